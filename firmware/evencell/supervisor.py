"""The one state machine. It runs on core 0 and is the same for every power stage.

    readings -> monitor -> conditions -> supervisor -> charger -> target -> stage

idle -> checks -> a charge, in the phases of charger.py -> float or done
               -> discharge -> done
               -> balance
               -> service
Any of these ends in stopped, on `stop`, or in fault, until `clear`. With `resume`, a limit or an
absent source leads to waiting instead, and from there back to checks.
"""

from evencell import stages
from evencell.charge import BALANCE, CHARGE, DISCHARGE, SERVICE, Target
from evencell.charger import Charger
from evencell.drivers.guard import Guard
from evencell.drivers.watchdog import WRITE_MS
from evencell.gauge.gauge import Gauge
from evencell.gauge.model import cell_models
from evencell.monitor import Monitor
from evencell.pack import Pack
from evencell.safety.faults import LATCHED_AS, Trip, advice
from evencell.safety.latch import Latch
from evencell.safety.watch import Watch
from evencell.states import CHECKS, DONE, FAULT, IDLE, STOPPED, UNPOWERED, WAITING
from evencell.unattended.backoff import RetryBackoff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from evencell.config import Board
    from evencell.stages.base import Stage

_CHECKS_LIMIT_MS = 10_000  # the slowest start takes 7 s, while a shunt rig's supply discharges
_MARGIN_K = 1  # a start must be this far inside a temperature window, so that no trip follows


class Supervisor:
    def __init__(
        self,
        board: "Board",
        log: "Callable[[dict[str, Any]], None]",
        calibration: "dict[str, Any]",
        estimates: "dict[str, Any] | None" = None,
    ) -> None:
        self._board, self._log = board, log
        self._guard = guard = Guard(board["pins"])
        models = cell_models(board)
        self.pack = pack = Pack([model.series_ohm for model in models], calibration)
        self.gauge = Gauge(models, pack, estimates)
        self.watch = Watch()
        stage_class = stages.module(board["stage"], "stage").PowerStage
        self.stage: Stage = stage_class(board, pack, self.watch, guard)
        self.monitor = Monitor(board, models, pack, self.watch, guard)
        self._target = Target(board, pack)
        self._charger = Charger(self.stage, self._target, self.gauge, models[0])
        self.latched = Latch()
        self.state, self.cause = IDLE, ""
        self._take_up(CHARGE)
        if guard.watchdog.fault:
            self.latch(guard.watchdog.fault, "the Pico was reset while the rig ran")

    def running(self) -> bool:
        return self.state not in UNPOWERED

    def engaged(self) -> bool:
        """True if the rig runs, or will run again without a command."""
        return self.running() or self.state == WAITING or (self.state == DONE and self._recharges)

    # Commands. Each returns why it was refused, or nothing.

    def refusal(self, mode: str) -> str:
        if mode not in self.stage.modes:
            return "this stage can start: " + ", ".join(self.stage.modes)
        if self.state == FAULT:
            return "fault " + self.latched.fault + " is latched; mend it, then send clear"
        return "already started" if self.running() and mode == self.mode else ""

    def start(self, mode: str = CHARGE) -> str:
        """Start in this mode. A running rig changes its mode without stopping the stage."""
        if refusal := self.refusal(mode):
            return refusal
        self._take_up(mode)
        if not self.running():
            self.monitor.restart()
            self._begin_checks("start")
        elif self.state != CHECKS:
            self._connect("start")
        return ""

    def start_later(self, mode: str, cause: str) -> None:
        """Start in this mode by way of a wait. Does nothing if start() would be refused."""
        if not self.refusal(mode):
            self._take_up(mode)
            self.wait(cause)

    def wait(self, cause: str, dark: bool = False) -> None:
        """Turn the power off, and resume once every limit has been clear for the backoff time.

        `dark` means that the cause is a lost DC source, which can shorten the wait.
        """
        self.power_off()
        self._wait = self._backoff.next_wait(dark)
        self._enter(WAITING, cause)

    def stop(self) -> None:
        self.power_off()
        if self.engaged():
            self._rest(STOPPED, "stop")

    def clear(self) -> str:
        if self.state != FAULT:
            return "no fault is latched"
        self.latched.clear()
        self.monitor.leak.forget()
        self._enter(IDLE, "clear")
        return ""

    def power_off(self) -> None:
        """Turn the gates off, then disarm the guard.

        The order matters: releasing a heartbeat that a hung core 1 left high makes one more edge,
        which would enable the gate drivers for another 50 us.
        """
        try:
            self.stage.stop()
        finally:
            self._guard.disarm()

    def latch(self, name: str, detail: str) -> None:
        if not self.latched.holds(name):
            self.power_off()
        if self.latched.add(name, detail):
            self._enter(FAULT, self.latched.faults[0][1])

    def tick(self, dt_ms: int) -> None:
        watch, engaged = self.watch, self.engaged()
        self._guard.watchdog.feed()
        if not engaged:
            self._guard.forget_edges()
        watch.begin_tick(dt_ms)
        watch.attempt(self.stage.sense, dt_ms)
        self.gauge.update(dt_ms)
        # A start, and an unattended run, keep a margin inside the temperature window. For an
        # attended run a limit latches a fault, so it gets the whole window.
        whole_window = self.running() and self.state != CHECKS and not self._target.unattended
        self.monitor.check(dt_ms, 0 if whole_window else _MARGIN_K, engaged, self._target.cell_v)
        self._react()
        if self.engaged():
            watch.attempt(self._advance, dt_ms)
            self._react()

    def _take_up(self, mode: str) -> None:
        board, target, self.mode = self._board, self._target, mode
        target.serving = mode == SERVICE
        target.unattended = target.serving or board["resume"]
        target.holding = target.serving and board["charge"]["hold"]
        self._recharges = bool(mode == CHARGE and board["charge"]["restart_below_pct"])
        # The conditions that stop this mode. Service works around them all.
        self._limits: tuple[str, ...] = {
            CHARGE: self._charger.limits + ("no-source",),
            BALANCE: ("temperature", "switch-temperature", "cell-low"),
            DISCHARGE: ("discharge-temperature", "switch-temperature", "cell-low", "no-load"),
            SERVICE: (),
        }[mode]
        self._charger.reset()
        self._backoff = RetryBackoff(board)

    def _react(self) -> None:
        """Latch a fault or begin a wait, as this tick's conditions require."""
        if not (self.watch.conditions or self.latched.shown):
            return
        limit = self.watch.first_of(self._limits) if self.running() else None
        for name, detail in self.latched.sort_out(self.watch.conditions, self.engaged()):
            self.latch(*self.monitor.explain(name, detail))
            if name == "core1-hang":
                self._guard.watchdog.reset_for_core1()
        if limit and not self._target.unattended:
            self.latch(LATCHED_AS.get(limit[0], limit[0]), limit[1])
            if len(self.latched.faults) == 1:
                self.stage.test_relay()
        elif limit and self.running():
            self.wait(": ".join(limit), limit[0] == "no-source")

    def _advance(self, dt_ms: int) -> None:
        target, charger = self._target, self._charger
        unlimited = not self.watch.suspects(self._limits)
        if self.state == WAITING:
            if self._wait.step(unlimited and self.stage.line_is_back(), dt_ms):
                self._begin_checks("resume")
        elif self.state == CHECKS:
            self._check(dt_ms)
        elif self._recharges and unlimited and (cause := charger.recharge_cause()):
            self.power_off()
            charger.reset()
            self._begin_checks(cause)
        elif self.running():
            self._backoff.run(self.pack.string_a > self._board["charge"]["tail_a"], dt_ms)
            if self.mode == CHARGE:
                charger.step(dt_ms)
                self._follow_charger()
            elif self.mode == SERVICE:
                if (doing := self._service.step(dt_ms)) != self.cause:
                    self._enter(SERVICE, doing)
            else:
                target.aim()
                self.stage.control(target, dt_ms)
                lowest_v = min(self.pack.lowest_v())
                if target.loaded and lowest_v <= self._board["discharge"]["cutoff_v"]:
                    self._rest(DONE, self.pack.lowest("is down to"))

    def _follow_charger(self) -> None:
        phase = self._charger.phase
        if phase != self.state:
            (self._rest if phase == DONE else self._enter)(phase, self._charger.cause)

    def _begin_checks(self, cause: str) -> None:
        self._checks_ms = 0
        self._guard.arm()
        self._enter(CHECKS, cause)

    def _check(self, dt_ms: int) -> None:
        self._checks_ms += dt_ms
        if self._checks_ms > _CHECKS_LIMIT_MS:
            raise Trip("start-timeout")
        prepared = self.pack.soc and self.stage.prepare()
        if prepared and self.watch.quiet() and not self.watch.suspects(self._limits):
            self._connect("checks passed")

    def _connect(self, cause: str) -> None:
        mode, target = self.mode, self._target
        self._guard.open_relays()
        target.mode, target.loaded = mode, mode == DISCHARGE
        if mode == CHARGE:
            self._charger.begin(cause)
            self._follow_charger()
        elif mode == SERVICE:
            from evencell.unattended.service import Service

            self._service = Service(self.stage, target, self._charger)
            self._enter(SERVICE, "charging")
        else:
            if target.loaded:
                self.stage.connect_load(target)
            self._enter(mode, cause)

    def _rest(self, state: str, cause: str) -> None:
        self.power_off()
        if self.running():
            self.stage.test_relay()
        self._enter(state, cause)

    def _enter(self, state: str, cause: str) -> None:
        self.state, self.cause, fault = state, cause, self.latched.fault
        if self.engaged() and not self.running():
            self._guard.watchdog.start(WRITE_MS)
        record = {"event": "state", "state": state, "fault": fault, "cause": cause}
        self._log(dict(record, remedy=advice(fault)))
