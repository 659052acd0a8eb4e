"""The base of every averaged stand-in for a fast loop: core 1's frames, and its exit."""

from types import ModuleType
from typing import Any

from host_sim.stubs.chip import Chip


class FastAverage:
    def __init__(self, chip: Chip, loop: Any, args: tuple[Any, ...]) -> None:
        self.chip = chip
        self.slots = ModuleType("slots")  # CPython finds a module's attributes fastest
        vars(self.slots).update(loop.__globals__)
        self.frame, _, self._spare, self.control = args[:4]
        self.now_ns = chip.now_ns

    def reason_to_exit(self) -> int:
        """Core 1's exit code if it was told to stop or the FAULT line is low, or else 0."""
        if not self.control[self.slots.RUN]:
            return int(self.slots.STOPPED)
        return 0 if self.chip.plant.fault_line_high() else int(self.slots.FAULT_LINE)

    def offered(self) -> bool:
        offered: bool = self.control[self.slots.OFFERED] != self.control[self.slots.TAKEN]
        return offered

    def take_frame(self) -> None:
        self.frame, self._spare = self._spare, self.frame
        self.control[self.slots.TAKEN] ^= 1

    def exit(self, cause: int) -> bool:
        """End core 1's loop and open the relays. Returns False, for run_until() to pass on."""
        chip = self.chip
        chip.plant.release()
        chip.now_ns = self.now_ns
        chip.set_gpio(chip.gpio_out & ~self.control[self.slots.RELAY_MASK], chip.gpio_oe)
        self.control[self.slots.EXIT] = cause
        return False
