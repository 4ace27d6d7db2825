"""Which flows are new infections.

A new infection is a flow from an uninfected state to an infected one, or an infected birth. A flow between infected
states is a transfer, whatever its rate depends on.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from episym.algebra import budget, matrices
from episym.algebra.fraction import Monomial
from episym.errors import UndecidedError
from episym.status import Reason
from episym.structure.flows.expansion import States
from episym.structure.flows.monomials import Sum, add, divides, joined, negated, roots, times
from episym.structure.flows.pairing import Flux
from episym.structure.flows.signs import Directions
from episym.structure.infected_states import is_survival

NEW = ("declared", "contact", "vertical")


@dataclass(frozen=True, eq=False)
class Role:
    """Terms of an infected state's equation, and the reason for their side of the split."""

    state: int
    terms: Sum
    reason: str
    option: str = ""  # vertical or shedding, if the terms may be counted on either side

    @property
    def new(self) -> bool:
        return self.reason in NEW

    @property
    def switched(self) -> "Role":
        """On the other side of the split."""
        return replace(self, reason="transfer" if self.new else "declared")


def susceptible_states(signs: Directions, flows: Sequence[Flux[Sum]], infected: States) -> States:
    """The uninfected states that lose individuals on contact with infection."""
    vanishes = signs.expansion.vanishes
    ends = ((i, f) for f in flows for i in (f.source, f.target if f.kind == "open" else None) if i is not None)
    return frozenset(
        i for i, f in ends if i not in infected and vanishes(f.rate, infected) and vanishes(f.rate, frozenset({i}))
    )


def roles(
    signs: Directions, flows: Sequence[Flux[Sum]], infected: States, is_assumed: Callable[[Sum], bool]
) -> list[Role]:
    """`is_assumed` tells whether the model's own assumptions say that a rate is positive."""
    return _Sorting(signs, flows, infected).roles(is_assumed)


def require_plain(signs: Directions, flows: Sequence[Flux[Sum]], found: Sequence[Role], names: Sequence[str]) -> None:
    """Refuse a split that the equations do not show, as where numbers have merged infection with recovery."""
    ask = "Give them in [new_infections]"
    if not any(role.new for role in found):
        raise UndecidedError(Reason.AMBIGUOUS, f"the equations do not show which terms are new infections. {ask}")
    leaving = {
        flow.source
        for flow in flows
        if any(signs.expansion.linear_in(signs.expansion.shape(m)) is not None for m in flow.rate)
    }
    implied = {flow.target for flow in flows if flow.kind == "implied"}
    for role in found:
        own, square = ((role.state, 1),), ((role.state, 2),)
        hidden = role.state in implied and role.reason == "loss" and square in role.terms
        if hidden or (role.new and own in role.terms and role.state not in leaving):
            where = f"one number in the equation of {names[role.state]} is both new infections and losses"
            raise UndecidedError(Reason.AMBIGUOUS, f"{where}. {ask}")
        if role.new and role.state in implied and _may_be_deaths(signs, role):
            where = f"a part of the contact rate of {names[role.state]} may be deaths in a model of proportions"
            raise UndecidedError(Reason.AMBIGUOUS, f"{where}. {ask}")


def _may_be_deaths(signs: Directions, role: Role) -> bool:
    """Whether a contact has a part -a x (1 - x), which is also what deaths at the rate a do to a proportion x."""
    own = ((role.state, 1),)
    parts = signs.parts(signs.expansion.by_shape(role.terms).get(own, {}))
    losses = (part for part, side in parts if side < 0)
    return any(all(role.terms.get(times(m, own)) == -c for m, c in part.items()) for part in losses)


class _Sorting:
    def __init__(self, signs: Directions, flows: Sequence[Flux[Sum]], infected: States) -> None:
        self.signs, self.expansion, self.flows, self.infected = signs, signs.expansion, flows, infected
        self.hosts = frozenset(range(self.expansion.size)) - infected
        self.susceptible = susceptible_states(signs, flows, infected)
        self.contacts = {flow: end for flow in flows if (end := self._infects(flow)) is not None}
        self.driven = self._driven() | self._served()
        self.contacts = {flow: end for flow, end in self.contacts.items() if flow not in self.driven}
        self.contacts = {flow: end for flow, end in self.contacts.items() if not self._is_modulated(flow)}
        implied = (flow.target for flow in flows if flow.kind == "implied" and flow.target in infected)
        self.entries = {*self.contacts.values(), *implied}
        self.recovering = {flow.source for flow in flows if flow.target in self.hosts}
        self.routes = {(flow.source, flow.target) for flow in flows}
        self.drawn: dict[tuple[int, object], list[Sum]] = defaultdict(list)  # the gains that draw on each loss
        for flow in flows:
            for j, loss in flow.donors.items():
                for monomial in loss:
                    self.drawn[j, monomial].append(flow.rate)
        self.death_rates = {
            times(monomial, ((flow.source, 1),), -1)
            for flow in flows
            if flow.source is not None and flow.source in self.hosts and self._linear_in(flow.rate) == flow.source
            if flow.target is None or (flow.target in self.susceptible and flow.source not in self.susceptible)
            for monomial in flow.rate
        } - {()}

    def _linear_in(self, terms: Sum) -> int | None:
        states = {self.expansion.linear_in(self.expansion.shape(monomial)) for monomial in terms}
        return states.pop() if len(states) == 1 else None

    def _infects(self, flow: Flux[Sum]) -> int | None:
        """The infected state that a contact with the uninfected feeds, if `flow` is one."""
        if not self.expansion.vanishes(self.signs.leading(flow.rate), self.hosts):
            return None
        if flow.target in self.infected and flow.source not in self.infected:
            return None if flow.donors and flow.donors.keys() <= self.infected else flow.target
        if flow.kind == "open" and flow.source in self.infected and flow.target in self.hosts:
            return flow.source if flow.target in self.expansion.carriers(flow.rate) else None
        return None

    def _driven(self) -> set[Flux[Sum]]:
        """The gains on a contact that costs only another infected state, in a model where some contact costs hosts."""
        losers: dict[Monomial, set[int]] = defaultdict(set)
        for flow in self.flows:
            if flow.source is not None:
                for monomial in flow.rate:
                    losers[self.expansion.shape(monomial)].add(flow.source)
        payers = {f: set[int]().union(*(losers[self.expansion.shape(m)] for m in f.rate)) for f in self.contacts}
        if all(paying <= self.infected for paying in payers.values()):
            return set()
        unpaired = (flow for flow in self.contacts if flow.source is None and flow.kind != "implied")
        return {flow for flow in unpaired if payers[flow] - {flow.target} and payers[flow] <= self.infected}

    def _served(self) -> set[Flux[Sum]]:
        """The gains that cost infected hosts and also a resource, such as free beds, that no infection draws on."""
        plain = [flow for flow in self.contacts if flow.source is not None]
        drawn, stages = {flow.source for flow in plain}, {flow.target for flow in plain} & self.infected
        both = [flow for flow in self.contacts if flow.donors.keys() & self.infected and drawn.isdisjoint(flow.donors)]
        found: set[Flux[Sum]] = set()
        while both:
            budget.check(10 + len(self.flows))
            found = {flow for flow in both if not stages.isdisjoint(flow.donors)}
            later = {flow.target for flow in self.flows if flow.source in stages or flow in found} & self.infected
            if later <= stages:
                break
            stages |= later
        return found

    def _is_modulated(self, flow: Flux[Sum]) -> bool:
        """Whether a gain of an infectious state depends on uninfected ones that lose nothing, unlike its own hosts."""
        carriers = self.expansion.carriers(flow.rate)
        if flow.source is not None or flow.kind != "plain" or flow.target in carriers or carriers & self.susceptible:
            return False
        needed = (self.expansion.carriers(other.rate) for other in self.contacts if other.source is not None)
        return any(flow.target in states for states in needed)

    def roles(self, is_assumed: Callable[[Sum], bool]) -> list[Role]:
        found = []
        for flow in self.flows:
            budget.check()
            if flow in self.contacts:
                end = self.contacts[flow]
                found.append(Role(end, flow.rate if end == flow.target else negated(flow.rate), "contact"))
                continue
            if flow.target is not None and flow.target in self.infected:
                reason = self._gain(flow, flow.target)
                option = reason if reason in ("vertical", "shedding") else ""
                is_net = option == "vertical" and self._lessens_a_loss(flow, flow.target, is_assumed)
                found.append(Role(flow.target, flow.rate, "loss" if is_net else reason, option))
            if flow.source is not None and flow.source in self.infected:
                found += self._loss(flow, flow.source)
        found = self._with_cycles_opened(found)
        if any(role.reason == "contact" for role in found):
            return found
        return [Role(role.state, role.terms, "contact") if role.new else role for role in found]

    def _gain(self, flow: Flux[Sum], i: int) -> str:
        carriers = self.expansion.carriers(flow.rate)
        if flow.source in self.infected or flow in self.driven:
            return "vertical" if self._is_birth(flow.rate, i) else "transfer"
        if flow.source is not None:
            if flow.source in self.susceptible:  # births that are withheld from it
                return "loss" if flow.kind == "open" else "vertical"
            lessens = (i, flow.source) in self.routes and carriers == {i} and self.contacts
            return "loss" if lessens else "contact"
        if flow.kind == "implied":
            grows = self.expansion.carriers(self.signs.leading(flow.rate)) == {i}
            return "vertical" if grows and self.contacts else "contact"
        if donors := {j: loss for j, loss in flow.donors.items() if j in self.infected}:
            if self._is_birth(flow.rate, i):
                return "vertical"
            return "transfer" if any(self._is_share(flow.rate, i, *donor) for donor in donors.items()) else "shedding"
        if carriers == {i}:
            return "vertical"
        states = frozenset().union(*(self.expansion.factors[k].states for m in flow.rate for k, _ in m))
        is_shed = self.contacts and i not in carriers and not flow.donors
        return "shedding" if len(states) == 1 or is_shed else "contact"

    def _lessens_a_loss(self, flow: Flux[Sum], i: int, is_assumed: Callable[[Sum], bool]) -> bool:
        """Whether a state's own growth is part of a net loss: of (2 - q) I, or of one that is assumed positive."""
        if not self.contacts or flow.source is not None or self._linear_in(flow.rate) != i:
            return False
        own = ((i, 1),)
        net = negated(self.expansion.by_shape(self.expansion.rows[i]).get(own, {}))
        is_share = own in net and ({*flow.rate.values()} == {net[own]} or net.keys() == {own, *flow.rate})
        return is_share or is_assumed({times(m, own, -1): c for m, c in net.items()})

    def _is_birth(self, rate: Sum, i: int) -> bool:
        """Whether a state where infections start gets a share of the births that make up for deaths."""
        return i in self.entries and self._linear_in(rate) is not None and self._replaces_deaths(rate)

    def _replaces_deaths(self, rate: Sum) -> bool:
        shares = [times(monomial, self.expansion.shape(monomial), -1) for monomial in roots(rate)]
        return all(any(divides(death, share) for death in self.death_rates) for share in shares)

    def _is_share(self, gain: Sum, i: int, j: int, loss: Sum) -> bool:
        """Whether a gain is a part of what the state j loses, and not a burst of pathogens into a reservoir."""
        if side := self.signs.shown(add(dict(loss), gain, -1)):
            return side > 0
        if loss == gain or is_survival(self.signs, gain, loss) or self._linear_in(gain) is None:
            return True
        # Gains such as q n d I and (1 - q) n d I, which add up to one term, divide a burst and not the loss.
        is_divided = any(len(self.drawn[j, m]) > 1 and len(joined(self.drawn[j, m])) > 1 for m in loss)
        return i in self.entries or i in self.recovering or is_divided

    def _loss(self, flow: Flux[Sum], i: int) -> Iterator[Role]:
        """In a loss (1 - p) b I, the part p b I may be infected births. It is taken to be if b is a death rate."""
        rest, own = negated(flow.rate), ((i, 1),)
        if self._linear_in(rest) == i and (
            flow.target is None or (i in self.entries and flow.target in self.susceptible)
        ):
            for part, side in self.signs.parts(rest, own):
                deaths = {m: part[m] for m in roots(part)} if side < 0 else part
                inner = add(dict(part), deaths, -1)
                births = joined(
                    p for p, way in self.signs.parts(inner) if way > 0 and not any(map(self.signs.wavers, p))
                )
                if births and (i in self.entries or self._kills_others(i, deaths)):
                    add(rest, births, -1)
                    yield Role(i, births, "vertical" if self._replaces_deaths(negated(deaths)) else "loss", "vertical")
        yield Role(i, rest, "loss")

    def _kills_others(self, i: int, deaths: Sum) -> bool:
        """Whether another state dies at the same rate."""
        dying = (f for f in self.flows if f.target is None and f.source is not None and f.source != i)
        rates = {
            times(m, self.expansion.shape(m), -1) for f in dying if self._linear_in(f.rate) == f.source for m in f.rate
        }
        return all(times(monomial, ((i, 1),), -1) in rates for monomial in deaths)

    def _with_cycles_opened(self, found: list[Role]) -> list[Role]:
        """Production that comes back to its source without a contact is reproduction, so it counts as new.

        Beside contacts, that needs an infectious source and a transfer on the way. Other cycles are what relapse
        looks like when each exit rate is one symbol.
        """
        if not any(role.reason == "shedding" for role in found):
            return found
        links = [[False] * self.expansion.size for _ in range(self.expansion.size)]
        for role in (role for role in found if role.reason in ("transfer", "shedding")):
            for needs in map(self.expansion.needs, role.terms):
                if len(sources := [group for group in needs if group <= self.infected]) == 1:
                    for j in sources[0]:
                        links[role.state][j] = True
        cycle = {i: set(block) for block in matrices.components(links) for i in block}
        transfers = (role for role in found if role.reason == "transfer")
        staged = {role.state for role in transfers if self.expansion.carriers(role.terms) & cycle[role.state]}
        contacts = [role for role in found if role.reason == "contact"]
        infectious = self.expansion.carriers(m for role in contacts for m in self.signs.leading(role.terms))
        parents = {i for i in self.infected if not contacts or (i in infectious and cycle[i] & staged)}
        return [
            replace(role, reason="vertical", option="vertical")
            if role.reason == "shedding" and self.expansion.carriers(role.terms) & cycle[role.state] & parents
            else role
            for role in found
        ]
