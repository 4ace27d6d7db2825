"""Compartmental epidemic models: derive, prove, verify and simulate.

Names load on first use, so that importing the package does not import SymPy.
"""

from importlib import import_module
from typing import Any

from episym import moved as _moved

__version__ = "0.1.0"

_PUBLIC = {
    "EpisymError": "errors",
    "InputError": "errors",
    "ReadingWarning": "errors",
    "SimulationError": "errors",
    "UndecidedError": "errors",
    "Model": "model.model",
    "analyze": "theorems.analyze",
    "misprints": "analysis.misprints.findings",
    "conservation_laws": "analysis.structure",
    "infected_states": "analysis.structure",
    "disease_free_equilibria": "analysis.structure",
    "next_generation": "analysis.r0.next_generation",
    "r0": "analysis.r0.next_generation",
    "equilibria": "analysis.equilibria.at_values",
    "endemic_equilibria": "analysis.equilibria.endemic",
    "jacobian": "analysis.equilibria.linearisation",
    "characteristic_polynomial": "analysis.equilibria.linearisation",
    "hurwitz": "analysis.equilibria.linearisation",
    "local_stability": "theorems.local",
    "well_posedness": "theorems.longrun",
    "global_stability": "theorems.longrun",
    "persistence": "theorems.longrun",
    "lyapunov_derivative": "theorems.longrun",
    "sotomayor": "analysis.bifurcations.sotomayor",
    "bifurcation": "analysis.bifurcations.direction",
    "hopf": "analysis.bifurcations.hopf",
    "elasticities": "analysis.sensitivity.effects",
    "critical_value": "analysis.sensitivity.effects",
    "turning_point": "analysis.sensitivity.effects",
    "impact": "analysis.sensitivity.effects",
    "identifiability": "analysis.identifiability",
    "growth_rate": "analysis.growth",
    "logistic_peak": "analysis.growth",
    "with_stages": "analysis.transformations.chains",
    "with_delay": "analysis.transformations.chains",
    "with_patches": "analysis.transformations.patches",
    "submodel": "analysis.transformations.special_cases",
    "substitute": "analysis.transformations.special_cases",
    "at_time": "analysis.transformations.at_time",
    "averaged": "analysis.transformations.special_cases",
    "verify": "theorems.verify",
    "prove": "theorems.verify",
    "check": "theorems.certificates.files",
    "save_certificate": "theorems.certificates.files",
    "load": "catalog.loading",
    "save_model": "report.export.model_files",
    "examples": "catalog.loading",
    "lambdify": "numerics.lambdify",
    "read_cases": "formats.cases.reading",
    "simulate": "numerics.simulation",
    "fit": "fitting.fit",
    "fit_periods": "fitting.periods",
    "compare": "fitting.comparison",
    "sweep": "analysis.sweeps.sweep",
    "grid": "numerics.batches.designs",
    "latin_hypercube": "numerics.batches.designs",
    "bifurcate": "analysis.continuation.diagram",
    "orbit": "analysis.periodic.orbits",
    "stroboscopic": "analysis.periodic.stroboscope",
    "regimes": "analysis.continuation.regimes",
    "to_latex": "report.publish",
    "write_report": "report.publish",
    "plot": "report.plots.registry",
    "plot_flows": "report.plots.flows",
    "plot_phase": "report.plots.phase",
    "save_figure": "report.plots.saving",
}

_moved.install()

__all__ = sorted(_PUBLIC)  # noqa: PLE0605


def _display(result: Any, medium: str) -> str:
    """The display hook of results. The renderers load when the first one is shown."""
    return str(import_module("episym.report.publish").show(result, medium))


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'episym' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"episym.{_PUBLIC[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
