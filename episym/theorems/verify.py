"""Verdicts on what a text claims, and on bare relations."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy as sp

from episym.algebra import budget as limits
from episym.catalog.loading import announced, load_file
from episym.claims.reading import read_claims
from episym.errors import InputError, UndecidedError
from episym.formats.latex.files import plain_claim
from episym.kernel.system import System
from episym.model.arguments import DEFAULT_BUDGET, checked_budget
from episym.model.grammar import parse_relations
from episym.model.model import Model
from episym.model.names import suggestion
from episym.model.relation import Relation, lower_bounds
from episym.model.result import Result
from episym.prover.verdict import Verdict
from episym.structure.context import Context
from episym.structure.study import Study, study

CLAIM_BUDGET = 30.0
_SMALL, _GLANCE = 4, 0.7  # states, past which the Hurwitz conditions get only these seconds at first


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """The verdicts on a model's claims, in their order. Index it by position or by id."""

    model: Model
    claims: tuple[Verdict, ...]

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def __getitem__(self, key: int | str) -> Verdict:
        if not isinstance(key, str):
            return self.claims[key]
        by_id = {verdict.id: verdict for verdict in self.claims}
        if key not in by_id:
            raise InputError(f"There is no claim {key!r}. {suggestion(key, by_id, kind='claims')}")
        return by_id[key]


def _decide(current: Study, claim: Mapping[str, Any]) -> Verdict:
    """Where the Hurwitz conditions at an endemic point are long, a Lyapunov function is often the shorter way."""
    symbolic = len(claim.get("values", ())) < len(current.system.parameters)
    if (claim["kind"], claim.get("at")) == ("stable", "endemic") and symbolic and len(current.model.states) > _SMALL:
        for variant, seconds in ((claim, _GLANCE), ({**claim, "by": "attractor"}, math.inf)):
            with suppress(UndecidedError), limits.limit(min(seconds, limits.remaining() / 4)):
                if (verdict := current.decide(variant, explain=False, refute=False)).verdict == "proved":
                    return verdict
    return current.decide(claim)


def verify_claims(
    model: Model, claims: Sequence[tuple[Any, str]], budget: float, progress: Callable[[Verdict], None] | None = None
) -> Verification:
    """Decide each claim, which comes with its place, within `budget` seconds."""
    checked_budget(budget)
    verdicts = []
    for claim in read_claims(model, claims):
        try:
            with limits.limit(budget):
                verdict = _decide(study(model, frozenset(claim.get("variables", ()))), claim)
        except UndecidedError as error:
            verdict = Verdict(claim["id"], claim["kind"], "undecided", claim, reason=error.reason, message=str(error))
        except InputError as error:
            raise InputError(f'claim "{claim["id"]}": {error}') from None
        verdicts.append(verdict)
        if progress:
            progress(verdict)
    return Verification(model, model.to_caller(tuple(verdicts)))


def prove(relation: Any, given: Any = (), *, budget: float = DEFAULT_BUDGET) -> Verdict:
    """Whether a relation holds wherever `given` does. Both may be text or SymPy.

    As in a model, a name is positive unless `given` bounds it below by a number. It is also free to be negative if
    `given` bounds it above by zero or less, or if it is a SymPy symbol declared real. The verdict lists its hypotheses.

    >>> prove("x + 1/x >= 2").verdict, prove("x + 1/x >= 2", given="x > -1").verdict
    ('proved', 'refuted')
    """
    parts = list(given) if isinstance(given, list | tuple | set) else [given]
    symbols = {s for part in (relation, *parts) for s in _symbols(part)}
    own = {s.name: s for s in symbols if s.assumptions0 != sp.Symbol("x").assumptions0 or not s.name.isidentifier()}
    symbols = {own.get(s.name, s) for s in symbols}
    # A model that mentions every symbol lends its reader, and its way back to the caller's symbols.
    state = sp.Symbol("x" * (1 + max((len(s.name) for s in symbols), default=0)))
    reader = Model({state: sp.Add(state, *symbols)})
    names = {reader.to_plain(s): s for s in sorted(symbols, key=str)}
    (claim,) = read_claims(reader, [({"id": "relation", "kind": "holds", "value": relation, "given": parts}, "")])
    stated = [r for text in claim["given"] for r in parse_relations(text, claim=True)]
    claim["given"] += [str(r) for name, symbol in names.items() for r in _range(name, symbol, stated)]
    claim |= {"id": claim["value"], "variables": [*map(str, names)]}
    with limits.limit(checked_budget(budget)):
        return reader.to_caller(Context(System({"states": [], "parameters": [], "equations": {}}, {})).decide(claim))


def _symbols(item: Any) -> set[sp.Symbol]:
    if isinstance(item, str):
        return {symbol for relation in parse_relations(item, claim=True) for symbol in relation.free_symbols}
    return set(getattr(item, "free_symbols", ()))


def _range(name: sp.Symbol, symbol: sp.Symbol, given: list[Relation]) -> list[Relation]:
    """The sign that a symbol declares or, failing that and any bound, positivity."""
    for op, declared in ((">", "positive"), ("<", "negative"), (">=", "nonnegative"), ("<=", "nonpositive")):
        if getattr(symbol, f"is_{declared}"):
            return [Relation(name, op, sp.S.Zero)]
    mirrored = [Relation(r.rhs, r.op, r.lhs) for r in given]
    below = any(other == name and bound.is_nonpositive for other, bound in lower_bounds(mirrored))
    bounded = any(other == name for other, _ in lower_bounds(given))
    return [] if symbol.is_real or below or bounded else [Relation(name, ">", sp.S.Zero)]


def gather(model: Model | str | os.PathLike[str], claims: Any = None) -> tuple[Model, list[tuple[Any, str]]]:
    """The model, and each claim with its place."""
    source, listed = model, []
    if not isinstance(model, Model):
        file = announced(load_file(model))
        model, listed = file.model, [(claim.table, claim.where) for claim in file.claims]
    if claims is not None:
        if isinstance(claims, str) or not isinstance(claims, Iterable):
            raise InputError('claims must be a list of tables, such as [{"kind": "r0", "value": "beta/gamma"}].')
        listed = [(claim, "") for claim in ([claims] if isinstance(claims, Mapping) else claims)]
    elif not listed:
        cure = "Pass them as the second argument" if source is model else "Add a [[claim]] table to its file"
        raise InputError(f"{'the model' if source is model else source} has no claims to verify. {cure}.")
    return model, [(plain_claim(model, claim, where), where) for claim, where in listed]


def verify(
    model: Model | str | os.PathLike[str],
    claims: Iterable[Mapping[str, Any]] | Mapping[str, Any] | None = None,
    *,
    budget: float = CLAIM_BUDGET,
) -> Verification:
    """Prove or refute each claim, for all parameter values, within `budget` seconds each.

    `model` is a model, a path or a bundled name. A claim is a mapping with the keys of a [[claim]] table, in text or
    SymPy; without `claims`, the file's own are verified.

    >>> verify("sis", {"kind": "r0", "value": "beta/gamma"})[0].verdict
    'refuted'
    """
    return verify_claims(*gather(model, claims), budget)
