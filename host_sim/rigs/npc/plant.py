"""The NPC rig: the line, the bridge, two blocks and their sensors."""

from array import array
from functools import lru_cache
from math import ceil, exp, log

from host_sim.inputs.setup import Setup
from host_sim.plants.chips.ads1115 import Ads1115
from host_sim.plants.guard import HARDWARE_TRIP
from host_sim.plants.line import Line, line_of
from host_sim.plants.parts import Relay
from host_sim.plants.plant import WAVEFORM_NS, Plant
from host_sim.plants.sensors import FIRST_ADC_GPIO
from host_sim.rigs.npc.blocks import Blocks
from host_sim.rigs.npc.bridge import Bridge, CycleMean
from host_sim.rigs.npc.referee import LegReferee

_SENSOR_DELAY_NS = 500
_SENSOR_OFFSET_V = 0.01
_MID_V = 1.65
_SHARE_AT_O = 0.4  # the share of its time that one leg spends at the midpoint, O


# Mean currents through both blocks, through the lower block alone and the upper block alone.
Flow = tuple[float, float, float, CycleMean]


class NpcPlant(Plant):
    switches = tuple(f"S{n}" for n in range(1, 9))

    def __init__(self, setup: Setup, detailed: bool) -> None:
        super().__init__(setup, detailed)
        board = setup.board
        pins = board["pins"]
        self.line: Line = line_of(setup)
        self.cycle_s = 1 / self.line.hz
        self.blocks = Blocks(board, self.cells, self.tap_ohms)
        self.bridge = Bridge(board, self.line, self.blocks)
        self.legs = [
            LegReferee(self.referee, leg, board["parts"]["min_dead_time_ns"]) for leg in range(2)
        ]
        self.dead_time_s: float = board["bridge"]["dead_time_ns"] * 1e-9
        self.v_per_v: float = board["line"]["sense_v_per_v"]
        self.v_per_a: float = self.noise.current_gain("line") * board["line"]["sense_v_per_a"]
        self._zero_v = [_MID_V + self.noise.uniform(n, _SENSOR_OFFSET_V) for n in ("v", "i")]
        self._v_channel = pins["line_v"] - FIRST_ADC_GPIO
        self._i_channel = pins["line_a"] - FIRST_ADC_GPIO
        self._leg_gpios = pins["gates"][0], pins["gates"][4]
        self._max_a = board["parts"]["max_a"]
        self._trip_a: float = HARDWARE_TRIP * board["bridge"]["trip_a"]
        divider = board["monitor"]["divider"]
        self._dividers: list[float] = [
            self.noise.voltage_gain(tap, n) / divider for tap, n in (("top", 1), ("middle", 0))
        ]
        self._filter_ns = board["monitor"]["filter_ms"] * 1e6
        self._filtered_v = [cell.volts for cell in self.cells]
        self.monitor: Ads1115 = Ads1115(self._monitor_v, self.noise)
        self.i2c[board["monitor"]["address"]] = self.monitor
        self.i2c[board["monitor"]["heat_sink_address"]] = Ads1115(
            lambda _: self.sensing.heat_sink_v(), self.noise, "heat sink"
        )
        self._stuck_gates = 0
        self._mean_a: tuple[float, float] | None = None
        self._mean_heat_w = 0.0
        # The blocks' quantised values, cached until the cells move.
        self._block_steps: tuple[int, ...] = ()
        self._cycle_means = lru_cache(256)(self._solve_cycle)
        self._sample_ns = 0
        if detailed:
            self.waveform = {
                name: array("f") for name in ("line_v", "line_a", "bridge_v", "sensed_v")
            }

    def string_as(self) -> float:
        return (self.cells[0].charge_as + self.cells[1].charge_as) / 2

    def adc_code(self, channel: int, t_ns: int) -> int:
        t_ns -= _SENSOR_DELAY_NS
        if channel == self._v_channel:
            if self.line.henries:  # only leakage inductance lets the gates move the sensed line
                self.catch_up(t_ns)
            volts = self.bridge.sensed_v(self.line.volts(t_ns))
            return self.adc.convert(self._zero_v[0] + self.v_per_v * volts)
        if channel == self._i_channel:
            self.catch_up(t_ns)
            return self.adc.convert(self._zero_v[1] + self.v_per_a * self.bridge.amps)
        return super().adc_code(channel, t_ns)

    def scale_line(self, share: float) -> None:
        self.line.scale(share)

    def _set_own_fault(self, fault: str, present: bool) -> None:
        self.line.set_fault(fault, present)

    def _rewire(self) -> None:
        """The stuck switch of block 2 is S1, and that of block 1 is S4."""
        stuck = self.faults.get("switch-stuck", set())
        self._stuck_gates = sum((0b1000, 0b0001)[k] for k in stuck)
        self.blocks.broken = set(self.faults.get("battery-open", ()))
        if not stuck:
            for fuse in self.blocks.fuses:
                fuse.replace()
        self._close_switches(self.gates)

    def _relay_amps(self, relay: Relay) -> float:
        return max(self._mean_a) if self._mean_a else self.bridge.amps

    def regulate(
        self, amplitude_a: float, lag_rad: float, cut_rad: float, lower_share: float
    ) -> Flow | None:
        """Averaged: force a sinusoidal line current until the next call, or release at 0 A."""
        if not (amplitude_a and self.source.closed):
            self.release()
            return None
        if self.started_ns is None:
            self.started_ns = self.now_ns
        # The cycle's means per ampere change slowly, so one solution serves until an input moves by
        # a small step.
        if not self._block_steps or self.blocks.open:
            (lower, upper), stray_v = self.cells, self.blocks.stray_v
            self._block_steps = (
                round((lower.emf_v + stray_v(0)) * 100),
                round((upper.emf_v + stray_v(1)) * 100),
                round(log(lower.ohms * upper.ohms) * 20),
            )
        to_lower, to_upper = self._cycle_means(
            round(log(amplitude_a) * 50),
            round(lag_rad * 100),
            ceil(cut_rad * 100),
            self._block_steps,
            self.line.fundamental_v,
        )
        lower_a, upper_a = amplitude_a * lower_share, amplitude_a * (1 - lower_share)
        both_a = to_lower.both * lower_a + to_upper.both * upper_a
        lower_a *= to_lower.single
        upper_a *= to_upper.single
        self._mean_a = (both_a + lower_a, both_a + upper_a)
        self._mean_heat_w = to_lower.heat_w
        return both_a, lower_a, upper_a, to_lower

    def release(self) -> None:
        self._mean_a = None

    def input_of(self, cell: int) -> int:
        """The ADS1115's MUX value: AIN1 for the lower block, or AIN0 minus AIN1 for the upper."""
        return (5, 0)[cell]

    def _solve_cycle(
        self, size: int, lag: int, cut: int, *_blocks_and_line: object
    ) -> tuple[CycleMean, CycleMean]:
        """The cycle's means if the half level uses the lower block, and if it uses the upper.

        The arguments are rounded, as the cache's key: `size` is 50 ln(amplitude), and `lag` and
        `cut` are in hundredths of a radian.
        """
        amplitude_a, lag_rad = exp(size / 50), lag / 100
        self.bridge.refresh()
        solve = self.bridge.cycle_mean
        return solve(amplitude_a, lag_rad, cut / 100, 3), solve(amplitude_a, lag_rad, cut / 100, 2)

    def _gates_from(self, pins: int) -> int:
        return int(pins >> self._leg_gpios[0] & 15 | (pins >> self._leg_gpios[1] & 15) << 4)

    def _switch(self, gates: int) -> None:
        self.legs[0].switch(self.now_ns, gates & 15)
        self.legs[1].switch(self.now_ns, gates >> 4)
        if self._stuck_gates:
            self._close_switches(gates)
        else:
            self.bridge.switch(gates)

    def _close_switches(self, gates: int) -> None:
        """If an outer switch is stuck on, switching its leg to the midpoint shorts one block."""
        gates |= self._stuck_gates
        self.bridge.switch(gates)
        self._short([k for k, path in enumerate((0b1110, 0b0111)) if gates & path == path])

    def _short(self, blocks: list[int]) -> None:
        self.blocks.shorted = blocks
        for k in set(blocks) - self.blocks.open:
            self.referee.record("shorted-cell", self.now_ns, f"cell {k + 1}", "leg a shorts it")

    def _conduct(self, until_ns: int) -> None:
        bridge, blocks, t_ns, connected = self.bridge, self.blocks, self.now_ns, self.source.closed
        if self._mean_a:
            dt_s = (until_ns - t_ns) * 1e-9
            bridge.heat_j += self._mean_heat_w * dt_s
            if self._stuck_gates or blocks.open:
                self._short(list(self.faults.get("switch-stuck", ())))
                blocks.pass_means(self._mean_a, _SHARE_AT_O, dt_s)
                blocks.shorted = []
                if blocks.over_voltage():
                    self.trip(until_ns)
            else:
                blocks.lower_as += self._mean_a[0] * dt_s
                blocks.upper_as += self._mean_a[1] * dt_s
            return
        recording = self.detailed and self.started_ns is not None
        if not recording:
            if connected and not self.detailed:
                bridge.refresh()
            if bridge.blocking(connected):
                return
        if self._sample_ns < t_ns or t_ns == self.started_ns:
            self._sample_ns = t_ns
        while self._sample_ns <= until_ns:
            bridge.step(t_ns, self._sample_ns, connected)
            t_ns = self._sample_ns
            self._sample_ns += WAVEFORM_NS
            if abs(bridge.amps) > self._trip_a or (blocks.open and blocks.over_voltage()):
                self.trip(t_ns)
                if abs(bridge.amps) > self._max_a:
                    self.referee.record("over-current", t_ns, "bridge", f"{abs(bridge.amps):.1f} A")
            if recording:
                line_v = self.line.volts(t_ns)
                self.waveform["line_v"].append(line_v)
                self.waveform["line_a"].append(bridge.amps)
                self.waveform["bridge_v"].append(bridge.terminal_v(line_v if connected else 0))
                self.waveform["sensed_v"].append(bridge.sensed_v(line_v))
        if until_ns > t_ns:
            bridge.step(t_ns, until_ns, connected)

    def _take_charge_as(self) -> list[float]:
        blocks = self.blocks
        charge_as = [blocks.lower_as, blocks.upper_as]
        blocks.lower_as = blocks.upper_as = 0.0
        return charge_as

    def _take_heat_j(self) -> float:
        heat_j, self.bridge.heat_j = self.bridge.heat_j, 0.0
        return heat_j

    def _cells_moved(self) -> None:
        self._block_steps = ()
        if self.detailed or self.faults or self.blocks.open:
            self.bridge.refresh()

    def _flowed(self, from_ns: int, to_ns: int, charge_as: list[float]) -> None:
        keep, per_s = exp((from_ns - to_ns) / self._filter_ns), 1e9 / (to_ns - from_ns)
        (lower, upper), (lower_was_v, upper_was_v) = self.cells, self._filtered_v
        lower_v = lower.emf_v + lower.ohms * charge_as[0] * per_s
        upper_v = upper.emf_v + upper.ohms * charge_as[1] * per_s
        self._filtered_v = [
            lower_v + (lower_was_v - lower_v) * keep,
            upper_v + (upper_was_v - upper_v) * keep,
        ]
        self.monitor.observe(from_ns, to_ns)

    def _monitor_v(self, pin: int) -> float:
        """AIN0 and AIN1 read the string's top and middle through dividers; the rest, thermistors.

        Only the middle tap has a wire of its own. If that opens, the divider pulls AIN1 down.
        """
        if pin == 1 and "open-wire" in self.faults:
            return 0.0
        if pin < 2:
            volts = self.sensing.as_wired(self._filtered_v) if self.faults else self._filtered_v
            return (volts[0] if pin else volts[0] + volts[1]) * self._dividers[pin]
        return self.sensing.thermistor_v(pin - 2)
