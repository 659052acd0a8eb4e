"""The machine module, as ports/rp2 of MicroPython 1.25 has it."""

import errno
from collections.abc import Mapping
from operator import index
from types import SimpleNamespace
from typing import Any

from host_sim.plants.parts import NEVER
from host_sim.stubs.chip import CLOCK_HZ, Chip
from host_sim.stubs.registers import Adc, PwmRegisters


class Pin:
    IN, OUT, ALT = 0, 1, 3
    PULL_UP, PULL_DOWN = 1, 2
    chip: Chip
    pwm: PwmRegisters

    def __init__(self, gpio: int, *settings: Any, **named: Any) -> None:
        if not 0 <= gpio < 30:
            raise ValueError("invalid pin")
        self.id, self._mask, self._chip = gpio, 1 << gpio, self.chip
        if settings:
            self.init(*settings, **named)

    def init(
        self, mode: int, pull: int | None = None, *, value: int | None = None, alt: int = 5
    ) -> None:
        if mode == self.ALT and alt != 4:
            raise NotImplementedError("a pin function other than PWM")
        if value is not None:
            self.value(value)
        chip, mask = self.chip, 1 << self.id
        if mode != self.ALT:
            self.pwm.attach(self.id, False)
        chip.set_gpio(chip.gpio_out, chip.gpio_oe & ~mask | (mode == self.OUT) * mask)
        if mode == self.ALT:
            self.pwm.attach(self.id, True)
        chip.plant.sink(chip.now_ns, mask, bool(chip.gpio_oe & ~chip.gpio_out & mask))

    def value(self, level: int | None = None) -> int | None:
        chip, mask = self._chip, self._mask
        if level is None:
            levels = chip.gpio_out if chip.gpio_oe & mask else chip.plant.read(chip.now_ns, mask)
            return levels >> self.id & 1
        out, plant = chip.gpio_out | mask if level else chip.gpio_out & ~mask, chip.plant
        if mask != plant.select_mask or not (chip.gpio_oe & mask and chip.powered):
            chip.set_gpio(out, chip.gpio_oe)
        elif out != chip.gpio_out:  # a fast path for chip select, the busiest pin
            chip.gpio_out = out
            if plant.spi:
                plant.spi.select(chip.now_ns, not level)
        return None


class I2C:
    chip: Chip

    def __init__(
        self, port: int, *, scl: Pin, sda: Pin, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        if scl.id % 4 != 2 * port + 1:
            raise ValueError("bad SCL pin")
        if sda.id % 4 != 2 * port:
            raise ValueError("bad SDA pin")
        self._chip, self._byte_ns = self.chip, 9 * 10**9 // freq

    def writeto(self, address: int, data: bytes) -> int:
        """The count of bytes that were acknowledged. Only a refused address raises."""
        chip = self._chip
        if chip.i2c_acks:
            data = data[: chip.i2c_acks.pop(0)]
        size = len(data)
        chip.spend((1 + size) * self._byte_ns)
        try:
            device = chip.plant.i2c[address]
        except KeyError:
            raise OSError(errno.EIO, "EIO") from None
        device.write(chip.now_ns, data)
        return size

    def readfrom_into(self, address: int, buffer: bytearray) -> None:
        chip, size = self._chip, len(buffer)
        chip.spend((1 + size) * self._byte_ns)
        try:
            device = chip.plant.i2c[address]
        except KeyError:
            raise OSError(errno.EIO, "EIO") from None
        data = device.read(chip.now_ns)
        if size == len(data) == 2:  # a fast path for a register, quicker than a slice
            buffer[0], buffer[1] = data
        else:
            buffer[:] = data.ljust(size, b"\xff")[:size]


class SPI:
    chip: Chip

    def __init__(
        self, port: int, baudrate: int, *, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        for name, pin, place in (("SCK", sck, 2), ("MOSI", mosi, 3), ("MISO", miso, 0)):
            if pin.id & 3 != place or pin.id >> 3 & 1 != port:
                raise ValueError(f"bad {name} pin")
        if (polarity, phase) != (1, 1) or baudrate > 1_000_000:
            raise NotImplementedError("an SPI bus that the LTC6811 cannot follow")
        self._chip, self._byte_ns = self.chip, 8 * 10**9 // baudrate

    def write(self, data: bytes) -> None:
        self._exchange(data)

    def write_readinto(self, data: bytes, answer: bytearray) -> None:
        if len(data) != len(answer):
            raise ValueError("buffers must be the same length")
        answer[:] = self._exchange(data)

    def _exchange(self, data: bytes) -> bytes:
        chip = self._chip
        chip.spend(len(data) * self._byte_ns)
        device = chip.plant.spi
        return device.exchange(chip.now_ns, data) if device else b"\xff" * len(data)


class WDT:
    chip: Chip

    def __init__(self, *, timeout: int) -> None:
        if not 0 <= index(timeout) <= 8388:  # 24 bits, counted down twice as fast (erratum E1)
            raise ValueError("timeout exceeds 8388")
        self._timeout_ns = timeout * 10**6
        self.chip.watchdog_ns = self.chip.now_ns + self._timeout_ns

    def feed(self) -> None:
        if self.chip.watchdog_ns != NEVER:
            self.chip.watchdog_ns = self.chip.now_ns + self._timeout_ns


class Mem32:
    def __init__(self, blocks: Mapping[int, Any]) -> None:
        self._blocks = blocks
        self._places: dict[int, tuple[Any, int]] = {}  # each address's block and word

    def __getitem__(self, address: int) -> int:
        """A word with its top bit set reads as negative."""
        block, number = self._places.get(address) or self._find(address)
        word: int = block[number]
        return word - (1 << 32) if word >> 31 else word

    def __setitem__(self, address: int, value: int) -> None:
        block, number = self._places.get(address) or self._find(address)
        block[number] = index(value) & 0xFFFFFFFF

    def _find(self, address: int) -> tuple[Any, int]:
        if address & 3:
            raise ValueError(f"address {address:08x} is not aligned to 4 bytes")
        place = self._places[address] = self._blocks[address & ~0xFFF], (address & 0xFFF) >> 2
        return place


def module(chip: Chip, blocks: Mapping[int, Any]) -> SimpleNamespace:
    class ADC:
        def __init__(self, pin: Pin) -> None:
            if not 26 <= pin.id <= 29:
                raise ValueError("Pin doesn't have ADC capabilities")
            self._channel = pin.id - 26

        def read_u16(self) -> int:
            code: int = blocks[Adc.BASE].read_once(self._channel)
            return code << 4 | code >> 8

    return SimpleNamespace(
        Pin=type("Pin", (Pin,), {"chip": chip, "pwm": blocks[PwmRegisters.BASE]}),
        **{bus.__name__: type(bus.__name__, (bus,), {"chip": chip}) for bus in (I2C, SPI, WDT)},
        ADC=ADC,
        mem32=Mem32(blocks),
        freq=lambda: CLOCK_HZ,
    )
