"""Replay a log through the plant's cell and through the firmware's estimator."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from host_sim.analysis import Column
from host_sim.loader import Firmware
from host_sim.logs.log import Log
from host_sim.plants.cell import Cell

JUDGED_ABOVE = 0.1  # of full charge
SETTLED_S = 1800
_LONGEST_TICK_MS = 3_600_000  # longer gaps are split, as the gauge's clock wraps after 4.6 h
_END = 0.05  # of full charge
_CHARGE_S, _TAIL_C_RATE = 600, 0.06
_NO_IDEA = 4000  # an uncertainty of 40 percentage points, as gauge/kept.py stores it
_FIRMWARE = Firmware()

Profile = dict[str, Any]


def rms(errors: Column) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


@dataclass(frozen=True)
class Replay:
    """What the plant's cell does under a log's current, at each of its rows."""

    log: Log
    soc: Column
    volts: Column

    def rms(self, errors: Column, from_s: float = 0) -> float | None:
        """The RMS of the errors over the rows above 10 % charge, or None if there are none."""
        return rms(errors[(self.soc > JUDGED_ABOVE) & (self.log.time_s >= from_s)])

    def error_v(self) -> Column:
        return self.volts - self.log.volts

    def rms_v(self) -> float:
        """The RMS voltage error, or its standard deviation if the log stays under 10 % charge."""
        return self.rms(self.error_v()) or float(np.std(self.error_v()))


def start_lean(log: Log, start_soc: float) -> int:
    """The initial hysteresis state: 1 if a real log starts full, -1 if empty, and otherwise 0.

    A real cell is full only after a charge, and empty only after a discharge.
    """
    return 0 if log.soc is not None else int(start_soc > 1 - _END) - int(start_soc < _END)


def replay_cell(profile: Profile, log: Log, start_soc: float) -> Replay:
    cell = Cell(profile, profile["capacity_ah"], 100 * start_soc)
    if lean := start_lean(log, start_soc):
        cell.come_off(lean * 1e-9)
    soc, volts = np.empty((2, len(log.time_s)))
    rows = _rows(log.amps, log.step_s, log.added_soc, temps_c(log))
    for k, (amps, step_s, added, temp_c) in enumerate(rows):
        cell.soc += added
        cell.temp_c = temp_c
        cell.step(amps, step_s)
        soc[k], volts[k] = cell.soc, cell.volts
    return Replay(log, soc, volts)


def temps_c(log: Log) -> Column:
    return np.full(len(log.time_s), 25.0) if log.temp_c is None else log.temp_c


class Estimates(NamedTuple):
    """What the firmware shows at each row, as shares of a full charge."""

    soc: Column
    doubt: Column


def replay_gauge(
    profile: Profile, log: Log, start_soc: float | None = None, offset_a: float = 0
) -> Estimates:
    """Run the firmware's gauge over the log, as a pack of this one cell.

    The gauge boots on the first row's readings, unless it is given `start_soc`.
    """
    amps, temp_c = log.amps + offset_a, temps_c(log)
    if start_soc is None:
        gauge, pack = started_gauge(profile, [float(log.volts[0])], float(amps[0]), temp_c[0])
    else:
        gauge, pack = _told_gauge(profile, start_soc, float(log.amps[0]), temp_c[0])
    soc, doubt = np.empty((2, len(log.time_s)))
    steps_ms = np.diff(np.round(1000 * log.time_s), prepend=0)
    rows = _rows(amps, log.volts, temp_c, steps_ms, _tapered_off(profile, log))
    for k, (pack.amps[0], pack.volts[0], pack.temps_c[0], step_ms, full) in enumerate(rows):
        for done_ms in range(0, int(step_ms), _LONGEST_TICK_MS):
            gauge.update(min(int(step_ms) - done_ms, _LONGEST_TICK_MS))
        if full:
            gauge.fill(pack.volts[0])
        soc[k], doubt[k] = pack.soc[0], pack.soc_doubt[0] + pack.shared_doubt
    return Estimates(soc, doubt)


def _tapered_off(profile: Profile, log: Log) -> Column:
    """1 at the last row of each long charge that ends on a tail current, as a rig's would."""
    charging = log.amps > 0
    began_s = np.maximum.accumulate(np.where(charging, 0, log.time_s))
    last = charging & ~np.append(charging[1:], True) & (log.time_s - began_s >= _CHARGE_S)
    return np.where(last & (log.amps <= _TAIL_C_RATE * profile["capacity_ah"]), 1.0, 0.0)


def _told_gauge(profile: Profile, soc: float, amps: float, temp_c: float) -> tuple[Any, Any]:
    """Boot a gauge at this state of charge. Under load, give its filter a large uncertainty."""
    model = cell_model(profile)
    gauge, pack = started_gauge(profile, [model.rested_v(soc)], 0, temp_c)
    if abs(amps) * model.series_ohm <= model.error_v:
        return gauge, pack
    stored = gauge.snapshot()
    stored["cells"][0][2] = _NO_IDEA
    return started_gauge(profile, pack.volts, 0, temp_c, stored)


def started_gauge(
    profile: Profile, volts: list[float], amps: float = 0, temp_c: float = 25, stored: Any = None
) -> tuple[Any, Any]:
    """The firmware's Gauge, and the Pack that it reads and writes, booted on these readings."""
    models = [cell_model(profile)] * len(volts)
    pack = _FIRMWARE.module("evencell.pack").Pack([model.series_ohm for model in models], {})
    pack.amps = [amps] * len(models)
    pack.volts, pack.temps_c, pack.ready = volts, [float(temp_c)], True
    gauge = _FIRMWARE.module("evencell.gauge.gauge").Gauge(models, pack, stored)
    gauge.update(0)
    return gauge, pack


def cell_model(profile: Profile) -> Any:
    return _FIRMWARE.module("evencell.gauge.model").CellModel(profile, profile["capacity_ah"])


def _rows(*columns: Column) -> Iterator[tuple[float, ...]]:
    """Iterate over the rows as Python floats, which are faster one by one than numpy's."""
    return zip(*(map(float, column) for column in columns), strict=True)
