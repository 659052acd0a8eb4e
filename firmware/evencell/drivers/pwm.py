"""The PWM slices, by their registers (RP2040 datasheet, 4.5).

machine.PWM offers neither phase-correct mode nor a common start, and writes A and B separately.
"""

from machine import Pin, mem32
from micropython import const

PHASE_CORRECT = const(1 << 1)
INVERT_B = const(1 << 3)

_BASE = const(0x40050000)
BASE = _BASE  # for a fast loop
_CSR = const(0x00)
_DIV = const(0x04)
_CTR = const(0x08)
_CC = const(0x0C)
_TOP = const(0x10)
_EN = const(_BASE + 0xA0)
_FUNCTION_PWM = const(4)


def start_together(slices: "list[Slice]") -> None:
    mem32[_EN] = mem32[_EN] | sum(1 << each.number for each in slices)


class Slice:
    """The PWM slice of a GPIO, initially stopped. Even GPIOs are its output A, and odd ones B.

    An output is high while the counter is below its compare value. The counter takes `counts`
    cycles of 8 ns on its way up, and in phase-correct mode as many again on its way down.
    """

    def __init__(self, gpio: int, counts: int, flags: int = 0) -> None:
        self.number = gpio >> 1 & 7
        base = _BASE + 0x14 * self.number
        self._cc = base + _CC
        # The compare register's offset from BASE, in words.
        self.compare_word = (self._cc - _BASE) >> 2
        mem32[base + _CSR] = flags
        mem32[base + _DIV] = 1 << 4
        mem32[base + _TOP] = counts - 1
        mem32[base + _CTR] = 0
        self.compare(0, counts if flags & INVERT_B else 0)

    def compare(self, a: int, b: int) -> None:
        """Set both compare values in one write. They take effect when the next period starts."""
        mem32[self._cc] = b << 16 | a

    def start(self) -> None:
        start_together([self])

    def attach(self, gpio: int) -> None:
        """Hand the pin to the slice. Pin(gpio, Pin.OUT, value=0) takes it back."""
        Pin(gpio, Pin.ALT, alt=_FUNCTION_PWM)


class Setpoint:
    """An analogue set point from 0 to 1: 122 kHz on a pin, into a low-pass filter on the board."""

    STEPS = 1024

    def __init__(self, gpio: int) -> None:
        self._slice = Slice(gpio, self.STEPS)
        self._steps = self._next = 0
        self._slice.start()
        self._slice.attach(gpio)

    def write(self, share: float) -> float:
        """Returns the share that was set, which is never above the one asked for."""
        share = self.prepare(share)
        self.apply()
        return share

    def prepare(self, share: float) -> float:
        """Do the arithmetic of write() in advance, so that apply() is quick when time is short."""
        self._next = max(0, min(self.STEPS, int(share * self.STEPS)))
        return self._next / self.STEPS

    def apply(self) -> None:
        if self._next != self._steps:
            self._steps = steps = self._next
            self._slice.compare(steps, steps)
