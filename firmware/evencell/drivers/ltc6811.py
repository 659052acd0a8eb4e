"""A daisy chain of LTC6811-1 battery monitors (Analog Devices).

Chip 0 is the nearest to the Pico, and has the lowest cells. Results are codes of 100 uV. A result
that may be corrupt or stale raises OSError.
"""

import time
from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import SPI, Pin

SAMPLING_US = const(520)  # the time until the last input has been sampled, in the 14 kHz mode
CONVERSION_US = const(1400)  # the time until the results are also calibrated, and can be read

_OPEN_WIRE_US = const(3300)  # in the 3 kHz mode
_WAKE_US = const(400)
_READY_US = const(10)
_IDLE_US = const(3000)  # the isoSPI ports may go idle after 4.3 ms
_REFERENCE_US = const(4400)
_INPUTS = const(12)  # of one chip
_CLEARED = const(0xFFFF)
_OPEN_CODES = const(4000)  # 400 mV
_SETTINGS = b"\xfd\x00\x00\x00\x00\x00"  # GPIO pull-downs off, REFON, ADCOPT; no discharge
_SETTINGS_MASK = const(0x05)  # the other bits of the first byte read back the pins


def _pec_table() -> "array[int]":
    table = array("H", [0] * 256)
    for byte in range(256):
        remainder = byte << 7
        for _ in range(8):
            remainder = (remainder << 1 ^ 0x4599 if remainder & 0x4000 else remainder << 1) & 0x7FFF
        table[byte] = remainder
    return table


_PEC_TABLE = _pec_table()


def pec(data: "bytes | bytearray") -> int:
    """The 15-bit CRC that follows every command and register group."""
    remainder = 16
    for byte in data:
        remainder = (remainder << 8 & 0x7FFF) ^ _PEC_TABLE[remainder >> 7 ^ byte]
    return remainder << 1


@micropython.viper
def _unpack(answer: ptr8, chips: int, words: ptr16, first: int) -> int:
    """Copy each chip's three words. Returns the first chip (from 1) with a bad CRC, or 0."""
    table = ptr16(_PEC_TABLE)
    at = 4
    chip = 0
    while chip < chips:
        chip += 1
        remainder = 16
        end = first + 3
        while first < end:
            low = answer[at]
            high = answer[at + 1]
            remainder = (remainder << 8 & 0x7FFF) ^ table[remainder >> 7 ^ low]
            remainder = (remainder << 8 & 0x7FFF) ^ table[remainder >> 7 ^ high]
            words[first] = high << 8 | low
            at += 2
            first += 1
        if remainder << 1 != answer[at] << 8 | answer[at + 1]:
            return chip
        at += 2
        first += _INPUTS - 3
    return 0


def _with_pec(data: bytes) -> bytes:
    return data + pec(data).to_bytes(2, "big")


def _command(code: int) -> bytes:
    return _with_pec(code.to_bytes(2, "big"))


_WRCFGA = _command(0x001)
_RDCFGA = _command(0x002)
_RDCV = (_command(0x004), _command(0x006), _command(0x008), _command(0x00A))
_RDAUXA = _command(0x00C)
_ADCV = _command(0x260 | 1 << 7)
_ADAX = _command(0x460 | 1 << 7)
_ADOW_UP = _command(0x228 | 2 << 7 | 1 << 6)
_ADOW_DOWN = _command(0x228 | 2 << 7)
_CLRCELL = _command(0x711)
_CLRAUX = _command(0x712)


class Ltc6811:
    """Each chip's cells are on its lowest inputs, and unused inputs are tied to the top cell."""

    def __init__(self, spi: "SPI", chip_select: "Pin", inputs_per_chip: list[int]) -> None:
        self._spi = spi
        self._select = chip_select.value
        self._inputs = inputs_per_chip
        self._groups = (max(inputs_per_chip) + 2) // 3
        self._request = bytearray(b"\xff" * (4 + 8 * len(inputs_per_chip)))
        self._answer = bytearray(self._request)
        self._words = array("H", [0] * (_INPUTS * len(inputs_per_chip)))
        self._active_us = time.ticks_us()

    def configure(self) -> None:
        """Wake the chain from sleep, and start its references."""
        self._wake(_WAKE_US)
        self._send(_WRCFGA + _with_pec(_SETTINGS) * len(self._inputs))
        self._send(_CLRCELL)
        time.sleep_us(_REFERENCE_US)

    def start_cells(self) -> "Any":
        """Returns the microsecond tick at which the conversion began."""
        self._send(_ADCV)
        return self._active_us

    def read_cells(self) -> "array[int]":
        """Read every input in use, from the bottom up, and clear the results so none is reused."""
        words = self._words
        for group in range(self._groups):
            self._read(_RDCV[group], 3 * group)
        self._send(_CLRCELL)
        codes = words[: self._inputs[0]]
        for chip in range(1, len(self._inputs)):
            codes += words[_INPUTS * chip : _INPUTS * chip + self._inputs[chip]]
        if max(codes) == _CLEARED:
            raise OSError("no new conversion")
        return codes

    def convert_gpios(self) -> "list[array[int]]":
        """GPIO1 to GPIO3 of each chip. Also checks that no chip has been reset."""
        words, firsts = self._words, range(0, len(self._words), _INPUTS)
        self._read(_RDCFGA)
        for chip, first in enumerate(firsts):
            if words[first] & _SETTINGS_MASK != _SETTINGS_MASK:
                raise OSError(f"chip {chip + 1} has lost its settings")
        self._send(_CLRAUX)
        self._send(_ADAX)
        time.sleep_us(CONVERSION_US)
        self._read(_RDAUXA)
        groups = [words[first : first + 3] for first in firsts]
        if max(map(max, groups)) == _CLEARED:
            raise OSError("no new conversion")
        return groups

    def pull_taps(self, upwards: bool) -> "array[int]":
        """Half of the datasheet's open-wire check, in 7 ms. Returns the cells as they then read."""
        for _ in range(2):
            self._send(_ADOW_UP if upwards else _ADOW_DOWN)
            time.sleep_us(_OPEN_WIRE_US)
        return self.read_cells()

    def find_open_tap(self, up: "array[int]", down: "array[int]") -> "int | None":
        """Return the open tap, or None, from the two results of pull_taps().

        Tap n is the top of cell n.

        Two pulls each way are meant for input filters of 10 nF. A larger capacitor keeps a chip's
        lowest or highest cell from reaching 0 V, so its end taps are also judged by how far they
        move.
        """
        first = 0
        for inputs in self._inputs:
            if not up[first]:
                return first
            for tap in range(first, first + inputs):
                if down[tap] - up[tap] > _OPEN_CODES:
                    return tap
            first += inputs
            if not down[first - 1] or up[first - 1] - down[first - 1] > _OPEN_CODES:
                return first
        return None

    def _wake(self, wait_us: int) -> None:
        for _ in self._inputs:  # each pulse reaches one chip further
            self._select(0)
            self._select(1)
            time.sleep_us(wait_us)
        self._active_us = time.ticks_us()

    def _send(self, message: "bytes | bytearray", answer: "bytearray | None" = None) -> None:
        if not 0 <= time.ticks_diff(time.ticks_us(), self._active_us) < _IDLE_US:
            self._wake(_READY_US)
        self._select(0)
        if answer:
            self._spi.write_readinto(message, answer)
        else:
            self._spi.write(message)
        self._select(1)
        self._active_us = time.ticks_us()

    def _read(self, command: bytes, first: int = 0) -> None:
        """One register group from each chip, into three of that chip's `_words`."""
        self._request[:4] = command
        self._send(self._request, self._answer)
        chip = _unpack(self._answer, len(self._inputs), self._words, first)  # type: ignore[arg-type]
        if chip:
            raise OSError(f"bad PEC from chip {chip}")
