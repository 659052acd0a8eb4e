"""The AC-direct rig's figures, and the paper's claims beside them."""

from itertools import pairwise
from typing import Any

import numpy as np

from host_sim.plants.plant import WAVEFORM_NS
from host_sim.report.headline import duration
from host_sim.report.recording import Claim, Recording
from host_sim.rigs.ac_direct.matrix import Load, load_of
from host_sim.rigs.ac_direct.plant import AcDirectPlant


def loads(result: Recording) -> list[tuple[float, Load | None]]:
    """Each change in which cells are fed, with its time in seconds. Ignores break-before-make."""
    times_s = (result.gates.times_ns / 1e9).tolist()
    changes: list[tuple[float, Load | None]] = []
    for time_s, gates in zip(times_s, result.gates.states, strict=True):
        load = load_of(gates)
        if load and changes and changes[-1][1] is None and time_s - changes[-1][0] < 10e-6:
            changes.pop()
        if not changes or changes[-1][1] != load:
            changes.append((time_s, load))
    return changes


def kind(load: Load | None, cells: int) -> str:
    return "rest" if load is None else {1: "cell", cells: "string"}.get(load[1] - load[0], "run")


def edge_errors_us(result: Recording, from_s: float = 0.3) -> list[float]:
    """Under the paper's policy: each gate edge's delay after the line crosses its threshold.

    The thresholds for feeding one cell (V1) and the string (V3) are worked out here from the cells'
    true voltages, so the sensors' errors count too.
    """
    board, wave, trace = result.setup.board, result.waveform, result.trace
    ohms = np.array([cell.ohms for cell in AcDirectPlant.make_cells(result.setup)])[:, None]
    rested_v = result.cells("v") - ohms * result.cells("a")
    drop_v = board["charge"]["current_a"] * board["profile"]["curve"]["r0_ohm"][0]
    errors_us = []
    for (_, before), (time_s, after) in pairwise(loads(result)):
        load = before or after
        if time_s < from_s or not load:
            continue
        cells_v = np.interp(time_s, trace["time_s"], rested_v[load[0] : load[1]].sum(axis=0))
        own_v = cells_v + (load[1] - load[0]) * drop_v + board["regulator"]["headroom_v"]
        # Use the line just before the edge, before the change of current disturbs it.
        last = int(time_s * 1e9 / WAVEFORM_NS) - 1
        slope = (wave["rect_v"][last] - wave["rect_v"][last - 4]) / (4 * WAVEFORM_NS / 1e9)
        rect_v = wave["rect_v"][last] + slope * (time_s - wave["time_s"][last])
        thresholds_v = (
            [own_v] if kind(load, len(ohms)) == "string" else [own_v, board["matrix"]["v2_v"]]
        )
        errors_us.append(1e6 * float(min((rect_v - v for v in thresholds_v), key=abs) / slope))
    return errors_us


def figures(result: Recording, plant: AcDirectPlant) -> dict[str, Any]:
    charged_ah = sum(cell.charge_as for cell in plant.cells) / 3600
    found: dict[str, Any] = {}
    if charged_ah > 0:
        found["heat_wh_per_ah"] = round(plant.heat_sink.joules / 3600 / charged_ah, 3)
    if plant.matrix.shortest_break_ns < 10**9:
        found["break_ns"] = plant.matrix.shortest_break_ns
    return found


def claims(result: Recording) -> list[Claim]:
    summary, detailed = result.summary, result.closeup or result
    cells = len(summary["final_soc_pct"])
    speed_up = result.setup.board["battery"]["speed_up"]
    deadline_s = 60 * 100 / speed_up
    spread = np.interp(deadline_s, result.trace["time_s"], np.ptp(result.cells("soc"), axis=0))
    reached = summary["sim_seconds"] >= deadline_s or summary["outcome"] == "done"
    finished = summary["outcome"] == "done"
    kinds = {kind(load, cells) for _, load in loads(detailed)} if detailed.waveform else set()
    lowest_pct = min(summary["final_soc_pct"])
    return [
        Claim(
            "Four cells are within 1 point after 60 s, at a hundredth of their size",
            f"{spread:.2f} points after {duration(deadline_s)}"
            if reached
            else "the run is shorter",
            bool(spread <= 1) if reached and cells == 4 else None,
            result.needs_balancing(),
        ),
        Claim(
            "Every cell is full at the end",
            f"the lowest is at {lowest_pct:.1f} %",
            lowest_pct >= 98 if finished else None,
            result.needs_balancing(),
        ),
        Claim(
            "Each half cycle rests, feeds the lowest cell, and feeds the string",
            f"seen: {', '.join(sorted(kinds))}" if kinds else "not measured in this run",
            kinds >= {"rest", "cell", "string"} if kinds else None,
            result.needs_balancing(),
        ),
    ]
