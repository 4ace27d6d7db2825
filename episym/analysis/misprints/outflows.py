"""Outflows that go on when their state is empty."""

from collections.abc import Iterator

import sympy as sp

from episym.algebra import budget
from episym.analysis.misprints.fluxes import Fluxes
from episym.analysis.misprints.terms import Ledger, WrittenTerm, above, alone, divides, times


def _persists(ledger: Ledger, loss: WrittenTerm) -> bool:
    """Whether the term is surely negative where its state is zero and the others are positive."""
    if loss.number > 0 or loss.state in above(loss.carrier) or any(number > 0 for _, number in loss.multiples[1:]):
        return False
    sums = (ledger.inside(factor) or {} for factor, _ in loss.carrier | loss.coefficient)
    if any(number < 0 for terms in sums for number in terms.values()):
        return False
    factors = [(factor, 1) for factor in above(loss.carrier | loss.coefficient)]
    return ledger.is_symbolic(item for item in factors if not isinstance(ledger.factors[item[0]], sp.exp))


def _fractions(ledger: Ledger) -> set[sp.Expr]:
    """The parameters that are assumed to be at most 1."""
    pairs = ((r.lhs, r.rhs) if "<" in r.op else (r.rhs, r.lhs) for r in ledger.model.assumptions if r.op != "!=")
    return {part for low, high in pairs if high.is_Rational and high <= 1 for part in sp.Add.make_args(low)}


def _is_part_of(loss: WrittenTerm, gain: WrittenTerm, fluxes: Fluxes) -> bool:
    """Whether the loss only reduces the gain, as in omega*(1 - S - I) or b*(1 - p*I)."""
    ledger = fluxes.ledger
    if gain.carrier == loss.carrier and loss.carrier:
        return bool(fluxes.own_losses(loss.state)) and loss.coefficient not in fluxes.rates
    shared = above(gain.coefficient) & above(loss.coefficient) or gain.coefficient & loss.coefficient
    if not divides(gain.carrier, loss.carrier):
        return False
    related = bool(shared) or not (loss.coefficient and gain.coefficient)
    quotient, extra = times(loss.carrier, gain.carrier, -1), above(loss.coefficient - gain.coefficient)
    if ledger.is_symbolic(quotient):
        own = (loss.coefficient, times(gain.carrier, alone(loss.state)))
        in_total = any((term.coefficient, term.carrier) == own for term in ledger.rows[loss.state])
        return bool(extra and shared) or (in_total and (related or bool(gain.carrier)))
    if not gain.carrier:
        return bool(shared) or not loss.coefficient
    saturating = set().union(*(ledger.symbols(ledger.factors[factor]) for factor, _ in quotient))
    return related and {ledger.factors[factor] for factor in extra} <= saturating | _fractions(ledger)


def lasting_outflows(fluxes: Fluxes) -> Iterator[WrittenTerm]:
    ledger = fluxes.ledger
    for state, row in zip(ledger.model.states, ledger.rows, strict=True):
        start = ledger.model.initial.get(state, sp.S.Zero)
        if start.is_Rational and start.p < 0:  # not a compartment
            continue
        for loss in (term for term in row if _persists(ledger, term)):
            budget.check()
            if not any(gain.number > 0 and _is_part_of(loss, gain, fluxes) for gain in row):
                yield loss
