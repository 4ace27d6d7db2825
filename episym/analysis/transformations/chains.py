"""Gamma-distributed stages and delays as chains of states: the linear chain trick (MacDonald 1978)."""

from itertools import pairwise
from typing import Any

import sympy as sp

from episym.errors import InputError
from episym.model.consistency import require_state
from episym.model.draft import Draft, count, several
from episym.model.flow_inference import flows_of
from episym.model.flows import Flow, balance
from episym.model.model import Model
from episym.model.resolution import expand
from episym.model.symbols import TIME


def _terms(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(sp.expand_mul(expr, deep=False))


def _progression(draft: Draft, state: sp.Symbol, exits: dict[Flow, sp.Expr], names: Any) -> dict[Flow, sp.Expr]:
    """The part of each exit's rate per head that ends the stage."""
    listed = "; ".join(map(str, exits)) or "none"
    if names is None:
        found = {flow: rate for flow, rate in exits.items() if flow.target is not None and not draft.varies(rate)}
        whole = sp.expand(draft.plain.expand(sp.Add(*found.values())))
        if whole == 0 or whole.is_Add:
            raise InputError(
                f"it is not plain which exits from {state} are progression. They are: {listed}. "
                "Name their rates or their targets, as in progression=[NAME]."
            )
        return found
    found = {}
    wanted = {draft.name(name, "progression") for name in several(names)}
    unused = set(wanted)
    for flow, rate in exits.items():
        hiding = (name for name in draft.define if name not in wanted and not draft.varies(name))
        opened = {name: draft.plain.expand(name) for name in hiding if draft.plain.expand(name).has(*wanted)}
        terms = _terms(rate.xreplace(opened))
        rates = wanted.difference(draft.plain.states)
        found[flow] = rate if flow.target in wanted else sp.Add(*(t for t in terms if t.free_symbols & rates))
        unused -= {flow.target} | found[flow].free_symbols & rates
    if unused or not wanted:
        missing = min(map(str, unused), default="an empty list")
        raise InputError(f"progression: {missing} is no rate or target of an exit from {state}. They are: {listed}.")
    return found


def with_stages(model: Model, state: Any, n: int, *, progression: Any = None) -> Model:
    """Replace a `state` of `model` by a chain of `n` stages, so that the time to progress is gamma-distributed.

    Args:
        progression: The rates or the targets of the exits that end the stage. They leave the last stage at `n` times
            their rate, and every other exit acts on each stage. By default, the transfers at a constant rate.
    Returns:
        A new model, in which the name of the state is the total of the chain.
    Example:
        >>> episym.with_stages(episym.load("seir"), "E", 2).states
        (S, E1, E2, I, R)
    """
    draft, n = Draft(model), count(n, "stages")
    x = require_state(draft.name(state, "state"), draft.plain.states)
    flows = flows_of(draft.plain)
    exits = {flow: draft.per_head(flow.rate, x) for flow in flows if flow.source == x}
    onward = _progression(draft, x, exits, progression)
    if n == 1:
        return model
    chain = [draft.numbered(x, k) for k in range(1, n + 1)]
    speed = n * sp.factor_terms(sp.Add(*onward.values()))
    found = [Flow(f.source, chain[0] if f.target == x else f.target, f.rate) for f in flows if f.source != x]
    found += [Flow(a, b, speed * a) for a, b in pairwise(chain)]
    for flow, rate in exits.items():
        ending = onward.get(flow, sp.S.Zero)
        rest = rate if ending == 0 else sp.expand_mul(rate - ending)
        if ending != 0 and rest.free_symbols - ending.free_symbols & draft.define.keys():
            rest = sp.expand_mul(draft.plain.expand(rest))
        found += [Flow(chain[-1], flow.target, n * ending * chain[-1])]
        found += [Flow(stage, flow.target, rest * stage) for stage in chain]
        if ending != 0 and flow.target in draft.new_infections:
            declared = draft.new_infections[flow.target]
            if {*_terms(draft.plain.expand(declared))} & {*_terms(draft.plain.expand(ending * x))}:
                raise InputError(f"progression from {x} is declared a new infection. Remove it from new_infections.")

    def spread(states: Any) -> list[sp.Symbol]:
        return [stage for other in states for stage in (chain if other == x else [other])]

    order = {key: index for index, key in enumerate([None, *spread(draft.equations)])}
    found.sort(key=lambda f: (max(order[f.source], order[f.target]), order[f.source]))
    rates, changed = balance(found), {*chain, *(flow.target for flow in exits)}
    draft.equations = {y: rates.get(y, sp.S.Zero) if y in changed else draft.equations[y] for y in list(order)[1:]}
    draft.flows = found if draft.flows else []
    draft.define[x] = sp.Add(*chain)
    draft.infected = draft.infected and spread(draft.infected)
    if x in draft.new_infections:
        draft.new_infections[chain[0]] = draft.new_infections.pop(x)
    if x in draft.initial:
        draft.initial |= dict.fromkeys(chain, sp.S.Zero) | {chain[0]: draft.initial.pop(x)}
    if draft.disease_free and draft.disease_free.pop(x) != 0:
        draft.disease_free = None
    return draft.finish()


def with_delay(model: Model, quantity: Any, mean: Any, n: int = 1, *, name: Any = None) -> Model:
    """Give `model` a memory of a `quantity`: its past, weighted by a gamma density.

    Args:
        mean, n: The mean and the shape of the density. `n` is also the number of new states.
        name: The name of the memory, which may be a parameter that stood in for it. Without one, `quantity` must be a
            definition, and its memory replaces it wherever it is used.
    Returns:
        A new model.
    Example:
        >>> model = episym.Model({"S": "mu - b*S*I/(1 + M) - mu*S", "I": "b*S*I/(1 + M) - k*I"})
        >>> episym.with_delay(model, "I", "tau", 2, name="M").states
        (S, I, M1, M2)
    """
    draft, n = Draft(model), count(n, "stages")
    plain, source, mean = draft.plain, draft.read(quantity, "quantity"), draft.read(mean, "mean")
    if draft.varies(mean) or mean.is_positive is False:
        raise InputError(f"the mean delay must be a positive constant, not {mean}.")
    if name is None:
        if source not in draft.define:
            raise InputError(f'{source} is not a definition, so its memory needs a name, as in name="M".')
        memory, source = source, draft.define[source]
    elif (memory := draft.name(name, "name")) in draft.known.difference(plain.parameters):
        raise InputError(f"name: {memory} is already in use. Choose a new name, or a parameter to replace.")
    if not draft.varies(source):
        raise InputError(f"{source} is constant, so it has no past. Use an expression in the states.")
    if plain.expand(source + mean).has(memory):
        raise InputError(f"{memory} is the memory itself, so it cannot be in the quantity or the mean.")
    chain = [draft.numbered(memory, k) for k in range(1, n + 1)]
    flows = [Flow(None, b, n * a / mean) for a, b in pairwise([source, *chain])]
    flows += [Flow(b, None, n * b / mean) for b in chain]
    draft.equations |= balance(flows)
    draft.flows += flows if draft.flows else []
    draft.define[memory] = chain[-1]
    draft.values.pop(memory, None)
    draft.assume = [r for r in draft.assume if memory not in plain.parameters or memory not in r.free_symbols]
    present = plain.expand(source)
    if present.free_symbols.intersection(plain.states) <= plain.initial.keys():
        start = expand(present, {**draft.initial, TIME: sp.S.Zero})
        draft.initial |= dict.fromkeys(chain, start)
    if draft.disease_free:
        rest = expand(present, draft.disease_free)
        draft.disease_free = None if rest.has(TIME) else draft.disease_free | dict.fromkeys(chain, rest)
    infected, draft.infected = draft.infected, None
    if infected:  # a memory that infects by itself, as a delayed force of infection does, is an infected state
        free = draft.finish().plain
        inflows = (free.expand(free.equations[x]).xreplace(dict.fromkeys(infected, sp.S.Zero)) for x in infected)
        draft.infected = infected + (chain if any(inflow.has(chain[-1]) for inflow in inflows) else [])
    return draft.finish()
