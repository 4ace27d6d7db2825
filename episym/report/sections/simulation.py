"""A simulation has JSON and a figure, but no report."""

from typing import Any

from episym.numerics.simulation import Simulation
from episym.report.views import Plot, View


class SimulationView(View[Simulation]):
    figure = Plot("series", made_by="simulate")

    def json(self) -> dict[str, Any]:
        run = self.result
        return {"t": run.t.tolist(), "states": dict(zip(run.states, run.y.tolist(), strict=True))}
