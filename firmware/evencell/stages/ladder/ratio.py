"""Checks the voltage inputs against the links, which need no input to compare two cells.

A choke carries no mean current at the duty D = V_lower / (V_lower + V_upper). So a little more
than the duty that the inputs give must drive a positive current, and a little less a negative one.
If both duties drive it the same way, an input is wrong, and balancing would overcharge a cell.
"""

import time

from evencell.safety.faults import Trip
from evencell.stages.ladder.bridges import LEAST_PROBED_V
from evencell.timing import MINUTE_MS, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.cell_monitor import CellMonitor
    from evencell.stages.ladder.bridges import Bridges
    from evencell.stages.ladder.links import Links

# Link running time before the first test, and between tests. An input would have to be far off to
# move a cell's charge by 2 % in these times.
_FIRST_MS, _PERIOD_MS = 10_000, 5 * MINUTE_MS
# More than one PWM count and the inputs' usual errors; see tolerance_v().
_LEAST_V, _MOST_V = 0.04, 0.08
_SETTLE_US = 3000  # four time constants of a choke
_SURE_SHARE = 0.01  # of a link's limit: beyond its sensor's offset


def tolerance_v(board: "Board") -> float:
    """Return the voltage offset with which each link is probed.

    An input that reads e volts too low moves its links' balance by e / 2. With N cells, balancing
    then lifts that input's cell by e (N - 1) / N, which may use four fifths of the room under the
    cell's rating.
    """
    cells, link = board["battery"]["cells"], board["link"]
    max_v = board["profile"]["limits"]["max_v"]
    volts = 0.8 * (max_v - board["charge"]["charge_v"]) * cells / (cells - 1) / 2
    skew_v = 2 * max_v * link["skew_ns"] * link["frequency_khz"] * 1e-6
    return float(max(_LEAST_V, min(volts, _MOST_V)) + skew_v)


class RatioTest:
    """Probes once a tick, with a high and a low duty in turn. Trips if four drive the same way."""

    def __init__(
        self, board: "Board", bridges: "Bridges", links: "Links", monitor: "CellMonitor"
    ) -> None:
        self._bridges, self._links, self._monitor = bridges, links, monitor
        self._tolerance_v = tolerance_v(board)
        self._sure_a: float = _SURE_SHARE * board["link"]["limit_a"]
        self._period_ms = cell_ms(board, _PERIOD_MS, 10_000)
        self._due_ms = cell_ms(board, _FIRST_MS, 1000)
        self._probes: list[list[float]] = []  # each link's current, in each probe of this test

    def step(self, duties: list[float], dt_ms: int) -> None:
        """Probe if a test is due, then restore `duties`. Call in each tick in which a link runs."""
        self._due_ms -= dt_ms
        if self._due_ms > 0:
            return
        probes = self._probes
        probes.append(
            self._probe(duties, -self._tolerance_v if len(probes) & 1 else self._tolerance_v)
        )
        alike = [min(each) > self._sure_a or max(each) < -self._sure_a for each in zip(*probes)]
        if len(probes) > 1 and not any(alike):
            self._probes, self._due_ms = [], self._period_ms
        elif len(probes) == 4:
            k, self._probes = alike.index(True), []
            high, low = (k + 1, k + 2) if probes[0][k] > 0 else (k + 2, k + 1)
            raise Trip("voltage-sensor", f"cell {high} reads too high, or cell {low} too low")

    def _probe(self, duties: list[float], offset_v: float) -> list[float]:
        bridges = self._bridges
        bridges.pause([])
        time.sleep_us(_SETTLE_US)
        volts = self._monitor.sample_v()
        try:
            if not volts or min(volts) < LEAST_PROBED_V:  # the monitor will say why
                return [0.0] * len(duties)
            bridges.switch(
                [(volts[k] + offset_v) / sum(volts[k : k + 2]) for k in range(len(duties))]
            )
            time.sleep_us(_SETTLE_US)
            return self._links.sample_a()
        finally:
            bridges.switch(duties)
