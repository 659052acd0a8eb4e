"""Which cells each window of the rectified voltage feeds, and with what current."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack
    from evencell.stages.ac_direct.core1 import Window
    from evencell.stages.ac_direct.resistance import Resistance

REST = (0.0, 0, 0)
_MOST_RUNS = 3
_LEAST_SHORTFALL = 0.0015  # of a full charge
_PAUSE_SHORTFALL = 0.005
_PAUSE_RATIO = 4  # the current that the lowest cell may take, divided by the fullest cell's
_LEAST_GAP_V = 0.0015


class Planner:
    """Chooses the windows and the current for each frame.

    As the rectified voltage rises, the paper feeds the lowest cell between the thresholds V1 and
    V2, rests up to V3, and then feeds the string.

    The "runs" policy also feeds the lowest cell's neighbours if they are behind, as soon as the
    line is high enough for them. It never puts more voltage across the regulator than the paper
    does at V2.

    Cells are read at rest, so a cell at voltage v may take (set point - v) / R without passing its
    set point. All windows share one current. When the fullest cell begins to limit that current,
    the whole-string window is paused until the other cells have caught up, which they do faster at
    full current.
    """

    def __init__(self, board: "Board", pack: "Pack", resistance: "Resistance") -> None:
        self._pack = pack
        self._resistance = resistance
        self._runs = board["policy"] == "runs"
        self._waiting = False
        self._taps_v = [0.0] * (len(pack.volts) + 1)
        self._balance = board["balance"]
        self._v2_v: float = board["matrix"]["v2_v"]
        self._narrowest_v: float = 2 * board["matrix"]["hysteresis_v"]
        self._headroom_v: float = board["regulator"]["headroom_v"]
        self._drop_v: float = board["charge"]["current_a"] * pack.ohms[0]
        self.throttled = False  # a cell's voltage held the last plan's current below the maximum
        # Feeds no cell; its one edge lets core 1 find the zero crossings.
        self.resting = [REST, (2 * self._narrowest_v, 0, 0)]

    def take_reading(self) -> None:
        """Sum the cells into tap voltages once per reading, as every new float takes heap."""
        taps_v, tap_v = self._taps_v, 0.0
        for k, volts in enumerate(self._pack.volts, 1):
            taps_v[k] = tap_v = tap_v + volts

    def load_v(self, lowest: int, highest: int) -> float:
        """The voltage at rest across the cells from `lowest` to `highest`, counted from 1."""
        return self._taps_v[highest] - self._taps_v[lowest - 1]

    def whole_string(self) -> "list[Window]":
        cells = len(self._pack.volts)
        return [REST, (self._threshold_v(1, cells), 1, cells)]

    def plan(
        self, set_point_v: float, most_a: float, peak_v: float
    ) -> "tuple[list[Window], float]":
        """Return the windows and the current for the next frame.

        Each window that feeds cells includes the cells of the windows below it.
        """
        volts, resistance = self._pack.volts, self._resistance
        _, string = self.whole_string()
        ohms = resistance.taper_ohms
        allowed_a = [(set_point_v - v) / r for v, r in zip(volts, ohms)]
        string_a = max(0.0, min(most_a, min(allowed_a)))
        # Resistances can be measured only in the whole-string window, so do not pause that window
        # while they are unknown.
        measuring = not resistance.is_known() and string_a >= resistance.least_a
        self.throttled = string_a < most_a and not measuring
        if not self._balance:
            return [REST, string], string_a

        needs = self._shortfalls()
        # During the pause the fullest cell's voltage relaxes, which must not end the pause.
        least = 0 if self._waiting else _PAUSE_SHORTFALL
        self._waiting = (self._waiting or self.throttled) and max(needs) > least
        if self._waiting or self.throttled:
            behind = self._waiting
            if not behind:  # at the top of the charge, the voltages tell more than the estimates
                level_v = max(volts) - _LEAST_GAP_V
                needs = [level_v - cell_v for cell_v in volts]
                behind = allowed_a[volts.index(min(volts))] > _PAUSE_RATIO * string_a
            if behind and max(needs) > 0:
                windows = self._feed(needs, max(needs) / 3, peak_v)
                _, lowest, highest = windows[-2]
                return windows, max(0.0, min(most_a, min(allowed_a[lowest - 1 : highest])))
        if max(needs) <= 0:
            return [REST, string], string_a
        windows = self._feed(needs, 0, string[0])
        if string[0] - windows[-1][0] < self._narrowest_v:
            del windows[-1]
        return windows + [string], string_a

    def _threshold_v(self, lowest: int, highest: int) -> float:
        """The voltage from which these cells can be fed: V1 for one cell, and V3 for the string."""
        cells_v = self.load_v(lowest, highest)
        return cells_v + (highest - lowest + 1) * self._drop_v + self._headroom_v

    def _shortfalls(self) -> list[float]:
        """How far each cell's state of charge is behind the highest, less its uncertainty."""
        soc, doubt = self._pack.soc, self._pack.soc_doubt
        level, least = max(soc), _LEAST_SHORTFALL
        return [level - z - (unsure if unsure > least else least) for z, unsure in zip(soc, doubt)]

    def _feed(self, needs: list[float], least_need: float, below_v: float) -> "list[Window]":
        """Windows for the neediest cell and then ever more of its neighbours, between two rests.

        A neighbour joins only if its need is above `least_need`. The last rest begins by `below_v`.
        """
        low = high = needs.index(max(needs)) + 1
        loads = [(self._threshold_v(low, high), low, high)]
        span_v = self._v2_v - loads[0][0]
        while self._runs and high - low + 2 < len(needs):
            below = needs[low - 2] if low > 1 else 0
            above = needs[high] if high < len(needs) else 0
            if max(below, above) <= least_need:
                break
            low, high = (low - 1, high) if below > above else (low, high + 1)
            from_v = self._threshold_v(low, high)
            if from_v + self._narrowest_v > below_v:
                break
            loads.append((from_v, low, high))

        stride = -(-(len(loads) - 1) // _MOST_RUNS)  # keep at most _MOST_RUNS of the wider windows
        windows: list[Window] = [REST, loads[0]]
        for load in loads[:0:-stride][::-1] if stride else ():
            if load[0] - windows[-1][0] >= self._narrowest_v:
                windows.append(load)
        end_v = windows[-1][0] + max(span_v, self._narrowest_v)
        return windows + [(min(end_v, below_v), 0, 0)]
