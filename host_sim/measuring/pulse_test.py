"""Fills the pack, and then empties it in pulses with rests between.

It only starts and stops the rig. The firmware keeps every limit, and ends the last pulse itself.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from statistics import fmean

from host_sim.bench.bench import Bench
from host_sim.bench.console import STOPPED_ELSEWHERE
from host_sim.bench.overview import has_readings
from host_sim.device.log import LogWriter
from host_sim.errors import InputError
from host_sim.run.telemetry import Record

_AT_REST = ("idle", "done", "stopped")
_PULSE_BP = 1000  # the fall in estimated charge that ends a pulse, in hundredths of a percent
_LONGEST_PULSE_S = 2 * 3600
# Rows come quickly around each step of the current. Otherwise they are 13 ticks apart, so that
# they do not alias with what the firmware does every second or every few seconds.
_QUICK_S, _SLOW_S = 0.2, 1.3
_QUICK_FOR_S = 10
_SETTLING_MS = 500  # after a step, the filtered voltages lag behind the currents


class CutShort(InputError):
    """The test could not go on."""


@dataclass
class Readings:
    """The samples in which voltage and current belong together."""

    # The time, the temperature in °C, and each cell's millivolts and milliamperes.
    rows: list[tuple[float, float, list[int], list[int]]] = field(default_factory=list)
    step_rows: list[int] = field(default_factory=list)  # the last row before each change of state
    full_row: int = 0  # at the end of the rest after the charge
    full_bp: list[int] = field(default_factory=list)  # the firmware's estimates at full_row
    empty_bp: list[int] = field(default_factory=list)  # the firmware's estimates in the last row


def check_rig(bench: Bench) -> Record:
    """Returns the status of a rig that can be tested. Changes nothing."""
    status = bench.status()
    if "discharge.cutoff_v" not in bench.command("get")["values"]:
        raise InputError(f"{status['board']} has no load, which a pulse test needs")
    if status["state"] == "fault":
        raise InputError(f"{status['fault']} is latched; mend it, and then run `evencell clear`")
    if status["state"] not in _AT_REST:
        raise InputError(f"the rig is in {status['state']}; run `evencell stop` first")
    if not has_readings(status):
        raise InputError("the cells cannot be read; `evencell selftest` says why")
    return status


class PulseTest:
    def __init__(
        self, bench: Bench, log: LogWriter, rest_s: float, say: Callable[[str], None] = print
    ) -> None:
        self._bench, self._log, self._rest_s, self._say = bench, log, rest_s, say
        self.readings = Readings()
        self._sample: Record = {}
        self._state, self._cause = "", ""
        self._changed_ms = -inf
        self._period_s = 0.0
        # The mean charge into a cell, in ampere-seconds: so far, and when the pack was full.
        self._count_as = self._full_as = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """The context for cycle() and store(). On exit, the power is off and settings restored."""
        self._take(self._bench.status())
        self._bench.console.unread.clear()  # from before the test
        with self._balancing():
            try:
                yield
            finally:
                self._bench.power_off()

    @contextmanager
    def _balancing(self) -> Iterator[None]:
        """Turn balancing on for the test, and restore the setting afterwards.

        Without balancing, the weakest cell ends the test, and the others show only a part of
        their capacity.
        """
        bench = self._bench
        if bench.command("get balance")["values"]["balance"]:
            yield
            return
        try:
            bench.set("balance", True)
            yield
        finally:
            try:
                bench.set("balance", "default")
                if bench.command("get balance")["values"]["balance"]:
                    bench.set("balance", False)
            except InputError:
                self._say("Balancing may still be on. `evencell set balance false` turns it off.")

    def cycle(self) -> None:
        """Charge the pack, and empty it in pulses. `readings` then holds this cycle alone."""
        readings = self.readings = Readings(self.readings.rows[-1:])
        self._say("Charging until the pack is full")
        self._run("charge", lambda _: self._state == "float")
        self._say(f"Full: {self._cause}")
        self._rest()
        readings.full_row, readings.full_bp = len(readings.rows) - 1, self._sample["soc_bp"]
        self._full_as = self._count_as
        pulses, emptied = 0, False
        while not emptied:
            pulses += 1
            emptied = self._pulse(pulses)
            self._rest()
        readings.empty_bp = self._sample["soc_bp"]

    def store(self, percent: float) -> None:
        """Charges the emptied pack to `percent`, by putting back a matching share of its charge."""
        readings = self.readings
        empty_pct, full_pct = fmean(readings.empty_bp) / 100, fmean(readings.full_bp) / 100
        share = (percent - empty_pct) / max(1, full_pct - empty_pct)
        wanted_as = self._count_as + share * (self._full_as - self._count_as)
        self._say(f"Charging to {percent:g} % for storage")
        if share > 0:
            self._run("charge", lambda _: self._count_as >= wanted_as or self._state == "float")

    def _pulse(self, number: int) -> bool:
        """Discharge for one pulse. Returns True if it reached the cutoff."""
        from_bp = fmean(self._sample["soc_bp"])
        self._say(f"Pulse {number}, from about {from_bp / 100:.0f} %")

        def is_over(seconds: float) -> bool:
            fall_bp = from_bp - fmean(self._sample["soc_bp"])
            return seconds > _QUICK_FOR_S and (fall_bp > _PULSE_BP or seconds > _LONGEST_PULSE_S)

        self._run("discharge", is_over)
        if self._state == "done":
            self._say(f"Empty: {self._cause}")
        return self._state == "done"

    def _run(self, mode: str, is_over: Callable[[float], bool]) -> None:
        """Run in this mode until the firmware is done, or `is_over(elapsed seconds)` is true."""
        self._stream(_QUICK_S)
        self._listen(lambda: self._state in _AT_REST)  # for a stop that came meanwhile
        self._bench.command(f"start {mode}")
        self._state = "checks"
        self._follow(
            lambda seconds: self._state == "done" or is_over(seconds),
            lambda: self._state not in ("idle", "stopped"),
        )

    def _rest(self) -> None:
        self._stream(_QUICK_S)
        self._bench.command("stop")
        self._listen(lambda: True)  # the records up to that stop
        self._follow(lambda seconds: seconds >= self._rest_s, lambda: self._state in _AT_REST)

    def _follow(self, is_over: Callable[[float], bool], as_planned: Callable[[], bool]) -> None:
        began_s = self._log.time_s
        while not is_over(self._log.time_s - began_s):
            if self._log.time_s - began_s > _QUICK_FOR_S:
                self._stream(_SLOW_S)
            self._listen(as_planned)

    def _stream(self, period_s: float) -> None:
        if period_s != self._period_s:
            self._period_s = period_s
            self._bench.command(f"stream {round(1000 * period_s)}")

    def _listen(self, as_planned: Callable[[], bool]) -> None:
        for record in self._bench.poll(self._period_s):
            event = record["event"]
            if event == "sample":
                self._take(record)
            elif event == "state":
                self._state, self._cause = record["state"], record["cause"]
                if self._state != "checks":  # the start-up checks move no relay
                    self._mark_step(record["ms"])
                if record["fault"]:
                    raise CutShort(f"the rig has the fault {record['fault']}: {self._cause}")
                if not as_planned():
                    raise CutShort(f"the rig was taken to {self._state} by somebody else")
            elif event == "boot":
                raise CutShort("the Pico has restarted")
            elif event == STOPPED_ELSEWHERE:
                raise CutShort("the rig was stopped by somebody else")

    def _mark_step(self, ms: int) -> None:
        """Record a step in the current, by repeating the last reading at the time of the step.

        This is needed because a row's current is taken to have flowed since the row before.
        """
        rows, since_ms = self.readings.rows, ms - self._sample["ms"]
        if rows and since_ms >= 0 and ms - self._changed_ms > _SETTLING_MS:
            time_s = self._log.time_s + since_ms / 1000
            if time_s > rows[-1][0] + 1e-3:
                rows.append((time_s, *rows[-1][1:]))
            self.readings.step_rows.append(len(rows) - 1)
        self._changed_ms = ms

    def _take(self, sample: Record) -> None:
        before_s = self._log.time_s
        if not self._log.add(sample):
            return
        self._count_as += fmean(sample["ma"]) / 1000 * (self._log.time_s - before_s)
        self._sample = sample
        if sample["ms"] - self._changed_ms > _SETTLING_MS:
            row = (self._log.time_s, fmean(sample["c"]), sample["mv"], sample["ma"])
            self.readings.rows.append(row)
