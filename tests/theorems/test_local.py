import numpy as np
import pytest
import sympy as sp

import episym


def abscissa(model, witness):
    field = sp.Matrix(model.field)
    assert all(sp.N(rate.subs(witness), chop=True) == 0 for rate in field)
    return np.linalg.eigvals(np.array(field.jacobian(model.states).subs(witness), dtype=float)).real.max()


@pytest.mark.parametrize(
    "name", ["sis_one_city", "sirs_immigration_standard", "sir_reinfection", "seirs", "two_city_entry_exit_screening"]
)
def test_the_endemic_point_is_proved_stable(name):
    model = episym.load(name)
    equal = ["S1 == S2", "I1 == I2", "Q1 == Q2"] if name.startswith("two_city") else []
    verdict = episym.local_stability(model, "endemic", given=["R0 > 1", *equal], budget=60)
    assert verdict.verdict == "proved"
    assert abscissa(model, verdict.example) < 1e-9


def test_a_hopf_bifurcation_refutes_stability_with_an_exact_witness():
    model = episym.load("sir_information")
    verdict = episym.local_stability(model, "endemic", budget=60)
    assert verdict.verdict == "refuted"
    assert abscissa(model, verdict.witness) > 0


@pytest.mark.parametrize(("given", "expected"), [(None, "proved"), (["R0 < 2"], "refuted"), ([], "refuted")])
def test_the_disease_free_state_is_stable_only_below_the_threshold(given, expected):
    assert episym.local_stability(episym.load("seirs"), given=given).verdict == expected


def test_the_threshold_itself_is_not_proved_stable_by_linearisation():
    verdict = episym.local_stability(episym.load("sis"), given=["R0 <= 1"])
    assert (verdict.verdict, verdict.reason) == ("undecided", "unproved")


def test_an_unstable_host_population_is_not_hidden_by_r0():
    model = episym.Model({"S": "r*(S - K) - b*S*I", "I": "b*S*I - g*I"})
    assert episym.local_stability(model).verdict == "refuted"


def test_a_growing_population_is_analysed_in_proportions():
    analysis = episym.analyze(episym.load("sirs_births_standard"), budget=5)
    assert analysis.r0.reason == "no-disease-free"
    assert analysis.proportions.theorem("dfe-local").verdict == "proved"


def test_a_verdict_is_not_a_truth_value():
    with pytest.raises(TypeError, match="three values"):
        bool(episym.local_stability(episym.load("sis")))
