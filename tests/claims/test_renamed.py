"""A verdict depends neither on the names of symbols nor on the order of equations."""

import csv
import json
import random
import re
import tomllib

import pytest

import episym
from episym.model.text import to_text

LABELS = ("id", "kind", "note", "name", "source")


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(as_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def scrambled(path, ids, seed):
    """The file with only the claims `ids`, its names dealt out afresh and its equations shuffled."""
    rng, model, data = random.Random(seed), episym.load(path), tomllib.loads(path.read_text(), parse_float=str)
    old = [str(x) for x in (*model.states, *model.parameters, *model.definitions) if str(x) != "R0"]
    new = dict(zip(old, rng.sample(old, len(old)), strict=True))

    def rename(value):
        if isinstance(value, dict):
            return {rename(key): rename(item) for key, item in value.items()}
        if isinstance(value, list):
            return [*map(rename, value)]
        return re.sub(r"\w+", lambda word: new.get(word[0], word[0]), value) if isinstance(value, str) else value

    def renamed(table):
        return {k: v if k in LABELS or v in ("endemic", "disease-free") else rename(v) for k, v in table.items()}

    order = rng.sample(range(len(model.states)), len(model.states))
    rows = [(str(state), to_text(rate)) for state, rate in model.equations.items()]
    data["equations"] = dict(rows[i] for i in order)
    data.pop("flows", None)
    claims = [claim for claim in data.pop("claim") if claim["id"] in ids]
    for claim in claims:
        if claim["kind"] == "jacobian":
            claim["value"] = [[claim["value"][i][j] for j in order] for i in order]
    data = {**renamed(data), "claim": [*map(renamed, claims)]}
    return "\n".join(f"{key} = {as_toml(value)}" for key, value in data.items())


def local_claims(shared):
    with (shared / "cases" / "expected.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["topic"] == "local"]


@pytest.mark.parametrize("name", ["sis_one_city", "sir_vital", "sirs_births_mass_action", "two_city_one_way"])
def test_verdicts_survive_renaming_and_reordering(shared, tmp_path, name):
    expected = {row["id"]: row["verdict"] for row in local_claims(shared) if row["model"] == name}
    path = tmp_path / "scrambled.toml"
    path.write_text(scrambled(shared / "cases" / f"{name}.toml", expected, seed=1), encoding="utf-8")
    assert {verdict.id: verdict.verdict for verdict in episym.verify(path)} == expected
