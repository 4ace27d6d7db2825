"""Elasticities against finite differences, and critical values and impacts against their defining equations."""

import json
import runpy
from pathlib import Path

import pytest
import sympy as sp
from matplotlib.figure import Figure

import episym
from episym import InputError, Model, critical_value, elasticities, impact, turning_point
from episym.report.views import json_of

SIR = Model({"S": "mu - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I"}, values={"mu": 0.1, "b": 2, "g": 0.5})
VALUES = {"a": 2, "b": 0.7, "c": 0.4, "g": 1.5, "h": 1.1}
MODELS = {
    "rational": SIR,
    "root": Model({"I": "a*J - g*I", "J": "b*I - h*J"}, infected=["I", "J"], new_infections={"I": "a*J", "J": "b*I"}),
    "quadratic": Model(
        {"I": "c*I + a*J - g*I", "J": "b*I - h*J"}, infected=["I", "J"], new_infections={"I": "c*I + a*J", "J": "b*I"}
    ),
    "maximum": Model({"S": "1 - a*S*I - b*S*J - S", "I": "a*S*I - g*I", "J": "b*S*J - h*J"}),
    "cubic": Model(
        {"I": "c*I + a*J - g*I", "J": "b*K - h*J", "K": "I + J - K"},
        infected=["I", "J", "K"],
        new_infections={"I": "c*I + a*J", "J": "b*K", "K": "I + J"},
    ),
    "exponential": Model({"S": "1 - a*S*I - S", "I": "a*exp(-c*b)*S*I - g*I"}),
    "square": Model({"S": "1 - a^2*S*I - S", "I": "a^2*S*I - (g + a)*I"}),
    "own R0": Model({"S": "1 - R0*S*I - S", "I": "R0*S*I - g*I"}, values={"R0": 3}),
}
MODELS = {
    name: model.with_values({p: VALUES[p.name] for p in model.parameters if p not in model.values})
    for name, model in MODELS.items()
}
LEAKY = Model(
    {"S": "mu - b*S*I - (mu + v)*S", "V": "v*S - r*b*V*I - mu*V", "I": "b*(S + r*V)*I - g*I"},
    values={"mu": 0.1, "b": 2, "g": 1, "v": 0.2, "r": 0.25},
)


def r0_at(model, **values):
    return episym.r0(model.with_values(values)).value


@pytest.mark.parametrize("name", MODELS)
def test_elasticities_match_finite_differences(name):
    model = MODELS[name]
    found = elasticities(model, budget=2)
    assert {item.parameter for item in found} == set(model.parameters)
    for item in found:
        x, p = model.values[item.parameter], item.parameter.name
        up, down = (r0_at(model, **{p: x * (1 + sp.Rational(k, 10**5))}) for k in (1, -1))
        assert item.value == pytest.approx((up - down) / 2e-5 / r0_at(model), abs=1e-7)
        assert (item.expr is None) == (name == "cubic")
        assert item.expr is None or float(item.expr.subs(model.values)) == pytest.approx(item.value)
        assert item.sign not in (("negative", "nonpositive") if item.value > 0 else ("positive",))
        assert repr(item) and item._repr_markdown_()
    assert episym.to_latex(found, lang="es")


@pytest.mark.parametrize("name", MODELS)
def test_r0_is_one_at_each_critical_value(name):
    model, seen = MODELS[name], 0
    for p in model.parameters:
        found = critical_value(model, p, budget=1 if name in ("quadratic", "cubic") else 60)  # their signs stay open
        assert repr(found) and episym.to_latex(found, lang="es")
        if found.value is not None:
            seen += 1
            assert r0_at(model, **{p.name: found.value}) == pytest.approx(1)
            side = "below" if r0_at(model, **{p.name: 0.999 * found.value}) < 1 else "above"
            assert [c.side for c in found.crossings if c.allowed] == [side]
            assert found.side in (side, "depends", "undecided")
            assert found.expr is None or float(found.expr.subs(model.values)) == pytest.approx(found.value)
    assert seen


def test_a_sign_that_depends_has_a_witness_of_each():
    item = elasticities(LEAKY)["v"]
    assert item.sign == "depends" and "negative at" in repr(item)
    assert [sp.sign(item.expr.subs(proof.witness)) for proof in item.proofs] == [1, -1]
    assert elasticities(LEAKY.replace(assume=["r < 1"]))["v"].sign == "negative"


def test_a_parameter_named_r0_is_not_the_reproduction_number():
    assert elasticities(MODELS["own R0"])["g"].sign == "negative"


def test_a_maximum_has_weak_signs_and_no_derivative_at_a_tie():
    found = elasticities(MODELS["maximum"], values={"a": 3, "b": 2.2})
    assert (found["a"].sign, found["a"].value) == ("nonnegative", None)
    blocked = critical_value(MODELS["maximum"], "b")
    assert blocked.given and blocked.crossings == ()


def test_sides_and_ranges():
    b, g, mu = SIR.parameters
    assert [(c.expr, c.side, c.in_range) for c in (critical_value(SIR, b), critical_value(SIR, "g"))] == [
        (g + mu, "below", "always"),
        (b - mu, "above", "depends"),
    ]
    assert critical_value(SIR.replace(assume=["b < mu"], values={}), "g").in_range == "never"
    assert critical_value(LEAKY, "v").side == "depends"
    outside = critical_value(SIR, "g", values={"b": 0.05})
    assert outside.value is None and outside.crossings[0].allowed is False


def test_turning_point_and_impact():
    turn = turning_point(LEAKY, "v", "r")
    assert (turn.expr, turn.side, turn.value) == (1, "below", 1)
    found = impact(LEAKY, {"v": 0})
    assert found.value == pytest.approx(1 - r0_at(LEAKY) / r0_at(LEAKY.replace(assume=["v >= 0"]), v=0))
    assert (found.sign, str(found.condition)) == ("depends", "r < 1")
    assert "r < 1" in repr(found) and episym.to_latex(found, lang="es")


@pytest.mark.parametrize("name", ["root", "quadratic", "maximum", "cubic"])
def test_impact_compares_two_values_of_r0(name):
    model = MODELS[name]
    assert impact(model, {"g": 3}, budget=1).value == pytest.approx(1 - r0_at(model) / r0_at(model, g=3))


def test_results_are_in_the_callers_symbols():
    S, I, b, g = sp.symbols("S I b g", positive=True)
    model = Model({S: 1 - b * S * I - S, I: b * S * I - (g + 1) * I})
    assert elasticities(model, values={b: 2, g: 1})[g].expr == -g / (g + 1)
    assert critical_value(model, b).expr == g + 1
    assert impact(model, {g: 0}).expr == g / (g + 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: critical_value(SIR, "muu"), "Did you mean mu"),
        (lambda: critical_value(SIR, "S"), "is a state"),
        (lambda: turning_point(SIR, "b", 3), "not a parameter"),
        (lambda: elasticities(SIR, values={"q": 1}), "no parameter q"),
        (lambda: impact(SIR, {}), "turn the measure off"),
        (lambda: impact(SIR, {"g": "q"}), "no parameter q"),
        (lambda: impact(SIR, {"g": -1}), "outside the range"),
        (lambda: impact(SIR, {"b": 0}), "R0 is zero"),
        (lambda: impact(SIR, {"g": 0, "mu": 0}), "undefined"),
        (lambda: episym.plot(SIR), "cannot draw"),
        (lambda: episym.plot(elasticities(SIR.replace(values={}))), "needs a value"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_chart_is_ranked():
    ax = episym.plot(elasticities(SIR), ax=Figure().add_subplot())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([1, -5 / 6, -1 / 6])


def test_the_analysis_reports_control():
    analysis = episym.analyze(SIR)
    control = json.loads(json.dumps(json_of(analysis)))["control"]
    assert [item["sign"] for item in control["elasticities"]] == ["positive", "negative", "negative"]
    assert control["critical_values"][0]["value"] == pytest.approx(0.6)
    assert "Sensibilidad y control" in episym.to_latex(analysis, lang="es") and repr(analysis.control)


def test_the_vaccination_thesis_is_reproduced():
    script = Path(__file__).parents[3] / "derivations" / "munoz-visedo-2021-vaccination" / "control.py"
    _, comparisons = runpy.run_path(str(script))["derive"]()
    assert [title for title, same in comparisons.items() if not same] == ["Section 5, chi_A - chi"]
