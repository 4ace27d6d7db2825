"""Fluxes that leave one state and reach another in a different form.

A gain is explained by a loss on the same carrier of which it is a multiple, since the factor may be a fraction, a
burst size or an efficiency. An unexplained gain is often production, as in shedding or births. So it is reported
only beside a loss that reaches no state, and with some evidence that the two were meant to be one flux.
"""

from collections import defaultdict
from collections.abc import Iterator

from episym.algebra import budget
from episym.analysis.misprints.terms import Ledger, Monomial, WrittenTerm, above, alone, divides, times


class Fluxes:
    """The gains and losses of a model, paired where they can be."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        terms = [term for row in ledger.rows for term in row if term.carrier]
        budget.spend(30 * len(terms))
        self._losses: dict[Monomial, list[WrittenTerm]] = defaultdict(list)
        for term in terms:
            if term.number < 0:
                self._losses[term.carrier].append(term)
        self._arrivals: dict[WrittenTerm, list[WrittenTerm]] = defaultdict(list)
        self._unexplained = []
        for gain in (term for term in terms if term.number > 0):
            budget.check()
            others = [loss for loss in self._losses.get(gain.carrier, ()) if loss.state != gain.state]
            sources = [loss for loss in others if divides(loss.coefficient, gain.coefficient)]
            for loss in sources:
                self._arrivals[loss].append(gain)
            if not sources:
                self._unexplained.append(gain)
        self._exits: dict[Monomial, list[WrittenTerm]] = defaultdict(list)  # losses that reach no state, by coefficient
        for loss in (term for term in terms if term.number < 0 and term not in self._arrivals):
            self._exits[loss.coefficient].append(loss)
        self._next: dict[int, set[int]] = defaultdict(set)
        self.counted: set[int] = set()
        """The states that exchange individuals one for one, and so have one unit."""
        for loss, gains in self._arrivals.items():
            for gain in gains:
                self._next[loss.state].add(gain.state)
                if gain.coefficient == loss.coefficient and not self._is_average(gain.state):
                    self.counted |= {loss.state, gain.state}
        self.rates = {loss.coefficient for state in range(ledger.size) for loss in self.own_losses(state)}
        self._transfer_rates = {loss.coefficient for loss in self._arrivals}
        self._population = self._populations()

    def own_losses(self, state: int) -> list[WrittenTerm]:
        """The losses that are proportional to the state."""
        return [loss for loss in self._losses.get(alone(state), ()) if loss.state == state]

    def _deaths(self, state: int) -> set[Monomial]:
        """The rates at which the state is left for no other state."""
        losses = self.own_losses(state)
        return {loss.coefficient for loss in losses if loss.coefficient and loss not in self._arrivals}

    def _populations(self) -> list[int]:
        """A label for each state, shared by those that exchange individuals or have a death rate in common."""
        labels = list(range(self.ledger.size))

        def find(state: int) -> int:
            while labels[state] != state:
                labels[state] = labels[labels[state]]
                state = labels[state]
            return state

        first: dict[Monomial, int] = {}
        links = [(state, first.setdefault(rate, state)) for state in labels for rate in self._deaths(state)]
        for loss, gains in self._arrivals.items():
            links += [(loss.state, gain.state) for gain in gains if gain.coefficient == loss.coefficient]
        for one, other in links:
            labels[find(one)] = find(other)
        return [find(state) for state in range(len(labels))]

    def _is_average(self, state: int) -> bool:
        """Whether the state is a memory of others, as in M' = a*(I - M), perhaps a stage of a chain of them."""
        losses = self.own_losses(state)
        if len(losses) != 1 or not all(divides(losses[0].coefficient, t.coefficient) for t in self.ledger.rows[state]):
            return False
        later = (self.own_losses(gain.state) for gain in self._arrivals.get(losses[0], ()))
        return all([loss.coefficient for loss in own] == [losses[0].coefficient] for own in later)

    def _is_production(self, gain: WrittenTerm) -> bool:
        """Whether the gain is a memory, part of a bracket such as (1 - x)*y, or births that the state shares in."""
        own = alone(gain.state)
        for term in self.ledger.rows[gain.state]:
            if term.number < 0 and term.carrier == times(gain.carrier, own):
                if term.coefficient == gain.coefficient or term.coefficient & gain.coefficient:
                    return True
            elif term.number > 0 and term is not gain and term.carrier == own and term.coefficient <= gain.coefficient:
                return True
        return self._is_average(gain.state)

    def _feeds(self, source: int, target: int) -> bool:
        seen, front = {source}, {source}
        while front and target not in seen:
            front = {after for state in front for after in self._next.get(state, ())} - seen
            seen |= front
        return target in seen

    def _is_exchange(self, gain: WrittenTerm, loss: WrittenTerm) -> bool:
        """Whether the pair is a coupling d1*(y - x), d2*(x - y) between patches of different size."""
        return any(t.coefficient == gain.coefficient for t in self.own_losses(gain.state)) and any(
            t.number > 0 and (t.coefficient, t.carrier) == (loss.coefficient, alone(gain.state))
            for t in self.ledger.rows[loss.state]
        )

    def _evidence(self, gain: WrittenTerm, loss: WrittenTerm) -> int:
        """How many signs there are that a gain and a loss on one carrier are one flux."""
        lost, gained = loss.coefficient - gain.coefficient, gain.coefficient - loss.coefficient
        rescaled = any(power < 0 for _, power in gained) and above(gain.coefficient)
        if rescaled or not self.ledger.is_symbolic(lost | gained) or self._is_exchange(gain, loss):
            return 0
        linear = gain.carrier == alone(loss.state)
        together = self._population[gain.state] == self._population[loss.state]
        if (linear and loss.coefficient in self._deaths(gain.state)) or (not gain.coefficient and gain.number != 1):
            return 0
        if not gained:
            if not above(lost) and not self.ledger.is_symbolic(gain.carrier):  # a yield, as in a chemostat
                return 0
            return together + (bool(gain.coefficient) and not linear and self.ledger.is_symbolic(gain.carrier))
        borrowed = (gain.coefficient in self.rates) + (loss.coefficient in self._transfer_rates)
        if not linear:
            borrowed += loss.coefficient in self.rates
        elif not borrowed and self._feeds(gain.state, loss.state):  # offspring, or infections in a linear model
            return 0
        return together + borrowed

    def _other_coefficient(self, gain: WrittenTerm) -> WrittenTerm | None:
        losses = [t for t in self._losses.get(gain.carrier, ()) if t.state != gain.state and t not in self._arrivals]
        ranked = [(self._evidence(gain, t), -len(self._exits[t.coefficient]), -i) for i, t in enumerate(losses)]
        return losses[-max(ranked)[2]] if ranked and max(ranked)[0] else None

    def _other_carrier(self, gain: WrittenTerm) -> WrittenTerm | None:
        losses = self._exits.get(gain.coefficient, [])
        if not gain.coefficient or len(losses) != 1 or losses[0].state == gain.state:
            return None
        loss = losses[0]
        if gain.carrier == times(loss.carrier, alone(gain.state)):  # a share grows as the total shrinks
            return None
        differing = gain.carrier ^ loss.carrier
        if gain.number != -loss.number or any(factor >= self.ledger.size for factor, _ in differing):
            return None
        return loss if above(gain.carrier) & above(loss.carrier) or len(differing) <= 2 else None

    def mismatches(self) -> Iterator[tuple[WrittenTerm, WrittenTerm]]:
        """Each loss with the gain that should probably equal it."""
        for gain in self._unexplained:
            budget.check()
            if not self._is_production(gain) and (loss := self._other_carrier(gain) or self._other_coefficient(gain)):
                yield loss, gain
        for gain in (term for row in self.ledger.rows for term in row if term.number > 0 and not term.carrier):
            if not self._is_production(gain) and (loss := self._other_carrier(gain)) and len(loss.carrier) == 1:
                yield loss, gain
        for loss, (gain, *others) in self._arrivals.items():
            reduced = loss.multiples and loss.multiples[0][1] == -loss.number  # by a factor such as 1 - p
            whole = not gain.multiples and (gain.coefficient, gain.number) == (loss.coefficient, -loss.number)
            only = sum(t.coefficient == loss.coefficient for t in self._losses[loss.carrier]) == 1 if reduced else False
            if only and whole and not others and loss.coefficient and not self._is_production(gain):
                yield loss, gain
