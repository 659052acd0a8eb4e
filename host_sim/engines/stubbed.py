"""The switching and the averaged engine: the firmware's own files on CPython, over the stubs.

They differ only in core 1. The switching engine runs the firmware's fast loop there, and the
averaged engine runs the rig's cycle average of that loop.
"""

from collections.abc import Mapping

from host_sim.plants.plant import Plant
from host_sim.stubs.chip import Chip, Interrupt, Thread
from host_sim.stubs.pico import Launcher, firmware_on
from host_sim.stubs.registers import PwmRegisters

_CTRL_C, _CTRL_D = b"\x03", b"\x04"
_BOOT_NS = 100_000_000
_ALL_PINS = (1 << 30) - 1


class StubbedEngine:
    def __init__(self, plant: Plant, files: Mapping[str, bytes], launch: Launcher = Thread) -> None:
        self._plant, self.files, self._launch = plant, dict(files), launch
        self.chip = Chip(plant)
        self._boot()

    def run_until(self, t_ns: int) -> None:
        chip = self.chip
        chip.run_until(t_ns)
        if chip.watchdog_ns <= t_ns:
            self.reset(keep_scratch=True)
            self.run_until(t_ns)
        elif chip.at_prompt and _CTRL_D in chip.usb_in:
            self._soft_reset()

    def send(self, data: bytes) -> None:
        if _CTRL_C in data and self.chip.interruptible:
            self.chip.usb_in.clear()
            self.chip.interrupt = True
        self.chip.usb_in += data.rpartition(_CTRL_C)[2]

    def receive(self) -> bytes:
        data = bytes(self.chip.usb_out)
        self.chip.usb_out.clear()
        return data

    def hang(self, core: int, hung: bool = True) -> None:
        self.chip.hung[core] = hung
        if core and not hung and isinstance(self.chip.core1, Thread):
            self.chip.core1.resume()

    def sabotage(self, fault: str) -> None:
        """Make the next tick raise. "out-of-memory" just raises MemoryError: no heap is filled."""
        watch = self._firmware.module("evencell.safety.watch").Watch
        sound = watch.begin_tick

        def broken(*_: object) -> None:
            watch.begin_tick = sound
            raise (MemoryError if fault == "out-of-memory" else RuntimeError)("injected")

        watch.begin_tick = broken

    def reset(self, keep_scratch: bool = False) -> None:
        old, chip = self.chip, Chip(self._plant)
        chip.usb_out += old.usb_out
        if keep_scratch:
            chip.watchdog_scratch = list(old.watchdog_scratch)
        old.power_down()
        self._plant.release()
        for late_ns in (0, 10_000):  # the second write overrides any edges that a PIO had queued
            self._plant.drive(chip.now_ns + late_ns, _ALL_PINS, 0)
        self.chip = chip
        self._boot()

    def close(self) -> None:
        self.chip.power_down()

    def _soft_reset(self) -> None:
        """As ports/rp2/main.c does it: core 1 and some PWM stop, and every pin stays as it is."""
        chip = self.chip
        chip.usb_in.clear()
        chip.usb_out += b"MPY: soft reboot\r\n"
        chip.blocks[PwmRegisters.BASE].soft_reset()
        chip.core1 = None
        self._boot()

    def _boot(self) -> None:
        chip = self.chip
        firmware = self._firmware = firmware_on(chip, self.files, self._launch)

        def main() -> None:
            try:
                chip.sleep(_BOOT_NS)
                firmware.run(self.files["main.py"].decode())
            except Interrupt:
                chip.usb_out += b"KeyboardInterrupt: \r\n"

        chip.boot(main)
