"""The cycle average of the shunt stage's fast loop."""

from typing import Any

from host_sim.rigs.fast_average import FastAverage
from host_sim.rigs.shunt.figures import RULES
from host_sim.rigs.shunt.plant import ShuntPlant
from host_sim.stubs.chip import CLOCK_HZ, Chip

_READING_NS = 20_000_000  # more than the cell monitor waits for in one tick
_SETPOINT_STEPS = 1024


class AveragedLoop(FastAverage):
    """Gives the plant core 1's control law, and the plant finds the steady state under it."""

    def __init__(self, chip: Chip, loop: Any, args: tuple[Any, ...]) -> None:
        super().__init__(chip, loop, args)
        assert isinstance(chip.plant, ShuntPlant)
        plant = self._plant = chip.plant
        self._codes_per_v = [plant.adc.codes_per_v * gain for gain in plant.sense_gains]
        self._offset = plant.adc.offset_codes
        self._counts = round(CLOCK_HZ * plant.bus.period_s)
        self._visit_ns = RULES.VISIT_US * 1000

    def run_until(self, t_ns: int) -> bool:
        slots, control, plant = self.slots, self.control, self._plant
        if cause := self.reason_to_exit():
            return self.exit(cause)
        if self.offered():
            self.take_frame()
            if self.frame[slots.KNOWN] == slots.LET_GO:
                control[slots.HELD] = 0
        if t_ns - self.now_ns < _READING_NS and t_ns < self.chip.deadline_ns:
            return True
        lease_ns = self.now_ns + (slots.LEASE_VISITS - self.frame[slots.VISITS]) * self._visit_ns
        until_ns = min(t_ns, lease_ns)
        plant.law = self._law
        plant.advance(until_ns)
        self.frame[slots.VISITS] += until_ns // self._visit_ns - self.now_ns // self._visit_ns
        self.now_ns = until_ns

        control[slots.HELD], _, control[slots.LOST] = self._scan(plant.bus.volts)
        if abs(plant.string_sense_v()) * plant.adc.codes_per_v >= control[slots.TRIP]:
            return self.exit(slots.OVER_CURRENT)
        if control[slots.LOST]:
            return self.exit(slots.GROUP_LOST)
        return t_ns < lease_ns or self.exit(slots.LEASE_OVER)

    def exit(self, cause: int) -> bool:
        self._plant.source_share = 0.0
        return super().exit(cause)

    def _scan(self, volts: list[float]) -> tuple[int, float, int]:
        """The group to hold, its drive level from -1 to 1, and any group past its trip.

        Groups count from 1, and 0 means none.
        """
        slots, frame = self.slots, self.frame
        held, level, lost = self.control[slots.HELD], 0.0, 0
        for group, codes_per_v in enumerate(self._codes_per_v, 1):
            error = volts[group - 1] * codes_per_v + self._offset - frame[slots.CENTRE + group]
            bands = abs(error) / frame[slots.BAND + group]
            if bands > 1:
                held = held or group
                if group == held:
                    level = min(bands - 1, 1) * (1 if error > 0 else -1)
                if bands >= RULES.TRIP_BANDS:
                    lost = group
        return held, level, lost

    def _law(self, volts: list[float]) -> tuple[list[float], float]:
        slots, frame, count = self.slots, self.frame, len(volts)
        held, level, lost = self._scan(volts)
        if lost:
            return [0.0] * count, 0.0
        planned = frame[slots.KNOWN] == held
        counts = list(frame[slots.DUTY + 1 : slots.DUTY + 1 + count]) if planned else [0] * count
        if held:
            most = frame[slots.MOST + 1 : slots.MOST + 1 + count]
            counts = [max(duty, -level * top) for duty, top in zip(counts, most, strict=True)]
            counts[held - 1] = max(0, level * most[held - 1])
        share = frame[slots.SOURCE if planned else slots.FALLBACK] / _SETPOINT_STEPS
        self._plant.source_share = share
        return [duty / self._counts for duty in counts], share
