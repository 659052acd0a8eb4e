"""Decides which commands from the broker are obeyed, and carries them out in turn."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

from host_sim.bench.bench import Refused
from host_sim.errors import InputError

_MOST_WAITING = 4
_LONGEST_LINE = 40
_RETRY_S = 1


class Commands:
    """A queue of commands. A `stop` cancels those waiting, and is retried until it arrives."""

    def __init__(
        self, send: Callable[[str], None], tell: Callable[[str], None], may_start: bool
    ) -> None:
        """`send` types a line at the console, and raises InputError if that fails."""
        self._send, self._tell, self.may_start = send, tell, may_start
        self.reply = ""  # what became of the last command
        self._waiting: deque[str] = deque()
        self._stop_due = self._closed = False
        self._changed = threading.Condition()

    def receive(self, payload: bytes, modes: Sequence[str], objection: str) -> None:
        """`objection` is a reason to obey nothing but `stop` just now."""
        line = " ".join(payload.decode(errors="replace").lower().split())
        with self._changed:
            if line == "stop":
                self._stop_due = True
                self._waiting.clear()
            elif line not in ("start", "clear", *(f"start {mode}" for mode in modes)):
                self._report(line[:_LONGEST_LINE], "refused: this rig has no such command")
            elif not self.may_start:
                self._report(line, "refused: the monitor was started without --mqtt-commands")
            elif objection:
                self._report(line, f"refused: {objection}")
            elif len(self._waiting) >= _MOST_WAITING:
                self._report(line, "refused: too many commands are waiting")
            else:
                self._waiting.append(line)
            self._changed.notify()

    def run(self) -> None:
        while line := self._next():
            try:
                self._send(line)
            except InputError as error:
                self._report(line, f"failed: {error}")
                if line == "stop" and not isinstance(error, Refused):
                    self._stop_again()
            else:
                self._report(line, "done")

    def close(self) -> None:
        """Make run() end, after a last try at any `stop` that is due."""
        with self._changed:
            self._closed = True
            self._waiting.clear()
            self._changed.notify()

    def _next(self) -> str:
        """Wait for the next command. Returns "" once this is closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._stop_due or self._waiting or self._closed)
            if self._stop_due:
                self._stop_due = False
                return "stop"
            return self._waiting.popleft() if self._waiting else ""

    def _stop_again(self) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._closed, _RETRY_S):
                self._stop_due = True
                self._waiting.clear()

    def _report(self, line: str, outcome: str) -> None:
        if self.reply != (reply := f"`{line}` {outcome}") or outcome == "done":
            self._tell(f"MQTT: {reply}")
        self.reply = reply
