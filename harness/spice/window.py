"""A stretch of a switching run: what the firmware asked for, and what the plant made of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from host_sim.analysis import Column
from host_sim.inputs.setup import Setup
from host_sim.plants.plant import WAVEFORM_NS, Plant
from host_sim.report.recording import GateLog
from host_sim.run.run import Run


@dataclass(frozen=True)
class Window:
    """Times count from the window's start. Arrays of two dimensions have a row for each cell."""

    setup: Setup
    plant: Plant
    start_ns: int  # on the plant's clock
    first: dict[str, Any]  # what the rig's capacitors and regulators held at the start
    gates: GateLog
    waveform: dict[str, Column]
    time_s: Column  # the time base of the fields below
    emf_v: Column
    ohms: Column
    charge_as: Column
    string_as: Column
    duty: Column  # of the PWM that sets the source's or the regulator's current, or else 1

    @property
    def seconds(self) -> float:
        return float(self.time_s[-1])

    def cell_a(self, k: int) -> Column:
        """Cell k's mean current in each step."""
        return np.asarray(np.diff(self.charge_as[k]) / np.diff(self.time_s))


def record(
    setup: Setup,
    settle_s: float,
    periods: int,
    step_ns: int,
    state: Callable[[Any], dict[str, Any]],
    set_pin: str = "",
) -> Window:
    """Run for `settle_s`, and then read the cells every `step_ns` for some of the rig's periods.

    `state` reads the plant at the start. A fault or a violation is an error.
    """
    with Run(setup, "switching", settle_s) as run:
        summary, plant = run.finish().summary, run.plant
        if plant.started_ns is None or summary["faults"]:
            raise RuntimeError(f"{setup.path.stem} is not running soundly: {summary}")
        first = (plant.now_ns - plant.started_ns) // WAVEFORM_NS + 1
        start_ns = plant.started_ns + first * WAVEFORM_NS
        end_ns = start_ns + round(periods * plant.cycle_s * 1e9 / step_ns) * step_ns
        times_ns, cells, totals = [], [], []
        for t_ns in range(start_ns, end_ns + 1, step_ns):
            run.run_until(t_ns)
            plant.catch_up(t_ns)
            plant.step_cells()
            if t_ns == start_ns:
                held = state(plant)
            times_ns.append(plant.now_ns - start_ns)
            cells.append([(cell.emf_v, cell.ohms, cell.charge_as) for cell in plant.cells])
            duty = plant.pwm.duty(setup.board["pins"][set_pin]) if set_pin else 1.0
            totals.append((plant.string_as(), duty))
        breaches = [v.kind for v in plant.referee.violations]
        if breaches or run.telemetry.state == "fault":
            raise RuntimeError(f"{setup.path.stem} is not running soundly: {breaches or 'a fault'}")

    samples = (end_ns - start_ns) // WAVEFORM_NS
    waveform = {name: np.array(c[first:][:samples], float) for name, c in plant.waveform.items()}
    waveform["time_s"] = np.arange(samples) * WAVEFORM_NS * 1e-9
    gates = _gates(plant, start_ns, end_ns)
    time_s = np.array(times_ns) * 1e-9
    columns = (*np.array(cells).T, *np.array(totals).T)
    return Window(setup, plant, start_ns, held, gates, waveform, time_s, *columns)


def _gates(plant: Plant, start_ns: int, end_ns: int) -> GateLog:
    """Return the window's gate log. Of several states at one instant, only the last is kept."""
    states = {0: 0}
    for t_ns, state in zip(plant.gate_times_ns, plant.gate_states, strict=True):
        if t_ns < end_ns:
            states[max(0, t_ns - start_ns)] = state
    return GateLog(plant.switches, np.array(list(states)), list(states.values()))
