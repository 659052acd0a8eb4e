"""The RP2040's own ADC: single readings for core 0, or a stream for core 1 (datasheet, 4.9)."""

import time

from machine import ADC, Pin, mem32
from micropython import const

BASE = const(0x4004C000)
VOLTS_PER_CODE = 3.3 / 4096
MID_CODE = const(2048)
SAMPLE_US = const(2)
QUIET_CODES = const(60)  # an input that swings less than this has only noise on it

_CS = const(BASE + 0x00)
_FCS = const(BASE + 0x08)
_FIFO = const(BASE + 0x0C)
_DIV = const(BASE + 0x10)
_CS_EN = const(1 << 0)
_CS_START_MANY = const(1 << 3)
_FCS_EN = const(1 << 0)
_FCS_EMPTY = const(1 << 8)
_FCS_UNDER_OVER = const(3 << 10)
_FIRST_GPIO = const(26)


class AdcPair:
    """Two inputs that the stream converts in turn, `first` then `second`, `sample_us` apart."""

    def __init__(self, first_gpio: int, second_gpio: int, sample_us: int = SAMPLE_US) -> None:
        # A divider of 0 runs conversions back to back, at 96 cycles of 48 MHz each.
        self._divider = 0 if sample_us == SAMPLE_US else 48 * sample_us - 1 << 8
        self._inputs = (ADC(Pin(first_gpio)), ADC(Pin(second_gpio)))
        first, second = first_gpio - _FIRST_GPIO, second_gpio - _FIRST_GPIO
        # Core 1 writes this word to the ADC's control register (CS) when it is ready for samples.
        self.start_word = (1 << first | 1 << second) << 16 | first << 12 | _CS_START_MANY | _CS_EN
        self.halt()

    def read(self, which: int) -> int:
        """Convert input 0 (`first`) or 1 (`second`) once, to 12 bits. The stream must be halted."""
        return self._inputs[which].read_u16() >> 4

    def swing(self, which: int) -> int:
        """The span of one input's codes over 24 ms, which is more than a cycle of any line."""
        codes = []
        for _ in range(48):
            codes.append(self.read(which))
            time.sleep_us(500)
        return max(codes) - min(codes)

    def halt(self) -> None:
        mem32[_CS] = _CS_EN
        # Let the conversion in progress finish, as it still enters the FIFO.
        time.sleep_us(2 * SAMPLE_US)
        mem32[_FCS] = 0

    def arm(self) -> None:
        """Leave the FIFO enabled, empty and without error flags."""
        self.halt()
        while not mem32[_FCS] & _FCS_EMPTY:
            mem32[_FIFO]
        mem32[_DIV] = self._divider
        mem32[_FCS] = _FCS_EN | _FCS_UNDER_OVER
