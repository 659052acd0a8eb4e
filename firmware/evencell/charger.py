"""The charger's state machine, shared by every stage and mode.

idle -> [precharge ->] soft-start -> bulk -> absorption -> float or done
"""

from evencell.charge import EDGE_SHARE
from evencell.margins import RECOVERED
from evencell.safety.faults import LINE_CONDITIONS, Trip
from evencell.states import ABSORPTION, BULK, DONE, FLOAT, IDLE, PRECHARGE, SOFT_START
from evencell.timing import HOUR_MS, MINUTE_MS, OnDelay, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.gauge.gauge import Gauge
    from evencell.gauge.model import CellModel
    from evencell.stages.base import Stage

_RELAY_MS = 40  # the contacts close and settle with no current through them
_RAMP_MS = 150  # several line cycles, and three time constants of a slow supply
_TAIL_MS = 10_000  # longer than a voltage loop takes to settle
_SETTLED_MS = 20 * MINUTE_MS  # a healthy taper falls by over tail_a / 2 in this time
_FULL_SHARE = 0.97  # of the set point: a lithium cell under this lacks a tenth of its charge
# A span is 1 % of a full charge. In a precharge, the lowest cell must gain 0.5 % in voltage in each
# span, and recover within 16 spans.
_SPAN, _LEAST_RISE, _MOST_SPANS = 0.01, 1.005, 16
_RECHARGE_SOC = 0.9  # service recharges below this charge, unless the board file gives a level
# The share of a full charge to lose before a recharge, so that a charge that ended short is not
# repeated at once.
_LEAST_FALL = 0.02


class Charger:
    def __init__(
        self, stage: "Stage", target: "Target", gauge: "Gauge", model: "CellModel"
    ) -> None:
        board = stage.board
        self._stage, self._pack, self._target, self._gauge = stage, stage.pack, target, gauge
        self.model, self._charge = model, board["charge"]
        self._recovered_v: float = RECOVERED * board["profile"]["limits"]["min_v"]
        self._tail = OnDelay(cell_ms(board, _TAIL_MS, 1000))
        self._settled = OnDelay(cell_ms(board, _SETTLED_MS))
        # The conditions that forbid charging.
        self.limits: tuple[str, ...] = ("temperature", "switch-temperature") + LINE_CONDITIONS
        self.limits += () if self._charge["precharge_a"] else ("cell-low",)
        self.is_full, self._phase_ms = False, 0
        self._mark_v = self._mark_a = 0.0  # the readings when they last changed noticeably
        self.reset()

    def reset(self) -> None:
        """Start afresh. A wait does not call this, so retries cannot extend the time limits."""
        self.phase, self.cause = IDLE, ""
        self._charge_ms = self._at_set_point_ms = self._spans = 0
        # In a precharge: the charge given (as a share of a full charge) and the lowest cell
        # voltage, both since the cell's rise was last judged.
        self._span, self._span_v = 0.0, self._recovered_v

    def begin(self, cause: str) -> None:
        self._stage.connect_source()
        if self._charge["precharge_a"] and not self._has_recovered():
            self._enter(PRECHARGE, self._pack.lowest("is at"))
        else:
            self._enter(SOFT_START, cause)

    def step(self, dt_ms: int) -> None:
        stage, target = self._stage, self._target
        if self.phase != PRECHARGE and stage.watch.first_of(("cell-low",)):
            self.begin("")
        phase = self.phase
        target.aim(phase)
        if phase in (PRECHARGE, SOFT_START) and self._phase_ms < _RAMP_MS:
            self._phase_ms += dt_ms
            target.string_a *= min(1, self._phase_ms / _RAMP_MS) * (self._phase_ms >= _RELAY_MS)
        if phase == SOFT_START and self._phase_ms >= _RAMP_MS and stage.is_under_way():
            self._enter(BULK, "ramp complete")
        stage.control(target, dt_ms)

        if phase == PRECHARGE:
            self._precharge(dt_ms)
        elif phase == FLOAT and stage.cut_short():  # the stage cannot keep its source on
            self.phase = DONE
        elif self.phase in (BULK, ABSORPTION):
            at_limit = stage.at_limit(target)
            if self.phase == BULK and at_limit:
                self._enter(ABSORPTION, "the voltage now limits the current")
            elif cause := self._ending(dt_ms):
                self._finish(cause)
            elif not target.serving:
                self._count_time(at_limit, dt_ms)

    def recharge_cause(self) -> str:
        """Return why a finished charge should begin again, or "" if it should not yet."""
        if self.phase not in (DONE, FLOAT):
            return ""
        soc, volts = self._means()
        if soc > self._due_soc and volts > self._due_v:
            return ""
        return f"the pack is down to {100 * soc:.0f} %, at {volts:.2f} V a cell"

    def _ending(self, dt_ms: int) -> str:
        """Return why the charge should end now, or "". docs/firmware.md lists the endings."""
        stage, pack, target = self._stage, self._pack, self._target
        at_set_point = self.phase == ABSORPTION and stage.all_at_limit(target)
        self._at_set_point_ms += dt_ms * at_set_point
        if self._tail.step(at_set_point and stage.tapered(), dt_ms):
            return "every cell is at the tail current"
        if self._at_set_point_ms >= self._charge["absorption_limit_h"] * HOUR_MS:
            return f"absorption time is over, with {max(pack.amps):.3f} A still flowing"
        if self._settled.step(target.unattended and self._is_steady(), dt_ms):
            self._gauge.fill(min(pack.volts))
            return f"the current has settled at {pack.string_a:.3f} A, as for a load"
        return stage.cut_short()

    def _is_steady(self) -> bool:
        """True if the readings have settled near the set point, as under an unmeasured load."""
        pack, cell_v = self._pack, self._target.cell_v
        same_a = abs(pack.string_a - self._mark_a) < self._charge["tail_a"] / 2
        same_v = abs(min(pack.lowest_v()) - self._mark_v) < self._stage.near * cell_v
        if same_a and same_v and min(pack.volts) > self._stage.settled_share * cell_v:
            return self._stage.guard.source.closed
        self._mark_v, self._mark_a = min(pack.lowest_v()), pack.string_a
        return False

    def _count_time(self, at_limit: bool, dt_ms: int) -> None:
        """Enforce the time limit. On an unattended rig, a weak source (dim sun) slows the timer."""
        pace = min(self._stage.pace, max(self._target.share, EDGE_SHARE))
        if self._target.unattended and not at_limit:
            pace = min(pace, max(0, self._pack.string_a) / self._charge["current_a"])
        self._charge_ms += round(dt_ms * pace)
        if self._charge_ms <= self._charge["time_limit_h"] * HOUR_MS:
            return
        if not self._is_as_good_as_full():
            raise Trip("charge-timeout", self._pack.lowest("has only reached"))
        self._finish("the time limit is over, with every cell near the set point")

    def _is_as_good_as_full(self) -> bool:
        """True if every cell is near the set point and takes under the tail current.

        Old cells take hours over the last millivolts, which is no sign of damage.
        """
        pack, near_v = self._pack, self._stage.settled_share * self._target.cell_v
        return min(pack.lowest_v()) > near_v and max(pack.amps) <= self._charge["tail_a"]

    def _precharge(self, dt_ms: int) -> None:
        """End the precharge once every cell has recovered, or trip if the lowest does not rise.

        The rise is judged each time that cell has taken 1 % of a full charge. A very small current
        does not count towards that, as a standing load may take it all. Nothing is judged
        during a pulse of a far larger current, which lifts any cell's voltage.
        """
        volts, small_a = self._pack.lowest_v(), self._charge["precharge_a"]
        lowest_v = min(volts)
        amps = self._pack.amps[volts.index(lowest_v)]
        if amps > small_a / 4:
            self._span += amps * dt_ms * self.model.per_mas
        elif not self._target.unattended:
            self._count_time(False, dt_ms)
        self._span_v = min(self._span_v, lowest_v)
        if self._pack.string_a > 2 * small_a:
            return
        if self._has_recovered():
            self._span, self._span_v = 0.0, self._recovered_v
            self._enter(SOFT_START, "every cell has recovered")
        elif self._span >= _SPAN:
            self._spans += 1
            if lowest_v < _LEAST_RISE * self._span_v or self._spans >= _MOST_SPANS:
                raise Trip("precharge-failed", self._pack.lowest("has only reached"))
            self._span, self._span_v = 0.0, lowest_v

    def _has_recovered(self) -> bool:
        """True if no cell is low. The monitor must agree, as it checks uncalibrated values too."""
        low = self._stage.watch.first_of(("cell-low",))
        return min(self._pack.lowest_v()) >= self._recovered_v and not low

    def _finish(self, cause: str) -> None:
        pack, target = self._pack, self._target
        self.is_full = min(pack.lowest_v()) >= _FULL_SHARE * target.cell_v
        if not self.is_full:
            cause += "; " + pack.lowest("is not full, at")
        elif max(pack.amps) <= self._charge["tail_a"]:
            self._gauge.fill(min(pack.volts))
        # Recharge at a low estimated charge, or a low voltage, which shows an unmeasured drain.
        soc, volts = self._means()
        below = self._charge["restart_below_pct"] / 100 or _RECHARGE_SOC
        self._due_soc: float = min(below, soc - _LEAST_FALL)
        drained_v = self.model.rested_v(below) - self.model.hysteresis_v
        self._due_v: float = min(drained_v, volts * (1 - _LEAST_FALL / 2))
        self.reset()
        self._enter(FLOAT if self._charge["float_v"] or target.holding else DONE, cause)

    def _means(self) -> tuple[float, float]:
        pack = self._pack
        return sum(pack.soc) / len(pack.soc), sum(pack.own_v()) / len(pack.soc)

    def _enter(self, phase: str, cause: str) -> None:
        self.phase, self.cause = phase, cause
        self._phase_ms = self._tail.held_ms = self._settled.held_ms = 0
