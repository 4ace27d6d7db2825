"""The theorems of an analysis."""

from episym.errors import UndecidedError
from episym.prover.verdict import Verdict
from episym.status import Status

# The theorems in the order of a report, with the kind and the place of each.
_THEOREMS = {
    "positivity": ("invariant", None),
    "region": ("invariant", None),
    "bounded": ("dissipative", None),
    "dfe-local": ("stable", "disease-free"),
    "dfe-unstable": ("unstable", "disease-free"),
    "dfe-global": ("globally_stable", "disease-free"),
    "dfe-global-strong": ("globally_stable", "disease-free"),
    "bifurcation": ("bifurcation", None),
    "persistence": ("persistent", "disease-free"),
    "periodic-solution": ("periodic_solution", "disease-free"),
    "endemic-local": ("stable", "endemic"),
    "endemic-local-any": ("stable", "endemic"),
    "endemic-unique": ("unique", "endemic"),
    "endemic-global": ("globally_stable", "endemic"),
    "attractor": ("connection", "endemic"),
}


def _undecided(id: str, error: UndecidedError) -> Verdict:
    kind, at = _THEOREMS[id]
    claim = {"id": id, "kind": kind, **({"at": at} if at else {"value": ()} if kind == "invariant" else {})}
    return Verdict(id, kind, Status.UNDECIDED, claim, reason=error.reason, message=str(error))
