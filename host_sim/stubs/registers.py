"""The registers that the firmware reaches through mem32 and ptr32, indexed by word."""

from collections import deque

from host_sim.plants.parts import NEVER
from host_sim.stubs.chip import Chip, Thread
from host_sim.stubs.pwm import Pwm

_CONVERSION_NS = 2000
# Core 1's code takes no time here, so each sample that it reads costs this much time instead.
# This value puts the NPC stage's gate edges where the emulator has them.
SAMPLE_WORK_NS = 750


class Adc:
    """The ADC's registers CS, FCS, FIFO and DIV (RP2040 datasheet, 4.9.6)."""

    BASE = 0x4004C000
    _CS, _FCS, _FIFO, _DIV = 0, 2, 3, 4

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._fifo: deque[int] = deque()
        self._fifo_enabled = False
        self._flags = 0
        self._channel = 0
        self._following = list(range(5))  # for each channel, the next one in the round robin
        self._period_ns = _CONVERSION_NS
        self._start_ns: int | None = None  # of the conversion that is running

    def read_once(self, channel: int) -> int:
        if self._start_ns is not None:
            raise RuntimeError("read_u16() would disturb the running ADC stream")
        code = self._chip.plant.adc_code(channel, self._chip.now_ns)
        self._chip.spend(_CONVERSION_NS)
        return code

    def __getitem__(self, word: int) -> int:
        chip, fifo = self._chip, self._fifo
        if word == self._FIFO:
            chip.now_ns += SAMPLE_WORK_NS
            if fifo:
                return fifo.popleft()
            self._flags |= 1 << 10
            return 0
        if word != self._FCS:
            raise NotImplementedError(f"reading ADC register {4 * word:#x}")
        core1 = chip.core1
        if isinstance(core1, Thread) and core1.executing():
            # Polling: nothing can change before the next conversion ends.
            start_ns = chip.now_ns if self._start_ns is None else self._start_ns
            core1.wait_until(max(chip.now_ns, start_ns + _CONVERSION_NS))
        self._catch_up()
        level = len(fifo)
        return level << 16 | self._flags | (level == 4) << 9 | (not level) << 8 | self._fifo_enabled

    def __setitem__(self, word: int, value: int) -> None:
        self._catch_up()
        if word == self._CS:
            self._channel = value >> 12 & 7
            scanned = [n for n in range(5) if value >> 16 + n & 1]
            self._following = [
                min(scanned, key=lambda m: (m - n - 1) % 5, default=n) for n in range(5)
            ]
            self._start_ns = self._chip.now_ns if value & 0b1001 == 0b1001 else None
        elif word == self._FCS:
            self._fifo_enabled = bool(value & 1)
            self._flags &= ~value
        elif word == self._DIV:
            self._period_ns = max(_CONVERSION_NS, round((1 + value / 256) * 1000 / 48))
        else:
            raise NotImplementedError(f"writing ADC register {4 * word:#x}")

    def _catch_up(self) -> None:
        while self._start_ns is not None and self._start_ns + _CONVERSION_NS <= self._chip.now_ns:
            if self._fifo_enabled and len(self._fifo) == 4:
                self._flags |= 1 << 11
            elif self._fifo_enabled:
                self._fifo.append(self._chip.plant.adc_code(self._channel, self._start_ns))
            self._channel = self._following[self._channel]
            self._start_ns += self._period_ns


class Sio:
    """GPIO_IN, and GPIO_OUT with its set, clear and toggle words (RP2040 datasheet, 2.3.1.7)."""

    BASE = 0xD0000000

    def __init__(self, chip: Chip) -> None:
        self._chip = chip

    def __getitem__(self, word: int) -> int:
        if word != 1:
            raise NotImplementedError(f"reading SIO register {4 * word:#x}")
        return self._chip.plant.inputs | self._chip.plant.pins

    def __setitem__(self, word: int, value: int) -> None:
        chip = self._chip
        if word == 7:
            chip.set_gpio(chip.gpio_out ^ value, chip.gpio_oe)
        elif word == 6:
            chip.set_gpio(chip.gpio_out & ~value, chip.gpio_oe)
        elif word == 5:
            chip.set_gpio(chip.gpio_out | value, chip.gpio_oe)
        else:
            raise NotImplementedError(f"writing SIO register {4 * word:#x}")


class Edges:
    """The falling edges that IO_BANK0's INTR0 to INTR3 latch (RP2040 datasheet, 2.19.6.1)."""

    BASE = 0x40014000
    _INTR0 = 0xF0 >> 2

    def __init__(self, chip: Chip) -> None:
        self._plant = chip.plant

    def __getitem__(self, word: int) -> int:
        fallen = self._plant.fallen >> 8 * self._number(word) & 0xFF
        return fallen and int(f"{fallen:b}", 16) << 2

    def __setitem__(self, word: int, value: int) -> None:
        for n in range(8):
            self._plant.fallen &= ~((value >> 4 * n + 2 & 1) << 8 * self._number(word) + n)

    def _number(self, word: int) -> int:
        if not 0 <= word - self._INTR0 < 4:
            raise NotImplementedError(f"IO_BANK0 register {4 * word:#x}")
        return word - self._INTR0


class UsbFrames:
    """The register SOF_RD, which counts the PC's USB frames (RP2040 datasheet, 4.1.4)."""

    BASE = 0x50110000

    def __init__(self, chip: Chip) -> None:
        self._chip = chip

    def __getitem__(self, word: int) -> int:
        if word != 0x48 >> 2:
            raise NotImplementedError(f"reading USB register {4 * word:#x}")
        return 0 if self._chip.usb_suspended else self._chip.now_ns // 10**6 & 0x7FF


class PwmRegisters:
    """The PWM block at the time of the core that is executing."""

    BASE = Pwm.BASE

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._pwm = Pwm(chip.plant)
        self._attached = 0

    def __getitem__(self, word: int) -> int:
        return self._pwm.read(self._chip.now_ns, word)

    def __setitem__(self, word: int, value: int) -> None:
        if self._chip.powered:
            self._pwm.write(self._chip.now_ns, word, value)

    def attach(self, gpio: int, attached: bool) -> None:
        pins = self._attached & ~(1 << gpio) | attached << gpio
        if pins != self._attached and self._chip.powered:
            self._attached = pins
            self._pwm.attach(self._chip.now_ns, pins)

    def soft_reset(self) -> None:
        """MicroPython 1.25 means to stop every slice, but reaches only the first four."""
        self[40] &= 0xF0


class WatchdogRegisters:
    """CTRL's enable bit, and the scratch words (RP2040 datasheet, 4.7.6)."""

    BASE = 0x40058000

    def __init__(self, chip: Chip) -> None:
        self._chip = chip

    def __getitem__(self, word: int) -> int:
        if word < 3:
            raise NotImplementedError(f"reading watchdog register {4 * word:#x}")
        return self._chip.watchdog_scratch[word - 3]

    def __setitem__(self, word: int, value: int) -> None:
        if word >= 3:
            self._chip.watchdog_scratch[word - 3] = value
        elif word or value:
            raise NotImplementedError("starting the watchdog by its registers")
        else:
            self._chip.watchdog_ns = NEVER
