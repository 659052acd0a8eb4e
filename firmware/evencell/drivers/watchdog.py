"""Resets the Pico when core 0 hangs, which releases every pin (RP2040 datasheet, 4.7).

The watchdog runs only while the rig is started, will start again by itself, or drives its gates in
a test. So it cannot interrupt a file copy.
"""

from machine import WDT, mem32
from micropython import const

_TIMEOUT_MS = const(250)
# The timeout during a flash write or a wait, with the gates off: longer than any write.
WRITE_MS = const(4000)
_CTRL = const(0x40058000)
_SCRATCH0 = const(0x4005800C)  # survives the watchdog's reset, but not a power cut
_RUNNING = const(0x0EC311ED)
_CORE1_HUNG = const(0x0EC311E1)


class Watchdog:
    def __init__(self) -> None:
        self._timer: WDT | None = None
        self.biting = False  # a reset is coming, and start() and stop() no longer act
        # If the last boot ended without stop(), the scratch register tells which core hung.
        self.fault = {_RUNNING: "core0-hang", _CORE1_HUNG: "core1-hang"}.get(mem32[_SCRATCH0], "")
        self.stop()

    def start(self, timeout_ms: int = _TIMEOUT_MS) -> None:
        if not self.biting:
            mem32[_SCRATCH0] = _RUNNING
            self._timer = WDT(timeout=timeout_ms)

    def feed(self) -> None:
        if self._timer:
            self._timer.feed()

    def stop(self) -> None:
        if not self.biting:
            mem32[_CTRL] = 0  # machine.WDT has no call for this
            mem32[_SCRATCH0] = 0
            self._timer = None

    def reset_for_core1(self) -> None:
        """Let the watchdog expire, as only a reset frees a hung core 1.

        Until that reset, a flash write would block on core 1.
        """
        self.start()
        mem32[_SCRATCH0] = _CORE1_HUNG
        self._timer, self.biting = None, True
