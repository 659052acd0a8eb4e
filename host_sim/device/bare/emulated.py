"""An emulated Pico with nothing attached, in step with the program that talks to it."""

from collections.abc import Mapping

from host_sim.engines.emulator import disk
from host_sim.engines.emulator.engine import EmulatorEngine
from host_sim.engines.emulator.unwired import Unwired

_SLICE_NS = 2_000_000
_BOOT_NS = 200_000_000


class EmulatedCable:
    """A connection to an emulated Pico, whose time passes only while the cable is read.

    `files` are put on the Pico's flash.
    """

    name = "the emulated Pico"
    timeout_s = 5.0

    def __init__(self, files: Mapping[str, bytes] = {}) -> None:
        self.wires = Unwired()
        self.engine = EmulatorEngine(self.wires, disk.format_with(files))
        self._now_ns = _BOOT_NS
        self.engine.run_until(self._now_ns)

    def now_s(self) -> float:
        return self._now_ns / 1e9

    def write(self, data: bytes) -> None:
        self.engine.send(data)

    def read(self) -> bytes:
        self._now_ns += _SLICE_NS
        self.engine.run_until(self._now_ns)
        return self.engine.receive()

    def close(self) -> None:
        self.engine.close()
