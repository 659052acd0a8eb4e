"""How long to wait before the next try, after a limit or an absent source has stopped a run."""

from evencell.timing import MINUTE_MS, OnDelay, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

_FIRST_MS = 10_000  # the first wait, which each retry doubles
_MOST_DOUBLINGS = 5  # to 320 s, so a relay opens at most 12 times in an hour
_STEADY_MS = 10 * MINUTE_MS  # after running for this long, the next wait is _FIRST_MS again


class RetryBackoff:
    """Each wait is twice as long as the last. No number of tries ever latches a fault."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._running = OnDelay(cell_ms(board, _STEADY_MS))
        self._waits = 0
        self._fed = False  # the source has given current since the last wait

    def run(self, fed: bool, dt_ms: int) -> None:
        """Call in each tick with the power on. `fed` means that the source gives current."""
        self._fed = self._fed or fed
        if self._running.step(True, dt_ms):
            self._waits = 0

    def next_wait(self, dark: bool) -> OnDelay:
        """Return the timer for the next wait. Step it with True while the cause is gone.

        `dark` means that the source has gone. The relay then breaks no current and does not wear,
        so the backoff starts afresh if the source has given current since the last wait.
        """
        if dark and self._fed:
            self._waits = 0
        self._fed, delay_ms = False, _FIRST_MS << self._waits
        self._waits, self._running.held_ms = min(self._waits + 1, _MOST_DOUBLINGS), 0
        return OnDelay(cell_ms(self._board, delay_ms, 1000))
