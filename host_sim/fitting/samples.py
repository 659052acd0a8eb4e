"""The rows that a fit matches, each with the filtered history of the current before it."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.fitting.replay import start_lean
from host_sim.logs.direction import large_steps
from host_sim.logs.log import Log
from host_sim.plants.cell import coldness

TAUS_S = (2, 5, 10, 20, 50, 100, 200, 500)
LAG_TAUS_S = np.geomspace(20, 2000, 11)
WIDTHS_PCT = np.geomspace(1, 32, 6)
_MOST_ROWS = 15_000

Index = NDArray[np.intp]


@dataclass(frozen=True)
class Samples:
    """Each array has one entry for each row."""

    soc_pct: Column
    amps: Column
    volts: Column
    cold: Column  # 1/T - 1/298.15 K
    weights: Column
    shares: Column  # the interpolation weight of each point of a resistance table
    pairs: Column  # for each time constant and point, the voltage of an RC pair of one ohm there
    lagging_a: Column  # the current through a low-pass filter, for each of LAG_TAUS_S
    leans: Column  # the hysteresis state h, for each of WIDTHS_PCT

    def every(self, stride: int) -> "Samples":
        return Samples(*(getattr(self, field.name)[::stride] for field in fields(self)))


def observable_taus(logs: list[Log]) -> list[int]:
    """The time constants that a log can show: from its sampling step to a fifth of its span."""
    taus: set[int] = set()
    for log in logs:
        after = np.flatnonzero(large_steps(log.amps)[:-1]) + 2
        sampling_s = np.median(log.step_s[after]) if len(after) else np.inf
        taus |= {tau for tau in TAUS_S if sampling_s <= tau <= log.time_s[-1] / 5}
    return sorted(taus)


def draw(logs: list[Log], socs_pct: list[Column], ohm_points: Column, taus: list[int]) -> Samples:
    parts = [
        _of_log(log, soc_pct, ohm_points, taus, _MOST_ROWS // len(logs))
        for log, soc_pct in zip(logs, socs_pct, strict=True)
    ]
    return Samples(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Samples)))


def chosen_rows(log: Log, most: int) -> tuple[Index, Column]:
    """Choose about `most` rows, and return them with their weights.

    Equal weight per row would favour pulses, and equal weight per second would favour rests. So a
    row is weighted by the square root of its duration. Rows are drawn at random, as a fixed stride
    could alias with the load, and a row that spans more time is more likely to be drawn.
    """
    worth = np.sqrt(np.r_[log.step_s[1], log.step_s[1:]] + 1e-3)
    chance = np.minimum(1, worth * most / worth.sum() + (len(worth) <= most))
    chance[[0, -1]] = 1
    rows = np.flatnonzero(np.random.default_rng(0).random(len(worth)) < chance)
    return rows, np.sqrt(worth[rows] / chance[rows] / worth.sum())


def low_pass(values: Column, clock: Column, taus: Column, rows: Index) -> Column:
    """y at the chosen rows, for each tau, where tau dy/dclock = values - y from y = 0."""
    return _shared_low_pass(values, clock, taus, rows, np.zeros(len(clock)), 1)[:, :, 0]


def _shared_low_pass(
    values: Column, clock: Column, taus: Column, rows: Index, place: Column, points: int
) -> Column:
    """As low_pass(), but with a separate filter for each point of a table.

    Each value is split between the two points on either side of its fractional index, `place`.
    """
    next_row = np.searchsorted(rows, np.arange(len(clock)))
    wait, step = clock[rows][next_row] - clock, np.diff(clock, prepend=clock[0])
    below, along = next_row * points + place.astype(int), place % 1
    response, size = np.empty((len(rows), len(taus), points)), len(rows) * points
    for k, tau in enumerate(taus):
        left = -np.expm1(-step / tau) * np.exp(-wait / tau) * values
        lower, upper = (np.bincount(below, left * share, size) for share in (1 - along, along))
        response[:, k] = (lower + np.roll(upper, 1)).reshape(len(rows), points)
    for k, decay in enumerate(np.exp(-np.diff(clock[rows])[:, None, None] / taus[:, None])):
        response[k + 1] += decay * response[k]
    return response


def _of_log(log: Log, soc_pct: Column, points: Column, taus: list[int], most: int) -> Samples:
    rows, weights = chosen_rows(log, most)
    place = np.interp(soc_pct, points, np.arange(len(points)))
    moved_pct = np.cumsum(abs(np.diff(soc_pct, prepend=soc_pct[0]) - 100 * log.added_soc))
    leans = low_pass(np.sign(log.amps), moved_pct, WIDTHS_PCT, rows)
    leans += start_lean(log, soc_pct[0] / 100) * np.exp(-moved_pct[rows, None] / WIDTHS_PCT)
    return Samples(
        soc_pct[rows],
        log.amps[rows],
        log.volts[rows],
        np.zeros(len(rows)) if log.temp_c is None else coldness(log.temp_c[rows]),
        weights,
        np.column_stack([np.interp(soc_pct[rows], points, one) for one in np.eye(len(points))]),
        _shared_low_pass(log.amps, log.time_s, np.array(taus), rows, place, len(points)),
        low_pass(log.amps, log.time_s, LAG_TAUS_S, rows),
        leans,
    )
