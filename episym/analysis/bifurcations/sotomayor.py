"""Sotomayor's quantities at an equilibrium with a simple zero eigenvalue, and the bifurcation that they show.

The equilibria nearby are the zeros of one function g(s, mu), with s along the null vector (Lyapunov-Schmidt). Its
derivatives are Sotomayor's quantities, plus terms that vanish if the equilibrium does not move with mu.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from episym.algebra import matrices
from episym.algebra.fraction import ONE, ZERO, Frac
from episym.analysis.bifurcations.multilinear import Derivatives, given_point, given_value, level_basis, parameter_slot
from episym.analysis.bifurcations.results import Sotomayor
from episym.analysis.bifurcations.solve_r0 import gap, solved
from episym.claims.decide import decide
from episym.errors import InputError
from episym.kernel.kinds.bifurcation import sotomayor_values
from episym.kernel.levels import linear_relations, on_level_set
from episym.kernel.problem import Problem
from episym.kernel.region import Region
from episym.model.arguments import DEFAULT_BUDGET, public
from episym.model.model import Model
from episym.model.relation import Relation
from episym.model.text import to_text
from episym.prover.verdict import Discrepancy, Verdict
from episym.structure.context import Context
from episym.structure.reductions import with_needed_signs
from episym.structure.study import Study, study


class _Singularity:
    """The point at which the states and parameters in `fixed` have those values, on the level set of `laws`."""

    def __init__(self, context: Context, fixed: Mapping[int, Frac], laws: matrices.Matrix) -> None:
        self.ring, self._fixed, self._size = context.ring, fixed, len(context.system.x)
        self.free, self._basis = level_basis(laws, self._size)
        self.matrix = on_level_set(matrices.apply(self.at, context.system.jacobian), laws)[1]
        rising = [*reversed([ONE, *matrices.charpoly(self.matrix)])]
        self.multiplicity = next(k for k, c in enumerate(rising) if not self.ring.is_zero(c))
        self.lowest = rising[self.multiplicity]  # the product of the other eigenvalues, but for its sign
        self._rest: list[int] = []

    def at(self, f: Frac) -> Frac:
        return self.tidy(self.ring.substitute(self.ring.unfold(f), self._fixed))

    def tidy(self, f: Frac) -> Frac:
        return ZERO if self.ring.is_zero(f) else self.ring.reduce(f)

    def null_vectors(self, preferred: Sequence[int]) -> tuple[list[Frac], list[Frac]]:
        """For a simple zero. Both are 1 at one state, which is among the `preferred` if it can be."""
        places = range(len(self.free))
        for pivot in sorted(places, key=lambda k: self.free[k] not in preferred):
            self._rest = [k for k in places if k != pivot]
            if not self.ring.is_zero(matrices.determinant(matrices.submatrix(self.matrix, self._rest))):
                break
        right, left = (
            self._solve(matrix, [row[pivot] for row in matrix])
            for matrix in (self.matrix, matrices.transpose(self.matrix))
        )
        right[pivot] = left[pivot] = ONE
        return self._lifted(right), [left[self.free.index(i)] if i in self.free else ZERO for i in range(self._size)]

    def response(self, force: Sequence[Frac]) -> list[Frac]:
        """A solution of Df u = -force, for a force that the left null vector annuls."""
        return self._lifted(self._solve(self.matrix, [force[i] for i in self.free]))

    def _solve(self, matrix: matrices.Matrix, force: Sequence[Frac]) -> list[Frac]:
        found = matrices.solve(matrices.submatrix(matrix, self._rest), [[-force[k]] for k in self._rest])
        return [self.tidy(found[self._rest.index(k)][0]) if k in self._rest else ZERO for k in range(len(matrix))]

    def _lifted(self, vector: Sequence[Frac]) -> list[Frac]:
        return [matrices.dot(column, vector) for column in matrices.transpose(self._basis)]


def _conditions(
    current: Study, point: _Singularity, slot: int, v: list[Frac], w: list[Frac]
) -> tuple[str, list[tuple[Frac, str]], Frac | None]:
    """The only kind that is possible, the signs that it needs, and the cubic coefficient."""
    derivative, along = Derivatives(current.ring, current.system.field, point.at), dict(enumerate(v))

    def projected(*directions: Mapping[int, Frac]) -> Frac:
        return point.tidy(matrices.dot(w, derivative(*directions)))

    quadratic = projected(along, along)
    if push := projected({slot: ONE}):
        return "saddle-node", [(push, "!="), (quadratic, "!=")], None
    drift = {**dict(enumerate(point.response(derivative({slot: ONE})))), slot: ONE}
    mixed, defined = projected(along, drift), [(f.bottom, "!=") for f in drift.values()]
    if quadratic:
        bent = projected(drift, drift)
        crossing = (point.tidy(mixed * mixed - quadratic * bent), ">") if bent else (mixed, "!=")
        return "transcritical", [(quadratic, "!="), crossing, *defined], None
    h = point.response(derivative(along, along))
    cubic = point.tidy(projected(along, along, along) + projected(along, dict(enumerate(h))) * 3)
    return "pitchfork", [(mixed, "!="), (cubic, "!="), *defined, *((f.bottom, "!=") for f in h)], cubic


def _settled(current: Study, values: Mapping[str, str]) -> dict[int, Frac]:
    """The values, substituted into each other."""
    problem = Problem(current.system, {"kind": "holds", "values": values}, lambda _: current.threshold)
    if problem.parameters.empty:
        raise InputError("values: they break the model's assumptions. Give others, or change `assume`.")
    return problem.values


def _place(current: Study, at: Any, slot: int, values: dict[str, str]) -> tuple[dict[int, Frac], _Singularity]:
    """At the disease-free state, R0 = 1 sets the parameter unless the values make the Jacobian singular already."""
    ring, system = current.ring, current.system
    free = isinstance(at, str) and at == "disease-free"
    where = current.threshold.point if free else given_point(current, at, '"disease-free"')
    fixed = _settled(current, values)
    laws = linear_relations([ring.substitute(f, {s: x for s, x in fixed.items() if s != slot}) for f in system.field])
    fixed |= {i: ring.substitute(ring.unfold(x), fixed) for i, x in enumerate(where)}
    point = _Singularity(current, fixed, laws)
    for state, f in zip(system.states, system.field, strict=True):
        if rate := point.at(f):
            raise InputError(f"at: this is no equilibrium, since {state}' = {current.expr(rate)}. Give exact values.")
    if free and slot not in fixed and not point.multiplicity:
        for radius in current.threshold.branches:
            if critical := solved(current, point.at(gap(current, radius)).top, slot):
                values[str(ring.meanings[slot])] = to_text(current.expr(critical))
                return _place(current, at, slot, values)
    if not point.multiplicity:
        raise InputError(
            f"The Jacobian has no zero eigenvalue there: its determinant is a multiple of {current.expr(point.lowest)}."
            " Give `values` at which that vanishes."
        )
    return fixed, point


def find_sotomayor(current: Study, at: Any, slot: int, values: dict[str, str]) -> Sotomayor:
    system, states = current.system, current.model.states
    fixed, point = _place(current, at, slot, values)
    name = str(current.ring.meanings[slot])
    where = {state: current.expr(fixed[i]) for i, state in enumerate(states)}
    shown = {sp.Symbol(key): system.parse(text) for key, text in values.items()}
    result = Sotomayor(sp.Symbol(name), where, shown, "not-simple", point.multiplicity)
    if point.multiplicity > 1:
        return result
    v, w = point.null_vectors(current.infected)
    kind, needed, cubic = _conditions(current, point, slot, v, w)
    quantities = [point.tidy(f) for f in sotomayor_values(system, slot, v, w, point.at)]
    kinks = system.kinks(*system.field, slots=[*system.slots, slot])
    needed += [(f, "!=") for f in (point.lowest, *(f.bottom for f in (*v, *w)), *(point.at(f) for f, _ in kinks))]
    needed += [(point.at(f.bottom), "!=") for f in system.field]
    given = [f"{state} > 0" for state, value in where.items() if state == value]
    common = {"values": values, "given": given} if values else {"given": given}
    place = at if isinstance(at, str) else {str(state): to_text(value) for state, value in where.items()}
    claim = {"id": "sotomayor", "kind": "sotomayor", "parameter": name, "at": place, **common}
    identity = decide(current, claim | _texts(current, v, w, quantities), refute=False)
    verdicts: list[Verdict] = [identity] if identity.verdict == "proved" else []
    condition = None
    for f, op in dict.fromkeys(needed):
        if not f.slots and (f.value > 0 if op == ">" else f):
            continue
        relation = Relation(current.expr(f), op, sp.S.Zero)
        verdict = decide(current, {"id": "sign", "kind": "holds", "value": str(relation), **common})
        if verdict.verdict != "proved" or verdict.nonzero:
            kind, condition = "undecided", relation
            break
        verdicts.append(verdict)
    return replace(
        result,
        kind=kind,
        v=dict(zip(states, map(current.expr, v), strict=True)),
        w=dict(zip(states, map(current.expr, w), strict=True)),
        quantities=tuple(map(current.expr, quantities)),
        cubic=None if cubic is None else current.expr(cubic),
        proofs=tuple(verdicts),
        condition=condition,
    )


def _texts(context: Context, *vectors: Sequence[Frac]) -> dict[str, list[str]]:
    pairs = zip(("v", "w", "value"), vectors, strict=True)
    return {key: [to_text(context.expr(f)) for f in vector] for key, vector in pairs}


def corrected(context: Context, problem: Problem, found: Discrepancy) -> Discrepancy:
    """A refutation with the true null vectors, scaled as the stated ones are, and their quantities, once proved."""
    claim = problem.claim
    point = _Singularity(context, problem.fixed, [])
    if point.multiplicity != 1 or found.what == "equilibrium":
        return found
    vectors = []
    for key, true in zip("vw", point.null_vectors(context.infected), strict=True):
        stated = map(Region(context.ring, problem.fixed).pull, map(problem.read, claim[key]))
        scale = next((point.at(x) / y for x, y in zip(stated, true, strict=True) if x and y), ONE)
        vectors.append([y * scale for y in true])
    v, w = vectors
    quantities = sotomayor_values(context.system, context.ring.slot(claim["parameter"]), v, w, point.at)
    if decide(context, {**claim, **_texts(context, v, w, quantities)}).verdict != "proved":
        return found
    details = {key: sp.Tuple(*map(context.expr, vector)) for key, vector in zip("vw", vectors, strict=True)}
    return replace(found, correct=tuple(map(context.expr, quantities)), cause="null-vectors", details=details)


@public
def sotomayor(
    model: Model, at: Any, parameter: Any, *, values: Mapping[Any, Any] | None = None, budget: float = DEFAULT_BUDGET
) -> Sotomayor:
    """Classify the bifurcation at an equilibrium of `model` that has a zero eigenvalue, by Sotomayor's theorem.

    Args:
        at: "disease-free" or an exact equilibrium.
        parameter: The one that varies. At "disease-free", its value is by default solved from R0 = 1.
        values: Numbers or formulas for some parameters. The others stay symbols.
        budget: Seconds of work.
    Returns:
        The null vectors `v` and `w`, Sotomayor's `quantities`, and the `kind` of bifurcation if its signs are proved.
    Example:
        >>> episym.sotomayor(episym.Model({"x": "h - x*(1 - x)"}), {"x": "1/2"}, "h", values={"h": "1/4"}).kind
        'saddle-node'
    """
    current, assumed = with_needed_signs(model) if isinstance(at, str) else (study(model), ())
    slot, texts = parameter_slot(current, parameter), {}
    if not isinstance(values, Mapping | None):
        raise InputError(f"values is {values!r}. Give a mapping from parameters to their values.")
    for name, value in (values or {}).items():
        parameter_slot(current, name)
        if current.system.varies(exact := given_value(current, value, f"values, {name}")):
            raise InputError(f"values, {name}: it names a state. Write it in the parameters.")
        texts[str(name)] = to_text(current.expr(exact))
    try:
        found = find_sotomayor(current, at, slot, texts)
    except ZeroDivisionError:
        raise InputError("at: the equations are not differentiable at this point. Give another one.") from None
    return replace(found, proofs=tuple(replace(v, given=(*assumed, *v.given)) for v in found.proofs))
