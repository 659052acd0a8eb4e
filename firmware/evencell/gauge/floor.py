"""The least charge that the emptiest cell may hold, if the cells differ from the board file."""

from evencell.gauge.model import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack

_LEAST_CAPACITY = 0.8  # of the board file's: the usual end of a cell's life
_MOST_MISREAD = 0.25  # a hobby LiPo holds this much less than a round cell at the same voltage
_MISREAD_PER_LAG = 4  # on such a cell the estimate lags the count by a quarter of its error
_AGREED_SOC = 0.9  # above this all makes read alike


class Floor:
    """The estimate follows the voltage, so a count of the current backs it up in two ways.

    Worn cells empty sooner than the count says. And an estimate that falls more slowly than the
    count shows cells with a flatter curve than the profile's, which then ends without warning.
    """

    def __init__(self, pack: "Pack", models: "list[CellModel]") -> None:
        self._pack = pack
        self._per_mas = sum([model.per_mas for model in models]) / len(models)
        self.counts = 1.0, 1.0  # the charge by the coulomb count alone, in new and in worn cells
        self._lags = _MOST_MISREAD, _MOST_MISREAD  # of the estimate, in the last discharge

    def step(self, dt_ms: int) -> float:
        pack, estimate, cells = self._pack, min(self._pack.soc), len(self._pack.soc)
        k, per_a = pack.soc.index(estimate), dt_ms * self._per_mas
        least, most = estimate - _MOST_MISREAD, estimate + min(pack.soc_doubt)
        if estimate > _AGREED_SOC:
            least = most = estimate
        # The gauge learns how the capacities compare long before it knows their size.
        worn_share = _LEAST_CAPACITY * pack.capacity_ah[k] * cells / sum(pack.capacity_ah)
        new = within(least, self.counts[0] + sum(pack.amps) / cells * per_a, most)
        worn = within(least, self.counts[1] + pack.amps[k] * per_a / worn_share, most)
        if sum(pack.amps) < 0:
            self._lags = estimate - new, estimate - worn
        else:  # only a discharge can show either, so at other times a rise of the estimate is real
            new, worn = max(new, estimate - self._lags[0]), max(worn, estimate - self._lags[1])
        self.counts = new, worn
        return max(least, min(estimate, worn, estimate - _MISREAD_PER_LAG * (estimate - new)))
