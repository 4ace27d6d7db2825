"""The form of a rate on a face of the state space."""

from contextlib import suppress

from episym.algebra.fraction import Frac
from episym.kernel.region import Region
from episym.kernel.signs import NONNEGATIVE
from episym.kernel.system import System


def on_face(system: System, region: Region, wall: Frac, rate: Frac) -> Frac:
    """`rate` where `wall` is zero, in the form that best shows its sign."""
    forms = []
    for slot, slope in enumerate(system.gradient(wall)) if system.is_affine(wall) else ():
        if slope and region.defines(1 / slope):
            with suppress(ZeroDivisionError):
                forms.append(region.ring.substitute(rate, {slot: system.x[slot] - wall / slope}))
    return min(forms or [rate], key=lambda f: (not region.shows(region.pull(f), NONNEGATIVE), f.size))
