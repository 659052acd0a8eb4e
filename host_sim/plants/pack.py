"""The cells that a scenario describes."""

import numpy as np

from host_sim.inputs.setup import Setup
from host_sim.plants.cell import Cell, whole_curve


def start_soc_pct(setup: Setup) -> list[float]:
    pack = setup.scenario.pack
    soc_pct, ocv_v = whole_curve(setup.profile)
    highest_v = min(ocv_v[-1], 1.25 * setup.profile["curve"]["ocv_v"][-1])
    if setup.profile["chemistry"] == "lead-acid":  # it stores nothing beyond full
        highest_v = setup.profile["curve"]["ocv_v"][-1]
    for volts in pack.rested_v or ():
        if not ocv_v[0] <= volts <= highest_v:
            problem = f"{volts:g} V is off the profile's curve, {ocv_v[0]:g} to {highest_v:.4g} V"
            mend = "; for a cell that is just off a charger, give soc_pct and previous_a"
            raise setup.refuse("pack.rested_v", problem + mend * (volts > highest_v))
    return pack.soc_pct or np.interp(pack.rested_v or [], ocv_v[1:], soc_pct[1:]).tolist()


def make_cell(
    setup: Setup, k: int, soc_pct: float, capacity: float = 1, resistance: float = 1
) -> Cell:
    """Cell k from 0, or a member of group k. `capacity` and `resistance` scale the scenario's."""
    board, pack = setup.board, setup.scenario.pack
    cell = Cell(
        setup.profile,
        board["cells"][k]["capacity_ah"],
        soc_pct,
        pack.temperature_c,
        capacity * (pack.capacity_pct[k] if pack.capacity_pct else 100),
        resistance * (pack.resistance_pct[k] if pack.resistance_pct else 100),
        board["battery"]["speed_up"],
        setup.each("pack.self_discharge_pct", len(board["cells"]))[k],
    )
    if pack.previous_a:
        cell.come_off(pack.previous_a)
    return cell
