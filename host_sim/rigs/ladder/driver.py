"""A link whose half bridge is a motor driver, such as a DRV8833, which times its own switches."""

from collections import deque
from typing import Any

from host_sim.plants.referee import Referee
from host_sim.rigs.ladder.half_bridge import LOWER, UPPER, HalfBridge

CUT_OFF_A = 3.3  # the driver's typical over-current cut-off; it may be as low as 2 A
_RETRY_NS = 1_350_000


def with_dead_time(link: tuple[int, float, float], dead: float) -> tuple[int, float, float]:
    """A link's two duties after the driver has stretched the Pico's dead time to its own.

    `link` is its number and its two duties. `dead` is the driver's dead time over the period.
    """
    k, upper, lower = link
    more = max(0.0, dead - (1 - upper - lower) / 2)
    return k, upper - more, lower - more


class DrivenBridge(HalfBridge):
    """A switch opens one delay after its input falls. The next one closes a dead time after that.

    With both inputs high only the lower switch is on. Too much current opens both for a while.
    """

    def __init__(self, name: str, link: dict[str, Any], ohms: float, referee: Referee) -> None:
        super().__init__(name, link, ohms, referee)
        self._delay_ns: int = link["driver_delay_ns"]
        self._dead_ns: int = link["driver_dead_ns"]
        self._due: deque[tuple[int, int]] = deque()
        self._asked = self._released_ns = self._retry_ns = 0

    def switch(self, t_ns: int, gates: int) -> None:
        gates = LOWER if gates == UPPER | LOWER else gates
        t_ns += self._delay_ns
        if self._asked:
            if self._due and self._due[-1][0] > t_ns:
                self._due.pop()  # a pulse shorter than the dead time
            self._due.append((t_ns, 0))
            self._released_ns = t_ns
        if gates:
            self._due.append((max(t_ns, self._released_ns + self._dead_ns), gates))
        self._asked = gates

    def run_to(self, t_ns: int) -> None:
        while self._due and self._due[0][0] <= t_ns:
            at_ns, gates = self._due.popleft()
            super().run_to(at_ns)
            self.set_switches(at_ns, gates if at_ns >= self._retry_ns else 0)
        super().run_to(t_ns)
        if abs(self.amps) > CUT_OFF_A and t_ns >= self._retry_ns:
            self._retry_ns = t_ns + _RETRY_NS
            self.set_switches(t_ns, 0)
