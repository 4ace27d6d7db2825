"""Models derived from the user's before it is analysed."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

import sympy as sp

from episym.algebra import matrices
from episym.algebra.fraction import total
from episym.errors import InputError, UndecidedError
from episym.kernel.region import Fact
from episym.kernel.signs import NONZERO, POSITIVE
from episym.kernel.steps import Sign, UnprovedError
from episym.model.model import Model
from episym.model.relation import Relation
from episym.structure.context import relation
from episym.structure.study import Study, study

T = TypeVar("T")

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


def _unread(reads: Mapping[T, Iterable[T]], needed: Collection[T] = ()) -> list[T]:
    """The states that are not `needed` and that no rate depends on, apart from the rates of other such states."""
    kept = set(reads)
    while idle := kept.difference(needed, *(reads[state] for state in kept)):
        kept -= idle
    return [state for state in reads if state not in kept]


def unread_states(rates: Mapping[sp.Expr, sp.Expr]) -> list[sp.Expr]:
    """The states that feed nothing back. Numerical analyses leave them all out, since they need not come to rest."""
    return _unread({state: rate.free_symbols for state, rate in rates.items()})


def accumulators(current: Study) -> list[sp.Expr]:
    """The states that feed nothing back and that no theorem needs, such as cumulative deaths.

    Theorems need the infected states, and those in a conservation law or an assumption.
    """
    system, model = current.system, current.model
    named = set().union(*(model.expand(relation).free_symbols for relation in model.assumptions))
    needed = [i for i in system.slots if model.states[i] in named or any(law[i] for law in current.laws)]
    idle = _unread({i: current.ring.within(f) for i, f in enumerate(system.field)}, [*needed, *current.infected])
    return [model.states[i] for i in idle] if len(idle) < len(model.states) else []


def without(model: Model, states: Collection[sp.Expr]) -> Model:
    """The model without states that feed nothing back, and without whatever it says about them."""
    if not states:
        return model
    gone = {*states, *(name for name, value in model.definitions.items() if model.expand(value).has(*states))}

    def kept(table: Mapping[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        return {key: value for key, value in table.items() if key not in gone and gone.isdisjoint(value.free_symbols)}

    def rates(table: Mapping[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        """A rate may mention a state that cancels out, as C does in N - C for N = S + I + C. Any value will do."""
        ones = dict.fromkeys(states, sp.S.One)
        return {x: model.expand(f).xreplace(ones) if f.has(*gone) else f for x, f in table.items() if x not in gone}

    equations, define = rates(model.equations), kept(model.definitions)
    names = sp.Tuple(*equations, *equations.values(), *define.values()).free_symbols
    events = [(e.time, {key: value for key, value in kept(e.changes).items() if key in names}) for e in model.events]
    return model.replace(
        equations=equations,
        define=define,
        assume=[relation for relation in model.assumptions if gone.isdisjoint(relation.free_symbols)],
        infected=model.infected and ([state for state in model.infected if state not in gone] or None),
        new_infections=rates(model.new_infections),
        disease_free=model.disease_free and kept(model.disease_free),
        initial=kept(model.initial),
        events=[(time, changes) for time, changes in events if changes],
    )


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
