"""What this stage adds when a board file or a scenario is read."""

from math import sqrt

from host_sim.inputs.boards import Board
from host_sim.inputs.rules import FIRMWARE
from host_sim.inputs.traits import Reach, Traits

# The usable share of the line current at its trip: the firmware's headroom, less the losses in the
# transformer and the bridge. A test checks this figure against the plant.
USABLE_SHARE = 0.85 * 0.86


def _limits(board: Board, pack_v: float) -> list[Reach]:
    margin = FIRMWARE.module("evencell.stages.npc.ratings").BLOCK_MARGIN
    watts = USABLE_SHARE * board["bridge"]["trip_a"] * board["line"]["volts_rms"] / sqrt(2)
    return [
        Reach(watts / pack_v, "bridge.trip_a"),
        Reach(margin * board["charge"]["cell_limit_a"], "charge.cell_limit_a"),
    ]


TRAITS = Traits(_limits, usual={"line.source_ohm": 0.2})  # its transformer is a large one
