"""A log's wall clock, and what it says of the elapsed time."""

import numpy as np

from host_sim.analysis import Column
from host_sim.errors import InputError
from host_sim.logs.units import Unit, epoch_size
from host_sim.logs.values import DAY_S

LONGEST_LEAP_S = 25 * DAY_S
_TOLERANCE = 0.02


def one_reading(both: Column) -> Column:
    """Choose between the day-first and the month-first reading of dates such as 01/02.

    The wrong one fails to parse, or jumps by a month at midnight.
    """

    def faults(times: Column) -> tuple[int, float]:
        return int(np.isinf(times).sum()), float(abs(np.diff(times[np.isfinite(times)])).sum())

    readings: list[Column] = list(both)
    return min(readings, key=faults)


def past_midnight(times: Column) -> Column:
    """Unwrap times of day across midnight. A brief drop to 0 is not taken for a midnight."""
    if times.max() >= DAY_S:
        return times
    midnights = np.diff(times, prepend=times[0]) < 3600 - DAY_S
    midnights[:-1] &= np.diff(times) < DAY_S / 2
    return times + DAY_S * np.cumsum(midnights)


def confirm(
    times: Column,
    unit: Unit,
    fixed: bool,
    readings: Column,
    labels: tuple[str, str],
    notes: list[str],
) -> Unit:
    """Return the unit of `times` that agrees with the wall clock. A `fixed` unit may not change."""
    spelled = readings.ndim == 2
    readings = one_reading(readings) if spelled else readings
    known = np.isfinite(readings)
    if known.sum() < 2:
        return unit
    size = 1 if spelled else epoch_size(readings[known])
    if size is None:
        return unit
    elapsed_s, clock_s = times[known] * unit.size, past_midnight(readings[known] * size)
    ticks = np.diff(clock_s)
    tick_s = max(1, ticks[ticks > 0].min(initial=np.inf))
    # Compare in stretches, so that a pause or a change to summer time spoils only one of them.
    count = int(min(25, np.ptp(clock_s) / (10 * tick_s), len(ticks)))
    edges = np.linspace(0, len(ticks), count + 1).astype(int)
    counted, ticked = np.diff(elapsed_s[edges]), np.diff(clock_s[edges])
    if not (counted > 0).any():
        return unit
    counted, ticked = counted[counted > 0], ticked[counted > 0]
    order = np.argsort(ticked / counted)
    k = order[np.searchsorted(np.cumsum(counted[order]), counted.sum() / 2)]
    ratio, tolerance = ticked[k] / counted[k], _TOLERANCE + tick_s / max(ticked[k], 2 * tick_s)
    shown = unit.scaled(ratio, tolerance)
    if shown is None and _differs_only_in_leaps(elapsed_s, clock_s, tick_s):
        shown = Unit("time", unit.name)
    if shown is None or (fixed and shown.name != unit.name):
        raise InputError(
            f"{labels[0]} spans {np.ptp(elapsed_s):.6g} s, "
            f"but the clock in {labels[1]} spans {np.ptp(clock_s):.6g} s"
        )
    if shown.name != unit.name:
        notes.append(f"The clock shows that {labels[0]} is in {shown}, not in {unit}.")
    span_s = np.ptp(elapsed_s) * shown.size / unit.size
    if abs(np.ptp(clock_s) - span_s) > 120 + 2 * tick_s + _TOLERANCE * span_s:
        notes.append(
            f"The test's time spans {span_s:.0f} s, and the clock {np.ptp(clock_s):.0f} s. "
            "The test's time was used: the test was paused, or the clock was set."
        )
    return shown


def _differs_only_in_leaps(elapsed_s: Column, clock_s: Column, tick_s: float) -> bool:
    steps, ticks = np.diff(elapsed_s), np.diff(clock_s)
    even = abs(ticks - steps) <= 2 * tick_s
    drift_s = abs((ticks - steps)[even].sum())
    return bool(even.mean() > 0.9 and drift_s <= _TOLERANCE * steps[even].sum() + 2 * tick_s)
