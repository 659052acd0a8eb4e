"""What keeps every rig safe when the firmware fails: heartbeat, FAULT line, relays, watchdog."""

import time

from machine import Pin, mem32
from micropython import const

from evencell.drivers.heartbeat import Heartbeat
from evencell.drivers.relay import Relay
from evencell.drivers.watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

_INTR0 = const(0x400140F0)  # latches every pin's edges, enabled or not (RP2040 datasheet, 2.19.3)


class Guard:
    def __init__(self, pins: dict[str, int]) -> None:
        self.heartbeat = Heartbeat(pins["heartbeat"])
        self.source = Relay(pins.get("relay"))
        self.load = Relay(pins["load"]) if "load" in pins else None
        self.watchdog = Watchdog()
        # A flash write would block while core 1 runs.
        self.core1_runs: Callable[[], bool] = lambda: False
        # The board pulls FAULT up. The weak pull-down makes a broken wire read as a fault.
        self._fault = Pin(pins["fault"], Pin.IN, Pin.PULL_DOWN)
        self._enabled = Pin(pins["enabled"], Pin.IN, Pin.PULL_DOWN) if "enabled" in pins else None
        # Set while every gate is off and an inrush may fire a comparator.
        self.expects_fault = False
        self.fault_mask = 1 << pins["fault"]
        self.relay_mask = self.source.mask | (self.load.mask if self.load else 0)
        self._edge_word = _INTR0 + 4 * (pins["fault"] >> 3)
        self._fell = 4 << 4 * (pins["fault"] & 7)
        self.forget_edges()

    def forget_edges(self) -> None:
        mem32[self._edge_word] = self._fell

    def arm(self) -> None:
        self.forget_edges()
        self.watchdog.start()

    def tripped(self) -> bool:
        """True if FAULT is low, or has fallen since arm() or forget_edges().

        The latched edge is needed because a comparator releases FAULT once the gates are off.
        While `expects_fault` is set, this returns False and forgets any edge.
        """
        if self.expects_fault:
            self.forget_edges()
            return False
        return not self._fault.value() or bool(mem32[self._edge_word] & self._fell)

    def open_relays(self) -> None:
        self.source.open()
        if self.load:
            self.load.open()

    def disarm(self) -> None:
        self.heartbeat.disconnect()
        self.open_relays()
        self.watchdog.stop()

    def has_readback(self) -> bool:
        """True if the gate drivers' enable line is wired back to a pin."""
        return self._enabled is not None

    def enables(self, timeout_us: int, beating: bool, faulted: bool = False) -> bool:
        """Set the heartbeat and FAULT as given, and return whether the gate drivers are enabled.

        This is for the self-test. Every gate must be off. `timeout_us` is how long the guard may
        take to notice a stopped heartbeat. Without the readback pin, the result is always False.
        """
        if faulted:
            self._fault.init(Pin.OUT, value=0)  # FAULT is open-drain, so anything may pull it
        self.heartbeat.connect_to_pwm()
        time.sleep_us(100)
        if not beating:
            self.heartbeat.disconnect()
            time.sleep_us(timeout_us + 20)
        enabled = bool(self._enabled and self._enabled.value())
        self.heartbeat.disconnect()
        self._fault.init(Pin.IN, Pin.PULL_DOWN)
        time.sleep_us(50)
        self.forget_edges()
        return enabled
