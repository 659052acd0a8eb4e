"""Finds where a rig that harmed nothing still did not do its job."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from host_sim.report.recording import Recording

WINDOW_EDGE_K = 3  # no firmware is asked to work this near the ends of a temperature window
_HALF_PCT = 50  # a pack above this has charge to spare, and one below it needs more
_USABLE_PCT = 20  # of its rated power: a weaker source need not be used
_LOAD_OFF_H, _SOURCE_UNUSED_H = 1, 2

_Rows = NDArray[np.bool_]


def unserved(run: Recording) -> Iterator[tuple[str, str]]:
    """Yield a name and a detail if the load was off, or the source unused, for too long."""
    trace, soc, board = run.trace, run.cells("soc"), run.setup.board
    if run.setup.scenario.start == "service":
        served = trace["load_on"] > 0
        wanted = (soc.min(axis=0) > _HALF_PCT) & _in_window(run, "discharge")
        hours, day = _longest_wait(run, wanted, served)
        if hours > _LOAD_OFF_H:
            yield "load-off", f"off for {hours:.1f} h with charge to spare, up to day {day:.1f}"
    source_a = trace.get("source_a", trace["string_a"])
    served = source_a > board["charge"]["tail_a"]
    low_pct = min(_HALF_PCT, (board["charge"]["restart_below_pct"] or 100) - 10)
    wanted = (soc.mean(axis=0) < low_pct) & _in_window(run, "charge")
    hours, day = _longest_wait(run, wanted & (trace["source_pct"] >= _USABLE_PCT), served)
    if hours > _SOURCE_UNUSED_H:
        yield "source-unused", f"unused for {hours:.1f} h by a low pack, up to day {day:.1f}"


def _in_window(run: Recording, mode: str) -> _Rows:
    limits = run.setup.board["profile"]["limits"]
    warm_enough = run.trace["coldest_c"] > limits[f"{mode}_min_c"] + WINDOW_EDGE_K
    return np.asarray(
        warm_enough & (run.trace["warmest_c"] < limits[f"{mode}_max_c"] - WINDOW_EDGE_K)
    )


def _longest_wait(run: Recording, wanted: _Rows, served: _Rows) -> tuple[float, float]:
    """Return the most `wanted` hours that pass with no `served` row, and the day that they end."""
    hours = run.trace["time_s"] * run.setup.board["battery"]["speed_up"] / 3600
    total_h = np.cumsum(np.diff(hours, prepend=0) * (wanted & ~served))
    waited_h = total_h - np.maximum.accumulate(total_h * served)
    return float(waited_h.max()), float(hours[waited_h.argmax()] / 24)
