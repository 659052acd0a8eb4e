"""Boot, then run the supervisor, the console and the panel on core 0 until interrupted."""

import gc
import time

import machine
import micropython

# Importing makes more garbage than the heap holds. Collect early, to avoid fragmentation.
gc.threshold(60_000)
# ruff: noqa: E402

from evencell.operator.console import Console
from evencell.operator.controller import Controller
from evencell.operator.panel import Panel
from evencell.operator.port import Port
from evencell.safety.heap import Heap

CLOCK_HZ = 125_000_000  # every cycle budget and PIO delay assumes it
_CTRL_C = 3
_REGULATOR_MODE_GPIO = 23  # high keeps the Pico's regulator out of its rippling light-load mode
_BUS_PRIORITY, _CORE_1 = 0x40030000, 1 << 4  # RP2040 datasheet, 2.1.5


def run() -> str:
    """Run the firmware. Returns only if the board file is unusable, and gives the reason."""
    if machine.freq() != CLOCK_HZ:
        machine.freq(CLOCK_HZ)
    machine.mem32[_BUS_PRIORITY] = _CORE_1  # so that core 0 cannot hold up a fast loop
    machine.Pin(_REGULATOR_MODE_GPIO, machine.Pin.OUT, value=1)
    port = Port()
    try:
        controller = Controller(port.send)
    except (OSError, ValueError, KeyError, TypeError) as error:
        return f"board.json: {error}"
    try:
        port.send({"event": "boot", "stage": controller.board["stage"]})
        controller.build()
        gc.threshold(-1)
        heap = Heap(sum(cell["series"] for cell in controller.board["cells"]))
        console, panel = Console(controller, port, heap), Panel(controller)
        controller.boot()
        tick_ms = dt_ms = controller.supervisor.stage.tick_ms
        last = time.ticks_ms()
        due = time.ticks_add(last, tick_ms)
        while True:
            try:
                port.flush(due)
                time.sleep_ms(max(0, time.ticks_diff(due, time.ticks_ms())))
                now = time.ticks_ms()
                dt_ms = time.ticks_diff(now, last)
                last, due = now, time.ticks_add(now, tick_ms)
                port.uptime_ms += dt_ms
                controller.tick(dt_ms)
                panel.tick(dt_ms)
            except Exception as error:
                controller.crash(error)
            try:  # the tick's spare time goes to garbage collection, the console, then USB
                heap.tend(due, dt_ms)
                console.tick(dt_ms, due)
            except Exception as error:
                controller.crash(error)
    finally:
        # Ctrl-C lands here. MicroPython raises a second one only at a jump or in a wait (py/vm.c),
        # so the next line always runs. After that line, only a Ctrl-C that is already pending
        # can interrupt.
        micropython.kbd_intr(-1)
        try:
            controller.power_off()
        except KeyboardInterrupt:
            controller.power_off()
        micropython.kbd_intr(_CTRL_C)
