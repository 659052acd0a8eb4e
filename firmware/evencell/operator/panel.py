"""The Pico's LED and the start button, for use without a PC."""

from machine import Pin

from evencell.states import DONE, FAULT, FLOAT, WAITING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.operator.controller import Controller

_LED_GPIO = 25
_CYCLE_MS = 2000
_COUNT_MS = 600
_CLEAR_MS = 2000


class Panel:
    """Shows the state on the LED, and acts on the button.

    The LED flashes briefly at rest, blinks slowly while running, stays on when the pack is full,
    and blinks fast on a fault. A press starts or stops, and a long press clears a fault.
    """

    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        self._led = Pin(_LED_GPIO, Pin.OUT, value=0)
        gpio = controller.board["pins"].get("button")
        self._button = None if gpio is None else Pin(gpio, Pin.IN, Pin.PULL_UP)
        self._lit = False
        self._phase_ms = 0
        self._ticks_down = 3  # a button that is stuck from boot on does nothing
        self._down_ms = -1

    def tick(self, dt_ms: int) -> None:
        supervisor = self._controller.supervisor
        shown = supervisor.latched.shown
        cell = supervisor.monitor.blamed_cells.get(shown.split(":")[0], 0) if shown else 0
        phase_ms = self._phase_ms = (self._phase_ms + dt_ms) % (_CYCLE_MS + _COUNT_MS * cell)
        if cell:  # flash the number of the faulty cell, and then pause
            lit = phase_ms < _COUNT_MS * cell and phase_ms % _COUNT_MS < _COUNT_MS // 2
        elif supervisor.state == FAULT or shown or self._controller.unusable:
            lit = phase_ms % 400 < 200
        elif supervisor.state in (FLOAT, DONE):
            lit = True
        elif supervisor.state == WAITING:
            lit = phase_ms < 600 and phase_ms % 400 < 200
        else:
            lit = phase_ms < (1000 if supervisor.running() else 100)
        if lit != self._lit:
            self._lit = lit
            self._led.value(lit)
        if self._button:
            if self._button.value():
                self._ticks_down = self._down_ms = 0
            else:
                self._hold(dt_ms)

    def _hold(self, dt_ms: int) -> None:
        controller = self._controller
        if self._ticks_down < 3:
            self._ticks_down += 1
        if self._ticks_down == 2:  # debounce: the button must be down for two ticks in a row
            if controller.supervisor.engaged() or controller.testing():
                controller.stop()
            else:
                controller.start()
        if self._down_ms >= 0:
            self._down_ms += dt_ms
            if self._down_ms >= _CLEAR_MS:
                self._down_ms = -1
                controller.clear()
