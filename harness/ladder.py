"""Variants of the ladder's scenario, and the pulses of its switches."""

from typing import Any

import numpy as np

from harness.emulated import pico_script
from host_sim import Bench
from host_sim.inputs.scenario import Wiring
from host_sim.inputs.setup import Setup, load_setup
from host_sim.report.recording import GateLog
from host_sim.rigs.ladder.plant import LadderPlant
from host_sim.run.run import Run


def varied(
    start: str, settings: dict[str, Any] | None = None, seed: int = 0, **values: Any
) -> Setup:
    """ladder-charge in any mode, with other values for its [pack] and [wiring] tables."""
    changes: dict[str, Any] = {"start": start}
    for key, value in values.items():
        changes[f"{'wiring' if key in Wiring.model_fields else 'pack'}.{key}"] = value
    return load_setup("ladder-charge", None, changes, settings, seed=seed)


def summary_of(setup: Setup, seconds: float, engine: str = "averaged") -> dict[str, Any]:
    with Run(setup, engine, seconds) as run:
        return run.finish().summary


def pulses_ns(gates: GateLog, switch: int) -> tuple[Any, Any]:
    """When each pulse of this switch begins and ends. One that never ends has no end."""
    steps = np.diff([0, *(state >> switch & 1 for state in gates.states)])
    return gates.times_ns[steps > 0], gates.times_ns[steps < 0]


def longest_pulse_us(gates: GateLog) -> float:
    pulses = [pulses_ns(gates, switch) for switch in range(len(gates.names))]
    return np.inf if gates.states[-1] else float(max((off - on).max() for on, off in pulses) / 1e3)


def bare_soft_resets(count: int) -> GateLog:
    """Soft-reset the emulated Pico, with only the hardware guard to turn the switches off."""
    files = {"main.py": pico_script("frozen_ladder").encode()}
    with Bench("ladder-charge", engine="emulator", files=files, leave_running=True) as bench:
        plant, starts = bench.simulation.plant, 0
        assert isinstance(plant, LadderPlant)
        while starts < count or plant.gates:
            periods = plant.links[0].periods
            bench.wait(0.01)
            starts += plant.links[0].periods > periods + 5
            if plant.now_ns > (count + 5) * 10**9:
                raise RuntimeError(f"the bridges do not start: {bench.console.tail!r}")
    return GateLog(plant.switches, np.array(plant.gate_times_ns), plant.gate_states)
