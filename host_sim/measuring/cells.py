"""What a pulse test shows of each cell: its log, its capacity, and a profile fitted to it."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import trim_mean

from host_sim import paths
from host_sim.errors import InputError
from host_sim.fitting.profiles import Fitted, fit_profile
from host_sim.inputs import files
from host_sim.inputs.boards import Board
from host_sim.logs.log import Log
from host_sim.measuring.pulse_test import Readings
from host_sim.plants.cell import coldness

_MONITOR_SHARE = 0.003  # a cell monitor's error, as a share of its reading
_COUNT_SHARE = 0.01  # a current sensor's error, as a share of its reading
_AFTER_STEP_S = 2.5
_LEAST_ROWS = 4  # within _AFTER_STEP_S of a current step
_LEAST_STEP = 0.3  # smaller steps than this share of the largest are ignored


class Measured(NamedTuple):
    log: Log
    capacity_ah: float
    error_ah: float | None  # known only with the board's profile
    span_pct: tuple[float, float]  # of its charge, at the end and at the start of the pulses
    ohms: float | None  # the series resistance, if any current step was sampled closely
    fitted: Fitted | None
    problem: str  # why there is no fit


def cell_logs(readings: Readings, folder: Path) -> list[Log]:
    """A log for each cell. For a group, the voltage is that of one of its cells."""
    if not readings.rows:
        return []
    time_s, temp_c, mv, ma = (np.array(column) for column in zip(*readings.rows, strict=True))
    time_s = time_s - time_s[0]
    return [
        Log(folder / f"cell{k + 1}.csv", time_s, ma[:, k] / 1000, mv[:, k] / 1000, temp_c=temp_c)
        for k in range(mv.shape[1])
    ]


def write_log(log: Log) -> None:
    """Write the log in the form that `evencell cell fit` reads."""
    assert log.temp_c is not None
    with log.path.open("x", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(("time_s", "current_a", "voltage_v", "temperature_c"))
        columns = log.time_s.round(3), log.amps, log.volts, log.temp_c.round(1)
        rows.writerows(zip(*columns, strict=True))


def measure_cell(log: Log, k: int, readings: Readings, board: Board | None) -> Measured:
    """Q = q / (z_full - z_empty), where q is the charge drawn and z a state of charge.

    The board's limits end the test short of 0 and 100 %. So each z is read off the profile's curve
    at the cell's rested voltage. Without the board file, each z is the firmware's estimate.
    """
    full = readings.full_row
    drawn_ah = float(log.charge_ah[full] - log.charge_ah[-1])
    low, high, error_pct = readings.empty_bp[k] / 100, readings.full_bp[k] / 100, None
    if board:
        high, high_error = _charge_at(board, log.volts[full], 1)
        low, low_error = _charge_at(board, log.volts[-1], -1)
        error_pct = high_error + low_error
    if drawn_ah <= 0 or high - low < 1:
        raise InputError(
            f"cell {k + 1} gave next to no charge before the cutoff; check discharge.cutoff_v"
        )
    capacity_ah = 100 * drawn_ah / (high - low)
    error_ah = (
        None if error_pct is None else capacity_ah * (_COUNT_SHARE + error_pct / (high - low))
    )
    activation_k = board["profile"]["thermal"].get("activation_k", 0) if board else 0
    ohms = series_ohms(log, [row for row in readings.step_rows if row >= full], activation_k)
    found = Measured(log, capacity_ah, error_ah, (low, high), ohms, None, "")
    assert log.temp_c is not None
    pulses = Log(log.path, log.time_s[full:] - log.time_s[full], log.amps[full:], log.volts[full:])
    pulses.temp_c = log.temp_c[full:]
    like = str(_profile_file(board)) if board else None
    try:
        return found._replace(fitted=fit_profile([pulses], like, (low, high)))
    except InputError as error:
        return found._replace(problem=str(error))


def series_ohms(log: Log, step_rows: list[int], activation_k: float) -> float | None:
    """R = dV / dI at each step of the load, as at 25 °C. The result is the mean of the middle half.

    A line through the readings after a step is extrapolated back to the step, which leaves out the
    slow polarisation.
    """
    assert log.temp_c is not None
    steps = []
    for row in step_rows:
        since_s = log.time_s - log.time_s[row]
        after = (since_s > 0) & (since_s < _AFTER_STEP_S)
        if after.sum() >= _LEAST_ROWS:
            step_v, step_a = (
                np.polyfit(since_s[after], column[after] - column[row], 1)[1]
                for column in (log.volts, log.amps)
            )
            steps.append((step_v / np.exp(activation_k * coldness(log.temp_c[row])), step_a))
    least_a = _LEAST_STEP * max((abs(step_a) for _, step_a in steps), default=0)
    ohms = [step_v / step_a for step_v, step_a in steps if abs(step_a) > least_a]
    return float(trim_mean(ohms, 0.25)) if ohms else None


def _profile_file(board: Board) -> Path:
    return files.locate(board["battery"]["profile"], paths.PROFILES, "profile", board.path.parent)


def _charge_at(board: Board, rested_v: float, side: int) -> tuple[float, float]:
    """The state of charge at a rested voltage, and its uncertainty, both in percent.

    `side` is 1 after a charge, and -1 after a discharge.
    """
    curve = board["profile"]["curve"]
    volts = rested_v - side * curve.get("hysteresis_v", 0)
    error_v = curve["error_v"] + _MONITOR_SHARE * volts
    least, likely, most = np.interp(
        (volts - error_v, volts, volts + error_v), curve["ocv_v"], curve["soc_pct"]
    )
    return float(likely), float(most - least) / 2
