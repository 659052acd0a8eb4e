"""The pin that keeps the gate drivers enabled: they stop about 50 us after its last edge.

A ladder's board file may give another time, as `guard.timeout_us`.
"""

from machine import Pin

from evencell.drivers.pwm import Slice

_PWM_COUNTS = 5000  # an edge every 20 us


class Heartbeat:
    def __init__(self, gpio: int) -> None:
        self._gpio = gpio
        self._pin = Pin(gpio, Pin.IN, Pin.PULL_DOWN)
        self.mask = 1 << gpio
        self._on_pwm = False

    def connect(self) -> None:
        """Make the pin an output for a fast loop to toggle, which proves that the loop runs."""
        self._pin.init(Pin.OUT, value=0)

    def connect_to_pwm(self) -> None:
        """Drive the heartbeat from a PWM slice, for a stage whose gates are driven by PWM.

        It must be slice 0. A soft reset freezes that slice first, so the heartbeat stops before a
        gate can freeze on.
        """
        if self._on_pwm:
            return  # restarting would leave a gap, in which the guard could drop a relay
        self._on_pwm = True
        beat = Slice(self._gpio, _PWM_COUNTS)
        beat.compare(_PWM_COUNTS // 2, _PWM_COUNTS // 2)
        beat.start()
        beat.attach(self._gpio)

    def disconnect(self) -> None:
        """Silence the pin, whatever core 1 or the PWM slice goes on doing."""
        self._on_pwm = False
        self._pin.init(Pin.IN, Pin.PULL_DOWN)
