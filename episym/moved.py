"""Where the classes named in the pickles of earlier releases are now.

A pickle names each class by its module. This finder answers for modules that no longer exist, and only for those.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former module, with the modules that now hold its contents. A package has none.
_MODULES = {
    "analysis.certified": "theorems.certificates.check",
    "analysis.control_results": "analysis.sensitivity.results",
    "analysis.diagram": "analysis.continuation.diagram",
    "analysis.equilibrium_results": "analysis.equilibria.results",
    "analysis.fit_findings": "fitting.findings",
    "analysis.fit_tables": "fitting.comparison",
    "analysis.fitting": "fitting.results",
    "analysis.regimes": "analysis.continuation.regimes",
    "analysis.results": "theorems.results analysis.r0.results analysis.structure",
    "analysis.seasons": "",
    "analysis.seasons.orbits": "analysis.periodic.orbits",
    "analysis.seasons.stroboscope": "analysis.periodic.stroboscope",
    "analysis.verification": "theorems.verify",
    "model.parts": "model.contents",
    "numerics.designs": "numerics.batches.designs",
    "numerics.ensemble": "numerics.batches.ensemble",
    "numerics.experiment": "numerics.batches.experiment",
    "numerics.fitting": "",
    "numerics.fitting.clock": "fitting.clock",
    "numerics.fitting.curves": "fitting.curves",
    "numerics.fitting.descent": "fitting.levenberg_marquardt",
    "numerics.fitting.losses": "fitting.losses",
    "numerics.fitting.observed": "fitting.observed",
    "numerics.fitting.problem": "fitting.objective",
    "numerics.fitting.profiles": "fitting.profiles",
    "numerics.fitting.space": "fitting.coordinates",
    "numerics.integration": "numerics.integrators.backends",
    "numerics.kernels": "numerics.lambdify",
    "numerics.observations": "formats.cases.series",
    "proof": "",
    "proof.verdict": "prover.verdict",
}
_RENAMED = {("numerics.fitting.problem", "Problem"): "Likelihood"}


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        known = name.startswith("episym.") and name.removeprefix("episym.") in _MODULES
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        former = module.__name__.removeprefix("episym.")

        def find(name: str) -> Any:
            name = _RENAMED.get((former, name), name)
            for home in () if name.startswith("__") else _MODULES[former].split():
                if hasattr(found := import_module(f"episym.{home}"), name):
                    return getattr(found, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_Finder())
