"""Lyapunov functions whose derivative is a sum of squares: a quadratic form in the states, with Volterra terms."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, product

from episym.algebra import matrices
from episym.algebra.fraction import ONE, ZERO, Frac, total
from episym.claims.methods.boundedness import populations
from episym.claims.methods.planner import Planner
from episym.kernel.steps import Step

Form = tuple[Frac, bool]  # a linear function of the states, and whether its term is Volterra's or a square

_MOST_CANDIDATES = 24
_LARGEST_COUPLED, _MOST_TERMS = 4, 150  # states, and terms in the coefficients, of a general quadratic form


def _directions(planner: Planner, forms: Sequence[Frac], members: Sequence[int]) -> matrices.Matrix:
    """For each form, the way to move the states that changes it alone."""
    slopes = [[g.partial(i) for i in members] for g in forms]
    return matrices.transpose(matrices.solve(slopes, matrices.identity(len(forms))))


def as_squares(planner: Planner, f: Frac, forms: Sequence[Frac], members: Sequence[int]) -> list[list[str]] | None:
    """`f` as a sum of coefficients times (g - g*)^2 over the forms g, if it is one."""
    gaps = [g - planner.starred(g) for g in forms]
    pending, squares = list(zip(gaps, _directions(planner, forms, members), strict=True)), []
    while f:
        for gap, direction in pending:
            moved = {i: planner.x[i] - gap * step for i, step in zip(members, direction, strict=True) if step}
            rest = planner.ring.substitute(f, moved)
            if ((f - rest).top / (gap * gap).top).den.is_one():
                break
        else:
            return None
        squares += [planner.texts([(f - rest) / (gap * gap), gap])] if f != rest else []
        pending.remove((gap, direction))
        f = rest
    return squares


def _options(planner: Planner, i: int, members: Sequence[int]) -> list[Form]:
    """Volterra's term for a state with a rate per head. For another: a square, or that term, perhaps shifted."""
    x = planner.x[i]
    if all(i in shape.top.slots for shape in planner.terms[i]):
        return [(x, True)]
    slopes = [planner.ring.diff(planner.field[i], j) for j in members if j != i]
    factors = [p for slope in slopes if slope for p, e in slope.factors()[1] if e > 0 and planner.states_in(p) == {i}]
    return [(x, False), *((p / p.partial(i), True) for p in dict.fromkeys(factors) if planner.system.is_affine(p))]


def _coordinates(planner: Planner, members: Sequence[int]) -> Iterator[tuple[Form, ...]]:
    """The states, and then the states with a population's total in place of its susceptibles."""
    options = {i: _options(planner, i, members) for i in members}
    yield from product(*options.values())
    for group in populations(planner):
        inside = [i for i in group if i in members]
        source = next((i for i in inside if ONE in planner.terms[i]), None)
        if source is not None and len(inside) > 1:
            whole = total(planner.x[i] for i in inside)
            options[source] = [(whole, False), (whole, True)]
    yield from product(*options.values())


def _weights(slopes: matrices.Matrix, pairs: Sequence[tuple[int, int]]) -> matrices.Matrix | None:
    """A symmetric P, with its diagonal and these other entries, for which P A + A^T P is diagonal."""
    size = len(slopes)
    unknowns = [*((j, j) for j in range(size)), *pairs]

    def share(j: int, k: int, a: int, b: int) -> Frac:
        """What the entries (a, b) and (b, a) of P add to entry (j, k) of P A."""
        return total(slopes[q][k] for p, q in {(a, b), (b, a)} if p == j)

    cross = [[share(j, k, *u) + share(k, j, *u) for u in unknowns] for j, k in combinations(range(size), 2)]
    found = matrices.null_vector(cross, len(unknowns))
    if not found or not all(found[:size]):
        return None
    entries = {unknown: f / found[0] for unknown, f in zip(unknowns, found, strict=True)}
    return [[entries.get((min(j, k), max(j, k)), ZERO) for k in range(size)] for j in range(size)]


def _completed(form: matrices.Matrix, functions: Sequence[Frac]) -> list[tuple[Frac, Frac]]:
    """The weights and the functions whose squares add up to a quadratic form, by completing the square."""
    rows, found = dict(enumerate(form)), {}
    while rows:
        k = min(rows, key=lambda k: sum((f / rows[k][k]).size for f in rows[k]))
        pivot = rows.pop(k)
        found[k] = pivot[k], matrices.dot(pivot, functions) / pivot[k]
        rows = {j: [a - b * row[k] / pivot[k] for a, b in zip(row, pivot, strict=True)] for j, row in rows.items()}
    return [found[k] for k in sorted(found)]


def _candidate(planner: Planner, members: Sequence[int], chosen: Sequence[Form], *, coupled: bool) -> Step | None:
    """With `coupled`, the squares are replaced by a general quadratic form."""
    starred, encode = planner.starred, planner.codec.encode
    forms, rates, scales, growth = [g for g, _ in chosen], [], [], {}
    for k, (g, volterra) in enumerate(chosen):
        rate = matrices.dot(planner.system.gradient(g), planner.field)
        scales.append(volterra and (rate.top / g.top).den.is_one())
        if volterra and not starred(g):  # Volterra's term becomes the state itself
            growth[k] = starred(rate / g)
            rates.append(rate / g - growth[k])
        else:
            rates.append((rate - starred(rate) * (g / starred(g) if scales[-1] else 1)) / (g if volterra else 1))
    gradients = [[starred(planner.ring.diff(rate, i)) for i in members] for rate in rates]
    slopes = matrices.multiply(gradients, matrices.transpose(_directions(planner, forms, members)))
    pairs = list(combinations((k for k, (_, volterra) in enumerate(chosen) if coupled and not volterra), 2))
    if (coupled and not pairs) or (form := _weights(slopes, pairs)) is None:
        return None
    if coupled and sum(f.size for f in matrices.entries(form)) > _MOST_TERMS:
        return None
    gaps = [g - starred(g) for g in forms]
    fall = -matrices.dot([matrices.dot(row, gaps) for row in form], rates)
    if (squares := as_squares(planner, fall, forms, members)) is None:
        return None
    terms = [
        {"of": encode(g), "weight": encode(c), "volterra": volterra and k not in growth}
        | ({"linear": True} if k in growth else {"scaled": scales[k]})
        for k, ((c, g), (_, volterra)) in enumerate(zip(_completed(form, forms), chosen, strict=True))
    ]
    multiples = [[encode(-form[k][k] * rate), encode(forms[k])] for k, rate in growth.items()]
    step = {"rule": "lyapunov", "terms": terms, "squares": squares, "bases": [], "means": []}
    return step | {"multiples": multiples} if multiples else step


def candidates(planner: Planner, members: Sequence[int]) -> Iterator[Step]:
    """Those whose weights cancel every cross term of the derivative."""
    choices = list(dict.fromkeys(_coordinates(planner, members)))[-_MOST_CANDIDATES:]
    for coupled in (False, True) if len(members) <= _LARGEST_COUPLED else (False,):
        for chosen in choices:
            if step := planner.trying(partial(_candidate, planner, members, chosen, coupled=coupled)):
                yield step
