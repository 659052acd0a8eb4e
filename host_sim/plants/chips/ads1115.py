"""The ADS1115 as its I2C bus sees it (Texas Instruments, SBAS444). The comparator is left out."""

from collections.abc import Callable

from host_sim.plants.sensors import Noise

_INPUTS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, None), (1, None), (2, None), (3, None))
_FULL_SCALE_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_SAMPLES_PER_S = (8, 16, 32, 64, 128, 250, 475, 860)
_OS = 0x8000
_SINGLE_SHOT = 0x0100


class Ads1115:
    """A conversion averages its input from start to end. The plant calls observe() to feed it."""

    def __init__(self, pin_v: Callable[[int], float], noise: Noise, name: str = "ads1115") -> None:
        self._pin_v = pin_v
        self._noise = noise.gaussian(name, 0.5)
        self._offset_codes = noise.uniform(f"{name} offset", 1)
        self._slowness = 1 + noise.uniform(f"{name} clock", 0.1)
        self._registers = [0x0000, 0x0583, 0x8000, 0x7FFF]
        # A fault hook: maps (MUX, code) to a corrupted code.
        self.spoil: Callable[[int, int], int] | None = None
        self._pointer = 0
        self._converting = 0  # the running conversion's configuration word, or 0 when idle
        self._start_ns = self._end_ns = 0
        self._volt_ns = self._seen_ns = 0.0

    def write(self, t_ns: int, data: bytes) -> None:
        if self._converting and t_ns >= self._end_ns:
            self._finish(t_ns)
        if data:
            self._pointer = data[0] & 3
        if len(data) < 3 or self._pointer == 0:
            return
        word = data[1] << 8 | data[2]
        if self._pointer != 1:
            self._registers[self._pointer] = word
            return
        self._registers[1] = word & ~_OS
        if not self._converting and (word & _OS or not word & _SINGLE_SHOT):
            self._begin(t_ns)

    def read(self, t_ns: int) -> bytes:
        if self._converting and t_ns >= self._end_ns:
            self._finish(t_ns)
        idle = _OS if self._pointer == 1 and not self._converting else 0
        return (self._registers[self._pointer] | idle).to_bytes(2)

    def observe(self, from_ns: int, to_ns: int) -> None:
        if from_ns < self._start_ns:
            from_ns = self._start_ns
        overlap_ns = (to_ns if to_ns < self._end_ns else self._end_ns) - from_ns
        if overlap_ns > 0:
            self._volt_ns += self._input_v() * overlap_ns
            self._seen_ns += overlap_ns

    def _input_v(self) -> float:
        plus, minus = _INPUTS[self._converting >> 12 & 7]
        return self._pin_v(plus) - (0 if minus is None else self._pin_v(minus))

    def _begin(self, t_ns: int) -> None:
        self._converting = self._registers[1] | _OS
        self._start_ns = t_ns
        self._end_ns = t_ns + int(1e9 * self._slowness / _SAMPLES_PER_S[self._converting >> 5 & 7])
        self._volt_ns = self._seen_ns = 0.0

    def _finish(self, t_ns: int) -> None:
        volts = self._volt_ns / self._seen_ns if self._seen_ns else self._input_v()
        codes = volts / _FULL_SCALE_V[self._converting >> 9 & 7] * 32768
        code = round(codes + self._offset_codes + next(self._noise))
        code = self.spoil(self._converting >> 12 & 7, code) if self.spoil else code
        self._registers[0] = (-32768 if code < -32768 else code if code < 32767 else 32767) & 0xFFFF
        self._converting = 0
        if not self._registers[1] & _SINGLE_SHOT:
            self._begin(t_ns)
