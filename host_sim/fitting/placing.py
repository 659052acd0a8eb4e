"""Where each of several logs lies on the cell's range of charge."""

import numpy as np

from host_sim.analysis import Column
from host_sim.fitting.samples import chosen_rows, low_pass
from host_sim.logs.log import Log

_TAUS_S = np.array([20.0, 300.0])
_RESTED_V = 0.01  # how far a first voltage may lie off the curve
_STEEP_PCT = 2  # a rested voltage is trusted if _RESTED_V is worth less charge than this


def start_pct(log: Log, capacity_ah: float, points: Column, ocv_v: Column) -> float:
    """The charge at a log's first row, on a curve that another log gave.

    This log may be far colder than the other, so its resistances are fitted afresh.
    """
    ends = [(points[n] - points[m], ocv_v[n] - ocv_v[m]) for n, m in ((0, 2), (-1, -3))]
    below, above = (100 * rise_v / abs(width) for width, rise_v in ends)
    axis = np.r_[points[0] - 100, points, points[-1] + 100]
    curve_v = np.r_[ocv_v[0] + below, ocv_v, ocv_v[-1] + above]
    low, rested, high = np.interp(log.volts[0] + _RESTED_V * np.arange(-1, 2), curve_v, axis)
    if log.resting[0] and high - low < 2 * _STEEP_PCT:
        return float(rested)

    rows, _ = chosen_rows(log, 2000)
    drops = np.c_[log.amps[rows], low_pass(log.amps, log.time_s, _TAUS_S, rows)]
    load = abs(drops).sum(axis=1)
    weights = 1 / (load + 0.1 * load.mean() + 1e-9)  # rows at rest show the charge best
    moved_pct = 100 * log.charge_ah[rows] / capacity_ah
    starts = np.arange(-20, 120, 0.1)
    misses = log.volts[rows, None] - np.interp(moved_pct[:, None] + starts, axis, curve_v)
    drops, misses = drops * weights[:, None], misses * weights[:, None]
    misses -= drops @ np.linalg.lstsq(drops, misses)[0]
    return float(starts[abs(misses).mean(axis=0).argmin()])
