"""Replay an argument about whole solutions with the checker's own rules, and record the formulas to print."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy as sp

from episym.algebra import matrices
from episym.algebra.convert import Printer
from episym.algebra.fraction import ONE, Frac, product, total
from episym.algebra.fraction import ZERO as NOUGHT
from episym.kernel.flow import Confinement, Dynamics, is_affine
from episym.kernel.kinds import longrun
from episym.kernel.region import Region
from episym.kernel.rules.base import Deduction, Limit
from episym.kernel.rules.comparison import threshold_block
from episym.kernel.rules.table import RULES
from episym.kernel.signs import MASKS, NONNEGATIVE
from episym.kernel.steps import Oracle, Sign, Step
from episym.kernel.system import System, linear_relations
from episym.model.grammar import unspecified
from episym.model.relation import Relation
from episym.report.proofs.narrative import nodes as told
from episym.report.proofs.narrative.forms import Forms, times

_MOST_WEIGHTS = 8

Values = dict[str, Any]
Known = dict[int, Frac]  # the states that are known to be constant on the set in hand


class Recorder(Oracle):
    """An oracle that keeps the obligations that it has met in `log`."""

    log: list[told.Obligation]
    axes: tuple[sp.Expr, ...] = ()  # the coordinates of the matrix of the step in hand


class FlowNarrator:
    def __init__(self, flow: Dynamics, oracle: Recorder, show: Forms) -> None:
        self.flow, self.system, self.ring, self.oracle, self.forms = flow, flow.system, flow.ring, oracle, show
        self._fixed = Region(flow.ring, flow.problem.values).pull
        self.course: told.Course | None = None
        self.functions: list[sp.Expr] = []
        self._start = 0

    def pull(self, f: Frac) -> Frac:
        """With the claim's values, and compound rates written out so that they cancel."""
        return self._fixed(self.ring.unfold(f))

    def show(self, f: Frac) -> sp.Expr:
        return self.forms(self.pull(f))

    def exact(self, f: Frac) -> sp.Expr:
        """In the model's own names, however long."""
        return Printer(self.ring, unspecified, names=False)(self.pull(f))

    def spread(self, f: Frac) -> sp.Expr:
        """As a sum with one term for each product of states, unless a sum of states divides it."""
        f = self.pull(f)
        if not f or f.size > 60 or any(e < 0 and p.size > 1 and self.system.varies(p) for p, e in f.factors()[1]):
            return self.forms(f)
        moving = [slot for slot in f.top.slots if self.system.varies(Frac.variable(slot))]
        return sp.Add(*(self.forms(Frac.monomial(m) * c / f.bottom) for m, c in f.top.collect(moving).items()))

    def matrix(self, rows: matrices.Matrix) -> sp.ImmutableMatrix | None:
        """With each entry factored or term by term, whichever is shorter."""
        rows = matrices.apply(self.pull, rows)
        if (factored := self.forms.matrix(rows)) is None:
            return None

        def entry(i: int, j: int) -> sp.Expr:
            terms = (self.forms(Frac.monomial(m) * c / rows[i][j].bottom) for m, c in rows[i][j].top.terms())
            return min(factored[i, j], sp.Add(*terms), key=sp.count_ops) if rows[i][j].size < 12 else factored[i, j]

        return sp.ImmutableMatrix(*factored.shape, entry)

    def rate(self, g: Frac, known: Known) -> sp.Expr:
        """The derivative of `g`, with the model's own terms if that is shorter."""
        system, forms = self.system, [self.spread(self._at(self.flow.rate(g), known))]
        with suppress(ZeroDivisionError):
            parts = [
                slope * self._at(system.convert(term, fold=True), known)
                for state, slope in zip(system.states, system.gradient(g), strict=True)
                for term in (sp.Add.make_args(system.parse(system.model["equations"][state])) if slope else ())
            ]
            forms.append(sp.Add(*map(self.show, parts)))
        return min(forms, key=sp.count_ops)

    def _read(self, texts: Iterable[str]) -> list[Frac]:
        return [self.oracle.codec.decode(text) for text in texts]

    def _states(self, members: Iterable[int]) -> tuple[sp.Expr, ...]:
        return tuple(sp.Symbol(self.system.states[i]) for i in members)

    def _logged(self) -> tuple[told.Obligation, ...]:
        """The obligations since the last call."""
        found = tuple(self.oracle.log[self._start :])
        del self.oracle.log[self._start :]
        return found

    def run(self, _: Region, oracle: Oracle) -> None:
        """Takes the place of a meaning's argument."""
        flow, self._start = self.flow, len(self.oracle.log)
        confinement = Confinement(flow, oracle)
        faces, bounds = self._logged(), []
        while (step := oracle.choice())["rule"] != "end":
            confinement.take(step)
            bounds.append(told.Move(step["rule"], self._total(confinement.parameters, step), self._logged()))
        space = confinement.finish()
        regular, argument = self._logged(), None
        if flow.problem.claim["kind"] != "dissipative":
            limit = longrun.start(flow, oracle, space)
            stationary = self._logged()
            argument, limit = self._deduce(limit, longrun.conclusions(flow), {})
            longrun.conclude(limit, oracle)
            self.oracle.log.extend(stationary)
        point, function = tuple(map(self.show, flow.star)), self.functions[0] if len(self.functions) == 1 else None
        self.course = told.Course(point, faces, tuple(bounds), regular, argument, function)

    def _total(self, region: Region, step: Step) -> Values:
        members = [self.system.states.index(name) for name in step["weights"]]
        weights, (inflow,) = self._read(step["weights"].values()), self._read([step["inflow"]])
        whole = matrices.dot(weights, [self.system.x[i] for i in members])
        values = {"total": self.spread(whole), "inflow": self.spread(inflow), "steady": not self.system.varies(inflow)}
        values["derivative"] = self.rate(whole, {})
        values |= {key: self.show(*self._read([step[key]])) for key in ("rate", "above") if key in step}
        if "rates" in step:
            least = list(dict.fromkeys(r / w for r, w in zip(self._read(step["rates"]), weights, strict=True)))
            for rate in list(least):
                gaps = (region.pull(self.ring.unfold(rate - other)) for other in least if other != rate)
                if any(region.shows(gap, NONNEGATIVE) for gap in gaps):
                    least.remove(rate)
            values["rates"] = tuple(map(self.show, least))
            values["exact"] = not self.pull(self.flow.rate(whole) - inflow + least[0] * whole) and len(least) == 1
        return values

    def _deduce(self, limit: Limit, goals: Sequence[Sign], known: Known) -> tuple[told.Argument, Limit]:
        moves = []
        while (step := self.oracle.choice())["rule"] != "end":
            self.oracle.axes = self._axes(limit, step)
            deduction = RULES[step["rule"]](limit, step, self.oracle)
            obligations, inner = self._logged(), None
            describe: Callable[[Limit, Step, Deduction, Known], Values] = getattr(self, f"_{step['rule']}")
            values = describe(limit, step, deduction, known)
            if deduction.subset is not None:
                within = self._learnt(known, limit, deduction.subset) if step["rule"] != "lyapunov" else dict(known)
                inner = self._deduce(deduction.subset, deduction.goals, within)[0]
            moves.append(told.Move(step["rule"], values, obligations, inner))
            known, limit = self._learnt(known, limit, deduction.after), deduction.after
        for goal in goals:
            self.oracle.require(limit.region, goal)
        return told.Argument(tuple(moves), self._logged()), limit

    def _learnt(self, known: Known, before: Limit, after: Limit) -> Known:
        found = dict(known)
        for f, mask in after.facts[len(before.facts) :]:
            slots = self.ring.within(f).intersection(self.system.slots)
            if mask == MASKS["=="] and len(slots) == 1 and not self.system.varies(f - self.system.x[min(slots)]):
                found.setdefault(min(slots), self.system.x[min(slots)] - f)
        return found

    def _axes(self, limit: Limit, step: Step) -> tuple[sp.Expr, ...]:
        if step["rule"] == "persist" and step["test"] == "r0":
            return self._states(
                i for i in self.flow.problem.threshold.infected if i not in limit.indices(step["states"])
            )
        functions = self._read(step["functions"]) if step["rule"] == "linear" else []
        return tuple(self._balance(g).lhs for g in functions)

    def _at(self, f: Frac, known: Known) -> Frac:
        with suppress(ZeroDivisionError):
            return self.ring.substitute(f, known)
        return f

    def _balance(self, f: Frac, op: str = "==") -> Relation:
        """`f op 0`, with the constant part on the right."""
        offset = (
            self.ring.substitute(f, dict.fromkeys(self.system.slots, NOUGHT)) if is_affine(self.system, f) else NOUGHT
        )
        return Relation(self.spread(f - offset), op, self.show(-offset))

    def _lemma(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        return {"fact": self.forms.relation((self.pull(*self._read([step["that"]])), MASKS[step["sign"]]))}

    def _bound(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        functions = self._read(step["functions"])
        return {
            "functions": tuple(map(self.spread, functions)),
            "rates": tuple(self.rate(g, known) for g in functions),
            "bounds": tuple(self._solved(g) for g in functions),
        }

    def _solved(self, g: Frac) -> Relation:
        """g <= 0, as a bound on a state if it has only one."""
        slopes = [slope for slope in self.system.gradient(g) if slope]
        if len(slopes) == 1 and is_affine(self.system, g):
            region = self.flow.hypotheses(short=True)
            for op, side in (("<=", 1), (">=", -1)):
                if region.shows(region.pull(slopes[0] * side), MASKS[">"]):
                    return self._balance(g / slopes[0], op)
        return self._balance(g, "<=")

    def _constant(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        g, value = self._read([step["of"], step["value"]])
        rate = self._at(
            deduction.after.facts[-1][0], self._learnt(known, limit, limit.knowing([(g - value, MASKS["=="])]))
        )
        return {"of": self.spread(g), "value": self.show(value), "rate": self.show(rate)}

    def _linear(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        functions, rows = self._read(step["functions"]), [self._read(row) for row in step["matrix"]]
        return {
            "functions": tuple(map(self.spread, functions)),
            "matrix": self.matrix(rows),
            "results": tuple(map(self._balance, functions)),
        }

    def _compare(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        members = limit.indices(step["states"])
        x = [self.system.x[i] for i in members]
        if "matrix" in step:
            matrix, whole = [self._read(row) for row in step["matrix"]], False
        else:
            infected, block = threshold_block(limit)
            matrix, whole = matrices.submatrix(block, [infected.index(i) for i in members]), len(x) == len(infected)
        slack = [
            self._at(matrices.dot(row, x) - self.system.field[i], known) for i, row in zip(members, matrix, strict=True)
        ]
        values = {
            "states": self._states(members),
            "matrix": self.matrix(matrix),
            "slack": tuple(map(self.show, slack)),
            "source": "other" if "matrix" in step else "whole" if whole else "block",
            "strict": step["strict"] is True,
        }
        if values["strict"] or len(x) > _MOST_WEIGHTS:
            return values
        perron = None if "matrix" in step else self._perron(limit, members, matrix)
        weights = perron or _cofactors(matrix)
        if weights is None:
            return values
        growth = matrices.dot([matrices.dot(weights, column) for column in matrices.transpose(matrix)], x)
        if perron:
            growth = self.ring.unfold(growth / (limit.flow.constant(limit.flow.problem.threshold.r0) - 1))
        self.functions.append(sp.Add(*(self.exact(w) * s for w, s in zip(weights, self._states(members), strict=True))))
        shown = {"weights": tuple(map(self.show, weights)), "growth": self.show(growth), "perron": bool(perron)}
        shown["growing"] = self._states(i for i in members if i in self.pull(growth).slots)
        return (
            values | shown | ({"r0": self.show(limit.flow.constant(limit.flow.problem.threshold.r0))} if perron else {})
        )

    def _perron(self, limit: Limit, members: Sequence[int], matrix: matrices.Matrix) -> list[Frac] | None:
        """If F has rank one, its rows are the left Perron vector w of V^-1 F, and w V^-1 (F - V) = (R0 - 1) w."""
        threshold, unfold = self.flow.problem.threshold, self.ring.unfold
        own = [threshold.infected.index(i) for i in members]
        F, V = (matrices.apply(self.flow.constant, matrices.submatrix(m, own)) for m in (threshold.F, threshold.V))
        F, V = matrices.apply(unfold, F), matrices.apply(unfold, V)
        rows, r0 = [row for row in F if any(row)], unfold(limit.flow.constant(limit.flow.problem.threshold.r0))
        if not rows or r0 == 1:
            return None
        (solution,) = matrices.nullspace(
            [[*c, -w] for c, w in zip(matrices.transpose(V), rows[0], strict=True)], len(own) + 1
        )
        weights = [w / solution[-1] for w in solution[:-1]]
        gains = (
            unfold(matrices.dot(weights, c) - (r0 - 1) * w)
            for c, w in zip(matrices.transpose(matrix), rows[0], strict=True)
        )
        single = len(matrices.echelon(rows)[1]) == 1
        return [unfold(w / weights[0]) for w in weights] if single and all(weights) and not any(gains) else None

    def _lyapunov(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        terms, function = [], []
        for term in step["terms"]:
            g, weight = self._read([term["of"], term["weight"]])
            star = self.flow.starred(g)
            terms.append((self.show(weight), _well(self.spread(g), self._at_point(g), term)))
            function.append(self.exact(weight) * _well(self.exact(g), self.exact(star), term))
        self.functions.append(sp.Add(*function))
        squares = [-self.show(c) * self.spread(base) ** 2 for c, base in map(self._read, step["squares"])]
        multiples = [times(-self.show(*self._read([c])), sp.Symbol(x)) for c, x in step.get("multiples", ())]
        bases, means = self._read(step["bases"]), []
        for mean in step["means"]:
            weights = self._read(text for text, _ in mean)
            ratios = [self.show(product(b**e for b, e in zip(bases, powers, strict=True))) for _, powers in mean]
            shares = [w / weights[0] for w in weights]
            if any(share.slots for share in shares):
                means.append([times(self.show(w), 1 - m) for w, m in zip(weights, ratios, strict=True)])
            else:
                unit = Frac.of(min(share.value for share in shares))
                parts = (self.show(share / unit) * (1 - m) for share, m in zip(shares, ratios, strict=True))
                means.append([times(self.show(weights[0] * unit), sp.Add(*parts))])
        assert deduction.subset is not None
        tight = dict.fromkeys(map(self._equation, (f for f, _ in deduction.subset.facts[len(limit.facts) :])))
        return {
            "terms": tuple(terms),
            "logarithms": tuple(self.spread(*self._read([t["of"]])) for t in step["terms"] if t["volterra"]),
            "squares": tuple(squares),
            "multiples": tuple(multiples),
            "means": tuple(map(tuple, means)),
            "tight": tuple(tight),
            "results": tuple(
                Relation(self.spread(g.label[1]), "==", self._at_point(g.label[1])) for g in deduction.goals
            ),
            "traps": bool(step.get("traps")),
        }

    def _at_point(self, g: Frac) -> sp.Expr:
        """A linear function at the statement's point: term by term, unless its coordinates are formulas."""
        point = dict(zip(self._states(self.system.slots), map(self.show, self.flow.star), strict=True))
        if all(value.is_Symbol for value in point.values()):
            return self.spread(g).xreplace(point)
        return self.spread(self.flow.starred(g))

    def _equation(self, f: Frac) -> Relation:
        """f = 0 between its terms of either sign, in one form for f and -f."""
        top = self.pull(f).top
        gain = total(Frac.monomial(m) * c for m, c in top.terms() if c > 0)
        sides = sorted((gain, gain - top), key=lambda p: (-len(p.slots & {*self.system.slots}), str(self.forms(p))))
        return Relation(self.forms(sides[0]), "==", self.forms(sides[1]))

    def _persist(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        members, point = limit.indices(step["states"]), self._read(step["point"])
        block = matrices.submatrix(self.system.jacobian, members)
        block = matrices.apply(lambda f: self.pull(self.ring.substitute(f, dict(enumerate(point)))), block)
        shown = {"states": self._states(members), "point": tuple(map(self.show, point)), "test": step["test"]}
        return shown | {"matrix": self.matrix(block)}

    def _positive(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        return {"state": sp.Symbol(step["state"])}

    def _plane(self, limit: Limit, step: Step, deduction: Deduction, known: Known) -> Values:
        pair, (multiplier,) = limit.indices(step["states"]), self._read([step["multiplier"]])
        others = {self.system.states.index(name): self._read([text])[0] for name, text in step["others"].items()}
        field = [self.ring.substitute(self.system.field[i], others) for i in pair]
        return {
            "states": self._states(pair),
            "others": tuple(Relation(self._states([i])[0], "==", self.spread(f)) for i, f in others.items()),
            "field": tuple(self.rate(self.system.x[i], others) for i in pair),
            "multiplier": self.show(multiplier),
            "divergence": self.spread(
                total(self.ring.diff(multiplier * f, i) for i, f in zip(pair, field, strict=True))
            ),
            "results": tuple(self._balance(self.system.x[i] - self.flow.star[i]) for i in pair),
        }


def _well(g: sp.Expr, star: sp.Expr, term: Mapping[str, Any]) -> sp.Expr:
    if term.get("linear"):
        return g
    return g - star - star * sp.log(g / star) if term["volterra"] else (g - star) ** 2 / 2


def _cofactors(matrix: matrices.Matrix) -> list[Frac] | None:
    """The shortest row of adj(-M), scaled. It is positive if M is irreducible and Metzler with s(M) <= 0."""
    columns, found = matrices.transpose(matrix), []
    for k in range(len(matrix)):
        basis = matrices.nullspace(columns[:k] + columns[k + 1 :], len(matrix)) if len(matrix) > 1 else [[ONE]]
        found += [[w / basis[0][0] for w in basis[0]]] if len(basis) == 1 and all(basis[0]) else []
    return min(found, key=lambda weights: sum(w.size for w in weights), default=None)


def state_space(certificate: Mapping[str, Any], *, curved: bool) -> tuple[list[Relation], list[sp.Expr]]:
    """The model's own restrictions on the states, only the linear ones unless `curved`, and its conserved sums."""
    system = System(certificate["model"], certificate["names"])
    gaps = [(r, system.convert(r.lhs - r.rhs, fold=True)) for r in system.assumptions]
    walls = [r for r, f in gaps if system.varies(f) and (curved or (is_affine(system, f) and r.op != "!="))]
    values = {system.ring.slot(name): system.read(x) for name, x in certificate["statement"].get("values", {}).items()}
    laws = linear_relations([system.ring.substitute(f, values) for f in system.field])
    return walls, [Printer(system.ring, unspecified, names=False)(matrices.dot(law, system.x)) for law in laws]
