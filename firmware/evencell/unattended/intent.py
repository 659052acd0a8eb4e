"""What the user last asked for, kept in flash so that a reset neither ends it nor undoes a stop."""

import binascii

from evencell.config import store

VERSION = 1
FILE = "intent.json"
STOP = "stop"


class Intent:
    """`requested` is a mode, STOP or nothing. A mode becomes STOP if the board file changes."""

    def __init__(self) -> None:
        with open("board.json", "rb") as file:
            self._board = binascii.crc32(file.read())
        try:
            stored = store.read(FILE) or {"version": VERSION, "wish": "", "board": self._board}
            same = stored["version"] == VERSION and stored["board"] == self._board
            self.requested: str = stored["wish"] if same or stored["wish"] == "" else STOP
        except (OSError, ValueError, KeyError):
            self.requested = STOP  # the unreadable request may have been a stop

    def record(self, requested: str) -> None:
        """Save the request. Call with the power off. Raises OSError if the write fails."""
        if requested != self.requested:
            store.write(FILE, {"version": VERSION, "wish": requested, "board": self._board})
            self.requested = requested
