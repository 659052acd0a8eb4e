"""The sys module, and select.poll on the USB port."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from host_sim.stubs.chip import Chip

_POLLIN, _POLLOUT = 1, 4
IMPLEMENTATION = SimpleNamespace(version=(1, 25, 0, ""), _machine="Raspberry Pi Pico with RP2040")


def modules(chip: Chip) -> dict[str, SimpleNamespace]:
    def readinto(buffer: bytearray) -> int:
        size = len(buffer)
        while len(chip.usb_in) < size:
            chip.sleep(10**6)
        buffer[:] = chip.usb_in[:size]
        del chip.usb_in[:size]
        return size

    def write(data: bytes) -> None:
        """With the PC asleep, MicroPython 1.25 waits without end for room in its FIFO."""
        while chip.usb_suspended:
            chip.sleep(10**6)
        chip.usb_out += data

    class Poll:
        """Watches one stream. The PC always reads, so there is always room to write."""

        ipoll: Callable[[int], list[Any]]

        def register(self, stream: Any, events: int) -> None:
            ready = [(stream, events)]
            self.ipoll = lambda _ms: ready if events == _POLLOUT or chip.usb_in else []

    stdout = SimpleNamespace(
        write=lambda text: chip.usb_out.extend(text.replace("\n", "\r\n").encode()),
        buffer=SimpleNamespace(write=write),
    )
    return {
        "sys": SimpleNamespace(
            stdin=SimpleNamespace(buffer=SimpleNamespace(readinto=readinto)),
            stdout=stdout,
            implementation=IMPLEMENTATION,
        ),
        "select": SimpleNamespace(poll=Poll, POLLIN=_POLLIN, POLLOUT=_POLLOUT),
    }
