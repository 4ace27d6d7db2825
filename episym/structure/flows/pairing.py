"""The flows of a model: each loss paired with its gains, and terms of one shape between two states collected."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, TypeVar

from episym.algebra import budget
from episym.algebra.fraction import Monomial
from episym.structure.flows.brackets import crowding, implied_contacts
from episym.structure.flows.monomials import Sum, add, degree, divides, joined, negated, roots, times
from episym.structure.flows.signs import Directions

Rate = TypeVar("Rate")


@dataclass(frozen=True, eq=False)
class Flux(Generic[Rate]):
    """The whole flux `rate` from one state to another. None is the world outside, or a compartment that is no state.

    The flows of a model add up to its equations exactly.
    """

    source: int | None
    target: int | None
    rate: Rate
    kind: Literal["plain", "open", "implied"] = "plain"
    """open: the hypotheses and the form of the rate leave its direction open. implied: it draws on a bracket such as
    N - I."""
    donors: Mapping[int, Rate] = field(default_factory=dict)
    """Where no loss matches a gain exactly: the states whose losses resemble it, with those losses."""


def canonical_flows(signs: Directions) -> list[Flux[Sum]]:
    return _Pairing(signs).flows()


class _Pairing:
    def __init__(self, signs: Directions) -> None:
        self.signs, self.expansion = signs, signs.expansion
        self.left = [self.expansion.by_shape(row) for row in self.expansion.rows]  # the terms not yet in a flow
        self.moves: dict[tuple[int, int, Monomial], Sum] = defaultdict(dict)
        used = {k for row in self.left for shape in row for k, _ in shape}
        self._read = frozenset().union(*(self.expansion.factors[k].states for k in used))

    def flows(self) -> list[Flux[Sum]]:
        """Contacts are paired first, so that what is left of them shows the implied compartments."""
        crowded = [crowding(i, row, self.expansion.size) for i, row in enumerate(self.left)]
        self._change(crowded, -1)
        self._pair_all(linear=False)
        self._change(crowded, 1)
        found: list[Flux[Sum]] = []
        for i, row in enumerate(self.left):
            found += [Flux(None, i, rate, "implied") for rate in implied_contacts(i, row, self.signs)]
        self._pair_all(linear=True)
        crowded = [crowding(i, row, self.expansion.size) for i, row in enumerate(self.left)]
        self._change(crowded, -1)
        found += [
            Flux(i, None, negated(terms), self._kind(negated(terms)))
            for i, row in enumerate(crowded)
            for terms in row.values()
        ]
        return found + self._with_corrections([*self._paired(), *self._unpaired()])

    def _kind(self, rate: Sum) -> Literal["plain", "open"]:
        return "plain" if self.signs.of(rate) > 0 and not all(map(self.signs.wavers, rate)) else "open"

    def _change(self, rows: list[dict[Monomial, Sum]], weight: int) -> None:
        for left, row in zip(self.left, rows, strict=True):
            for shape, terms in row.items():
                add(left[shape], terms, weight)

    def _columns(self) -> dict[Monomial, dict[int, Sum]]:
        columns: dict[Monomial, dict[int, Sum]] = defaultdict(dict)
        for i, row in enumerate(self.left):
            for shape, terms in row.items():
                columns[shape] |= {i: terms} if terms else {}
        return columns

    def _pair_all(self, *, linear: bool) -> None:
        for shape, column in self._columns().items():
            if len(column) > 1 and shape and (self.expansion.linear_in(shape) is not None) == linear:
                while self._pair(shape, column) or (linear and self._pair(shape, column, hidden=True)):
                    budget.check()

    def _parts(self, i: int, shape: Monomial, terms: Sum) -> list[tuple[Sum, int]]:
        """A state's own rate b - 1 is a gain and a loss, and not a share."""
        return self.signs.parts(terms, shape if shape == ((i, 1),) else None)

    def _pair(self, shape: Monomial, column: dict[int, Sum], *, hidden: bool = False) -> bool:
        """One round, in which all gains claim their losses at once, so that their order plays no part.

        With `hidden`, the gains are those inside a loss, such as p b in (1 - p) b.
        """
        signs, gains, losers = self.signs, list[tuple[int, Sum]](), defaultdict(list)
        for i, terms in column.items():
            for part, side in self._parts(i, shape, terms):
                if side > 0:
                    gains += [] if hidden else [(i, part)]
                    continue
                own = roots(signs.having(part, -1))
                for monomial in own if hidden else signs.having(part, -1):
                    losers[monomial].append(i)
                inner = {m: c for m, c in part.items() if m not in own} if hidden else {}
                gains += [(i, share) for share, way in signs.parts(inner) if way > 0]
        carriers, claims = self.expansion.carriers([shape]), defaultdict(list)
        for i, gain in gains:
            needed = {m: gain[m] for m in roots(signs.having(gain, 1))}
            able = [j for j in losers[next(iter(needed))] if j != i and all(j in losers[m] for m in needed)]
            able = [j for j in able if _covers(column[j], needed)]
            budget.check(10 + len(able))
            if len(able := [j for j in able if j in carriers] or able) == 1:
                claims[able[0]].append((i, gain, needed))
        granted = []
        for j, asked in claims.items():
            for rivals in (asked, [claim for claim in asked if claim[0] in self._read]):  # a mere counter gives way
                demand = joined(needed for *_, needed in rivals)
                met = [claim for claim in rivals if _covers(column[j], {m: demand[m] for m in claim[2]})]
                if len(met) == len(asked):
                    break
            granted += [(j, i, gain) for i, gain, _ in met]
        for j, i, gain in granted:
            add(self.moves[j, i, shape], gain)
            add(column[j], gain)
            add(column[i], gain, -1)
        return bool(granted)

    def _paired(self) -> Iterator[Flux[Sum]]:
        """Opposite moves of one shape are one flow, unless they may be a recovery and an infected birth."""
        for (j, i, shape), rate in self.moves.items():
            back = self.moves.get((i, j, shape))
            if back and (self.expansion.linear_in(shape) is None or any(map(self.signs.wavers, (*rate, *back)))):
                if j < i and (net := add(dict(rate), back, -1)):
                    steady = {m: number for m, number in net.items() if not self.signs.wavers(m)}
                    forward = (self.signs.of(net) or self.signs.of(steady)) >= 0
                    net = net if forward else negated(net)
                    yield Flux(*((j, i) if forward else (i, j)), net, self._kind(net))
            elif rate:
                yield Flux(j, i, rate, self._kind(rate))

    def _unpaired(self) -> Iterator[Flux[Sum]]:
        for shape, column in self._columns().items():
            gains, losses = {}, {}
            for i, terms in column.items():
                if shape == ((i, 1),):
                    parts = self._parts(i, shape, terms)
                    gains[i] = joined(p for p, side in parts if side > 0 and not all(map(self.signs.wavers, p)))
                else:
                    side = self.signs.of(terms)
                    gains[i] = terms if side > 0 or (side == 0 and not self._is_net_loss(i, shape)) else {}
                losses[i] = add(dict(gains[i]), terms, -1)
            losses = {j: loss for j, loss in losses.items() if loss}
            yield from (Flux(j, None, loss, self._kind(loss)) for j, loss in losses.items())
            for i, gain in gains.items():
                if gain:
                    budget.check(10 + 5 * len(losses) * bool(shape))
                    alike = {j: self._alike(gain, loss) for j, loss in losses.items() if j != i and shape}
                    yield Flux(None, i, gain, self._kind(gain), {j: loss for j, loss in alike.items() if loss})

    def _is_net_loss(self, i: int, shape: Monomial) -> bool:
        """Whether a term of open sign depends on its own state alone, as does crowding."""
        return self.expansion.carriers([shape]) == {i}

    def _alike(self, gain: Sum, loss: Sum) -> Sum:
        """The terms of a loss that divide a term of the gain, or that one divides. A number resembles only numbers."""
        shape = self.expansion.shape(next(iter(gain)))
        return {
            m: number
            for m, number in loss.items()
            if any(m == g or (shape not in (m, g) and (divides(m, g) or divides(g, m))) for g in gain)
        }

    def _with_corrections(self, flows: list[Flux[Sum]]) -> list[Flux[Sum]]:
        """b S I (1 - c M) is one flow, and not a second one that runs against the first."""
        routes = defaultdict(list)
        for flow in flows:
            routes[flow.source, flow.target].append(flow)
        corrections: dict[Flux[Sum], list[Flux[Sum]]] = defaultdict(list)
        for flow in sorted(flows, key=lambda flow: degree(self._shape(flow))):
            opposite = routes.get((flow.target, flow.source), ())
            budget.check(10 + 3 * len(opposite))
            if bases := [base for base in opposite if base in corrections and self._corrects(flow, base)]:
                corrections[max(bases, key=lambda base: degree(self._shape(base)))].append(flow)
            else:
                corrections[flow] = []
        return [
            replace(flow, rate=add(dict(flow.rate), joined(other.rate for other in against), -1)) if against else flow
            for flow in flows
            if (against := corrections.get(flow)) is not None
        ]

    def _shape(self, flow: Flux[Sum]) -> Monomial:
        return self.expansion.shape(next(iter(flow.rate)))

    def _corrects(self, flow: Flux[Sum], base: Flux[Sum]) -> bool:
        small, large = self._shape(base), self._shape(flow)
        if not small or small == large or not divides(small, large):
            return False
        if flow.source is not None and flow.target is not None:
            return len(small) > 1 or flow.source not in self.expansion.carriers([large])
        if flow.donors or (flow.target is None and len(small) == 1 and small[0][0] == flow.source):
            return False
        rates = [times(m, small, -1) for m in base.rate if m != small]
        return all(any(divides(rate, m) for rate in rates) for m in flow.rate)


def _covers(terms: Sum, gain: Sum) -> bool:
    """Whether `terms` lose at least as much of each monomial."""
    return all(terms.get(monomial, 0) / number <= -1 for monomial, number in gain.items())
