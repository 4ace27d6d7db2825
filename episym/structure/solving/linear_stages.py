"""Stages that only pass members on are, at equilibrium, fixed multiples of the states that feed them.

Naming those multiples leaves a model of a dozen states with the few equations that hold a force of infection.
"""

from collections.abc import Callable, Mapping, Sequence

from episym.algebra import budget
from episym.algebra.fraction import ZERO, Frac, total


def condense(
    equations: Sequence[Frac], states: Sequence[int], unknowns: Sequence[int], name: Callable[[Frac], Frac | None]
) -> dict[int, Frac]:
    """Values for the states whose own equations are linear and homogeneous, with constant coefficients.

    `name` gives a variable for a coefficient, or None unless it is proved positive.
    """
    values: dict[int, Frac] = {}
    pending = list(states)
    while True:
        budget.check()
        options = [(i, equations[i].substitute(values)) for i in pending]
        options = [(i, f) for i, f in options if i in f.slots and _is_homogeneous(f, unknowns)]
        for i, f in sorted(options, key=lambda option: len(option[1].slots.intersection(pending))):
            rest, lead = f.coefficients(i)
            if rest and name(-lead / f.bottom) is not None and (value := abbreviated(-rest / lead, unknowns, name)):
                values = {j: v.substitute({i: value}) for j, v in values.items()} | {i: value}
                pending.remove(i)
                break
        else:
            return values


def _is_homogeneous(f: Frac, unknowns: Sequence[int]) -> bool:
    return f.bottom.slots.isdisjoint(unknowns) and all(sum(e for _, e in m) == 1 for m in f.collect(unknowns))


def abbreviated(form: Frac, unknowns: Sequence[int], name: Callable[[Frac], Frac | None]) -> Frac:
    """A polynomial in the unknowns with its coefficients named; zero if one is not proved positive."""
    terms = []
    for monomial, part in form.collect(unknowns).items():
        if (short := name(part / form.bottom)) is None:
            return ZERO
        terms.append(short * Frac.monomial(monomial))
    return total(terms)


def by_forces(equations: Mapping[int, Frac], sign: Callable[[Frac], int]) -> dict[int, Frac]:
    """Values for the states whose own equations are linear once the forces of infection are fixed.

    This is Gaussian elimination down the diagonal, which keeps every value of a compartmental system positive.
    """
    values: dict[int, Frac] = {}
    pending = {i: f.top for i, f in equations.items()}
    for i in sorted(pending, key=lambda i: sum(i in f.slots for f in pending.values())):
        budget.check()
        if pending[i].degree(i) == 1 and all(sum(e for _, e in m) <= 1 for m in pending[i].collect(equations)):
            rest, lead = pending[i].coefficients(i)
            if rest and sign(lead):
                root = {i: -rest / lead}
                pending = {j: f.substitute(root).top for j, f in pending.items()}
                values = {j: value.substitute(root) for j, value in values.items()} | root
    return values
