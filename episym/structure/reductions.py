"""Models derived from the user's before it is analysed."""

from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from episym.algebra import matrices
from episym.algebra.fraction import total
from episym.errors import InputError, UndecidedError
from episym.kernel.region import Fact
from episym.kernel.signs import NONZERO, POSITIVE
from episym.kernel.steps import Sign, UnprovedError
from episym.model.model import Internals, Model
from episym.model.relation import Relation
from episym.structure.context import relation
from episym.structure.study import Study, study

_MOST_ASSUMED = 8


def with_needed_signs(model: Model) -> tuple[Study, tuple[Relation, ...]]:
    """The study of `model` with the hypotheses, such as p < 1, without which F or V has the wrong signs."""
    current = study(model)
    assumed: list[Relation] = []
    with suppress(InputError, UndecidedError):
        while len(assumed) < _MOST_ASSUMED:
            try:
                current.threshold  # noqa: B018
            except UnprovedError as error:
                if (fact := _missing(current, error)) is None:
                    break
                assumed.append(relation(current, fact))
                current = study(model.replace(assume=[*model.assumptions, *assumed]))
            else:
                return current, tuple(assumed)
    return study(model), ()


def _missing(current: Study, error: UnprovedError) -> Fact | None:
    """The smallest factor of an unproved sign condition, with the sign that it has at a typical point."""
    goal, region = error.goal, error.region
    if not isinstance(goal, Sign) or goal.label[0] not in ("F", "V", "V-minor"):
        return None
    core = region.core(current.ring.unfold(region.pull(goal.f)), strict=False)
    factors = [poly for poly, _ in core.factors()[1]]
    if not factors or current.system.varies(core):
        return None
    if len(factors) == 1:
        return (core if goal.mask & NONZERO == POSITIVE else -core), POSITIVE
    poly = min(factors, key=lambda p: p.size)
    return (poly if current.gauge(poly) > 0 else -poly), POSITIVE


def accumulators(current: Study) -> list[sp.Expr]:
    """States such as cumulative deaths: no equation depends on them, and no conservation law includes them."""
    system, model = current.system, current.model
    used = current.ring.within(*system.field).union(current.infected)
    named = set().union(*(model.expand(side).free_symbols for r in model.assumptions for side in (r.lhs, r.rhs)))
    idle = [i for i in system.slots if i not in used and not any(law[i] for law in current.laws)]
    found = [model.states[i] for i in idle if model.states[i] not in named]
    return found if len(found) < len(model.states) else []


def without(model: Model, states: list[sp.Expr]) -> Model:
    """The model without states that feed nothing back."""
    if not states:
        return model
    define = {k: v for k, v in model.definitions.items() if model.expand(v).free_symbols.isdisjoint(states)}
    point = model.disease_free and {k: v for k, v in model.disease_free.items() if k not in states}
    equations = {state: expr for state, expr in model.equations.items() if state not in states}
    return model.replace(equations=equations, define=define, disease_free=point)


def proportions(current: Study) -> Model | None:
    """If the field is homogeneous of degree one and the total changes: the equations of the states' shares.

    With N the total and x = X/N, x' = f(x) - x sum(f(x)). One uninfected share is one minus the others.
    """
    system, model = current.system, current.model
    growth, rest = total(system.field), [i for i in system.slots if i not in current.infected]
    euler = (matrices.dot(row, system.x) - f for row, f in zip(system.jacobian, system.field, strict=True))
    if not (growth and rest and current.infected and system.autonomous) or not all(map(current.ring.is_zero, euler)):
        return None
    last = min(reversed(rest), key=lambda i: sum(i in system.field[j].top.slots for j in current.infected))
    taken = {*system.states, *system.parameters, "t"}
    shares = {}
    for i in (i for i in system.slots if i != last):
        name = system.states[i].lower()
        while name in taken:
            name += "_" if name.endswith("_p") else "_p"
        taken.add(name)
        shares[i] = sp.Symbol(name)
    remainder = {last: 1 - total(system.x[i] for i in shares)}
    renamed = {model.states[i]: share for i, share in shares.items()}
    rates = {i: current.ring.substitute(system.field[i] - system.x[i] * growth, remainder) for i in shares}
    equations = {shares[i]: sp.expand_mul(current.expr(rate)).xreplace(renamed) for i, rate in rates.items()}
    kept = set().union(*(expr.free_symbols for expr in equations.values()))
    relations = [r for r in map(model.expand, model.assumptions) if (r.lhs - r.rhs).free_symbols <= kept]
    return Model(
        equations,
        assume=[*relations, Relation(sp.Add(*shares.values()), "<=", sp.S.One)],
        infected=[shares[i] for i in current.infected],
        values={name: value for name, value in model.values.items() if name in kept},
        name=model.name,
    )


def without_counters(model: Model) -> Model:
    """The model without the states that no rate depends on. They only accumulate, and never come to rest."""
    rates = dict(zip(model.states, model.field, strict=True))
    while idle := rates.keys() - sp.Tuple(*rates.values()).free_symbols:
        rates = {state: rate for state, rate in rates.items() if state not in idle}
    if len(rates) == len(model.states):
        return model
    if not rates:
        raise InputError("No rate depends on a state, so the model has no equilibria to follow.")

    def kept(table: Mapping[sp.Expr, sp.Expr] | None) -> dict[sp.Expr, sp.Expr] | None:
        return {state: model.expand(e).xreplace(gone) for state, e in (table or {}).items() if state in rates} or None

    known = sp.Tuple(*rates.values(), *model.initial.values(), *(model.disease_free or {}).values()).free_symbols
    gone = {p: value for p, value in model.values.items() if p not in known}
    relations = [model.expand(relation) for relation in model.assumptions]
    used = sp.Tuple(*rates.values()).free_symbols
    return model.replace(
        equations=rates,
        define=None,
        assume=[relation for relation in relations if relation.free_symbols <= used],
        infected=[state for state in model.infected or () if state in rates] or None,
        new_infections=kept(model.new_infections),
        disease_free=kept(model.disease_free),
        initial=kept(
            {
                state: e.xreplace({p: v for p, v in model.values.items() if p not in used})
                for state, e in model.initial.items()
            }
        ),
        values={p: e for p, e in _written(model, used).items() if p in used},
    )


def _written(model: Model, free: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The values as written, in terms of the parameters `free`."""
    fixed = {p: value for p, value in model.values.items() if p not in free}
    return {p: model.expand(e).xreplace(fixed) for p, e in Internals(model).numbers.written_values.items()}
