"""Fit the profile's circuit to one cell's logs. An effect is kept only if the logs show it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from host_sim.analysis import Column
from host_sim.errors import InputError
from host_sim.fitting import placing, samples
from host_sim.fitting.samples import LAG_TAUS_S, WIDTHS_PCT, Samples
from host_sim.fitting.solver import (
    LEAST_RISE_V,
    USUAL_K,
    Problem,
    Shape,
    Solution,
    lag_s,
    pair_k,
    worth_it,
)
from host_sim.logs.direction import large_steps
from host_sim.logs.log import Log
from host_sim.plants.cell import coldness

# States of charge in percent, closest at the ends, where a cell changes fastest.
_CURVE_POINTS = (0, 0.5, 1, 2, 3, 4, 6, 8, 10, 12.5, *range(15, 96, 5), 97, 98, 99, 99.5, 100)
_OHM_POINTS = (0, 2, 5, 10, 15, 20, 27.5, 35, 50, 65, 80, 90, 95, 98, 100)
_LEAST_EFFECT_V = 0.0004
_LEAST_SERIES = 0.1
_SEARCH_ROWS = 4000
LEAST_SPREAD_K = 8  # between temperatures at the same charge
_LEAST_OVERLAP = 0.2  # share of the charge range to be logged both ways, or at two temperatures
# The bounds of the nonlinear parameters, which solver.py calls the shape.
_ACTIVATION_K = (100, 7000)
_RANGES = {
    "lag_s": (1, 5000),
    "lag_tau_s": (LAG_TAUS_S[0], LAG_TAUS_S[-1]),
    "width_pct": (WIDTHS_PCT[0], WIDTHS_PCT[-1]),
    "bend_a": (1e-4, 1e5),
}


class Fit(NamedTuple):
    circuit: dict[str, Any]  # a profile's capacity and circuit, without error_v
    activation_k: float | None  # of the series resistance, if the logs show it
    socs: list[Column]  # at each row of each log, from 0 to 1


def fit_circuit(
    logs: list[Log], span_pct: tuple[float, float] = (0, 100), assumed_k: float = 0
) -> Fit:
    """`span_pct` is the state of charge at the emptiest and the fullest that any log reaches.

    `assumed_k` is the Arrhenius activation temperature to use if the logs share one temperature.
    """
    names = ", ".join(str(log.path) for log in logs)
    if not any(large_steps(log.amps).any() and np.ptp(log.charge_ah) for log in logs):
        raise InputError(
            f"{names}: the current never steps, so resistance cannot be told from "
            "open-circuit voltage; log a rest before or after the load"
        )
    if span_pct[1] - span_pct[0] < 1:
        raise InputError(f"{names}: spans less than 1 % of the charge; log a longer run")
    # The search thins the rows and stops early, so the order of the logs would change its result.
    order = np.lexsort(np.array([(log.volts.sum(), -np.ptp(log.charge_ah)) for log in logs]).T)
    logs = [logs[n] for n in order]
    capacity_ah, socs_pct = _count(logs, *span_pct)
    problem, ohm_points = _problem(logs, socs_pct, capacity_ah)
    points = problem.points
    thermal = _overlap(problem.samples, problem.samples.cold, -coldness(25 + LEAST_SPREAD_K))
    best = _best(problem, thermal, assumed_k)
    shape, (r0, *others) = best.shape, best.ohms
    series = r0 + others[0] if "bend_a" in shape else r0
    unseen = np.median(series) < 1.001 * _least_ohm(logs)
    if unseen or np.median(np.diff(best.ocv_v)) < 1.001 * LEAST_RISE_V:
        raise InputError(
            f"{names}: the voltage does not follow the current and the charge as a cell's "
            "does; check --columns and --positive, and log a deeper discharge"
        )
    axis = np.unique([0, *points, 100])

    def table(ohms: Column) -> list[float]:
        return [_short(ohm) for ohm in np.interp(axis, ohm_points, ohms)]

    def activation(name: str) -> dict[str, int]:
        return {"activation_k": round(shape[name])} if name in shape else {}

    circuit: dict[str, Any] = {
        "capacity_ah": float(f"{capacity_ah:.5g}"),
        "curve": {
            "soc_pct": axis.round(3).tolist(),
            "ocv_v": _extended(axis, points, best.ocv_v).round(5).tolist(),
            "r0_ohm": table(r0),
        },
    }
    if "width_pct" in shape:
        circuit["curve"]["hysteresis_v"] = round(best.hysteresis_v, 4)
        circuit["curve"]["hysteresis_pct"] = _short(shape["width_pct"])
    if "bend_a" in shape:
        transfer = {"bend_a": _short(shape["bend_a"]), "r_ohm": table(others.pop(0))}
        circuit["transfer"] = activation("transfer_k") | transfer
    if "lag_tau_s" in shape:
        lags_s = [_short(lag) for lag in lag_s(shape, axis)]
        diffusion = {"tau_s": _short(shape["lag_tau_s"]), "lag_s": lags_s}
        circuit["diffusion"] = activation("lag_k") | diffusion
    circuit["rc"] = [
        {"tau_s": tau_s}
        | ({"activation_k": round(pair_k(shape, tau_s))} if thermal else {})
        | {"r_ohm": table(ohms)}
        for tau_s, ohms in zip([problem.taus_s[k] for k in best.pairs], others, strict=True)
    ]
    socs = [socs_pct[n] / 100 for n in np.argsort(order)]
    return Fit(circuit, round(shape["series_k"]) if thermal else None, socs)


def _count(logs: list[Log], low: float, high: float) -> tuple[float, list[Column]]:
    """Return the capacity, and each log's state of charge in percent.

    The curve from the log with the widest range of charge is used to place the other logs.
    """
    widest = max(logs, key=lambda log: float(np.ptp(log.charge_ah)))
    added_pct = 100 * np.cumsum(widest.added_soc)
    carried_pct = high - low if widest.soc is None else np.ptp(100 * widest.soc - added_pct)
    capacity_ah = 100 * np.ptp(widest.charge_ah) / carried_pct
    socs = [100 * (log.charge_ah / capacity_ah + np.cumsum(log.added_soc)) for log in logs]
    if all(log.soc is not None for log in logs):
        socs = [
            soc + 100 * log.soc[0]
            for log, soc in zip(logs, socs, strict=True)
            if log.soc is not None
        ]
        return capacity_ah, [soc + low - min(map(np.min, socs)) for soc in socs]
    if len(logs) > 1:
        own = next(soc for log, soc in zip(logs, socs, strict=True) if log is widest)
        own += low - own.min()
        problem, _ = _problem([widest], [own], capacity_ah)
        points, ocv_v = problem.points, problem.solve({}).ocv_v
        for log, soc in zip(logs, socs, strict=True):
            soc += 0 if log is widest else placing.start_pct(log, capacity_ah, points, ocv_v)
    lowest, highest = min(map(np.min, socs)), max(map(np.max, socs))
    stretch = (high - low) / (highest - lowest)
    return capacity_ah / stretch, [low + stretch * (soc - lowest) for soc in socs]


def _problem(logs: list[Log], socs_pct: list[Column], capacity_ah: float) -> tuple[Problem, Column]:
    """Return the least-squares problem, and the states of charge of its resistance tables."""
    low = max(0, round(min(map(np.min, socs_pct)), 3))
    high = min(100, round(max(map(np.max, socs_pct)), 3))
    points, ohm_points = _within(_CURVE_POINTS, low, high), _within(_OHM_POINTS, low, high)
    taus = samples.observable_taus(logs)
    rows = samples.draw(logs, socs_pct, ohm_points, taus)
    return Problem(rows, points, taus, capacity_ah, _least_ohm(logs)), ohm_points


def _least_ohm(logs: list[Log]) -> float:
    """A lower bound on the series resistance, from the voltage's response to current steps."""
    shown = []
    for log in logs:
        if (steps_a := large_steps(log.amps)).any():
            shown.append(np.median(abs(np.diff(log.volts)[steps_a != 0] / steps_a[steps_a != 0])))
    return max(1e-6, _LEAST_SERIES * float(min(shown, default=0)))


def _overlap(rows: Samples, values: Column, least: float) -> bool:
    """Whether enough of the range of charge was logged with `values` at least `least` apart."""
    bands = np.floor(19.99 * (rows.soc_pct - rows.soc_pct.min()) / np.ptp(rows.soc_pct))
    spreads = [np.ptp(values[bands == band]) for band in np.unique(bands)]
    return bool(np.mean(np.array(spreads) >= least) >= _LEAST_OVERLAP)


def _effects(problem: Problem, thermal: bool) -> Iterator[list[Shape]]:
    """For each effect that these logs could show, yield the starting points for its search."""

    def activation(name: str) -> Shape:
        return {name: USUAL_K} if thermal else {}

    rows = problem.samples
    sizes_a = abs(rows.amps[abs(rows.amps) > 0.05 * problem.typical_a])
    if np.percentile(sizes_a, 95) > 2 * np.percentile(sizes_a, 5):
        yield [{"bend_a": n * problem.typical_a} | activation("transfer_k") for n in (0.2, 1)]
    if _overlap(rows, rows.leans[:, len(WIDTHS_PCT) // 2], 1):
        yield [{"width_pct": width} for width in (2, 10)]
    if problem.taus_s:
        yield [{"lag_s": s, "lag_tau_s": s / 2} | activation("lag_k") for s in (50, 150, 450)]


def _best(problem: Problem, thermal: bool, assumed_k: float) -> Solution:
    def refined(shapes: list[Shape], pairs: tuple[int, ...]) -> Solution:
        thin = problem.thinned(_SEARCH_ROWS)
        start = min(shapes, key=lambda shape: thin.solve(shape, pairs).error_v)
        names = [name for name in start if thermal or name != "series_k"]

        def shape_at(logarithms: Column) -> Shape:
            return start | dict(zip(names, np.exp(logarithms).tolist(), strict=True))

        bounds = np.log([_RANGES.get(name, _ACTIVATION_K) for name in names]).T
        found = least_squares(
            lambda x: thin.solve(shape_at(x), pairs).misses_v,
            np.log([start[name] for name in names]).clip(*bounds),
            bounds=bounds,
            diff_step=1e-3,
            ftol=0.003,
            gtol=None,
            max_nfev=12,
        )
        return problem.solve(shape_at(found.x))

    shape: Shape = {"series_k": assumed_k}
    if thermal:
        shape = dict.fromkeys(("series_k", "fast_k", "slow_k"), USUAL_K)
    best = problem.solve(shape)
    if thermal:
        best = refined([shape], best.pairs)
    for starts in _effects(problem, thermal):
        problem.distrust(best)
        best = problem.solve(best.shape, best.pairs)
        rival = refined([best.shape | start for start in starts], best.pairs)
        if worth_it(rival.error_v, best.error_v, _LEAST_EFFECT_V):
            best = rival
    problem.distrust(best)
    return problem.solve(best.shape)


def _short(number: float) -> float:
    return float(f"{number:.4g}")


def _within(points: tuple[float, ...], low: float, high: float) -> Column:
    return np.array([low, *(p for p in points if low + 0.25 < p < high - 0.25), high])


def _extended(axis: Column, points: Column, ocv_v: Column) -> Column:
    """The curve on `axis`, extrapolated at its median slope where the log did not go."""
    slope = np.median(np.diff(ocv_v) / np.diff(points))
    beyond = axis - np.clip(axis, points[0], points[-1])
    return np.interp(axis, points, ocv_v) + slope * beyond + LEAST_RISE_V * np.sign(beyond)
