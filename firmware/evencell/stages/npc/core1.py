"""Core 0's interface to core 1's fast loop: it starts and stops the loop, and converts units."""

from array import array
from math import asin, atan2, pi, sin, sqrt

from evencell.drivers import adc
from evencell.stages.core1 import Core1
from evencell.stages.npc import fast, gates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.guard import Guard

# From the current's sample to the middle of the period in which the loop's response acts.
_DELAY_US = 6.5
# Signals A and B add the voltage that would cancel the current's error in this time. A shorter time
# lowers the distortion, but keeps the bridge longer at its full level, where it cannot balance the
# blocks.
_PULL_US = 70
# Where the line's voltage passes one of the bridge's levels, the ripple is slow enough to count as
# distortion. Integral action with this time constant takes out the ripple's mean.
_INTEGRAL_US = 80
_ADC_ERROR = 20  # codes, from erratum RP2040-E11: this error must not delay the trip
# 1.25 cycles of a sine, for the cosine too. Allocated once, before the heap is fragmented.
_SINE = array("i", [0] * (fast.SINE_STEPS * 5 // 4))
for _n in range(len(_SINE)):
    _SINE[_n] = round(fast.SINE_ONE * sin(2 * pi * (_n + 0.5) / fast.SINE_STEPS))


class Command:
    """What core 1 is to do from the next zero crossing on."""

    def __init__(self, hz: float) -> None:
        self.hz = hz
        self.nudge_rad = 0.0
        self.amplitude_a = 0.0  # zero keeps the gates off
        self.lower_share = 0.5  # of the time for which C = 1, which favours the lower block
        self.cut_rad = pi / 2  # current is drawn only this near to each zero crossing
        self.string_v = 0.0
        self.block_v = 0.0  # of the block that the half level uses


class Report:
    """Means over the whole cycles for which core 1 held one command."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.amplitude_a = 0.0  # as commanded
        self.cut_rad = 0.0  # as commanded
        self.line_peak_v = 0.0  # of the fundamental
        self.line_lead_rad = 0.0  # the line's phase lead over the reference
        self.both_a = 0.0  # through both blocks, in modes 1 and 7
        self.upper_a = 0.0  # through the upper block (B1) alone, in modes 2 and 5
        self.lower_a = 0.0  # through the lower block (B2) alone, in modes 3 and 6


class NpcCore1(Core1):
    def __init__(self, board: "Board", guard: "Guard", v_gain: float, a_gain: float) -> None:
        pins, line, bridge = board["pins"], board["line"], board["bridge"]
        self._gates = gates.Gates(pins["gates"], bridge["dead_time_ns"])
        super().__init__(fast, guard, adc.AdcPair(pins["line_v"], pins["line_a"]))
        self.v_per_code: float = v_gain * adc.VOLTS_PER_CODE / line["sense_v_per_v"]
        self.a_per_code: float = a_gain * adc.VOLTS_PER_CODE / line["sense_v_per_a"]
        self._report = Report()

        control = self.control
        control[fast.GATES_ADDRESS] = gates.TX_FIFOS
        trip_codes = bridge["trip_a"] * min(1, a_gain) / self.a_per_code
        control[fast.TRIP_SQUARED] = int(trip_codes - _ADC_ERROR) ** 2
        control[fast.BAND] = round(bridge["band_a"] / self.a_per_code)
        self._choke_v_per_a_hz = 0.0
        if board["policy"] != "paper":
            control[fast.INTEGRAL] = 256 * fast.ROUND_US // 4 // _INTEGRAL_US
            control[fast.DIODES] = round(2 * board["parts"]["clamp_diode_v"] / self.v_per_code)
            self._choke_v_per_a_hz = 2e-6 * pi * bridge["inductance_uh"]
            codes_per_us = self.v_per_code / self.a_per_code / bridge["inductance_uh"]
            control[fast.LEAD] = round(256 * codes_per_us * _DELAY_US)
            control[fast.PULL] = round(256 / (codes_per_us * _PULL_US))

    def start(self, v_zero: int, i_zero: int, command: Command) -> None:
        self.control[fast.V_ZERO] = v_zero
        self.control[fast.I_ZERO] = i_zero
        self._fill(self.frames[0], command)
        self.launch(_SINE)

    def turn_gates_off(self) -> None:
        self._gates.select(gates.OFF)

    def read(self) -> "Report | None":
        """Return the means from core 1's last frame, or None if it holds under half a cycle."""
        frame = self.idle_frame()
        rounds = frame[fast.ROUNDS]
        if rounds < fast.TURN // 2 // frame[fast.STEP]:
            return None
        report = self._report
        in_phase, quadrature = frame[fast.IN_PHASE] / rounds, frame[fast.QUADRATURE] / rounds
        report.seconds = rounds * fast.ROUND_US / 1e6
        report.amplitude_a = frame[fast.AMPLITUDE] * self.a_per_code
        report.cut_rad = asin(sqrt(frame[fast.CUT_SQUARED]) / fast.SINE_ONE)
        report.line_peak_v = 2 * sqrt(in_phase**2 + quadrature**2) * self.v_per_code
        report.line_lead_rad = atan2(quadrature, in_phase)
        # The indices are rows of the paper's Table 2. With A = 0, a negative line current charges.
        scale = self.a_per_code / rounds
        report.both_a = (frame[0b1100] + frame[0b1110] - frame[0b0101] - frame[0b0111]) * scale
        report.upper_a = (frame[0b1000] + frame[0b1101] - frame[0b0001] - frame[0b0100]) * scale
        report.lower_a = (frame[0b1010] + frame[0b1111] - frame[0b0011] - frame[0b0110]) * scale
        return report

    def offer(self, command: Command) -> None:
        """Hand the idle frame to core 1, which restarts its timeout. Only after answered()."""
        self._fill(self.idle_frame(), command)
        self.hand_over()

    def _fill(self, frame: "array[int]", command: Command) -> None:
        amplitude = round(command.amplitude_a / self.a_per_code)
        frame[fast.STEP] = round(command.hz * (fast.TURN / 1e6 * fast.ROUND_US))
        frame[fast.NUDGE] = round(command.nudge_rad * (fast.TURN / 2 / pi)) % fast.TURN
        frame[fast.AMPLITUDE] = amplitude
        frame[fast.SHARE] = round(command.lower_share * fast.SHARE_ONE)
        frame[fast.CUT_SQUARED] = round(fast.SINE_ONE * sin(command.cut_rad)) ** 2
        choke_v = self._choke_v_per_a_hz * command.amplitude_a * command.hz
        frame[fast.CHOKE] = round(choke_v / self.v_per_code)
        # The levels are counted from the zero level, which has two diodes. The half level has one.
        diodes = self.control[fast.DIODES]
        half = round(command.block_v / self.v_per_code) - (diodes >> 1)
        frame[fast.HALF_LEVEL] = half
        frame[fast.LOW_MIDDLE] = half >> 1
        frame[fast.HIGH_MIDDLE] = (half + round(command.string_v / self.v_per_code) - diodes) >> 1
        frame[fast.HOLD] = 0 if amplitude else gates.OFF
