"""What differs between the two engines that a virtual Pico can run on."""

from typing import Protocol

from host_sim.engines import build
from host_sim.engines.emulator import disk
from host_sim.engines.emulator.engine import EmulatorEngine
from host_sim.engines.stubbed import StubbedEngine
from host_sim.errors import InputError
from host_sim.inputs.setup import Setup
from host_sim.run.simulation import Simulation

_CTRL_A, _CTRL_D = b"\x01", b"\x04"


class Backend(Protocol):
    simulation: Simulation
    longest_slice_s: float  # the most simulated time between two checks of the port
    shortest_slice_s: float  # the real time that one slice of simulation should take

    def send(self, data: bytes) -> None:
        """Raises InputError for a program that this engine cannot serve."""

    def receive(self) -> bytes: ...

    def was_reset(self) -> bool:
        """True if the Pico has been reset since the last call."""

    def changed_flash(self, at_once: bool = False) -> bytes | None:
        """The littlefs volume, if it has changed since the last call.

        Unless `at_once`, a burst of writes is left to end first.
        """


class Emulated:
    longest_slice_s = shortest_slice_s = 0.002

    def __init__(self, setup: Setup, volume: bytearray | None, blank: bool) -> None:
        volume = volume or (disk.format_with({}) if blank else None)
        self.simulation = Simulation(setup, "emulator", flash=volume)
        assert isinstance(self.simulation.engine, EmulatorEngine)
        self._engine = self.simulation.engine
        self._resets = self._seen_writes = 0
        self._saved_writes = -1

    def send(self, data: bytes) -> None:
        self._engine.send(data)

    def receive(self) -> bytes:
        return self.simulation.take_printed()

    def was_reset(self) -> bool:
        before, self._resets = self._resets, self._engine.resets
        return before != self._resets

    def changed_flash(self, at_once: bool = False) -> bytes | None:
        before, self._seen_writes = self._seen_writes, self._engine.flash_writes
        if self._seen_writes == self._saved_writes or not (at_once or before == self._seen_writes):
            return None
        self._saved_writes = self._seen_writes
        return bytes(self._engine.flash)


class Averaged:
    """Runs the firmware's source and the scenario's board, whatever was deployed to the flash.

    There is no MicroPython in it. Its REPL prompt is there only so that Ctrl-D can follow a Ctrl-C.
    """

    longest_slice_s, shortest_slice_s = 1.0, 0.01

    def __init__(self, setup: Setup, volume: bytearray | None, blank: bool) -> None:
        if blank:
            raise InputError("--blank: only the emulator has MicroPython; leave --engine out")
        self._built = set(build.source_files(setup.board))
        self._volume = disk.files_in(volume) if volume else {}
        stored = {name: data for name, data in self._volume.items() if self._is_stored(name)}
        self.simulation = Simulation(setup, "averaged", stored)
        assert isinstance(self.simulation.engine, StubbedEngine)
        self._engine = self.simulation.engine
        self._chip = self._engine.chip
        self._saved: dict[str, bytes] | None = None
        self._prompt_due = False

    def _is_stored(self, name: str) -> bool:
        return name not in self._built and not name.endswith(".mpy")

    def send(self, data: bytes) -> None:
        if _CTRL_A in data:
            raise InputError("mpremote and deploy need MicroPython, which only the emulator has")
        self._prompt_due = _CTRL_D not in data
        self._engine.send(data)

    def receive(self) -> bytes:
        data = self.simulation.take_printed()
        if self._prompt_due and self._engine.chip.at_prompt:
            self._prompt_due = False
            return data + b"\r\n>>> "
        return data

    def was_reset(self) -> bool:
        before, self._chip = self._chip, self._engine.chip
        return before is not self._chip

    def changed_flash(self, at_once: bool = False) -> bytes | None:
        files = self._engine.files
        if files == self._saved:
            return None
        self._saved = dict(files)
        deployed = {name: data for name, data in self._volume.items() if not self._is_stored(name)}
        stored = {name: data for name, data in files.items() if self._is_stored(name)}
        return bytes(disk.format_with(deployed | stored))


ENGINES: dict[str, type[Emulated | Averaged]] = {"emulator": Emulated, "averaged": Averaged}
