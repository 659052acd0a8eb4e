"""The INA226 as its I2C bus sees it (TI, SBOS547). It has no alert pin here."""

from collections.abc import Callable, Sequence
from functools import partial

from host_sim.plants.sensors import Noise

_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
_CONVERSION_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
_RESET_VALUES = {0: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}
_WRITABLE = {5: 0x7FFF, 6: 0xFC03, 7: 0xFFFF}
_CONVERSION_READY = 1 << 3
_ONE_BUS_READING = 2
_BUS_STEP_V, _WORST_OFFSET_V, _WORST_GAIN = 1.25e-3, 7.5e-3, 1e-3


class Ina226:
    """The plant calls observe() with the mean current of each stretch of time."""

    def __init__(self, shunt_ohm: float, noise: Noise, name: str = "ina226") -> None:
        self._codes_per_a = noise.current_gain(name) * shunt_ohm / 2.5e-6
        self._noise = noise.gaussian(name, 2)  # in codes, for one conversion of 1.1 ms
        self.offset_a = noise.uniform(f"{name} offset", 10e-6) / shunt_ohm
        self._slowness = 1 + noise.uniform(f"{name} clock", 0.1)
        # The code of the bus-voltage input at a given time. By default that input is grounded.
        self.bus_code: Callable[[int], int] = lambda _: 0
        self._bus: tuple[int, int] | None = None  # a triggered reading's due time, and its code
        self._pointer = self._period_ns = 0
        self._amp_ns = 0.0
        self._registers = dict(_RESET_VALUES)
        self._restart(0)

    def write(self, t_ns: int, data: bytes) -> None:
        if data:
            self._pointer = data[0]
        if len(data) < 3:
            return
        word = data[1] << 8 | data[2]
        if self._pointer in _WRITABLE:
            kept = self._registers.get(self._pointer, 0) & ~_WRITABLE[self._pointer]
            self._registers[self._pointer] = kept | word & _WRITABLE[self._pointer]
        elif self._pointer == 0:
            if word & 0x8000:
                self._registers = dict(_RESET_VALUES)
            else:
                self._registers[0] = 0x4000 | word & 0x0FFF
                self._registers[6] = self._registers.get(6, 0) & ~_CONVERSION_READY
            self._restart(t_ns)
            self._bus = None
            if self._registers[0] & 7 == _ONE_BUS_READING:
                self._bus, self._period_ns = (t_ns + self._period_ns, self.bus_code(t_ns)), 0

    def read(self, t_ns: int) -> bytes:
        if self._bus and t_ns >= self._bus[0]:
            self._registers[2], self._bus = self._bus[1], None
            self._registers[6] = self._registers.get(6, 0) | _CONVERSION_READY
        word = self._registers.get(self._pointer, 0)
        if self._pointer == 6:
            self._registers[6] = word & ~_CONVERSION_READY
        return word.to_bytes(2)

    def observe(self, from_ns: int, to_ns: int, amps: float) -> None:
        period_ns = self._period_ns
        if from_ns < self._start_ns:
            from_ns = self._start_ns
        if not period_ns or to_ns <= from_ns:
            return
        finished = (to_ns - self._start_ns) // period_ns
        if not finished:
            self._amp_ns += amps * (to_ns - from_ns)
            return
        in_first_ns = self._start_ns + period_ns - from_ns
        self._finish(amps if finished > 1 else (self._amp_ns + amps * in_first_ns) / period_ns)
        self._start_ns += finished * period_ns
        self._amp_ns = amps * (to_ns - self._start_ns)

    def _finish(self, amps: float) -> None:
        registers = self._registers
        if registers[0] & 1:
            codes = (amps + self.offset_a) * self._codes_per_a
            code = round(codes + next(self._noise) * self._quietness)
            code = -32768 if code < -32768 else code if code < 32767 else 32767
            registers[1] = code & 0xFFFF
            registers[4] = code * registers.get(5, 0) // 2048 & 0xFFFF
        registers[6] = registers.get(6, 0) | _CONVERSION_READY
        if not registers[0] & 4:
            self._period_ns = 0  # it was triggered once

    def _restart(self, t_ns: int) -> None:
        config = self._registers[0]
        averages, shunt_us = _AVERAGES[config >> 9 & 7], _CONVERSION_US[config >> 3 & 7]
        each_us = (config & 1) * shunt_us + (config >> 1 & 1) * _CONVERSION_US[config >> 6 & 7]
        self._period_ns = int(averages * each_us * 1000 * self._slowness)
        self._quietness: float = (1100 / shunt_us / averages) ** 0.5
        self._start_ns = t_ns
        self._amp_ns = 0.0


class BusInputs:
    """Several INA226s' bus-voltage inputs as a cell monitor: the first on tap 1, and so on up."""

    def __init__(
        self, chips: Sequence[Ina226], cell_v: Callable[[], Sequence[float]], noise: Noise
    ) -> None:
        self.cell_v = cell_v
        # A fault hook: maps (input, code) to a corrupted code.
        self.spoil: Callable[[int, int], int] | None = None
        self.converts_ns = 0  # when the last conversion was asked for
        self._noise = noise.gaussian("bus inputs", 0.5)
        self._errors = [
            (
                noise.voltage_gain(f"tap {n}", n) + noise.within_limit(f"gain {n}", _WORST_GAIN),
                noise.within_limit(f"offset {n}", _WORST_OFFSET_V),
            )
            for n in range(len(chips))
        ]
        for n, chip in enumerate(chips):
            chip.bus_code = partial(self._code, n)

    def _code(self, n: int, t_ns: int) -> int:
        self.converts_ns = t_ns
        gain, offset_v = self._errors[n]
        volts = gain * sum(self.cell_v()[: n + 1]) + offset_v
        code = max(0, round(volts / _BUS_STEP_V + next(self._noise)))
        return min(0x7FFF, self.spoil(n, code) if self.spoil else code)
