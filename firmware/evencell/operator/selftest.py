"""Checks the wiring, at first with the power off. Each finding says what to look at."""

import time

from evencell.config.parts import guard_us
from evencell.pack import HIGHEST_C, LOWEST_C
from evencell.safety.faults import LINE_CONDITIONS, Trip, advice, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterator

    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.pack import Pack
    from evencell.stages.base import Finding, Stage
    from evencell.supervisor import Supervisor

_SENSORS_MS = 2000
_STAGE_MS = 4000
_TIMING_MS = 400


class _DryRun:
    """Runs the stage's sensing and start-up checks as the supervisor would, but never connects."""

    def __init__(self, supervisor: "Supervisor") -> None:
        self._supervisor = supervisor
        self.trip: Trip | None = None
        self.prepared = False
        self.longest_us = 0

    def tick(self, prepare: bool) -> None:
        stage, watch = self._supervisor.stage, self._supervisor.watch
        start = time.ticks_us()
        watch.begin_tick(stage.tick_ms)
        watch.attempt(stage.sense, stage.tick_ms)
        ready = prepare and not watch.conditions and watch.attempt(stage.prepare)
        self.prepared = bool(ready) and watch.quiet() and not watch.suspects(LINE_CONDITIONS)
        self._supervisor.monitor.check_relays()
        if watch.conditions:
            self.trip = Trip(*watch.conditions[0])
        self.longest_us = max(self.longest_us, time.ticks_diff(time.ticks_us(), start))


def selftest(supervisor: "Supervisor", log: "Callable[[dict[str, Any]], None]") -> "Iterator[None]":
    """Run the self-test and log its findings. The caller advances it once in each tick."""
    failed = 0
    for finding in _findings(supervisor):
        if finding:
            name, passed, detail = finding
            failed += passed is False
            log({"event": "check", "name": name, "passed": passed, "detail": detail})
        yield
    log({"event": "selftest", "failed": failed})


def _findings(supervisor: "Supervisor") -> "Iterator[Finding | None]":
    stage, pack, dry_run = supervisor.stage, supervisor.pack, _DryRun(supervisor)
    stage.guard.forget_edges()
    for tick in range(_SENSORS_MS // stage.tick_ms):
        dry_run.tick(False)
        yield None
        if pack.ready and tick >= 3:
            break
    findings: list[Finding] = []
    for chip in pack.chips:
        error = pack.bus_errors.get(chip)
        detail = f"{error}; {advice('sensor-bus')}" if error else "answers"
        findings.append((chip, not error, detail))
    if dry_run.trip:
        findings.append(("taps", False, _explained(dry_run.trip)))
    elif pack.ready:
        findings.append(_cells(pack, stage.board))
        findings.append(_thermistors(pack.temps_c + [pack.switch_c]))
    findings += [_fault_line(stage.guard), _heartbeat_guard(stage.guard, guard_us(stage.board))]
    if "protector" not in stage.board and stage.board["profile"]["chemistry"] != "lead-acid":
        findings.append(("protector", None, "there is none, so a welded relay can harm a cell"))
    yield from findings
    if any(passed is False for _, passed, _ in findings):
        yield "stage", None, "not tried, until the failures above are mended"
        return

    for _ in range(_STAGE_MS // stage.tick_ms):
        dry_run.tick(True)
        if dry_run.prepared or dry_run.trip:
            break
        yield None
    if not dry_run.prepared:
        yield "stage", False, _explained(dry_run.trip or Trip("start-timeout"))
        return
    dry_run.longest_us = 0
    for _ in range(_TIMING_MS // stage.tick_ms):
        dry_run.tick(True)
        yield None
    seen, period_us = stage.describe_source(), stage.fast_period_us()
    stage.stop()
    yield "stage", True, seen
    timing = f"core 0 needs {dry_run.longest_us / 1000:.1f} of its {stage.tick_ms} ms to sense"
    if period_us:
        timing += f", and core 1 takes a pair of samples every {period_us:.1f} us with none lost"
    if dry_run.trip:
        yield "timing", False, _explained(dry_run.trip)
    else:
        yield "timing", dry_run.longest_us < 800 * stage.tick_ms, timing
        yield from _with_power(stage)


def _with_power(stage: "Stage") -> "Iterator[Finding | None]":
    """Run the stage's tests that need power.

    A `stop` command abandons this generator, and turns the power off itself.
    """
    steps = stage.test_power()  # called before the watchdog starts, as it may import a module
    stage.guard.arm()
    for finding in steps:
        stage.guard.watchdog.feed()
        yield finding
    stage.stop()
    stage.guard.disarm()


def _explained(trip: Trip) -> str:
    return f"{trip.detail or words(trip.name)[0]}; {advice(trip.name)}"


def _cells(pack: "Pack", board: "Board") -> "Finding":
    limits, inputs_v = board["profile"]["limits"], pack.inputs_v
    highest_v = limits["trip_v"] * sum([cell["series"] for cell in board["cells"]]) / len(inputs_v)
    for k, input_v in enumerate(inputs_v):
        # Swapping two taps reverses the input between them, and adds its voltage to both
        # neighbours.
        if input_v < 0.1 and max(inputs_v[max(0, k - 1) : k + 2]) > highest_v:
            return "taps", False, f"taps {k} and {k + 1}, around input {k + 1}, are swapped"
    lows_v, highs_v = pack.extremes_v or (pack.volts, pack.volts)
    for k, (low_v, high_v) in enumerate(zip(lows_v, highs_v)):
        if low_v < limits["min_v"] or high_v > limits["trip_v"]:
            bad_v = low_v if low_v < limits["min_v"] else high_v
            return (
                "taps",
                False,
                f"cell {k + 1} reads {bad_v:.2f} V; {advice('cell-under-voltage')}",
            )
    return "taps", True, f"the cells read from {min(lows_v):.3f} to {max(highs_v):.3f} V"


def _thermistors(temps_c: list[float]) -> "Finding":
    for k, temp_c in enumerate(temps_c):
        if not LOWEST_C < temp_c < HIGHEST_C:
            name = f"thermistor {k + 1}" if k + 1 < len(temps_c) else "the heat sink's thermistor"
            return "thermistors", False, f"{name} reads {temp_c:.0f} C; {advice('thermistor')}"
    return "thermistors", True, f"they read from {min(temps_c):.0f} to {max(temps_c):.0f} C"


def _fault_line(guard: "Guard") -> "Finding":
    if guard.tripped():
        return "FAULT line", False, "it is stuck low; " + advice("fault-pin")
    if guard.has_readback() and guard.enables(0, beating=True, faulted=True):
        return "FAULT line", False, "it is stuck high, or misses the guard; check its wire"
    return "FAULT line", True, "high"


def _heartbeat_guard(guard: "Guard", timeout_us: int) -> "Finding":
    name = "heartbeat guard"
    if not guard.has_readback() or guard.tripped():
        return name, None, "needs pins.enabled, and a high FAULT line"
    if not guard.enables(timeout_us, beating=True):
        return name, False, "the drivers stay disabled; check HEARTBEAT and the monostable's supply"
    if guard.enables(timeout_us, beating=False):
        return name, False, "the drivers stay enabled; check the monostable's R and C"
    return name, True, "enables the drivers, and drops them when the heartbeat stops"
