import dataclasses
import json
import random

import pytest
import sympy as sp

import episym
from episym import InputError, Model, misprints
from episym.cli.main import main


def model(text, **options):
    return Model(dict(equation.strip().split("=") for equation in text.split(";")), **options)


LEGITIMATE = {
    "fractions": "S=L-b*S*I-m*S; E=(1-p)*b*S*I-(k+m)*E; I=p*b*S*I+q*k*E-(m+d)*I; A=(1-q)*k*E-(g+m)*A",
    "vector": "S=L-a*b*S*W-m*S; I=a*b*S*W-(g+m)*I; V=A-a*c*V*I-n*V; W=a*c*V*I-n*W",
    "shedding": "S=m*N-b*S*W-m*S; I=b*S*W-(g+m)*I; R=g*I-m*R; W=x*I-d*W",
    "scaled reservoir": "S=m-b*S*W-m*S; I=b*S*W-(g+m)*I; W=x*(I-W)",
    "burst": "T=s-d*T-k*T*V; Y=k*T*V-e*Y-q*Y*Z; V=n*e*Y-c*V-k*T*V; Z=h*Y*Z-b*Z",
    "predation": "S=r*S*(1-(S+I)/K)-b*S*I; I=b*S*I-c*I-a*I*P/(h+I); P=e*I*P/(h+I)-d*P",
    "chemostat": "S=D*(A-S)-m*S*X/(Y*(K+S)); X=m*S*X/(K+S)-D*X",
    "volumes": "x=-q*x/V1+q*y/V1-k*x; y=q*x/V2-q*y/V2-k*y",
    "patch shares": "x=b*x*(1-x)-(g+m1)*x+m2*N2/N1*y; y=b*y*(1-y)-(g+m2)*y+m1*N1/N2*x",
    "coupling": "x=b*x*(1-x)-g*x+d1*(y-x); y=b*y*(1-y)-g*y+d2*(x-y)",
    "two groups": "x=(b11*x+b12*y)*(1-x)-(g1+m)*x; y=(b21*x+b22*y)*(1-y)-(g2+m)*y",
    "scaled time": "S=e*(1-S)-R*S*I; I=R*S*I-I",
    "numbers": "S=10-0.3*S*I-0.01*S; I=0.25*S*I-0.11*I; R=0.1*I+0.2*(1000-S-I-R)",
    "eliminated state": "E=b*(1-E-I-R)*I-(s+m)*E; I=s*E-(g+m)*I; R=g*I-m*R",
    "waning": "S=m*(N-S)-b*S*I/N+w*(N-S-I); I=b*S*I/N-(g+m)*I",
    "proportions": "s=b-b*s-k*s*i+a*s*i; i=k*s*i-(g+a+b)*i+a*i^2; r=g*i-b*r+a*i*r",
    "counter": "S=-b*S*I/N; E=b*S*I/N-s*E; I=s*E-g*I; C=s*E; D=f*g*I",
    "memory": "S=m-b*S*I/(1+c*M)-m*S; I=b*S*I/(1+c*M)-(g+m)*I; K=a*(I-K); M=a*(K-M)",
    "memory of incidence": "S=L-b*S*I-m*S; I=b*S*I-(g+m)*I; M=a*(b*S*I-M)",
    "rate as a state": "S=-B*S*I/N; I=B*S*I/N-g*I; R=g*I; B=k*(b0-B)-c*B*I",
    "juveniles": "J=b*A-(k+m)*J; A=k*J-(m+d)*A",
    "births": "S=b*(S+R)+(1-p)*b*I-k*S*I-m*S; I=p*b*I+k*S*I-(g+m)*I; R=g*I-m*R",
    "births to the healthy": "S=b*(S+R)-k*S*I-m*S; I=k*S*I-(g+m+a)*I; R=g*I-m*R",
    "crowding": "S=(b-c*(S+I))*(S+I)-k*S*I-m*S; I=k*S*I-(m+a)*I",
    "imitation": "S=m*(1-x)-b*S*I-m*S; I=b*S*I-(g+m)*I; x=k*x*(1-x)*(I-w)",
    "stages": "S=-b*S*(I+J); I=b*S*(I+J)-2*g*I; J=2*g*I-2*g*J; R=2*g*J",
    "periods": "S=-R0*S*I/(D*N); E=R0*S*I/(D*N)-E/Z; I=E/Z-I/D; R=(1-f)*I/D; X=f*I/D",
    "campaign": "S=L-b*S*I*(1-M/(K+M))-m*S; I=b*S*I*(1-M/(K+M))-(g+m)*I; M=c*I-d*M",
    "aquatic stage": "A=f*(1-A/K)*(U+W)-(e+a)*A; U=p*e*A-b*U*I-n*U; W=b*U*I-n*W; I=c*W*(N-I)-g*I",
    "person-time": "S=-b*S*I; I=b*S*I-g*I; J=g*I-d*J; T=I+J",
    "power": "S=L-b*S^p*I^q-m*S; I=b*S^p*I^q-(g+m)*I",
}
WRONG = [
    ("flux", ["-b*S*I", "c*S*I"], "S=L-b*S*I-m*S; I=c*S*I-(g+m)*I"),
    ("flux", ["-s*E", "g*E"], "S=-b*S*I; E=b*S*I-s*E; I=g*E-g*I; R=g*I"),
    ("flux", ["-b*S*I/N", "b*S*I"], "S=-b*S*I/N; I=b*S*I-g*I"),
    ("flux", ["-b*S*I", "b*S*E"], "S=-b*S*I; E=b*S*E-s*E; I=s*E-g*I"),
    ("flux", ["-g*I", "g"], "S=-b*S*I; I=b*S*I-g*I; R=g"),
    ("flux", ["-(1-e)*b*V*I", "b*V*I"], "V=L-(1-e)*b*V*I-m*V; I=b*V*I-(g+m)*I"),
    ("outflow", ["-m*I"], "S=L-b*S*I-m*S; I=b*S*I-(g+m)*I; R=g*I-m*I"),
    ("outflow", ["-h"], "S=L-b*S*I-m*S; I=b*S*I-(g+m)*I-h"),
    ("time", ["-m*S", "-g*I", "-g*m*R"], "S=L-b*S*I-m*S; I=b*S*I-g*I; R=g*I-g*m*R"),
    ("population", ["-m*S", "-m*R*I"], "S=L-b*S*I-m*S; I=b*S*I-(g+m)*I; R=g*I-m*R*I"),
    ("product", ["SI"], "S=-b*SI; I=b*SI-g*I"),
    ("derivative", ["N"], "dN=r*N*(1-N/K)"),
    ("total", ["S+I"], "S=-b*S*I/N+g*I; I=b*S*I/N-g*I; N=S+I"),
]


@pytest.mark.parametrize("name", LEGITIMATE)
def test_legitimate_models_raise_no_alarm(name):
    assert misprints(model(LEGITIMATE[name])) == ()


@pytest.mark.parametrize(("kind", "terms", "text"), WRONG)
def test_a_misprint_is_named_once(kind, terms, text):
    wrong = model(text)
    (found,) = misprints(wrong)
    assert found.kind == kind
    assert [*map(sp.expand, found.terms)] == [sp.expand(wrong.read(term)) for term in terms]
    for lang in ("en", "es"):
        assert "$" in episym.to_latex(found, lang=lang)


def test_the_outflows_of_the_bundled_models_do_make_a_state_negative():
    flagged = {name: found for name in episym.examples() if (found := misprints(episym.load(name)))}
    assert set(flagged) == {"two_city_all_travel", "two_city_entry_screening", "vaccine_refusers"}
    rng = random.Random(0)
    for name, findings in flagged.items():
        loaded = episym.load(name)
        for found in findings:
            rate = loaded.field[loaded.states.index(found.places[0])].subs(found.places[0], 0)
            symbols = sorted(rate.free_symbols, key=str)
            assert any(rate.xreplace({x: 10 ** rng.uniform(-2, 2) for x in symbols}) < 0 for _ in range(200))


def test_no_term_of_a_conflict_can_be_left_out():
    wrong = model("S=L-a*b*S*I-b*c*S; I=a*b*S*I-c*d*I; R=c*d*I-a*d*e*R-e*R-a*R*I*e^2*b")
    (found,) = (found for found in misprints(wrong) if found.kind == "time")
    rows = [[term.as_powers_dict()[p] for p in wrong.parameters] for term in found.terms]

    def solvable(rows):
        return sp.Matrix(rows).rank() == sp.Matrix([[*row, 1] for row in rows]).rank()

    assert not solvable(rows)
    assert all(solvable(rows[:i] + rows[i + 1 :]) for i in range(len(rows)))


def test_findings_are_frozen_and_in_the_callers_symbols():
    S, I, b, c, m = sp.symbols("S I b c m", positive=True)
    (found,) = misprints(Model({S: m - b * S * I - m * S, I: c * S * I - m * I}))
    assert (found.terms, found.places) == ((-b * S * I, c * S * I), (S, I))
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.kind = "time"
    with pytest.raises(InputError, match="needs a Model"):
        misprints("sis")


def test_a_long_chain_and_a_product_too_large_to_expand():
    chain = {f"x{i}": f"k{i - 1}*x{i - 1}-(k{i}+m)*x{i}" for i in range(1, 500)}
    product = "*".join(f"(a{i}+x{i})" for i in range(1, 40))
    (found,) = misprints(Model({"x0": f"{product}-(k0+m)*x0", **chain, "x250": "k7*x249-(k250+m)*x250"}))
    assert [*map(str, found.places)] == ["x249", "x250"]


def test_the_command_prints_notes_and_warnings_and_a_section(tmp_path, capsys):
    path, report = tmp_path / "m.toml", tmp_path / "m.md"
    for gain, count in (("c", 1), ("b", 0)):
        path.write_text(f'[equations]\nS = "L - b*S*I - m*S"\nI = "{gain}*S*I - (g + m)*I"\n')
        with pytest.raises(SystemExit):
            main(["analyze", str(path), "--json", "--budget", "1", "--lang", "es", "--report", str(report)])
        out, err = capsys.readouterr()
        warnings = json.loads(out)["warnings"]
        assert len(warnings) == err.count("possible misprint") == count
        assert all(warning in err for warning in warnings)
        assert ("Posibles erratas" in report.read_text(encoding="utf-8")) == bool(count)


def test_a_total_may_lose_what_its_parts_lose():
    parts = {"X": "b*P - m*X - c*X*Y/P", "Y": "c*X*Y/P - (m + a + g)*Y", "Z": "g*Y - m*Z"}
    assert not episym.misprints(episym.Model({**parts, "P": "b*P - m*P - a*Y"}))
    assert [found.kind for found in episym.misprints(episym.Model({**parts, "P": "b*P - m*P - k*Y"}))] == ["outflow"]
