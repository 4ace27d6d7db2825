"""A user's program, written against the first release. It calls every public function, mostly with named arguments."""

import os
from pathlib import Path

import numpy as np
import sympy as sp

import episym

os.environ.setdefault("MPLBACKEND", "Agg")
beta, gamma, mu = sp.symbols("beta gamma mu")
found = {}

sir = found["model"] = episym.Model(
    {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
    values={"beta": 0.5, "gamma": 0.1, "mu": 0.025},
    initial={"S": 0.99, "I": 0.01},
    name="SIR",
)
assert "seir" in episym.examples() and episym.misprints(model=sir) == ()
episym.save_model(model=sir, path="sir.toml")
assert episym.load(path_or_name="sir.toml").field == sir.field

assert len(episym.with_stages(model=sir, state="I", n=2, progression="gamma").states) == 3
forced = sir.replace(equations={"S": "mu - f*S - mu*S", "I": "f*S - (gamma + mu)*I"}, define={"f": "beta*I"})
assert len(episym.with_delay(model=forced, quantity="f", mean="tau", n=1).states) == 3
assert len(episym.with_patches(model=sir, patches=2, travel="alpha").states) == 4
assert mu not in episym.submodel(model=sir, fixed={"mu": 0}).parameters
general = episym.load("siqrs_general_incidence")
assert not episym.substitute(model=general, formulas={"f": "I/(1 + k*I)"}, budget=30).functions
seasonal = episym.load("siqrs_seasonal")
assert episym.averaged(model=seasonal, budget=30).autonomous
assert episym.at_time(model=sir, time=1).field == sir.field

analysis = found["analysis"] = episym.analyze(model=sir, budget=60)
assert {verdict.verdict for verdict in analysis.theorems} == {"proved"}
assert analysis.theorem("endemic-global").lyapunov_function is None
assert episym.conservation_laws(model=sir, budget=30) == ()
assert [*map(str, episym.infected_states(model=sir, budget=30))] == ["I"]
free = found["disease_free"] = episym.disease_free_equilibria(model=sir, budget=30)
assert [*free.chosen.values()] == [1, 0] and free.complete
found["next_generation"] = episym.next_generation(model=sir, budget=30)
assert found["next_generation"].F.tolist() == [[beta]]
r0 = found["r0"] = episym.r0(model=sir, budget=30)
assert (r0.expr, r0.value, r0.verdict) == (beta / (gamma + mu), 4, "proved")
found["equilibria"] = episym.equilibria(model=sir, values={"beta": 1}, budget=30)
found["endemic"] = episym.endemic_equilibria(model=sir, budget=30)
assert found["equilibria"].complete and found["endemic"].complete
found["jacobian"] = episym.jacobian(model=sir, at="disease-free", budget=30)
found["polynomial"] = episym.characteristic_polynomial(model=sir, at="disease-free", budget=30)
x = sp.Symbol("x")
found["hurwitz"] = episym.hurwitz(subject=x**3 + beta * x**2 + gamma * x + mu, variable=x, budget=30)
assert episym.local_stability(model=sir, at="endemic", given=["R0 > 1"], budget=30).verdict == "proved"
assert [v.verdict for v in episym.well_posedness(model=sir, budget=30)] == ["proved", "proved"]
assert episym.global_stability(model=sir, at="disease-free", given=["R0 < 2"], budget=30).verdict == "refuted"
assert episym.persistence(model=sir, budget=30).verdict == "proved"
assert episym.lyapunov_derivative(model=sir, function="I", budget=30).free_symbols >= {beta, gamma, mu}

found["bifurcation"] = episym.bifurcation(model=sir, parameter="beta", budget=30)
assert found["bifurcation"].direction == "forward"
fishery = episym.Model({"x": "x*(1 - x) - h"})
found["sotomayor"] = episym.sotomayor(model=fishery, at={"x": "1/2"}, parameter="h", values={"h": "1/4"}, budget=30)
assert found["sotomayor"].kind == "saddle-node"
found["hopf"] = episym.hopf(model=episym.load("sir_information"), parameter="a", budget=60)
assert [point.kind for point in found["hopf"].points] == ["supercritical"] * 2
found["elasticities"] = episym.elasticities(model=sir, values={"beta": 1}, budget=30)
found["critical"] = episym.critical_value(model=sir, parameter="beta", values={"mu": 0.1}, budget=30)
assert abs(found["critical"].value - 0.2) < 1e-12
vaccine = episym.Model(
    {"S": "mu - beta*S*I - (mu + v)*S", "V": "v*S - e*beta*V*I - mu*V", "I": "beta*(S + e*V)*I - (gamma + mu)*I"}
)
found["turning"] = episym.turning_point(model=vaccine, intervention="v", parameter="e", budget=30)
assert found["turning"].expr == 1
found["impact"] = episym.impact(model=vaccine, without={"v": 0}, budget=30)

claims = [{"id": "a", "kind": "r0", "value": "beta/gamma"}, {"id": "b", "kind": "stable", "at": "endemic"}]
checked = found["verification"] = episym.verify(model=sir, claims=claims, budget=30)
assert [v.verdict for v in checked] == ["refuted", "proved"] and checked["a"].discrepancy.correct == r0.expr
verdict = found["verdict"] = episym.prove(relation="x + 1/x >= 2", given="x > 0", budget=30)
episym.save_certificate(verdict, "proof.json")
found["check"] = episym.check("proof.json", budget=30)
assert found["check"].valid

times = np.linspace(0, 40, 41)
run = found["run"] = episym.simulate(
    model=sir,
    times=times,
    values={"gamma": 0.125},
    initial={"I": 0.02},
    changes={20: {"beta": "beta/2"}},
    tables={"mu": ([0, 30], [0.025, 0.03])},
    interpolation="linear",
    sensitivities=["gamma"],
    rtol=1e-10,
    max_steps=10**5,
)
assert run["I"].shape == run.sensitivity("I", "gamma").shape == (41,) and run.states == ("S", "I")
found["function"] = episym.lambdify(model=sir)
assert np.allclose(found["function"].rhs(0, [1, 0]), 0)
design = found["design"] = episym.latin_hypercube(ranges={"beta": (0.3, 0.6), "gamma": (0.1, 0.2)}, n=8, seed=1)
assert episym.grid(axes={"beta": [0.3, 0.4]})
runs = found["sweep"] = episym.sweep(model=sir, times=times, values=design, workers=1, progress=False)
assert runs.prcc(runs.peak("I"))["beta"] > 0

found["diagram"] = episym.bifurcate(model=sir, parameter="beta", range=(0.05, 0.5), values={"mu": 0.1}, budget=60)
found["regimes"] = episym.regimes(model=sir, ranges={"beta": (0.05, 0.5), "gamma": (0.05, 0.2)}, rows=3, budget=60)
measles = episym.load("seir_measles")
found["orbit"] = episym.orbit(model=measles, multiple=2, budget=60)
found["stroboscopic"] = episym.stroboscopic(
    model=measles, parameter="b1", points=[0, 0.01], transient=5, samples=2, budget=60
)

plain = episym.simulate(sir, times)
Path("cases.csv").write_text("t,sick\n" + "".join(f"{t:g},{y:.5f}\n" for t, y in zip(times, plain["I"], strict=True)))
cases = found["cases"] = episym.read_cases(source="cases.csv", time="t")
fit = found["fit"] = episym.fit(
    model=sir, data=cases, observe={"sick": "I"}, free=["beta", "gamma"], starts=1, seed=0, level=0.95, budget=60
)
assert abs(fit.estimates["beta"] - 0.5) < 1e-3 and abs(fit.r0 - 4) < 1e-2
found["periods"] = episym.fit_periods(
    model=sir, data=cases, observe={"sick": "I"}, free=["beta"], breaks=[20], starts=1
)
found["comparison"] = episym.compare(fits={"both": fit, "again": fit})
found["identifiability"] = episym.identifiability(model=sir, observe="I", free=["beta", "gamma"], budget=30)
found["growth"] = episym.growth_rate(model=sir, budget=30)
found["peak"] = episym.logistic_peak(model=episym.load("logistic"), budget=30)

assert r"\beta" in episym.to_latex(r0, lang="es", standalone=False)
episym.write_report(analysis, "sir.html", lang="en")
episym.save_figure(drawing=episym.plot(run, "I", lang="en", log=True), path="run.png")
episym.save_figure(episym.plot_phase(model=sir, x="S", y="I", times=times), "phase.png")
episym.save_figure(episym.plot_flows(model=sir, lang="es"), "flows.png")

assert issubclass(episym.InputError, ValueError) and issubclass(episym.ReadingWarning, Warning)
for error in (episym.InputError, episym.SimulationError, episym.UndecidedError):
    assert issubclass(error, episym.EpisymError)
