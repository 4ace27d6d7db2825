"""A sweep has JSON and figures, but no report."""

from typing import Any

from episym.analysis.sweeps.results import Sweep
from episym.errors import InputError
from episym.report.json_data import as_number
from episym.report.views import Plot, View


class SweepView(View[Sweep]):
    figure = Plot("sweeps", made_by="sweep")

    def json(self) -> dict[str, Any]:
        runs, table = self.result, self.result.table()
        results = list(table)[len(runs.inputs) :]
        try:
            prcc = {key: {name: as_number(x) for name, x in runs.prcc(table[key]).items()} for key in results}
        except InputError:
            prcc = None
        return {
            "runs": len(runs),
            "shape": runs.shape,
            "columns": {key: [*map(as_number, values.tolist())] for key, values in table.items()},
            "prcc": prcc,
            "errors": [{"run": run, "message": str(error)} for run, error in runs.errors.items()],
        }
