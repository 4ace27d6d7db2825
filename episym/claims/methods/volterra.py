"""Sums of Volterra terms, whose derivative is a sum of gaps in AM-GM.

In the ratios z = x/x*, the derivative of sum c (x - x* - x* log z) is a combination of monomials that vanishes at z = 1
together with its gradient. It is minus a gap in AM-GM as soon as no monomial has a positive coefficient. Those are
linear conditions on the weights c; for a model with several groups they are the equations of the matrix-tree theorem.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from episym.algebra import budget, matrices
from episym.algebra.fraction import ONE, ZERO, Frac, product, total
from episym.claims.methods.planner import Planner, Terms
from episym.claims.methods.quadratic import as_squares
from episym.kernel.steps import Step

Powers = tuple[int, ...]
Pulls = Mapping[int, Frac]  # for some states, the coefficient of -(x - x*) in an equation, beside its terms
Rows = dict[Powers, list[Frac]]  # for each monomial, its coefficient in minus the derivative of each term


class Volterra:
    def __init__(self, planner: Planner, members: Sequence[int], terms: Mapping[int, Terms], pulls: Pulls) -> None:
        self.planner, self.members, self.terms, self.pulls = planner, members, terms, pulls
        self.starred = planner.starred
        shapes = [shape for i in members for shape in terms[i]]
        factors = {p: None for shape in shapes for p, _ in shape.factors()[1] if p not in planner.x}
        self.polys = [*(planner.x[i] for i in members), *factors]
        self.bases = [p / self.starred(p) for p in self.polys]

    def _powers(self, shape: Frac) -> Powers:
        found = dict(shape.factors()[1])
        return tuple(found.get(p, 0) for p in self.polys)

    def _monomial(self, powers: Powers) -> Frac:
        return product(base**power for base, power in zip(self.bases, powers, strict=True))

    def _is_own(self, i: int, shape: Frac) -> bool:
        """Crowding and the like, which gives a square by itself."""
        return self.planner.states_in(shape) == {i} and shape != self.planner.x[i]

    def _saturation(self, i: int) -> Frac:
        """The denominator p(x) of a host whose infection goes as x/p(x), if there is one, and else 1.

        With p linear, Volterra's term in x has the derivative (1 - g*/g) p(x*)/p(0), for g = x/p(x).
        """
        planner = self.planner
        mixed = [shape for shape in self.terms[i] if i in planner.states_in(shape) and planner.states_in(shape) - {i}]
        own = {p for shape in mixed for p, e in shape.factors()[1] if e < 0 and planner.states_in(p) == {i}}
        fits = len(own) == 1 and ONE in self.terms[i] and planner.system.is_affine(p := own.pop())
        return p / planner.ring.substitute(p, {i: ZERO}) if fits else ONE

    def _rows(self) -> tuple[Rows, list[Frac]]:
        """The monomials, and what each state's own nonlinear terms add to minus its derivative."""
        rows: Rows = {}
        own = [ZERO] * len(self.members)
        for k, i in enumerate(self.members):
            z = np.array(self._powers(self.planner.x[i] / self._saturation(i)))
            centre = z * (ONE not in self.terms[i])
            for shape, coefficient in self.terms[i].items():
                flux, m = coefficient * self.starred(shape), np.array(self._powers(shape))
                for powers, sign in ((m, -1), (centre, 1), (m - z, 1), (centre - z, -1)):
                    if self._is_own(i, shape):
                        own[k] += flux * sign * self._monomial(tuple(powers.tolist()))
                    elif powers.any():
                        rows.setdefault(tuple(powers.tolist()), [ZERO] * len(self.members))[k] += flux * sign
        return rows, own

    def _weights(self, rows: Rows) -> list[Frac] | None:
        """As for mass action with the same fluxes: a linear program shows which conditions are equations."""
        from scipy.optimize import linprog

        size, merged = len(self.members), dict[Powers, list[Frac]]()
        for powers, row in rows.items():
            if any(key := powers[:size]):
                merged[key] = [a + b for a, b in zip(row, merged.get(key, [ZERO] * size), strict=True)]
        exact = [row for row in merged.values() if any(row)]
        if not exact:
            return [ONE] * size
        numbers = np.array([[self.planner.gauge(f) for f in row] for row in exact])
        numbers /= np.maximum(np.abs(numbers).max(axis=1, keepdims=True), 1e-300)

        def slack(tight: list[int]) -> Any:
            budget.check(3500)
            result = linprog(
                np.r_[np.zeros(size), -np.ones(len(exact))],
                A_ub=np.hstack([-numbers, np.eye(len(exact))]),
                b_ub=np.zeros(len(exact)),
                A_eq=np.hstack([numbers[tight], np.zeros((len(tight), len(exact)))]),
                b_eq=np.zeros(len(tight)),
                bounds=[(1, None)] * size + [(0, 1e-3)] * len(exact),
            )
            return result.x[size:] if result.status == 0 else None

        if (room := slack([])) is None:
            return None
        tight = [k for k in range(len(exact)) if room[k] < 5e-4]
        for k in range(len(exact)):
            if len(matrices.nullspace([exact[j] for j in tight], size)) <= 1:
                break
            tight += [k] if k not in tight and slack([*tight, k]) is not None else []
        weights = matrices.null_vector([exact[k] for k in tight], size)
        return [weight / weights[0] for weight in weights] if weights and all(weights) else None

    def _rebalanced(self, means: dict[Powers, Frac]) -> Frac:
        """Take out what depends only on a state with a saturating rate, and restore the balance with monomials."""
        size, rest = len(self.members), ZERO
        for k, i in enumerate(self.members):
            places = [k, *(j for j in range(size, len(self.polys)) if self.planner.states_in(self.polys[j]) == {i})]
            for powers in list(means) if len(places) > 1 else ():
                if all(j in places for j, power in enumerate(powers) if power):
                    rest += means.pop(powers) * (self._monomial(powers) - 1)
            for j in places if len(places) > 1 else ():
                if excess := total(weight * powers[j] for powers, weight in means.items()):
                    side = -1 if self.planner.gauge(excess) > 0 else 1
                    powers = self._powers((self.polys[j] / (self._saturation(i) if j == k else ONE)) ** side)
                    means[powers] = -excess * side
                    rest += excess * side * (self._monomial(powers) - 1)
        return rest

    def steps(self) -> Iterator[Step]:
        """Where hosts move back and forth, only the equations of the equilibrium show that the coefficient of a host's
        own ratio has the right sign. So the second candidate chooses its weights without those conditions."""
        rows, own = self._rows()
        hosts = {self._powers(self.planner.x[i]) for i in self.members if i not in self.planner.study.infected}
        tried: list[list[Frac] | None] = [None]
        for chosen in (rows, {powers: row for powers, row in rows.items() if powers not in hosts}):
            if (weights := self._weights(chosen)) not in tried and weights:
                tried.append(weights)
                if step := self._step(rows, own, weights):
                    yield step

    def _step(self, rows: Rows, own: Sequence[Frac], weights: Sequence[Frac]) -> Step | None:
        planner = self.planner
        means = {powers: weight for powers, row in rows.items() if (weight := matrices.dot(row, weights))}
        rest = self._rebalanced(means) + matrices.dot(own, weights)
        forms = [planner.x[i] for i in self.members]
        if (squares := as_squares(planner, rest, forms, self.members)) is None:
            return None
        for i, x, weight in zip(self.members, forms, weights, strict=True):
            squares += [planner.texts([weight * self.pulls[i] / x, x - planner.star[i]])] if i in self.pulls else []
        encode = planner.codec.encode
        weights = [weight / self.starred(self._saturation(i)) for i, weight in zip(self.members, weights, strict=True)]
        terms = [
            {"of": encode(x), "weight": encode(weight), "volterra": True, "scaled": ONE not in self.terms[i]}
            for i, x, weight in zip(self.members, forms, weights, strict=True)
        ]
        groups = [[[encode(weight), list(powers)] for powers, weight in group.items()] for group in _circuits(means)]
        return {
            "rule": "lyapunov",
            "terms": terms,
            "squares": squares,
            "bases": planner.texts(self.bases),
            "means": groups,
        }


def volterra_sums(planner: Planner, members: Sequence[int], terms: Mapping[int, Terms]) -> Iterator[Step]:
    """For the equations as they are, and then with each gain such as (1 - x) y written (1 - x*) y - (x - x*) y.

    The last term gives a square by itself.
    """
    yield from Volterra(planner, members, terms, {}).steps()
    merged, pulls = {i: dict(terms[i]) for i in members}, dict[int, Frac]()
    for i in members:
        for shape, coefficient in terms[i].items():
            others = planner.states_in(gain := shape / planner.x[i])
            if gain in terms[i] and others and i not in others and planner.gauge(coefficient) < 0:
                merged[i][gain] += merged[i].pop(shape) * planner.star[i]
                pulls[i] = pulls.get(i, ZERO) - coefficient * gain
    if pulls:
        yield from Volterra(planner, members, merged, pulls).steps()


def _circuits(means: Mapping[Powers, Frac]) -> list[dict[Powers, Frac]]:
    """Split one gap into the small ones that papers print. Each term of the weights balances by itself."""
    scale = matrices.common_denominator([*means.values()])
    by_term: dict[Frac, dict[Powers, Any]] = {}
    for powers, weight in means.items():
        for monomial, count in (weight * scale).terms():
            by_term.setdefault(Frac.monomial(monomial), {})[powers] = count
    if any(count < 0 for counts in by_term.values() for count in counts.values()):
        return [dict(means)]
    groups: dict[tuple[tuple[Powers, Any], ...], Frac] = {}
    for term, counts in by_term.items():
        key = tuple((powers, count / min(counts.values())) for powers, count in sorted(counts.items()))
        groups[key] = groups.get(key, ZERO) + term * min(counts.values()) / scale
    return [
        {powers: weight * count for powers, count in key}
        for key, weight in sorted(groups.items(), key=lambda g: len(g[0]))
    ]
