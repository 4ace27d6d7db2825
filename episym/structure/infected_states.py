"""Which states are infected, and which terms are new infections, from the structure of the equations alone.

The infected states form a siphon: a face that the flow cannot leave. Among the minimal siphons, the infected
ones are fed by a term that needs a partner from outside.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from episym.algebra import budget, matrices
from episym.algebra.fraction import ZERO, Frac, product, total
from episym.kernel.system import System
from episym.model.model import Model

States = frozenset[int]
Gauge = Callable[[Frac], float]  # a fraction's value at one typical point


@dataclass(frozen=True)
class Piece:
    """A term of one state's equation."""

    state: int
    expr: sp.Expr
    value: Frac
    reason: str = ""

    @property
    def new(self) -> bool:
        return self.reason in ("declared", "contact", "vertical")


class Terms:
    """Splits an expression into terms, with brackets opened only where that leaves a product of states whole."""

    def __init__(self, model: Model) -> None:
        self.model, self._states = model, set(model.states)

    def _varies(self, expr: sp.Expr) -> bool:
        return bool(self.model.expand(expr).free_symbols & self._states)

    def __call__(self, expr: sp.Expr) -> list[sp.Expr]:
        if expr.is_Add:
            return [term for part in expr.args for term in self(part)]
        factors = sp.Mul.make_args(expr)
        varying = [factor for factor in factors if self._varies(factor)]
        if len(varying) == 1:
            inner = self.model.definitions.get(varying[0], varying[0])
            rest = sp.Mul(*(factor for factor in factors if factor is not varying[0]))
            if inner.is_Add or (inner is not varying[0] and len(self(inner)) > 1):
                return [term for part in self(inner) for term in self(rest * part)]
            mixed = [factor for factor in factors if factor is not varying[0] and factor.is_Add]
            if inner in self._states and len(mixed) == 1 and self._has_gain_and_loss(mixed[0]):
                return [expr / mixed[0] * part for part in mixed[0].args]
        for factor in varying if len(varying) > 1 else ():
            loose = [part for part in factor.args if not self._varies(part)] if factor.is_Add else []
            if loose and all(part.could_extract_minus_sign() for part in loose) and len(varying) == 2:
                rest = sp.Mul(*(other for other in factors if other is not factor))
                if any(not part.could_extract_minus_sign() for part in factor.args):
                    return [term for part in factor.args for term in self(rest * part)]
        return [expr]

    def _has_gain_and_loss(self, coefficient: sp.Expr) -> bool:
        """A net rate such as beta - gamma, but not a share such as 1 - p, nor a rate whose sign is assumed."""
        signs = {part.could_extract_minus_sign() for part in coefficient.args}
        assumed = any(r.lhs - r.rhs in (coefficient, -coefficient) for r in self.model.assumptions)
        return len(signs) == 2 and not assumed and not any(part.is_number for part in coefficient.args)


class Infection:
    def __init__(self, model: Model, system: System, gauge: Gauge) -> None:
        self.model, self.system, self.ring, self.gauge = model, system, system.ring, gauge
        self._states = set(model.states)
        self._supports: dict[Frac, list[States] | None] = {}

    @cached_property
    def pieces(self) -> list[list[Piece]]:
        rows = map(Terms(self.model), (self.model.equations[state] for state in self.model.states))
        return [[Piece(i, term, self.system.convert(term)) for term in row if term != 0] for i, row in enumerate(rows)]

    def vanishes(self, f: Frac, zero: States) -> bool:
        """Whether the numerator of `f` vanishes with these states."""
        if f not in self._supports:
            hidden = any(s in self.ring.atoms and self.system.varies(Frac.variable(s)) for s in f.top.slots)
            groups = [frozenset(slot for slot, _ in monomial) for monomial in f.collect(self.system.slots)]
            self._supports[f] = None if hidden else groups
        if (supports := self._supports[f]) is not None:
            return all(not support.isdisjoint(zero) for support in supports)
        try:
            return self.ring.is_zero(self.ring.substitute(f.top, dict.fromkeys(zero, ZERO)))
        except ZeroDivisionError:
            if f.top.size == 1:  # a power such as I^p, which is exp(p log I)
                logs = (self.ring.atoms[s] for s in self.ring.within(f.top) if self.ring.kind(s) == "log")
                return not f.top.slots.isdisjoint(zero) or any(self.vanishes(a.args[0], zero) for a in logs)
            return all(self.vanishes(Frac.monomial(monomial), zero) for monomial, _ in f.terms()) or any(
                self.vanishes(p, zero) for p, e in f.factors()[1] if e > 0 and p != f.top
            )

    def _largest_siphon(self, within: States, gone: States) -> States:
        budget.check()
        while leaking := {i for i in within if not self.vanishes(self.system.field[i], within | gone)}:
            within -= leaking
        return within

    def _minimal_siphons(self, gone: States) -> Iterator[States]:
        pending, found = [frozenset(self.system.slots) - gone], set()
        seen: set[States] = set()
        while pending and len(seen) < 400:
            whole = siphon = self._largest_siphon(pending.pop(), gone)
            if not whole or whole in seen:
                continue
            seen.add(whole)
            for i in sorted(whole):
                siphon = (i in siphon and self._largest_siphon(siphon - {i}, gone)) or siphon
            pending += [whole - {i} for i in siphon]
            if siphon not in found:
                found.add(siphon)
                yield siphon

    def _gains(self, siphon: States) -> list[Frac]:
        return [
            p.value
            for i in siphon
            for p in self.pieces[i]
            if self.gauge(p.value) > 0 and self.vanishes(p.value, siphon)
        ]

    def _has_partner(self, siphon: States, absent: States, known: States) -> bool:
        """Whether a gain needs states outside `siphon` that are there when the `absent` ones are not."""
        outside = frozenset(self.system.slots) - siphon - known
        fed = [p.value for i in siphon for p in self.pieces[i] if self.gauge(p.value) > 0]
        fed += [c * shape for f in fed if known for shape, c in self.opened(f).items() if self.gauge(c * shape) > 0]
        fed = [f for f in fed if self.vanishes(f, siphon | known) and self.vanishes(f, outside)]
        return any(not self.vanishes(f, absent) and not self._is_inner_move(f, siphon) for f in fed)

    def _is_inner_move(self, gain: Frac, siphon: States) -> bool:
        """Whether only `siphon` itself pays for a gain, as when contact tracing quarantines susceptibles."""
        states = self.ring.within(gain).intersection(self.system.slots)
        near = (p for i in states for p in self.pieces[i] if states <= self.ring.within(p.value))
        losers = {p.state for p in near if self.gauge(p.value) < 0 and not self.system.varies(p.value / gain)}
        return bool(losers) and losers <= siphon

    def _has_implied_partner(self, siphon: States) -> bool:
        """Whether a gain has a factor such as N - I, which stands for susceptibles that are not a state."""
        for f in self._gains(siphon):
            for poly, power in f.factors()[1]:
                groups = poly.collect(self.system.slots)
                affine = (
                    power == 1 and () in groups and len(groups) > 1 and all(sum(e for _, e in m) <= 1 for m in groups)
                )
                if affine and all(self.gauge(c) * self.gauge(groups[()]) < 0 for m, c in groups.items() if m):
                    return True
        return False

    @cached_property
    def infected(self) -> list[int]:
        if self.model.infected is not None:
            return [i for i, state in enumerate(self.model.states) if state in self.model.infected]
        known: States = frozenset()
        while True:
            siphons = list(self._minimal_siphons(known))
            fed = [s for s in siphons if self._has_partner(s, frozenset(), known)]
            fed = [s for s in fed if self._has_partner(s, frozenset().union(*(o for o in fed if not o & s)), known)]
            fed = [s for s in fed if self._is_conversion(s)] or ([] if known else fed)
            fed = [s for s in fed if not (known and self._is_detour(s, known))]
            if not fed and not known:
                fed = [s for s in siphons if self._has_implied_partner(s) and self._has_linear_loss(s)]
            if not fed:
                return sorted(
                    known.union(map(self.model.states.index, self.model.new_infections.keys() & self._states))
                )
            known = known.union(*fed)

    def _has_linear_loss(self, siphon: States) -> bool:
        """Recovery tells an infection from logistic growth."""
        return any(self.gauge(p.value) < 0 and self._is_linear(p.value) for i in siphon for p in self.pieces[i])

    def _is_conversion(self, siphon: States) -> bool:
        """Whether the gains match what other states lose, as with infection and unlike predation or immunity."""
        for shape, terms in self._contacts.items():
            gains = [c for i, c in terms if i in siphon and self.gauge(c * shape) > 0]
            losses = [c for i, c in terms if i not in siphon and self.gauge(c * shape) < 0]
            # Between the loss and the gain there may be a number, or a chance of survival such as exp(-mu tau).
            ratios = (gain / loss for gain in gains for loss in losses)
            if gains and losses and not total(c for _, c in terms):
                return True
            if any(all(self.ring.kind(slot) == "exp" for slot in ratio.slots) for ratio in ratios):
                return True
        return False

    @cached_property
    def _contacts(self) -> dict[Frac, list[tuple[int, Frac]]]:
        """Each nonlinear product of states, with its coefficients in the equations, brackets fully opened."""
        found: dict[Frac, list[tuple[int, Frac]]] = {}
        for piece in (p for row in self.pieces for p in row if not self._is_linear(p.value)):
            for shape, coefficient in self.opened(piece.value).items():
                if not self._is_linear(shape):
                    found.setdefault(shape, []).append((piece.state, coefficient))
        return found

    def opened(self, f: Frac) -> dict[Frac, Frac]:
        """`f` as a sum of coefficients times products of states over a common denominator."""
        moving = [slot for slot in f.top.slots if self.system.varies(Frac.variable(slot))]
        below = product(p**-e for p, e in f.factors()[1] if e < 0 and self.system.varies(p))
        scale = f.bottom / below
        return {Frac.monomial(monomial) / below: c / scale for monomial, c in f.collect(moving).items()}

    def _is_detour(self, siphon: States, known: States) -> bool:
        """Whether contacts only set hosts aside for a while, as quarantine does, and these infect no one."""
        feeds = [p for row in self.pieces for p in row if p.state not in siphon and self.ring.within(p.value) & siphon]
        partners = self.ring.within(*(p.value for i in siphon for p in self.pieces[i] if self.gauge(p.value) > 0))
        back = all(p.state in partners - known and self._is_linear(p.value) for p in feeds)
        return bool(feeds) and back and not self._gains(siphon)

    def _is_linear(self, f: Frac) -> bool:
        return not any(map(self.system.varies, self.system.gradient(f)))

    def split(self, at: Callable[[Frac], Frac]) -> list[Piece]:
        """The infected states' terms with the reason for each one's side. `at` evaluates at the disease-free state."""
        infected, pieces = self.infected, []
        for i in infected:
            declared = self.model.new_infections.get(self.model.states[i], sp.S.Zero)
            if not self.model.new_infections:
                pieces += [replace(p, reason=self._reason(p, at)) for p in self.pieces[i]]
                continue
            own = [Piece(i, declared, self.system.convert(declared), "declared")] if declared != 0 else []
            rest = [p for p in self.pieces[i] if not any(p.value == q.value for q in own)]
            if own and len(rest) == len(self.pieces[i]):
                rest.append(Piece(i, -declared, -own[0].value))
            pieces += [*own, *(replace(p, reason="transfer" if self.gauge(p.value) > 0 else "loss") for p in rest)]
        return self._open_cycles(pieces)

    def _reason(self, piece: Piece, at: Callable[[Frac], Frac]) -> str:
        slopes = {j: at(self.ring.diff(piece.value, j)) for j in self.infected if j in self.ring.within(piece.value)}
        sources = [j for j, slope in slopes.items() if slope]
        if not sources:
            return "higher-order"
        if self.gauge(piece.value) <= 0:  # not its slope: a typical point may have no disease-free state
            return "loss"
        if self._is_linear(piece.value):
            (j, *_), rate = sources, slopes[sources[0]]
            withheld = (p for i, row in enumerate(self.pieces) for p in row if i not in self.infected)
            if j == piece.state or any(p.value == -piece.value for p in withheld):
                return "vertical"
            losses = total(at(self.ring.diff(p.value, j)) for p in self.pieces[j] if self.gauge(p.value) < 0)
            return "transfer" if (rate.slots & losses.slots) or not (rate.slots and losses.slots) else "shedding"
        if self.vanishes(piece.value, frozenset(self.system.slots) - set(self.infected)):
            return "contact"
        others = (p for j in sources if j != piece.state for p in self.pieces[j] if self.gauge(p.value) < 0)
        return "transfer" if any(not self.system.varies(p.value / piece.value) for p in others) else "contact"

    def _open_cycles(self, pieces: Sequence[Piece]) -> list[Piece]:
        """Production that comes back to its source without a contact is reproduction, so it counts as new."""
        links = [[False] * len(self.system.slots) for _ in self.system.slots]
        for p in pieces:
            for j in (
                self.ring.within(p.value).intersection(self.infected) if p.reason in ("transfer", "shedding") else ()
            ):
                links[p.state][j] = True
        cycle = {i: set(block) for block in matrices.components(links) for i in block}
        closes = [p.reason == "shedding" and bool(p.value.slots & cycle[p.state]) for p in pieces]
        return [replace(p, reason="vertical") if loop else p for p, loop in zip(pieces, closes, strict=True)]
