import pytest

from episym.errors import InputError
from episym.report.document import Document, Paragraph
from episym.report.render.files import TypesettingError, compile_latex, write_document

DOCUMENT = Document("Año 50%", [Paragraph("Text.")])


@pytest.mark.parametrize(("name", "start"), [("r.tex", r"\documentclass"), ("r.MD", "# Año 50%")])
def test_the_extension_chooses_the_format(tmp_path, name, start):
    assert write_document(DOCUMENT, tmp_path / name).path.read_text(encoding="utf-8").startswith(start)


def test_a_pdf_leaves_nothing_else_behind(tmp_path, pdflatex):
    written = write_document(DOCUMENT, tmp_path / "my report.pdf")
    assert written.problem is None and written.path.read_bytes().startswith(b"%PDF")
    assert list(tmp_path.iterdir()) == [written.path]


def test_without_tex_the_source_is_kept_and_replaces_no_other_file(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "thesis.tex").write_text("mine")
    written = write_document(DOCUMENT, tmp_path / "thesis.pdf")
    assert written.path.name == "thesis-2.tex" and "texlive-latex-recommended" in written.problem
    assert (tmp_path / "thesis.tex").read_text() == "mine"
    assert write_document(DOCUMENT, tmp_path / "thesis.pdf") == written


def test_a_run_that_never_ends_is_stopped(pdflatex):
    with pytest.raises(TypesettingError, match="did not finish"):
        compile_latex(r"\def\again{\again}\again", seconds=0.3)


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.tex, \.pdf or \.md"):
        write_document(DOCUMENT, tmp_path / "report.docx")
    assert not list(tmp_path.iterdir())
