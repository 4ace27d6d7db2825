"""Places the nodes of a small directed graph on a grid, by seeded simulated annealing.

Short, level edges that point right are preferred; crossings, and edges that pass over a node, are avoided.
"""

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

Cell = tuple[int, int]
Edge = tuple[int, int]

_COLUMNS, _ROWS = 6, 5


def _turn(a: Cell, b: Cell, c: Cell) -> int:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _cross(a: Cell, b: Cell, c: Cell, d: Cell) -> bool:
    return _turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0


@cache
def passed_over(a: Cell, b: Cell) -> frozenset[Cell]:
    """The other cells whose box the segment from `a` to `b` would touch."""
    columns, rows = (range(min(p, q), max(p, q) + 1) for p, q in zip(a, b, strict=True))
    near = ((x, y) for x in columns for y in rows if abs(_turn(a, b, (x, y))) < 0.33 * math.dist(a, b))
    return frozenset(near) - {a, b}


def _cost(cells: list[Cell], edges: Sequence[Edge], links: Mapping[Edge, int]) -> float:
    cost = sum(0.03 * x + 0.05 * y + 0.004 * (len(cells) - node) * (x + y) for node, (x, y) in enumerate(cells))
    cost += 0.3 * max(y for _, y in cells) + 1.5 * cells[0][0]
    for source, target in edges:
        advance = cells[target][0] - cells[source][0]
        cost += (1.0 if source < target else 0.25) * (1.6 if advance < 0 else 0.5 if advance == 0 else 0)
    occupied = set(cells)
    segments = [(cells[a], cells[b], arrows) for (a, b), arrows in links.items()]
    long: list[tuple[Cell, Cell, int]] = []
    for a, b, arrows in segments:
        dx, dy = abs(a[0] - b[0]), abs(a[1] - b[1])
        cost += math.hypot(dx, dy) + (0.15 * dx * dy)
        if dx + dy > 1:
            cost += 5 * arrows * len(passed_over(a, b) & occupied)
            cost += 3 * arrows * sum(others for c, d, others in long if _cross(a, b, c, d))
            long.append((a, b, arrows))
    return cost


def place(count: int, edges: Sequence[Edge]) -> list[Cell]:
    """A (column, row) for each of the nodes 0 to `count - 1`, with row 0 on top. The result is repeatable."""
    links = Counter((min(edge), max(edge)) for edge in edges)
    chance = random.Random(0)
    best = [(node % _COLUMNS, node // _COLUMNS) for node in range(count)]
    least = _cost(best, edges, links)
    steps = 50 * count * min(count, 8)
    for _ in range(4):
        cells, cost = best, least
        for step in range(steps):
            moved = _move(cells, chance)
            if moved is None:
                continue
            new = _cost(moved, edges, links)
            if new - cost < -2 * (0.025 ** (step / steps)) * math.log(1 - chance.random()):
                cells, cost = moved, new
                if cost < least - 1e-9:
                    best, least = cells, cost
    return best


def _move(cells: list[Cell], chance: random.Random) -> list[Cell] | None:
    """One node moved (swapping with any other that is there), pushed to the top left. None if off the grid."""
    node = chance.randrange(len(cells))
    x, y = cells[node] if chance.random() < 0.5 else chance.choice(cells)
    target = (x + chance.randint(-1, 1), y + chance.randint(-1, 1))
    if target == cells[node]:
        return None
    moved = [cells[node] if cell == target else cell for cell in cells]
    moved[node] = target
    columns, rows = zip(*moved, strict=True)
    left, top = min(columns), min(rows)
    if max(columns) - left >= _COLUMNS or max(rows) - top >= _ROWS:
        return None
    return [(x - left, y - top) for x, y in moved]
