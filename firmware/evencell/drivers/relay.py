"""A normally-open relay, driven through a transistor whose input has a pull-down."""

from machine import Pin


class Relay:
    def __init__(self, gpio: "int | None") -> None:
        """`gpio` is None if the rig does not have this relay."""
        self._pin = None if gpio is None else Pin(gpio, Pin.OUT, value=0)
        # Lets core 1 open the relay by a register write.
        self.mask = 0 if gpio is None else 1 << gpio
        self.closed = False  # as core 0 last set it

    def close(self) -> None:
        if self._pin:
            self._pin.value(1)
        self.closed = True

    def open(self) -> None:
        if self._pin:
            self._pin.value(0)
        self.closed = False
