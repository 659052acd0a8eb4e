"""The commands that a person or a script sends over USB. Every reply is one line of JSON."""

import json
import time

from evencell.config import settings
from evencell.operator.port import MAX_LINE
from evencell.safety.faults import advice, rank

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.operator.controller import Controller
    from evencell.operator.port import Port
    from evencell.safety.heap import Heap

    Record = dict[str, Any]

# Each command is the method of its name below. A word in brackets may be left out.
COMMANDS = (
    "help",
    "status",
    "start [charge|discharge|balance|service]",
    "stop",
    "clear",
    "stream MS",
    "faults",
    "history",
    "forget",
    "get [KEY]",
    "set KEY VALUE|default",
    "defaults",
    "save",
    "channels",
    "selftest",
    "walk",
)
_MOST_STREAM_MS = 3_600_000
_MOST_WAITING = 16  # lines; any more stay in the USB buffer
_MOST_STARVED_MS = 600  # after this long, answer even if the tick has no time to spare
_LONG_STRING = 16  # cells: with more, a long reply is spread over several ticks
# The commands whose replies take twice as long as a sample to make.
_LONG = (b"channels", b"faults", b"get", b"history", b"status")


class Console:
    """Handles at most one line and one sample in each tick, in the tick's spare time.

    A line waits for spare time, and for earlier replies to be sent, but `stop` acts as soon as it
    is read. Samples come last, and one that is still waiting when the next is due is dropped.
    """

    def __init__(self, controller: "Controller", port: "Port", heap: "Heap") -> None:
        self._controller = controller
        self._port = port
        self._heap = heap
        # The time to make a sample.
        self._record_ms = 12 + len(controller.supervisor.pack.channels) // 15
        self._lines: list[bytes] = []
        self._half: tuple[list[int], list[int], list[int]] | None = None  # for a pending status
        self._made: Record | None = None  # a reply that is yet to be encoded
        self._sample_due = False
        self._starved_ms = 0
        self._stream_ms = 0
        self._since_record_ms = 0
        self._turn = 0

    def tick(self, dt_ms: int, until_ticks_ms: "Any") -> None:
        port, lines = self._port, self._lines
        line = port.read_line(until_ticks_ms) if len(lines) < _MOST_WAITING else None
        if line is not None:
            lines.append(line)
        if lines and (port.stalled or not port.behind):
            self._answer(dt_ms, until_ticks_ms)
        if lines and line and len(line) <= MAX_LINE and line.strip().lower() == b"stop":
            self._controller.stop()  # at once; the queued line runs later, for its reply
        if self._stream_ms:
            self._since_record_ms += dt_ms
            if self._since_record_ms >= self._stream_ms:
                self._since_record_ms %= self._stream_ms
                port.dropped += self._sample_due
                self._sample_due = True
            ready = self._sample_due and not (lines or port.behind)
            if ready and self._has_time(self._record_ms, dt_ms, until_ticks_ms):
                self._sample_due = False
                port.send(self._sample())

    def _answer(self, dt_ms: int, until_ticks_ms: "Any") -> None:
        """Answer the oldest line. With many cells, a long reply is encoded a tick after it is made.

        A `status` reply first takes one more tick, to gather the learned values.
        """
        line, cells = self._lines[0].strip().lower(), len(self._controller.supervisor.pack.soc)
        in_steps = line in _LONG and cells > _LONG_STRING
        need_ms = self._record_ms * (2 if line in _LONG and not in_steps else 1)
        if not self._has_time(need_ms, dt_ms, until_ticks_ms):
            return
        if in_steps and line == b"status" and not self._half:
            self._half = self._learned(range(cells))
        elif in_steps and not self._made:
            self._made = self.reply(self._lines[0])
        else:
            line = self._lines.pop(0)
            self._port.send(self._made or self.reply(line))
            self._half = self._made = None

    def _has_time(self, need_ms: int, dt_ms: int, until_ticks_ms: "Any") -> bool:
        """True if the tick has `need_ms` to spare, or if the console has waited too long."""
        self._starved_ms += dt_ms
        spare_ms = time.ticks_diff(until_ticks_ms, time.ticks_ms())
        if spare_ms < need_ms and self._starved_ms < _MOST_STARVED_MS:
            return False
        self._starved_ms = 0
        return True

    def reply(self, line: bytes) -> "Record":
        """Run a command, and return its reply: its own record, an error or "ok"."""
        try:
            result = self._run(line)
        except (OSError, ValueError) as error:
            result = str(error)
        if isinstance(result, dict):
            return result
        return {"event": "error", "cause": result} if result else {"event": "ok"}

    def _run(self, line: bytes) -> "Record | str":
        if len(line) > MAX_LINE or max(line) > 126:
            return f"a line may have up to {MAX_LINE} ASCII characters"
        words = line.decode().lower().split() or [""]
        for usage in COMMANDS:
            form = usage.split()
            if form[0] == words[0]:
                if not len(form) - usage.count("[") <= len(words) <= len(form):
                    return "write: " + usage
                result: Record | str = getattr(self, "_" + words[0])(*words[1:])
                return result
        return "no such command; help lists them"

    def _help(self) -> "Record":
        start = "start [" + "|".join(self._controller.supervisor.stage.modes) + "]"
        usages = [start if usage.startswith("start") else usage for usage in COMMANDS]
        return {"event": "help", "commands": usages}

    def _status(self) -> "Record":
        controller, record = self._controller, self._readings("status")
        supervisor, latched = controller.supervisor, controller.supervisor.latched
        conditions = sorted([name for name, _ in supervisor.watch.conditions], key=rank)
        record["cause"] = controller.unusable or latched.shown or supervisor.cause
        record["remedy"] = advice(latched.fault or latched.shown.split(":")[0])
        record["faults"], record["conditions"] = [name for name, _ in latched.faults], conditions
        record["board"] = controller.board["name"]
        record["heat_sink"] = "heat_sink" in controller.board
        record["series"] = [cell["series"] for cell in controller.board["cells"]]
        cells = range(len(record["soc_bp"]))
        learned = self._half or self._learned(cells)
        record["doubt_bp"], record["capacity_mah"], record["resistance_uohm"] = learned
        record["dropped"] = self._port.dropped
        record["free_bytes"] = self._heap.free_bytes
        return record

    def _start(self, *mode: str) -> str:
        return self._controller.start(*mode)

    def _stop(self) -> str:
        return self._controller.stop()

    def _clear(self) -> str:
        return self._controller.clear()

    def _stream(self, period_ms: str) -> str:
        if not period_ms.isdigit() or int(period_ms) > _MOST_STREAM_MS:
            return f"the period must be from 0, for none, to {_MOST_STREAM_MS} ms"
        self._stream_ms = int(period_ms)
        self._since_record_ms = 0
        self._sample_due = False
        return ""

    def _faults(self) -> "Record":
        record = dict(self._controller.blackbox.last)
        record["event"], record["remedy"] = "faults", advice(record.get("fault", ""))
        return record

    def _history(self) -> "Record":
        return self._controller.history.report()

    def _forget(self) -> str:
        return self._controller.forget()

    def _get(self, wanted: str = "") -> "Record | str":
        values = {key: settings.value_in(self._controller.board, key) for key in settings.KEYS}
        values.update(self._controller.values)
        values = {k: v for k, v in values.items() if v is not None and wanted in ("", k)}
        return {"event": "settings", "values": values} if values else "no such setting"

    def _set(self, key: str, word: str) -> str:
        if word == "default":
            return self._controller.set(key, None)
        is_word = word[0].isalpha() and word not in ("true", "false")
        try:
            value = word if is_word else json.loads(word)
        except ValueError:
            return "the value must be a number, true, false or a word"
        return self._controller.set(key, value)

    def _defaults(self) -> str:
        return self._controller.defaults()

    def _save(self) -> str:
        return self._controller.save()

    def _channels(self) -> "Record | str":
        pack = self._controller.supervisor.pack
        if not pack.ready or pack.bus_errors:
            return "no readings yet; selftest says why if this lasts"
        channels = {
            name: (read(), unit, span) for name, (unit, span, read) in pack.channels.items()
        }
        return {"event": "channels", "channels": channels}

    def _selftest(self) -> str:
        return self._controller.selftest()

    def _walk(self) -> str:
        return self._controller.walk()

    def _sample(self) -> "Record":
        """Return a sample. To keep it short, it has the learned values of one cell, in rotation."""
        record = self._readings("sample")
        if record["soc_bp"]:
            k = self._turn = (self._turn + 1) % len(record["soc_bp"])
            record["learned"] = [k + 1] + [each[0] for each in self._learned(range(k, k + 1))]
        return record

    def _learned(self, cells: range) -> tuple[list[int], list[int], list[int]]:
        pack = self._controller.supervisor.pack
        doubt, shared = pack.soc_doubt, pack.shared_doubt
        capacity_ah, ohms = pack.capacity_ah, pack.learned_ohms
        return (
            [min(10_000, round((doubt[k] + shared) * 1e4)) for k in cells],
            [round(capacity_ah[k] * 1e3) for k in cells],
            [round(ohms[k] * 1e6) for k in cells],
        )

    def _readings(self, event: str) -> "Record":
        supervisor = self._controller.supervisor
        pack = supervisor.pack
        return {
            "event": event,
            "state": "testing" if self._controller.testing() else supervisor.state,
            "fault": supervisor.latched.fault,
            "degraded": supervisor.stage.degraded,
            "string_ma": round(pack.string_a * 1000),
            "mv": [round(volts * 1000) for volts in pack.volts] if pack.ready else [],
            "ma": [round(amps * 1000) for amps in pack.amps] if pack.ready else [],
            "soc_bp": [round(soc * 10000) for soc in pack.soc],
            "c": [round(temp_c) for temp_c in pack.temps_c if pack.ready],
            "switch_c": round(pack.switch_c),
        }
