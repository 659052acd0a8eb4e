"""What a board can do for its cells, in closed form: its current, and how long a charge takes."""

from typing import Any

import numpy as np

from host_sim.inputs.boards import Board
from host_sim.inputs.traits import Reach, traits_of

Profile = dict[str, Any]


def rested_v(profile: Profile, soc_pct: float) -> float:
    return float(np.interp(soc_pct, profile["curve"]["soc_pct"], profile["curve"]["ocv_v"]))


def soc_pct_at(profile: Profile, volts: float) -> float:
    return float(np.interp(volts, profile["curve"]["ocv_v"], profile["curve"]["soc_pct"]))


def settled_ohm(profile: Profile, capacity_ah: float) -> float:
    """The resistance of one cell at half charge, once its RC pairs have filled."""
    parts = [*profile["rc"], *([profile["transfer"]] if "transfer" in profile else [])]
    tables = [profile["curve"]["r0_ohm"], *(part["r_ohm"] for part in parts)]
    ohms = sum(np.interp(50, profile["curve"]["soc_pct"], table) for table in tables)
    return float(ohms * profile["capacity_ah"] / capacity_ah)


def string_v(board: Board, cell_v: float) -> float:
    return float(cell_v * sum(cell["series"] for cell in board["cells"]))


def full_pct(board: Board) -> float:
    """The charge that `charge.charge_v` gives."""
    return soc_pct_at(board["profile"], board["charge"]["charge_v"])


def cells_allow_a(profile: Profile, capacity_ah: float, charge_v: float) -> float:
    """The current that takes a half-charged cell to its full voltage."""
    room_v = max(charge_v, rested_v(profile, 100)) - rested_v(profile, 50)
    return room_v / settled_ohm(profile, capacity_ah)


def reach(board: Board) -> Reach:
    """The most current that can flow halfway through a charge from empty, and what limits it."""
    profile, least_ah = board["profile"], min(cell["capacity_ah"] for cell in board["cells"])
    cells_a = cells_allow_a(profile, least_ah, board["charge"]["charge_v"])
    by_stage = traits_of(board["stage"]).limits(board, _middle_v(board))
    return min([Reach(cells_a, "the cells' resistance"), *by_stage])


def charge_h(board: Board) -> float:
    """The shortest possible charge from empty, in hours, without balancing or the taper."""
    traits = traits_of(board["stage"])
    mean_a = min(board["charge"]["current_a"], reach(board).amps)
    mean_a *= traits.duty(board, _middle_v(board))
    if traits.shares_charge(board):
        amp_hours = np.mean([cell["capacity_ah"] for cell in board["cells"]])
    else:
        amp_hours = max(cell["capacity_ah"] for cell in board["cells"])
    amp_hours *= full_pct(board) / 100 / board["battery"]["speed_up"]
    return float(amp_hours / mean_a)


def _middle_v(board: Board) -> float:
    return string_v(board, rested_v(board["profile"], full_pct(board) / 2))
