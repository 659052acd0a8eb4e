"""The AC-direct rig: a rectifier, a linear regulator, the switch matrix and the cells.

The regulator follows its set point with one time constant, as far as the line lets it:

    i -> min(set point, (v_rect - v_cells - headroom) / R_loop)

It starts from zero whenever the matrix closes a circuit, and burns all that the cells do not take.
"""

from array import array
from collections.abc import Callable, Sequence
from math import exp, pi
from operator import itemgetter

from host_sim.inputs.setup import Setup
from host_sim.plants.chips.ina226 import Ina226
from host_sim.plants.chips.ltc6811 import Ltc6811Chain
from host_sim.plants.line import line_of
from host_sim.plants.parts import Fuse, Relay, overload
from host_sim.plants.plant import WAVEFORM_NS, Plant
from host_sim.plants.sensors import FIRST_ADC_GPIO
from host_sim.rigs.ac_direct.matrix import Load, MatrixReferee, ShiftRegister, interleaved, load_of
from host_sim.rigs.ac_direct.means import Cycle, full_current_edge_v
from host_sim.rigs.ac_direct.rectifier import Rectifier

_OPEN_V = 1e6  # an open circuit is modelled as an EMF that the line never exceeds
_SETTLED_NS = 200_000  # after an edge, the rectifier has stopped ringing by then


class AcDirectPlant(Plant):
    def __init__(self, setup: Setup, detailed: bool) -> None:
        super().__init__(setup, detailed)
        board, cells = setup.board, len(self.cells)
        pins, regulator = board["pins"], board["regulator"]
        self.switches = tuple(f"SW{n + 1}" for n in range(2 * cells))
        self.line = line_of(setup)
        self.cycle_s = 1 / self.line.hz
        self.rectifier = Rectifier(board, self.line)
        self.matrix = MatrixReferee(self.referee, board["matrix"]["turn_off_ns"])
        self.fuses = [Fuse(2 * board["charge"]["cell_limit_a"]) for _ in self.tap_ohms]
        self.v_per_v: float = board["line"]["sense_v_per_v"]
        self.v_per_a: float = self.noise.current_gain("regulator") * regulator["sense_v_per_a"]
        self.response_s: float = regulator["response_us"] * 1e-6
        self.amps = 0.0
        self.crest_a = 0.0  # averaged: what flows at the line's peak
        self.seen_by_monitor: Callable[[], tuple[Load | None, float]] = lambda: (
            self._load,
            self.amps,
        )
        self._pins = pins
        self._rail_gpios = pins["negative_rail"][0], pins["positive_rail"][0]
        self._registers = [ShiftRegister(gpio, cells) for gpio in self._rail_gpios]
        if board["matrix"]["drive"] == "direct":
            self._registers = []
        self._diodes_v: float = 2 * board["line"]["diode_v"]
        self._cycle = Cycle(self.line, self._diodes_v)
        self._switches_ohm: float = 2 * board["matrix"]["switch_ohm"]
        self._headroom_v: float = regulator["headroom_v"]
        self._full_scale_a: float = regulator["full_scale_a"]
        self._filter_ns: float = regulator["filter_us"] * 1000
        self._zero_v: float = regulator["sense_zero_v"] + self.noise.uniform("i", 0.01)
        self._offset_v = self.noise.uniform("v", 0.0015)  # the ADC's own: a divider has none
        self._set_a = self._asked_a = 0.0
        self._open_taps: set[int] = set()
        self._stuck_taps: set[int] = set()  # taps whose switch to the negative rail cannot open
        self._load: Load | None = None
        self._load_v = self._load_ohm = 0.0
        self._thevenins: dict[Load, tuple[float, float]] = {}
        # Averaged: each run of fed cells, its share of the time, mean and peak amps, and heat in W.
        self._flows: list[tuple[Load, float, float, float, float]] = []
        self._passed_as: dict[Load, float] = {}  # since the last _take_charge_as()
        self._peaks_a: dict[Load, float] = {}  # since the cells' last step
        self._heat_j = self._regulator_as = 0.0
        self._sample_ns = 0
        self._edge_ns = -_SETTLED_NS
        self._fed = False
        self.monitor: Ltc6811Chain = self._add_ltc6811(self._cells_v)
        self.sensor = Ina226(board["current_sensor"]["shunt_ohm"], self.noise)
        self.i2c[board["current_sensor"]["address"]] = self.sensor
        if detailed:
            self.waveform = {
                name: array("f") for name in ("line_v", "line_a", "rect_v", "regulator_a")
            }

    def string_as(self) -> float:
        return sum(cell.charge_as for cell in self.cells) / len(self.cells)

    def adc_code(self, channel: int, t_ns: int) -> int:
        if channel + FIRST_ADC_GPIO == self._pins["rect_v"]:
            self.catch_up(t_ns)
            if self.started_ns is None or not self.detailed:
                self.rectifier.rest(t_ns)
            return self.adc.convert(self._offset_v + self.v_per_v * self.rectifier.sensed_v)
        if channel + FIRST_ADC_GPIO == self._pins["regulator_a"]:
            # Use the current as it was when the voltage was sampled, 2 us ago. The regulator takes
            # ten times as long to respond.
            return self.adc.convert(self._zero_v + self.v_per_a * self.amps)
        return super().adc_code(channel, t_ns)

    def regulate(self, windows: Sequence[tuple[float, float, Load]]) -> tuple[list[float], float]:
        """Averaged: feed each window's cells while the rectified line is between its two voltages.

        That holds until the next call. Returns each window's mean current, and the mean power that
        the rectifier delivers.
        """
        self._flows = flows = []
        self.crest_a = 0.0
        set_a = self._full_scale_a * self.pwm.duty(self._pins["current_set"])
        if not self.line.fundamental_v:
            return [0.0] * len(windows), 0.0
        set_a *= self.source.closed
        line_ohm, input_w = self.line.ohms, 0.0
        sag_v, peak_v = line_ohm * set_a, self.rectified_peak_v()
        for n, (from_v, to_v, load) in enumerate(windows):
            cells_v, ohms = self._thevenin(load)
            begins_v = cells_v + self._headroom_v
            loop_ohm = ohms + self._switches_ohm + line_ohm
            full_v = begins_v + set_a * loop_ohm
            # As the line falls, it always crosses the lower edge under load. As it rises, it does
            # so only if the window below is fed too. The upper edge is the mirror image.
            rising_v = from_v + sag_v * (n > 0 and windows[n - 1][1] == from_v)
            upper_fed = n + 1 < len(windows) and windows[n + 1][0] == to_v
            bottom_v = full_current_edge_v(rising_v, begins_v, full_v)
            bottom_v += full_current_edge_v(from_v + sag_v, begins_v, full_v)
            top_v = to_v + sag_v * (1 + upper_fed) / 2
            share, rect_v, crest = self._cycle.between(bottom_v / 2, top_v)
            starts_per_s = self.line.hz * (2 if crest else 4)
            fed = share - starts_per_s * self.response_s
            amps = set_a * fed if fed > 0.0 else 0.0
            peak_a = ((top_v if top_v < peak_v else peak_v) - begins_v) / loop_ohm
            peak_a = 0.0 if peak_a < 0.0 else peak_a if peak_a < set_a else set_a
            self.crest_a += peak_a * crest
            input_w += amps * (rect_v - sag_v)
            heat_w = amps * (rect_v - sag_v - cells_v - set_a * ohms)
            if self._stuck_taps or self._open_taps:
                share = self._cycle.between(from_v, to_v)[0]
                self._drag_open_taps(load, from_v)
            flows.append((load, share, amps, peak_a, heat_w))
        if self.started_ns is None and windows and set_a:
            self.started_ns = self.now_ns
        return [flow[2] for flow in flows], input_w

    def crest_amps(self, load: Load) -> float:
        """Averaged: the current that these cells would take at the line's peak."""
        cells_v, ohms = self._thevenin(load)
        spare_v = self.rectified_peak_v() - cells_v - self._headroom_v
        set_a = self._full_scale_a * self.pwm.duty(self._pins["current_set"]) * self.source.closed
        amps = spare_v / (ohms + self._switches_ohm + self.line.ohms)
        return 0.0 if amps < 0.0 else amps if amps < set_a else set_a

    def rectified_peak_v(self) -> float:
        """The rectifier's peak voltage with no load."""
        volts = self.line.peak_v - self._diodes_v
        return volts if volts > 0.0 else 0.0

    def release(self) -> None:
        self._flows = []

    def scale_line(self, share: float) -> None:
        self.line.scale(share)

    def _set_own_fault(self, fault: str, present: bool) -> None:
        self.line.set_fault(fault, present)

    def _rewire(self) -> None:
        """Apply the faults. The matrix and the monitor share the taps and their fuses."""
        self._stuck_taps = self.faults.get("switch-stuck", set())
        if not self._stuck_taps:
            for fuse in self.fuses:
                fuse.replace()
        blown = {tap for tap, fuse in enumerate(self.fuses) if fuse.blown}
        self._open_taps = blown | self.faults.get("open-wire", set())
        self._loosen_taps(self._open_taps)
        self._cells_moved()

    def _relay_amps(self, relay: Relay) -> float:
        return self.amps + sum(flow[2] for flow in self._flows)

    def _thevenin(self, load: Load) -> tuple[float, float]:
        """The EMF and the resistance of these cells with their two tap wires."""
        if load not in self._thevenins:
            emf_v, ohms = 0.0, self.tap_ohms[load[0]] + self.tap_ohms[load[1]]
            for cell in self.cells[load[0] : load[1]]:
                emf_v += cell.emf_v
                ohms += cell.ohms
            opened = self.faults.get("battery-open")
            broken = opened and not opened.isdisjoint(range(*load))
            is_open = broken or not self._open_taps.isdisjoint(load)
            self._thevenins[load] = (_OPEN_V if is_open else emf_v, ohms)
        return self._thevenins[load]

    def _drag_open_taps(self, load: Load, rect_v: float) -> None:
        """A switch that opens leaves the monitor's end of an open tap at the rail's voltage."""
        if self.source.closed:
            surplus_v = rect_v - sum(cell.emf_v for cell in self.cells[load[0] : load[1]])
            for tap in self._open_taps.intersection(load):
                self.monitor.taps.open(tap, surplus_v if tap == load[1] else -surplus_v)

    def _short(self, tap: int, dt_s: float) -> None:
        """Short the cells between this tap and each stuck one, as all are on the negative rail."""
        for stuck in self._stuck_taps - {tap}:
            cells = (min(stuck, tap), max(stuck, tap))
            emf_v, ohms = self._thevenin(cells)
            if emf_v < _OPEN_V:
                amps = emf_v / (ohms + self._switches_ohm)
                flows_s = overload([self.fuses[stuck], self.fuses[tap]], [amps, amps], dt_s)
                self._passed_as[cells] = self._passed_as.get(cells, 0.0) - amps * flows_s
                detail = f"SW{2 * stuck + 1} and SW{2 * tap + 1} pass {amps:.0f} A"
                self.referee.record("shorted-cell", self.now_ns, "negative rail", detail)
                if self.fuses[stuck].blown or self.fuses[tap].blown:
                    self._rewire()

    def _gates_from(self, pins: int) -> int:
        if self._registers:
            return interleaved(*[register.outputs(pins) for register in self._registers])
        mask = (1 << len(self.cells)) - 1
        return interleaved(pins >> self._rail_gpios[0] & mask, pins >> self._rail_gpios[1] & mask)

    def _switch(self, gates: int) -> None:
        now_ns = self.now_ns
        self.matrix.switch(now_ns, self.gates, gates)
        if self._load and self._open_taps:
            self._drag_open_taps(self._load, self.rectifier.volts)
        self._load, self.amps, self._edge_ns = load_of(gates), 0.0, now_ns
        if self._load:
            self._load_v, self._load_ohm = self._thevenin(self._load)
            self.matrix.closed(now_ns, self._load, int(self.line.angle(now_ns) / pi))

    def _conduct(self, until_ns: int) -> None:
        t_ns = self.now_ns
        if not self.detailed:
            dt_s = (until_ns - t_ns) * 1e-9
            for load, share, amps, peak_a, watts in self._flows:
                self._pass(load, amps * dt_s, peak_a)
                self._heat_j += watts * dt_s
                if self._stuck_taps:
                    self._short(load[0], share * dt_s)
            return
        if self.pwm_changed:
            self.pwm_changed = False
            self._asked_a = self._full_scale_a * self.pwm.duty(self._pins["current_set"])
        keep = exp((t_ns - until_ns) / self._filter_ns)
        self._set_a = self._asked_a + (self._set_a - self._asked_a) * keep
        if self._stuck_taps and self._load:
            self._short(self._load[0], (until_ns - t_ns) * 1e-9)
        if self.started_ns is None:
            return
        if self._fed != self.source.closed:
            self._fed, self._edge_ns = self.source.closed, t_ns
        self._sample_ns = max(self._sample_ns, t_ns)
        while self._sample_ns <= until_ns:
            self._run(t_ns, self._sample_ns)
            t_ns = self._sample_ns
            self._sample_ns += WAVEFORM_NS
            self.waveform["line_v"].append(self.line.volts(t_ns))
            self.waveform["line_a"].append(self.rectifier.line_a)
            self.waveform["rect_v"].append(self.rectifier.volts)
            self.waveform["regulator_a"].append(self.amps)
        self._run(t_ns, until_ns)

    def _run(self, t_ns: int, to_ns: int) -> None:
        rectifier, load = self.rectifier, self._load if self._fed else None
        if not load:
            self.amps = 0.0
            if t_ns - self._edge_ns > _SETTLED_NS:
                rectifier.rest(to_ns)
                return
        begins_v, ohms = self._load_v + self._headroom_v, self._load_ohm + self._switches_ohm
        while t_ns < to_ns:
            step_ns = min(to_ns - t_ns, max(rectifier.shortest_step_ns, t_ns - self._edge_ns >> 3))
            t_ns += step_ns
            dt_s, wanted_a = step_ns * 1e-9, 0.0
            if load:
                wanted_a = self._set_a + (self.amps - self._set_a) * exp(-dt_s / self.response_s)
            after = rectifier.step(t_ns, dt_s, wanted_a, begins_v, ohms)
            if load:
                mean_a, self.amps = (self.amps + after) / 2, after
                self._pass(load, mean_a * dt_s, after)
                across_v = rectifier.volts - self._load_v - self._load_ohm * mean_a
                self._heat_j += across_v * mean_a * dt_s

    def _pass(self, load: Load, charge_as: float, peak_a: float) -> None:
        self._passed_as[load] = self._passed_as.get(load, 0.0) + charge_as
        self._regulator_as += charge_as
        if peak_a > self._peaks_a.get(load, 0.0):
            self._peaks_a[load] = peak_a

    def _take_charge_as(self) -> list[float]:
        charge_as = [0.0] * len(self.cells)
        for load, passed_as in self._passed_as.items():
            for k in range(load[0], load[1]):
                charge_as[k] += passed_as
        self._passed_as.clear()
        return charge_as

    def _peak_amps(self, mean_amps: list[float]) -> list[float]:
        peaks_a = [0.0] * len(self.cells)
        for (first, end), peak_a in sorted(self._peaks_a.items(), key=itemgetter(1)):
            peaks_a[first:end] = [peak_a] * (end - first)
        self._peaks_a.clear()
        return peaks_a

    def _take_heat_j(self) -> float:
        heat_j, self._heat_j = self._heat_j, 0.0
        return heat_j

    def _cells_moved(self) -> None:
        self._thevenins.clear()
        if self._load:
            self._load_v, self._load_ohm = self._thevenin(self._load)

    def _flowed(self, from_ns: int, to_ns: int, charge_as: list[float]) -> None:
        self.sensor.observe(from_ns, to_ns, self._regulator_as * 1e9 / (to_ns - from_ns))
        self._regulator_as = 0.0

    def _cells_v(self) -> list[float]:
        volts = [cell.emf_v for cell in self.cells]
        load, amps = self.seen_by_monitor()
        if load and amps:
            for k in range(*load):
                volts[k] += self.cells[k].ohms * amps
            volts[load[0]] += self.tap_ohms[load[0]] * amps
            volts[load[1] - 1] += self.tap_ohms[load[1]] * amps
        return volts
