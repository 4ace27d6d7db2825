"""The totals that a model conserves under a statement's hypotheses on the parameters."""

from contextlib import suppress
from functools import cached_property

from episym.algebra import matrices
from episym.algebra.fraction import Frac
from episym.kernel import levels
from episym.kernel.domains import realness
from episym.kernel.region import Fact, Region
from episym.kernel.signs import MASKS, ZERO, flip
from episym.kernel.system import System


class Conservation:
    """With `constant`, the only laws are those with constant weights that the fixed values alone give."""

    def __init__(self, system: System, parameters: Region, *, constant: bool) -> None:
        self.system, self.ring, self.parameters, self.constant = system, system.ring, parameters, constant

    @cached_property
    def _solved(self) -> dict[int, Frac]:
        """The parameters that the equalities among the hypotheses determine."""
        among = self.ring.symbols(*self.system.field).difference(self.system.moving)
        return levels.solved(self.parameters, levels.equalities(self.parameters), among)

    def settle(self, f: Frac) -> Frac:
        """`f` with the fixed values, and without the parameters that equalities determine."""
        f = self.parameters.pull(f)
        return self.ring.substitute(f, self._solved) if self._solved else f

    @cached_property
    def state_space(self) -> list[Fact]:
        """The model's assumptions on the states."""
        evaluate = self.system.evaluator(fold=True)
        facts = ((evaluate(c.left) - evaluate(c.right), MASKS[c.op]) for c in self.system.assumed)
        return [fact for fact in facts if self.system.varies(fact[0])]

    @cached_property
    def walls(self) -> list[Fact]:
        """Those assumptions, with the conditions under which they are real."""
        evaluate = self.system.evaluator(fold=True)
        sides = [evaluate(side) for c in self.system.assumed for side in (c.left, c.right)]
        real = realness(self.ring, *sides, *evaluate.domain.parts)
        return [*self.state_space, *(fact for fact in real if self.system.varies(fact[0]))]

    @cached_property
    def laws(self) -> list[list[Frac]]:
        """The weights of the totals that are conserved, or are held by an equality in `assume`."""
        system, laws = self.system, list[list[Frac]]()
        if self.constant or self.parameters.empty:
            return levels.linear_relations([*map(self.parameters.pull, system.field)])
        for law in (
            *levels.weighted_relations(self.ring, [*map(self.settle, system.field)], system.moving),
            *self.ties,
        ):
            if len(matrices.echelon([*laws, law])[1]) > len(laws) and levels.is_graph(self.parameters, [*laws, law]):
                laws.append(law)
        return laws

    @cached_property
    def ties(self) -> list[list[Frac]]:
        """The gradients of the linear equalities in `assume`, if the set on which they all hold is invariant."""
        system, ring = self.system, self.ring
        space = self.state_space
        equations = [f for f, mask in space if mask == ZERO]
        equations += [
            f for k, (f, mask) in enumerate(space) if mask & ZERO and {(f, flip(mask)), (-f, mask)} & {*space[:k]}
        ]
        equations = [self.settle(ring.unfold(f)) for f in equations]
        equations = [f for f in equations if system.is_affine(f)]
        on_set = levels.solved(self.parameters, equations, system.slots)
        with suppress(ZeroDivisionError):
            if all(ring.is_zero(ring.substitute(self.settle(system.along(f)), on_set)) for f in equations):
                return [*map(system.gradient, equations)]
        return []

    def changes_with(self, slot: int) -> bool:
        """Whether the laws may cease to hold, or the assumed totals change, as a parameter leaves its value."""
        ring, fixed = self.ring, self.parameters.fixed
        if slot in ring.within(*matrices.entries(self.laws), *(f for f, mask in self.state_space if mask == ZERO)):
            return True
        pinned = slot in fixed or slot in ring.within(*fixed.values(), *levels.equalities(self.parameters))
        return pinned and any(
            slot in ring.within(matrices.dot(law, self.system.field)) or any(x.slots for x in law) for law in self.laws
        )
