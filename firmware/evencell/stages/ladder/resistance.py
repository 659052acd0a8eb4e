"""Each cell's resistance, which says how far the source's current will lift its voltage."""

import time
from math import exp

from evencell.margins import UNMEASURED
from evencell.pack import HIGHEST_C, LOWEST_C, coldness
from evencell.timing import cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Iterator

    from evencell.config import Board
    from evencell.drivers.cell_monitor import CellMonitor
    from evencell.pack import Pack
    from evencell.stages.ladder.links import Links

SETTLED_TICKS = 5  # after a relay has moved: for a slow supply, and for the monitor's median

_STEP_MS = 5000  # for this long after a step of current, a cell's rise is mostly its resistance
_TICK_MS = 100  # the ladder's tick
_SAME_K = 2  # a smaller change of temperature moves a resistance by under 10 %
_RANGE = (0.25, 6)  # the limits of a measured resistance, as multiples of the profile's
_LEAST_STEP = 0.2  # of the source's current: a smaller step is not used
_SURVEY_SHARE = 0.5  # of a link's limit: the test current
_LEAST_SURVEY_SHARE = 0.05  # of a link's limit: a smaller current is too little to measure with
_SURVEY_SETTLE_US = 3000  # for the test current to settle: four time constants of a link's choke


class Resistance:
    """Measures the resistances, best of all from the step of current when a relay closes.

    That step could take an old, nearly full cell too high, so the links can measure beforehand.
    """

    def __init__(
        self, board: "Board", pack: "Pack", monitor: "CellMonitor", links: "Links"
    ) -> None:
        self._pack, self._monitor, self._links = pack, monitor, links
        self._nominal_ohms = list(pack.ohms)
        self._limit_a: float = board["link"]["limit_a"]
        self._trip_v: float = board["profile"]["limits"]["trip_v"]
        self._least_step_a: float = _LEAST_STEP * board["charge"]["current_a"]
        self._step_ticks = cell_ms(board, _STEP_MS, _TICK_MS) // _TICK_MS
        self._activation_k: float = board["profile"]["thermal"].get("activation_k", 0)
        self._at_c = 25.0  # the temperature for which the pack's resistances hold
        self._steady: tuple[list[float], float] = ([], 0.0)  # volts and amps, before a relay moved
        self._steady_age_ticks = 0
        self.known = False

    def doubt(self) -> float:
        """How many times too low the pack's resistances may be."""
        return 1 if self.known else UNMEASURED

    def hampers(self, volts: list[float], set_point_v: float) -> bool:
        """True if the resistances are unmeasured, and their worst case would hold a link back."""
        rise_v = UNMEASURED * self._nominal_ohms[0] * self._limit_a / 2
        return not self.known and max(volts) + rise_v > set_point_v

    def follow_relays(self, closed: bool, unmoved_ticks: int) -> None:
        """Measure the resistances from a relay's step of current. Call after each reading.

        `closed` means that either relay is closed. `unmoved_ticks` counts from a relay's last move.
        The relays may move more than once after the last steady reading, and the cells relax
        meanwhile. So it is that reading's age which says whether the step is still of use.
        """
        pack, monitor, (before_v, before_a) = self._pack, self._monitor, self._steady
        step_a = pack.string_a - before_a
        self._steady_age_ticks = max(self._steady_age_ticks + 1, unmoved_ticks)
        if unmoved_ticks > SETTLED_TICKS:
            self._steady, self._steady_age_ticks = (monitor.volts, pack.string_a), 0
            self._follow_temperature()
        elif closed and before_v and abs(step_a) > self._least_step_a:
            if self._steady_age_ticks > self._step_ticks:
                return
            volts = monitor.volts if unmoved_ticks == SETTLED_TICKS else monitor.latest_v()
            self._take([(v - was_v) / step_a for v, was_v in zip(volts, before_v)])

    def survey(self) -> "Iterator[bool]":
        """Run each link alone for 25 ms, and read the cells meanwhile. Yields True after each.

        With the links' current m_k in cell k, and tap wires of resistance t, input k rises by

            R_k m_k + t_k (m_k - m_k-1) + t_k+1 (m_k - m_k+1)

        So the inputs on either side of a link's two cells show the resistance of its outer taps. A
        tap that no link shows counts as part of its cell, which errs on the safe side.
        """
        links, monitor, count = self._links, self._monitor, len(self._nominal_ohms)
        taps, seen = [0.0] * (count + 1), []
        for k in range(count - 1):
            before_v = monitor.sample_v() or monitor.volts
            side = 1 if before_v[k] < before_v[k + 1] else -1  # towards the cell with more room
            room_a = (self._trip_v - min(before_v[k : k + 2])) / UNMEASURED / self._nominal_ohms[k]
            links.pulse(k, side * min(_SURVEY_SHARE * self._limit_a, 2 * room_a), before_v)
            time.sleep_us(_SURVEY_SETTLE_US)
            volts = monitor.sample_v()
            amps = links.end_pulse(k)
            if volts and abs(amps) > _LEAST_SURVEY_SHARE * self._limit_a:
                ohms = [0.0] + [2 * (v - was) / amps for v, was in zip(volts, before_v)] + [0.0]
                taps[k], taps[k + 2] = max(taps[k], -ohms[k]), max(taps[k + 2], ohms[k + 3])
                seen.append((k, ohms[k + 1], -ohms[k + 2]))
            yield True
        found = [UNMEASURED * ohms for ohms in self._nominal_ohms]
        for k, lower_ohm, upper_ohm in seen:
            found[k] = min(found[k], lower_ohm - taps[k] - 2 * taps[k + 1])
            found[k + 1] = min(found[k + 1], upper_ohm - taps[k + 2] - 2 * taps[k + 1])
        self._take(found)

    def _follow_temperature(self) -> None:
        """Scale the resistances by Arrhenius' law, as they may double between noon and dawn."""
        now_c, was_c = min(self._pack.temps_c), self._at_c
        if self.known and abs(now_c - was_c) > _SAME_K and LOWEST_C < now_c < HIGHEST_C:
            factor = exp(self._activation_k * coldness(now_c, was_c))
            self._pack.ohms, self._at_c = [factor * ohms for ohms in self._pack.ohms], now_c
            self._pack.ohms_drift *= factor

    def _take(self, ohms: list[float]) -> None:
        least, most = _RANGE
        self._pack.ohms = [
            max(least * nominal, min(each, most * nominal))
            for each, nominal in zip(ohms, self._nominal_ohms)
        ]
        self._pack.ohms_drift = 1
        self.known, self._at_c = True, min(self._pack.temps_c)
