"""The least charge that the emptiest cell may hold, if the cells differ from the board file."""

from evencell.gauge.model import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack

_LEAST_CAPACITY = 0.8  # of the board file's: the usual end of a cell's life
_MOST_MARGIN = 0.25  # a hobby LiPo holds this much less than a round cell at the same voltage
_MARGIN_PER_LAG = 4  # on such a cell the estimate lags the count by a quarter of its error
_AGREED_SOC = 0.9  # above this all makes read alike, so the margin starts afresh
_FLAT_DOUBT = 0.05  # a curve is flat if a half-full cell's charge is more uncertain than this


class Floor:
    """The floor is the estimate less a margin, which two coulomb counts find in a discharge.

    One count is for worn cells, which empty sooner than the estimate may notice. The other is for
    new cells. An estimate that falls more slowly than even that count shows a flatter curve than
    the profile's, and such a curve ends without warning. The margin then stays until the pack has
    been full, as short spells of sun would otherwise wear the reserve away.

    If the profile's own curve is flat, a rise of the estimate shows only that it started too low.
    So that margin is not kept.
    """

    def __init__(self, pack: "Pack", models: "list[CellModel]") -> None:
        self._pack = pack
        self._per_mas = sum([model.per_mas for model in models]) / len(models)
        self._flat = models[0].doubt_at(models[0].rested_v(0.55)) > _FLAT_DOUBT
        self.state = 1.0, 1.0, 0.0  # the count for new cells, that for worn ones, and the margin
        self._lags = _MOST_MARGIN, _MOST_MARGIN  # the estimate's lag behind each count
        self._discharged = False  # the last current that flowed was a discharge

    def step(self, dt_ms: int) -> float:
        pack, estimate, cells = self._pack, min(self._pack.soc), len(self._pack.soc)
        k, per_a, mean_a = pack.soc.index(estimate), dt_ms * self._per_mas, sum(pack.amps) / cells
        new, worn, margin = self.state
        least, most = estimate - _MOST_MARGIN, estimate + min(pack.soc_doubt)
        if estimate > _AGREED_SOC:
            least, most, margin = estimate, estimate, 0
        # The gauge learns how the capacities compare long before it knows their size.
        worn_share = _LEAST_CAPACITY * pack.capacity_ah[k] * cells / sum(pack.capacity_ah)
        new = within(least, new + mean_a * per_a, most)
        worn = within(least, worn + pack.amps[k] * per_a / worn_share, most)
        if self._flat or abs(mean_a) > pack.least_string_a:
            self._discharged = mean_a < 0
        if self._discharged:
            self._lags = estimate - new, estimate - worn
        else:  # a small cell's estimate outruns the count in a charge, which is no lag
            new, worn = max(new, estimate - self._lags[0]), max(worn, estimate - self._lags[1])
        margin = 0 if self._flat else max(margin, _MARGIN_PER_LAG * (estimate - new))
        self.state = new, worn, min(margin, _MOST_MARGIN)
        return min(worn, estimate - self.state[2])
