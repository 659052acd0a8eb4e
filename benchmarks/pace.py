"""Measure one run. speed.py runs this file's text in this tree, and in the last release.

The arguments are `pace` or `share`, a scenario, an engine and the seconds. Either figure is taken
from the power stage's start to the run's end. A run that trips gives NaN, as it ends at rest.
"""

import cProfile
import sys
import time
from collections.abc import Callable
from importlib import import_module
from math import nan

from host_sim import paths

try:
    from host_sim.inputs.setup import load_setup
    from host_sim.run.run import Run
except ModuleNotFoundError:  # where the release has them
    load_setup = import_module("host_sim.setup").load_setup
    Run = import_module("host_sim.run").Run  # type: ignore[misc]


def _trips(scenario: str, engine: str, seconds: float, each_row: Callable[[float], None]) -> bool:
    with Run(load_setup(scenario), engine, seconds) as run:
        return bool(run.finish(lambda time_s, *_: each_row(time_s)).summary["faults"])


def pace(scenario: str, engine: str, seconds: float) -> float:
    """Simulated time over CPU time. The emulator has a second process, so it gets wall time."""
    clock = time.perf_counter if engine == "emulator" else time.process_time
    marks: list[tuple[float, float]] = []
    if _trips(scenario, engine, seconds, lambda time_s: marks.append((time_s, clock()))):
        return nan
    return (marks[-1][0] - marks[0][0]) / (marks[-1][1] - marks[0][1])


def share(scenario: str, engine: str, seconds: float) -> float:
    """Return the share of time spent in the firmware, with the built-in functions that it calls."""
    profile = cProfile.Profile(builtins=False)
    tripped = _trips(scenario, engine, seconds, lambda _: profile.enable())
    profile.create_stats()
    spent = [(place[0], figures[2]) for place, figures in profile.stats.items()]
    own_s = sum(spent_s for file, spent_s in spent if file.startswith(str(paths.FIRMWARE)))
    return nan if tripped else own_s / sum(spent_s for _, spent_s in spent)


if __name__ == "__main__":
    figure, scenario, engine, seconds = sys.argv[1:]
    print({"pace": pace, "share": share}[figure](scenario, engine, float(seconds)))
