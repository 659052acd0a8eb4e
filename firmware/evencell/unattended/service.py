"""`start service`: the load runs down to the reserve, and the source charges whenever it can."""

from evencell.charge import BALANCE, CHARGE, DISCHARGE
from evencell.margins import UNMEASURED
from evencell.states import DONE, FLOAT, IDLE
from evencell.timing import MINUTE_MS, OnDelay, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.charger import Charger
    from evencell.stages.base import Stage

# The load reconnects this far above the reserve, so that it runs for a useful time.
_BACK_SOC = 0.05
_BACK_SHARE = 1.02  # of the cutoff: the hysteresis for reconnecting the load
_LEAST_OFF_MS = 10 * MINUTE_MS  # a cold pack sags to the cutoff at once, and springs back
_STOP_THE_LOAD = ("discharge-temperature", "cell-low")


class Service:
    def __init__(self, stage: "Stage", target: "Target", charger: "Charger") -> None:
        assert stage.guard.load
        self._stage, self._pack, self._load = stage, stage.pack, stage.guard.load
        self._target, self._charger, model = target, charger, charger.model
        self._cutoff_v: float = stage.board["discharge"]["cutoff_v"]
        self._reserve: float = stage.board["discharge"]["reserve_pct"] / 100
        self._reserve_v = model.rested_v(self._reserve) - model.hysteresis_v - model.error_v
        self._off = OnDelay(cell_ms(stage.board, _LEAST_OFF_MS))
        self._shed = False
        charger.reset()

    def step(self, dt_ms: int) -> str:
        """Run the load and the charger for one tick. Returns the text for `status`."""
        target, charger, watch = self._target, self._charger, self._stage.watch
        self._switch_load(dt_ms)
        target.loaded = self._load.closed
        limit = watch.first_of(charger.limits)
        if charger.recharge_cause() or (limit and charger.phase != DONE):
            charger.reset()
        if charger.phase == IDLE and not watch.suspects(charger.limits):
            charger.begin("")
        if charger.phase in (IDLE, DONE):
            self._stage.guard.source.open()
            target.mode = DISCHARGE if target.loaded else BALANCE
            target.aim()
            target.share *= not limit
            if limit and not target.loaded and self._stage.can_pause:
                self._stage.stop()  # an idle driver would drain the reserve
                self._stage.guard.heartbeat.disconnect()
            else:
                self._stage.control(target, dt_ms)
        else:
            target.mode = CHARGE
            charger.step(dt_ms)

        doing = "charging"
        if charger.phase in (DONE, FLOAT):
            doing = ("full: " if charger.is_full else "the charge has ended: ") + charger.cause
        elif limit:
            doing = "too low" if limit[0] == "cell-low" else "too cold or too warm"
            doing += " to charge"
        return doing + "; the load is shed" * self._shed

    def _switch_load(self, dt_ms: int) -> None:
        """Shed the load at the reserve, by charge or by voltage, and reconnect it on recovery."""
        pack, soc = self._pack, self._pack.least_soc
        volts = min(pack.lowest_v())
        drop_v = UNMEASURED * max(pack.ohms) * max(0, -min(pack.amps))
        empty = soc <= self._reserve or volts + drop_v <= self._reserve_v or volts <= self._cutoff_v
        if empty or self._stage.watch.suspects(_STOP_THE_LOAD):
            self._load.open()
            self._shed, self._off.held_ms = True, 0
        elif self._shed:
            refilled = soc >= self._reserve + _BACK_SOC or self._charger.phase in (DONE, FLOAT)
            rested = self._off.step(True, dt_ms) and volts > _BACK_SHARE * self._cutoff_v
            self._shed = not (refilled and rested)
        elif not self._load.closed:
            self._stage.connect_load(self._target)
