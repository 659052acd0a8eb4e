"""Core 0's end of the AC-direct loop, in volts and amperes."""

import time
from math import pi

from evencell.drivers import adc
from evencell.stages.ac_direct import fast, matrix
from evencell.stages.ac_direct.ratings import rectified_peak_v
from evencell.stages.core1 import Core1

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.guard import Guard

    # A window of the rectified voltage: the voltage at which it starts, and the lowest and the
    # highest cell that it feeds, counted from 1. Both cells are 0 in a window that feeds nothing.
    Window = tuple[float, int, int]

# From the voltage crossing a window's edge to the gate's switching: sampling, conversion, the loop
# and the break before make.
_DELAY_US = 7
_ZERO_SAMPLES = 64
_WAIT_US = 30
_MOST_WAITS = 500  # 15 ms: longer than a half cycle, and than core 1's timeout without a line


class Report:
    """Means over the half cycles for which core 1 held one frame."""

    def __init__(self) -> None:
        self.windows: list[Window] = []
        self.window_a: list[float] = []
        self.input_w = 0.0
        self.peak_v = 0.0


class AcDirectCore1(Core1):
    def __init__(self, board: "Board", guard: "Guard", v_gain: float) -> None:
        pins, regulator = board["pins"], board["regulator"]
        self._matrix = matrix.Matrix(board)
        # The voltage comes second, so that it is the fresher sample.
        super().__init__(fast, guard, adc.AdcPair(pins["regulator_a"], pins["rect_v"]))
        self.v_per_code: float = v_gain * adc.VOLTS_PER_CODE / board["line"]["sense_v_per_v"]
        self.a_per_code: float = adc.VOLTS_PER_CODE / regulator["sense_v_per_a"]
        self._nominal_zero: float = regulator["sense_zero_v"] / adc.VOLTS_PER_CODE
        self._windows: list[list[Window]] = [[], []]  # what each frame holds
        self._report = Report()
        self._string: int = board["battery"]["cells"] << 8 | 1
        slope_v_per_us = 0.9 * rectified_peak_v(board) * 2 * pi * board["line"]["hz"] / 1e6
        control = self.control
        control[fast.GATES_ADDRESS] = matrix.TX_FIFOS
        control[fast.TRIP] = round(regulator["trip_a"] / self.a_per_code)
        control[fast.BLANKING] = board["matrix"]["blanking_us"] // fast.PERIOD_US
        control[fast.QUARTER] = round(250_000 / board["line"]["hz"] / fast.PERIOD_US)
        control[fast.LEAD] = round(slope_v_per_us * _DELAY_US / self.v_per_code)

    def measure_zero(self) -> float:
        """Measure the current sensor's zero, with the relay open. Returns its error in amperes."""
        zero = sum(self.inputs.read(0) for _ in range(_ZERO_SAMPLES)) / _ZERO_SAMPLES
        self.control[fast.I_ZERO] = round(zero)
        return (zero - self._nominal_zero) * self.a_per_code

    def start(self, windows: "list[Window]") -> None:
        self._fill(0, windows)
        self.control[fast.RELEASE] = self.control[fast.FED] = 0
        self.launch()

    def turn_gates_off(self) -> None:
        self._matrix.connect(0, 0)

    def begin_rest(self, windows: "list[Window]") -> bool:
        """Give core 1 the next plan of which cells to feed. True once it has taken the plan.

        Core 1 takes it at the line's next zero crossing, where all switches are off. That pause is
        the rest, and core 1 stays in it until end_rest(). The wait gives up after about 15 ms.
        """
        if self.answered():
            self.end_rest()  # if the last call gave up waiting, its rest is yet to be ended
            self._fill(self.control[fast.TAKEN] ^ 1, windows)
            self.hand_over()
        for _ in range(_MOST_WAITS):
            time.sleep_us(_WAIT_US)
            if self.answered():
                return True
        return False

    def end_rest(self) -> None:
        self.control[fast.RELEASE] = self.control[fast.TAKEN]

    def wait_for_string(self) -> bool:
        """Wait until core 1 feeds the whole string. False if it does not do so in time.

        The wait should be no more than a quarter of the line's cycle.
        """
        for _ in range(_MOST_WAITS // 2):
            time.sleep_us(_WAIT_US)
            if self.control[fast.FED] == self._string:
                return True
        return False

    def string_a(self) -> float:
        """The current at this moment, or 0 unless the whole string is being fed."""
        fed = self.control[fast.FED] == self._string
        return float(fed * self.control[fast.CURRENT] * self.a_per_code)

    def read(self) -> Report:
        """Convert the sums in the frame that core 1 handed back in begin_rest()."""
        frame, report = self.idle_frame(), self._report
        scale = self.a_per_code / max(1, frame[fast.SAMPLES])
        report.windows = self._windows[self.control[fast.TAKEN] ^ 1]
        report.window_a = [frame[fast.CHARGE + n] * scale for n in range(len(report.windows))]
        report.input_w = frame[fast.POWER] * scale * self.v_per_code * (1 << fast.HEAT_SHIFT)
        report.peak_v = frame[fast.PEAK] * self.v_per_code
        return report

    def _fill(self, number: int, windows: "list[Window]") -> None:
        frame = self.frames[number]
        self._windows[number] = windows
        for n, (from_v, lowest, highest) in enumerate(windows):
            frame[fast.EDGES + n] = round(from_v / self.v_per_code)
            frame[fast.CELLS + n] = highest << 8 | lowest
        frame[fast.EDGES] = -fast.FAR
        frame[fast.EDGES + len(windows)] = fast.FAR
