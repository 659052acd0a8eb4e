"""What this stage adds when a board file or a scenario is read."""

from host_sim.inputs.boards import Board
from host_sim.inputs.reach import string_v
from host_sim.inputs.traits import Traits

_HIGH_SUPPLY = 1.01  # times the full string's voltage: above it, the relay ends the charge early


def _warnings(board: Board) -> list[str]:
    full_v = string_v(board, board["charge"]["charge_v"])
    supply_v = board.values.get("source", {}).get("limit_v", 0)
    if supply_v <= _HIGH_SUPPLY * full_v:
        return []
    return [
        f"source.limit_v: at {supply_v:g} V the current cannot taper, so the charge ends short "
        f"of full; set the supply to {full_v:.2f} V"
    ]


TRAITS = Traits(warnings=_warnings)
