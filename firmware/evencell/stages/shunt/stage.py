"""The shunt stage on core 0: a plan in each tick, and the verdict on a group that core 1 holds."""

from evencell.charge import CHARGE, DISCHARGE, SERVICE
from evencell.stages.base import Stage
from evencell.stages.shunt.core1 import ShuntCore1
from evencell.stages.shunt.fast import LET_GO
from evencell.stages.shunt.plan import Planner
from evencell.stages.shunt.sensors import STALE_TICKS, Sensors
from evencell.stages.shunt.supply import IdleSupply

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

_NO_CURRENT = 0.005  # of cell_limit_a: less counts as no current
_INRUSH_MS = 600  # a tick for core 1 to stop, and 300 ms for which a comparator holds FAULT


class PowerStage(Stage):
    """A "cell" of the pack is a group here."""

    tick_ms = 100
    modes = (CHARGE, DISCHARGE, SERVICE)
    settled_share = 0.975  # under a load, the plan keeps the cells further below the set point

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch", guard: "Guard") -> None:
        super().__init__(board, pack, watch, guard)
        self._core1 = ShuntCore1(board, guard)
        self._sensors = Sensors(board, pack, watch)
        self._planner = Planner(board, pack)
        self._supply = IdleSupply(board, self._core1)
        self._no_current_a: float = _NO_CURRENT * board["charge"]["cell_limit_a"]
        self.near = self._planner.law.near
        self._answered = False
        self._held = 0  # the group that core 1 holds, from 1
        self._held_ticks = 0
        self._plans = [self._planner.diverted_a]
        self._let_go = False
        self._inrush_ms = 0

    def sense(self, dt_ms: int) -> None:
        core1 = self._core1
        self._supply.tick(dt_ms)
        self._answered = core1.running and core1.answered()
        fresh = self._sensors.read(core1.running or self._inrush_ms > 0)
        if core1.running:
            if not self._answered:
                self.suspect("core1-hang")
                return
            self._follow(core1.held())  # after the readings, which a break may have spoiled
        if fresh:
            self._sensors.publish(self._held)
        self._check_converters()

    def prepare(self) -> bool:
        self.degraded = ""
        if not self._core1.running:
            self._supply.end_test()
            # A cell that is missing or reversed is for the monitor to name.
            if self.watch.quiet() and self._sensors.zeroed() and self._supply.has_bled():
                self._core1.start(self.pack.volts)
            return False
        if self._answered:
            self._core1.send(self.pack.volts, None, 0)
        return self._answered

    def control(self, target: "Target", dt_ms: int) -> None:
        core1, planner, volts = self._core1, self._planner, self.pack.volts
        if self._inrush_ms > 0:
            self._bear_inrush(target, dt_ms)
        if not self._answered:
            return
        if target.mode == CHARGE and not self.guard.source.closed:
            self.connect_source()
            planner.reset()
        elif target.mode == CHARGE and not self._let_go:
            self._supply.note_use()
            planner.update(target, self._sensors.highest_v, core1.most_a(volts), self._held)
            dark = planner.source_a > 4 * self._no_current_a > 4 * self.pack.string_a
            if dark and target.unattended and not (target.loaded or self._held):
                self.suspect("no-source", "the source gives none")
        else:
            planner.reset()
        core1.send(volts, planner, LET_GO if self._let_go else self._held)

    def stop(self) -> None:
        self._core1.stop()
        self._supply.end_test()
        self._planner.reset()
        self._answered = self._let_go = False
        self._held = self._inrush_ms = 0
        self.guard.expects_fault = False

    def connect_source(self) -> None:
        if self._supply.has_bled() and self._core1.running:
            self.guard.source.close()

    def connect_load(self, target: "Target") -> None:
        """In service, stop first, as the load's inrush would trip core 1 and the guard."""
        if not target.serving:
            super().connect_load(target)
        elif self._inrush_ms <= 0:
            self.stop()
            self.guard.open_relays()
            self._inrush_ms = _INRUSH_MS

    def test_relay(self) -> None:
        self._supply.test_relay()

    def at_limit(self, target: "Target") -> bool:
        """Bulk lasts until the last group reaches the charge voltage, and the source backs off.

        Without balancing, the first group ends it. A held group does not count.
        """
        sound_v = [v for group, v in enumerate(self._sensors.highest_v, 1) if group != self._held]
        last_v = min(sound_v) if self.board["balance"] else max(sound_v)
        return last_v >= target.cell_v * (1 - self.near)

    def all_at_limit(self, target: "Target") -> bool:
        return self.at_limit(target)

    def tapered(self) -> bool:
        """Without balancing only one group fills, so the absorption time ends the charge."""
        return self.board["balance"] and super().tapered() and self.tapered_alike()

    def gate_pins(self) -> list[tuple[str, int]]:
        return [(f"S{n}", gpio) for n, gpio in enumerate(self.board["pins"]["gates"], 1)]

    def fast_period_us(self) -> float:
        return self._core1.period_us()

    def _bear_inrush(self, target: "Target", dt_ms: int) -> None:
        """Close the load's relay after core 1 exits, as its exit opens both relays. Then resume."""
        guard = self.guard
        if guard.core1_runs():
            self.suspect("core1-hang")
            return
        if self._inrush_ms == _INRUSH_MS and target.serving:
            super().connect_load(target)
        self._inrush_ms -= max(1, dt_ms)
        guard.expects_fault = self._inrush_ms > 0
        if not guard.expects_fault:
            self._core1.resume(self.pack.volts)

    def _check_converters(self) -> None:
        """Suspect a converter that diverts far less than in every recent plan, as readings lag."""
        plans, pack = self._plans, self.pack
        plans.append(self._planner.diverted_a)
        del plans[: -STALE_TICKS - 1]
        for k, amps in enumerate(plans[-1]):
            if amps > 10 * self._no_current_a and not self._held:
                planned_a = min([plan[k] for plan in plans])
                if (
                    planned_a > 10 * self._no_current_a
                    and pack.string_a - pack.amps[k] < planned_a / 4
                ):
                    self.suspect("link-current", f"converter {k + 1} diverts nothing")

    def _follow(self, held: int) -> None:
        """Decide whether the held group is open. If it conducts, it only met a step of current."""
        self._let_go = False
        if held != self._held:
            self._held, self._held_ticks = held, 0
            self._planner.forget_converters()
        if not held:
            return
        self._held_ticks = min(self._held_ticks + 1, STALE_TICKS)
        if self._held_ticks < STALE_TICKS:
            return
        amps = [abs(amps) for amps in self.pack.amps]
        if amps[held - 1] > self._no_current_a:
            self._let_go, self._held, self.degraded = True, 0, ""
        elif not self.degraded and max(amps) > 2 * self._no_current_a:
            self.degraded = f"group {held} is open"
