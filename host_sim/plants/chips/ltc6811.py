"""A chain of LTC6811-1s as its SPI bus sees it, with the datasheet's slowest timings.

It has the commands for configuration, cells, open wires and GPIOs, for all channels at once.
"""

import struct
from array import array
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from host_sim.plants.loose_taps import LooseTaps
from host_sim.plants.sensors import Noise

_IDLE_NS = 4_300_000
_SLEEP_NS = 1_800_000_000
_WAKE_NS = 400_000
_READY_NS = 10_000
_REFERENCE_NS = 4_400_000
_CLEARED = 0xFFFF
_HIGHEST_CODE = 57344
# By the mode bits (MD, ADCOPT): microseconds for one measurement and for all six; noise in codes.
_MODES = {
    (0, 0): (1881, 12807, 0.2),
    (0, 1): (947, 7205, 0.2),
    (1, 0): (48, 1113, 13.0),
    (1, 1): (78, 1288, 3.0),
    (2, 0): (136, 2335, 0.8),
    (2, 1): (252, 3033, 0.5),
    (3, 0): (29800, 201317, 0.2),
    (3, 1): (485, 4430, 0.3),
}
_READS = {0x004 + 2 * n: 3 * n % 12 for n in range(6)}  # RDCVA to RDAUXB: first result's index
_CONVERSIONS = {  # ADCV, ADOW and ADAX
    code
    for code in range(1 << 16)
    if code & 0x66F == 0x260 or code & 0x62F == 0x228 or code & 0x67F == 0x460
}
_SLOWEST_CLOCK = 1.065
_PULL_UA = 100


def _after_16_bits() -> "array[int]":
    """A table of the packet error code (PEC), a CRC with a trailing 0, for every 16-bit word.

    The polynomial is x^15 + x^14 + x^10 + x^8 + x^7 + x^4 + x^3 + 1.

    The bytes of index and entry are swapped, as the chip sends a result's low byte first.
    """
    words, registers = np.arange(1 << 16, dtype=np.uint16).byteswap(), np.zeros(1 << 16, int)
    for bit in range(15, -1, -1):
        feedback = (words >> bit ^ registers >> 14) & 1
        registers = registers << 1 & 0x7FFF ^ feedback * 0b100_0101_1001_1001
    return array("H", (registers << 1).astype(np.uint16).byteswap().tobytes())


_PEC_AFTER = _after_16_bits()
_PEC_SEED = 16 << 9
_pack_group = struct.Struct("<4H").pack


def pec(data: bytes) -> bytes:
    """The PEC of a command's two bytes or a register group's six. The CRC's seed is 16."""
    register = _PEC_SEED
    for word in struct.unpack("<H" if len(data) == 2 else "<3H", data):
        register = _PEC_AFTER[register ^ word]
    return register.to_bytes(2, "little")


@cache
def _code_of(command: bytes) -> int | None:
    """The command's code, or None if its PEC is wrong."""
    return int.from_bytes(command[:2]) if pec(command[:2]) == command[2:] else None


class _Chip:
    def __init__(self, first: int, inputs: int) -> None:
        self.first, self.inputs = first, inputs
        self.ready_ns = self.active_ns = self.commanded_ns = -2 * _SLEEP_NS
        self.cells = [_CLEARED] * 12
        self.gpios = [_CLEARED] * 6
        self.pending: tuple[int, list[int], list[int]] | None = None  # due time, results, target
        self.sleep()

    def sleep(self) -> None:
        self.config = b"\xf8\x00\x00\x00\x00\x00"
        self.reference_ns: int | None = None  # when the reference is ready, if REFON is set


class Ltc6811Chain:
    """`cell_v` gives the voltage at each input now, and `gpio_v(chip)` those at GPIO1 to GPIO3.

    `at(t_ns, action)` must run the action when the plant reaches that time. Without it, every
    input is sampled at the moment of the command.
    """

    def __init__(
        self,
        inputs_per_chip: Sequence[int],
        cell_v: Callable[[], Sequence[float]],
        gpio_v: Callable[[int], Sequence[float]],
        noise: Noise,
        at: Callable[[int, Callable[[], None]], None] | None = None,
    ) -> None:
        self._chips = [_Chip(sum(inputs_per_chip[:n]), k) for n, k in enumerate(inputs_per_chip)]
        self.cell_v, self.gpio_v, self._at = cell_v, gpio_v, at
        self._noise = noise.gaussian("ltc6811", 1)
        self._offsets = [noise.uniform(f"ltc6811 {k}", 8) for k in range(sum(inputs_per_chip))]
        self._codes_per_v = [
            1e4 * noise.voltage_gain(f"input {k}", k) for k in range(len(self._offsets))
        ]
        self.taps = LooseTaps(lambda: self.cell_v())
        # A fault hook: maps (input, code) to a corrupted code.
        self.spoil: Callable[[int, int], int] | None = None
        self.converts_ns = 0  # when the last conversion was asked for
        self._listening: list[_Chip] = []
        self._received = b""
        self._answer = b""
        # While every chip is listening, these two times replace each chip's own.
        self._active_ns = self._commanded_ns = -2 * _SLEEP_NS
        self._all_awake = False

    def select(self, t_ns: int, selected: bool) -> None:
        if not selected:
            if len(self._received) > 4 and self._received[:2] == b"\x00\x01":
                self._write_config(t_ns)
            if self._listening is self._chips:
                self._active_ns = t_ns
            else:
                for chip in self._listening:
                    chip.active_ns = t_ns
            self._listening = []
            return
        self._received = self._answer = b""
        if self._all_awake:
            if t_ns - self._active_ns <= _IDLE_NS and t_ns - self._commanded_ns <= _SLEEP_NS:
                self._active_ns, self._listening = t_ns, self._chips
                return
            for chip in self._chips:
                chip.active_ns = self._active_ns
        awake_ns, self._listening = t_ns, []
        for chip in self._chips:  # each passes the wake-up on once it is ready itself
            asleep = t_ns - chip.commanded_ns > _SLEEP_NS
            if asleep:
                chip.sleep()
                chip.commanded_ns = t_ns
            if asleep or t_ns - chip.active_ns > _IDLE_NS:
                chip.ready_ns = awake_ns + (_WAKE_NS if asleep else _READY_NS)
            if chip.ready_ns > awake_ns:
                awake_ns = chip.ready_ns
            chip.active_ns = awake_ns
            if awake_ns <= t_ns:
                self._listening.append(chip)
        self._all_awake = awake_ns <= t_ns
        if self._all_awake:
            self._active_ns, self._listening = t_ns, self._chips

    def exchange(self, t_ns: int, data: bytes) -> bytes:
        before, size = len(self._received), len(data)
        self._received += data
        if before < 4 <= before + size:
            self._answer = b"\xff\xff\xff\xff" + self._execute(t_ns, self._received[:4])
        return self._answer[before : before + size].ljust(size, b"\xff")

    def _execute(self, t_ns: int, command: bytes) -> bytes:
        code = _code_of(command)
        if code is None:
            self._listening = []
            return b""
        if self._listening is self._chips:
            self._commanded_ns = t_ns
        answer, after, first = b"", _PEC_AFTER, _READS.get(code)
        for chip in self._listening:
            chip.commanded_ns = t_ns
            if chip.pending and t_ns >= chip.pending[0]:
                _, results, registers = chip.pending
                registers[:], chip.pending = results, None
            if first is not None:
                results = chip.cells if code < 0x00C else chip.gpios
                a, b, c = results[first], results[first + 1], results[first + 2]
                answer += _pack_group(a, b, c, after[after[after[_PEC_SEED ^ a] ^ b] ^ c])
            elif code == 0x002:
                answer += chip.config + pec(chip.config)
            elif code == 0x711:
                chip.cells[:] = [_CLEARED] * 12
            elif code == 0x712:
                chip.gpios[:] = [_CLEARED] * 6
        if code in _CONVERSIONS:
            self._convert(t_ns, code)
        return answer

    def _write_config(self, t_ns: int) -> None:
        """The first six bytes travel to the farthest chip."""
        for n, chip in enumerate(self._listening):
            start = len(self._received) - 8 * (n + 1)
            data, check = self._received[start : start + 6], self._received[start + 6 : start + 8]
            if start >= 4 and pec(data) == check:
                chip.config = data
                if not data[0] & 4:
                    chip.reference_ns = None
                elif chip.reference_ns is None:
                    chip.reference_ns = t_ns + _REFERENCE_NS

    def _convert(self, t_ns: int, code: int) -> None:
        self.converts_ns = t_ns
        if code & 0x62F == 0x228:
            self._pull(code)
        volts = None if self._at or code & 0x400 else self.taps.inputs_v()
        for n, chip in enumerate(self._listening):
            step_us, total_us, sigma = _MODES[code >> 7 & 3, chip.config[0] & 1]
            up_ns = t_ns + _REFERENCE_NS if chip.reference_ns is None else chip.reference_ns
            start_ns = up_ns if up_ns > t_ns else t_ns
            due_ns = start_ns + int(total_us * 1000 * _SLOWEST_CLOCK)
            if code & 0x400:
                pins = [v * (chip.config[0] >> 3 + k & 1) for k, v in enumerate(self.gpio_v(n))]
                results = [round(1e4 * v + sigma * next(self._noise)) for v in (*pins, 0, 0, 3)]
                chip.pending = (due_ns, [max(0, result) for result in results], chip.gpios)
                continue
            results = [0] * 12
            chip.pending = (due_ns, results, chip.cells)
            if self._at:
                for slot in range(min(6, chip.inputs)):  # inputs k and k + 6 go together
                    end_ns = start_ns + int((slot + 1) * step_us * 1000 * _SLOWEST_CLOCK)
                    inputs = range(slot, chip.inputs, 6)
                    self._at(end_ns, partial(self._sample, chip, inputs, results, sigma, None))
            else:
                self._sample(chip, range(chip.inputs), results, sigma, volts)

    def _sample(
        self,
        chip: _Chip,
        inputs: range,
        results: list[int],
        sigma: float,
        volts: Sequence[float] | None,
    ) -> None:
        volts = volts or self.taps.inputs_v()
        first, offsets, noise, spoil = chip.first, self._offsets, self._noise, self.spoil
        codes_per_v = self._codes_per_v
        for k, error in zip(inputs, noise):  # noqa: B905
            n = first + k
            code = round(codes_per_v[n] * volts[n] + offsets[n] + sigma * error)
            if spoil:
                code = spoil(n, code)
            results[k] = 0 if code < 0 else code if code < _HIGHEST_CODE else _HIGHEST_CODE

    def _pull(self, code: int) -> None:
        """The open-wire test (ADOW) charges a loose tap's filter while a cell beside it is read."""
        step_us = _MODES[code >> 7 & 3, self._chips[0].config[0] & 1][0]
        self.taps.pull((1 if code & 0x40 else -1) * _PULL_UA * step_us * 1e-12)
