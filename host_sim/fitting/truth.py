"""The true charge at each row of a log, against which `cell check` judges the estimator."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.fitting.replay import Profile, cell_model, replay_cell, temps_c
from host_sim.logs.log import Log

_END = 0.03  # of full charge: this near to an end of the curve, the cell is at that end
_TAPERED_C_RATE = 0.1  # a charge that is stronger than this has not filled the cell yet
_COLD_C, _HEAVY_C_RATE = 15, 1.25  # a colder or harder discharge cuts off with charge left
_CUTOFF = 1.01  # of the curve's lowest voltage
_SAME_CAPACITY = 0.05

Mask = NDArray[np.bool_]


class Truth(NamedTuple):
    soc: Column
    notes: list[str]
    capacity_ah: float | None = None  # from empty to full, if the log reaches both


def find_truth(profile: Profile, log: Log, start_soc: float | None = None) -> Truth:
    """Work out the true state of charge at each row.

    A simulated trace records it. A real log is coulomb-counted, between its own empty and full if
    it reaches both.
    """
    if log.soc is not None:
        return Truth(log.soc, [_start_note(log.soc[0], "the log's true charge")])
    rows, ends = _ends(profile, log)
    own_ah = float(np.median(abs(np.diff(log.charge_ah[rows])))) if len(rows) > 1 else None
    notes = []
    if own_ah and abs(own_ah / profile["capacity_ah"] - 1) > _SAME_CAPACITY:
        notes.append(
            f"From empty to full this cell holds {own_ah:.3g} Ah, and the profile "
            f"{profile['capacity_ah']:.3g} Ah. The true charge is a share of the cell's own."
        )
    if own_ah and start_soc is None:
        soc, origin = _counted_between(log.charge_ah, rows, ends), "its own empty and full"
    else:
        origin = "--soc"
        if start_soc is None:
            start_soc, origin = _find_start(profile, log, rows[0] if ends == [1] else None)
        soc = start_soc + log.charge_ah / (own_ah or profile["capacity_ah"])
    return Truth(soc, [_start_note(soc[0], origin), *notes], own_ah)


def _start_note(soc: float, origin: str) -> str:
    return f"The log starts at {100 * soc:.1f} %, by {origin}."


def _ends(profile: Profile, log: Log) -> tuple[list[int], list[int]]:
    """The rows at which the cell is alternately full and empty, and for each 1 (full) or 0."""
    model = cell_model(profile)
    own_v = log.volts - model.series_ohm * np.minimum(0, log.amps)
    tapered = log.amps <= _TAPERED_C_RATE * profile["capacity_ah"]
    full = tapered & (own_v >= model.rested_v(1 - _END)) & (log.volts >= model.rested_v(0.9))
    empty = log.volts <= _CUTOFF * model.rested_v(0)
    fair = (temps_c(log) >= _COLD_C) & (-log.amps <= _HEAVY_C_RATE * profile["capacity_ah"])
    for visit in _visits(full, empty):
        empty[visit] &= fair[visit[log.volts[visit].argmin()]]
    visits = _visits(full, empty)
    ends = [int(full[visit[0]]) for visit in visits]
    furthest = [np.argmax if end else np.argmin for end in ends]
    return [int(v[f(log.charge_ah[v])]) for v, f in zip(visits, furthest, strict=True)], ends


def _visits(full: Mask, empty: Mask) -> list[NDArray[np.intp]]:
    """The rows at which the cell is full or empty, in a new group whenever it changes ends."""
    rows = np.flatnonzero(full | empty)
    return np.split(rows, np.flatnonzero(np.diff(full[rows])) + 1) if len(rows) else []


def _counted_between(charge_ah: Column, rows: list[int], ends: list[int]) -> Column:
    """Coulomb-count with a capacity for each swing, so that wear and offset do not accumulate."""
    swing = np.searchsorted(rows[1:-1], np.arange(len(charge_ah)))
    per_ah = np.diff(ends) / np.diff(charge_ah[rows])
    soc = np.array(ends)[swing] + per_ah[swing] * (charge_ah - charge_ah[rows][swing])
    return np.asarray(soc.clip(0, 1))


def _find_start(profile: Profile, log: Log, full_row: int | None) -> tuple[float, str]:
    """The true state of charge at the first row, and where it comes from."""
    model = cell_model(profile)
    if log.resting[0] and model.doubt_at(log.volts[0]) < 0.01:
        return float(model.soc_at(log.volts[0])), "its rested voltage"
    if full_row is not None:
        return float(1 - log.charge_ah[full_row] / profile["capacity_ah"]), "its own full"

    # Under load or on a flat curve, one voltage says too little. A thinned log is enough here.
    rows = np.unique(np.linspace(0, len(log.time_s) - 1, 1000).astype(int))
    rows = rows[np.diff(log.time_s[rows], prepend=-1) > 0]
    mean_a = 3600 * np.diff(log.charge_ah[rows]) / np.diff(log.time_s[rows])
    thinned = Log(log.path, log.time_s[rows], np.r_[log.amps[0], mean_a], log.volts[rows])
    thinned.temp_c = temps_c(log)[rows]
    steady = abs(thinned.amps - log.amps[rows]) * model.series_ohm

    def misfit(start: float) -> float:
        return float(np.mean(abs(replay_cell(profile, thinned, start).error_v()) / (steady + 0.01)))

    best = min(np.linspace(0, 1, 51), key=misfit)
    best = min(np.clip(best + np.linspace(-0.02, 0.02, 41), 0, 1), key=misfit)
    return float(best), "the best match to its voltage"
