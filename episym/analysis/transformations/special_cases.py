"""Special cases of a model: with parameters fixed, with a formula for a function, or averaged over its period."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from episym.algebra import budget as limits
from episym.algebra.convert import Printer
from episym.claims.decide import decide
from episym.claims.relations import relation_claim, without_model
from episym.errors import InputError, UndecidedError
from episym.kernel.seasons import mean, require_periodic
from episym.kernel.system import System
from episym.model.arguments import DEFAULT_BUDGET, checked_budget
from episym.model.consistency import require_state
from episym.model.declaration import pairs
from episym.model.draft import Draft
from episym.model.functions import Unspecified, unspecified
from episym.model.model import Internals, Model
from episym.model.relation import Relation, default_positivity
from episym.model.resolution import expand, expand_relation
from episym.model.symbols import ARGUMENT, TIME, symbols_of
from episym.model.text import to_text
from episym.model.values import is_false, listing
from episym.status import Reason
from episym.structure.exact_model import describe

_CLOSED = {"<": "<=", ">": ">="}
_ROUGH = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.Mod)


def submodel(model: Model, fixed: Mapping[Any, Any]) -> Model:
    """Replace parameters of `model`, all at once, by numbers or by expressions in parameters.

    Args:
        fixed: The replacement for each parameter. A number may lie on the boundary of the parameter's range, as zero
            does. An expression is assumed to lie within it.
    Returns:
        A new model.
    Example:
        >>> episym.submodel(episym.load("sis"), {"mu": 0}).parameters
        (N, beta, gamma)
    """
    draft = Draft(model)
    plain, table = draft.plain, {}
    for key, value in pairs(fixed, "fixed"):
        name = require_state(draft.name(key, ""), plain.parameters, "parameters")
        table[name] = plain.expand(draft.read(value, name.name))
        if draft.varies(table[name]):
            raise InputError(f"{name}: {value} is not constant. Make it a definition, with model.replace(define=...).")
    positive = plain.hypotheses[len(plain.assumptions) :]
    draft.assume += [r for r in positive if r.lhs in table]
    kept = []
    for written in draft.assume:
        r = expand_relation(plain.expand(written), table)
        if is_false(Relation(r.lhs, _CLOSED.get(r.op, r.op), r.rhs)):
            raise InputError(f'the fixed values break "{written}". Change them, or relax assume.')
        kept += [written] if (r.lhs - r.rhs).free_symbols else []
    draft.assume, draft.values = kept, {key: value for key, value in draft.values.items() if key not in table}
    draft.rewrite(lambda expr: expand(expr, table))
    inner = {key: value for key, value in table.items() if key != ARGUMENT}
    if any(inner[p].has(ARGUMENT) for p in symbols_of(*plain.functions.values()) & inner.keys()):
        raise InputError("x is the argument in the properties of a function. Choose another name.")
    draft.functions = {f: tuple(expand_relation(r, inner) for r in laws) for f, laws in draft.functions.items()}
    # "c > b" with b = -1 bounds c below by a number, which must not end its default of being positive.
    expanded = [expand_relation(plain.expand(r), table) for r in kept]
    draft.assume += [r for r in positive if r.lhs not in table and not default_positivity([r.lhs], expanded)]
    return draft.finish()


def averaged(model: Model, *, budget: float = DEFAULT_BUDGET) -> Model:
    """Replace each right-hand side of `model` by its exact mean over a period.

    Args:
        budget: Seconds of work.
    Returns:
        An autonomous model.
    Raises:
        UndecidedError: If the equations are not periodic, or a mean has no closed form.
    Example:
        >>> episym.averaged(episym.Model({"I": "b*(1 + cos(t))*I - g*I"})).field
        (I*b - I*g,)
    """
    draft = Draft(model)
    plain = draft.plain
    timed = {name: plain.expand(name) for name in plain.definitions if plain.expand(name).has(TIME)}
    system = System(describe(plain), {})
    show = Printer(system.ring, unspecified, names=False)

    def average(expr: sp.Expr) -> sp.Expr:
        expr = expr.xreplace(timed)
        if not expr.has(TIME):
            return expr
        if expr.is_Add:
            return sp.Add(*map(average, expr.args))
        constant, rest = expr.as_independent(TIME, as_Add=False)
        return constant * (average(rest) if rest.is_Add else show(mean(system.ring, system.convert(rest))))

    draft.define = {name: value for name, value in draft.define.items() if name not in timed}
    draft.assume = [r for r in draft.assume if TIME not in plain.expand(r).free_symbols]
    draft.period = None
    with limits.whole(checked_budget(budget)):
        if not plain.autonomous:
            require_periodic(system.ring, *system.field)
        draft.rewrite(average)
    return draft.finish()


def _formula(draft: Draft, name: str, given: Any, x: sp.Symbol) -> sp.Expr:
    """The formula of a function, in `x`."""
    if isinstance(given, sp.Lambda):
        if len(given.variables) != 1:
            raise InputError(f"{name} has one argument, but the Lambda has {len(given.variables)}.")
        formula = draft.plain.expand(draft.read(given(x), name))
    else:
        formula = draft.plain.expand(draft.read(given, name))
        if len(arguments := formula.free_symbols & {*draft.plain.states, ARGUMENT}) > 1:
            raise InputError(f"{name}: each of {listing(arguments)} could be the argument. Use x or one state.")
        formula = formula.xreplace(dict.fromkeys(arguments, x))
    if draft.varies(formula) or formula.has(Unspecified):
        raise InputError(f"{name}: the formula must depend only on its argument and on parameters.")
    if any(part.has(x) for part in formula.atoms(*_ROUGH)):
        raise InputError(f"{name}: the formula must be smooth. Write the equations with it instead.")
    return formula


def _smoothness(formula: sp.Expr) -> Iterator[Relation]:
    for part in sp.ordered(formula.atoms(sp.Pow, sp.log)):
        whole = part.is_Pow and part.exp.is_Integer
        if not (whole and part.exp > 0):
            yield Relation(part.args[0], "!=" if whole else ">", sp.S.Zero)


def _establish(claim: Relation, given: list[Relation], x: sp.Symbol, what: str, seconds: float) -> None:
    with limits.whole(checked_budget(seconds)):
        verdict = decide(without_model(), relation_claim(str(claim), [*map(str, given)])[1])
    if verdict.verdict == "refuted":
        point = {ARGUMENT if name == x else name: value for name, value in (verdict.witness or {}).items()}
        shown = claim.xreplace({x: ARGUMENT})
        witness = ", ".join(f"{name} = {to_text(value)}" for name, value in point.items() if name in shown.free_symbols)
        place = f" at {witness}" if witness else ""
        raise InputError(f"{what}: {shown} is false{place}. Change the formula, or narrow the parameters in assume.")
    if verdict.verdict != "proved" or verdict.nonzero:
        why = verdict.message or "a denominator may vanish"
        raise UndecidedError(Reason.UNPROVED, f"{what} is neither proved nor refuted for the formula: {why}")


def substitute(model: Model, formulas: Mapping[Any, Any], *, assume: Any = (), budget: float = DEFAULT_BUDGET) -> Model:
    """Give unspecified functions of `model` a formula, once each declared property is proved for it.

    Args:
        formulas: For each function, a `Lambda`, or an expression in x or in one state.
        assume: Further assumptions on the parameters of the formulas.
        budget: Seconds of work for each property.
    Returns:
        A new model.
    Raises:
        InputError: If a property is false. The message has a witness.
        UndecidedError: If a property is not decided.
    Example:
        >>> model = episym.Model({"I": "f(I) - g*I"}, functions={"f": ["f(0) == 0", "f'(x) > 0"]})
        >>> episym.substitute(model, {"f": "x/(1 + k*x)"}).field
        (-I*g + I/(I*k + 1),)
    """
    draft = Draft(model)
    plain, table = draft.plain, {}
    x = draft.numbered(sp.Symbol("argument"), "of_function")
    for key, given in pairs(formulas, "formulas"):
        name = require_state(sp.Symbol(str(key)), [*map(sp.Symbol, plain.functions)], "functions").name
        table[name] = _formula(draft, name, given, x)

    def concrete(expr: sp.Expr) -> sp.Expr:
        return expr.replace(
            lambda part: isinstance(part, Unspecified) and part.base_name in table,
            lambda call: expand(sp.diff(table[call.base_name], x, call.order), {x: call.args[0]}),
        )

    extra = Internals(model).relations(assume, where="assume")
    before = [*map(plain.expand, (*plain.assumptions, *extra))]
    names = {*plain.parameters} | symbols_of(table.values(), before) - {x, *plain.states, TIME}
    known = [r for r in before if not draft.varies(r) and not (r.lhs - r.rhs).has(Unspecified)]
    known += default_positivity(sorted(names, key=str), before)
    for name, formula in table.items():
        for claim in _smoothness(formula):
            _establish(claim, [*known, Relation(x, ">=", sp.S.Zero)], x, f"{name} must be smooth for x >= 0", budget)
    draft.functions = {name: () for name in plain.functions if name not in table}
    for law in (law for laws in plain.functions.values() for law in laws):
        general = plain.expand(law.xreplace({ARGUMENT: x}))
        claim = Relation(concrete(general.lhs), law.op, concrete(general.rhs))
        if calls := sp.Tuple(claim.lhs, claim.rhs).atoms(Unspecified):
            draft.functions[min(call.base_name for call in calls)] += (claim.xreplace({x: ARGUMENT}),)
        else:
            _establish(claim, [*known, Relation(x, ">", sp.S.Zero)], x, f'the property "{law}"', budget)
    draft.assume += extra
    draft.rewrite(concrete)
    return draft.finish()
