"""Finds a cell with an internal leak. Charges are fractions of a cell's capacity."""

from array import array

from evencell.safety.rise import Rise
from evencell.timing import HOUR_MS, MINUTE_MS, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Iterator

    from evencell.config import Board
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

_WINDOW_MS = 2 * MINUTE_MS  # long enough for every cell's estimator to have had its turn
_CELLS_PER_TICK = 12  # judging this many takes about 7 ms
# Each way, so two sound cells may hold 70 and 120 % of the board file's capacity.
_CAPACITY_ERROR = 0.25
_UNSEEN_PER_H = 0.002  # self-discharge and the offsets of the current sensors stay under this
# The loss that trips, after the two allowances above and the estimates' uncertainty.
_MOST_LOST = 0.06
# The uncertainty decays by this factor in each window, as an estimate is still being corrected
# after it leaves a flat part of the curve.
_DOUBT_KEPT = 0.9
_FLATTEST = 0.25  # on another make's curve, an estimate still rises by this share of the charge
_FULL = 0.95  # above this state of charge, a lead-acid block rightly turns charge into gas
# The largest spread in state of charge within a group. Its cells are of one batch, and within 10 %
# of their mean.
_MOST_GROUP_SPREAD = 0.25
_GROUP_SLACK_V = 0.015  # two cells of a group may differ by this at the same charge


class Leak:
    """Compares the cells with each other, as an unmeasured load drains all of them alike.

    In each window, cell k is given the charge q_k and its estimate moves by z_k. It has lost
    q_k - z_k. The evidence against it is a cumulative sum of what it loses beyond the others:

        lost_k += (q_k - z_k) - (q - z)_others - 0.25 (|z_k| + |z_others|) - unseen

    Another make's curve can make a sound cell seem to lose charge, but only while it takes or gives
    some. So a loss counts in full only where a cell is not being discharged, and yet its estimate
    falls or hardly rises. Any other loss counts half.

    Two estimates may differ by an uncertainty (`doubt`) that follows from the curve's slope. The
    sum never falls below -doubt, so a long healthy past cannot hide a new leak.
    """

    def __init__(
        self, board: "Board", models: "list[CellModel]", pack: "Pack", watch: "Watch"
    ) -> None:
        self._models, self._pack, self._watch = models, pack, watch
        self._window_ms = cell_ms(board, _WINDOW_MS, 1000)
        self._unseen_per_ms = _UNSEEN_PER_H / cell_ms(board, HOUR_MS)
        self._rise = Rise(board, models, pack)
        self._uncounted_ms = 0
        self._doubt = 0.0
        self._per_mas = [model.per_mas for model in models]
        self._given = array("f", [0] * len(models))  # each cell's charge in this window
        self.forget()

    def forget(self) -> None:
        self._lost = array("f", [-1] * len(self._models))
        self.skip_window()

    def snapshot(self) -> list[int]:
        """The evidence in hundredths of a percent, to be saved in flash."""
        return [round(1e4 * lost) for lost in self._lost]

    def recall(self, lost_bp: list[int]) -> None:
        if lost_bp:
            self._lost = array("f", [each / 1e4 for each in lost_bp])

    def has_grown(self, lost_bp: list[int], beyond_doubt: bool) -> bool:
        """True if the evidence has grown enough since the snapshot `lost_bp` to be worth saving.

        With `beyond_doubt`, evidence that the estimates' uncertainty could explain does not count.
        """
        most, least = max(self._lost), 0 if beyond_doubt else -self._doubt
        if most <= least + _MOST_LOST / 2:
            return False
        before = lost_bp[list(self._lost).index(most)] / 1e4 if lost_bp else -1
        return most > before + _MOST_LOST / 2

    def skip_window(self) -> None:
        """Discard the present window, as the estimates may jump for a reason other than a leak."""
        self._from_soc = array("f")
        self._elapsed_ms = 0
        self._finding = ""
        self._judging: Iterator[bool] | None = None
        self._rise.restart()

    def check(self, dt_ms: int, set_point_v: float) -> None:
        self._uncounted_ms += dt_ms
        if self._judging:
            if not next(self._judging, False):
                self._judging = None
        else:  # in every tick, as slower sampling could alias if a stage feeds cells in turn
            self._count(set_point_v)
        if self._finding:
            self._watch.suspect("cell-not-rising", self._finding)

    def _count(self, set_point_v: float) -> None:
        given, per_mas, elapsed_ms = self._given, self._per_mas, self._uncounted_ms
        for k, amps in enumerate(self._pack.amps):
            given[k] += amps * elapsed_ms * per_mas[k]
        self._elapsed_ms += elapsed_ms
        self._uncounted_ms = 0
        if self._elapsed_ms >= self._window_ms or not self._from_soc:
            from_soc, self._from_soc = self._from_soc, array("f", self._pack.soc)
            if from_soc:
                self._judging = self._judge(given, from_soc, self._elapsed_ms, set_point_v)
            self._given, self._elapsed_ms = array("f", [0] * len(given)), 0

    def _judge(
        self, given: "array[float]", from_soc: "array[float]", elapsed_ms: int, set_point_v: float
    ) -> "Iterator[bool]":
        """Update the evidence from one window. Yields True where the rest must wait for a tick."""
        pack, lost, soc, model = self._pack, self._lost, self._from_soc, self._models[0]
        error_v = model.hysteresis_v + abs(max(pack.amps, key=abs)) * max(pack.ohms) / 2
        doubt = sum([model.doubt_at(model.rested_v(end(soc)), error_v) for end in (min, max)])
        doubt = self._doubt = max(doubt, _DOUBT_KEPT * self._doubt)
        all_given, all_moved, others = sum(given), sum(soc) - sum(from_soc), len(given) - 1
        unseen = self._unseen_per_ms * elapsed_ms
        for k, own_given in enumerate(given):
            if k % _CELLS_PER_TICK == _CELLS_PER_TICK - 1:
                yield True
            moved = soc[k] - from_soc[k]
            theirs = (all_moved - moved) / others
            beyond = own_given - moved - (all_given - own_given) / others + theirs
            beyond -= _CAPACITY_ERROR * (abs(moved) + abs(theirs)) + unseen
            stalled = -unseen <= own_given and moved <= _FLATTEST * own_given
            if beyond > 0:
                beyond *= 0 if soc[k] > _FULL else 1 if stalled else 0.5
            lost[k] = max(-doubt, lost[k] + beyond)
        if others > _CELLS_PER_TICK:
            yield True
        most = max(lost)
        if most > _MOST_LOST + doubt:
            name = pack.name(list(lost).index(most))
            self._finding = f"{name} has a leak: it has lost {100 * most:.0f} % more than the rest"
        else:
            in_a_group = self._compare_in_groups()
            self._finding = in_a_group or self._rise.judge(given, elapsed_ms, set_point_v)

    def _compare_in_groups(self) -> str:
        """Look for a leak within each group, by the spread of its cells' voltages."""
        pack = self._pack
        for k, (low_v, high_v) in enumerate(zip(*pack.extremes_v or ())):
            slack_v = _GROUP_SLACK_V + abs(pack.amps[k]) * pack.ohms[k]
            soc_at = self._models[k].soc_at
            if soc_at(high_v - slack_v) - soc_at(low_v + slack_v) > _MOST_GROUP_SPREAD:
                return (
                    f"{pack.name(k)} has a leak: it reads {low_v:.2f} V, and another {high_v:.2f} V"
                )
        return ""
