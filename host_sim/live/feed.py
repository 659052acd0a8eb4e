"""What the monitor knows of the rig now. Its thread writes it, and the page and MQTT read it."""

import re
import time
from collections.abc import Iterable, Sequence
from typing import Any

from host_sim.bench.overview import has_readings, in_words, power_w, with_overview
from host_sim.live.history import History
from host_sim.run.telemetry import AT_REST, Record

_MOST_EVENTS = 200
_LONGEST_STEP_MS = 10_000  # between two samples: over a longer gap, the energy is not known
_LEARNED = ("doubt_bp", "capacity_mah", "resistance_uohm")


def start_modes(commands: Iterable[str]) -> list[str]:
    """The modes of `start`, read from the line of `help` such as "start [charge|balance]"."""
    usages = (usage.split(maxsplit=1) for usage in commands)
    return re.findall(r"[a-z]+", "".join(u[1] for u in usages if u[1:] and u[0] == "start"))


class Feed:
    """Each value is replaced whole and never changed in place, so a reader needs no lock."""

    def __init__(self) -> None:
        self.history = History()
        self.status: Record = {}  # the last status, updated by later samples and changes of state
        self.modes: list[str] = []
        self.connected = False
        self._connections = 0
        self.energy_wh = (0.0, 0.0)  # into the cells and out of them, since the monitor started
        self._events: list[tuple[str, str]] = []  # the PC's time of day, and what happened
        self._heard_s: float | None = None
        self._sample_ms: int | None = None

    def introduce(self, status: Record, commands: Sequence[str]) -> None:
        self.modes, self._sample_ms = start_modes(commands), None
        self.replace(status)
        self.connected = True
        self._connections += 1

    def replace(self, status: Record) -> None:
        self.status, self._heard_s = status, time.monotonic()

    def update(self, sample: Record) -> None:
        """Merge a sample into the status.

        A sample carries no cause, and a `set` changes the state without sending a record. So the
        old cause is dropped whenever the state differs.
        """
        readings = {key: sample[key] for key in sample.keys() - {"event", "learned"}}
        changed = sample["state"] != self.status["state"]
        status = (self._without_cause() if changed else self.status) | readings
        if "learned" in sample:
            number, *values = sample["learned"]
            for key, value in zip(_LEARNED, values, strict=True):
                status[key] = [value if k == number else v for k, v in enumerate(status[key], 1)]
        self._count_energy(status)
        self.replace(status)

    def _count_energy(self, status: Record) -> None:
        step_ms = 0 if self._sample_ms is None else status["ms"] - self._sample_ms
        self._sample_ms = status["ms"]
        # At rest, a current is only the sensor's offset.
        flowing = status["state"] not in (*AT_REST, "waiting")
        if flowing and has_readings(status) and 0 < step_ms <= _LONGEST_STEP_MS:
            moved_wh, (in_wh, out_wh) = power_w(status) * step_ms / 3.6e6, self.energy_wh
            self.energy_wh = (in_wh + max(0, moved_wh), out_wh + max(0, -moved_wh))

    def change(self, record: Record) -> None:
        if record["event"] == "state":
            keys = record.keys() & {"state", "fault", "cause", "remedy"}
            self.status = self._without_cause() | {key: record[key] for key in keys}

    def _without_cause(self) -> Record:
        blank: Record = {"cause": "", "remedy": "", "faults": []}
        return self.status | {key: blank[key] for key in blank.keys() & self.status.keys()}

    def restart(self) -> None:
        self.history.break_off()
        self.status = self._without_cause()

    def disconnect(self) -> None:
        self.history.break_off()
        self.connected = False

    def age_s(self) -> float | None:
        """The age of the last reading, or None if there has been none."""
        return None if self._heard_s is None else time.monotonic() - self._heard_s

    def note(self, text: str) -> str:
        """Record a note, and return it with its time. Returns "" if it repeats the last note."""
        if self._events and self._events[-1][1] == text:
            return ""
        self._events = [*self._events[1 - _MOST_EVENTS :], (time.strftime("%H:%M:%S"), text)]
        return " ".join(self._events[-1])

    def lines(self) -> list[str]:
        return [" ".join(event) for event in self._events]

    def now(self) -> dict[str, Any]:
        """Everything that the live page shows, but for its plots."""
        status = with_overview(self.status) if self.status else {}
        return {
            "modes": self.modes,
            "status": status,
            "figures": list(in_words(status["pack"]).items()) if status.get("pack") else [],
            "connections": self._connections,
            "age_s": self.age_s(),
            "events": self._events,
        }
