"""Hand-written arguments for false statements. The prover fills in the signs, so only a missing check lets one by."""

import json

import pytest

import episym
from episym.algebra import budget
from episym.errors import EpisymError
from episym.kernel import checker
from episym.prover.decision import Seeker
from episym.prover.signs.search import Prover
from episym.theorems.certificates.check import Check

END = {"rule": "end"}
PERSIST = {"rule": "persist", "states": ["I"], "point": ["0"], "test": "r0"}
WAVE = [{"name": "pi#1", "kind": "pi", "args": []}, {"name": "cos#2", "kind": "cos", "args": ["t"]}]


class Scripted(Seeker):
    def choice(self):
        self.proofs.append(self.steps.pop(0))
        return self.proofs[-1]


def model(equations, parameters=(), **keys):
    return {"states": list(equations), "parameters": list(parameters), "equations": equations, **keys}


def split(point, new):
    return {"infected": ["I"], "disease_free": point, "new_infections": {"I": new}}


def forge(system, claim, point, steps=(), **keys):
    """What `check` says of a certificate with these choices, or why its proofs cannot be completed."""
    verdict = "refuted" if "broken" in keys else "proved"
    head = {"format": checker.FORMAT, "version": checker.VERSION, "model": system, "statement": {"id": "x", **claim}}
    made = {**head, "verdict": verdict, "names": {}, "point": point, "symbols": [], "atoms": [], **keys}
    made |= {"threshold": {**keys["threshold"], "proofs": []}} if "threshold" in keys else {}

    def answering(codec, _):
        seeker = Seeker(Prover(codec))
        made["threshold"]["proofs"] = seeker.proofs
        return seeker

    try:
        with budget.whole(20):
            problem, meaning, codec = checker.rebuild(made, answering)
            if verdict == "proved":
                seeker = Scripted(Prover(codec))
                seeker.steps, made["proofs"] = list(steps), seeker.proofs
                checker.establish(problem, meaning, seeker)
    except EpisymError as error:
        return Check(False, message=str(error))
    found = [{"name": name, **entry} for name, entry in codec.table.items() if isinstance(entry, dict)]
    made = json.loads(json.dumps({**made, "atoms": made["atoms"] + found}))
    return episym.check({**made, "sha256": checker.digest(made)})


@pytest.mark.parametrize("kind", ["unique", "connection"])
@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ({"given": ["R0 > 1"]}, True),
        ({"given": ["R0 > 0"]}, False),
        ({"given": ["R0 >= 1", "diff(max(b - 1, 0)^2, b) >= 0"]}, False),
        ({"given": ["R0 > 1"], "region": ["I < b - 1"]}, False),
    ],
)
def test_an_equilibrium_that_is_said_to_exist_is_not_assumed(kind, keys, valid):
    ceiling = {"rule": "ceiling", "weights": {"I": "1"}, "inflow": "b^2", "rates": ["1"]}
    term = {"of": "I", "weight": "1", "volterra": True, "scaled": True}
    falls = {"rule": "lyapunov", "terms": [term], "squares": [["1", "I - I_star"]], "bases": [], "means": []}
    steps = [ceiling, END, PERSIST, END, *([falls, END] if kind == "connection" else []), END]
    claim = {"kind": kind, "at": "endemic", "infected": ["I"], **keys}
    logistic = model({"I": "b*I - I - I^2"}, "b")
    assert forge(logistic, claim, {"b": "2", "I": "1"}, steps, threshold=split({"I": "0"}, "b*I")).valid == valid


def test_persistence_is_printed_for_the_level_set_that_was_checked():
    steps = [{"rule": "ceiling", "weights": {"S": "1", "I": "1"}, "inflow": "1"}, END, {**PERSIST, "point": ["1", "0"]}]
    claim = {"kind": "persistent", "at": "disease-free", "given": ["R0 > 1"]}
    sis, choices = model({"S": "I - b*S*I", "I": "b*S*I - I"}, "b"), split({"S": "1", "I": "0"}, "b*S*I")
    result = forge(sis, claim, {"b": "2"}, [*steps, END, END], threshold=choices)
    assert "level set of S + I through the equilibrium" in " ".join(repr(result).split())


SEASONAL = model({"S": "1 - S - b*(2 + cos(t))*S*I", "I": "b*(2 + cos(t))*S*I - I"}, "b")
REFUSED = {
    "a witness outside the rounding": (
        (
            model({"S": "a - S"}, "a"),
            {"kind": "equilibrium", "at": {"S": "0.5"}, "given": ["S == a"]},
            {"S": "7", "a": "7"},
        ),
        {"broken": 0},
        "rounded coordinate",
    ),
    "a rate at one instant": (
        (model({"x": "0^((t - 1)^2)"}), {"kind": "lyapunov", "value": "x"}, {"x": "1", "t": "1"}),
        {"broken": 0},
        "does not meet",
    ),
    "an empty open set": (
        (model({"x": "0"}), {"kind": "invariant", "value": ["(x - 1)^2 + t < 0"]}, {"x": "1", "t": "0"}),
        {"broken": 1},
        "does not meet",
    ),
    "a level set of one nonnegative point": (
        (model({"S": "-I", "I": "I"}), {"kind": "globally_stable", "at": {"S": "0", "I": "0"}, "infected": ["I"]}, {}),
        {"broken": 2},
        "does not break",
    ),
    "a field that is not real": (
        (model({"I": "sqrt(a - 2)^2"}, "a"), {"kind": "invariant", "value": []}, {"a": "1", "I": "1"}),
        {},
        "the example does not meet",
    ),
    "a function frozen at its value": (
        (
            model({"I": "1 - f(I)"}, functions={"f": ["f(1) == 1"]}),
            {"kind": "equilibrium", "at": {"I": "1.0"}},
            {},
        ),
        {"broken": 0, "functions": {"formulas": {"f": "x"}, "proofs": [[], []]}},
        "does not break",
    ),
    "a property that is not real": (
        (
            model({"I": "-f(I)"}, functions={"f": ["f(x) >= -sqrt(-1 - x)^2"]}),
            {"kind": "holds", "value": "f(1) >= 2"},
            {"I": "1"},
        ),
        {"broken": 0, "functions": {"formulas": {"f": "x"}, "proofs": [[], [], []]}},
        "not evident",
    ),
    "a lasting hypothesis met at one time": (
        (
            SEASONAL,
            {"kind": "stable", "at": "disease-free", "given": ["S*b*(2 + cos(t)) < 1"]},
            {"b": "9/10", "t": "pi#1"},
        ),
        {
            "broken": 0,
            "atoms": WAVE,
            "symbols": ["t"],
            "threshold": split({"S": "1", "I": "0"}, "2*b*S*I + b*S*I*cos#2"),
        },
        "does not meet",
    ),
    "a symbol that is a definition": (
        (model({"I": "-I"}, define={"N": "1"}), {"kind": "holds", "value": "N > 0"}, {"I": "1"}),
        {"symbols": ["N"]},
        "reserved",
    ),
    "a value for R0": (
        (model({"I": "-I"}), {"kind": "holds", "value": "I >= 0"}, {"I": "1", "R0": "7"}),
        {},
        "reserved",
    ),
    "a formula that cannot be printed": (
        (model({}, "a", define={"z": "1/0"}), {"kind": "holds", "value": "a > 0"}, {"a": "1"}),
        {},
        "divides by zero",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_forgery_is_refused_with_its_reason(name):
    parts, keys, reason = REFUSED[name]
    result = forge(*parts, **keys)
    assert not result.valid and reason in result.message


def test_a_multiple_root_does_not_change_the_printed_witness():
    root = {"name": "root#1", "kind": "root", "args": ["-2", "5", "-4", "1"]}  # (x - 1)^2 (x - 2)
    result = forge(model({}, "a"), {"kind": "holds", "value": "a < 3/2"}, {"a": "root#1"}, broken=0, atoms=[root])
    assert [*result.setting.point.values()] == [2]


def test_a_name_in_the_statement_is_printed_however_it_is_spaced():
    result = forge(model({}, "a"), {"kind": "holds", "value": "a <\tk"}, {"a": "1"}, names={"k": "a + 1"})
    assert [*map(str, result.setting.definitions)] == ["k"]


def test_a_huge_power_is_printed_without_being_worked_out():
    power = {"name": "power#1", "kind": "power", "args": ["3", "1000000000"]}
    assert "1000000000" in repr(
        forge(model({}, "a"), {"kind": "holds", "value": "a > 0"}, {"a": "power#1"}, atoms=[power])
    )


def test_format_1_cannot_refute_r0_by_a_state_that_is_not_disease_free():
    vital, point = model({"S": "1 - b*S*I - S", "I": "b*S*I - I"}, "b"), {"b": "1", "S": "2", "I": "1"}
    keys = {"version": 1, "broken": 0, "threshold": split({"S": "1", "I": "0"}, "b*S*I")}
    assert [forge(vital, {"kind": "r0", "value": text}, point, **keys).valid for text in ("b*S", "2*b*S")] == [
        False,
        True,
    ]


@pytest.mark.parametrize(("assumption", "valid"), [("I <= 1", True), ("I < 1", False), ("I^2 <= 1/4", False)])
def test_persistence_gives_no_equilibrium_outside_the_assumed_states(assumption, valid):
    steps = [{"rule": "ceiling", "weights": {"I": "1"}, "inflow": "1", "rates": ["1"]}, END, PERSIST, END, END]
    claim = {"kind": "persistent", "at": "disease-free", "given": ["R0 > 1"]}
    logistic = model({"I": "I - I^2"}, assume=[assumption])
    assert forge(logistic, claim, {}, steps, threshold=split({"I": "0"}, "2*I")).valid == valid


def test_a_divisor_under_a_root_is_printed_although_it_cancels():
    system = model({"I": "b*I*max(0, 1 - b)*sqrt(1/max(0, 1 - b))^2 - I"}, "b")
    result = forge(system, {"kind": "holds", "value": "diff(I, t) == diff(I, t)"}, {"b": "1/2", "I": "1"})
    assert "max(0, 1 - b) != 0" in [*map(str, result.setting.hypotheses)]


def test_a_hypothesis_on_the_states_and_the_time_bounds_no_solution():
    steps = [{"rule": "ceiling", "weights": {"I": "1"}, "inflow": "0", "rates": ["1/4"]}, END]
    claim = {"kind": "dissipative", "given": ["I + cos(t) + 3/4 < 0"]}
    result = forge(model({"I": "(1/2 + cos(t))*I"}), claim, {"I": "0", "t": "3"}, steps)
    assert "not proved" in result.message
