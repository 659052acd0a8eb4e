"""The parts that a ladder's board file does not name, for each of its two wiring pages."""

from itertools import accumulate
from typing import NamedTuple

from host_sim.inputs.boards import Board


class Build(NamedTuple):
    capacitor_f: float  # across each cell's place on the board
    clamp_v: float
    clamp_cells: int  # how many cells each clamp spans
    switch_ohm: float
    tap_fuse: float  # a tap fuse's rating, as a multiple of link.limit_a
    fuse_ohm: float  # the fuse's resistance, added to `wiring.tap_ohm` in every tap but the lowest
    diode_v: float  # the drop of the diode in the source's lead, at a small current
    diode_rise_v: float  # the extra drop of that lead at the full current
    driver_a: float  # what a link's driver takes from its two cells while it is awake
    input_siemens: float  # the monitor's input conductance, from each tap to the lowest

    def drains_a(self, cell_v: list[float], awake: bool) -> list[float]:
        """What the drivers and the monitor take from each cell."""
        taps_v, top = list(accumulate(cell_v)), len(cell_v) - 1
        return [
            awake * ((k > 0) + (k < top)) * self.driver_a + sum(taps_v[k:]) * self.input_siemens
            for k in range(top + 1)
        ]


DISCRETE = Build(480e-6, 10.5, 1, 0.0069, 2.5, 0, 0.3, 0.2, 0, 0)  # boards/ladder.md
MODULES = Build(220e-6, 10, 2, 0.18, 2, 0.045, 0.2, 0.37, 1.7e-3, 1 / 830e3)  # boards/starter.md


def build_of(board: Board) -> Build:
    build = MODULES if board["link"]["driver_dead_ns"] else DISCRETE
    if second := board.values.get("second_reading"):
        divider_siemens = 1 / (second["top_ohm"] + second["bottom_ohm"])
        return build._replace(input_siemens=build.input_siemens + divider_siemens)
    return build
