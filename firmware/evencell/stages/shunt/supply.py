"""The supply while its relay is open. Its output capacitor then charges to its voltage limit."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board
    from evencell.stages.shunt.core1 import ShuntCore1

_TEST_MS = 2000  # covers a slow supply's rise, and the delay of the fault relay-welded
_TEST_SHARE = 0.1  # of cell_limit_a
_BLEED_MS = 5000  # for the supply's output capacitor to fall under the string's voltage


class IdleSupply:
    """Tests for a weld just after a charge, as an empty output capacitor takes seconds to fill.

    A full capacitor would trip the rig as the relay closes, so a start waits for it to discharge.
    """

    # When the supply was last driven. A class attribute, because `set` rebuilds the stage.
    _driven_ms: "Any" = None

    def __init__(self, board: "Board", core1: "ShuntCore1") -> None:
        self._core1 = core1
        self._test_a: float = _TEST_SHARE * board["charge"]["cell_limit_a"]
        self._test_ms = 0

    def note_use(self) -> None:
        IdleSupply._driven_ms = time.ticks_ms()

    def test_relay(self) -> None:
        if not self.has_bled():
            self._test_ms = _TEST_MS

    def end_test(self) -> None:
        if self._test_ms:
            self._test_ms = 0
            self._core1.ask_supply(0)

    def tick(self, dt_ms: int) -> None:
        if self._test_ms > dt_ms:
            self._test_ms -= dt_ms
            self._core1.ask_supply(self._test_a)
            self.note_use()
            return
        self.end_test()
        if not self.has_bled() and time.ticks_diff(time.ticks_ms(), self._driven_ms) > _BLEED_MS:
            IdleSupply._driven_ms = None

    def has_bled(self) -> bool:
        return self._driven_ms is None
