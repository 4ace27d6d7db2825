"""Claims that once got the opposite verdict, and certificates that once passed although they should not."""

import csv
from pathlib import Path

import pytest

import episym

HERE = Path(__file__).parent
with (HERE / "claims" / "expected.csv").open(encoding="utf-8") as table:
    ROWS = list(csv.DictReader(table))

OPEN = {"seasonal-thin-region": "unproved", "state-named-R0": "periodic"}
REFUSALS = {
    "diff-by-definition": "b is not a state, a parameter or the time",
    "explog-holds": "may not be real",
    "label-witness": "the atom exp#1 is malformed",
    "nonreal-global": "may not be real",
    "nonreal-holds": "may not be real",
    "persist-face": "no point with infection",
    "presume-variable": "a name has two meanings",
    "unique-given": "leaves out some equilibria",
}


@pytest.mark.parametrize("name", sorted({row["model"] for row in ROWS}))
def test_each_claim_gets_its_true_verdict(name):
    found = {v.id: (v.verdict, v.reason) for v in episym.verify(HERE / "claims" / f"{name}.toml")}
    truth = {row["id"]: (row["verdict"], "") for row in ROWS if row["model"] == name}
    assert found == (dict.fromkeys(truth, ("undecided", OPEN[name])) if name in OPEN else truth)


@pytest.mark.parametrize("path", sorted((HERE / "certificates").iterdir()), ids=lambda path: path.stem)
def test_a_forged_certificate_is_refused_with_its_reason(path):
    result = episym.check(path)
    assert not result.valid
    assert REFUSALS[path.stem] in result.message
