"""What the Pico knows of its pack across resets: the estimates, the totals and the last events."""

from array import array

from evencell.config import store
from evencell.states import ABSORPTION, BULK, SOFT_START
from evencell.timing import cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board
    from evencell.gauge.gauge import Gauge
    from evencell.pack import Pack
    from evencell.safety.leak import Leak

VERSION = 1
FILE = "history.json"
_MOST_EVENTS = 20
_MOST_CAUSE = 90  # characters
_TOTALS = ("charged_mas", "discharged_mas", "running_ms", "on_ms", "writes")
_MOVED = 0.02  # of a full charge: a larger change is worth a write
# A token bucket limits the wear of the flash. Times are cell time: see timing.py.
_WRITE_MS = 120_000  # one write is earned in this time
_BURST = 10  # the most writes that can be saved up
_STALE_MS = 6 * 3_600_000  # after this long, write even if nothing has changed


class History:
    def __init__(self, board: "Board") -> None:
        battery = board["battery"]
        self._speed_up = 1 / cell_ms(board, 1)
        self._pack_name = "{} x {:g} Ah of {}".format(
            sum([cell["series"] for cell in board["cells"]]),
            battery["capacity_ah"],
            board["profile"]["chemistry"],
        )
        self._cells: int = battery["cells"]
        self._credit_ms: float = _BURST * _WRITE_MS
        self.forget()
        self.news = False  # an event has not been written yet
        try:
            stored = store.read(FILE)
            if stored:
                self._load(stored)
        except (OSError, ValueError, KeyError, TypeError):
            self.forget()
            self.note("pack", FILE + " cannot be read, so the history begins again")

    def forget(self) -> None:
        self.estimates: dict[str, Any] | None = None  # as Gauge.snapshot() gives them
        self.lost_bp: list[int] = []  # each cell's evidence of a leak: see safety/leak.py
        self._totals = dict.fromkeys(_TOTALS, 0)
        self._events: list[tuple[int, str, str]] = []
        self._written_soc = array("f")
        self._unwritten_ms = 0

    def _load(self, stored: "dict[str, Any]") -> None:
        if stored["version"] != VERSION:
            raise ValueError
        if stored["pack"] != self._pack_name:
            self.note("pack", "the board file names another pack, so the history begins again")
            return
        self._totals = {name: int(stored[name]) for name in _TOTALS}
        self._events = [(int(s), str(name), str(cause)) for s, name, cause in stored["events"]]
        self.estimates = stored["estimates"]
        self.lost_bp = [int(each) for each in stored.get("lost_bp", ())]
        if len(self.lost_bp) not in (0, self._cells):
            raise ValueError
        if not (self.estimates is None or isinstance(self.estimates, dict)):
            raise TypeError

    def note(self, name: str, cause: str) -> None:
        """Record an event, unless it is a routine phase or repeats one of the last two."""
        cause = cause[:_MOST_CAUSE]
        recent = [event[1:] for event in self._events[-2:]]
        if name not in (SOFT_START, BULK, ABSORPTION) and (name, cause) not in recent:
            self._events.append((self._totals["on_ms"] // 1000, name, cause))
            del self._events[:-_MOST_EVENTS]
            self.news = True

    def count(self, pack: "Pack", running: bool, dt_ms: int) -> None:
        totals, dt_ms = self._totals, round(dt_ms * self._speed_up)
        totals["on_ms"] += dt_ms
        self._unwritten_ms += dt_ms
        if self._credit_ms < _BURST * _WRITE_MS:
            self._credit_ms += dt_ms
        if running:
            moved_mas = round(pack.string_a * dt_ms)
            totals["running_ms"] += dt_ms
            totals["charged_mas" if moved_mas > 0 else "discharged_mas"] += abs(moved_mas)

    def is_due(self, pack: "Pack", running: bool) -> bool:
        """True if a write is due. While the rig runs, an event alone is not worth a pause."""
        if self._credit_ms < _WRITE_MS or not pack.soc:
            return False
        return (self.news and not running) or self._unwritten_ms > _STALE_MS or self.has_moved(pack)

    def has_moved(self, pack: "Pack") -> bool:
        """True if a cell's charge has changed enough for a write, and the rate limit allows one."""
        self._written_soc = self._written_soc or array("f", pack.soc)
        if self._credit_ms < _WRITE_MS:
            return False
        return any(abs(now - was) > _MOVED for now, was in zip(pack.soc, self._written_soc))

    def take(self, gauge: "Gauge", leak: "Leak") -> None:
        self.estimates, self.lost_bp = gauge.snapshot(), leak.snapshot()

    def write(self, pack: "Pack") -> None:
        """Write the history to flash. Call only with the gates off."""
        self._credit_ms -= _WRITE_MS
        self._written_soc, self._unwritten_ms, self.news = array("f", pack.soc), 0, False
        self._totals["writes"] += 1
        data = {"version": VERSION, "pack": self._pack_name, "estimates": self.estimates}
        data.update(self._totals)
        data["events"], data["lost_bp"] = self._events, self.lost_bp
        try:
            store.write(FILE, data)
        except OSError as error:  # a full flash costs only the history
            self.note("pack", f"{FILE} cannot be written: {error}")
            self.news = False

    def report(self) -> "dict[str, Any]":
        totals = self._totals
        return {
            "event": "history",
            "charged_mah": totals["charged_mas"] // 3600,
            "discharged_mah": totals["discharged_mas"] // 3600,
            "running_s": totals["running_ms"] // 1000,
            "on_s": totals["on_ms"] // 1000,
            "writes": totals["writes"],
            "events": self._events,
        }
