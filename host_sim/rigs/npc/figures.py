"""The NPC rig's figures, and the paper's claims beside them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import PowerQuality, power_quality, whole_cycles
from host_sim.plants.line import line_of
from host_sim.report.recording import Claim, Recording
from host_sim.rigs.npc.bridge import MODE_GATES
from host_sim.rigs.npc.plant import NpcPlant

STEADY_FROM_S = 0.3


def steady_waveform(result: Recording) -> dict[str, Any]:
    """The waveform's whole cycles after the soft start. With none, its columns are empty."""
    if not result.waveform:
        return {"time_s": np.empty(0)}
    part = whole_cycles(result.waveform["time_s"], line_of(result.setup).hz, STEADY_FROM_S)
    return {name: column[part] for name, column in result.waveform.items()}


def quality(result: Recording) -> PowerQuality | None:
    wave = steady_waveform(result)
    if not len(wave["time_s"]) or not result.gates.states[-1]:  # too short, or stopped
        return None
    return power_quality(wave["time_s"], wave["line_v"], wave["line_a"], line_of(result.setup).hz)


def modes(result: Recording) -> NDArray[np.int_]:
    """The mode (the paper's Table 1) after each gate edge: 0 in a dead time or with gates off."""
    by_gates = {gates: mode for mode, gates in MODE_GATES.items()}
    return np.array([by_gates.get(gates, 0) for gates in result.gates.states])


def figures(result: Recording, plant: NpcPlant) -> dict[str, Any]:
    measured = quality(result)
    if measured is None:
        return {}
    from_s, to_s = steady_waveform(result)["time_s"][[0, -1]]
    rows = result.trace["time_s"] > from_s + 1e-4
    steady_gates = np.array(result.gates.states)[result.gates.times_ns > from_s * 1e9]
    turn_ons = steady_gates[1:] & ~steady_gates[:-1]
    most_turn_ons = max(np.count_nonzero(turn_ons >> n & 1) for n in range(8))
    levels = {(2, 1, 1, 0, -1, -1, -2)[mode - 1] for mode in set(modes(result)) if mode}
    return {
        "power_factor": round(measured.power_factor, 5),
        "thd_pct": round(measured.thd_pct, 2),
        "switching_khz": round(float(most_turn_ons / (to_s - from_s)) / 1000, 1),
        "steady_cell_a": [round(float(amps[rows].mean()), 4) for amps in result.cells("a")],
        "bridge_levels": len(levels),
        "dead_time_ns": min(leg.shortest_dead_time_ns for leg in plant.legs),
    }


def claims(result: Recording) -> list[Claim]:
    summary = result.summary
    close = (result.closeup or result).summary
    finished = summary["outcome"] == "done"
    measured = "power_factor" in close
    untold = "not measured in this run"
    return [
        Claim(
            "The blocks' charges become equal",
            f"{summary['spread_pct']:.2f} points apart at the end",
            summary["spread_pct"] <= 1 if finished else None,
            result.needs_balancing(),
        ),
        Claim(
            "The blocks' voltages become equal",
            f"{summary['spread_mv']:.1f} mV apart at the end",
            summary["spread_mv"] <= 20 if finished else None,
            result.needs_balancing(),
        ),
        Claim(
            "The power factor approaches 1",
            f"{close['power_factor']:.4f}, with {close['thd_pct']} % THD" if measured else untold,
            close["power_factor"] >= 0.99 if measured else None,
        ),
        Claim(
            "The bridge voltage has five levels",
            f"{close['bridge_levels']} levels" if measured else untold,
            close["bridge_levels"] == 5 if measured else None,
        ),
    ]
