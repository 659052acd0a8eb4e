"""Compare a plant's currents with ngspice's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.spice import ngspice
from harness.spice.netlist import Netlist
from harness.spice.window import Window
from host_sim.analysis import Column

TARGET = 0.03


@dataclass(frozen=True)
class Probe:
    """One current: the netlist's part that carries it, and the plant's account of it."""

    name: str
    meter: str
    amps: Column
    sampled: bool = False  # at the waveform's instants; otherwise a mean for each step
    alternating: bool = False  # compare its magnitude, as its mean is zero
    has_rms: bool = True
    ripple: bool = False  # take the change from each sample to the next, which shows the inductance


class Pair(NamedTuple):
    plant_a: float
    spice_a: float

    @property
    def gap(self) -> float:
        return (self.plant_a - self.spice_a) / abs(self.spice_a)


class Comparison(NamedTuple):
    name: str
    mean: Pair
    rms: Pair | None

    @property
    def agrees(self) -> bool:
        return all(abs(pair.gap) <= TARGET for pair in (self.mean, self.rms) if pair)


def cell_probes(window: Window, noun: str) -> list[Probe]:
    return [
        Probe(f"{noun} {k + 1}", f"Vcell{k + 1}", window.cell_a(k))
        for k in range(len(window.emf_v))
    ]


def compare(netlist: Netlist, probes: Sequence[Probe]) -> list[Comparison]:
    time_s, currents = ngspice.transient(netlist, [probe.meter for probe in probes])
    comparisons = []
    for probe in probes:
        plant_a, spice_a = probe.amps, currents[probe.meter]
        if probe.sampled:  # at the same instants, since they alias a PWM's ripple
            spice_a = np.interp(netlist.window.waveform["time_s"], time_s, spice_a)
        if probe.ripple:
            plant_a, spice_a = np.diff(plant_a), np.diff(spice_a)
        if probe.alternating:
            plant_a, spice_a = abs(plant_a), abs(spice_a)
        spice = _of_samples(spice_a) if probe.sampled else _of_curve(time_s, spice_a)
        mean, rms = map(Pair, _of_samples(plant_a), spice)
        comparisons.append(Comparison(probe.name, mean, rms if probe.has_rms else None))
    return comparisons


def _of_samples(amps: Column) -> tuple[float, float]:
    """The mean and the RMS."""
    return float(amps.mean()), float(np.sqrt(np.mean(amps**2)))


def _of_curve(time_s: Column, amps: Column) -> tuple[float, float]:
    """The mean and the RMS of straight lines between unevenly spaced points."""
    a, b, weights = amps[:-1], amps[1:], np.diff(time_s)
    square = np.average((a * a + a * b + b * b) / 3, weights=weights)
    return float(np.average((a + b) / 2, weights=weights)), float(np.sqrt(square))
