"""Shunt rigs of any size, and the currents of their groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from host_sim import simulate
from host_sim.analysis import Column
from host_sim.run.result import Result

PARTLY_DIVERTING = (50, 99.3, 99.4)  # at V_A, these upper groups still take about an ampere


def rig_of(count: int, efficiency: float) -> dict[str, Any]:
    """Settings that turn shunt-ideal into a quick rig of `count` groups on half an ampere."""
    return {
        "battery.cells": count,
        "battery.speed_up": 250,
        "groups.series": [10] * count,
        "pins.gates": list(range(0, 2 * count, 2)),
        "current_sensor.addresses": list(range(0x40, 0x40 + count)),
        "charge.current_a": 0.5,
        "source.max_v": 21 * count,
        "flyback.efficiency": efficiency,
        "flyback.turns_ratio": 0.6 * count,
        "flyback.peak_a": 40,
    }


def recirculation(full: Sequence[bool], efficiency: float, seed: int) -> tuple[float, Result]:
    """How far the string's current lies from equation 8, as a share, once these groups are full."""
    count = len(full)
    soc = [99.5 if is_full else 50 for is_full in full]
    result = simulate(
        "shunt-ideal", soc=soc, seconds=20, seed=seed, settings=rig_of(count, efficiency)
    )
    string_a = result.trace["string_a"][result.trace["time_s"] > 16].mean()
    return float(string_a / (0.5 * count / (count - sum(full) * efficiency)) - 1), result


def group_amps(result: Result, from_s: float, to_s: float) -> Column:
    time_s = result.trace["time_s"]
    amps: Column = result.cells("a")[:, (time_s > from_s) & (time_s <= to_s)].mean(axis=1)
    return amps


def gap(amps: Column, reference_a: Column) -> float:
    """The largest relative difference, among the groups that carry any current."""
    flowing = np.abs(reference_a) > 1e-3
    return float(np.abs(amps[flowing] / reference_a[flowing] - 1).max())
