"""The PWM block (RP2040 datasheet, 4.5), free-running. The emulator uses this model too.

Set a slice's mode, divider and counter while it is stopped: only its compare values (CC) and its
wrap value (TOP) may change as it runs.
"""

from typing import Protocol

from host_sim.plants.chips.buses import Modulator
from host_sim.stubs.chip import CYCLE_NS

_CSR, _DIV, _CTR, _CC, _TOP = range(5)
_SLICE_WORDS = 5
_EN = 8 * _SLICE_WORDS
_ENABLE, _PHASE_CORRECT = 1, 2


class Load(Protocol):
    """What the PWM needs of whatever its pins drive. See plants/guard.py."""

    now_ns: int
    edge_mask: int
    detailed: bool
    pwm: Modulator
    pwm_changed: bool

    def drive(self, t_ns: int, mask: int, levels: int) -> None: ...

    def catch_up(self, until_ns: int) -> None: ...


class _Slice:
    """CC and TOP are taken up when a period begins. A stopped slice holds its outputs."""

    def __init__(self, number: int) -> None:
        self.registers = [0, 1 << 4, 0, 0, 0xFFFF]
        self.a_mask = 0x10001 << 2 * number  # GPIO n and n + 16 share an output
        self.levels = 0
        self.start_ns = 0  # of the period that is running
        self.period_ns = self.length = 0  # the period in ns, and in counts
        self.pattern: list[tuple[int, int]] = []  # ns into the period, and the levels from then on
        self.stale = True
        self.falling = False  # a phase-correct counter that is stopped keeps its direction

    def latch(self) -> None:
        csr, _, _, cc, top = self.registers
        counts = top + 1
        length = counts * 2 if csr & _PHASE_CORRECT else counts
        compares = (min(cc & 0xFFFF, counts), min(cc >> 16, counts))
        points = {0, *compares, *(length - c for c in compares if csr & _PHASE_CORRECT)} - {length}
        self.pattern = []
        for point in sorted(points):
            counter = point if point < counts else length - 1 - point
            a, b = ((counter < c) ^ (csr >> 2 + n & 1) for n, c in enumerate(compares))
            self.pattern.append((self.count_ns(point), self.a_mask * (a | b << 1)))
        self.period_ns, self.length = self.count_ns(length), length
        self.stale = False

    def count_ns(self, counts: int) -> int:
        sixteenths = self.registers[_DIV] & 0xFFF
        if sixteenths < 16:  # an integer part of 0 stands for 256
            sixteenths += 4096
        return counts * CYCLE_NS * sixteenths // 16

    def counter_at(self, t_ns: int) -> tuple[int, bool]:
        """The count, and whether it is falling."""
        counts = (t_ns - self.start_ns) % self.period_ns * self.length // self.period_ns
        falling = bool(self.registers[_CSR] & _PHASE_CORRECT) and 2 * counts >= self.length
        return self.length - 1 - counts if falling else counts, falling

    def levels_at(self, t_ns: int) -> int:
        into_ns = (t_ns - self.start_ns) % self.period_ns
        return [levels for offset_ns, levels in self.pattern if offset_ns <= into_ns][-1]


class Pwm:
    BASE = 0x40050000

    def __init__(self, plant: Load) -> None:
        self._plant = plant
        self._slices = [_Slice(number) for number in range(8)]
        self._attached = 0  # the pins whose function is PWM
        self._edged: list[tuple[_Slice, int]] = []  # the running slices whose edges matter
        self._emitted_ns = plant.now_ns
        plant.pwm, plant.pwm_changed = self, True

    def duty(self, gpio: int) -> float:
        part = self._slices[gpio >> 1 & 7]
        if not self._attached >> gpio & 1:
            return 0.0
        csr, _, _, cc, top = part.registers
        if not csr & _ENABLE:
            return part.levels >> gpio & 1
        compare = cc >> 16 if gpio & 1 else cc & 0xFFFF
        share = compare / (top + 1) if compare <= top else 1.0
        return 1 - share if csr >> 2 + (gpio & 1) & 1 else share

    def period_ns(self, gpio: int) -> int:
        return self._slices[gpio >> 1 & 7].period_ns if 0 < self.duty(gpio) < 1 else 0

    def emit(self, until_ns: int) -> None:
        from_ns, drive = self._emitted_ns, self._plant.drive
        if until_ns <= from_ns:
            return
        self._emitted_ns = until_ns
        for part, mask in self._edged:
            while True:
                for offset_ns, levels in part.pattern:
                    if levels != part.levels and from_ns < part.start_ns + offset_ns <= until_ns:
                        part.levels = levels
                        drive(part.start_ns + offset_ns, mask, levels)
                if part.start_ns + part.period_ns > until_ns:
                    break
                part.start_ns += part.period_ns
                if part.stale:
                    part.latch()

    def attach(self, t_ns: int, pins: int) -> None:
        """From now on these pins, and no others, have the PWM function."""
        t_ns = self._catch_up(t_ns)
        changed, self._attached = self._attached ^ pins, pins
        levels = sum(part.levels for part in self._slices)
        self._plant.drive(t_ns, changed & self._plant.edge_mask, levels & pins)
        self._find_edged()

    def read(self, t_ns: int, word: int) -> int:
        if word >= _EN:
            enabled = sum((part.registers[_CSR] & 1) << n for n, part in enumerate(self._slices))
            return enabled if word == _EN else 0
        part = self._slices[word // _SLICE_WORDS]
        if word % _SLICE_WORDS == _CTR and part.registers[_CSR] & _ENABLE:
            return part.counter_at(self._catch_up(t_ns))[0]
        return part.registers[word % _SLICE_WORDS]

    def write(self, t_ns: int, word: int, value: int) -> None:
        if word < _EN and word % _SLICE_WORDS == _CC and not self._plant.detailed:
            if t_ns > self._plant.now_ns:  # an averaged plant needs only this catch-up
                self._plant.catch_up(t_ns)
            part = self._slices[word // _SLICE_WORDS]
            part.registers[_CC], part.stale = value, True
            self._plant.pwm_changed = True
            return
        t_ns = self._catch_up(t_ns)
        if word == _EN:
            for n, part in enumerate(self._slices):
                self._control(part, t_ns, part.registers[_CSR] & ~_ENABLE | value >> n & 1)
        elif word < _EN:
            part, register = self._slices[word // _SLICE_WORDS], word % _SLICE_WORDS
            part.stale = True
            if register == _CSR:
                self._control(part, t_ns, value)
            else:
                part.registers[register] = value & (0xFFFFFFFF if register == _CC else 0xFFFF)
                part.falling &= register != _CTR

    def _control(self, part: _Slice, t_ns: int, csr: int) -> None:
        if csr & 0xF0:
            raise NotImplementedError("a gated PWM counter, or a phase step")
        was_running = part.registers[_CSR] & _ENABLE
        if was_running and not csr & _ENABLE:
            part.registers[_CTR], part.falling = part.counter_at(t_ns)
        part.registers[_CSR] = csr
        if csr & _ENABLE and not was_running:
            part.latch()
            counter = part.registers[_CTR]
            done = part.length - 1 - counter if part.falling else counter
            part.start_ns = t_ns - part.count_ns(done)
            part.levels = part.levels_at(t_ns)
            self._plant.drive(
                t_ns, 3 * part.a_mask & self._attached & self._plant.edge_mask, part.levels
            )
        self._find_edged()

    def _catch_up(self, t_ns: int) -> int:
        """Run the plant up to this time, before a change to the PWM takes effect."""
        self._plant.catch_up(t_ns)
        self._plant.pwm_changed = True
        t_ns = max(t_ns, self._emitted_ns)
        for part in self._slices:
            if part.registers[_CSR] & _ENABLE and all(
                part is not other for other, _ in self._edged
            ):
                if t_ns >= part.start_ns + part.period_ns:
                    part.start_ns = t_ns - (t_ns - part.start_ns) % part.period_ns
                    part.latch()
                part.levels = part.levels_at(t_ns)
        return t_ns

    def _find_edged(self) -> None:
        watched = self._attached & self._plant.edge_mask
        self._edged = [
            (part, 3 * part.a_mask & watched)
            for part in self._slices
            if part.registers[_CSR] & _ENABLE and 3 * part.a_mask & watched
        ]
