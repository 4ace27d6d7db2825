"""Time, counted work and peak memory of `episym analyze`: python benchmarks/analyze.py [MODEL...]

By default it takes the bundled models. Each runs in a fresh process, so the time includes start-up. `imports` is that
time as a multiple of the time to import SymPy in the same run, for comparing machines. `pace` is the processor time of
the analysis over the work that its budget counted: near 1 where the prices of steps fit this machine.
The exit status is 1 if a run fails, or passes a limit on memory or on pace. Needs Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from statistics import median

import episym

MEGABYTES = 1000
SPREAD = 3.0  # how far a model's pace may be from the median, so that the clock stays far from striking


def measure(*arguments: str) -> tuple[float, float, str | None]:
    """The seconds, peak megabytes and output of a Python process. The output is None if it failed."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return seconds, megabytes, None if process.returncode else output.read()


def analyse(name: str) -> None:
    from episym.algebra import budget

    model, analyze, start = episym.load(name), episym.analyze, time.thread_time()
    with budget.whole(budget.DEFAULT):
        verdicts = Counter(theorem.verdict for theorem in analyze(model).theorems)
        print(json.dumps({**verdicts, "work": budget.used(), "pace": (time.thread_time() - start) / budget.used()}))


def main(names: list[str]) -> int:
    unit, columns = min(measure("-c", "import sympy")[0] for _ in range(3)), ("proved", "refuted", "undecided")
    print(f"{'model':34}{'seconds':>8}{'imports':>8}{'work':>6}{'pace':>6}{'MB':>6}", *columns)
    paces, times, misses = [], [], 0
    for name in names:
        seconds, megabytes, output = measure(__file__, "--one", name)
        misses += output is None or megabytes > MEGABYTES
        if output is None:
            print(f"{name:34}  FAILED")
            continue
        found = json.loads(output)
        paces += [found["pace"]] if found["work"] > 1 else []  # in a shorter analysis, imports dominate
        times.append(seconds / unit)
        counts = (f"{found.get(column, 0):{len(column)}}" for column in columns)
        print(
            f"{name:34}{seconds:8.1f}{times[-1]:8.1f}{found['work']:6.1f}{found['pace']:6.2f}{megabytes:6.0f}", *counts
        )
    if paces:
        print(
            f"median {median(times):.1f} imports; pace {median(paces):.2f}, from {min(paces):.2f} to {max(paces):.2f}"
        )
        misses += sum(not 1 / SPREAD < pace / median(paces) < SPREAD for pace in paces)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(analyse(sys.argv[2]) if sys.argv[1:2] == ["--one"] else main(sys.argv[1:] or list(episym.examples())))
