"""Formulas with the properties of a model's unspecified functions, for examples and witnesses."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from typing import Any

from episym.algebra import budget
from episym.errors import BudgetError
from episym.kernel.functions import requirements
from episym.kernel.region import Region
from episym.kernel.steps import Sign
from episym.kernel.system import System
from episym.prover.signs.search import Prover

_FORMULAS = (
    *("x/(1 + x)", "x", "x^2", "1", "x^2/(1 + x^2)", "x/(1 + x^2)", "x + x^2", "1/(1 + x)", "1 + x", "1 - x"),
    *("(1 + 2*x)/(1 + x)", "(2 + x)/(1 + x)", "x*(2 + x)/(1 + x)", "x*(1 - x)", "1/(1 + x^2)", "-x"),
)
_MOST_TRIALS = 300


def fitting(prover: Prover, system: System, formulas: dict[str, str]) -> dict[str, Any] | None:
    """The part of a certificate that shows these formulas to have the declared properties, if proofs are found."""
    proofs: list[Any] = []
    with suppress(ZeroDivisionError):
        for given, (f, mask) in requirements(system.ring, system.formulas(formulas)):
            region = Region(system.ring).given([given])
            proofs.append(None)
            with suppress(BudgetError), budget.limit(budget.share(0.05)):
                proofs[-1] = prover.prove(region, Sign(f, mask), range(2))
            if proofs[-1] is None:
                return None
        return {"formulas": formulas, "proofs": proofs}
    return None


def exemplars(prover: Prover, system: System) -> Iterator[dict[str, Any]]:
    names = list(system.model["functions"])
    for choice in islice(product(_FORMULAS, repeat=len(names)), _MOST_TRIALS):
        budget.check()
        if found := fitting(prover, system, dict(zip(names, choice, strict=True))):
            yield found
