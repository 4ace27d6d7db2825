import json
import re
import shlex
from pathlib import Path

import pytest

import episym
from episym.cli.main import main
from episym.status import Reason, Status
from episym.theorems.table import THEOREMS

ROOT = Path(__file__).resolve().parents[1]


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), {}
    for before, language, code in re.findall(r"(.*?)```(\w*)\n(.*?)```", page, re.DOTALL):
        if language == "toml":
            Path(re.findall(r"`(\w+\.toml)`", before)[-1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif code.startswith("episym"):
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(code)[1:])
            assert stop.value.code in (0, 1)
    assert r"\begin{proof}" in Path("relapse.tex").read_text(encoding="utf-8")


def test_the_readme_shows_what_its_commands_print(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    page = (ROOT / "README.md").read_text(encoding="utf-8")
    commands = re.findall(r"\.venv/bin/episym ([^`\n]*)", page)
    for command, shown in zip(commands, re.findall(r"```text\n(.*?)```", page, re.DOTALL), strict=True):
        with pytest.raises(SystemExit):
            main([str(ROOT / word) if word.startswith("docs/") else word for word in f"{command} --budget 99".split()])
        printed = " ".join(capsys.readouterr().out.split())
        assert [line for line in shown.splitlines() if " ".join(line.split()) not in printed] == []


def test_the_readmes_program_gives_the_values_in_its_comments(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL), {}
    exec(code, names)
    for expression, comment in re.findall(r"(.*)  # (.*)", code):
        assert str(eval(expression, names)).startswith(comment.strip("'."))


def test_every_link_in_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("derivations/**/README.md")):
        for name, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles], (
                    page.name,
                    anchor,
                )


def test_every_public_name_is_in_the_manual():
    manual = " ".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in episym.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []


def test_every_path_in_the_manual_exists():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("derivations/**/README.md")):
        text = page.read_text(encoding="utf-8")
        paths = re.findall(r"(?:`|python )((?:episym|tests|benchmarks|derivations|docs)/[\w./-]*)[` ]", text)
        assert [path for path in paths if not (ROOT / path).exists()] == [], page.name
    modules = re.findall(r"`([\w/]+\.py)`", section("certificates.md", "What the checker trusts"))
    assert modules and [name for name in modules if not (ROOT / "episym" / "kernel" / name).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name}) |" not in readme] == []


def section(page, title=None):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return text.split(f"\n## {title}\n")[1].split("\n## ")[0] if title else text


def listed(page, title=None):
    """The keys in the first column of the tables of a page, or of one section."""
    cells = re.findall(r"^\| (.*?) \|.*\n(?!\|---)", section(page, title), re.MULTILINE)
    return set(re.findall(r"`([\w-]+)`", " ".join(cells)))


def test_the_tables_of_theorems_verdicts_and_reasons_are_complete():
    assert listed("analysis.md", "Theorems") == {*THEOREMS}
    assert listed("analysis.md", "Verdicts") == {*Status}
    assert listed("reasons.md") == {*Reason} - {Reason.NONE}


@pytest.mark.parametrize(
    "line",
    [
        "analyze sis",
        "verify models/relapse.toml",
        "check certificates/r0.json",
        "simulate sis --until 5",
        "sweep sis --until 5 --vary beta=0.2:0.6:3",
        "bifurcate sis --parameter beta --range 0.1 1",
        "bifurcate sis --parameter beta --range 0.1 1 --second gamma 0.1 0.2 --budget 0.1",
        "orbit siqrs_seasonal",
        "stroboscopic seir_measles --parameter b1 --range 0 0.01 --points 2",
        "fit sir_vital models/cases.csv --observe sick=I/N --free beta --starts 1",
    ],
)
def test_the_tables_of_json_keys_are_complete(line, capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "released")
    with pytest.raises(SystemExit):
        main([*line.split(), "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed.keys() - listed("json.md", f"`{line.split()[0]}`") == {"schema"}
    for verdict in (*printed.get("theorems", ()), *printed.get("claims", ())):
        assert verdict.keys() - listed("json.md", "A verdict") <= {"certificate"}
