"""Which states are infected, from the canonical flows alone.

The infected states form a siphon: a face that solutions cannot leave. Among the minimal siphons, the infected ones
are fed by a flow that needs a partner from outside.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from episym.algebra import budget
from episym.structure.flows.expansion import Needs, States
from episym.structure.flows.monomials import Sum, times
from episym.structure.flows.pairing import Flux
from episym.structure.flows.signs import Directions
from episym.structure.siphons import Siphons


def is_survival(signs: Directions, gain: Sum, loss: Sum) -> bool:
    """Whether a gain differs from a loss only by a number, or by a chance of survival such as exp(-mu tau)."""

    def is_exponential(k: int) -> bool:
        factor = signs.expansion.factors[k]
        return all(factor.ring.kind(slot) == "exp" for slot in factor.value.slots)

    return all(any(all(is_exponential(k) for k, _ in times(g, m, -1)) for m in loss) for g in gain)


def infected_states(signs: Directions, flows: Sequence[Flux[Sum]]) -> States:
    return _Search(signs, flows).infected()


class _Search:
    def __init__(self, signs: Directions, flows: Sequence[Flux[Sum]]) -> None:
        self.signs, self.expansion = signs, signs.expansion
        self.everything = frozenset(range(self.expansion.size))
        self.rows: list[set[Needs]] = [set() for _ in self.everything]
        self.into: dict[int | None, list[Flux[Sum]]] = defaultdict(list)
        self.out_of: dict[int | None, list[Flux[Sum]]] = defaultdict(list)
        self.carried: dict[int, list[Flux[Sum]]] = defaultdict(list)  # the flows that need each state
        for flow in flows:
            budget.check(10 + 5 * len(flow.rate))
            self.into[flow.target].append(flow)
            self.out_of[flow.source].append(flow)
            for i in self.expansion.carriers(flow.rate):
                self.carried[i].append(flow)
            for end in (end for end in (flow.source, flow.target) if end is not None):
                self.rows[end].update(map(self.expansion.needs, flow.rate))

    def infected(self) -> States:
        known: States = frozenset()
        while True:
            siphons = list(Siphons(self.rows, known).minimal())
            fed = [s for s in siphons if self._has_partner(s, frozenset(), known)]
            fed = [s for s in fed if self._has_partner(s, frozenset().union(*(o for o in fed if not o & s)), known)]
            fed = [s for s in fed if self._is_conversion(s, known)] or ([] if known else fed)
            fed = [s for s in fed if not (known and self._is_detour(s, known))]
            if not fed and not known:
                fed = [s for s in siphons if self._implied(s) and self._has_linear_loss(s)]
                hosts = {k for s in fed for f in self._implied(s) for m in f.rate for k, _ in m if k not in s}
                fed = [s for s in fed if hosts.isdisjoint(s)]
            if not fed:
                return known
            known = known.union(*fed)

    def _gains(self, siphon: States) -> Iterator[tuple[int | None, Flux[Sum]]]:
        """The flows that may enter from outside, each with its other end."""
        for i in siphon:
            yield from ((f.source, f) for f in self.into[i] if f.source not in siphon)
            both_ways = (f for f in self.out_of[i] if f.kind == "open" and f.target is not None)
            yield from ((f.target, f) for f in both_ways if f.target not in siphon and not self._is_linear(f))

    def _is_linear(self, flow: Flux[Sum]) -> bool:
        return all(self.expansion.linear_in(self.expansion.shape(m)) is not None for m in flow.rate)

    def _has_partner(self, siphon: States, absent: States, known: States) -> bool:
        """Whether a gain needs states outside `siphon` that are there when the `absent` ones are not."""
        inside, vanishes = siphon | known, self.expansion.vanishes
        outside = self.everything - inside
        for _, flow in self._gains(siphon):
            budget.check()
            if not flow.donors or not flow.donors.keys() <= siphon:
                terms = self.signs.leading(flow.rate)
                if any(vanishes([m], inside) and vanishes([m], outside) and not vanishes([m], absent) for m in terms):
                    return True
        return False

    def _is_conversion(self, siphon: States, known: States) -> bool:
        """Whether a gain matches what another state loses, as with infection and unlike predation or immunity."""
        for other, flow in self._gains(siphon):
            matched = (j for j, loss in flow.donors.items() if is_survival(self.signs, flow.rate, loss))
            if not self._is_linear(flow) and {other, *matched} - {None} - siphon - known:
                return True
        return False

    def _is_detour(self, siphon: States, known: States) -> bool:
        """Whether contacts only set hosts aside for a while, as quarantine or caution does, and these infect no one."""
        gains = [flow for _, flow in self._gains(siphon)]
        if any(self.expansion.vanishes(flow.rate, siphon) for flow in gains):
            return False
        leaving = [f for i in siphon for f in self.carried[i] if f.target is not None and f.target not in siphon]
        partners = self.expansion.carriers(m for flow in gains for m in flow.rate) - known
        infections = [f for f in leaving if f.target in known and self.expansion.vanishes(f.rate, known)]
        return bool(infections) or (bool(leaving) and all(f.target in partners and self._is_linear(f) for f in leaving))

    def _implied(self, siphon: States) -> list[Flux[Sum]]:
        return [flow for i in siphon for flow in self.into[i] if flow.kind == "implied"]

    def _has_linear_loss(self, siphon: States) -> bool:
        """Recovery tells an infection from logistic growth."""
        return any(self._is_linear(flow) for i in siphon for flow in self.out_of[i])
