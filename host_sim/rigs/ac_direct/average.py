"""The cycle average of the AC-direct stage's fast loop."""

from typing import Any

from host_sim.plants.plant import BRIEF_NS
from host_sim.rigs.ac_direct.matrix import Load
from host_sim.rigs.ac_direct.plant import AcDirectPlant
from host_sim.rigs.fast_average import FastAverage
from host_sim.stubs.chip import Chip


class AveragedLoop(FastAverage):
    """Stands in for core 1. It takes a new frame at once, and skips core 0's brief waits.

    Core 0 sees the switch matrix in only two states: open, while core 0 holds it so to read the
    cells, or as it is at the line's crest.
    """

    def __init__(self, chip: Chip, loop: Any, args: tuple[Any, ...]) -> None:
        super().__init__(chip, loop, args)
        assert isinstance(chip.plant, AcDirectPlant)
        self._plant = chip.plant
        self._codes_per_a = self._plant.adc.codes_per_v * self._plant.v_per_a
        self._codes_per_v = self._plant.adc.codes_per_v * self._plant.v_per_v
        self._period_ns = self.slots.PERIOD_US * 1000
        self._plant.seen_by_monitor = self._crest

    def run_until(self, t_ns: int) -> bool:
        slots = self.slots
        if cause := self.reason_to_exit():
            return self.exit(cause)
        if self.offered():
            if not self.frame[slots.SAMPLES]:
                self._hold(t_ns)
            self.take_frame()
        if t_ns - self.chip.now_ns < BRIEF_NS:
            self._show_crest()
        if t_ns - self.now_ns < BRIEF_NS and t_ns < self.chip.deadline_ns:
            return True
        lease_ns = self.now_ns + (slots.LEASE_SAMPLES - self.frame[slots.SAMPLES]) * self._period_ns
        self._hold(min(t_ns, lease_ns))
        return t_ns < lease_ns or self.exit(slots.LEASE_OVER)

    def _resting(self) -> bool:
        resting: bool = self.control[self.slots.RELEASE] != self.control[self.slots.TAKEN]
        return resting

    def _crest(self) -> tuple[Load | None, float]:
        """The cells that are fed now, and their current."""
        slots, frame, control = self.slots, self.frame, self.control
        if not control[slots.RUN] or self._resting():
            return None, 0.0
        window, peak_v = 0, self._plant.rectified_peak_v()
        while self._volts(frame[slots.EDGES + window + 1]) < peak_v:
            window += 1
        if not (cells := frame[slots.CELLS + window]):
            return None, 0.0
        load = ((cells & 0xFF) - 1, cells >> 8)
        return load, self._plant.crest_amps(load)

    def _show_crest(self) -> None:
        if self._resting():
            self.control[self.slots.FED] = self.control[self.slots.CURRENT] = 0
            return
        load, amps = self._crest()
        self.control[self.slots.FED] = load[1] << 8 | load[0] + 1 if load else 0
        self.control[self.slots.CURRENT] = round(amps * self._codes_per_a)

    def _hold(self, until_ns: int) -> None:
        slots, frame, plant = self.slots, self.frame, self._plant
        numbers, windows, resting = [], [], self._resting()
        for n in range(slots.MOST_WINDOWS):
            top, cells = frame[slots.EDGES + n + 1], frame[slots.CELLS + n]
            if cells and not resting:
                edges_v = self._volts(frame[slots.EDGES + n]), self._volts(top)
                numbers.append(n)
                windows.append((*edges_v, ((cells & 0xFF) - 1, cells >> 8)))
            if top == slots.FAR:
                break
        window_a, input_w = plant.regulate(windows)
        plant.advance(until_ns)

        samples = until_ns // self._period_ns - self.now_ns // self._period_ns
        per_a = samples * self._codes_per_a
        for n, amps in zip(numbers, window_a, strict=True):
            frame[slots.CHARGE + n] += round(amps * per_a)
        frame[slots.POWER] += round(input_w * per_a * self._codes_per_v) >> slots.HEAT_SHIFT
        peak_v = plant.rectified_peak_v() - plant.line.ohms * plant.crest_a
        peak = min(4095, round(peak_v * self._codes_per_v + plant.adc.offset_codes))
        frame[slots.PEAK] = max(frame[slots.PEAK], peak)
        frame[slots.SAMPLES] += samples
        self.now_ns = until_ns

    def _volts(self, code: int) -> float:
        return (code - self._plant.adc.offset_codes) / self._codes_per_v
