"""The monitor. It reports every condition that holds, in each tick of the supervisor.

It sees the readings and what is switched on. It knows nothing of modes, and it acts on nothing.
The supervisor does not tick during a self-test or a gate walk, which make their own checks.
"""

from evencell.margins import RECOVERED, lowest_recoverable_v
from evencell.pack import HIGHEST_C, LOWEST_C
from evencell.safety.faults import open_tap
from evencell.safety.heating import Heating
from evencell.safety.leak import Leak
from evencell.safety.plausibility import Plausibility

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

_RAW = "V without its calibration"
# A temperature limit clears only this far inside its window: more than a thermistor's error.
_CELL_HYSTERESIS_K = 2
_SWITCH_HYSTERESIS_K = 15  # a heat sink warms quickly, so it must cool far to run for long


class Monitor:
    def __init__(
        self,
        board: "Board",
        models: "list[CellModel]",
        pack: "Pack",
        watch: "Watch",
        guard: "Guard",
    ) -> None:
        self._parts = (board, models, pack, watch)
        self._pack, self._watch, self._guard = pack, watch, guard
        self._limits: dict[str, float] = board["profile"]["limits"]
        self._limit_a: float = board["charge"]["cell_limit_a"] * pack.least_current_gain
        self._lowest_v = lowest_recoverable_v(board)
        self._switch_c: float = board["heat_sink"]["trip_c"] if "heat_sink" in board else 0
        limits, inside_k = self._limits, _CELL_HYSTERESIS_K
        self._mild_c = (  # between these temperatures, no limit can apply
            max(LOWEST_C, limits["charge_min_c"], limits["discharge_min_c"]) + inside_k,
            min(HIGHEST_C, limits["charge_max_c"], limits["discharge_max_c"]) - inside_k,
        )
        self._holding: list[str] = []  # the conditions of the last tick, for the hysteresis
        self._plausibility: Plausibility | None = None
        self._heating = Heating(board, pack, watch)
        self.leak = Leak(*self._parts)
        self.blamed_cells: dict[str, int] = {}  # the cell last blamed for each fault, from 1

    def restart(self) -> None:
        """Discard the earlier readings, as the user may have changed the cells."""
        self._plausibility = None
        self.leak.skip_window()

    def check(self, dt_ms: int, margin_k: float, engaged: bool, set_point_v: float) -> None:
        """Run the checks, with each temperature window narrowed by `margin_k` at both ends.

        Leaks are sought only while `engaged`, as at rest the user may charge or change a cell.
        """
        pack, watch = self._pack, self._watch
        if self._guard.tripped():
            watch.suspect("fault-pin")
        if pack.bus_errors:
            chip = min(pack.bus_errors)
            watch.suspect("sensor-bus", chip + ": " + pack.bus_errors[chip])
        self.check_relays()
        if pack.soc:
            lowest_v, highest_v = pack.extremes_v or (pack.volts, pack.volts)
            limits = self._limits
            alarmed = min(lowest_v) < limits["min_v"] or max(highest_v) > limits["trip_v"]
            self._plausibility = self._plausibility or Plausibility(*self._parts)
            self._plausibility.check(dt_ms, alarmed)
            if alarmed:
                self._check_voltages(lowest_v, highest_v, "V")
            if pack.raw_extremes_v:
                self._check_voltages(*pack.raw_extremes_v, unit=_RAW)
            if "cell-low" in self._holding and min(lowest_v) < RECOVERED * limits["min_v"]:
                self._blame("cell-low", lowest_v, min(lowest_v), "V")
            self._check_currents()
            self._heating.check(dt_ms)
            self._check_temperatures(margin_k)
            if engaged:
                self.leak.check(dt_ms, set_point_v)
        if self._holding or watch.conditions:
            self._holding = [name for name, _ in watch.conditions]

    def explain(self, name: str, detail: str) -> tuple[str, str]:
        """Return the fault to latch. FAULT low with a cell too high means the protector tripped."""
        pack = self._pack
        if name == "fault-pin" and pack.ready:
            for extremes_v, unit in (
                (pack.extremes_v or (pack.volts, pack.volts), "V"),
                (pack.raw_extremes_v, _RAW),
            ):
                if extremes_v and (volts := max(extremes_v[1])) > self._limits["trip_v"]:
                    seen = f"{pack.name(extremes_v[1].index(volts))} reads {volts:.2f} {unit}"
                    return "cell-over-voltage", seen + ", and FAULT is low: reset the protector"
        return name, detail

    def check_relays(self) -> None:
        """Suspect a weld if the source's or the load's current flows while its relay is open."""
        amps, least_a, guard = self._pack.string_a, self._pack.least_string_a, self._guard
        if least_a and abs(amps) > least_a:
            relay = guard.source if amps > 0 else guard.load
            if not (relay and relay.closed):
                side = "source" if amps > 0 else "load"
                self._watch.suspect(
                    "relay-welded", f"{amps:.2f} A flows with the {side}'s relay open"
                )

    def _check_voltages(self, lowest_v: list[float], highest_v: list[float], unit: str) -> None:
        limits, low_v, high_v = self._limits, min(lowest_v), max(highest_v)
        low, high = low_v < limits["min_v"], high_v > limits["trip_v"]
        if low and high and not self._pack.extremes_v:  # an open tap skews two adjacent cells
            below, above = sorted((lowest_v.index(low_v), highest_v.index(high_v)))
            if above - below == 1:
                self._watch.suspect("open-wire", open_tap(above).detail)
        if high:
            self._blame("cell-over-voltage", highest_v, high_v, unit)
        if high_v > limits["max_v"] and not (low or self._watch.suspects(("open-wire",))):
            self._blame("cell-overcharged", highest_v, high_v, unit)
        if low_v < self._lowest_v:
            self._blame("cell-under-voltage", lowest_v, low_v, unit)
        elif low:
            self._blame("cell-low", lowest_v, low_v, unit)

    def _check_currents(self) -> None:
        amps = self._pack.amps
        if max(amps) > self._limit_a or min(amps) < -self._limit_a:
            most_a = max(amps, key=abs)
            if abs(most_a) > 2 * self._limit_a:
                self._blame("short-circuit", amps, most_a, "A")
            self._blame("cell-over-current", amps, most_a, "A")

    def _check_temperatures(self, margin_k: float) -> None:
        temps_c, switch_c, suspect = self._pack.temps_c, self._pack.switch_c, self._watch.suspect
        if self._switch_c:
            most_c = self._switch_c - _SWITCH_HYSTERESIS_K * ("switch-temperature" in self._holding)
            if not LOWEST_C < switch_c <= most_c:
                name = "switch-temperature" if LOWEST_C < switch_c < HIGHEST_C else "thermistor"
                suspect(name, f"the heat sink's thermistor reads {switch_c:.0f} C")
        ends_c = min(temps_c), max(temps_c)
        if self._mild_c[0] < ends_c[0] and ends_c[1] < self._mild_c[1]:
            return
        for name, use in (("temperature", "charge"), ("discharge-temperature", "discharge")):
            inside_k = _CELL_HYSTERESIS_K if name in self._holding else margin_k
            least_c = self._limits[use + "_min_c"] + inside_k
            most_c = self._limits[use + "_max_c"] - inside_k
            for temp_c in ends_c:
                if not least_c <= temp_c <= most_c:
                    n = temps_c.index(temp_c) + 1
                    detail = f"thermistor {n} reads {round(temp_c * 10) / 10} C"
                    if not LOWEST_C < temp_c < HIGHEST_C:
                        suspect("thermistor", detail)
                    elif inside_k:
                        suspect(name, f"{detail}, and a start needs {least_c:g} to {most_c:g} C")
                    else:
                        suspect(name, detail)

    def _blame(self, name: str, values: list[float], value: float, unit: str) -> None:
        k = values.index(value)
        self.blamed_cells[name] = k + 1
        self._watch.suspect(name, f"{self._pack.name(k)} reads {value:.2f} {unit}")
