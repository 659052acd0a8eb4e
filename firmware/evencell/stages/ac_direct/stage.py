"""The AC-direct stage on core 0: cell voltages at rest, each cell's current, and the heat limit."""

import time

from evencell.drivers import bus, ltc6811
from evencell.drivers.adc import QUIET_CODES
from evencell.drivers.cell_monitor import CellMonitor
from evencell.drivers.ina226 import Ina226
from evencell.drivers.ltc_inputs import LtcInputs
from evencell.drivers.pwm import Setpoint
from evencell.safety.faults import Trip
from evencell.stages.ac_direct.core1 import AcDirectCore1
from evencell.stages.ac_direct.plan import Planner
from evencell.stages.ac_direct.ratings import HIGHEST_LINE, least_peak_v, rectified_peak_v
from evencell.stages.ac_direct.resistance import Resistance
from evencell.stages.base import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.pack import Pack
    from evencell.safety.watch import Watch
    from evencell.stages.ac_direct.core1 import Report, Window

_ZERO_SHARE = 0.05  # of the full scale: the most that the current's zero may be off
_PROBE_SHARE = 0.05  # of the full scale: the current requested to test for a welded relay
_TRIM_MS = 5000
_MOST_TRIM = 0.2


class PowerStage(Stage):
    """The ADC measures each window's current, and a current sensor (INA226) trims its gain."""

    tick_ms = 100
    near = 0.001

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch", guard: "Guard") -> None:
        super().__init__(board, pack, watch, guard)
        _, v_gain = pack.add_channel("line_v", "V", board["line"]["volts_rms"], self._line_rms_v)
        self._core1 = AcDirectCore1(board, guard, v_gain)
        self._setpoint = Setpoint(board["pins"]["current_set"])
        self._monitor = CellMonitor(LtcInputs(board), pack)
        sensor = board["current_sensor"]
        self._sensor = Ina226(bus.i2c(board["pins"]), sensor["address"], sensor["shunt_ohm"], pack)
        self._resistance = Resistance(board, pack.ohms[0], self._core1, self._monitor)
        self._planner = Planner(board, pack, self._resistance)
        self._full_scale_a: float = board["regulator"]["full_scale_a"]
        self._highest_peak_v = HIGHEST_LINE * rectified_peak_v(board) * min(1, v_gain)
        self._trim = 1.0
        self._forget()
        pack.read_in_pause = True

    def _forget(self) -> None:
        self._windows: list[Window] = self._planner.resting
        self._amps = self._set_a = 0.0
        self._fed = False
        self._resistance.forget()
        self._peak_v = self._heat_w_per_a = 0.0
        self._adc_a = self._ina_a = 0.0
        self.pack.amps = [0.0] * len(self.pack.amps)
        self.pack.string_a = 0.0

    def sense(self, dt_ms: int) -> None:
        """Read the cells while the matrix rests, and collect the currents of the last frame.

        At 60 Hz the rest is hardly longer than a reading takes, so the reading is coded inline.

        MicroPython takes a large function's call frame from the heap, which is sometimes slow.
        """
        core1, monitor = self._core1, self._monitor
        measuring = self._resistance.is_due(self._amps if self._feeds_string() else 0)
        next_a = self._full_scale_a * self._setpoint.prepare(self._amps / self._full_scale_a)
        if core1.running and not core1.begin_rest(self._windows):
            self.suspect("core1-hang")
            return
        # A frame and its current begin together; the set point's filter settles in the rest.
        reported_a, self._set_a = self._set_a, next_a
        if measuring:
            self._setpoint.apply()
            core1.end_rest()
            self._resistance.measure()
        else:
            monitor.start()
            self._setpoint.apply()
            passed_us = time.ticks_diff(time.ticks_us(), monitor.started_us)
            time.sleep_us(max(0, ltc6811.SAMPLING_US - passed_us))
            core1.end_rest()
            self._take_reading()
        fresh = self._sensor.poll()
        if core1.running:
            self._measure(core1.read(), reported_a, dt_ms)
        if fresh and not self._fed:
            self._sensor.take_as_zero()

    def prepare(self) -> bool:
        if not self._core1.running:
            error_a = self._core1.measure_zero()
            if max(abs(error_a), abs(self._sensor.zero_a)) > _ZERO_SHARE * self._full_scale_a:
                raise Trip("current-sensor", "the regulator's current is not 0 with the relay open")
            self._set_a = self._full_scale_a * self._setpoint.write(_PROBE_SHARE)  # for one frame
            self._core1.start(self._planner.whole_string())
        elif self.pack.string_a > _PROBE_SHARE / 5 * self._full_scale_a:
            raise Trip("relay-welded")
        return self._peak_v > 0 and self._sensor.zeroed()

    def control(self, target: "Target", dt_ms: int) -> None:
        most_a = target.string_a
        if self._heat_w_per_a:
            most_a = min(most_a, self.board["regulator"]["max_w"] / self._heat_w_per_a)
        self._windows, self._amps = self._planner.plan(target.cell_v, most_a, self._peak_v)
        self._fed = True

    def stop(self) -> None:
        self._core1.stop()
        self._setpoint.write(0)
        self._forget()

    def at_limit(self, target: "Target") -> bool:
        return self._planner.throttled

    def gate_pins(self) -> list[tuple[str, int]]:
        pins = self.board["pins"]
        if self.board["matrix"]["drive"] != "direct":
            return []
        pairs = zip(pins["negative_rail"], pins["positive_rail"])
        return [(f"SW{n + 1}", gpio) for n, gpio in enumerate(g for pair in pairs for g in pair)]

    def line_is_back(self) -> bool:
        peak_v = self._core1.inputs.swing(1) * self._core1.v_per_code
        least_v = least_peak_v(self.board, sum(self.pack.volts))
        return 1.03 * least_v < peak_v < 0.98 * self._highest_peak_v

    def source_connected(self) -> bool:
        return self._core1.inputs.swing(1) > QUIET_CODES

    def describe_source(self) -> str:
        return f"the line is {self._line_rms_v():.1f} V RMS"

    def fast_period_us(self) -> float:
        return self._core1.period_us()

    def _feeds_string(self) -> bool:
        _, lowest, highest = self._windows[-1]
        return highest - lowest + 1 == len(self.pack.volts)

    def _take_reading(self) -> None:
        monitor, pack = self._monitor, self.pack
        if monitor.finish():
            pack.volts = monitor.volts
            pack.ready = True
            self._planner.take_reading()
            if monitor.calibrated:
                raw_v = monitor.raw_v()
                pack.raw_extremes_v = (raw_v, raw_v)

    def _line_rms_v(self) -> float:
        """The line's RMS voltage, from the rectified peak. It is 0 until the stage has started."""
        return float(self._peak_v and (self._peak_v + 2 * self.board["line"]["diode_v"]) / 2**0.5)

    def _measure(self, report: "Report", set_a: float, dt_ms: int) -> None:
        """Work out each cell's current and the regulator's heat, and check the line.

        The windows are nested, so a cell's current is the sum over the windows that include it. The
        loop goes from the widest window inwards.
        """
        pack, trim, load_v = self.pack, self._trim, self._planner.load_v
        cells = len(pack.amps)
        amps = [0.0] * cells
        heat_w = report.input_w
        regulator_a = all_cells_a = 0.0
        for n in range(len(report.windows) - 1, 0, -1):
            (_, lowest, highest), window_a = report.windows[n], report.window_a[n]
            if lowest:
                fed = highest - lowest + 1
                regulator_a += window_a
                all_cells_a += window_a * fed
                heat_w -= window_a * load_v(lowest, highest)
                amps[lowest - 1 : highest] = [regulator_a * trim] * fed
        pack.amps = amps
        pack.string_a = all_cells_a * trim / cells
        if set_a > _ZERO_SHARE * self._full_scale_a:
            # The windows change from one frame to the next, so forget a high figure only slowly.
            self._heat_w_per_a = max(heat_w * trim / set_a, 0.98 * self._heat_w_per_a)
            self._check_windows(report, set_a)
        self._compare_sensors(regulator_a, dt_ms)

        self._peak_v = peak_v = report.peak_v
        if not least_peak_v(self.board, load_v(1, cells)) < peak_v < self._highest_peak_v:
            name = "line-high" if peak_v >= self._highest_peak_v else "line-low"
            self.suspect(name, f"the rectified line peaks at {peak_v:.1f} V")

    def _check_windows(self, report: "Report", set_a: float) -> None:
        """Suspect a fault if a wide window has carried almost no current.

        A window that spans a tenth of the peak lasts at least 6 % of the time.
        """
        below_v = report.peak_v
        for n in range(len(report.windows) - 1, 0, -1):
            from_v, lowest, highest = report.windows[n]
            if (
                lowest
                and below_v - from_v > report.peak_v / 10
                and report.window_a[n] < set_a / 100
            ):
                self.suspect("no-current", f"none reaches cells {lowest} to {highest}")
            below_v = min(below_v, from_v)

    def _compare_sensors(self, adc_a: float, dt_ms: int) -> None:
        weight = dt_ms / _TRIM_MS
        self._adc_a += weight * (adc_a - self._adc_a)
        self._ina_a += weight * (self._sensor.amps - self._ina_a)
        larger_a = max(self._adc_a, self._ina_a)
        if abs(self._ina_a - self._adc_a) > _MOST_TRIM * larger_a + 0.02 * self._full_scale_a:
            detail = f"the ADC reads {self._adc_a:.2f} A and the INA226 {self._ina_a:.2f} A"
            raise Trip("current-sensor", detail)
        if self._adc_a > 0.2 * self._full_scale_a:
            self._trim += weight * (self._ina_a / self._adc_a - self._trim)
