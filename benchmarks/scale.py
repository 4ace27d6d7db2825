"""episym beside pyR0compute and plain SymPy, and on large models: python benchmarks/scale.py [PART...]

The parts are r0, equilibria, hurwitz, symbolic and numerical. Each figure is the processor time of one piece of work
in a fresh process, after the imports and the reading of the model. A peer is stopped once episym has met its target,
and skipped if it is not installed. The exit status is 1 if a target is missed. Needs Linux or macOS.
"""

import argparse
import importlib
import importlib.util
import json
import math
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import sympy as sp

import episym

CAP = 20.0
SECONDS, MEGABYTES = 10.0, 1000
SIZES = (125, 250, 500)
GROWTH = 2.0  # of the time per term, from the smallest size to the largest


def stages(n: int) -> episym.Model:
    """S, R and n - 2 infectious stages, each with its own two rates."""
    ks = range(1, n - 1)
    inflows = ["S*force", *(f"g{k}*I{k}" for k in ks)]
    equations = {"S": "L - S*force - mu*S"} | {f"I{k}": f"{inflows[k - 1]} - (g{k} + mu)*I{k}" for k in ks}
    values = {"L": 10, "mu": 0.01} | {f"b{k}": (2 + k % 5) / 1e4 for k in ks} | {f"g{k}": n // 5 + k % 7 for k in ks}
    return episym.Model(
        equations | {"R": f"{inflows[-1]} - mu*R"},
        define={"force": " + ".join(f"b{k}*I{k}" for k in ks)},
        values=values,
        initial={"S": 1000, "R": 0} | {f"I{k}": 1 for k in ks},
    )


def patches(n: int, *, equal: bool = False) -> episym.Model:
    """A ring of n/2 SIS patches, with travel between neighbours."""
    count, equations, values = n // 2, {}, {"L": 10, "mu": 0.01, "g": 0.2, "m": 0.05}
    for k in range(count):
        b = "b" if equal else f"b{k}"
        S, I = (f"m*({x}{(k - 1) % count} + {x}{(k + 1) % count} - 2*{x}{k})" for x in "SI")
        equations[f"S{k}"] = f"L - {b}*S{k}*I{k} + g*I{k} - mu*S{k} + {S}"
        equations[f"I{k}"] = f"{b}*S{k}*I{k} - (g + mu)*I{k} + {I}"
        values[b] = (2 + k % 5) / 1e4
    return episym.Model(equations, values=values, initial={x: 1000 if x[0] == "S" else 1 for x in equations})


def equal_patches(n: int) -> episym.Model:
    return patches(n, equal=True)


def _r0(model: episym.Model) -> Callable[[], bool]:
    """That no population lives without the disease is an answer too."""
    return lambda: (found := episym.r0(model)).verdict != "undecided" or found.reason == "no-disease-free"


def _r0_peer(model: episym.Model) -> Callable[[], bool]:
    """It is told the infected states, and the disease-free one where that is a choice."""
    from pyr0compute import R0Model

    infected, free = episym.infected_states(model), episym.disease_free_equilibria(model)
    point = free.chosen if free.origin in ("declared", "initial") else None
    equations = dict(zip(model.states, model.field, strict=True))
    return lambda: R0Model(equations, infected, dfe=point, dfe_timeout=None).R0 is not None


def _equilibria(model: episym.Model) -> Callable[[], bool]:
    return lambda: bool(episym.disease_free_equilibria(model) and episym.endemic_equilibria(model))


def _equilibria_peer(model: episym.Model) -> Callable[[], bool]:
    return lambda: bool(sp.solve(model.field, model.states, dict=True))


def _hurwitz(model: episym.Model) -> Callable[[], bool]:
    return lambda: bool(episym.hurwitz(sp.Matrix(model.field).jacobian(model.states)).minors)


def _hurwitz_peer(model: episym.Model) -> Callable[[], bool]:
    def work() -> bool:
        a = sp.Matrix(model.field).jacobian(model.states).charpoly(sp.Dummy()).all_coeffs()
        n = len(a) - 1
        matrix = sp.Matrix(n, n, lambda i, j: a[k] if 0 <= (k := 2 * j - i + 1) <= n else 0)
        return bool([matrix[:k, :k].det() for k in range(1, n + 1)])

    return work


def _formula(model: episym.Model) -> Callable[[], bool]:
    return lambda: episym.r0(model, budget=CAP).verdict == "proved"


def _stability(model: episym.Model) -> Callable[[], bool]:
    return lambda: _formula(model)() and episym.local_stability(model, budget=CAP).verdict == "proved"


def _number(model: episym.Model) -> Callable[[], bool]:
    return lambda: episym.r0(model).value is not None


def _simulation(model: episym.Model) -> Callable[[], bool]:
    episym.simulate(stages(3), [0, 1])  # the driver is compiled once for all models
    return lambda: episym.simulate(model, range(366)) is not None


def child(work: str, name: str, size: str = "") -> None:
    """Print the seconds that one piece of work takes, whether it gave an answer, and the model's count of terms."""
    for module in ("episym.theorems.analyze", "episym.analysis.equilibria.linearisation"):
        importlib.import_module(module)
    start = time.process_time()
    model = globals()[name](int(size)) if size else episym.load(name).plain
    reading, task = time.process_time() - start, globals()[f"_{work}"](model)
    if work.endswith("_peer"):
        signal.setitimer(signal.ITIMER_PROF, float(os.environ["PEER_SECONDS"]))  # its signal ends the process
    start = time.process_time()
    try:
        answered = task()
    except episym.EpisymError:
        answered = False
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    terms = sum(len(sp.Add.make_args(sp.expand(f))) for f in model.field) if size else 0
    print(json.dumps({"seconds": seconds, "answered": answered, "MB": megabytes, "reading": reading, "terms": terms}))


def measure(*arguments: object, cap: float = CAP) -> dict[str, Any]:
    command = [sys.executable, __file__, "--child", *map(str, arguments)]
    single = {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0", "PEER_SECONDS": str(cap)}
    process = subprocess.run(command, capture_output=True, text=True, env=os.environ | single, check=False)
    if process.returncode:
        return {
            "seconds": cap if (stopped := process.returncode == -signal.SIGPROF) else math.nan,
            "stopped": stopped,
            "answered": False,
        }
    return {"stopped": False, **json.loads(process.stdout.splitlines()[-1])}


def compare(work: str, target: int, names: list[str]) -> int:
    """The peer is stopped once the target is met, or after CAP if episym has no answer."""
    print(f"\n{work:34}{'episym':>8}{'peer':>8}{'ratio':>8}   target {target} where the peer needs over a second")
    misses = 0
    for name in names:
        own = measure(work, name)
        peer = measure(f"{work}_peer", name, cap=max(1.01 * target * own["seconds"], 1) if own["answered"] else CAP)
        ratio, stopped = peer["seconds"] / own["seconds"], peer["stopped"]
        missed = not own["answered"] or (peer["seconds"] > 1 and ratio < target)
        notes = ["peer stopped"] * stopped + ["peer failed"] * (not stopped and not peer["answered"])
        notes += ["no answer"] * (not own["answered"]) + ["MISSED"] * missed
        print(f"{name:34}{own['seconds']:8.3f}{peer['seconds']:8.2f}{ratio:8.0f}   {', '.join(notes)}", flush=True)
        misses += missed
    return misses


def large(work: str, builder: str, sizes: tuple[int, ...]) -> int:
    misses, costs = 0, []
    for size in sizes:
        own = {"terms": math.nan, "MB": math.nan, "reading": math.nan} | measure(work, builder, size)
        costs.append(1e3 * own["seconds"] / own["terms"])
        missed = not (own["answered"] and own["seconds"] <= SECONDS and own["MB"] <= MEGABYTES)
        missed = missed or costs[-1] > GROWTH * costs[0]
        figures = f"{own['terms']:7}{own['reading']:9.2f}{own['seconds']:9.2f}{costs[-1]:9.2f}{own['MB']:6.0f}"
        print(f"{work:12}{builder:15}{size:7}{figures}{'  MISSED' * missed}", flush=True)
        misses += missed
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["r0", "equilibria", "hurwitz", "symbolic", "numerical"])
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    options, misses = parser.parse_args(), 0
    if options.child:
        child(*options.child)
        return 0
    models = {name: episym.load(name) for name in episym.examples()}
    infections = [name for name, model in models.items() if episym.infected_states(model)]
    steady = [name for name in infections if models[name].autonomous and not models[name].functions]
    if "r0" in options.parts and importlib.util.find_spec("pyr0compute"):
        misses += compare("r0", 20, infections)
    for work in ("equilibria", "hurwitz"):
        misses += compare(work, 50, steady) if work in options.parts else 0
    if {"symbolic", "numerical"} & {*options.parts}:
        print(f"\n{'work':12}{'model':15}{'states':>7}{'terms':>7}{'reading':>9}{'seconds':>9}{'ms/term':>9}{'MB':>6}")
    if "symbolic" in options.parts:
        misses += large("stability", "stages", (52,)) + large("formula", "equal_patches", (40,))
    if "numerical" in options.parts:
        misses += sum(large(work, name, SIZES) for work in ("number", "simulation") for name in ("stages", "patches"))
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
