"""Damaged and generated input for each parser, which must end in a result or in an `EpisymError`.

EPISYM_FUZZ=30 runs 30 times as many inputs, and EPISYM_FUZZ_SEED=7 other ones. `pytest -s` prints the counts.
"""

import copy
import io
import json
import os
import random
import re
import signal
import traceback
import warnings
import zipfile
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

import episym
from episym.claims.reading import read_claims
from episym.kernel.checker import digest
from episym.model.grammar import parse, parse_relations
from episym.theorems.verify import gather

LENGTH = float(os.environ.get("EPISYM_FUZZ", "1"))
SEED = os.environ.get("EPISYM_FUZZ_SEED", "0")
HANG = 10  # seconds of processor time, which is about a thousand times what an input takes

NUMBERS = ["0", "1", "2", "0.5", "(-1)", "9999", "1e300", "1e-300", "1e3999", "2j", "pi", "(1/3)", "0.123456789", "99"]
NAMES = ["S", "I", "beta", "gamma", "t"]
ODD = [
    *"()[]{}^*/+-=<>,.'\"\\#%&$_|;: \n\t\0",
    "−",
    "β",
    "²",
    "٣",
    "\u202e",
    "nan",
    "inf",
    "1e999",
    "9" * 5000,
    "-0",
    "",
]
VALUES = [None, True, 0, -1, 10**30, "", "0", "t", "1/0", "R0", "S", "a > b", [], [[]], [0], ["S"], {}, {"S": []}]
MODEL = """name = "SIR"
assume = ["gamma < 1"]
infected = ["I"]
flows = ["-> S: mu", "S -> I: beta*S*f(I)/N", "I -> R: gamma*I", "S ->: mu*S"]
period = 365
[define]
N = "S + I + R"
[functions]
f = ["f(0) == 0", "f'(x) > 0"]
[new_infections]
I = "beta*S*f(I)/N"
[disease_free]
S = 1
[values]
beta = 0.3
gamma = "1/7"
[initial]
S = "1 - I"
I = 1e-3
[[events]]
time = 10
set = { beta = "beta/2" }
"""
CLAIMS = r"""
[[claim]]
kind = "r0"
value = '\frac{\beta}{\gamma + \mu}'
values = { beta = 0.5 }
[[claim]]
kind = "holds"
value = "diff(R0, beta)*x > 0"
variables = ["x"]
given = ["R0 > 1"]
[[claim]]
kind = "sotomayor"
parameter = "beta"
at = { S = 1, I = 0 }
v = [-1, 1]
w = [0, 1]
value = [0, 1, "-2*beta"]
[[claim]]
kind = "jacobian"
at = "endemic"
value = [[1, 2.5], ["S", "I"]]
"""
LATEX = r"""\newcommand{\dd}[1]{\frac{d#1}{dt}} \def\b{\beta_{1}} \DeclareMathOperator{\CFR}{CFR}
\begin{equation}\label{eq:sir}\left\{\begin{aligned}
\dd{S} &= \Lambda - \b \frac{S I}{N} e^{-m I} - \mu S, \\
\dot{I} &= \b S I/N - \left(\gamma + \sqrt[3]{\mu}\right) I \nonumber \\ & \quad - |a| \min\{I, 1\} - f(I), \\
R'(t) &= \gamma I(t) - \CFR \cos^2(2\pi t) \begin{cases} R & \text{if } t < 1 \\ 0 & \text{otherwise} \end{cases}
\end{aligned}\right.\tag{2}\end{equation}
where $N = S + I + R$, $f(I) = I^2/(1 + kI)$, $\mu = 2 \times 10^{-3}$ and $S(0) = 99$.
"""
TABLES = [
    "date,cases,deaths\n2020-03-01,1,0\n2020-03-02,4,\n2020-03-03,9,1\n2020-03-04,12,2\n",
    '# note\nfecha;casos\n13/03/2020;"1.234,5"\n14/03/2020;2,5\n15 de marzo de 2020;NA\n',
    "place,lat,1/22/20,1/23/20,1/24/20\nOaxaca,17.0,0,1,5\nPuebla,19.0,2,3,4\n",
    "week\tstate\tn\n2020-W09\ta\t1\n2020-W10\ta\t2\n2020-W09\tb\t3\n",
    "t I\n0 1e-3\n0.5 2e-3\n1 5%\n",
    "year,month,day,n\n2020,1,30,1\n2020,1,31,2\n2020,2,1,3\n",
    "fecha,n\n43891,1\n43892,2\n43893,3\n",
]


def expression(rng, depth=3):
    if not depth or rng.random() < 0.15:
        return rng.choice(rng.choice([NUMBERS, NAMES]))
    a, b, c = (expression(rng, depth - 1) for _ in range(3))
    unary = rng.choice(["-", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs"])
    binary, relation = rng.choice(["min", "max", "mod"]), rng.choice(["<", ">=", "==", "!="])
    forms = [f"({a} {operator} {b})" for operator in "+-*/^"] + [f"{unary}({a})"] * 3
    return rng.choice([*forms, f"{binary}({a}, {b})", f"piecewise({a} if {b} {relation} {c}, 1)"])


def mutated(rng, text):
    """`text` with a few tokens or lines dropped, repeated, exchanged or replaced."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.findall(rng.choice([r"\\?\w+|\W", r"\\?\w+|\W", r".*\n?"]), text) or [""]
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        options = ["", parts[j], parts[i] + parts[j], parts[i] * rng.choice([2, 300]), rng.choice(ODD)]
        parts[i] = rng.choice([*options, parts[i] + rng.choice(ODD), rng.choice(NUMBERS)])
        text = "".join(parts[: j + 1] if rng.random() < 0.03 else parts)
    return text


def replaced(rng, text, pattern, new):
    found = rng.choice([*re.finditer(pattern, text)])
    return text[: found.start()] + new + text[found.end() :]


def toml_mutant(rng, text):
    """Most mutants of text are not TOML, so two in three only get another value."""
    value = json.dumps(rng.choice(VALUES[1:])).replace('":', '" =') if rng.random() < 0.9 else "1979-05-27"
    if (choice := rng.randrange(3)) == 0:
        return replaced(rng, text, r"(?<== ).*", value)
    return replaced(rng, text, r'"[^"\n]*"', f'"{expression(rng)}"') if choice == 1 else mutated(rng, text)


def xml_mutant(rng, text):
    """Mostly well-formed: one element, attribute or text gives way to another."""
    pattern = rng.choice([r"<\w+/>", r'"[^"]*"', r"(?<=>)[^<>\n]+(?=<)", r"(?s)<(apply|ci|cn)\b[^<]*</\1>", r"<.*/>"])
    pool = [found[0] for found in re.finditer(pattern, text)] or [""]
    extra = [f"<{name}/>" for name in ("root", "log", "rem", "not", "xor", "lt", "true", "infinity", "lambda", "max")]
    extra = (
        extra if pool[0].startswith("<") else [f'"{x}"' if '"' in pool[0] else x for x in [*NUMBERS, "NaN", "", "t"]]
    )
    if not pool[0] or rng.random() < 0.1:
        return mutated(rng, text)
    return replaced(rng, text, pattern, rng.choice(rng.choice([pool, extra, [""]])))


def load(path, text):
    path.write_text(text, encoding="utf-8")
    return str(episym.load(path))


def expressions(rng, folder):
    text = expression(rng, rng.choice([2, 3, 4]))
    if rng.random() < 0.6:
        return text, lambda: parse(text)
    text = mutated(rng, f"0 < {text} <= f'(S) and diff(S^2, S) != 1")
    return text, lambda: parse_relations(text, functions=["f"], claim=True)


def models(rng, folder):
    if rng.random() < 0.3:
        text = f'[equations]\nS = "{expression(rng)}"\nI = "beta*gamma*{expression(rng)}"\n[values]\n'
        value = re.sub(r"[SI]|\bt\b|beta", "gamma", expression(rng))
        text += f'beta = "{value}"\ngamma = "{rng.choice(NUMBERS)}"'
    else:
        text = toml_mutant(rng, MODEL)
    return text, lambda: load(folder / "m.toml", text)


def claims(rng, folder):
    text = '[equations]\nS = "mu - beta*S*I - mu*S"\nI = "beta*S*I - (gamma + mu)*I"' + toml_mutant(rng, CLAIMS)
    (folder / "c.toml").write_text(text, encoding="utf-8")
    return text, lambda: read_claims(*gather(folder / "c.toml"))


@cache
def exported(path):
    source = path.with_name("source.toml")
    text = re.sub(r"\[functions\]\n.*\n", "", MODEL).replace("f(I)", "I^2*piecewise(exp(-I) if t < 1, sqrt(I))")
    source.write_text(text.replace("[values]", "[values]\nmu = 0.1").replace("[initial]", "[initial]\nR = 0"))
    episym.save_model(episym.load(source), path)
    return path.read_text(encoding="utf-8")


def latex(rng, folder):
    text = mutated(rng, rng.choice([LATEX, LATEX, exported(folder / "seed.tex")]))
    return text, lambda: load(folder / "m.tex", text)


def sbml(rng, folder):
    pytest.importorskip("libsbml")
    text = xml_mutant(rng, exported(folder / "seed.xml"))
    return text, lambda: load(folder / "m.xml", text)


@cache
def saved_certificates():
    paths = sorted((Path(__file__).parent / "released" / "certificates").glob("*.json"))
    return [json.loads(path.read_text(encoding="utf-8")) for path in paths if path.stat().st_size < 6000]


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def certificates(rng, folder):
    """The checksum is made anew, so that the change reaches the kernel."""
    data = copy.deepcopy(rng.choice(saved_certificates()))
    (node, key), (other, name) = rng.sample([*places(data)], 2)
    options = [rng.choice(VALUES), copy.deepcopy(other[name]), mutated(rng, str(node[key])), expression(rng, 2)]
    node[key] = rng.choice(options)
    if rng.random() < 0.15:
        del node[key]
    text = json.dumps(data | {"sha256": digest(data)})
    text = mutated(rng, text) if rng.random() < 0.1 else text
    (folder / "c.json").write_text(text, encoding="utf-8")

    def check():
        result = episym.check(folder / "c.json", budget=1)
        if str(result) and not result:
            raise episym.InputError(result.message)

    return text, check


def tables(rng, folder):
    data = mutated(rng, rng.choice(TABLES)).encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
    (folder / "d.csv").write_bytes(data)
    options = rng.choice([{}, {}, {"dayfirst": True}, {"row": "Oaxaca"}, {"row": "a"}, {"decimal": ","}])
    return (data, options), lambda: str(episym.read_cases(folder / "d.csv", **options))


@cache
def workbook_parts():
    book, stream = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in [("day", "cases"), (0, 1), (1, 2.5), (2, True)]:
        book.active.append(row)
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist() if "theme" not in name}


def workbooks(rng, folder):
    parts, stream = dict(workbook_parts()), io.BytesIO()
    name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8])
    parts[name] = xml_mutant(rng, parts[name].replace("><", ">\n<"))
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, text in parts.items():
            archive.writestr(zipfile.ZipInfo(member), text, zipfile.ZIP_DEFLATED)
    data = bytearray(stream.getvalue())
    for _ in range(rng.choice([0, 0, 3])):
        data[-1 - rng.randrange(600)] = rng.randrange(256)
    (folder / "d.xlsx").write_bytes(data)
    return parts[name], lambda: episym.read_cases(folder / "d.xlsx")


class Hang(BaseException):
    pass


@contextmanager
def watchdog():
    def stop(*_):
        raise Hang

    if not hasattr(signal, "setitimer"):
        yield
        return
    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, HANG)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


COUNTS = {expressions: 200, models: 50, claims: 40, latex: 50, sbml: 40, certificates: 40, tables: 200, workbooks: 30}


@pytest.mark.parametrize("make", COUNTS, ids=lambda make: make.__name__)
def test_each_input_ends_in_a_result_or_in_our_error(make, tmp_path):
    outcomes, faults = Counter(), {}
    for index in range(int(COUNTS[make] * LENGTH)):
        given, run = make(random.Random(f"{SEED} {index}"), tmp_path)
        try:
            with watchdog(), warnings.catch_warnings(action="ignore", category=episym.ReadingWarning):
                run()
            outcomes["read"] += 1
        except episym.EpisymError:
            outcomes["refused"] += 1
        except (Exception, Hang) as error:  # noqa: BLE001
            outcomes["faulty"] += 1
            frames = [f for f in traceback.extract_tb(error.__traceback__) if "episym" in Path(f.filename).parts[-4:]]
            place = " < ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames[:-4:-1])
            faults.setdefault(f"{type(error).__name__} at {place}", f"{error!s:.100}; input {index}: {given!r:.300}")
    print(f"\n{make.__name__}: {dict(outcomes)}")
    if faults:
        pytest.fail("\n".join(f"{place}: {example}" for place, example in faults.items()), pytrace=False)
    assert outcomes["read"]
    assert outcomes["refused"]
