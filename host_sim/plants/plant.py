"""What every rig has behind its guard: cells, a heat sink, sensors, and their faults."""

from abc import abstractmethod
from array import array
from collections.abc import Callable
from operator import add
from typing import ClassVar

from host_sim.inputs.setup import Setup
from host_sim.plants import faults
from host_sim.plants.cell import Cell
from host_sim.plants.chips.ads1115 import Ads1115
from host_sim.plants.chips.buses import I2cDevice, SpiDevice
from host_sim.plants.chips.ina226 import BusInputs
from host_sim.plants.chips.ltc6811 import Ltc6811Chain
from host_sim.plants.guard import Guarded
from host_sim.plants.pack import make_cell, start_soc_pct
from host_sim.plants.parts import HeatSink
from host_sim.plants.protector import SUPPLY_A, Protector
from host_sim.plants.referee import CellRatings
from host_sim.plants.sensing import Sensing
from host_sim.plants.sensors import Noise, PicoAdc
from host_sim.plants.terminals import Terminals
from host_sim.plants.weather import Weather

WAVEFORM_NS = 4000
BRIEF_NS = 5_000_000  # a wait of core 0 for which an averaged plant need not be stepped
_CELL_STEP_NS = 1_000_000
_STALE_SHARE = 5e-5  # the share by which a cell's EMF may drift before the cell is stepped
_RECENT_NS = 100_000_000


class Plant(Guarded):
    """A cell's EMF moves slowly, so the circuit holds it still between the cell's own steps.

    A detailed plant steps its cells every millisecond. An averaged one steps them at least once a
    second, and whenever an EMF would have moved by 0.005 % (a fifth of a millivolt on lithium).
    """

    switches: tuple[str, ...]  # bit n of `gates` is switches[n]
    cycle_s: float  # the period of the slowest ripple in the cells' currents
    monitor: Ltc6811Chain | Ads1115 | BusInputs
    terminals: Terminals  # on a rig with a DC source or a load
    IMMUNE: ClassVar[dict[str, str]] = {}  # each fault that cannot apply to this rig, and why

    def __init__(self, setup: Setup, detailed: bool) -> None:
        super().__init__(setup, detailed)
        self.board = board = setup.board
        self.cells = self.make_cells(setup)
        self.members = [member for cell in self.cells for member in cell.members]
        self.tap_ohms = setup.each("wiring.tap_ohm", len(self.cells) + 1)
        self.noise = Noise(setup.seed, setup.scenario.sensors)
        self.adc = PicoAdc(self.noise)
        self._air_c = setup.scenario.pack.temperature_c
        self.heat_sink = HeatSink(board.values.get("heat_sink", HeatSink.MODULE), self._air_c)
        self.ratings = CellRatings(self.referee, self.cells, setup)
        self.protector = Protector(board, self.cells) if "protector" in board.values else None
        if self.protector and not setup.scenario.ideal:
            for member in self.members:
                member.protector_a = SUPPLY_A
        self.weather = Weather(setup)
        self.faults: dict[str, set[int]] = {}  # each present fault, and its cells, from 0
        self.sensing = Sensing(board, self.cells, self.heat_sink, self.faults, self.noise)
        self.waveform: dict[str, array[float]] = {}
        self._cut_off: tuple[dict[int, I2cDevice], SpiDevice | None] = ({}, None)

        self._longest_step_ns = round(min(1e9, 1e10 / board["battery"]["speed_up"]))
        self._collected_ns = self._stepped_ns = self._step_due_ns = 0
        self._pending_as = [0.0] * len(self.cells)  # since the cells' last step
        self._stepped_a = [0.0] * len(self.cells)  # the mean currents in that step
        self._slack_as = 0.0  # a charge that moves no EMF by _STALE_SHARE
        self._drain(setup.scenario.load.amps)
        if self.weather.has_days:
            self._follow_air()
        if detailed:
            self.at(_CELL_STEP_NS, self._step_every_millisecond)

    @staticmethod
    def make_cells(setup: Setup) -> list[Cell]:
        return [make_cell(setup, k, soc_pct) for k, soc_pct in enumerate(start_soc_pct(setup))]

    # What each rig supplies.

    @abstractmethod
    def string_as(self) -> float:
        """All the charge that has gone through the string, as the rig defines its current."""

    @abstractmethod
    def _take_charge_as(self) -> list[float]:
        """The charge that has gone into each cell since the last call."""

    @abstractmethod
    def _take_heat_j(self) -> float:
        """What the power stage has lost since the last call."""

    @abstractmethod
    def _flowed(self, from_ns: int, to_ns: int, charge_as: list[float]) -> None:
        """Show the slow sensors a stretch of time, in which the cells took this charge."""

    @abstractmethod
    def _cells_moved(self) -> None:
        """The cells have a new EMF and resistance."""

    @abstractmethod
    def _rewire(self) -> None:
        """`faults` has changed. Make the circuit what it says."""

    # What a rig may replace.

    def adc_code(self, channel: int, t_ns: int) -> int:
        """The code from the Pico's ADC for a conversion that starts at this time."""
        return self.adc.convert(0)

    def release(self) -> None:
        """Called in each step while core 1 is stopped. Zero any mean current that core 1 set."""

    def input_of(self, cell: int) -> int:
        """The monitor's input for this cell, which counts from 0."""
        return cell

    def totals(self) -> dict[str, float]:
        """More columns for the trace, each as its integral over time."""
        return {}

    def meter_v(self) -> list[float]:
        """What a perfect meter reads on each of the firmware's voltage channels."""
        return [cell.volts for cell in self.cells]

    def scale_line(self, share: float) -> None:
        raise NotImplementedError("this rig has no line")

    def _set_own_fault(self, fault: str, present: bool) -> None:
        """Apply or remove a fault that changes no wiring, such as a surge on the line.

        This is called for every fault that Plant itself does not handle, so ignore the others.
        """

    def _peak_amps(self, mean_amps: list[float]) -> list[float]:
        """Each cell's highest current since its last step. Its voltage is judged at that peak."""
        return mean_amps

    # Time.

    def advance(self, until_ns: int) -> None:
        self.catch_up(until_ns)
        if not self.detailed:
            self._collect(self.now_ns >= self._step_due_ns)

    def step_cells(self) -> None:
        """Bring the cells up to now_ns."""
        self._collect(True)

    def forget_history(self) -> None:
        """Discard the recorded gates and waveforms, so that an endless run does not fill memory."""
        del self.gate_times_ns[:], self.gate_states[:]
        for column in self.waveform.values():
            del column[:]

    def recent_amps(self) -> list[float]:
        """Each cell's mean current over the last tenth of a second."""
        self.step_cells()
        return [self.ratings.mean_a(k, _RECENT_NS) for k in range(len(self.cells))]

    def source_power(self) -> float:
        """How much of its rated power the source could give now."""
        if "source-loss" in self.faults or "line-loss" in self.faults:
            return 0.0
        return self.weather.power(self._time_s())

    def is_powered(self) -> bool:
        return self.source.closed or self.load.closed or self.is_switching()

    def is_at_rest(self) -> bool:
        """No current flows, and none can without a command. A welded relay may still be closed."""
        least_a = self.board["charge"]["tail_a"] / 10
        driven = self.pins & (self.source.mask | self.load.mask) or self.is_switching()
        return not driven and max(map(abs, self.recent_amps())) < least_a

    def _time_s(self) -> float:
        return 0.0 if self.started_ns is None else (self.now_ns - self.started_ns) * 1e-9

    def _follow_air(self) -> None:
        """Update the air's temperature every five minutes of the cells' time.

        It is left alone while a fault heats a part.
        """
        if not ("over-temp" in self.faults or "heat-sink-hot" in self.faults):
            self.set_air(self.weather.air_c(self._time_s()))
        self.at(self.now_ns + round(1e9 * self.weather.hour_s / 12), self._follow_air)

    def _step_every_millisecond(self) -> None:
        self.step_cells()
        self.at(self.now_ns + _CELL_STEP_NS, self._step_every_millisecond)

    def _collect(self, due: bool) -> None:
        from_ns, to_ns = self._collected_ns, self.now_ns
        if to_ns == from_ns:
            if due and to_ns > self._stepped_ns:
                self._step()
            return
        self._collected_ns = to_ns
        charge_as = self._take_charge_as()
        waited_s, slack_as = (to_ns - self._stepped_ns) * 1e-9, self._slack_as
        self._pending_as = pending_as = list(map(add, self._pending_as, charge_as))
        if not due:
            for total_as, amps in zip(pending_as, self._stepped_a):  # noqa: B905
                if not -slack_as < total_as - amps * waited_s < slack_as:
                    due = True
                    break
        if due:
            self._step()
        self._flowed(from_ns, to_ns, charge_as)
        if not self.weather.is_steady and self.started_ns is not None:
            self.terminals.supply.limit_power(self.weather.power(self._time_s()))

    def _step(self) -> None:
        now_ns, cells = self.now_ns, self.cells
        dt_s = (now_ns - self._stepped_ns) * 1e-9
        self._stepped_ns = now_ns
        self._stepped_a = amps = [charge_as / dt_s for charge_as in self._pending_as]
        self._pending_as = [0.0] * len(cells)
        moved_v = volts_per_as = 1e-12
        for cell, cell_a in zip(cells, amps, strict=True):
            before_v = cell.emf_v
            cell.step(cell_a, dt_s)
            change_v = abs(cell.emf_v - before_v)
            if change_v > moved_v:
                moved_v = change_v
            if cell.volts_per_as > volts_per_as:
                volts_per_as = cell.volts_per_as
        if cells[0].drain_a and sum(cell.volts for cell in cells) <= 0:
            self._drain(0)  # a load takes nothing from a flat string
        stale_v = _STALE_SHARE * abs(cells[0].emf_v)
        self._slack_as = stale_v / volts_per_as
        self._step_due_ns = now_ns
        close = self.ratings.check(now_ns, dt_s, amps, self._peak_amps(amps), self.is_powered())
        if protector := self.protector:
            if protector.step(now_ns):
                self._obey(protector)
            close |= protector.timing()
        if not close:
            self._step_due_ns += min(self._longest_step_ns, int(1e9 * dt_s * stale_v / moved_v))
        self.heat_sink.step(self._take_heat_j(), dt_s)
        if self.heat_sink.temp_c > HeatSink.RATED_C:
            detail = f"{self.heat_sink.temp_c:.0f} C"
            self.referee.record("over-temperature", now_ns, "heat sink", detail)
        self._cells_moved()

    def _obey(self, protector: Protector) -> None:
        self.source.cut(self.now_ns, protector.over.tripped)
        self.load.cut(self.now_ns, protector.under.tripped)
        self.hold_fault("protector", protector.over.tripped and protector.pulls_fault)

    # What happens to the rig.

    def set_air(self, temp_c: float) -> None:
        self._air_c = self.heat_sink.ambient_c = temp_c
        for member in self.members:
            member.ambient_c = temp_c

    def set_load(self, amps: float) -> None:
        """A standing load, straight across the ends of the string."""
        self.step_cells()
        self._drain(amps)
        self.refresh()

    def scale_switched_load(self, share: float) -> None:
        self.terminals.scale_load(share)
        self._rewire()

    def refresh(self) -> None:
        """Take up a change that was made to the cells from outside."""
        for cell in self.cells:
            cell.step(0.0, 0.0)
        self._step_due_ns = self.now_ns
        self._cells_moved()

    def inject(self, fault: str, cell: int | None = None) -> None:
        """Inject one of faults.FAULTS. `cell` counts from 1."""
        k = (cell or len(self.cells)) - 1
        self.step_cells()
        self.faults.setdefault(fault, set()).add(k)
        self._set_fault(fault, k, True)

    def mend(self, fault: str) -> None:
        """End the fault on every cell, and reset the protector's over-voltage trip.

        Blown fuses are replaced too, unless another fault could blow them again.
        """
        self.step_cells()
        for k in self.faults.pop(fault, ()):
            self._set_fault(fault, k, False)
        if self.protector:
            self.protector.over.tripped = False
            self._obey(self.protector)

    def _drain(self, amps: float) -> None:
        for cell in self.cells:
            for each in {cell, *cell.members}:
                each.drain_a = float(amps)
            cell.step(0.0, 0.0)

    def _set_fault(self, fault: str, k: int, present: bool) -> None:
        limits, first = self.board["profile"]["limits"], self.cells[0].members[0]
        match fault:
            case "sensor-stuck" | "sensor-spikes" if not present:
                self.monitor.spoil = None
            case "sensor-stuck":
                self.monitor.spoil = faults.frozen(self.input_of(k))
            case "sensor-spikes":
                self.monitor.spoil = faults.spiking()
            # Swap the buses' chips with an empty set, or back.
            case "bus-dead" if present == bool(self.i2c):
                chips, self._cut_off = self._cut_off, (self.i2c, self.spi)
                self.i2c, self.spi = chips
            case "over-temp" | "heat-sink-hot" if not present:
                self.set_air(self._air_c)
            case "over-temp":
                first.temp_c = first.ambient_c = limits["charge_max_c"] + 3
            case "heat-sink-hot":
                hot_c = self.board["heat_sink"]["trip_c"] + 5
                self.heat_sink.temp_c = self.heat_sink.ambient_c = hot_c
            case "over-voltage" | "cell-short" if not present:
                self.cells[k].restore()
            case "over-voltage":
                self.cells[k].lift_to(1.003 * limits["trip_v"])
            case "cell-short":
                self.cells[k].short()
            case "cell-leak":
                self.cells[k].leak(self.board["charge"]["current_a"] * present)
            case "relay-open" | "relay-welded" if not present:
                self.source.free(self.now_ns, self.pins)
            case "relay-open" | "relay-welded":
                self.source.stick(self.now_ns, fault == "relay-welded")
            case "load-welded" if not present:
                self.load.free(self.now_ns, self.pins)
            case "load-welded":
                self.load.stick(self.now_ns, True)
            case "fault-pin":
                self.hold_fault(fault, present)
            case "fault-blip":
                self.hold_fault(fault, True)
                self.at(self.now_ns + 10**6, lambda: self.hold_fault(fault, False))
            case "fault-pin-stuck-high":
                self._fault_stuck_high = present
                self.hold_fault(fault, False)
            case _:
                self._set_own_fault(fault, present)
        self._rewire()
        self.refresh()
        self._update()

    def _add_ltc6811(self, cell_v: Callable[[], list[float]]) -> Ltc6811Chain:
        self.spi = chain = self.sensing.ltc6811(cell_v, self.at if self.detailed else None)
        return chain

    def _loosen_taps(self, taps: set[int]) -> None:
        """Open these tap wires, numbered as the LTC6811 sees them, and reconnect all others."""
        assert isinstance(self.monitor, Ltc6811Chain)
        self.monitor.taps.set_open(taps)
