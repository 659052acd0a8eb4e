"""The least charge that the emptiest cell may hold, if the cells differ from the board file."""

from evencell.gauge.model import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack

_LEAST_CAPACITY = 0.8  # of the board file's capacity: the usual end of a cell's life
# A hobby LiPo holds this share of a full charge less than a round cell at the same voltage.
_MOST_MARGIN = 0.25
# On such a LiPo, the estimate lags the coulomb count by a quarter of the estimate's error.
_MARGIN_PER_LAG = 4
_AGREED_SOC = 0.9  # above this charge all makes of cell read alike, so the counts start afresh
_SMALLEST = 0.7  # of the board file's capacity: no sound cell holds less
# The count for new cells sinks towards a lower estimate with this time constant. So it follows a
# drain that no sensor sees, but not the dip of a cold cell's estimate under load.
_FADE_MS = 6 * 3_600_000
_FLAT_DOUBT = 0.05  # a curve is flat if a half-full cell's charge is more uncertain than this


class Floor:
    """The floor is the estimate less a margin, which two coulomb counts find in a discharge.

    One count is for worn cells, which empty sooner than the estimate may notice. The other is for
    new cells. An estimate that falls more slowly than even that count shows a flatter curve than
    the profile's, and such a curve ends without warning. The margin for this stays until the pack
    is nearly full, as short spells of sun would otherwise wear the reserve away.

    If the profile's own curve is flat, a rise of the estimate shows only that it started too low.
    The margin for a flatter curve is then not used.
    """

    def __init__(self, pack: "Pack", models: "list[CellModel]") -> None:
        self._pack = pack
        self._per_mas = sum([model.per_mas for model in models]) / len(models)
        self._flat = models[0].doubt_at(models[0].rested_v(0.55)) > _FLAT_DOUBT
        self.state = 1.0, 1.0, 0.0  # the count for new cells, that for worn ones, and the margin
        # How far the estimate lagged the count for worn cells, in the last discharge.
        self._worn_lag = _MOST_MARGIN
        self._fade_ms = _FADE_MS / models[0].speed_up

    def step(self, dt_ms: int) -> float:
        """Count the charge that passed in `dt_ms`, and return the floor."""
        pack, (new, worn, margin) = self._pack, self.state
        estimate, mean, doubt = min(pack.soc), sum(pack.soc) / len(pack.soc), min(pack.soc_doubt)
        if new >= 1 or estimate > _AGREED_SOC:
            new, worn = mean + doubt, estimate + doubt
        new, worn = self._count_new(new, mean + doubt, dt_ms), self._count_worn(worn, doubt, dt_ms)
        most_margin = 0 if self._flat else within(0, _AGREED_SOC - estimate, _MOST_MARGIN)
        margin = min(max(margin, _MARGIN_PER_LAG * (mean - new)), most_margin)
        self.state = new, worn, margin
        return min(worn, estimate - margin)

    def _count_new(self, count: float, most: float, dt_ms: int) -> float:
        """The pack's mean charge, which balancing leaves alone."""
        passed = sum(self._pack.amps) / len(self._pack.amps) * dt_ms * self._per_mas
        if passed < 0:
            count += passed
        else:  # the count keeps up with even the smallest cells, so that a charge adds no lag
            count = max(count, min(count + passed / _SMALLEST, most))
        count -= max(0, count - most) * min(1, dt_ms / self._fade_ms)
        return max(count, most - _MOST_MARGIN)

    def _count_worn(self, count: float, doubt: float, dt_ms: int) -> float:
        """The emptiest cell's charge."""
        pack, estimate = self._pack, min(self._pack.soc)
        k = pack.soc.index(estimate)
        # The gauge learns how the capacities compare long before it knows their size.
        share = _LEAST_CAPACITY * pack.capacity_ah[k] * len(pack.soc) / sum(pack.capacity_ah)
        count += pack.amps[k] * dt_ms * self._per_mas / share
        count = within(estimate - _MOST_MARGIN, count, estimate + doubt)
        if sum(pack.amps) < 0:
            self._worn_lag = estimate - count
        return max(count, estimate - self._worn_lag)
