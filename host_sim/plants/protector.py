"""The protector: a circuit that watches every cell, runs from them, and needs no firmware."""

from collections.abc import Sequence
from operator import attrgetter

from host_sim.inputs.boards import Board
from host_sim.plants.cell import Cell

SUPPLY_A = 1e-3  # what it draws from every cell
RELEASE = 1.125  # times under_v: the load may return once every cell is above this
_VOLTS = attrgetter("volts")


class Threshold:
    """Trips once its condition has held for the delay, and then stays so until released."""

    def __init__(self, delay_ns: float) -> None:
        self._delay_ns = delay_ns
        self._since_ns: int | None = None
        self.tripped = False

    def timing(self) -> bool:
        return self._since_ns is not None and not self.tripped

    def step(self, t_ns: int, beyond: bool, released: bool) -> bool:
        """True if `tripped` has changed."""
        before = self.tripped
        if not beyond:
            self._since_ns = None
            self.tripped &= not released
        elif self._since_ns is None:
            self._since_ns = t_ns
        elif t_ns - self._since_ns >= self._delay_ns:
            self.tripped = True
        return self.tripped != before


class Protector:
    """`over` opens a switch in the source's lead and pulls FAULT low, until a button is pressed.

    A ready-made protector has no FAULT output, and releases by itself at `release_v`. `under` opens
    a switch at the load, until every cell has recovered. The protector sees each cell's mean
    voltage. Its delay shrinks with `speed_up`, as what matters is the charge that passes meanwhile.
    """

    def __init__(self, board: Board, cells: Sequence[Cell]) -> None:
        parts = board["protector"]
        self._members = [member for cell in cells for member in cell.members]
        self._over_v: float = parts["over_v"]
        self._release_v: float = parts["release_v"]
        self.pulls_fault: bool = parts["pulls_fault"]
        self._under_v: float = parts["under_v"]
        delay_ns = 1e6 * parts["delay_ms"] / board["battery"]["speed_up"]
        self.over, self.under = Threshold(delay_ns), Threshold(delay_ns)

    def step(self, t_ns: int) -> bool:
        """True if one of its switches has moved."""
        volts = list(map(_VOLTS, self._members))
        lowest_v = min(volts)
        over = self.over.step(t_ns, max(volts) > self._over_v, max(volts) < self._release_v)
        under_v = self._under_v
        return self.under.step(t_ns, lowest_v < under_v, lowest_v > RELEASE * under_v) or over

    def timing(self) -> bool:
        return self.over.timing() or self.under.timing()
