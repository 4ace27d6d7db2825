"""The value of a parameter at which R0 - 1, or a derivative of R0, changes sign.

Elimination gives a polynomial that every solution satisfies. Its roots are only candidates: each side is then proved
as a statement about R0 itself.
"""

from contextlib import suppress
from itertools import combinations

import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import Frac, total
from episym.analysis.sensitivity.critical_numbers import find_crossings
from episym.analysis.sensitivity.r0_function import R0Function
from episym.analysis.sensitivity.results import CriticalValue
from episym.errors import BudgetError, InputError
from episym.kernel.signs import ANY, NEGATIVE, NONZERO, OPERATORS, POSITIVE
from episym.model.relation import Relation
from episym.prover.verdict import Verdict

Finding = tuple[str, tuple[Verdict, ...]]
_UNDECIDED: Finding = ("undecided", ())


class Switch:
    def __init__(self, response: R0Function, parameter: sp.Symbol, intervention: sp.Symbol | None = None) -> None:
        self.response, self.parameter, self.intervention = response, parameter, intervention
        ring = self.ring = response.ring
        self.slot, branches = ring.slot(parameter.name), response.threshold.branches
        if intervention is None:
            self.f, pieces, self.claim = response.r0 - 1, [branch - 1 for branch in branches], "{{R0}} {} 1"
        else:
            lever = ring.slot(intervention.name)
            self.f, self.claim = ring.diff(response.r0, lever), f"diff({{{{R0}}}}, {intervention}) {{}} 0"
            pieces = [
                *(ring.diff(branch, lever) for branch in branches),
                *(a - b for a, b in combinations(branches, 2)),
            ]
        for p in filter(None, (intervention, parameter)):
            is_flat = all(response.is_zero(ring.diff(branch, ring.slot(p.name))) for branch in branches)
            if is_flat and not response.may_jump(ring.slot(p.name)):
                raise InputError(f"R0 does not involve {p}. Choose a parameter that episym.elasticities lists.")
        self.polys = self._polynomials(pieces)
        self.bounds = [(r, fact) for r, fact in response.hypotheses if self._involves(fact[0])]

    def _involves(self, f: Frac) -> bool:
        return self.slot in self.ring.symbols(f)

    def _opened(self, f: Frac) -> Frac:
        """Without the names that hide the parameter."""
        hiding = [s for s in f.slots if self.ring.kind(s) == "name" and self._involves(Frac.variable(s))]
        return f.substitute({s: self.ring.atoms[s].args[0] for s in hiding})

    def _polynomials(self, pieces: list[Frac]) -> list[Frac] | None:
        """Irreducible polynomials in the parameter, one of which vanishes wherever a piece does."""
        ring = self.ring
        found: dict[Frac, None] = {}
        pending = [piece.top for piece in pieces if piece]
        while pending:
            for poly in (p for p, e in self._opened(pending.pop()).factors()[1] if e > 0 and self._involves(p)):
                inside = [s for s in poly.slots if s in ring.atoms and self._involves(Frac.variable(s))]
                if not inside:
                    found[poly] = None
                    continue
                if self.response.study.region.shows(poly, NONZERO):
                    continue
                atom, y = ring.atoms[max(inside)], Frac.variable(max(inside))
                if atom.kind not in ("radical", "root"):
                    return None
                powers = total(c * y**k for k, c in enumerate(atom.args))
                equation = powers if atom.kind == "root" else y**atom.index - atom.args[0]
                if not (eliminated := poly.resultant(equation, max(inside))):
                    return None
                pending.append(eliminated)
        polys = [poly for poly in found if any(not self.response.is_zero(c) for c in poly.coefficients(self.slot)[1:])]
        return [poly for poly in polys if not self.response.study.region.shows(poly, NONZERO)] or polys

    def _coefficients(self, poly: Frac) -> list[Frac]:
        coefficients = poly.coefficients(self.slot)
        while self.response.is_zero(coefficients[-1]):
            coefficients.pop()
        return coefficients

    def roots(self) -> list[tuple[Frac, sp.Expr]] | None:
        """Each root, and its formula. None if some have no formula."""
        found, shown = [], self.response.shown
        for coefficients in map(self._coefficients, self.polys or ()):
            if len(coefficients) > 3:
                return None
            if len(coefficients) == 2:
                found.append((root := -coefficients[0] / coefficients[1], shown(root)))
                continue
            c, b, a = coefficients
            square = b * b - a * c * 4
            if self.response.study.region.shows(square, NEGATIVE):
                continue
            radical = self.ring.apply("radical", [square], 2)
            for sign in (-1, 1):
                found.append(
                    ((radical * sign - b) / (a * 2), (sign * sp.sqrt(shown(square)) - shown(b)) / shown(a * 2))
                )
        return None if self.polys is None else found

    def _given(self) -> list[Frac]:
        """R0 < 1 needs every principal minor of I - K positive. These are the largest that lack the parameter."""
        found: list[Frac] = []
        for _, block, _ in self.response.threshold.parts if self.intervention is None else ():
            rows: list[int] = []
            for row in range(len(block)):
                if not any(map(self._involves, matrices.entries(matrices.submatrix(block, [*rows, row])))):
                    rows.append(row)
            gap = matrices.subtract(matrices.identity(len(rows)), matrices.submatrix(block, rows))
            found += matrices.leading_minors(gap) if rows else []
        return [f for f in found if not self.response.study.region.shows(f, POSITIVE)]

    def _sides(self, roots: list[Frac], side: str, given: list[str]) -> tuple[Verdict, ...]:
        """Proofs that the quantity is negative on `side` of all the roots and positive past any; or else none."""
        response, (inner, outer) = self.response, "<>" if side == "below" else "><"
        cases = [("<", [f"{self.parameter} {inner} {response.text(root)}" for root in roots])]
        cases += [(">", [f"{self.parameter} {outer} {response.text(root)}"]) for root in roots]
        proofs = []
        for op, where in cases:
            with budget.limit(budget.remaining() / 2):
                proofs.append(response.holds(self.claim.format(op), [*given, *where]))
            if proofs[-1].verdict != "proved":
                return ()
        return tuple(proofs)

    def _side(self, roots: list[Frac], given: list[str]) -> tuple[Finding, Relation | None]:
        response = self.response
        rising = response.study.gauge(self.ring.diff(self.f, self.slot)) > 0
        for side in ("below", "above") if rising else ("above", "below"):
            if proofs := self._sides(roots, side, given):
                return (side, proofs), None
        if len(roots) == 1 and len(response.threshold.branches) == 1:
            slope = response.study.region.core(self._opened(self.f) / (Frac.variable(self.slot) - roots[0]))
            if not self._involves(slope) and (condition := response.condition(slope)):
                below = self._sides(roots, "below", [*given, f"{response.text(slope)} > 0"])
                if below and (above := self._sides(roots, "above", [*given, f"{response.text(slope)} < 0"])):
                    return ("depends", (*below, *above)), condition
        return _UNDECIDED, None

    def _range(self, root: Frac) -> Finding:
        """Whether the root meets the hypotheses on the parameter."""
        response, ring = self.response, self.ring
        try:
            facts = [(response.text(ring.substitute(f, {self.slot: root})), mask) for _, (f, mask) in self.bounds]
        except ZeroDivisionError:
            return _UNDECIDED
        squares = [ring.atoms[s].args[0] for s in root.slots if ring.kind(s) == "radical"]
        real = [f"{response.text(square)} >= 0" for square in squares]
        inside = [*real, *(f"{text} {OPERATORS[mask]} 0" for text, mask in facts)]
        verdicts = [response.holds(statement, inside[:k]) for k, statement in enumerate(inside)]
        if all(verdict.verdict == "proved" for verdict in verdicts):
            return "always", tuple(verdicts)
        outside = next((verdict for verdict in verdicts if verdict.verdict == "refuted"), None)
        for k, (text, mask) in enumerate(facts, len(real)):
            if verdicts[k].verdict != "proved":
                opposite = response.holds(f"{text} {OPERATORS[ANY & ~mask]} 0", inside[:k])
                if opposite.verdict == "proved":
                    return "never", (opposite,)
        if outside is not None and verdicts[-1].verdict != "undecided":
            # An example of the last statement, or a witness against its opposite, meets all of them.
            last = verdicts[-1] if verdicts[-1].verdict == "proved" or not facts else opposite
            if last is not outside and last.verdict != "undecided":
                return "depends", (outside, last)
        return _UNDECIDED

    def _polynomial(self) -> sp.Expr | None:
        if self.polys is None:
            return None
        terms = [enumerate(map(self.response.shown, self._coefficients(poly))) for poly in self.polys]
        return sp.Mul(*(sp.Add(*(c * self.parameter**k for k, c in poly)) for poly in terms))

    def _stays_on_kink(self) -> bool:
        """Whether the other values put the intervention on a switch of R0, whatever the parameter is."""
        if self.intervention is None:
            return False
        response, ring, lever = self.response, self.ring, self.ring.slot(self.intervention.name)
        others = {slot: value for slot, value in response.values.items() if slot != self.slot}
        try:
            kinks = response.study.system.kinks(response.r0, slots=[lever])
            return any(ring.is_zero(ring.substitute(gap, others)) for gap, _ in kinks)
        except ZeroDivisionError:
            return True

    def result(self) -> CriticalValue:
        response, condition = self.response, None
        with budget.apart(max(budget.remaining(), 1.0)):
            roots, needed, polynomial = self.roots(), self._given(), self._polynomial()
            given = tuple(filter(None, map(response.condition, needed)))
            crossings = None if self._stays_on_kink() else find_crossings(response, self.f, self.slot, self.polys)
        side = in_range = _UNDECIDED
        with suppress(BudgetError, ZeroDivisionError):
            if roots and all(response.is_closed(root) for root, _ in roots):
                with budget.limit(budget.remaining() / 2):
                    ranges = [self._range(root) for root, _ in roots]
                kept = [k for k, (word, _) in enumerate(ranges) if word != "never"]
                excluded = tuple(proof for word, proofs in ranges if word == "never" for proof in proofs)
                if not kept:
                    in_range = ("never", excluded)
                else:
                    roots, words = [roots[k] for k in kept], {ranges[k][0] for k in kept}
                    if len(kept) == 1 or words == {"always"}:
                        in_range = (words.pop(), (*excluded, *(proof for k in kept for proof in ranges[k][1])))
                    hypotheses = [f"{response.text(f)} > 0" for f in needed]
                    side, condition = self._side([root for root, _ in roots], hypotheses)
        formulas = tuple(formula for _, formula in roots or ())
        compact = formulas[0] if len(formulas) == 1 else None
        if len(formulas) > 1 and side[0] in ("below", "above"):
            compact = (sp.Min if side[0] == "below" else sp.Max)(*formulas, evaluate=False)
        return CriticalValue(
            self.parameter,
            self.intervention,
            None if compact is None else response.expand(compact),
            compact,
            formulas,
            polynomial,
            response.names(*formulas, polynomial, condition, *given),
            given,
            side[0],
            condition,
            tuple(r for r, _ in self.bounds),
            in_range[0],
            (*side[1], *in_range[1]),
            crossings,
            response.assumed,
        )
