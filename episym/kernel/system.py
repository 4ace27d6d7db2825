"""A model as the checker sees it: text in, a vector field of fractions out."""

import random
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat

from episym.algebra import budget, matrices
from episym.algebra.convert import MAX_RADICAL, to_frac
from episym.algebra.fraction import ZERO, Frac, total
from episym.algebra.matrices import Matrix, Vector
from episym.algebra.ring import ARGUMENT, Ring
from episym.errors import UndecidedError
from episym.kernel.region import Fact
from episym.kernel.signs import ANY, MASKS, NONNEGATIVE, NONZERO, POSITIVE, flip
from episym.kernel.steps import insist
from episym.model.grammar import parse, parse_relations
from episym.model.relation import Relation, default_positivity
from episym.status import Reason

_ROUGH = ("max", "step", "radical", "log", "floor")


@budget.remembered(1024)
def _parse(text: str, functions: tuple[str, ...]) -> sp.Expr:
    """Each certificate of a model reads the same equations."""
    budget.spend(200 + 15 * len(text))
    return parse(text, functions=functions, claim=True)


class System:
    """`model` is the model's part of a certificate, and `names` the compound rates to keep folded."""

    def __init__(self, model: Mapping[str, Any], names: Mapping[str, str]) -> None:
        self.model, self.names = model, dict[str, str]()
        self.states: list[str] = list(model["states"])
        self.parameters: list[str] = list(model["parameters"])
        self.definitions = {name: self.parse(text) for name, text in model.get("define", {}).items()}
        everything = [*self.states, *self.parameters, *self.definitions, "t"]
        insist(len(set(everything)) == len(everything), "a name has two meanings")
        insist("#" not in "".join([*everything, *names]), "a name is reserved")
        self.ring = Ring([*self.states, *self.parameters])
        self.slots = list(range(len(self.states)))
        self.x = [Frac.variable(slot) for slot in self.slots]
        self._defined: dict[tuple[str, bool], Frac] = {}
        loose = self._declare_functions()
        self.field = [self.read(model["equations"][state]) for state in self.states]
        for label, text in names.items():
            self.add_name(label, text)
        self.assumptions = [relation for text in model.get("assume", ()) for relation in self.relations(text)] + loose
        switches = [Frac.variable(s) for s in self.ring.within(*self.field) if self.ring.kind(s) in ("max", "step")]
        positive = default_positivity([*map(sp.Symbol, self.parameters)], self.assumptions)
        self.ring.positive = self.ring.within(*switches).intersection(self.ring.slot(str(r.lhs)) for r in positive)

    def add_name(self, label: str, text: str) -> None:
        value = self.ring.unfold(self.read(text))
        insist(label not in self.ring and label not in ("t", "R0"), f"the name {label} is taken")
        plain = value.size > 1 and value.den.is_one() and self.ring.within(value).isdisjoint(self.slots)
        insist(plain, f"the name {label} is not a sum of parameters")
        self.ring.name(label, value)
        self.names[label] = text

    def _declare_functions(self) -> list[Relation]:
        """Record the values and the properties of the unspecified functions. The rest are plain assumptions."""
        declared = self.model.get("functions", {})
        relations = [(name, r) for name, texts in declared.items() for text in texts for r in self.relations(text)]
        loose, x = [], sp.Symbol("x")
        for _, relation in (pair for pair in relations if x not in pair[1].free_symbols):
            left, right = self.convert(relation.lhs), self.convert(relation.rhs)
            atom = self.ring.atoms.get(min(left.slots, default=-1))
            plain = atom and atom.kind == "function" and left == self.ring[atom] and not atom.args[0].slots
            if atom and plain and relation.op == "==" and not right.slots:
                self.ring.known[atom] = right
            else:
                loose.append(relation)
        for name, relation in (pair for pair in relations if x in pair[1].free_symbols):
            flipped = relation.lhs == 0
            difference = (relation.lhs - relation.rhs) * (-1) ** flipped
            gap = self.convert(difference.xreplace({x: sp.Symbol(ARGUMENT)}))
            if any(self.ring.kind(slot) in ("step", "floor") for slot in self.ring.within(gap)):
                raise UndecidedError(
                    Reason.DISCONTINUOUS, f"a property of {name} jumps, so it does not extend to x = 0"
                )
            insist(gap.slots and not self.varies(gap), f"a property of {name} must concern x and parameters only")
            mask = MASKS[relation.op]
            self.ring.properties.setdefault(name, []).append((gap, flip(mask) if flipped else mask))
        return loose

    def formulas(self, texts: Mapping[str, str]) -> dict[str, Frac]:
        """A formula in x for each unspecified function."""
        found = {
            name: to_frac(self.ring, parse(texts[name]), known={"x": self.ring[ARGUMENT]})
            for name in self.model["functions"]
        }
        insist(self.ring.symbols(*found.values()) <= {self.ring.slot(ARGUMENT)}, "a formula must depend on x alone")
        return found

    def parse(self, text: str) -> sp.Expr:
        return _parse(text, tuple(self.model.get("functions", ())))

    def relations(self, text: str) -> tuple[Relation, ...]:
        budget.spend(200 + 15 * len(text))
        return parse_relations(text, functions=self.model.get("functions", ()), claim=True)

    def read(self, text: str) -> Frac:
        return self.convert(self.parse(text))

    def convert(self, expr: sp.Expr, known: Mapping[str, Frac] | None = None, *, fold: bool = False) -> Frac:
        """A fraction with the definitions substituted."""
        used = {s.name: self._definition(s.name, fold) for s in expr.free_symbols if s.name in self.definitions}
        return to_frac(self.ring, expr, fold=fold, known={**(known or {}), **used})

    def _definition(self, name: str, fold: bool) -> Frac:
        if (name, fold) not in self._defined:
            self._defined[name, fold] = self.convert(self.definitions[name], fold=fold)
        return self._defined[name, fold]

    def conditional(self, expr: sp.Expr, *, case: bool = False) -> list[tuple[sp.Expr, int]]:
        """Signs that the exact form of `expr` needs, although `expr` itself may be defined without them.

        A power becomes exp(p log x), and a piecewise expression a sum that includes the cases not taken.
        """
        cases = [expr] if case else expr.atoms(sp.Piecewise)
        in_cases = {part for whole in cases for part in whole.atoms(sp.Pow, sp.log, sp.Symbol)}
        found = []
        for part in sp.ordered(expr.atoms(sp.Pow, sp.log, sp.Symbol)):
            if part.is_Symbol and part.name in self.definitions:
                found += self.conditional(self.definitions[part.name], case=part in in_cases)
            elif part.is_Pow and not (part.exp.is_Rational and part.exp.q <= MAX_RADICAL):
                found.append((part.base, POSITIVE))
            elif part in in_cases and not part.is_Symbol:
                divides = part.is_Pow and part.exp.is_negative
                mask = POSITIVE if not part.is_Pow else ANY if part.exp.is_Integer else NONNEGATIVE
                found.append((part.args[0], mask & NONZERO if divides else mask))
        return [fact for fact in dict.fromkeys(found) if fact[1] != ANY]

    def varies(self, f: Frac) -> bool:
        """Whether `f` depends on a state."""
        return not self.ring.within(f).isdisjoint(self.slots)

    @cached_property
    def jacobian(self) -> Matrix:
        return [self.gradient(f) for f in self.field]

    def gradient(self, f: Frac) -> list[Frac]:
        present = self.ring.within(f)
        return [self.ring.diff(f, slot) if slot in present else ZERO for slot in self.slots]

    def along(self, f: Frac) -> Frac:
        """The derivative of `f` along solutions."""
        explicit = self.ring.diff(f, self.ring.slot("t")) if "t" in self.ring else ZERO
        return matrices.dot(self.gradient(f), self.field) + explicit

    @property
    def autonomous(self) -> bool:
        return "t" not in self.ring or self.ring.slot("t") not in self.ring.within(*self.field)

    def require_autonomous(self) -> None:
        if not self.autonomous:
            raise UndecidedError(
                Reason.PERIODIC, "the model depends on time, and this analysis is for autonomous models"
            )

    def kinks(self, *fractions: Frac, slots: Sequence[int] = (), kinds: Sequence[str] = _ROUGH) -> list[Fact]:
        """Conditions under which the fractions are smooth functions of `slots`, which by default are the states."""
        facts = []
        for slot in self.ring.ordered(*fractions):
            atom = self.ring.atoms.get(slot)
            if atom and atom.kind in kinds and self.ring.within(*atom.args).intersection(slots or self.slots):
                gaps = [a - b for k, a in enumerate(atom.args) for b in atom.args[:k]] or list(atom.args)
                offset = Frac.variable(slot) if atom.kind == "floor" else ZERO
                facts += [(gap - offset, NONZERO) for gap in gaps]
        return facts


def linear_relations(values: Vector) -> list[list[Frac]]:
    """A basis, in echelon form, of the constant vectors c for which c . values is identically zero.

    Evaluation at fixed points can only leave too many candidates, and each one is then checked exactly.
    """
    rng = random.Random(0)
    rows: list[list[fmpq]] = []
    while len(rows) < len(values) + 2:
        point = [fmpq(rng.randrange(1, 10**6)) for _ in range(max((f.width for f in values), default=0))]
        bottoms = [f.den(*point[: f.width]) for f in values]
        budget.spend(12 * len(values) + sum(f.size for f in values) / 4)
        if all(bottoms):
            rows.append([f.num(*point[: f.width]) / bottom for f, bottom in zip(values, bottoms, strict=True)])
    reduced = [[Frac.of(x) for x in row] for row in fmpq_mat(rows).rref()[0].tolist()]
    basis = [c for c in matrices.nullspace(reduced, len(values)) if not matrices.dot(c, values)]
    return matrices.echelon(basis)[0]


def on_level_set(matrix: Matrix, laws: Matrix) -> tuple[list[int], Matrix]:
    """The coordinates that conservation laws leave free, and the Jacobian in them."""
    rows, pivots, _ = matrices.echelon(laws)
    free = [j for j in range(len(matrix)) if j not in pivots]
    pairs = list(zip(pivots, rows, strict=False))
    return free, [[matrix[i][j] - total(matrix[i][p] * row[j] for p, row in pairs) for j in free] for i in free]
