"""A cycler's own count of ampere-hours, and how it compares with the logged current.

Where the current is steady between two rows, the two must agree. Elsewhere the counter is the more
accurate, because the cycler also counts between the rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.logs import names
from host_sim.logs.direction import loaded, runs
from host_sim.logs.table import Rows, Table

TOLERANCE = 0.02
_SHORTEST_STEP_S = 5  # over a shorter step, the counter's delay is worse than the sampling error


@dataclass(frozen=True)
class Counter:
    columns: tuple[int, ...]
    moved_ah: Column  # since the row before, or NaN where the counter was reset
    reading_ah: Column  # the magnitude of the counter's reading
    last_digit_ah: float
    has_unit: bool
    labelled: bool  # whether its columns' names say that positive is charge

    def scaled(self, factor: float) -> "Counter":
        return replace(
            self,
            moved_ah=self.moved_ah * factor,
            reading_ah=self.reading_ah * factor,
            last_digit_ah=self.last_digit_ah * factor,
        )

    @property
    def two_way(self) -> bool:
        up, down = (np.nansum(np.maximum(0, way * self.moved_ah)) for way in (1, -1))
        return bool(min(up, down) > 0.002 * max(up, down))


def find(
    table: Table, columns: dict[str, int], rows: Rows, step_s: Column, amps: Column
) -> Counter | None:
    """The best of the log's counters that moves while current flows."""
    for kinds in (("net",), ("in", "out"), ("any",), ("in",), ("out",)):
        if not all(kind in columns for kind in kinds):
            continue
        chosen = tuple(columns[kind] for kind in kinds)
        sizes = [(names.counter(table.names[n]) or ("", None))[1] for n in chosen]
        shown = [np.where(np.isfinite(rows.columns[n]), rows.columns[n], np.nan) for n in chosen]
        digit = max(_last_digit(c) * (size or 1) for c, size in zip(shown, sizes, strict=True))
        shown = [c * (size or 1) for c, size in zip(shown, sizes, strict=True)]
        if len(shown) == 2:
            into, out = (_growth(abs(c)) for c in shown)
            moved, reading = into - out, np.where(amps * _polarity(into - out, amps) > 0, *shown)
        else:
            reading, moved = shown[0], np.diff(shown[0], prepend=np.nan)
            moved[1:][abs(reading[1:]) < 0.5 * abs(reading[:-1])] = np.nan
        # A counter of one direction stands still while the current flows the other way. Mark those
        # rows as unknown.
        group = runs(np.sign(amps) * loaded(amps))
        moved[loaded(amps) & (np.bincount(group, abs(moved) > 0) == 0)[group]] = np.nan
        counter = Counter(chosen, moved, abs(reading), digit, all(sizes), len(shown) == 2)
        if compare(counter, step_s, amps):
            return counter
    return None


def _growth(reading: Column) -> Column:
    """The rise in each row of a counter that only counts up, allowing for its resets."""
    rise = np.diff(reading, prepend=np.nan)
    return np.where(rise < 0, np.where(reading == 0, 0, np.nan), rise)


def _polarity(moved_ah: Column, amps: Column) -> int:
    return -1 if np.nansum(moved_ah * np.sign(amps)) < 0 else 1


def _last_digit(numbers: Column) -> float:
    numbers = numbers[np.isfinite(numbers)]
    return next(
        (10.0**-n for n in range(9) if (abs(numbers - numbers.round(n)) < 1e-11).all()), 1e-9
    )


def _carried_ah(step_s: Column, amps: Column) -> Column:
    return amps * step_s / 3600


def _steady(counter: Counter, step_s: Column, amps: Column) -> NDArray[np.bool_]:
    """A mask of the rows in which the current has clearly been steady since the row before."""
    steady: NDArray[np.bool_] = loaded(amps) & (
        abs(np.diff(amps, prepend=np.inf)) <= TOLERANCE * abs(amps)
    )
    beside_s = np.maximum(np.append(0, step_s[:-1]), np.append(step_s[1:], 0))
    steady &= np.isfinite(counter.moved_ah) & (step_s <= np.maximum(120, 5 * beside_s))
    return steady


def compare(counter: Counter, step_s: Column, amps: Column) -> tuple[float, float] | None:
    """The ratio of counted to integrated charge, and its tolerance. None with too little data."""
    carried_ah = abs(_carried_ah(step_s, amps))
    varying = loaded(amps) & (amps * np.append(0, amps[:-1]) > 0) & np.isfinite(counter.moved_ah)
    for rows, tolerance in ((_steady(counter, step_s, amps), TOLERANCE), (varying, 0.15)):
        group = runs(rows)[rows]
        carried = np.bincount(group, carried_ah[rows])
        counted = np.bincount(group, abs(counter.moved_ah[rows]))
        telling = (counted > 3 * counter.last_digit_ah) & (carried > 0)
        counted, carried = counted[telling], carried[telling]
        if carried.sum() > 0.2 * carried_ah.sum():
            order = np.argsort(counted / carried)
            k = order[np.searchsorted(np.cumsum(carried[order]), carried.sum() / 2)]
            return counted[k] / carried[k], tolerance + counter.last_digit_ah / counted[k]
    return None


def signed_ah(counter: Counter, step_s: Column, amps: Column, volts: Column) -> Column:
    """The charge that the counter saw flow in up to each row, or NaN where that is unclear."""
    moved, carried = counter.moved_ah.copy(), abs(_carried_ah(step_s, amps))
    # After a short step, a counter that was reset may show no less than it did before.
    reset = abs(counter.reading_ah - carried) < 0.5 * abs(abs(moved) - carried)
    moved[reset & loaded(amps)] = np.nan
    now = np.sign(amps) * loaded(amps)
    less, more = sorted(np.nansum(np.maximum(0, way * moved * now)) for way in (1, -1))
    has_sign = now.min() < 0 < now.max() and counter.two_way and less < 0.1 * more
    if counter.labelled or has_sign:
        return moved * _polarity(moved, amps)
    before = np.append(0, now[:-1])
    way = np.where(now + before, np.sign(now + before), np.sign(np.diff(volts, prepend=volts[0])))
    return np.where((now * before < 0) | (way == 0), np.nan, abs(moved) * way)


def follow(
    counter: Counter, moved_ah: Column, step_s: Column, amps: Column
) -> tuple[Column, Column]:
    """Correct the current to match the counter. Also returns each row's unexplained charge."""
    carried_ah = _carried_ah(step_s, amps)
    excess_ah = np.nan_to_num(moved_ah - carried_ah)
    digit_ah = 1.5 * counter.last_digit_ah
    steady = _steady(counter, step_s, amps)
    possible = abs(moved_ah) <= 3 * abs(amps).max() * step_s / 3600 + digit_ah
    alone = ~steady & (abs(excess_ah) > digit_ah) & (step_s >= _SHORTEST_STEP_S) & possible
    # Spread the remaining excess over each whole stretch of load, to average out the counter's
    # rounding.
    group = runs(np.where(alone, 2 + np.arange(len(amps)), np.sign(amps) * loaded(amps)))
    excess = np.bincount(group, excess_ah)
    # The current may have changed at any time between the two rows.
    unseen_ah = abs(_carried_ah(step_s, np.diff(amps, prepend=0)))
    leeway_ah = np.where(steady, TOLERANCE * abs(carried_ah), unseen_ah + 0.1 * abs(carried_ah))
    allowed = digit_ah + np.bincount(group, leeway_ah)
    explained = (abs(excess) <= allowed) | (np.bincount(group, alone) > 0)
    added_a = 3600 * excess / np.maximum(np.bincount(group, step_s), 1e-9)
    added_a[~explained | (abs(excess) <= digit_ah)] = 0
    return amps + added_a[group], np.where(explained[group], 0, excess_ah)
