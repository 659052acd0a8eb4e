"""Reads what the firmware prints."""

import json
from contextlib import suppress
from typing import Any

Record = dict[str, Any]  # one line of JSON from the firmware
AT_REST = ("idle", "done", "stopped", "fault")  # the states with no run under way


def parse_record(line: bytes) -> Record | None:
    """The record that ends this line. A reset can leave half of another record before it."""
    start = line.find(b"{")
    while start >= 0:
        with suppress(ValueError):
            record: Record = json.loads(line[start:])
            return record if "event" in record else None
        start = line.find(b"{", start + 1)
    return None


class Telemetry:
    def __init__(self) -> None:
        self._partial = b""
        self._text: list[str] = []
        self.interrupted = False
        self.state = "idle"
        self._changes: list[tuple[int, Record]] = []  # with the number of their boot
        self.last: dict[str, Record] = {}  # the latest record of each event
        self._boots_ns: list[int] = []  # the engine's time at each boot's 0 ms

    @property
    def boots(self) -> int:
        return len(self._boots_ns)

    def changes(self) -> list[tuple[int, Record]]:
        """Each change of state or of degradation, with its time on the engine's clock."""
        return [
            (self._boots_ns[boot] + record.get("ms", 0) * 10**6, record)
            for boot, record in self._changes
        ]

    def feed(self, data: bytes, now_ns: int) -> None:
        *lines, self._partial = (self._partial + data).split(b"\n")
        for line in lines:
            if record := parse_record(line):
                self._record(record, now_ns)
            elif line.startswith(b"KeyboardInterrupt"):
                self.interrupted = True
            else:
                self._text = [*self._text[-20:], line.decode(errors="replace").rstrip()]

    def check_alive(self) -> None:
        if "refused" in self.last:
            raise RuntimeError(f"the firmware refused: {self.last['refused']['cause']}")
        if self._partial.startswith(b">>>") and not self.interrupted:
            raise RuntimeError("the firmware has ended:\n" + "\n".join(self._text))

    def faulted_at(self, t_ns: int) -> bool:
        states = [r["state"] for at_ns, r in self.changes() if at_ns <= t_ns and "state" in r]
        return states[-1:] == ["fault"]

    def _record(self, record: Record, now_ns: int) -> None:
        event = record["event"]
        boot_ns = now_ns - record.get("ms", 0) * 10**6
        if event == "boot" or not self._boots_ns:
            self._boots_ns.append(boot_ns)
            self.state, self.interrupted = "idle", False
            self.last.pop("sample", None)
        # A record can only arrive after it was made, so the one with the least delay gives the best
        # estimate of the boot's time.
        self._boots_ns[-1] = min(self._boots_ns[-1], boot_ns)
        self.last[event] = record
        if event in ("state", "degraded"):
            self.state = record.get("state", self.state)
            self._changes.append((len(self._boots_ns) - 1, record))
