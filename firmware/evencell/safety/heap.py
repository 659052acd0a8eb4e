"""Collects garbage while core 0 has time to spare, and not when the heap runs out in a tick.

A heap that has once run out is fragmented by long-lived objects, and may then have no room for core
1's stack or a long reply. So collections come before the console, and are never put off long.
"""

import gc
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CELL_MS = 4000  # in this time divided by the cell count, garbage fills under half of the heap
_COUNT_EVERY_MS = 500  # between two counts of the free bytes, as counting is slow
_COUNT_MS = 10  # an upper bound on the time that one count takes
_MOST_LATE_MS = 300  # the longest postponement, as a nearly full heap leaves no spare time
_LEAST_BYTES = 16_000  # with less, collections would crowd out the control

# Code that runs only with the power off. It is imported where it is used.
_ON_DEMAND = (
    "config.board config.calibration config.parts config.profile config.schema "
    "operator.selftest operator.walk safety.remedies stages.{0}.rules stages.{0}.selftest"
)


def unload_idle_code(stage: str) -> None:
    """Free the modules that a run does not need: about 15 KB, and more after a self-test."""
    for name in _ON_DEMAND.format(stage.replace("-", "_")).split():
        package, _, module = ("evencell." + name).rpartition(".")
        if sys.modules.pop("evencell." + name, None):
            delattr(sys.modules[package], module)


class Heap:
    def __init__(self, cells: int) -> None:
        self._period_ms = min(_COUNT_EVERY_MS, _CELL_MS // cells)
        self._overdue_ms = self._period_ms + min(self._period_ms, _MOST_LATE_MS)
        self._uncounted_ms = 0
        self._collect()
        self.free_bytes = gc.mem_free()  # just after a recent collection

    def tend(self, until_ticks_ms: "Any", dt_ms: int) -> None:
        """Collect when due. Raises MemoryError while there is still room to stop and say why."""
        self._since_ms += dt_ms
        self._uncounted_ms += dt_ms
        if self._since_ms < self._period_ms:
            return
        spare_ms = time.ticks_diff(until_ticks_ms, time.ticks_ms()) - self._collection_ms
        if spare_ms <= 0 and self._since_ms + dt_ms <= self._overdue_ms:
            return  # the heap can hold another tick's garbage
        self._collect()
        if self._uncounted_ms >= _COUNT_EVERY_MS + (0 if spare_ms > _COUNT_MS else _MOST_LATE_MS):
            self._uncounted_ms = 0
            self.free_bytes = gc.mem_free()
            if self.free_bytes < _LEAST_BYTES:
                raise MemoryError("the heap is nearly full")

    def _collect(self) -> None:
        start = time.ticks_ms()
        gc.collect()
        self._collection_ms: int = time.ticks_diff(time.ticks_ms(), start) + 1
        self._since_ms: int = 0
