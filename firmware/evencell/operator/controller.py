"""The supervisor with all that outlives it: settings, history, the last fault, and wiring tests.

The console and the panel give their commands here. Each command returns why it was refused, or "".
A bad setting raises RuleError instead, and a failed save() may raise OSError. stop() always turns
the power off, even when it returns an error.
"""

import gc

from evencell import stages
from evencell.charge import BALANCE, CHARGE, SERVICE
from evencell.config import settings
from evencell.drivers.watchdog import WRITE_MS
from evencell.safety.blackbox import BlackBox
from evencell.safety.heap import unload_idle_code
from evencell.states import FAULT
from evencell.supervisor import Supervisor
from evencell.timing import cell_ms
from evencell.unattended.history import History
from evencell.unattended.intent import STOP, Intent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterator

    from evencell.config import Board

_LOOK_MS = 5000  # cell time (see timing.py) between two checks of whether to write the history
_SETTLE_MS = 500  # replaces _LOOK_MS at rest: time for the readings to show that no current flows
_RESERVE_BYTES, _CELL_BYTES = 5000, 150  # freed when the heap is full, for room to stop and report


def _checked_board(values: "dict[str, Any]") -> "Board":
    """board.json with these settings in place. Raises RuleError if the whole is not valid."""
    return stages.check_board(*settings.applied(values))


class Controller:
    def __init__(self, log: "Callable[[dict[str, Any]], None]") -> None:
        """Reads the files, and touches no pin before build()."""
        self._log = log
        self._built = False
        # After one reset during a run, more may follow, so even weak evidence of a leak is saved.
        self._was_reset = False
        self._reserve: bytearray | None = None
        self._test: Iterator[None] | None = None
        self.board = _checked_board({})
        self.blackbox = BlackBox()
        self.history = History(self.board)
        self._intent = Intent()
        self._look_ms = cell_ms(self.board, _LOOK_MS)
        self._looked_ms, self._was_running = 0, False
        self.values: dict[str, Any] = {}
        self.unusable = ""  # why the saved settings forbid a start
        try:
            self.values = settings.load(self.board["stage"])
            if self.values:
                self.board = _checked_board(self.values)
        except (OSError, ValueError) as error:
            self.unusable = f"{settings.FILE}: {error}; mend it with set or defaults, then save"

    def build(self) -> None:
        """Build a new supervisor and stage from the settings, and set up all their pins."""
        self.power_off()
        if self._built and self.supervisor.pack.soc:
            self.history.take(self.supervisor.gauge, self.supervisor.monitor.leak)
        self._build()

    def _build(self) -> None:
        unload_idle_code(self.board["stage"])
        gc.collect()
        self._reserve = self._reserve or bytearray(
            _RESERVE_BYTES + _CELL_BYTES * len(self.board["cells"])
        )
        calibration = {} if self.unusable else self.values
        self.supervisor = Supervisor(self.board, self._tell, calibration, self.history.estimates)
        self._built, self._degraded = True, ""
        self.supervisor.monitor.leak.recall(self.history.lost_bp)
        for name, cause in self.blackbox.latched():
            self.supervisor.latch(name, cause)

    def boot(self) -> None:
        """After a reset, resume the user's last request if `resume` is set, or obey `autostart`.

        On a rig that restarts by itself, a saved `stop` overrides `autostart`.
        """
        requested = self._intent.requested
        if requested not in ("", STOP) and not self.board["resume"]:
            self._record("")
        if requested not in ("", STOP) and self.board["resume"] and not self.unusable:
            self._was_reset = True
            self.supervisor.start_later(requested, "the Pico was reset")
        elif self.board["autostart"] and not (requested == STOP and self._acts_alone()):
            self.start()

    def power_off(self) -> None:
        self._test = None
        if self._built:
            self.supervisor.power_off()

    def crash(self, error: Exception) -> None:
        """Latch a fault for an exception on core 0. An exception in here ends the firmware."""
        try:
            self.supervisor.power_off()
        except MemoryError:
            pass  # the guard has been disarmed all the same, and latch() tries again
        full = isinstance(error, MemoryError)
        if full:
            self._reserve = None
            gc.collect()
        self._test = None
        self.supervisor.latch("out-of-memory" if full else "exception", repr(error))
        self._keep_fault()

    def testing(self) -> bool:
        return self._test is not None

    def tick(self, dt_ms: int) -> None:
        supervisor = self.supervisor
        if self._test:
            try:
                next(self._test)
            except StopIteration:
                self.build()
            return
        supervisor.tick(dt_ms)
        running = supervisor.running()
        if supervisor.state == FAULT:
            self._keep_fault()
        elif running:
            self.blackbox.watch(supervisor.pack, dt_ms)
        if supervisor.stage.degraded != self._degraded:
            self._degraded = supervisor.stage.degraded
            self._log({"event": "degraded", "cause": self._degraded})
        if supervisor.gauge.notice:
            self.history.note("pack", supervisor.gauge.notice)
            supervisor.gauge.notice = ""
        self.history.count(supervisor.pack, running, dt_ms)
        self._looked_ms += dt_ms
        if running != self._was_running:
            self._was_running, self._looked_ms = running, 0
        elif self._looked_ms >= (self._look_ms if running else _SETTLE_MS):
            self._looked_ms = 0
            self._keep_history()

    def start(self, mode: str = "") -> str:
        """Start a mode. The default is a charge, or balancing on a rig that cannot charge."""
        supervisor = self.supervisor
        mode = mode or (CHARGE if CHARGE in supervisor.stage.modes else BALANCE)
        refusal = self.unusable or ("a test is running" if self._test else supervisor.refusal(mode))
        if refusal:
            return refusal
        requested = mode if self.board["resume"] else ""
        if requested != self._intent.requested:
            if supervisor.running():
                supervisor.stop()  # flash is written only with the power off
            refusal = self._record(requested)
        if not (refusal or supervisor.running()):
            self._outdate_estimates()
            unload_idle_code(self.board["stage"])
        return refusal or supervisor.start(mode)

    def stop(self) -> str:
        if self._test:
            self.build()
        self.supervisor.stop()
        return self._record(STOP if self._acts_alone() else "")

    def clear(self) -> str:
        resetting = self.supervisor.stage.guard.watchdog.biting
        refusal = "the Pico is about to reset" if resetting else ""
        if self.supervisor.state == FAULT and self._intent.requested != STOP:
            refusal = refusal or self._record("")
        refusal = refusal or self.supervisor.clear()
        if not refusal:
            self.blackbox.unlatch()
            self.history.lost_bp = []
        return refusal

    def forget(self) -> str:
        """Drop the history and the estimates, as for a new pack."""
        refusal = self._busy()
        if not refusal:
            self.history.forget()
            self._build()
            self.history.write(self.supervisor.pack)
        return refusal

    def set(self, key: str, value: "Any") -> str:
        """Change one setting. A value of None restores the board file's."""
        values = dict(self.values)
        if value is None and key in values:
            del values[key]
        elif key.startswith("cal."):
            from evencell.config import calibration

            name, _, part = key[4:].partition(".")
            channel = self.supervisor.pack.channels.get(name)
            if not channel or part not in ("zero", "gain"):
                return key + ": write cal.CHANNEL.zero or .gain; channels lists them"
            values[key] = (0 if part == "zero" else 1) if value is None else value
            calibration.rule_for(key, channel[1]).check(values[key], key)
        elif value is not None or key not in settings.KEYS:
            values[key] = value
        return self._use(values)

    def defaults(self) -> str:
        """Forget every setting but the calibration."""
        return self._use({k: v for k, v in self.values.items() if k.startswith("cal.")})

    def save(self) -> str:
        refusal = self._busy() or self.unusable
        if not refusal:
            settings.save(self.board["stage"], self.values)
        return refusal

    # A test is imported only with the rig at rest, because the import takes longer than a tick.

    def selftest(self) -> str:
        refusal = self._busy()
        if not refusal:
            from evencell.operator.selftest import selftest

            self._test = selftest(self.supervisor, self._log)
        return refusal

    def walk(self) -> str:
        refusal = self._busy()
        if not refusal:
            from evencell.operator.walk import walk

            self._test = walk(self.supervisor, self._log)
        return refusal

    def _tell(self, record: "dict[str, Any]") -> None:
        self._log(record)
        if record["event"] == "state":
            self.history.note(record["fault"] or record["state"], record["cause"])

    def _acts_alone(self) -> bool:
        return bool(self.board["resume"] or self.board["charge"]["restart_below_pct"])

    def _record(self, requested: str) -> str:
        """Save the user's request, with the power off. Returns why that failed, or ""."""
        guard = self.supervisor.stage.guard
        if requested != self._intent.requested and guard.core1_runs():
            self.supervisor.latch("core1-hang", "core 1 never stopped")
            guard.watchdog.reset_for_core1()  # the fault is still latched after this reset
            return "the Pico is about to reset"
        try:
            self._intent.record(requested)
        except OSError as error:
            return f"the power is off, but a reset may undo that: the flash fails with {error}"
        return ""

    def _keep_history(self) -> None:
        supervisor, history = self.supervisor, self.history
        stage, running = supervisor.stage, supervisor.running()
        leak = supervisor.monitor.leak
        suspicious = leak.has_grown(history.lost_bp, not self._was_reset)
        history.news = history.news or suspicious
        if running and not stage.can_pause:
            self._pause_to_write(suspicious)
        elif running:
            calm = supervisor.watch.quiet() and not stage.must_go_on()
            if calm and history.is_due(stage.pack, True):
                stage.stop()
                stage.guard.watchdog.start(WRITE_MS)
                history.take(supervisor.gauge, leak)
                history.write(stage.pack)
                stage.guard.watchdog.start()
        elif not (stage.guard.core1_runs() or stage.guard.watchdog.biting):
            if not supervisor.engaged() and self._intent.requested != STOP:
                self._record("")  # the charge is done, or a fault has ended it
            if history.is_due(stage.pack, False):
                history.take(supervisor.gauge, leak)
                history.write(stage.pack)

    def _pause_to_write(self, suspicious: bool) -> None:
        """Stop a stage that cannot pause, to save a leak's evidence or a drained pack's charge.

        It does so only with `resume`. `suspicious` means that the evidence of a leak has grown.
        """
        supervisor = self.supervisor
        pack, load = supervisor.pack, supervisor.stage.guard.load
        if not self.board["resume"]:
            return
        shed = supervisor.state == SERVICE and load and not load.closed
        if suspicious and self.history.is_due(pack, False):
            if load and load.closed:  # this drops the load, so stop only once on weak evidence
                self._was_reset = False
            supervisor.wait("a cell may have a leak, and a reset must not hide that")
        elif shed and pack.string_a < pack.least_string_a and self.history.has_moved(pack):
            supervisor.wait("the pack is down to its reserve, and a reset must not hide that")

    def _outdate_estimates(self) -> None:
        """Mark the saved estimates as out of date, if this stage cannot save them while it runs."""
        estimates, stage = self.history.estimates, self.supervisor.stage
        if estimates and not (stage.can_pause or stage.guard.core1_runs()):
            estimates["current"] = False
            self.history.write(stage.pack)

    def _keep_fault(self) -> None:
        resetting = self.supervisor.stage.guard.watchdog.biting  # the next boot will save the fault
        if len(self.supervisor.latched.faults) > len(self.blackbox.latched()) and not resetting:
            self.blackbox.latch(self.supervisor.latched.faults, self.supervisor.pack)

    def _busy(self) -> str:
        return "stop first" if self._test or self.supervisor.engaged() else ""

    def _use(self, values: "dict[str, Any]") -> str:
        """Apply these settings. Raises RuleError, and changes nothing, if they break a rule."""
        refusal = self._busy()
        if not refusal:
            gc.collect()  # so that long-lived objects do not fragment the heap
            self.board = _checked_board(values)
            self.values, self.unusable = values, ""
            self.build()
        return refusal
