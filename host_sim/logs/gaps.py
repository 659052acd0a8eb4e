"""Works out the charge that flowed between a log's rows, where no counter records it."""

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.errors import InputError
from host_sim.logs.direction import loaded
from host_sim.logs.names import UNITS
from host_sim.logs.table import Rows, Table

_DRIFT_V = 0.005  # how far a resting cell's voltage may drift by itself


def with_tapers(step_s: Column, amps: Column, volts: Column) -> Column:
    """At a constant voltage the current decays from row to row, so give each row its mean."""
    before = np.append(amps[0], amps[:-1])
    falls = (amps * before > 0) & (abs(amps) < 0.99 * abs(before))
    falls &= abs(np.diff(volts, prepend=volts[0])) < 0.0025 * volts
    tapers = falls & (np.append(False, falls[:-1]) | np.append(falls[1:], False)) & (step_s >= 5)
    means = amps.copy()
    means[tapers] = (before - amps)[tapers] / np.log(before[tapers] / amps[tapers])
    return means


def with_step_starts(step_s: Column, amps: Column, in_step: Column) -> Column:
    """Correct the mean current of each row whose step began partway since the row before.

    `in_step` is the time since each row's step began, in any unit.
    """
    ticks = np.diff(in_step, prepend=np.nan)
    running = (ticks > 0) & (step_s > 0)
    if not running.any():
        return amps
    ratio = np.median(step_s[running] / ticks[running])
    size = min(UNITS["time"].values(), key=lambda size: abs(np.log(ratio / size)))
    earlier_s = step_s - in_step * size
    began = (earlier_s >= 5) & (in_step >= 0) & (abs(ratio / size - 1) < 0.1)
    share = np.where(began, earlier_s / np.maximum(step_s, 1), 0)
    return amps - share * np.diff(amps, prepend=amps[0])


def without_dead_ends(rows: Rows, current: int, voltage: int) -> tuple[Rows, int]:
    """Drop the rows at either end in which no cell was connected. Also returns their number."""
    volts, flowing = rows.columns[voltage], loaded(np.nan_to_num(rows.columns[current]))
    working_v = volts[flowing & np.isfinite(volts)]
    usual_v = np.median(working_v) if len(working_v) else 0
    if usual_v <= 0:
        return rows, 0
    # A load may pull a cell far down, but a tester may also log its set current with no cell.
    dead = (volts < np.where(flowing, 0.01, 0.5) * usual_v) | (~flowing & (volts > 2 * usual_v))
    live = np.flatnonzero(~dead & np.isfinite(volts))
    first = max(np.flatnonzero(dead[: live[0]]), default=-1) + 1
    end = live[-1] + min(np.flatnonzero(dead[live[-1] :]), default=len(volts) - live[-1])
    return rows.take(np.arange(first, end)), int(first + len(volts) - end)


def check_ends(
    table: Table, lines: NDArray[np.int64], amps: Column, kept: NDArray[np.int64]
) -> None:
    """Raise InputError if current flows in rows that were dropped at either end of the log.

    Such rows leave no gap, so check() would miss them.
    """
    flowing = loaded(np.nan_to_num(amps))
    lost = flowing & ((lines < kept.min()) | (lines > kept.max()))
    if lost.sum() > max(2, 0.01 * flowing.sum()):
        raise InputError(
            f"{table.where(lines[lost.argmax()])}: current flows in {lost.sum()} rows that lack "
            "a time or a voltage; fill them in, or delete them to use the rest"
        )


def check(
    table: Table,
    rows: Rows,
    time_s: Column,
    amps: Column,
    volts: Column,
    counted: NDArray[np.bool_],
) -> list[str]:
    """Check the gaps between rows that no counter has `counted`, and return notes on them.

    Raises InputError if a gap leaves the charge unknown.
    """
    step_s, resting = np.diff(time_s, prepend=0), ~loaded(amps)
    gaps = (step_s > max(120, 10 * np.percentile(step_s, 95))) & ~counted
    at_rest = resting & np.append(True, resting[:-1])
    leaps = at_rest & ~counted & (step_s > np.maximum(120, 5 * np.append(np.inf, step_s[:-1])))
    unexplained_v = _unexplained_v(time_s, volts, resting, np.flatnonzero(leaps))
    if unexplained_v.sum() > 0.1 * np.ptp(volts):
        k = np.flatnonzero(leaps)[unexplained_v.argmax()]
        raise InputError(
            f"{table.where(rows.lines[k])}: the resting voltage goes from {volts[k - 1]:.3f} to "
            f"{volts[k]:.3f} V across a gap of {step_s[k]:.0f} s, so charge flowed that was not "
            "logged; export the log with its ampere-hours, or split it there"
        )
    gaps &= ~at_rest
    if not gaps.any():
        return []
    unsure_ah = gaps * abs(np.diff(amps, prepend=0)) * step_s / 3600
    k = unsure_ah.argmax()
    span_ah = np.ptp(np.cumsum(amps * step_s)) / 3600
    if unsure_ah[k] > 0.05 * span_ah:
        raise InputError(
            f"{table.where(rows.lines[k])}: the current changed during a gap of "
            f"{step_s[k]:.0f} s, so the charge is not known; split the log there"
        )
    share = gaps * abs(amps) * step_s / 3600 / span_ah
    still = (share > 0.1) & (abs(np.diff(volts, prepend=0)) < 0.1 * share * np.ptp(volts))
    if still.any():
        k = still.argmax()
        raise InputError(
            f"{table.where(rows.lines[k])}: the voltage hardly moves across a gap of "
            f"{step_s[k]:.0f} s under load, so the test was paused or the clock was set; "
            "export the test's own time, or split the log there"
        )
    return [
        f"Gaps under load last {step_s[gaps].sum():.0f} s in all. "
        "The current after each is taken to have flowed throughout it."
    ]


def _unexplained_v(
    time_s: Column, volts: Column, resting: NDArray[np.bool_], after: NDArray[np.intp]
) -> Column:
    """The voltage change across each gap at rest that relaxation cannot explain.

    Relaxation only slows down, so the change is bounded by the slope before the gap.
    """
    last = after - 1
    start = np.maximum.accumulate(np.where(resting, 0, np.arange(1, len(volts) + 1)))[last]
    middle = np.searchsorted(time_s, (time_s[start] + time_s[last]) / 2, "right") - 1
    middle = np.clip(middle, start, last)
    seen_s = time_s[last] - time_s[middle]
    reach_v = (volts[last] - volts[middle]) * (time_s[after] - time_s[last]) / np.maximum(seen_s, 1)
    moved_v = volts[after] - volts[last]
    beyond_v = abs(moved_v - np.clip(moved_v, np.minimum(0, reach_v), np.maximum(0, reach_v)))
    return np.where(seen_s >= 10, np.maximum(0, beyond_v - _DRIFT_V), 0)
