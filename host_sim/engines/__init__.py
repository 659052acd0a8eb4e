"""Three engines that run the firmware against a plant. Each is a Pico with USB and a clock."""

from typing import Protocol

# The longest run that each engine accepts. A run of this length takes some minutes.
LONGEST_S = {"averaged": 7 * 86400.0, "switching": 20.0, "emulator": 5.0}

FAULTS = {
    "core0-hang": "Core 0 stops executing",
    "core1-hang": "Core 1 stops executing",
    "adc-overrun": "Core 1 stalls for 100 us, so the ADC's FIFO overflows",
    "exception": "The firmware raises an exception",
    "out-of-memory": "The heap fills up, but for a few kilobytes",
    "ctrl-c": "The PC interrupts the firmware, as mpremote does",
    "soft-reset": "The PC sends Ctrl-C twice, and then Ctrl-D",
    "brownout": "The Pico's supply drops out for a moment",
}
IMMUNE = {"averaged": {"adc-overrun": "it has no ADC stream; use --engine switching"}}


class Engine(Protocol):
    def run_until(self, t_ns: int) -> None:
        """Advance the Pico and its plant to this time from boot."""

    def send(self, data: bytes) -> None:
        """Type into the USB port."""

    def receive(self) -> bytes:
        """What the Pico has written since the last call."""

    def hang(self, core: int, hung: bool = True) -> None: ...

    def sabotage(self, fault: str) -> None:
        """Inject the fault "exception" or "out-of-memory" into the firmware."""

    def reset(self) -> None:
        """The Pico's supply drops out for a moment. Its flash is kept."""

    def close(self) -> None: ...
