"""R0 as a person would write it: factored, a sum over routes, with its repeated parts named."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

import sympy as sp

from episym.algebra import matrices
from episym.algebra.fraction import ONE, Frac, product, total
from episym.algebra.matrices import Matrix
from episym.errors import InputError, UndecidedError
from episym.kernel.radius import largest_root
from episym.model.model import Model
from episym.structure.study import Study, study

_SHORT, _LINE = 12, 24  # operations that need no names, and that fit on a line


@dataclass(frozen=True)
class Route:
    entry: int
    source: int
    share: Frac


class Formula:
    def __init__(self, study: Study, names: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        """`names` give some of the study's parameters in terms of others."""
        self.study, self.ring, self.threshold = study, study.ring, study.threshold
        self._names: dict[sp.Symbol, sp.Expr] = {**(names or {}), **study.names}
        self._given: dict[Frac, sp.Symbol] = {}
        self.routes: list[tuple[Route, sp.Expr]] = []
        values = [self._branch(value) for value in self.threshold.branches]
        if len(values) > 1:
            self.routes = []
            values = [self._name(f"R_{k + 1}", value) for k, value in enumerate(values)]
        self.compact = sp.Max(*values, evaluate=False) if len(values) > 1 else values[0]
        if len(values) == 1 and not names and sp.count_ops(plain := self.expand(self.compact)) <= _SHORT:
            self.compact, self.routes = plain, [(route, self.expand(share)) for route, share in self.routes]

    def names(self, *expressions: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """The names that the expressions use, each after those that it uses itself."""
        used = set().union(*(expr.free_symbols for expr in expressions))
        for name in reversed(self._names):
            used |= self._names[name].free_symbols if name in used else set()
        return {name: value for name, value in self._names.items() if name in used}

    def expand(self, expr: sp.Expr) -> sp.Expr:
        plain: dict[sp.Symbol, sp.Expr] = {}
        for name, value in self.names(expr).items():
            plain[name] = value.xreplace(plain)
        if isinstance(expr, sp.Max):
            return sp.Max(*(arg.xreplace(plain) for arg in expr.args), evaluate=False)
        return expr.xreplace(plain)

    def _name(self, label: str, value: sp.Expr) -> sp.Symbol:
        system = self.study.system
        taken = {*system.states, *system.parameters, *system.definitions, *map(str, self._names)}
        options = (f"{label}{k}" for k in count(1)) if label == "k" else (label + "x" * k for k in count())
        name = sp.Symbol(next(option for option in options if option not in taken))
        self._names[name] = value
        return name

    def _factored(self, f: Frac, shared: frozenset[Frac] = frozenset()) -> sp.Expr:
        """A product in which factors that are `shared` or long have names."""
        constant, factors = self.ring.fold(product(self._plainest(p) ** e for p, e in f.factors()[1])).factors()
        constant *= f.factors()[0]
        named = [(poly, power) for poly, power in factors if poly in shared]
        for poly, _ in named:
            if poly not in self._given:
                self._given[poly] = self._name("k", self.study.expr(poly, names=True))
        rest = product(poly**power for poly, power in factors if poly not in shared) * constant
        return self.study.expr(rest, names=True) * sp.Mul(*(self._given[poly] ** power for poly, power in named))

    def _plainest(self, poly: Frac) -> Frac:
        """Open the names in a difference whose terms cancel, such as k - alpha with k = alpha + c."""
        names = [self.ring.atoms[slot].args[0] for slot in poly.slots if self.ring.kind(slot) == "name"]
        if not names or min(poly.num.coeffs()) > 0 or poly.size > 20:
            return poly
        opened = self.ring.unfold(poly)
        return opened if opened.size <= poly.size + 1 else poly

    def _together(self, parts: list[Frac]) -> list[sp.Expr]:
        """Each part, with a name for the long factors that several have."""
        polys = [poly for part in parts for poly, _ in self.ring.fold(part).factors()[1] if poly.size > 2]
        shared = frozenset(poly for poly in polys if polys.count(poly) > 1 and min(poly.num.coeffs()) > 0)
        return [self._factored(part, shared) for part in parts]

    def _branch(self, value: Frac) -> sp.Expr:
        rows, block, spectrum = next(
            (part for part in self.threshold.parts if value in largest_root(self.ring, part[2])), ([], [], [])
        )
        routes = self._routes(rows)
        if routes and total(route.share for route in routes) == value:
            return self._sum(value, routes)
        if len(block) == 2 and spectrum[0] and any(self.ring.kind(slot) == "radical" for slot in value.slots):
            return self._quadratic(block)
        slot = min(value.slots, default=0)
        if value == Frac.variable(slot) and self.ring.kind(slot) == "radical":
            atom = self.ring.atoms[slot]
            return self._factored(atom.args[0]) ** sp.Rational(1, atom.index)
        return self._factored(value)

    def _routes(self, rows: list[int]) -> list[Route]:
        """The terms of the trace of F V^-1, which is R0 where that matrix has rank one."""
        threshold, routes = self.threshold, []
        for k in rows:
            entry = threshold.entries[k]
            for source, rate in enumerate(threshold.F[entry]):
                if share := rate * threshold.sojourn[source][k]:
                    routes.append(Route(threshold.infected[entry], threshold.infected[source], share))
        return routes

    def _sum(self, value: Frac, routes: list[Route]) -> sp.Expr:
        if len(routes) == 1:
            return self._factored(value)
        shares = self._together([route.share for route in routes])
        self.routes = list(zip(routes, shares, strict=True))
        common = _common_factor(shares)
        whole = sp.Mul(common, sp.Add(*(share / common for share in shares)))
        if sp.count_ops(whole) <= _LINE:
            return whole
        groups: dict[int, list[sp.Expr]] = {}
        by_entry = len({route.entry for route in routes}) > 1
        for route, share in self.routes:
            groups.setdefault(route.entry if by_entry else route.source, []).append(share)
        parts = []
        for state, members in groups.items():
            common = _common_factor(members)
            part = common * sp.Add(*(member / common for member in members))
            parts.append(self._name(f"R_{self.study.system.states[state]}", part))
        return sp.Add(*parts)

    def _quadratic(self, block: Matrix) -> sp.Expr:
        entries = self._together(matrices.entries(block))
        a, b, c, d = (
            self._name(f"K_{label}", entry) if entry.free_symbols else entry
            for label, entry in zip(("11", "12", "21", "22"), entries, strict=True)
        )
        return sp.Mul(sp.S.Half, a + d + sp.sqrt((a - d) ** 2 + 4 * b * c), evaluate=False)

    def polynomial(self) -> tuple[sp.Expr, list[sp.Expr]]:
        """The polynomial whose largest root is R0, and the minors of I - K, all positive exactly when R0 < 1."""
        x, polynomial, minors = sp.Symbol("R0"), sp.S.One, []
        for _, block, spectrum in self.threshold.parts:
            coefficients = self._together([ONE, *spectrum])
            polynomial *= sp.Add(*(c * x ** (len(spectrum) - k) for k, c in enumerate(coefficients)))
            gaps = matrices.leading_minors(matrices.subtract(matrices.identity(len(block)), block))
            minors += self._together(gaps)
        return polynomial, minors


def formula_of(current: Study) -> Formula:
    """Where the disease-free state has roots in it, R0 is written in its coordinates, S_0 and so on, as papers do."""
    threshold, model = current.threshold, current.model
    if not threshold.lemmas or threshold.free or not model.autonomous or model.functions:
        return Formula(current)
    taken = {*map(str, (*model.states, *model.parameters, *model.definitions, *current.names))}
    hosts = {}
    names: dict[sp.Symbol, sp.Expr] = {}
    for i in threshold.uninfected:
        label = sp.Symbol(next(name for k in count(1) if (name := f"{model.states[i]}_{'0' * k}") not in taken))
        value = current.expr(threshold.point[i])
        hosts[model.states[i]] = label if sp.count_ops(value) > 1 else value
        names |= {label: value} if sp.count_ops(value) > 1 else {}
    infected = [model.states[i] for i in threshold.infected]
    rates = {name: value for name, value in current.names.items() if value.is_polynomial()}
    try:
        frozen = Model(
            {state: model.expand(model.equations[state]).xreplace(hosts) for state in infected},
            define=rates,
            assume=[r for r in map(model.expand, model.assumptions) if r.free_symbols.isdisjoint(model.states)],
            infected=infected,
            new_infections={x: current.expr(f).xreplace(hosts) for x, f in zip(infected, threshold.new, strict=True)},
            disease_free={},
        )
        return Formula(study(frozen, frozenset(taken)), names)
    except (InputError, UndecidedError):
        return Formula(current)


def _common_factor(products: list[sp.Expr]) -> sp.Expr:
    """The powers that every product has."""
    tables = [expr.as_powers_dict() for expr in products]
    common = sp.S.One
    for base in tables[0] if len(tables) > 1 else ():
        powers = [table.get(base, 0) for table in tables]
        if not base.is_number and all(sp.S(p).is_Integer and p * powers[0] > 0 for p in powers):
            common *= base ** min(powers, key=abs)
    return common
