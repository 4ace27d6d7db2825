"""Periodic solutions and stroboscopic diagrams, as tables."""

from itertools import groupby
from typing import Any

import numpy as np

from episym.analysis.periodic.orbits import Orbit
from episym.analysis.periodic.stroboscope import Stroboscopic
from episym.report.document import Table
from episym.report.json_data import as_data
from episym.report.language import Phrases
from episym.report.prose import sentences
from episym.report.views import Plot, View


def _multiplier(z: complex, largest: float) -> str:
    """To six digits. One that is tiny beside the largest may be only rounding error, and is shown as 0."""
    if abs(z) < 1e-10 * largest:
        return "0"
    return f"{z.real:.6g} ± {z.imag:.6g}i" if z.imag else f"{z.real:.6g}"


class OrbitView(View[Orbit]):
    figure = Plot("orbit", made_by="orbit")

    def article(self, say: Phrases) -> list[Any]:
        orbit = self.result
        kind = "cycle" if orbit.model.autonomous else "forced" if orbit.multiple == 1 else "subharmonic"
        largest = max([1.0, *map(abs, orbit.multipliers)])
        shown = [_multiplier(z, largest) for z in orbit.multipliers if z.imag >= 0 or abs(z) < 1e-10 * largest]
        rows = [[x, *(f"{table[x]:.8g}" for table in (orbit.state, orbit.min, orbit.max))] for x in orbit.state]
        omitted = [x for x in orbit.model.states if x not in orbit.state]
        return [
            sentences(
                say(f"orbit.{kind}", period=f"{orbit.period:.9g}", multiple=str(orbit.multiple)), say("orbit.basis")
            ),
            Table([say(f"orbit.{key}") for key in ("state", "start", "min", "max")], rows),
            sentences(
                say("orbit.multipliers", multipliers=shown),
                say("orbit.trivial") if kind == "cycle" else None,
                say(f"orbit.{orbit.stability}"),
                say("orbit.omitted", states=omitted) if omitted else None,
            ),
        ]

    def json(self) -> dict[str, Any]:
        orbit = self.result
        return {
            **{key: as_data(getattr(orbit, key)) for key in ("state", "min", "max")},
            "multipliers": [[z.real, z.imag] for z in orbit.multipliers],
            "stable": orbit.stable,
            "period": orbit.period,
            "multiple": orbit.multiple,
        }


class StroboscopicView(View[Stroboscopic]):
    figure = Plot("stroboscopic", made_by="stroboscopic")

    def article(self, say: Phrases) -> list[Any]:
        result = self.result
        rows = []
        for multiple, group in groupby(zip(result.multiples, result.points, strict=True), key=lambda pair: pair[0]):
            ends = [f"{value:.6g}" for _, value in group]
            where = say("branches.interval", low=ends[0], high=ends[-1]) if len(ends) > 1 else ends[0]
            rows.append(
                [where, str(multiple) if multiple else say("strobe.failed" if multiple is None else "strobe.none")]
            )
        return [
            sentences(say("strobe.intro", parameter=result.parameter), say("orbit.basis")),
            Table([result.parameter, say("strobe.repeats")], rows),
        ]

    def json(self) -> dict[str, Any]:
        result = self.result
        return {
            "parameter": str(result.parameter),
            "points": result.points.tolist(),
            "multiples": result.multiples,
            "states": {
                str(x): [row.tolist() if np.isfinite(row).all() else None for row in result[x]] for x in result.states
            },
        }
