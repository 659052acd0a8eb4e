"""The interfaces between a plant and the Pico, other than plain pins: I2C, SPI and PWM."""

from typing import Protocol


class I2cDevice(Protocol):
    def write(self, t_ns: int, data: bytes) -> None: ...

    def read(self, t_ns: int) -> bytes:
        """The bytes that the chip would send. The master takes as many as it wants."""


class SpiDevice(Protocol):
    def select(self, t_ns: int, selected: bool) -> None: ...

    def exchange(self, t_ns: int, data: bytes) -> bytes: ...


class Modulator(Protocol):
    """The Pico's PWM outputs. A filter or an averaged plant needs only their duty."""

    def duty(self, gpio: int) -> float:
        """The share of the time for which the PWM holds this pin high."""

    def period_ns(self, gpio: int) -> int:
        """0 unless the pin is toggling."""

    def emit(self, until_ns: int) -> None:
        """Drive the edges up to this time, on those pins that the plant has in `edge_mask`."""
