"""Measure the line before a start, then lock the current to the line's phase and limit its sag."""

import gc
import time
from array import array
from math import pi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.drivers.adc import AdcPair
    from evencell.stages.npc.core1 import Command, Report

_SAMPLES = 140
_SAMPLE_US = 500  # 70 ms in all: at least two whole cycles at 45 Hz
_SAG_SHARE = 0.8  # of the line peak's margin over half the string: the most that the peak may sag
_LEAST_SHARE = 1 / 3  # of the full amplitude: a line that cannot give this much is low


class Survey:
    """One look at the line with the relay open, in ADC codes. It blocks core 0 for 70 ms."""

    def __init__(self, inputs: "AdcPair") -> None:
        volts = array("i", [0] * _SAMPLES)
        times_us = array("i", volts)
        current_sum = 0
        gc.collect()  # so that no collection falls between the samples
        start = time.ticks_us()
        for n in range(_SAMPLES):
            time.sleep_us(max(0, n * _SAMPLE_US - time.ticks_diff(time.ticks_us(), start)))
            times_us[n] = time.ticks_diff(time.ticks_us(), start)
            volts[n] = inputs.read(0)
            current_sum += inputs.read(1)

        self.i_zero = round(current_sum / _SAMPLES)
        self.v_zero = (max(volts) + min(volts)) // 2
        self.peak = (max(volts) - min(volts)) // 2
        self.hz = 0.0
        rises = self._rises(volts)
        if len(rises) > 1:
            first, last = rises[0], rises[-1]
            span_us = self._time_us(volts, times_us, last) - self._time_us(volts, times_us, first)
            self.hz = (len(rises) - 1) * 1e6 / span_us
            self.v_zero += round((sum(volts[first:last]) / (last - first)) - self.v_zero)

    def _rises(self, volts: "array[int]") -> list[int]:
        """Return the index of the first sample above zero after each trough."""
        rises = []
        armed = False
        for n, code in enumerate(volts):
            if code < self.v_zero - self.peak // 2:
                armed = True
            elif armed and code > self.v_zero:
                armed = False
                rises.append(n)
        return rises

    def _time_us(self, volts: "array[int]", times_us: "array[int]", n: int) -> float:
        late = (volts[n] - self.v_zero) / (volts[n] - volts[n - 1])
        return times_us[n] - late * (times_us[n] - times_us[n - 1])


class PhaseLock:
    """Steers the reference onto the line's fundamental, with e = the line's lead in radians:

        phase += 0.7 e,    frequency += 0.15 e / (2 pi T)

    Each report correlates the line with a sine over the T seconds of some whole cycles, so
    harmonics and offsets cancel. A report is one command old, so the phase nudge made since then is
    subtracted from e.
    """

    _LOCKED_RAD = 0.1  # a power factor of 0.995

    def __init__(self) -> None:
        self._acquired = False
        self.good_reports = 0

    def locked(self) -> bool:
        return self.good_reports >= 2

    def update(self, report: "Report", command: "Command") -> None:
        error = (report.line_lead_rad - command.nudge_rad + pi) % (2 * pi) - pi
        if self._acquired:
            command.nudge_rad = 0.7 * error
            hz = command.hz + 0.15 * error / (2 * pi * report.seconds)
            command.hz = max(40, min(70, hz))
        else:
            command.nudge_rad = error
            self._acquired = True
        good = abs(report.line_lead_rad) < self._LOCKED_RAD
        self.good_reports = min(2, self.good_reports + 1) if good else 0


class Foldback:
    """Holds the current to what a weak transformer can give.

    The line's peak must stay above half the string. The sag at one amplitude shows which amplitude
    would use up most of the peak's margin over half the string.
    """

    def __init__(self, full_a: float) -> None:
        self.unloaded_v = 0.0  # the line's peak with the relay open
        self.most_a = self._full_a = full_a

    def update(self, peak_v: float, amplitude_a: float, string_v: float) -> None:
        sag_v, room_v = self.unloaded_v - peak_v, _SAG_SHARE * (self.unloaded_v - string_v / 2)
        most_a = amplitude_a * room_v / sag_v if sag_v > 0 else self._full_a
        self.most_a = max(_LEAST_SHARE * self._full_a, min(most_a, self._full_a))
