"""Keeps the last fault and the readings before it in flash, so that a reset cannot clear it."""

from array import array

from evencell.config import store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.pack import Pack

VERSION = 1
FILE = "fault.json"
_PERIOD_MS = 500  # between two snapshots of the readings
_KEPT = 4  # snapshots: about the last 2 s before a fault


class BlackBox:
    def __init__(self) -> None:
        self._recent: list[tuple[int, array[float], array[float], list[float]]] = []
        self._now_ms = self._due_ms = 0
        try:
            self.last = store.read(FILE) or {}
        except (OSError, ValueError):
            self.last = {"latched": True, "fault": "exception", "cause": FILE + " cannot be read"}

    def watch(self, pack: "Pack", dt_ms: int) -> None:
        self._now_ms += dt_ms
        if self._now_ms >= self._due_ms:
            self._due_ms = self._now_ms + _PERIOD_MS
            self._note(pack)

    def latched(self) -> "list[tuple[str, str]]":
        """Return the name and cause of each stored fault that is still latched."""
        last = self.last
        if not last.get("latched"):
            return []
        return [(last["fault"], last["cause"])] + list(last.get("others", ()))

    def latch(self, faults: "list[tuple[str, str]]", pack: "Pack") -> None:
        """Store the faults, gravest first, with the readings from before the earliest fault."""
        self._note(pack)
        readings = (self.last.get("latched") and self.last.get("readings")) or [
            {
                "before_ms": self._now_ms - at_ms,
                "mv": [round(1000 * volts) for volts in cells_v],
                "ma": [round(1000 * amps) for amps in cells_a],
                "c": [round(temp_c) for temp_c in temps_c],
            }
            for at_ms, cells_v, cells_a, temps_c in self._recent
        ]
        self._recent = []
        name, cause = faults[0]
        self.last = {"version": VERSION, "fault": name, "cause": cause, "readings": readings}
        self.last["others"] = faults[1:]
        self._write(True)

    def unlatch(self) -> None:
        if self.last.get("latched"):
            self._write(False)

    def _note(self, pack: "Pack") -> None:
        self._recent.append(
            (self._now_ms, array("f", pack.volts), array("f", pack.amps), pack.temps_c[:])
        )
        if len(self._recent) > _KEPT:
            del self._recent[0]

    def _write(self, latched: bool) -> None:
        last: dict[str, Any] = self.last
        last["latched"] = latched
        try:
            store.write(FILE, last)
        except OSError as error:  # a full flash must not hide the fault itself
            last["unsaved"] = str(error)
