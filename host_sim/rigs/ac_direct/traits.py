"""What this stage adds when a board file or a scenario is read."""

from math import asin, cos, pi, sqrt

from host_sim.inputs.boards import Board
from host_sim.inputs.traits import Reach, Traits


def window(line_peak_v: float, from_v: float) -> tuple[float, float]:
    """The share of the time that a rectified sine is above `from_v`, and its mean excess in V."""
    angle = asin(min(1, from_v / line_peak_v))
    share = 1 - 2 * angle / pi
    return share, 2 / pi * line_peak_v * cos(angle) - share * from_v


def _string_window(board: Board, pack_v: float) -> tuple[float, float]:
    line = board["line"]
    from_v = pack_v + 2 * line["diode_v"] + board["regulator"]["headroom_v"]
    return window(sqrt(2) * line["volts_rms"], from_v)


def _limits(board: Board, pack_v: float) -> list[Reach]:
    share, excess_v = _string_window(board, pack_v)
    heat_w_per_a = excess_v + share * board["regulator"]["headroom_v"]
    return [Reach(board["regulator"]["max_w"] / heat_w_per_a, "regulator.max_w")]


TRAITS = Traits(_limits, duty=lambda board, pack_v: _string_window(board, pack_v)[0])
