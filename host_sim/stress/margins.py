"""How near a run came to each limit of its cells, and a small copy of its trace."""

from typing import NamedTuple

import numpy as np

from host_sim.analysis import Column
from host_sim.inputs.reach import rested_v
from host_sim.plants.referee import FLAT_SHARE
from host_sim.run.result import Result

_ROOM_C = 25
_MOST_POINTS = 2000


class Margin(NamedTuple):
    share: float  # the room left: 1 in ordinary use, 0 at the limit, and negative past it
    text: str


def margins_of(run: Result) -> dict[str, Margin]:
    summary, limits, charge = run.summary, run.setup.profile["limits"], run.setup.board["charge"]
    high_v = limits["max_v"] - summary["peak_cell_v"]
    flat_v = FLAT_SHARE * limits["min_v"]
    low_v = summary["lowest_cell_v"] - flat_v
    amps = charge["cell_limit_a"] - summary["peak_cell_a"]
    kelvin = limits["max_c"] - run.trace["warmest_c"].max()
    room_v = max(1e-3, limits["max_v"] - charge["charge_v"])
    return {
        "Under the top voltage": Margin(high_v / room_v, f"{1000 * high_v:.0f} mV"),
        "Over an empty cell": Margin(
            low_v / (rested_v(run.setup.profile, 0) - flat_v), f"{low_v:.2f} V"
        ),
        "Under the top current": Margin(amps / charge["cell_limit_a"], f"{amps:.2f} A"),
        "Under the top temperature": Margin(
            kelvin / (limits["max_c"] - _ROOM_C), f"{kelvin:.1f} K"
        ),
    }


class Timeline(NamedTuple):
    name: str
    trace: dict[str, Column]  # `time_s` is in the cells' own time, with the speed-up undone
    soc_pct: Column  # a row for each cell
    has_load: bool
    marks: dict[str, float]  # when each fault and violation was first seen, as in `time_s`


def timeline_of(run: Result) -> Timeline:
    speed_up, summary = run.setup.board["battery"]["speed_up"], run.summary
    rows = slice(None, None, 1 + len(run.trace["time_s"]) // _MOST_POINTS)
    names = ("string_a", "source_pct", "load_on", "coldest_c", "warmest_c")
    trace = {name: np.array(run.trace[name][rows]) for name in names}
    trace["time_s"] = run.trace["time_s"][rows] * speed_up
    found = reversed(summary["faults"] + summary["violations"])
    marks = {each["name"]: each["time_s"] * speed_up for each in found}
    has_load = run.setup.scenario.start == "service"
    return Timeline(
        run.setup.path.stem, trace, np.array(run.cells("soc")[:, rows]), has_load, marks
    )
