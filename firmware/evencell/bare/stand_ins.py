"""Stand-ins for a missing rig: a guard without pins, and a stage with invented readings."""

import time

from evencell.drivers.adc import MID_CODE, SAMPLE_US
from evencell.stages.base import Stage
from evencell.stages.npc import fast
from evencell.stages.npc.core1 import Command, NpcCore1

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.charge import Target

_ALWAYS_HIGH_GPIO = 23  # app.py drives it, and it has no pin on the header
_BLOCK_V, _AIR_C = 12.4, 25.0


class NoGuard:
    """Stands in for the guard and its heartbeat, relays and watchdog. Every call does nothing."""

    mask = relay_mask = 0  # with empty masks, core 1 takes as long but changes no pin
    fault_mask = 1 << _ALWAYS_HIGH_GPIO

    def __init__(self, _pins: "dict[str, int]") -> None:
        pass

    def __getattr__(self, _name: str) -> "NoGuard":
        return self

    def __call__(self, *_: "Any") -> None:
        pass

    def __bool__(self) -> bool:
        return False


class BareStage(Stage):
    """Runs the NPC's own fast loop and gate program, on the real ADC's open inputs."""

    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self._core1 = NpcCore1(self.board, self.guard, 1, 1)
        self._core1.control[fast.TRIP_SQUARED] = 1 << 30  # an open input may read anything
        self._command = command = Command(self.board["line"]["hz"])
        command.block_v, command.string_v = _BLOCK_V, 2 * _BLOCK_V
        self._answered = True
        self._started_us = time.ticks_us()
        self.period_us = 0.0
        self.samples = self.lost_samples = 0

    def sense(self, dt_ms: int) -> None:
        pack = self.pack
        for k in range(2):
            pack.amps[k] = pack.string_a
            pack.volts[k] = _BLOCK_V + pack.ohms[k] * pack.string_a
        pack.temps_c, pack.ready = [_AIR_C, _AIR_C], True
        if self._core1.running:
            self._answered = self._core1.answered()
            if self._answered:
                self._core1.read()
            else:
                self.suspect("core1-hang")

    def prepare(self) -> bool:
        if not self._core1.running:
            self._core1.start(MID_CODE, MID_CODE, self._command)
            self._started_us = time.ticks_us()
            self._core1.offer(self._command)
        return True

    def control(self, target: "Target", dt_ms: int) -> None:
        self.pack.string_a = target.string_a
        self._command.amplitude_a = 3 * target.string_a  # roughly the line current of a real rig
        if self._answered:
            self._core1.offer(self._command)

    def stop(self) -> None:
        """Stop core 1's loop, and record its period and how many samples it lost.

        The loop exits at the first sign of an overflow, so it has lost none if it still runs.
        """
        core1 = self._core1
        if core1.running:
            self.period_us = core1.period_us()
            elapsed_us = time.ticks_diff(time.ticks_us(), self._started_us)
            self.samples = round(2 * elapsed_us / self.period_us)
            if core1.control[fast.EXIT] != fast.RUNNING:
                self.lost_samples = max(1, elapsed_us // SAMPLE_US - self.samples)
        core1.stop()
