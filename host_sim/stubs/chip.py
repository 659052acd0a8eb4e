"""The state that the stubs share: the clock, the pins, the USB port and the two cores."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from greenlet import getcurrent, greenlet

from host_sim.plants.parts import NEVER
from host_sim.plants.plant import BRIEF_NS, Plant

CLOCK_HZ = 125_000_000
CYCLE_NS = 8


class Interrupt(KeyboardInterrupt):
    """A Ctrl-C sent to the virtual Pico, as opposed to one typed at the simulator."""


class Core1(Protocol):
    def run_until(self, t_ns: int) -> bool:
        """Catch up with core 0. False once core 1's program has ended."""


class Chip:
    """Python code takes no time here. The clock moves when core 0 sleeps or uses a bus."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.drive, self._detailed = plant.drive, plant.detailed
        self.now_ns = plant.now_ns  # of the core that is executing
        self.core1: Core1 | None = None
        self.hung = [False, False]
        self.interrupt = False  # a Ctrl-C that core 0 has yet to see
        self.interruptible = True
        self.usb_in = bytearray()
        self.usb_out = bytearray()
        self.i2c_acks: list[int] = []  # for each coming write, the most bytes that are acknowledged
        self.usb_suspended = False
        self.gpio_out = 0
        self.gpio_oe = 0  # the pins that the cores drive directly, through SIO
        self.watchdog_ns = NEVER  # when the watchdog resets the chip
        self.watchdog_scratch = [0] * 8
        self.blocks: dict[int, Any] = {}  # the peripherals that outlive a soft reset
        self.powered = True
        self.at_prompt = False
        self.deadline_ns = 0  # where the engine takes over again
        self._core0 = greenlet()

    def boot(self, main: Callable[[], None]) -> None:
        def core0() -> None:
            self.at_prompt = False
            main()
            self.at_prompt = True
            while True:
                with suppress(Interrupt):
                    self.sleep(10**9)

        self._core0 = greenlet(core0)

    def run_until(self, t_ns: int) -> None:
        """Run core 0 up to this time, or until the watchdog expires if that is sooner."""
        self.deadline_ns = t_ns
        if self.hung[0]:
            self._pass_time(min(t_ns, self.watchdog_ns))
        else:
            self._core0.parent = getcurrent()
            self._core0.switch()
        self.plant.advance(min(t_ns, self.watchdog_ns))

    def power_down(self) -> None:
        """Cut the power. The firmware's `finally` blocks still run, but can change no pin."""
        self.powered = False
        self.drive = lambda *_: None
        self.core1 = None
        self._core0.throw()

    def sleep(self, ns: int) -> None:
        if not self.powered:
            return
        wake_ns = self.now_ns + ns
        if ns < BRIEF_NS and not self.core1 and not self._detailed:
            self.now_ns = wake_ns  # an averaged plant catches up later, which saves it a step
            if wake_ns < self.deadline_ns + 4 * BRIEF_NS:
                return
        while not self.interrupt:
            limit_ns = self.deadline_ns if self.deadline_ns < self.watchdog_ns else self.watchdog_ns
            if wake_ns <= limit_ns:
                self._pass_time(wake_ns)
                return
            self._pass_time(limit_ns)
            _parent_of(self._core0).switch()
        self.interrupt = False
        raise Interrupt

    def spend(self, ns: int) -> None:
        """Pass the time of a short transfer. An averaged plant catches up later, to save a step."""
        if self._detailed:
            self.sleep(ns)
        else:
            self.now_ns += ns

    def set_gpio(self, out: int, oe: int) -> None:
        changed = (self.gpio_out & self.gpio_oe) ^ (out & oe)
        self.gpio_out, self.gpio_oe = out, oe
        if changed:
            self.drive(self.now_ns, changed, out & oe)

    def _pass_time(self, t_ns: int) -> None:
        if t_ns > self.now_ns:
            if not self.core1 or self.hung[1]:
                self.plant.release()
                self.plant.advance(t_ns)
            elif not self.core1.run_until(t_ns):
                self.core1 = None
                self.plant.advance(t_ns)
            self.now_ns = t_ns


class Thread:
    """Core 1 running the firmware's own loop. It gives way to core 0 when it polls the ADC."""

    def __init__(self, chip: Chip, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self._chip = chip
        self._greenlet = greenlet(lambda: function(*args))
        self._now_ns = chip.now_ns
        self._deadline_ns = 0

    def run_until(self, t_ns: int) -> bool:
        self._deadline_ns = t_ns
        if self._now_ns <= t_ns:
            self._chip.now_ns = self._now_ns
            self._greenlet.parent = getcurrent()
            self._greenlet.switch()
        return not self._greenlet.dead

    def executing(self) -> bool:
        return getcurrent() is self._greenlet

    def wait_until(self, t_ns: int) -> None:
        if t_ns > self._deadline_ns:
            self._now_ns = t_ns
            _parent_of(self._greenlet).switch()
            t_ns = self._now_ns
        self._chip.now_ns = t_ns

    def resume(self) -> None:
        """Move core 1's clock up to the plant's, after a hang."""
        self._now_ns = max(self._now_ns, self._chip.plant.now_ns)


def _parent_of(child: greenlet) -> greenlet:
    assert child.parent is not None
    return child.parent
