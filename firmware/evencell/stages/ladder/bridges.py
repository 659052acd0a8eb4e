"""The half bridges' gates, one PWM slice each.

In phase-correct mode the counter runs up and down. The upper switch (output A) is on below one
compare value, and the lower switch (B, inverted) from a second one, so the gap between the two
values is the dead time on both edges:

    counter   0 . . . a . b . . . top . . . b . a . . . 0
    upper     ########                           ########
    lower                 ###################

A slice takes up both values together at 0, in the middle of the upper pulse, where the choke's
current crosses its mean. A link (a half bridge and its choke) thus starts and stops on half an
upper pulse, with no offset in its current.
"""

import time

from machine import Pin

from evencell.drivers import pwm
from evencell.stages.ladder.ratings import COUNT_NS, half_period_counts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

OFF = 0.0  # as a duty
LEAST_PROBED_V = 1  # a test pulse has no feedback, so none goes to a cell under this


class Bridges:
    def __init__(self, board: "Board") -> None:
        self._uppers: list[int] = board["pins"]["upper"]
        self._counts = half_period_counts(board["link"])
        self._dead_counts: int = -(-board["link"]["dead_time_ns"] // COUNT_NS)
        self.period_us = 2 * self._counts * COUNT_NS / 1000
        dead_ns = max(self._dead_counts * COUNT_NS, board["link"]["driver_dead_ns"])
        self.dead_share: float = dead_ns / 1000 / self.period_us  # of the period, on each edge
        self._slices: list[pwm.Slice] = []
        self._switching: list[tuple[pwm.Slice, int]] = []
        self.stop()

    def start(self) -> None:
        """Start the counters in step, with every switch off."""
        flags = pwm.PHASE_CORRECT | pwm.INVERT_B
        self._slices = [pwm.Slice(gpio, self._counts, flags) for gpio in self._uppers]
        pwm.start_together(self._slices)
        for each, gpio in zip(self._slices, self._uppers):
            each.attach(gpio)
            each.attach(gpio + 1)

    def pause(self, duties: list[float]) -> bool:
        """Stop the pulses until resume(), which applies these duties. True if any link was on.

        A duty is the upper switch's share of the period, counted between the dead times' middles.
        """
        counts, before = self._counts, self._switching
        early = (self._dead_counts - 1) / 2
        self._switching = [
            (each, int(duty * counts - early)) for each, duty in zip(self._slices, duties) if duty
        ]
        for each, _ in before:
            each.compare(0, counts)
        return bool(before)

    def resume(self) -> None:
        for each, upper in self._switching:
            each.compare(upper, upper + self._dead_counts)

    def switch(self, duties: list[float]) -> None:
        self.pause(duties)
        self.resume()

    def stop(self) -> None:
        """Let the period end, then hold the pins low. A stopped slice could leave one high."""
        if self.pause([]):
            time.sleep_us(int(self.period_us) + 1)
        self._slices = []
        for gpio in self._uppers:
            Pin(gpio, Pin.OUT, value=0)
            Pin(gpio + 1, Pin.OUT, value=0)
