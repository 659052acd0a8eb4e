"""Finds a tap that has come loose behind the links' capacitors.

The cell monitor's open-wire test cannot move so large a capacitor's voltage, but a link can at
once.
"""

import time

from evencell.safety.faults import Trip, open_tap
from evencell.stages.ladder.bridges import LEAST_PROBED_V
from evencell.timing import cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.cell_monitor import CellMonitor
    from evencell.stages.ladder.bridges import Bridges

_ROUND_MS = 4000  # every link gives a pulse in this time
_MOST_PER_TICK = 4  # pulses, so that the first round does not overrun a tick
_SETTLE_US = 1000  # for the choke's current to rise or to die away before a reading
_PUSH_A = 0.3  # the test pulse's current
_STAYED_V = 0.05  # a reading that stays this far off after the pulse shows a loose tap
# A change in the string's current moves every cell by at least this share of the largest move.
_ALIKE = 0.125
_FELT_V = 0.008  # if the pulse moves one of its cells this much, it must move the other too
_MEMORY_MS = 2000  # time constant of the mean that TapWatch compares each reading with
_APART_V = 0.1  # neighbours that each move this far, in opposite directions, are suspect


class TapWatch:
    """While links run, the two cells at a loose tap seem to move quickly apart.

    The string's current moves all cells the same way, and the links pause for the reading.
    """

    def __init__(self) -> None:
        self._recent_v: list[float] = []

    def suspect(self, paused_v: list[float], dt_ms: int) -> int:
        """Return the suspect tap, or 0. It is only a hint: cold, empty cells can look the same."""
        recent_v = self._recent_v = self._recent_v or paused_v[:]
        weight, below_v = min(1, dt_ms / _MEMORY_MS), 0.0
        for k, volts in enumerate(paused_v):
            moved_v = volts - recent_v[k]
            if moved_v * below_v < 0 and min(abs(moved_v), abs(below_v)) > _APART_V:
                self._recent_v = []
                return k
            recent_v[k] += weight * moved_v
            below_v = moved_v
        return 0


def _loose_tap(moved_v: list[float]) -> int:
    for tap in range(1, len(moved_v)):
        below_v, above_v = moved_v[tap - 1 : tap + 1]
        if below_v * above_v < 0 and min(abs(below_v), abs(above_v)) > _STAYED_V / 2:
            return tap
    return 0 if abs(moved_v[0]) > abs(moved_v[-1]) else len(moved_v)


def _together(moved_v: list[float]) -> bool:
    """True if all cells moved the same way, as they do when the sun comes out during a pulse."""
    most_v = max(moved_v or [0], key=abs)
    return bool(most_v) and all(volts * most_v > _ALIKE * most_v * most_v for volts in moved_v)


class TapPulse:
    """Tests the taps, idle ones too: each link in turn gives a brief pulse of current.

    Real cells spring back. A loose tap's capacitors stay where they were pushed, and an input
    that has frozen does not move at all.
    """

    def __init__(self, board: "Board", bridges: "Bridges", monitor: "CellMonitor") -> None:
        self._bridges, self._monitor = bridges, monitor
        self._round_ms = int(min(_ROUND_MS, cell_ms(board, 10 * _ROUND_MS)))
        self._drive_v: float = _PUSH_A * board["link"]["loop_ohm"]
        self._diodes_v: float = 2 * board["link"]["diode_v"]
        self._links = len(monitor.volts) - 1
        self.restart()

    def restart(self) -> None:
        self._link = self._wait_ms = 0
        self.passed = False  # every link has had its turn

    def step(self, duties: list[float], dt_ms: int) -> None:
        """Run the pulses that are due, then restore `duties`. The first round has no waits."""
        self._wait_ms -= dt_ms
        for _ in range(_MOST_PER_TICK):
            if self._wait_ms > 0:
                return
            self.test(self._link, duties)
            self._link = (self._link + 1) % self._links
            self.passed = self.passed or not self._link
            self._wait_ms = self._round_ms // self._links if self.passed else 0

    def test(self, k: int, duties: list[float]) -> None:
        """Test the taps with link k. It trips only on the same finding twice, to reject noise."""
        trip = self._pulse(k, duties)
        again = trip and self._pulse(k, duties)
        if trip and again and trip.name == again.name:
            raise trip

    def _pulse(self, k: int, duties: list[float]) -> "Trip | None":
        bridges = self._bridges
        before_v = self._paused_v([])
        lower_v, upper_v = before_v[k : k + 2] or (0, 0)
        if min(lower_v, upper_v) < LEAST_PROBED_V:  # the monitor will say why
            bridges.switch(duties)
            return None
        push_v = self._drive_v + bridges.dead_share * (lower_v + upper_v + self._diodes_v)
        push_v *= 1 if lower_v < upper_v else -1  # towards the cell with more room
        bridges.switch([0.0] * k + [(lower_v + push_v) / (lower_v + upper_v)])
        time.sleep_us(_SETTLE_US)
        pushed_v = self._monitor.sample_v()
        after_v = self._paused_v(duties)
        moved_v = [now - was for now, was in zip(after_v, before_v)]
        bridges.resume()
        if _together(moved_v):
            return None
        if moved_v and max(map(abs, moved_v)) > _STAYED_V:
            return open_tap(_loose_tap(moved_v))
        for n, other in ((k, k + 1), (k + 1, k)) if pushed_v else ():
            # Where a cell is the difference of two taps, one frozen tap can freeze both readings.
            felt = self._monitor.coarse or abs(pushed_v[other] - before_v[other]) > _FELT_V
            if felt and pushed_v[n] == before_v[n]:
                return Trip("stale-reading", f"input {n + 1} does not follow its link's current")
        return None

    def _paused_v(self, duties: list[float]) -> list[float]:
        self._bridges.pause(duties)
        time.sleep_us(_SETTLE_US)
        return self._monitor.sample_v()
