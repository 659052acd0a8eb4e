"""The cycle average of the NPC stage's fast loop."""

from math import asin, cos, pi, sin, tau
from typing import Any

from host_sim.rigs.fast_average import FastAverage
from host_sim.rigs.npc.plant import Flow, NpcPlant
from host_sim.stubs.chip import Chip

# The paper's Table 2 has several rows for each group of modes. One row stands for each group.
_BOTH_ROW, _LOWER_ROW, _UPPER_ROW = 0b1100, 0b1010, 0b1000
_LOOP_DELAY_S = 6.5e-6  # from a sample to the middle of the period in which its answer acts
# The same delay, counted from the next sample, which is the one that the loop adds to its sums.
_SAMPLE_EARLY_S = _LOOP_DELAY_S - 4e-6


class AveragedLoop(FastAverage):
    """Assumes that the line current equals its reference, with no ripple and no noise."""

    def __init__(self, chip: Chip, loop: Any, args: tuple[Any, ...]) -> None:
        super().__init__(chip, loop, args)
        assert isinstance(chip.plant, NpcPlant)
        self._plant = chip.plant
        self._codes_per_a = self._plant.adc.codes_per_v * self._plant.v_per_a
        self._codes_per_v = self._plant.adc.codes_per_v * self._plant.v_per_v
        self._trip_a = self.control[self.slots.TRIP_SQUARED] ** 0.5 / self._codes_per_a
        self._band_a = self.control[self.slots.BAND] / self._codes_per_a
        self._round_ns = self.slots.ROUND_US * 1000
        self._turns = 0.0

    def run_until(self, t_ns: int) -> bool:
        slots = self.slots
        while self.now_ns < t_ns:
            frame = self.frame
            if cause := self.reason_to_exit():
                return self.exit(cause)
            if frame[slots.ROUNDS] >= slots.LEASE_ROUNDS:
                return self.exit(slots.LEASE_OVER)

            turns_per_ns = frame[slots.STEP] / slots.TURN / self._round_ns
            offered = self.offered()
            if offered:
                next_ns = self.now_ns + int((1 - self._turns) / turns_per_ns) + 1
            else:
                left = slots.LEASE_ROUNDS - frame[slots.ROUNDS]
                next_ns = self.now_ns + left * self._round_ns
            if not self._hold(next_ns if next_ns < t_ns else t_ns, turns_per_ns):
                return self.exit(slots.OVER_CURRENT)
            if offered and next_ns <= t_ns:
                self.take_frame()
                self._turns = self.frame[slots.NUDGE] / slots.TURN
        return True

    def _hold(self, until_ns: int, turns_per_ns: float) -> bool:
        """Carry out the frame's command up to this time. False on an over-current."""
        slots, frame, plant = self.slots, self.frame, self._plant
        span_ns = until_ns - self.now_ns
        middle_rad = tau * (self._turns + turns_per_ns * span_ns / 2)
        lag_rad = (plant.line.angle(self.now_ns + span_ns / 2) - middle_rad + pi) % tau - pi
        amplitude_a = 0 if frame[slots.HOLD] else frame[slots.AMPLITUDE] / self._codes_per_a
        share = frame[slots.SHARE] / slots.SHARE_ONE
        cut_rad = asin(frame[slots.CUT_SQUARED] ** 0.5 / slots.SINE_ONE)
        flow = plant.regulate(amplitude_a, lag_rad, cut_rad, share)
        both_a = lower_a = upper_a = 0.0
        if flow:
            if amplitude_a + flow[3].surge_a > self._trip_a:
                return False
            both_a, lower_a, upper_a = self._as_sampled(flow, amplitude_a, share)
        plant.advance(until_ns)

        rounds = until_ns // self._round_ns - self.now_ns // self._round_ns
        per_a = rounds * self._codes_per_a
        # The sensed line is the EMF, less the current's drop in the transformer.
        line = plant.line
        drawn_a = amplitude_a * (2 * cut_rad - sin(2 * cut_rad)) / pi if flow else 0.0
        in_phase_v = line.fundamental_v * cos(lag_rad) - line.ohms * drawn_a
        quadrature_v = line.fundamental_v * sin(lag_rad) - tau * line.hz * line.henries * drawn_a
        per_v = rounds * self._codes_per_v / 2
        frame[slots.ROUNDS] += rounds
        frame[_BOTH_ROW] += round(both_a * per_a)
        frame[_LOWER_ROW] += round(lower_a * per_a)
        frame[_UPPER_ROW] += round(upper_a * per_a)
        frame[slots.IN_PHASE] += round(per_v * in_phase_v)
        frame[slots.QUADRATURE] += round(per_v * quadrature_v)
        self._turns = (self._turns + turns_per_ns * span_ns) % 1
        self.now_ns = until_ns
        return True

    def _as_sampled(
        self, flow: Flow, amplitude_a: float, share: float
    ) -> tuple[float, float, float]:
        """The currents as the real loop would sum them, with its small errors.

        The loop adds each sample to the sum for the switch state (row of Table 2) that it chose.

        But in every switching period the diodes keep the higher voltage level for one dead time,
        which no sum records. And a sample comes early in its period, when the current at the higher
        level has yet to fall.
        """
        step = self.frame[self.slots.HALF_LEVEL] + self.control[self.slots.DIODES]
        step_v = step / self._codes_per_v
        amps_per_s = step_v / self._plant.bridge.henries
        period_s = _LOOP_DELAY_S + 2 * self._band_a / amps_per_s  # times d (1 - d), for duty d
        early_a = _SAMPLE_EARLY_S * amps_per_s
        unbooked_a = amplitude_a * self._plant.dead_time_s / period_s
        true_both_a, lower_a, upper_a, cycle = flow
        toggling, loaded = cycle.toggling, cycle.toggling_loaded
        both_a = early_a * toggling[1] - unbooked_a * loaded[1]
        single_a = early_a * toggling[0] - unbooked_a * loaded[0] - both_a
        return true_both_a + both_a, lower_a + single_a * share, upper_a + single_a * (1 - share)
