"""A statement about a model: its hypotheses, its point and its expressions, as fractions."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import sympy as sp
from flint import fmpq

from episym.algebra import balls, matrices
from episym.algebra.fraction import Frac
from episym.errors import InputError, UndecidedError
from episym.kernel.axioms import realness
from episym.kernel.claim import Scope, read_claim, side_of_one
from episym.kernel.functions import concrete
from episym.kernel.region import Fact, Region
from episym.kernel.rounded import ZeroInBox
from episym.kernel.seasons import timed
from episym.kernel.signs import MASKS, NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO
from episym.kernel.steps import Goal, Sign, holds_at, insist
from episym.kernel.system import System, linear_relations
from episym.kernel.threshold import Threshold
from episym.model.relation import Relation, default_positivity
from episym.status import Reason

_DECIMAL = re.compile(r"[+\-−]?\s*((\d+\.\d*|\.\d+)([eE][+-]?\d+)?|\d+[eE]-\d+)")
_PLAIN = Scope()


def last_digit(text: str) -> fmpq | None:
    """One unit of the last digit of a plain decimal, which is a rounded figure; None for any other text."""
    match = _DECIMAL.fullmatch(text.strip())
    return fmpq(10) ** int(Decimal(match[1]).as_tuple().exponent) if match else None


class Problem:
    """The hypotheses and the point of a claim. `claim` is the mapping as it is stored, and `stated` its typed form.

    `threshold` derives R0 on a region of parameters. It is called only if the statement needs R0.
    """

    def __init__(
        self, system: System, claim: Mapping[str, Any], threshold: Callable[[Region], Threshold], scope: Scope = _PLAIN
    ) -> None:
        self.system, self.ring, self.claim, self.scope = system, system.ring, claim, scope
        stated = self.stated = read_claim(claim, scope)
        self._derive = threshold
        self.names = [*system.states, *system.parameters, *system.definitions, *stated.variables]
        insist(len({*self.names}) == len(self.names), "a name has two meanings")
        insist(system.names.keys().isdisjoint(stated.variables), "a name has two meanings")
        insist("#" not in "".join(self.names), "a name is reserved")
        settable = {*system.parameters, *stated.variables}
        insist(settable.issuperset(stated.values), "a value is given to something that is not a parameter")
        self.presumed = self._presumed()
        self.formulas: Mapping[str, Frac] = {}
        self.derived: Threshold | None = None
        self._located = self._field_used = False
        self.hypotheses: list[Fact] = []
        # A proof must show the provisos, and a witness must meet them.
        self.provisos: list[Fact] = [(Frac.variable(slot), POSITIVE) for slot in sorted(self.ring.positive)]
        # A proof must show each premise from the hypotheses read before it, since later ones take it for granted.
        self.premises: list[tuple[list[Fact], Goal]] = []
        self.divisors: list[Frac] = []
        self.box: dict[int, tuple[Frac, fmpq]] = {}  # rounded coordinates of the point
        self.fixed = self._resolve({name: system.read(text) for name, text in stated.values.items()})
        self.values = dict(self.fixed)
        self.laws = linear_relations([self.ring.substitute(f, self.values) for f in system.field])
        given = [relation for text in stated.given for relation in system.relations(text)]
        positive = [sp.Symbol(name) for name in system.parameters if self.fixed.get(self.ring.slot(name)) != 0]
        relations = [*default_positivity(positive, system.assumptions + given), *system.assumptions, *given]
        later = [r for r in relations if self._needs_r0(r.lhs, r.rhs) or system.varies(self.fact(r, read=False)[0])]
        bounds = [r for r in relations if r not in later and r.lhs.is_Atom and r.rhs.is_Atom and self._is_plain(r)]
        self._signs: list[Fact] = []
        self.hypotheses += [self.fact(relation) for relation in bounds]
        for f, mask in self.provisos:
            self._premise(f, mask)
        for text in stated.values.values():
            self.hypotheses += realness(self.ring, self.read(text, real=False))
        for relation in (r for r in relations if r not in later and r not in bounds):
            fact = self.fact(relation)
            self.hypotheses.append(fact)
        self.parameters = self.region()
        self.restrictions: list[Fact] = []
        self._signs = self._state_signs(stated.at)
        for relation in later:
            self.restrictions.append(self.fact(relation))
            self.hypotheses.append(self.restrictions[-1])
        self._locate(stated.at)
        self._located = True
        self._share_level()

    @property
    def threshold(self) -> Threshold:
        if self.derived is None:
            if self.parameters.empty:
                raise UndecidedError(
                    Reason.CONTRADICTION, "the hypotheses contradict each other, so they prove nothing"
                )
            self.derived = self._derive(self.parameters)
            self.hypotheses += [(self.apart(f), mask) for f, mask in self.derived.facts]
            if self._located:
                self._share_level()
        return self.derived

    def _share_level(self) -> None:
        """R0 refers to the disease-free state, so assume that the point has the same conserved totals as that state."""
        system, at = self.system, self.stated.at
        if self.derived is None or at in (None, "disease-free"):
            return
        if at == "endemic":
            insist({*self.stated.infected} == {*self.derived.choices["infected"]}, "other states are infected")
        if at == "endemic" or self.derived.free:
            offset = [x - self.apart(value) for x, value in zip(system.x, self.derived.point, strict=True)]
            self.hypotheses += [(matrices.dot(law, offset), ZERO) for law in self.laws]

    def apart(self, f: Frac) -> Frac:
        """Write a free coordinate S of the disease-free state as S_0, if S is a coordinate of the claim's own point."""
        assert self.derived is not None
        if self.stated.at in (None, "disease-free"):
            return f
        return self.ring.substitute(f, {i: self.ring[self.level_name(i)] for i in self.derived.free})

    def level_name(self, state: int) -> str:
        name = self.system.states[state] + "_0"
        while name in (*self.names, *self.system.names, "R_0"):
            name += "0"
        return name

    def _needs_r0(self, *expressions: sp.Expr) -> bool:
        return "R0" not in self.names and any(sp.Symbol("R0") in e.free_symbols for e in expressions)

    def _is_plain(self, relation: Relation) -> bool:
        return all(symbol.name not in self.system.definitions for symbol in relation.free_symbols)

    def _premise(self, f: Frac, mask: int) -> None:
        if (goal := Sign(f, mask, ("proviso",))) not in (earlier for _, earlier in self.premises):
            self.premises.append(([*self.hypotheses, *self._signs], goal))

    def use_field(self) -> None:
        """The statement is about the points where the field is defined and real."""
        system = self.system
        if self.stated.at is not None and not self._field_used:
            equations = sp.Tuple(*(system.parse(system.model["equations"][state]) for state in system.states))
            for part, mask in system.conditional(equations):
                self._premise(system.convert(part), mask)
        if not self._field_used:
            self.hypotheses += [*((f.bottom, NONZERO) for f in system.field), *realness(self.ring, *system.field)]
        self._field_used = True

    def convert(self, expr: sp.Expr, *, real: bool = True, generic: bool = False) -> Frac:
        """The statement is about the points where `expr` is defined. With `real`, it must be real there.

        With `generic`, it is about the points where the exact form of `expr` is defined.
        """
        known = {}
        if self._needs_r0(expr):
            r0 = self.threshold.r0
            known["R0"] = self.apart(r0)
        value = self.system.convert(expr, known, fold=True)
        for part, mask in () if generic else self.system.conditional(expr):
            self._premise(self.system.convert(part, known, fold=True), mask)
        for derivative in sp.ordered(expr.atoms(sp.Derivative)):
            slots = [self.ring.slot(variable.name) for variable in derivative.variables]
            inner = self.system.convert(derivative.expr, known, fold=True)
            self.provisos += self.system.kinks(inner, slots=slots, kinds=("step", "floor"))
        bases = [power.base for power in sp.ordered(expr.atoms(sp.Pow)) if power.exp.is_negative]
        for divisor in (value.bottom, *(self.system.convert(base, known, fold=True) for base in bases)):
            if divisor.slots and divisor not in self.divisors:
                self.divisors.append(divisor)
                self.hypotheses.append((divisor, NONZERO))
        if real:
            self.provisos += [fact for fact in realness(self.ring, value) if fact not in self.provisos]
        return value

    def read(self, text: str, *, real: bool = True) -> Frac:
        return self.convert(self.system.parse(text), real=real)

    def fact(self, relation: Relation, *, read: bool = True) -> Fact:
        """A hypothesis. It can hold only where its roots and logarithms are real."""
        if not read:
            return self.system.convert(relation.lhs - relation.rhs, fold=True), MASKS[relation.op]
        sides = [self.convert(side, real=False) for side in (relation.lhs, relation.rhs)]
        self.hypotheses += realness(self.ring, *sides)
        return sides[0] - sides[1], MASKS[relation.op]

    def _resolve(self, values: Mapping[str, Frac]) -> dict[int, Frac]:
        """Substitute values into each other."""
        fixed = {self.ring.slot(name): value for name, value in values.items() if value != self.ring[name]}
        for _ in range(len(fixed) + 1):
            if self.ring.within(*fixed.values()).isdisjoint(fixed):
                return fixed
            fixed = {slot: self.ring.substitute(value, fixed) for slot, value in fixed.items()}
        raise InputError("the values are defined in a circle. Give one of them in terms of other names.")

    def _state_signs(self, at: object) -> list[Fact]:
        """The signs of the states at a general or an endemic point."""
        infected = self.stated.infected if at == "endemic" else ()
        pairs = zip(self.system.states, self.system.x, strict=True) if at in (None, "endemic") else ()
        return [(x, POSITIVE if state in infected else NONNEGATIVE) for state, x in pairs]

    def _locate(self, at: str | Mapping[str, str] | None) -> None:
        system = self.system
        self.hypotheses += self._signs
        if at is None:
            return
        if at == "endemic":
            self._endemic()
            return
        if at == "disease-free":
            point = dict(zip(system.states, self.threshold.point, strict=True))
        else:
            assert not isinstance(at, str)
            point = {state: self.ring.unfold(self.read(at[state])) for state in system.states}
            for slot, state in enumerate(system.states):
                if (digit := last_digit(at[state])) is not None:
                    self.box[slot], point[state] = (point[state], digit), system.x[slot]
                elif point[state] == system.x[slot]:
                    self.hypotheses.append((point[state], NONNEGATIVE))
        self.fixed = self._resolve({**{str(self.ring.meanings[s]): v for s, v in self.values.items()}, **point})
        if self.box and not self.scope.locates:
            self._round()

    @property
    def rounded(self) -> ZeroInBox:
        """The goal that the rounded point stands for an equilibrium."""
        return ZeroInBox([self.ring.substitute(f, self.fixed) for f in self.system.field], self.box)

    def _round(self) -> None:
        """Rounded coordinates mean that exact point if it is an equilibrium, and otherwise an equilibrium near it."""
        system, centres = self.system, {slot: centre for slot, (centre, _) in self.box.items()}
        with suppress(ZeroDivisionError):
            if not any(self.ring.substitute(f, centres) for f in self.rounded.equations):
                self.fixed, self.box = (
                    {s: self.ring.substitute(v, centres) for s, v in self.fixed.items()} | centres,
                    {},
                )
                return
        self.premises.append((list(self.hypotheses), self.rounded))
        for slot, (centre, digit) in self.box.items():
            gap = system.x[slot] - centre
            self.hypotheses += [(digit - gap, NONNEGATIVE), (digit + gap, NONNEGATIVE)]
        self.use_field()
        self.hypotheses += [(f, ZERO) for f in system.field]

    def is_unambiguous(self, witness: Region) -> bool:
        """Whether no other equilibrium matches the figures, so that the witness is the point that they mean."""
        return not self.box or self.scope.locates or self.rounded.at_most_one(witness)

    def _endemic(self) -> None:
        system = self.system
        system.require_autonomous()
        infected = self.stated.infected
        insist(infected and set(infected) == set(system.model.get("infected", infected)), "other states are infected")
        self.use_field()
        self.hypotheses += [(f, ZERO) for f in system.field]
        if self.laws and "disease_free" in system.model:
            _ = self.threshold  # the declared state sets the conserved totals

    def region(self, extra: Sequence[Fact] = ()) -> Region:
        """Where the hypotheses read so far hold."""
        return Region(self.ring, self.fixed).given([*self.hypotheses, *extra])

    def point(self, values: Mapping[int, Frac]) -> Region:
        """The point with these numbers for the variables that are not fixed."""
        insist(values.keys().isdisjoint({*self.fixed, *self.ring.atoms}), "a point sets a value that is not free")
        insist(balls.has_real_parts(self.ring, *values.values()), "a value is not a real number")
        return Region(self.ring, {**{s: self.ring.substitute(v, values) for s, v in self.settled.items()}, **values})

    @property
    def settled(self) -> dict[int, Frac]:
        """`fixed`, together with the values of the unspecified functions once they have `formulas`."""
        ring, found = self.ring, dict(self.fixed)
        for slot in [slot for slot, atom in ring.atoms.items() if atom.kind == "function" and self.formulas]:
            with suppress(ZeroDivisionError):
                found[slot] = ring.substitute(Frac.variable(slot), self.fixed)
        return {slot: concrete(ring, value, self.formulas) for slot, value in found.items()} if self.formulas else found

    @property
    def is_testable(self) -> bool:
        """Whether the hypotheses can be tested at a point. A presumed side of R0, or one for all times, cannot."""
        lasting = self.derived is not None and timed(self.ring, *self.parameters.facts)
        return self.stated.presume is None and not lasting

    @property
    def is_transcendental(self) -> bool:
        """Whether it is about endemic points whose equations may have no solution in closed form."""
        atoms = (s for s in self.ring.within(*self.system.field) if self.ring.kind(s) in ("exp", "log", "tanh"))
        return self.stated.at == "endemic" and any(self.system.varies(Frac.variable(s)) for s in atoms)

    def admits(self, point: Region, extra: Sequence[Fact] = ()) -> bool:
        """Whether the hypotheses and provisos certainly hold at a point."""
        return all(holds_at(point, f, mask) for f, mask in (*self.hypotheses, *self.provisos, *extra))

    def _presumed(self) -> int:
        """NEGATIVE if the key `presume` says that R0 < 1, POSITIVE if it says that R0 > 1, and otherwise 0."""
        relations = self.system.relations(self.stated.presume) if self.stated.presume else ()
        side = side_of_one(relations[0]) if len(relations) == 1 and "R0" not in self.names else 0
        return side if side in (NEGATIVE, POSITIVE) else 0


def presumes(problem: Problem, mask: int) -> bool:
    """Whether the statement presumes that R0 - 1 has one of these signs."""
    return bool(problem.presumed & mask)
