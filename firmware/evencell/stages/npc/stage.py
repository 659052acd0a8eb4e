"""The NPC stage on core 0: start-up checks, the voltage loop, and the size of the line current."""

from math import sin

from evencell.drivers.adc import MID_CODE, QUIET_CODES
from evencell.drivers.block_monitor import BlockMonitor
from evencell.margins import UNMEASURED, lowest_recoverable_v
from evencell.safety.faults import Trip
from evencell.stages.base import Stage
from evencell.stages.npc.balance import Balance
from evencell.stages.npc.core1 import Command, NpcCore1
from evencell.stages.npc.line import Foldback, PhaseLock, Survey
from evencell.stages.npc.notch import Notch, power_share
from evencell.stages.npc.ratings import HIGHEST_HZ, LOWEST_HZ
from evencell.stages.npc.voltage import VoltageLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.pack import Pack
    from evencell.safety.watch import Watch
    from evencell.stages.npc.core1 import Report

_ZERO_CODES = 60  # 1.5 % of the ADC's range: the most that the current sensor's zero may be off
_TRIP_HEADROOM = 0.85  # of trip_a: the reference's highest peak, which leaves room for the ripple
_CREST_SHARE = 0.91  # of a block's room under max_v: the rest is for ripple and sensor errors
_LEARN_ABOVE_A = 1.0  # below this amplitude the ripple swamps the measured ratios
_SAG_MS = 150  # added to the delay of line-low, so that the bridge rides through a sag
_NOTCH_SHARE = 0.4  # of the full current: a notch can give no more than this
# The amplitude asked for with the relay open. If the relay is welded, the string takes 0.3 A.
_PROBE_A = 0.8


class PowerStage(Stage):
    def __init__(self, board: "Board", pack: "Pack", watch: "Watch", guard: "Guard") -> None:
        super().__init__(board, pack, watch, guard)
        self._core1 = NpcCore1(board, guard, *self._gains())
        self._monitor = BlockMonitor(board, pack)
        self._most_a: float = board["bridge"]["trip_a"] * _TRIP_HEADROOM
        self._limits: dict[str, float] = board["profile"]["limits"]
        self._worst_ohms = UNMEASURED * pack.ohms[0]
        self._answered = self._starved = False
        self._lock = PhaseLock()
        self._foldback = Foldback(self._most_a)
        self._peak_v = 0.0
        self._command = Command(0)

    def _gains(self) -> tuple[float, float]:
        """Register the line's RMS channels, and return their gains. Each start finds the zeros."""
        add, rms = self.pack.add_channel, 0.5**0.5
        _, v_gain = add("line_v", "V", 14, lambda: rms * self._peak_v * self._core1.running)
        _, a_gain = add(
            "line_a", "A", 5, lambda: rms * self._command.amplitude_a * self._core1.running
        )
        return v_gain, a_gain

    def sense(self, dt_ms: int) -> None:
        self._monitor.poll()
        if not self._core1.running:
            return
        self._answered = self._core1.answered()
        if not self._answered:
            self.suspect("core1-hang")
            return
        report = self._core1.read()
        if report:
            self._lock.update(report, self._command)
            self._measure(report)
            self._check_line(report.line_peak_v, self._command.hz, self._lock.locked())
        if self._starved:
            self.suspect("no-current")

    def prepare(self) -> bool:
        if self._core1.running:
            if self.pack.string_a > _PROBE_A / 6:
                raise Trip("relay-welded")
            # End the probe for a weld at the first good report, as the relay closes after the
            # second. A report is one command old, so the second would still show a weld.
            self._command.amplitude_a = 0 if self._lock.good_reports else _PROBE_A
            self._offer()
            self._foldback.unloaded_v = self._peak_v
            return self._lock.locked()
        survey = Survey(self._core1.inputs)
        if abs(survey.i_zero - MID_CODE) > _ZERO_CODES:
            amps = (survey.i_zero - MID_CODE) * self._core1.a_per_code
            raise Trip("current-sensor", f"it reads {amps:.2f} A with the relay open")
        self._peak_v = survey.peak * self._core1.v_per_code
        if self._check_line(self._peak_v, survey.hz, True):
            self._command = Command(survey.hz)
            self._command.amplitude_a = _PROBE_A
            self._lock = PhaseLock()
            fullest = max(self.pack.soc or [1])  # a self-test may come before the first estimate
            self._loop = VoltageLoop(self.board["charge"]["tail_a"], fullest)
            self._balance = Balance(self.board, self.pack)
            self._notch = Notch()
            self._foldback = Foldback(self._most_a)
            self._efficiency = 0.92  # a first guess; _measure() learns the true one
            self._set_levels()
            self._core1.start(survey.v_zero, survey.i_zero, self._command)
            self._answered = True
            self._offer()
        return False

    def control(self, target: "Target", dt_ms: int) -> None:
        """The PI loop holds the higher block at the set point, and power balance sizes the sine:

        amplitude = 2 i_string v_string / (efficiency * line peak * the notch's share of the power)
        """
        pack, command, balance, notch = self.pack, self._command, self._balance, self._notch
        self._set_levels()
        command.cut_rad = notch.cut_rad
        per_a = (
            2 * command.string_v / (self._efficiency * self._peak_v * power_share(notch.cut_rad))
        )
        ceiling_a = min(target.string_a, self._most_amplitude_a() / per_a)
        if target.precharging:  # the low block gets more than the mean
            ceiling_a /= 1 + balance.reach
        error_v = target.cell_v - max(pack.volts)
        string_a = self._loop.step(error_v, max(pack.ohms), ceiling_a, dt_ms)
        held_back = string_a < _NOTCH_SHARE * target.string_a
        string_a, command.lower_share = balance.split(string_a, dt_ms)
        command.amplitude_a = per_a * string_a
        self._set_levels()
        self._offer()
        gap_v = balance.gap_v if held_back and balance.saturated else 0
        notch.step(error_v / target.cell_v, gap_v, min(pack.volts) / self._peak_v, dt_ms)
        if notch.is_open() != bool(self.degraded):
            low = 1 if balance.gap_v > 0 else 2
            self.degraded = notch.is_open() * f"block {low} is fed alone, at a low power factor"
            self.pace = _NOTCH_SHARE if notch.is_open() else 1

    def stop(self) -> None:
        self._core1.stop()
        self._starved, self.degraded, self.pace = False, "", 1
        self.pack.amps[0] = self.pack.amps[1] = self.pack.string_a = 0.0

    def tapered(self) -> bool:
        return super().tapered() and self.tapered_alike()

    def gate_pins(self) -> list[tuple[str, int]]:
        return [(f"S{n + 1}", gpio) for n, gpio in enumerate(self.board["pins"]["gates"])]

    def line_is_back(self) -> bool:
        peak_v = self._core1.inputs.swing(0) / 2 * self._core1.v_per_code
        string_v = sum(self.pack.volts)  # 0 until the first readings after a reset
        return 0.55 * string_v < peak_v < 0.98 * string_v

    def source_connected(self) -> bool:
        return self._core1.inputs.swing(0) > QUIET_CODES

    def describe_source(self) -> str:
        return f"the line is {self._peak_v / 2**0.5:.1f} V RMS at {self._command.hz:.1f} Hz"

    def fast_period_us(self) -> float:
        return self._core1.period_us()

    def _most_amplitude_a(self) -> float:
        """Return the largest amplitude that keeps each block within its limit at the line's crest.

        The monitor reads only means, but at the crest a block may take the whole line current.

        A block whose resistance is unmeasured is assumed to be old, and is held under max_v instead
        of trip_v. Its capacitor would then smooth the pulses of the half-level modes.
        """
        pack, notch, most_a, limits = self.pack, self._notch, self._foldback.most_a, self._limits
        full = max(0, min(2 * self._peak_v / self._command.string_v - 1, 1))  # both blocks' share
        for k, own_v in enumerate(pack.own_v()):
            if notch.is_open() and pack.volts[k] == max(pack.volts):
                continue
            crest = sin(notch.cut_rad)
            if self._balance.measured[k]:
                most_a = min(most_a, (limits["trip_v"] - own_v) / (pack.ohms[k] * crest))
            else:
                taken = full + (1 - full) * abs(k - self._command.lower_share) ** 0.5
                room_v = _CREST_SHARE * (limits["max_v"] - own_v)
                most_a = min(most_a, room_v / (self._worst_ohms * crest * taken + 1e-6))
        return max(0.0, most_a)

    def _set_levels(self) -> None:
        """Set the bridge's levels. The paper's half level, half the string, needs equal blocks."""
        command, (lower_v, upper_v) = self._command, self.pack.volts
        share = 0.5 if self.board["policy"] == "paper" else command.lower_share
        # Loose taps read 0 V. The floor of 1 V prevents a division by zero.
        command.string_v = max(1.0, lower_v + upper_v)
        command.block_v = upper_v + share * (lower_v - upper_v)

    def _offer(self) -> None:
        if self._answered:
            self._answered = False
            self._core1.offer(self._command)

    def _measure(self, report: "Report") -> None:
        amps = self.pack.amps
        amps[0] = report.both_a + report.lower_a
        amps[1] = report.both_a + report.upper_a
        if report.line_peak_v > self._command.string_v / 2:
            self._peak_v = report.line_peak_v
        total_a = amps[0] + amps[1]
        self.pack.string_a = total_a / 2
        self._starved = False
        drawn_a = report.amplitude_a * power_share(report.cut_rad)
        if drawn_a > _LEARN_ABOVE_A:
            self._foldback.update(report.line_peak_v, report.amplitude_a, self._command.string_v)
            efficiency = total_a * self._command.string_v / (drawn_a * self._peak_v)
            self._starved = efficiency < 0.2
        if drawn_a > _LEARN_ABOVE_A and not self._starved:
            self._efficiency += 0.6 * (max(0.6, min(1.1, efficiency)) - self._efficiency)
            reach = (report.lower_a + report.upper_a) / total_a
            self._balance.reach += 0.6 * (max(0.1, min(1, reach)) - self._balance.reach)

    def _check_line(self, peak_v: float, hz: float, locked: bool) -> bool:
        """True if the line is usable. Its peak must be from half the string to all of it."""
        limits = self._limits  # a block outside these limits must not be blamed on the line
        precharges = self.board["charge"]["precharge_a"]
        least_v = lowest_recoverable_v(self.board) if precharges else limits["min_v"]
        string_v = max(2 * least_v, min(sum(self.pack.volts), 2 * limits["trip_v"]))
        if not string_v / 2 < peak_v < string_v:
            detail = f"the line peak is {peak_v:.1f} V and the string {string_v:.1f} V"
            sag_ms = _SAG_MS if string_v / 4 < peak_v < string_v else 0
            self.suspect("line-high" if peak_v >= string_v else "line-low", detail, sag_ms)
        elif not LOWEST_HZ - 1 < hz < HIGHEST_HZ + 1:
            self.suspect("line-frequency", f"the line is at {hz:.1f} Hz")
        elif not locked:
            self.suspect("line-frequency", "the reference is not in phase with the line")
        else:
            return True
        return False
