"""Siphons: sets of states that stay zero once they are all zero."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from episym.algebra import budget
from episym.structure.flows.expansion import Needs, States


class Siphons:
    """`rows` has, for each state, what each term of its equation needs. The states `gone` are zero throughout."""

    def __init__(self, rows: Sequence[set[Needs]], gone: States) -> None:
        self._gone = gone
        self._rows = {
            i: [needs for needs in row if not any(group <= gone for group in needs)]
            for i, row in enumerate(rows)
            if i not in gone
        }
        self._readers: dict[int, list[tuple[int, Needs]]] = defaultdict(list)
        for i, row in self._rows.items():
            budget.check(10 + 3 * len(row))
            for needs in row:
                for j in frozenset().union(*needs):
                    self._readers[j].append((i, needs))

    def _largest(self, within: States, without: set[int], fatal: States = frozenset()) -> States:
        """The largest siphon in the siphon `within` that has none of `without`. It needs each `fatal` state."""
        zero, pending = set(within | self._gone) - without, [*without]
        budget.check(10 + len(zero) / 20)
        while pending:
            readers = self._readers[pending.pop()]
            budget.spend(len(readers))
            for i, needs in readers:
                if i in zero and not any(group <= zero for group in needs):
                    if i in fatal:
                        return frozenset()
                    zero.remove(i)
                    pending.append(i)
        return frozenset(zero) - self._gone

    def _upstream(self, start: int, within: States, done: States) -> States:
        """`done`, with `start` and the states that alone bring it into being, while the rest of `within` is zero."""
        zero, found, pending = within | self._gone, {start, *done}, [start]
        while pending:
            for needs in self._rows[pending.pop()]:
                budget.spend(2)
                empty = [group for group in needs if group <= zero]
                fresh = frozenset.intersection(*empty) - found - self._gone if empty else frozenset()
                found |= fresh
                pending += fresh
        return frozenset(found)

    def minimal(self) -> Iterator[States]:
        alone = {i for i, row in self._rows.items() if all(any(g - {i} <= self._gone for g in needs) for needs in row)}
        yield from (frozenset({i}) for i in sorted(alone))
        fed = {i for i, row in self._rows.items() if frozenset() in row}
        pending, seen, found = [self._largest(frozenset(self._rows), alone | fed)], set(), set()
        while pending:
            whole = siphon = pending.pop()
            if not whole or whole in seen:
                continue
            seen.add(whole)
            fatal: States = frozenset()
            for i in sorted(whole):
                if i in siphon and i not in fatal:
                    smaller = self._largest(siphon, {i}, fatal)
                    siphon, fatal = (smaller, fatal) if smaller else (siphon, self._upstream(i, siphon, fatal))
            covered: States = frozenset()
            for i in sorted(siphon):
                if i not in covered:  # a siphon without a state upstream of i is also without i
                    pending.append(self._largest(whole, {i}))
                    covered = self._upstream(i, whole, covered)
            if siphon not in found:
                found.add(siphon)
                yield siphon
