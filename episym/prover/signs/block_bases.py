"""Integer changes of basis that split a matrix into smaller diagonal blocks."""

from collections.abc import Callable, Iterator, Sequence

from episym.algebra import budget, matrices
from episym.algebra.fraction import Frac, total
from episym.algebra.matrices import Matrix
from episym.kernel.levels import linear_relations
from episym.kernel.spectra import blocks_of, in_basis

Basis = list[list[int]]


def involutions(size: int, consistent: Callable[[dict[int, int]], bool]) -> Iterator[list[int]]:
    """Permutations of order two, those that move the most first, whose every partial map is `consistent`."""

    def extend(partial: dict[int, int]) -> Iterator[list[int]]:
        budget.check()
        rest = [i for i in range(size) if i not in partial]
        if not rest:
            if any(i != j for i, j in partial.items()):
                yield [partial[i] for i in range(size)]
            return
        for partner in (*rest[1:], rest[0]):
            if consistent(larger := {**partial, rest[0]: partner, partner: rest[0]}):
                yield from extend(larger)

    return extend({})


def _mirror(matrix: Matrix) -> Basis | None:
    """Sums and differences of the coordinates that a symmetry swaps: A + B and A - B for two equal patches."""
    size = len(matrix)
    swap = next(involutions(size, lambda p: all(matrix[i][j] == matrix[p[i]][p[j]] for i in p for j in p)), None)
    if swap is None:
        return None
    return [[(-1 if j == i > swap[i] else 1) * (j in (i, swap[i])) for j in range(size)] for i in range(size)]


def _totals(matrix: Matrix) -> Basis | None:
    """Replace a coordinate by a total that evolves by itself, as a population does without disease deaths."""
    size = len(matrix)
    spare = max((slot for entry in matrices.entries(matrix) for slot in entry.slots), default=0) + 1
    probe = [Frac.variable(spare + k) for k in range(size)]
    for rate in dict.fromkeys(total(column) for column in matrices.transpose(matrix)) if size > 2 else ():
        for law in linear_relations([matrices.dot(probe, row) - rate * probe[i] for i, row in enumerate(matrix)]):
            members = [j for j, x in enumerate(law) if x]
            if len(members) > 1 and all(law[j] == 1 for j in members):
                return [[int(j in members if i == members[0] else i == j) for j in range(size)] for i in range(size)]
    return None


def _largest(matrix: Matrix) -> list[int]:
    return sorted((len(rows) for rows, _ in blocks_of(matrix)), reverse=True)


def splitting_basis(matrix: Matrix) -> Basis | None:
    """A basis in which the diagonal blocks are smaller, if one is found."""
    size, best, current = len(matrix), None, matrix
    while _largest(current)[:1] > [2] or (_largest(current)[:1] == [2] and best is None):
        for rows, block in blocks_of(current):
            change = next(filter(None, (find(block) for find in (_mirror, _totals) if len(rows) > 1)), None)
            if change:
                whole = _compose(_embed(change, rows, size), best)
                if _largest(split := in_basis(matrix, whole)) < _largest(current):
                    best, current = whole, split
                    break
        else:
            break
    return best


def _embed(change: Basis, rows: Sequence[int], size: int) -> Basis:
    whole = [[int(i == j) for j in range(size)] for i in range(size)]
    for i, line in zip(rows, change, strict=True):
        for j, value in zip(rows, line, strict=True):
            whole[i][j] = value
    return whole


def _compose(a: Basis, b: Basis | None) -> Basis:
    return (
        a if b is None else [[sum(x * y for x, y in zip(r, c, strict=True)) for c in zip(*b, strict=True)] for r in a]
    )
