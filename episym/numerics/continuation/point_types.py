"""The type of a point at which eigenvalues cross the imaginary axis.

A quantity counts as zero there only against its own size at the ends of the step. The largest eigenvalue is no
measure: at a Bogdanov-Takens point of a planar model, all are zero.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from episym.numerics.codegen import Array
from episym.numerics.continuation.curve import growth, rotates

Spectrum = Callable[[float], NDArray[np.complex128]]

_SPLIT = 1e-4  # rounding splits a multiple eigenvalue by a root of its own size
_ZERO = 1e-8  # but it hardly changes their sum


def point_type(
    spectrum: Spectrum, jacobian: Callable[[float], Array], s: float, crossing: Sequence[int], *, turns: bool
) -> tuple[str, float | None]:
    """The type and the frequency at `s`, where the eigenvalues of these ranks cross, in a step from -1 to 1."""
    if any(_jumps(spectrum, s, k) for k in crossing):
        return "non-smooth", None
    # Eigenvalues that cross in opposite directions only exchange their ranks.
    sizes = np.maximum(*(np.abs(growth(spectrum(end))) for end in (-1.0, 1.0)))
    crossing = sorted({*crossing, *np.flatnonzero(np.abs(spectrum(s).real) < _ZERO * sizes).tolist()})
    zeros = _zeros(spectrum, s)
    pairs = [k for k in crossing if _is_rotation(spectrum, s, k)]
    frequency = max((float(abs(spectrum(s)[k].imag)) for k in pairs), default=None)
    if len(pairs) == len(crossing):
        return ("hopf", frequency) if len(pairs) <= 2 else ("double-hopf", None)
    if pairs:
        return ("zero-hopf", frequency) if zeros <= 1 and len(pairs) <= 2 else ("unknown", None)
    if not turns or (zeros > 1 and _has_two_null_vectors(jacobian, s)):
        return "branch", None
    return "fold" if zeros <= 1 else "bogdanov-takens" if zeros == 2 else "unknown", None


def _beside(s: float, distance: float) -> tuple[float, float]:
    return max(s - distance, -1.0), min(s + distance, 1.0)


def _jumps(spectrum: Spectrum, s: float, k: int) -> bool:
    """Whether a real part changes its sign without passing through zero, as at a switch."""
    near, far = (max(abs(growth(spectrum(x))[k]) for x in _beside(s, distance)) for distance in (1e-13, 2))
    return bool(near > 1e-2 * far)


def _zeros(spectrum: Spectrum, s: float) -> int:
    """The multiplicity of the eigenvalue zero."""
    size = max(np.abs(spectrum(end)).min() for end in (-1.0, 1.0))
    small = spectrum(s)[np.abs(spectrum(s)) < _SPLIT * size]
    return len(small) if abs(small.sum()) < _ZERO * size else min(len(small), 1)


def _is_rotation(spectrum: Spectrum, s: float, k: int) -> bool:
    """Whether an eigenvalue has an imaginary part that persists nearby, as one that rounding made does not."""
    frequency = abs(spectrum(s)[k].imag)
    nearby = _beside(s, 1e-10 if rotates(spectrum(s), k) else 1e-4)
    return bool(frequency) and all(np.abs(spectrum(x).imag - frequency).min() < 1e-2 * frequency for x in nearby)


def _has_two_null_vectors(jacobian: Callable[[float], Array], s: float) -> bool:
    """Then the curve itself is singular, as when two equal patches fold at once."""
    first, here, last = (np.linalg.svd(jacobian(x), compute_uv=False)[-2] for x in (-1.0, s, 1.0))
    return bool(here < _SPLIT * max(first, last))
