"""The PC's end of the firmware's console: lines go in, and records come out."""

from collections import deque
from collections.abc import Iterator

from host_sim.bench.cables import Cable, Disconnected
from host_sim.errors import InputError
from host_sim.run.telemetry import Record, parse_record

# Made on the PC, when another client of the port sends `stop`.
STOPPED_ELSEWHERE = "stopped-elsewhere"
UNSOLICITED = (
    *("sample", "state", "degraded", "boot", "check", "selftest", "gate", "walk"),
    STOPPED_ELSEWHERE,
)
_MOST_UNREAD = 100_000
_TAIL_BYTES = 4096


class Console:
    def __init__(self, cable: Cable, synced: bool) -> None:
        """`synced` means that the port is fresh, so no REPL or half-typed line can be waiting."""
        self.cable = cable
        # The firmware's unsolicited records.
        self.unread: deque[Record] = deque(maxlen=_MOST_UNREAD)
        self.tail = b""  # the last bytes that the Pico sent
        self.synced = synced
        self.heard_s = cable.now_s()  # when the Pico last sent anything
        self._buffer = b""
        self._at_repl = self._rebooted = False

    def ask(self, line: str) -> Record:
        if not self.synced:
            self._synchronize()
        self.cable.write(line.encode() + b"\r")
        for record in self._incoming():
            if record["event"] not in UNSOLICITED:
                return record
            self.unread.append(record)
        raise Disconnected(f"{self.cable.name}: no reply to `{line}`; reset the Pico")

    def records(self, quiet_s: float = 0) -> Iterator[Record]:
        """Yield the firmware's unsolicited records. Raises Disconnected when they stop.

        `quiet_s` is the expected gap between two records, which is added to the cable's timeout.
        """
        while True:
            record = self.unread.popleft() if self.unread else next(self._incoming(quiet_s), None)
            if record is None:
                raise Disconnected(f"{self.cable.name}: the Pico has fallen silent")
            yield record

    def take_in(self, data: bytes) -> None:
        """Parse bytes that arrived while no reply was awaited, and queue their records."""
        self._keep(data)
        *lines, self._buffer = self._buffer.split(b"\n")
        self.unread.extend(filter(None, map(parse_record, lines)))

    def _synchronize(self) -> None:
        """Reach the console, even if the REPL or half a typed line is waiting there."""
        self._at_repl = self._rebooted = False
        self.cable.write(b"\x02?\rhelp\r")
        for record in self._incoming():
            if record["event"] == "help":
                self.synced = True
                return
            if record["event"] == "boot" and self._rebooted:
                self.cable.write(b"help\r")
        raise Disconnected(
            f"{self.cable.name}: evencell does not answer; run `evencell deploy BOARD`"
        )

    def _incoming(self, quiet_s: float = 0) -> Iterator[Record]:
        cable = self.cable
        deadline = cable.now_s() + cable.timeout_s + quiet_s
        while cable.now_s() < deadline:
            line, newline, rest = self._buffer.partition(b"\n")
            if newline:
                self._buffer = rest
                self._rebooted |= b"soft reboot" in line
                record = parse_record(line)
                if record and record["event"] == "refused":
                    raise InputError(f"the Pico refuses to start: {record['cause']}")
                if record:
                    yield record
            elif self._buffer.endswith(b">>> ") and not self.synced:
                if self._rebooted:
                    return  # the Pico has no main.py
                self._buffer = b""
                if not self._at_repl:
                    self._at_repl = True
                    cable.write(b"\x04")  # mpremote leaves the Pico at the REPL, so soft-reset it
            else:
                self._keep(cable.read())

    def _keep(self, data: bytes) -> None:
        if data:
            self.heard_s = self.cable.now_s()
        self._buffer += data
        self.tail = (self.tail + data)[-_TAIL_BYTES:]
