"""Filters and calibrates the cell voltages and temperatures, whichever chips read them."""

import time
from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from evencell.pack import Pack

VOLTS_PER_CODE = 1e-4  # an LTC6811's own step

_THERMISTORS_EVERY = 5  # the thermistors are read once in this many readings
# Test for open wires once in this many readings. A loose tap may show no jump, as its filter
# capacitor holds the last voltage.
_OPEN_WIRE_EVERY = 50
_JUMP_CODES = const(1500)  # 150 mV between two readings is a reason to test the wires at once


@micropython.viper
def _medians(older: ptr16, last: ptr16, codes: ptr16, medians: ptr16, inputs: int) -> bool:
    """Fills `medians` from three readings. True if an input has jumped since `last`."""
    jumped = False
    for k in range(inputs):
        low = older[k]
        high = last[k]
        code = codes[k]
        if code - high >= _JUMP_CODES or high - code >= _JUMP_CODES:
            jumped = True
        if low > high:
            high = low
            low = last[k]
        medians[k] = low if code < low else high if code > high else code
    return jumped


class Inputs:
    """The interface that CellMonitor needs from its chips. A suspect reading raises OSError."""

    name = ""
    count = 0
    sampling_us = 0  # the time from start() until every input has been sampled
    coarse = False  # true if the steps exceed 1 mV, and each cell is the difference of two taps

    def start(self, afresh: bool) -> "Any":
        """Start a conversion, and return the microsecond tick at which it began. Never raises.

        `afresh` asks for the chips to be configured. It is true on the first call, and after an
        error.
        """
        raise NotImplementedError

    def collect(self, elapsed_us: int) -> "array[int]":
        """Wait for the conversion that began `elapsed_us` ago, and return its results.

        They are in steps of VOLTS_PER_CODE, from the bottom input up.
        """
        raise NotImplementedError

    def test_wires(self) -> None:
        """Raise Trip if a tap wire is open and the chips can detect that."""

    def probe_wires(self, first_half: bool) -> bool:
        """Run half of a two-tick open-wire test. Returns True if a wire may be open."""
        return False

    def read_thermistors(self, pack: "Pack") -> None:
        raise NotImplementedError


class CellMonitor:
    """`volts` holds the median of each input's last three readings, which rejects one glitch.

    Call read(), or else start() and then finish(), once in every tick. The inputs are measured in
    the moment after start(), so a stage can pause its current for just that long.
    """

    def __init__(self, chips: Inputs, pack: "Pack") -> None:
        self._chips = chips
        self.coarse = chips.coarse
        self._pack = pack
        self._configured = False
        self.started_us = time.ticks_us()
        self._readings = 0
        inputs = chips.count
        self._older = self._last = array("H", [0] * inputs)
        self._missing = 2  # the readings still needed before the first median of three
        self._medians = array("H", self._last)
        self.volts = [0.0] * inputs
        name = "cell" if inputs == len(pack.volts) else "input"
        calibration = [
            pack.add_channel(f"{name}{k + 1}", "V", 4, self._reader(k)) for k in range(inputs)
        ]
        self.calibrated = any(line != (0, 1) for line in calibration)
        self._lines = [
            (VOLTS_PER_CODE * gain, zero * gain) for zero, gain in calibration if self.calibrated
        ]
        pack.chips.append(chips.name)

    def _reader(self, k: int) -> "Callable[[], float]":
        return lambda: self.volts[k]

    def read(self) -> bool:
        self.start()
        return self.finish()

    def start(self) -> None:
        self.started_us = self._chips.start(not self._configured)
        self._configured = True

    def wait_until_sampled(self) -> None:
        time.sleep_us(self._chips.sampling_us - time.ticks_diff(time.ticks_us(), self.started_us))

    def latest_v(self) -> list[float]:
        """The last reading, without the median."""
        return self._to_volts(self._last)

    def sample_v(self) -> list[float]:
        """Take an extra reading without changing `volts`. Returns [] if the chips fail."""
        self.start()
        try:
            return self._to_volts(self._collect())
        except OSError:
            return []  # the next finish() will report it

    def raw_v(self) -> list[float]:
        """`volts` without the calibration."""
        return [code * VOLTS_PER_CODE for code in self._medians]

    def finish_as_rise(self) -> list[float]:
        """Use instead of finish() to get each input's rise above `volts`, or [] on an error."""
        try:
            codes = self._collect()
        except OSError:
            return []  # the next finish() will report it
        return [(code - was) * VOLTS_PER_CODE for code, was in zip(codes, self._medians)]

    def finish(self) -> bool:
        """Collect the reading. Returns True if `volts` is new, and raises Trip for an open wire."""
        try:
            codes = self._collect()
            self._pack.highest_input_v = max(codes) * VOLTS_PER_CODE
            self._pack.bus_errors.pop(self._chips.name, None)
            jumped = _medians(self._older, self._last, codes, self._medians, len(codes))  # type: ignore[arg-type]
            left = _OPEN_WIRE_EVERY - self._readings
            if jumped or (left in (2, 1) and self._chips.probe_wires(left == 2)):
                # This forces the wire test below, on every call for as long as the test trips.
                self._readings = 0
            if self._readings % _THERMISTORS_EVERY == 0:
                self._chips.read_thermistors(self._pack)
            if not self._readings:
                self._chips.test_wires()
        except OSError as error:
            self._configured = False
            self._pack.bus_errors[self._chips.name] = str(error)
            return False
        self._readings = self._readings % _OPEN_WIRE_EVERY + 1
        self._older, self._last = self._last, codes
        if self._missing:
            self._missing -= 1
            return False
        self.volts = self._pack.inputs_v = self._to_volts(self._medians)
        if self.coarse:
            self._pack.taps_v = [sum(codes[: n + 1]) * VOLTS_PER_CODE for n in range(len(codes))]
        return True

    def _to_volts(self, codes: "array[int]") -> list[float]:
        if not self.calibrated:
            return [code * VOLTS_PER_CODE for code in codes]
        return [code * scale - offset_v for code, (scale, offset_v) in zip(codes, self._lines)]

    def _collect(self) -> "array[int]":
        return self._chips.collect(time.ticks_diff(time.ticks_us(), self.started_us))
