"""Expressions exactly as they are written, and their values as fractions with the conditions for being defined.

A case of piecewise is multiplied by its indicator c, which is one where the case is taken and zero elsewhere. Inside
it, a divisor or the argument d of a root or a logarithm is guarded: it becomes c d + 1 - c. So the fraction is defined
and real exactly where the expression is, and a case that is not taken restricts nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from episym.algebra import budget
from episym.algebra.fraction import ONE, ZERO, Frac, product, total
from episym.algebra.ring import MAX_RADICAL, Ring
from episym.errors import BudgetError
from episym.status import Reason

_MOST_EXPONENT, _MOST_BITS = 10_000, 14_000
_COSINES = {fmpq(1, 6): fmpq(3, 4), fmpq(1, 4): fmpq(1, 2), fmpq(1, 3): fmpq(1, 4)}  # squared, at these multiples of pi


@dataclass(frozen=True, eq=False)
class Expression:
    """An operation on terms. Equal terms need not be the same object, and are not compared.

    | `op`                                                  | `args`                            | `data`           |
    | number, name                                          |                                   | its value or text |
    | pi, imaginary, true                                   |                                   |                  |
    | sum, product, power, exp, log, sin, cos, tanh, floor, |                                   |                  |
    |   max, min, abs, mod, all, any                        | the operands                      |                  |
    | call                                                  | the argument                      | (name, order)    |
    | diff                                                  | the function                      | the variable     |
    | piecewise                                             | value, condition, value, ...      |                  |
    | compare                                               | the two sides                     | the operator     |
    | rewritten                                             | a form, and the one it came from  |                  |
    """

    op: str
    args: tuple[Expression, ...] = ()
    data: Any = None
    text: str = ""  # of a number that was written

    def walk(self) -> Iterator[Expression]:
        pending, seen = [self], {self}
        while pending:
            yield (term := pending.pop())
            pending += (new := {arg: None for arg in term.args if arg not in seen})
            seen.update(new)

    def has(self, op: str) -> bool:
        return any(part.op == op for part in self.walk())

    @property
    def names(self) -> set[str]:
        return {term.data for term in self.walk() if term.op in ("name", "diff")}


@dataclass
class Domain:
    """Where the terms that were evaluated are defined and real."""

    divisors: dict[Frac, None] = field(default_factory=dict)  # none may vanish
    parts: dict[Frac, None] = field(default_factory=dict)  # their roots, logarithms and powers, even those that cancel
    unguarded: dict[tuple[Frac, str], None] = field(default_factory=dict)  # signs that only the fraction needs

    def include(self, other: Domain) -> None:
        self.divisors |= other.divisors
        self.parts |= other.parts
        self.unguarded |= other.unguarded


@dataclass
class Evaluator:
    """Turns terms into fractions, and gathers their `domain`."""

    ring: Ring
    known: Mapping[str, Frac] = field(default_factory=dict)  # the values of some names
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    fold: bool = False  # whether named sums stay hidden
    positive: frozenset[int] = frozenset()  # variables that need no guard. That is then among the `unguarded` signs
    plain: bool = False  # no guards, every symbolic power as exp(p log x), and arguments in their written order
    derive: Callable[[Frac, str], Frac] | None = None  # what diff means, if not a partial derivative
    shared: dict[tuple[str, bool], tuple[Frac, Domain]] = field(default_factory=dict)  # definitions already evaluated
    domain: Domain = field(default_factory=Domain)
    _done: dict[tuple[Expression, Frac], Frac] = field(default_factory=dict)

    def __call__(self, term: Expression, taken: Frac = ONE) -> Frac:
        """The value of `term`, which matters only where the indicator `taken` is one."""
        if (term, taken) not in self._done:
            budget.check(20 if term.args else 5)
            self._done[term, taken] = self._evaluate(term, taken)
        return self._done[term, taken]

    def _evaluate(self, term: Expression, taken: Frac) -> Frac:
        ring = self.ring
        match term.op:
            case "number":
                return Frac.of(term.data)
            case "name":
                return self._name(term.data, taken)
            case "piecewise":
                return self._piecewise(term.args, taken)
            case "all" | "any":
                return self._joined(term, taken)
            case "rewritten":
                unguarded = dict(self.domain.unguarded)
                self(term.args[1], taken)
                self.domain.unguarded = unguarded
                return self(term.args[0], taken)
        args = [self(arg, taken) for arg in term.args]
        match term.op:
            case "true":
                return ONE
            case "pi":
                return ring.apply("pi")
            case "imaginary":
                return self._part(ring.apply("radical", [-ONE], 2))
            case "sum":
                return ring.named(total(args)) if self.fold else total(args)
            case "product":
                return self._merged(product(args))
            case "power":
                value = self._power(args[0], args[1], taken)
                return value.substitute(ring.roots) if self.fold and value.slots & ring.roots.keys() else value
            case "log":
                return self._part(ring.apply("log", [self._guarded(args[0], ">", taken)]))
            case "sin" | "cos" if not self.plain:
                return self._wave(term.op, args[0])
            case "max":
                return self._max(args)
            case "min":
                return -self._max(-arg for arg in args)
            case "abs":
                return self._max([args[0], -args[0]])
            case "mod":
                return args[0] - args[1] * ring.apply("floor", [args[0] / self._divisor(args[1], taken)])
            case "call":
                return ring.apply("function", args, term.data[1], term.data[0])
            case "diff":
                value = self.derive(args[0], term.data) if self.derive else ring.diff(args[0], ring.slot(term.data))
                self.domain.divisors[value.bottom] = None
                return self._part(value)
            case "compare":
                above, below = ring.apply("step", [args[0] - args[1]]), ring.apply("step", [args[1] - args[0]])
                some = {">": above, "<": below, "!=": above + below}
                return some[term.data] if term.data in some else 1 - some[{"<=": ">", ">=": "<", "==": "!="}[term.data]]
        return ring.apply(term.op, args)

    def _name(self, name: str, taken: Frac) -> Frac:
        if name not in self.definitions:
            return self.known[name] if name in self.known else self.ring[name]
        if taken != ONE:
            return self(self.definitions[name], taken)
        if (name, self.fold) not in self.shared:
            own = Evaluator(self.ring, {}, self.definitions, self.fold, self.positive, self.plain, shared=self.shared)
            self.shared[name, self.fold] = own(self.definitions[name]), own.domain
        value, domain = self.shared[name, self.fold]
        self.domain.include(domain)
        return value

    def _piecewise(self, args: tuple[Expression, ...], taken: Frac) -> Frac:
        result, left = ZERO, ONE  # `left` is one where no earlier case is taken
        for value, condition in zip(args[::2], args[1::2], strict=True):
            if left and (here := left * self(condition, taken * left)):
                result, left = result + here * self(value, taken * here), left - here
        return result

    def _joined(self, term: Expression, taken: Frac) -> Frac:
        """In "x > 0 and 1/x < 2", the second condition matters only where the first holds."""

        def is_partial(part: Expression) -> bool:
            powers = [t.args[1].data if t.args[1].op == "number" else fmpq(-1) for t in part.walk() if t.op == "power"]
            others = (t.op in ("log", "mod") or (t.op == "name" and t.data in self.definitions) for t in part.walk())
            return any(others) or any(p < 0 or p.q != 1 for p in powers)

        undecided = ONE
        for part in sorted(term.args, key=is_partial):
            if undecided:
                holds = self(part, taken * undecided)
                undecided *= holds if term.op == "all" else 1 - holds
        return undecided if term.op == "all" else 1 - undecided

    def _merged(self, f: Frac) -> Frac:
        """x x^m as x^(m + 1), whose smoothness at zero can be read off."""
        for slot in (slot for slot in sorted(f.slots) if self.ring.kind(slot) == "power"):
            base, exponent = self.ring.atoms[slot].args
            if base.size == 1 and base.slots and (rest := f / (base * Frac.variable(slot))).bottom == f.bottom:
                return self._merged(rest * self.ring.apply("power", [base, exponent + 1]))
        return f

    def _part(self, value: Frac) -> Frac:
        self.domain.parts[value] = None
        return value

    def _is_positive(self, f: Frac) -> bool:
        f = self.ring.unfold(f)
        slots = all(slot in self.positive or self.ring.kind(slot) in ("exp", "pi") for slot in f.slots)
        return bool(f) and slots and min(*f.num.coeffs(), *f.den.coeffs()) > 0

    def _guarded(self, f: Frac, sign: str, taken: Frac) -> Frac:
        if taken == ONE:
            return f
        if self.plain or self._is_positive(f):
            self.domain.unguarded[f, sign] = None
            return f
        return taken * f + 1 - taken

    def _divisor(self, f: Frac, taken: Frac) -> Frac:
        if taken == ONE or self.plain or not f:
            f = self._guarded(f, "!=", taken)
        else:  # factor by factor, so that the result does not depend on the brackets
            constant, factors = f.factors()
            f = product((self._guarded(p, "!=", taken) if e > 0 else p) ** e for p, e in factors) * constant
        self.domain.divisors[f] = None
        return f

    def _power(self, base: Frac, exponent: Frac, taken: Frac) -> Frac:
        ring = self.ring
        if exponent.slots or exponent.value.q > MAX_RADICAL:
            if self.plain or self._is_positive(base):
                self.domain.unguarded[base, ">"] = None
                return self._part(ring.apply("exp", [exponent * ring.apply("log", [base])]))
            base = self._guarded(base, ">", taken)  # for some exponents, the power of any other base is defined too
            self.domain.unguarded |= {(base, ">="): None, (base + ring.at_least(exponent, 0), ">"): None}
            return self._part(ring.apply("power", [base, exponent]))
        times, degree = int(exponent.value.p), int(exponent.value.q)
        bits = max(c.height_bits() for c in (*base.num.coeffs(), *base.den.coeffs())) - 1
        if abs(times) > _MOST_EXPONENT * degree or bits * abs(times) > _MOST_BITS * degree:
            raise BudgetError(Reason.SIZE, "a power has too many digits")
        if degree == 1:
            return (self._divisor(base, taken) if times < 0 else base) ** times
        base = self._guarded(base, ">" if times < 0 else ">=", taken)
        if times < 0:
            self.domain.divisors[base] = None
        return self._part(ring.apply("radical", [base], degree)) ** times

    def _max(self, args: Iterable[Frac]) -> Frac:
        return self.ring.apply("max", [*args] if self.plain else sorted(args, key=self.ring.signature))

    def _wave(self, kind: str, angle: Frac) -> Frac:
        """A sine or a cosine, with whole quarter turns and the sign taken out of its angle."""
        ring, shift = self.ring, fmpq(0)
        if pi := next((Frac.variable(s) for s in angle.slots if ring.kind(s) == "pi" and angle.den.is_one()), None):
            shift = next((c for monomial, c in angle.terms() if Frac.monomial(monomial) == pi), shift)
            angle -= pi * shift
        side = max((1, -1), key=lambda k: (sum(c * k > 0 for c in angle.num.coeffs()), ring.signature(angle * k)))
        shift *= side
        quarters = int((2 * shift).floor()) if not angle or (2 * shift).q == 1 else 0
        shift -= fmpq(quarters, 2)
        flip = side if kind == "sin" else 1
        kind, sign = (("cos", 1), ("sin", -1), ("cos", -1), ("sin", 1))[(quarters - (kind == "sin")) % 4]
        sign *= flip
        if not angle and shift in _COSINES:
            return ring.apply("radical", [Frac.of(_COSINES[shift] if kind == "cos" else 1 - _COSINES[shift])], 2) * sign
        return ring.apply(kind, [angle * side + (pi * shift if pi else 0)]) * sign
