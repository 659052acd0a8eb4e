"""Which way a log's current flows. Cyclers differ, but a cell's voltage rises under charge."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from host_sim.analysis import Column

_DISCHARGE = re.compile(r"d\b|dis$|.*(dch|disch|dsg|dsch)")
_CHARGE = re.compile(r"c\b|cha$|.*(chg|chrg|charg)")
_NOISE_V = 0.003


def modes(texts: Sequence[str]) -> Column:
    """-1 where a cycler's mode column says discharge, 1 for charge, and otherwise NaN."""
    return np.array(list(map(_mode, texts)))


@lru_cache(maxsize=64)
def _mode(text: str) -> float:
    text = text.strip().lower()
    return -1 if _DISCHARGE.match(text) else 1 if _CHARGE.match(text) else np.nan


def loaded(amps: Column) -> NDArray[np.bool_]:
    return np.abs(amps) > 0.01 * float(np.abs(amps).max())


def large_steps(amps: Column) -> Column:
    """The change in current from each row to the next, or 0 where it is small."""
    steps = np.diff(amps)
    return np.where(abs(steps) > 0.1 * abs(amps).max(), steps, 0)


def runs(labels: NDArray[np.generic]) -> NDArray[np.intp]:
    """Numbers the stretches of rows that share a label."""
    return np.cumsum(np.append(False, labels[1:] != labels[:-1]))


def has_one_sign(step_s: Column, amps: Column) -> bool:
    """True if the current never changes sign. It may then be a magnitude, as Maccor's is."""
    less, more = sorted(np.maximum(0, way * amps) @ step_s for way in (1, -1))
    return len(np.unique(np.sign(amps[loaded(amps)]))) == 1 and bool(less <= 0.001 * more)


def by_labels(step_s: Column, amps: Column, labels: Column) -> Column | None:
    """Give an unsigned current the signs in `labels`. None unless they cover nearly all of it."""
    labelled = abs(labels) > 0
    group = runs(loaded(amps))
    if not labelled.any():
        return None
    # A row without a label takes the label of its stretch of load, unless that flows both ways.
    means = np.bincount(group, np.where(labelled, labels, 0)) / np.maximum(
        1, np.bincount(group, labelled)
    )
    signs = np.where(labelled, labels, np.trunc(means)[group])
    carried = abs(amps) * step_s
    if carried[(signs == 0) & loaded(amps)].sum() > 0.005 * carried.sum():
        return None
    return np.where(signs == 0, amps * np.sign(amps.sum()), abs(amps) * signs)


def by_voltage(step_s: Column, amps: Column, volts: Column) -> Column | None:
    """Sign each stretch of an unsigned current by the way the voltage moves. None if unclear."""
    # A slow charge may be far below 1 % of the largest pulse, so use a lower threshold for a rest
    # here.
    active = abs(amps) > 0.002 * abs(amps).max()
    group = runs(active)
    first = np.flatnonzero(np.diff(group, prepend=-1))
    before, last = np.maximum(first - 1, 0), np.append(first[1:], len(amps)) - 1
    onset, moved = volts[np.minimum(first + 1, last)] - volts[before], volts[last] - volts[before]
    clear = active[first] & (onset * moved > 0) & (np.minimum(abs(onset), abs(moved)) > _NOISE_V)
    carried = np.bincount(group, abs(amps) * step_s * active)
    rising, falling = (carried[clear & (way * moved > 0)].sum() for way in (1, -1))
    usual = 1 if rising > falling else -1
    if min(rising, falling) <= 0.002 * carried.sum():
        signs = np.full(len(amps), charge_sign(step_s, abs(amps), volts, 0.9) or np.nan)
    elif carried[~clear].sum() <= 0.005 * carried.sum():
        signs = np.where(clear, np.sign(moved), usual)[group]
    else:
        return None
    signed: Column = np.where(active, abs(amps), amps * np.sign(amps.sum())) * signs
    if np.isnan(signed).any() or _turns_under_load(step_s, signed, volts):
        return None
    return signed if charge_sign(step_s, signed, volts, 0.9) == 1 else None


def _without_glitches(amps: Column, volts: Column) -> Column:
    """Median-filter the voltage where the current is steady. A real reversal survives that."""
    holds = np.convolve(np.append(large_steps(amps) != 0, False), np.ones(5))[2:-2] == 0
    return np.where(holds, median_filter(volts, 5, mode="mirror"), volts)


def _turns_under_load(step_s: Column, amps: Column, volts: Column) -> bool:
    """True if the voltage moves against a steady current, as if the current had reversed."""
    steps, volts = large_steps(amps), _without_glitches(amps, volts)
    steady = loaded(amps)[1:] & loaded(amps)[:-1] & (steps == 0)
    against_v = np.where(steady, -np.sign(amps[1:]) * np.diff(volts), 0)
    ohms = np.median(abs(np.diff(volts)[steps != 0] / steps[steps != 0])) if steps.any() else 0
    changes = abs(np.diff(amps)) > 0.02 * abs(amps[1:])
    settling = np.convolve(changes, np.ones(7))[3:-3] > 0  # the voltage may lead or lag
    if (against_v > 0.02 + ohms * abs(amps[1:]))[~settling].any():
        return True
    # No discharge lifts the voltage above that of the last long rest.
    group = runs(loaded(amps))
    rested = ~loaded(amps) & (np.bincount(group, step_s)[group] >= 60)
    rest = np.maximum.accumulate(np.where(rested, np.arange(len(amps)), -1))
    beyond = loaded(amps) & (rest >= 0) & (np.sign(amps) * (volts[rest] - volts) > 0.01)
    if abs(amps[beyond]) @ step_s[beyond] > 0.005 * abs(amps) @ step_s:
        return True
    # After a heavy load the voltage recovers under a light one, but not for long.
    carried = np.cumsum(abs(amps) * step_s)[1:]
    part = (50 * carried / carried[-1]).astype(int)
    even = np.bincount(part, steps != 0) == 0
    climbs = np.bincount(part, against_v)[even]
    return bool((climbs > 0).sum() >= 2 and climbs[climbs > 0].sum() > 0.2 * np.ptp(volts))


def charge_sign(step_s: Column, amps: Column, volts: Column, needed: float = 0.5) -> int | None:
    """1 if positive current charges the cell, -1 if it discharges it, None if that is unclear."""
    steps = large_steps(amps)
    # A step's first row may come before the voltage responds, so take the next row if the current
    # is steady.
    holds = np.append(steps[1:] == 0, False)
    votes = steps * (np.where(holds, np.append(volts[2:], 0), volts[1:]) - volts[:-1])
    if votes.any():
        agreement = votes.sum() / abs(votes).sum()
        if abs(agreement) > needed:
            return int(np.sign(agreement))
        if needed > 0.5:
            return None
    charge = np.cumsum(amps * step_s)
    if not (np.ptp(volts) and np.ptp(charge)):
        return None
    agreement = np.corrcoef(charge, volts)[0, 1]
    return int(np.sign(agreement)) if abs(agreement) > 0.5 else None
