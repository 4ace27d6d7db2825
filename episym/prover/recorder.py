"""Going through a certificate again, once the checker has accepted it, without replaying its proofs."""

from collections.abc import Sequence
from typing import Any

from episym.kernel.codec import Codec
from episym.kernel.proofs import Steps, read_proof
from episym.kernel.region import Region
from episym.kernel.steps import Goal, Oracle

Met = list[tuple[Region, Goal, Steps]]


class Recorder(Oracle):
    """An oracle that checks nothing. It adds each obligation, with its proof, to `met`."""

    def __init__(self, met: Met, codec: Codec, proofs: Sequence[Any]) -> None:
        super().__init__(codec, proofs)
        self.met = met

    def attempt(self, region: Region, goal: Goal) -> bool:
        proof = next(self._proofs)
        if proof is not None:
            self.met.append((region, goal, read_proof(proof)))
        return proof is not None
