"""The shunt rig: its circuit behind the Pico's pins, and its sensors."""

from array import array
from math import inf

from host_sim.inputs.setup import Setup
from host_sim.plants.cell import Cell
from host_sim.plants.chips.ina226 import Ina226
from host_sim.plants.chips.ltc6811 import Ltc6811Chain
from host_sim.plants.faults import NO_LINE
from host_sim.plants.guard import HARDWARE_TRIP
from host_sim.plants.parts import NEVER, Relay
from host_sim.plants.plant import WAVEFORM_NS, Plant
from host_sim.plants.sensors import FIRST_ADC_GPIO
from host_sim.plants.supply import Supply
from host_sim.plants.terminals import Terminals
from host_sim.rigs.shunt.bus import Bus, Law
from host_sim.rigs.shunt.group import Group, make_groups
from host_sim.rigs.shunt.referee import FlybackReferee

_SENSE_TOLERANCE = 0.01  # of each group's isolation amplifier
_DIODE_V, _DIODE_RISE_V = 0.7, 0.2  # the supply's diode, and what it adds at the full current


class ShuntPlant(Plant):
    IMMUNE = NO_LINE | {"relay-open": "it waits for a dark source, up to its charge timer"}

    def __init__(self, setup: Setup, detailed: bool) -> None:
        super().__init__(setup, detailed)
        board = setup.board
        pins, sensor, source = board["pins"], board["current_sensor"], board["source"]
        self.groups = [group for group in self.cells if isinstance(group, Group)]
        numbers = range(1, len(self.groups) + 1)
        full_a = source["full_scale_a"]
        self.supply = Supply(setup, source["max_v"], full_a, _DIODE_V, _DIODE_RISE_V / full_a)
        self.supply.rated_w, self.supply.share = source["max_w"], 0.0
        self.terminals = Terminals(setup, self.supply, self.source, self.load)
        self.bus = Bus(setup, self.groups, self.tap_ohms, self.terminals, self.noise)
        self.flybacks = FlybackReferee(self.referee, self.bus, board["flyback"])
        self.switches = tuple(f"S{n}" for n in numbers)
        self.cycle_s = self.bus.period_s
        self.law: Law | None = None  # averaged: core 1's stand-in sets it
        self.source_share = 0.0  # averaged: the source's set point, as that stand-in last left it
        self.held_error_v: float | None = None  # of a diverting group that has reached charge_v
        self.overshoot = 0.0  # an open group's rise, as a share of its voltage at the break

        self._pins = pins
        self._longest_pulse_s: float = board["flyback"]["max_duty"] * self.cycle_s  # the limiter's
        self._trip_a: float = HARDWARE_TRIP * board["string"]["trip_a"]
        self._span: int = board["monitor"]["cells_per_input"]
        self._divider: float = board["monitor"]["divider"]
        self._v_per_a: float = self.noise.current_gain("string") * board["string"]["sense_v_per_a"]
        self._zero_v = 1.65 + self.noise.uniform("i", 0.01)
        self.sense_gains: list[float] = [
            board["groups"]["sense_v_per_cell_v"]
            / len(group.members)
            * (1 + self.noise.uniform(f"v{n}", _SENSE_TOLERANCE))
            for n, group in enumerate(self.groups)
        ]
        self._limit_v: float = board["charge"]["charge_v"]
        self._arrived: set[int] = set()
        self._break_v: dict[int, float] = {}
        self._on_ns = [-NEVER] * len(self.groups)  # when each switch last closed
        self._running: set[int] = set()  # the converters that ran since the cells' last step
        self._spans_v = [group.spans_v(0, self._span) for group in self.groups]
        self._peaks_a = [0.0] * len(self.groups)
        self._sample_ns = 0
        self.monitor: Ltc6811Chain = self._add_ltc6811(self._inputs_v)
        self.sensors = [Ina226(sensor["shunt_ohm"], self.noise, f"ina226 {n}") for n in numbers]
        self.i2c.update(zip(sensor["addresses"], self.sensors, strict=True))
        if detailed:
            self.edge_mask |= sum(1 << gpio for gpio in pins["gates"])
            names = ("source_a", "load_a", "returned_a", *(f"cell{n}_v" for n in numbers))
            self.waveform = {name: array("f") for name in names}

    @staticmethod
    def make_cells(setup: Setup) -> list[Cell]:
        return [*make_groups(setup)]

    def string_as(self) -> float:
        return self.bus.string_as

    def meter_v(self) -> list[float]:
        return self._inputs_v()

    def totals(self) -> dict[str, float]:
        return self.terminals.totals()

    def string_sense_v(self) -> float:
        """The fast current sensor's output, less its output at 0 A."""
        return self._v_per_a * self._string_a()

    def adc_code(self, channel: int, t_ns: int) -> int:
        self.catch_up(t_ns)
        if channel + FIRST_ADC_GPIO == self._pins["string_a"]:
            return self.adc.convert(self._zero_v + self.string_sense_v())
        k = sum((self.pins >> gpio & 1) << bit for bit, gpio in enumerate(self._pins["select"]))
        if channel + FIRST_ADC_GPIO == self._pins["group_v"] and k < len(self.groups):
            return self.adc.convert(self.sense_gains[k] * self.bus.volts[k])
        return super().adc_code(channel, t_ns)

    def _string_a(self) -> float:
        return self.terminals.source_a + self.bus.returned_a - self.terminals.load_a

    def _relay_amps(self, relay: Relay) -> float:
        return self.terminals.amps_in(relay)

    def _rewire(self) -> None:
        faults, bus = self.faults, self.bus
        self.terminals.short_load("load-short" in faults)
        self.supply.lose("source-loss" in faults)
        if not ("load-short" in faults or "switch-stuck" in faults):
            for fuse in bus.fuses:
                fuse.replace()
        broken = faults.get("battery-open", set())
        self._break_v = {k: self._break_v.get(k, bus.volts[k]) for k in broken}
        bus.rewire(set(broken), faults.get("switch-stuck", set()))
        self._loosen_taps({self.input_of(k) for k in faults.get("open-wire", ())})

    def input_of(self, cell: int) -> int:
        return sum(-(-len(group.members) // self._span) for group in self.groups[:cell])

    def release(self) -> None:
        self.law = None

    def _powered(self) -> bool:
        return self.source.closed or self.load.closed

    def _gates_from(self, pins: int) -> int:
        gates = 0
        for k, gpio in enumerate(self._pins["gates"]):
            gates |= (pins >> gpio & 1) << k
        return gates

    def _switch(self, gates: int) -> None:
        now_ns, changed = self.now_ns, gates ^ self.gates
        for k, on_ns in enumerate(self._on_ns):
            if changed & gates & 1 << k:
                self._on_ns[k] = now_ns
                self._running.add(k)
            elif changed & 1 << k:
                on_s = min((now_ns - on_ns) * 1e-9, self._longest_pulse_s)
                self.flybacks.pulse(now_ns, k, on_s)
                self.bus.pulse(k, on_s)
        if changed & gates:
            since_ns = now_ns - 0.9e9 * self.bus.period_s
            self.flybacks.running(now_ns, sum(on_ns > since_ns for on_ns in self._on_ns))

    def _conduct(self, until_ns: int) -> None:
        bus, dt_s = self.bus, (until_ns - self.now_ns) * 1e-9
        if self.detailed:
            if self.pwm_changed:
                self.pwm_changed, self.supply.share = False, self.pwm.duty(self._pins["source_set"])
            bus.conduct(dt_s)
            if abs(self._string_a()) > self._trip_a:
                self.trip(until_ns)
            self._sample(until_ns)
        else:
            duties = bus.average(self.law or self._gates_off, dt_s)
            self.flybacks.steady(until_ns, duties)
            self._running.update(k for k, duty in enumerate(duties) if duty)
        if "switch-stuck" in self.faults:
            for k in self.faults["switch-stuck"]:
                detail = "its switch lays the primary across it"
                self.referee.record("shorted-cell", until_ns, f"group {k + 1}", detail)
        self._peaks_a = list(map(max, self._peaks_a, bus.amps))
        for k, break_v in self._break_v.items():
            self.overshoot = max(self.overshoot, bus.volts[k] / break_v - 1)

    def _gates_off(self, volts: list[float]) -> tuple[list[float], float]:
        return [0.0] * len(volts), self.source_share or self.pwm.duty(self._pins["source_set"])

    def _sample(self, until_ns: int) -> None:
        if self.started_ns is None:
            return
        bus = self.bus
        self._sample_ns = max(self._sample_ns, self.started_ns)
        while self._sample_ns <= until_ns:
            self._sample_ns += WAVEFORM_NS
            values = (self.terminals.source_a, self.terminals.load_a, bus.returned_a, *bus.volts)
            for column, value in zip(self.waveform.values(), values, strict=True):
                column.append(value)

    def _take_charge_as(self) -> list[float]:
        charge_as, self.bus.charge_as = self.bus.charge_as, [0.0] * len(self.groups)
        return charge_as

    def _peak_amps(self, mean_amps: list[float]) -> list[float]:
        peaks_a, self._peaks_a = self._peaks_a, [-inf] * len(mean_amps)
        return peaks_a if peaks_a[0] > -inf else mean_amps

    def _take_heat_j(self) -> float:
        heat_j, self.bus.heat_j = self.bus.heat_j, 0.0
        return heat_j

    def _cells_moved(self) -> None:
        for k in self.bus.broken:
            self.groups[k].emf_v = self.bus.volts[k]  # what the trace shows

    def _flowed(self, from_ns: int, to_ns: int, charge_as: list[float]) -> None:
        per_s = 1e9 / (to_ns - from_ns)
        # In an averaged plant, a lagging supply's current at the end of a step differs from its
        # mean over the step.
        ahead_a = 0.0
        if not self.detailed and self.terminals.source_a:
            ahead_a = self.supply.regulator_a - self.terminals.source_a
        for k, group in enumerate(self.groups):
            amps = charge_as[k] * per_s
            self.sensors[k].observe(from_ns, to_ns, amps - group.drain_a * (k not in self.bus.open))
            self._spans_v[k] = group.spans_v(amps + ahead_a * (k not in self.bus.open), self._span)
        if self.source.closed:
            for k in self._running - self.bus.open:
                volts = self.groups[k].highest_v(self._spans_v[k], self._span)
                if volts >= self._limit_v:
                    self._arrived.add(k)
                if k in self._arrived:
                    self.held_error_v = max(self.held_error_v or 0, abs(volts - self._limit_v))
        self._running.clear()

    def _inputs_v(self) -> list[float]:
        """The monitor's inputs, without ripple. A broken group's break is at its middle input."""
        inputs_v: list[float] = []
        for k, spans_v in enumerate(self._spans_v):
            middle = len(inputs_v) + len(spans_v) // 2
            inputs_v += spans_v
            if k in self.bus.broken:
                inputs_v[middle] += self.bus.volts[k] - sum(spans_v)
        return inputs_v if self._divider == 1 else [v / self._divider for v in inputs_v]
