"""Time spans of the cells, which pass sooner when a simulation speeds the cells up."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

MINUTE_MS = 60_000
HOUR_MS = 3_600_000


def cell_ms(board: "Board", ms: float, least_ms: float = 0) -> float:
    """Convert `ms` of cell time to the Pico's time. On a real rig the two are the same.

    The sensors and the relays are never sped up, so `least_ms` is the time that they need.
    """
    return max(least_ms, float(ms / board["battery"]["speed_up"]))


class OnDelay:
    """True once its input has been true without a break for the delay."""

    def __init__(self, delay_ms: float) -> None:
        self._delay_ms = delay_ms
        self.held_ms: float = 0

    def step(self, holds: bool, dt_ms: int) -> bool:
        self.held_ms = min(self.held_ms + dt_ms, self._delay_ms) if holds else 0
        return holds and self.held_ms >= self._delay_ms
