"""Python's end of the pipe to bridge.mjs. It answers the emulated chip, using the plant.

A message is a list of doubles, the first of which is the count of the others. The chip sends
[kind, time, number of pairs, pairs..., arguments...]. A pair is an edge, as (time, pins), or an ADC
sample, as (time, ~channel). Times are in ns. The chip then waits for
[input pins, those samples' codes..., answer...].
"""

import os
import subprocess
import tempfile
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from host_sim.engines.emulator import disk, image, node, sabotage, uf2
from host_sim.engines.emulator.unwired import Unwired
from host_sim.plants.plant import Plant
from host_sim.stubs.pwm import Pwm

# These two lists of message kinds must match those in bridge.mjs.
_PAUSED, _ADC, _I2C_PROBE, _I2C_WRITE, _I2C_READ = range(5)
_SPI, _PWM_READ, _PWM_WRITE, _PWM_PINS, _RESET = range(5, 10)
_INPUTS, _SINK, _FLASH = range(10, 13)
_RUN, _HANG, _PROFILE, _POWER_CUT, _UNWIRE = range(5)

_GPIOS = (1 << 30) - 1


class LoopProfile(NamedTuple):
    """What core 1 did between its first and its last poll of the ADC's FIFO."""

    samples: int
    lost_samples: int
    longest_cycles: int  # from one poll to the next
    calls: int  # function calls; without any, the loop cannot have allocated
    elapsed_ns: int


class EmulatorEngine:
    def __init__(self, plant: Plant | Unwired, flash: bytearray) -> None:
        """`flash` is the littlefs volume. It is kept in step with the emulated chip's flash.

        If it holds no files, it is replaced by the MicroPython image's volume, if there is one.
        """
        image_path = image.find()
        brought = disk.from_pages(uf2.decode(image_path.read_bytes()))
        if brought and not disk.files_in(flash):
            flash[:] = brought
        self.flash = flash
        self.flash_writes = self.resets = 0
        self.on_flash_write: Callable[[], None] = lambda: None
        self._plant = plant
        self._pwm = Pwm(plant)
        self._typed = bytearray()
        self._printed = bytearray()
        self._pins = 0
        self._codes: list[int] = []
        self._affinity: set[int] = set()
        bridge = Path(__file__).with_name("bridge.mjs")
        # V8's helper threads cost a tenth more CPU time in a boot, and gain little on a shared CPU.
        command = [str(node.executable()), "--single-threaded", str(bridge)]
        with tempfile.TemporaryDirectory() as folder:
            volume = Path(folder, "filesystem")
            volume.write_bytes(flash)
            self._process = subprocess.Popen(
                [*command, image_path, node.packages(), volume],
                start_new_session=True,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
            )
            assert self._process.stdin
            assert self._process.stdout
            self._write, self._read = self._process.stdin.write, self._process.stdout.read
            self._serve()
        self._share_a_cpu()
        if isinstance(plant, Unwired):
            self._float_pads()

    def unwire(self) -> None:
        """Take the Pico out of its rig, before it has run."""
        self._plant = Unwired()
        self._pwm = Pwm(self._plant)
        self._float_pads()

    def _float_pads(self) -> None:
        self._answer((_UNWIRE,))
        self._serve()

    def run_until(self, t_ns: int) -> None:
        self._answer((_RUN, t_ns, *self._typed))
        self._typed.clear()
        self._printed.extend(map(int, self._serve()))
        self._plant.advance(t_ns)

    def send(self, data: bytes) -> None:
        self._typed += data

    def receive(self) -> bytes:
        data, self._printed = bytes(self._printed), bytearray()
        return data

    def hang(self, core: int, hung: bool = True) -> None:
        self._answer((_HANG, core, hung))
        self._serve()

    def sabotage(self, fault: str) -> None:
        """Needs sabotage.BOOT_PY in the flash."""
        self._plant.inputs |= 1 << sabotage.GPIOS[fault]

    def reset(self) -> None:
        self._answer((_POWER_CUT,))
        self._serve()

    def profile(self) -> LoopProfile:
        self._answer((_PROFILE,))
        return LoopProfile(*map(int, self._serve()))

    def close(self) -> None:
        with self._process:
            self._process.kill()
        if self._affinity:
            os.sched_setaffinity(0, self._affinity)

    def _share_a_cpu(self) -> None:
        """Pin both processes to one CPU. They take turns, and waking on another CPU is slow."""
        with suppress(AttributeError, OSError):  # only Linux can do this
            cpu = int(Path("/proc/thread-self/stat").read_text().rpartition(")")[2].split()[36])
            self._affinity = os.sched_getaffinity(0)
            os.sched_setaffinity(0, {cpu})
            os.sched_setaffinity(self._process.pid, {cpu})

    def _answer(self, values: Sequence[float]) -> None:
        codes, inputs = self._codes, self._plant.inputs & _GPIOS
        self._write(array("d", (1 + len(codes) + len(values), inputs, *codes, *values)))
        codes.clear()

    def _message(self) -> Sequence[float]:
        data = b""
        while more := self._read(65536):
            data += more
            if len(data) % 8 == 0 and len(words := array("d", data)) > words[0]:
                return words
        raise RuntimeError("the emulator has stopped; its message is above")

    def _serve(self) -> Sequence[float]:
        """Answer until the chip pauses, and return what it says then."""
        plant = self._plant
        while True:
            words = self._message()
            kind, t_ns, end = words[1], int(words[2]), 4 + 2 * int(words[3])
            for n in range(4, end, 2):
                pins = int(words[n + 1])
                if pins < 0:
                    self._codes.append(plant.adc_code(~pins, int(words[n])))
                else:
                    plant.drive(int(words[n]), pins ^ self._pins, pins)
                    self._pins = pins
            if kind == _ADC:
                self._answer(())
            elif kind == _PAUSED:
                return words[end:]
            else:
                self._answer(self._bus(kind, t_ns, [int(word) for word in words[end:]]))

    def _bus(self, kind: float, t_ns: int, arguments: list[int]) -> Sequence[float]:
        plant = self._plant
        plant.catch_up(t_ns - 2000)  # stay behind any ADC sample that is yet to be requested
        if kind == _SPI:
            return plant.spi.exchange(t_ns, bytes(arguments)) if plant.spi else b"\xff"
        if kind == _PWM_READ:
            return (self._pwm.read(t_ns, *arguments),)
        if kind == _INPUTS:
            return (plant.read(t_ns) & _GPIOS,)
        if kind == _SINK:
            plant.sink(t_ns, arguments[0], bool(arguments[1]))
        elif kind == _FLASH:
            offset, *content = arguments
            self.flash[offset : offset + len(content)] = bytes(content)
            self.flash_writes += 1
            self.on_flash_write()
        elif kind == _PWM_WRITE:
            self._pwm.write(t_ns, *arguments)
        elif kind == _PWM_PINS:
            self._pwm.attach(t_ns, *arguments)
        elif kind == _RESET:
            self.resets += 1
            self._pwm.attach(t_ns, 0)
            self._pwm = Pwm(plant)
        elif kind == _I2C_PROBE:
            return (arguments[0] in plant.i2c,)
        elif device := plant.i2c.get(arguments[0]):
            if kind == _I2C_READ:
                return device.read(t_ns)
            device.write(t_ns, bytes(arguments[1:]))
        return ()
