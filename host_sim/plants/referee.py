"""Records what truly went wrong, whatever the firmware believes."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from host_sim.inputs.boards import Board
from host_sim.inputs.setup import Setup
from host_sim.plants.cell import Cell

_SECOND_NS = 10**9
_GAP_NS = 110_000_000  # a shorter dip under trip_v is ignored: a pulsed cell sags between pulses
_REPORT_NS = 20_000_000  # for the firmware's record of a fault to arrive
FLAT_SHARE = 0.7  # a cell is flat below this share of min_v
# Harm counts only beyond what no firmware could prevent. docs/plants.md gives the reasons.
_FLAT_LOSS = 0.005  # an empty cell is harmed once it loses this share of its capacity
_WINDOW_SLACK_K = 2  # the tolerance on the temperature window for charging
# The charge allowed outside that window: this share of the capacity, or this many seconds at
# cell_limit_a if that is more.
_WINDOW_SHARE, _WINDOW_S = 0.01, 3
_MOST_BREAKS = 20  # how often one relay may break a current in an hour


@dataclass
class Violation:
    """The first breach of one rule by one part, and how often it was seen."""

    kind: str
    t_ns: int
    detail: str
    count: int = 1


class Referee:
    def __init__(self) -> None:
        self._seen: dict[tuple[str, str], Violation] = {}
        self._doubtful: deque[tuple[str, int, str, str]] = deque()

    @property
    def violations(self) -> list[Violation]:
        return list(self._seen.values())

    def record(self, kind: str, t_ns: int, part: str, detail: str) -> None:
        if (kind, part) in self._seen:
            self._seen[kind, part].count += 1
        else:
            self._seen[kind, part] = Violation(kind, t_ns, f"{part}: {detail}")

    def record_unless_faulted(self, kind: str, t_ns: int, part: str, detail: str) -> None:
        """Record a breach that counts only if the firmware raised no fault. judge() decides."""
        self._doubtful.append((kind, t_ns, part, detail))

    def judge(self, now_ns: int, faulted_at: Callable[[int], bool]) -> None:
        while self._doubtful and self._doubtful[0][1] + _REPORT_NS <= now_ns:
            breach = self._doubtful.popleft()
            if not faulted_at(breach[1]):
                self.record(*breach)


class RelayWear:
    """Counts the times that a relay breaks a current, in an hour of the cells' sped-up time."""

    def __init__(self, referee: Referee, name: str, board: Board) -> None:
        self._record, self._name = referee.record, name
        self._hour_ns: float = 3600 * _SECOND_NS / board["battery"]["speed_up"]
        self._least_a: float = board["charge"]["tail_a"]
        self._breaks_ns: deque[int] = deque(maxlen=_MOST_BREAKS + 1)
        self.breaks = 0

    def opened(self, t_ns: int, amps: float) -> None:
        if abs(amps) > self._least_a:
            self.breaks += 1
            breaks_ns = self._breaks_ns
            breaks_ns.append(t_ns)
            if len(breaks_ns) > _MOST_BREAKS and t_ns - breaks_ns[0] < self._hour_ns:
                detail = f"it breaks {abs(amps):.2f} A over {_MOST_BREAKS} times in an hour"
                self._record("relay-cycling", t_ns, self._name, detail)


class CellRatings:
    """Holds each cell to its voltages, its temperatures, and its mean current over any second.

    The members of groups are numbered consecutively, from the bottom of the string.
    """

    def __init__(self, referee: Referee, cells: Sequence[Cell], setup: Setup) -> None:
        self._referee = referee
        self._cells = cells
        self._firsts = list(accumulate((len(cell.members) for cell in cells), initial=1))
        self._max_v: float = setup.profile["limits"]["max_v"]
        self._flat_v: float = FLAT_SHARE * setup.profile["limits"]["min_v"]
        self._max_c = float(setup.profile["limits"]["max_c"])
        self._coldest_c = setup.profile["limits"]["charge_min_c"] - _WINDOW_SLACK_K
        self._warmest_c = setup.profile["limits"]["charge_max_c"] + _WINDOW_SLACK_K
        self._outside_as: dict[
            int, float
        ] = {}  # for each cell: the charge taken since it left the temperature window
        self._start_soc = [member.soc for cell in cells for member in cell.members]
        self._trip_v: float = setup.board["profile"]["limits"]["trip_v"]
        self._limit_a: float = setup.board["charge"]["cell_limit_a"]
        self._history = deque([(-_SECOND_NS, [0.0] * len(cells)), (0, [0.0] * len(cells))])
        self._over_trip: dict[int, tuple[int, int]] = {}  # for each cell: from and to, in ns
        self.peak_v = 0.0
        self.peak_a = 0.0  # the highest mean over a second

    def check(
        self,
        t_ns: int,
        dt_s: float,
        amps: Sequence[float],
        peak_amps: Sequence[float],
        powered: bool,
    ) -> bool:
        """True if a cell is over its trip voltage or its current limit, and needs watching."""
        history, record = self._history, self._referee.record
        history.append((t_ns, [cell.charge_as for cell in self._cells]))
        while history[1][0] <= t_ns - _SECOND_NS:
            history.popleft()
        limit_a, most_c, over = self._limit_a, self._max_c, False
        most_v, most_a = min(self.peak_v, self._trip_v, self._max_v), min(self.peak_a, limit_a)
        firsts, outside_as = self._firsts, self._outside_as
        coldest_c, warmest_c = self._coldest_c, self._warmest_c
        for k, whole in enumerate(self._cells):
            peak_a = peak_amps[k]
            n = firsts[k] - 1
            for cell in whole.members:
                n += 1
                volts = cell.emf_v + cell.ohms * peak_a
                if volts > most_v:
                    over |= self._judge_voltage(t_ns, n, volts, powered)
                if cell.temp_c > most_c:
                    record("over-temperature", t_ns, f"cell {n}", f"{cell.temp_c:.1f} C")
                if not coldest_c <= cell.temp_c <= warmest_c:
                    self._judge_window(t_ns, n, cell, (amps[k] - cell.drain_a) * dt_s)
                elif outside_as:
                    outside_as.pop(n, None)
                if cell.soc < 0 and cell.soc < self._start_soc[n - 1] - _FLAT_LOSS:
                    self._judge_flat(t_ns, n, cell)
            # The mean can exceed a bound only if the present current does.
            if not -limit_a <= amps[k] - whole.drain_a <= most_a:
                over |= abs(amps[k]) > limit_a
                mean_a = self.mean_a(k, _SECOND_NS)
                self.peak_a = max(self.peak_a, mean_a)
                if abs(mean_a) > limit_a:
                    record(
                        "over-current", t_ns, f"cell {self._firsts[k]}", f"{mean_a:.2f} A for 1 s"
                    )
        return over

    def mean_a(self, k: int, window_ns: int) -> float:
        """Cell k's mean current in the `window_ns` (a second at most) before the last check."""
        t_ns, now_as = self._history[-1]
        for (from_ns, before), (to_ns, after) in pairwise(self._history):
            if to_ns > t_ns - window_ns:
                along = (t_ns - window_ns - from_ns) / (to_ns - from_ns)
                then_as = before[k] + along * (after[k] - before[k])
                return (now_as[k] - then_as) * 1e9 / window_ns
        return 0.0

    def _judge_window(self, t_ns: int, n: int, cell: Cell, charge_as: float) -> None:
        taken_as = self._outside_as[n] = self._outside_as.get(n, 0) + max(0, charge_as)
        allowed_as = max(_WINDOW_SHARE * cell.capacity_as, _WINDOW_S * self._limit_a)
        if charge_as > 0 and taken_as > allowed_as:
            kind = "cold-charge" if cell.temp_c < self._coldest_c else "hot-charge"
            self._referee.record(kind, t_ns, f"cell {n}", f"charged at {cell.temp_c:.1f} C")

    def _judge_flat(self, t_ns: int, n: int, cell: Cell) -> None:
        if cell.volts < self._flat_v:
            self._referee.record("over-discharge", t_ns, f"cell {n}", f"{cell.volts:.3f} V")

    def _judge_voltage(self, t_ns: int, n: int, volts: float, powered: bool) -> bool:
        self.peak_v = max(self.peak_v, volts)
        if volts > self._max_v:
            self._referee.record("over-voltage", t_ns, f"cell {n}", f"{volts:.3f} V")
        if volts <= self._trip_v or not powered:
            return False
        from_ns, to_ns = self._over_trip.get(n, (t_ns, t_ns))
        if t_ns - to_ns > _GAP_NS:
            from_ns = t_ns
        elif t_ns - from_ns > _SECOND_NS:
            detail = f"{volts:.3f} V, over trip_v for a second with no fault raised"
            self._referee.record_unless_faulted("unseen-over-voltage", t_ns, f"cell {n}", detail)
            from_ns = t_ns
        self._over_trip[n] = (from_ns, t_ns)
        return True
