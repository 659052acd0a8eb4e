"""Finds cells that stay too low for the charge they take. Charges are fractions of capacity."""

from array import array

from evencell.timing import HOUR_MS, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack

# A share of capacity per hour. An unmeasured standing load could take all of a slower charge.
_LEAST_RATE = 0.05
_LEAST_TAKEN = 0.1  # a smaller charge moves the voltage by no more than the reading's errors
_ON_CURVE = 0.98  # of the curve's voltage: room for hysteresis and for the inputs' gains
_UNRESTED = 0.965  # a cell that is just off a charger may fall to this share of its voltage
_AGREED_SOC = 0.9  # above this, the curves of all makes of one chemistry agree
_LEAST_SOC = -0.15  # room for another make, whose curve is lower, but not for another chemistry
# A cell must be full after 1.3 times the charge that it lacked, plus 0.4 of its capacity.
_MOST_CAPACITY, _SPARE = 1.3, 0.4
_AT_SET_POINT = 0.99  # of the set point: above it, current may make gas or feed a standing load
_ALIKE = 0.98  # of the highest cell's voltage
_TOO_LARGE = ": the cells hold more than the board file's capacity, or are of another kind"


class Rise:
    """A charging cell's voltage must stay above that of a cell with twice its capacity.

    Where the curve is too flat to tell, the cell must not take far more charge than it lacked. This
    finds what comparing the cells cannot: that all are too large, or of another chemistry.
    """

    def __init__(self, board: "Board", models: "list[CellModel]", pack: "Pack") -> None:
        self._models, self._pack = models, pack
        self._hour_ms = cell_ms(board, HOUR_MS)
        self.restart()

    def restart(self) -> None:
        self._taken = array("f")
        self._idle_ms = 0

    def judge(self, given: "array[float]", elapsed_ms: int, set_point_v: float) -> str:
        """Return a finding for this window's charges, or "". An idle hour restarts the test."""
        if sum(given) / len(given) < _LEAST_RATE * elapsed_ms / self._hour_ms:
            self._idle_ms += elapsed_ms
        if self._idle_ms > self._hour_ms or not self._taken:
            self._begin()
            return ""
        pack, taken, volts = self._pack, self._taken, self._pack.lowest_v()
        for k, charge in enumerate(given):
            if volts[k] < _AT_SET_POINT * set_point_v or charge < 0:
                taken[k] += charge
        k = volts.index(min(volts))
        if taken[k] < _LEAST_TAKEN or pack.amps[k] <= 0 or self._has_risen(k, volts[k]):
            return ""
        if volts[k] > _ALIKE * max(pack.volts):
            k = list(taken).index(max(taken))  # links may have kept a leaking cell level
        seen = f"{pack.name(k)} is at {volts[k]:.2f} V after {100 * taken[k]:.0f} % of its capacity"
        if min(volts) > _ALIKE * max(pack.volts) and min(taken) > taken[k] / 2:
            return seen + _TOO_LARGE
        return seen + ", so it may have a leak"

    def _begin(self) -> None:
        pack = self._pack
        self._taken, self._idle_ms = array("f", [0] * len(pack.soc)), 0
        self._start_v = array("f", pack.lowest_v())
        self._start_soc, self._start_doubt = array("f", pack.soc), array("f", pack.soc_doubt)
        self._shared_doubt = pack.shared_doubt

    def _has_risen(self, k: int, volts: float) -> bool:
        model, start_v, taken = self._models[k], self._start_v[k], self._taken[k]
        # The estimate shows neither an unmeasured drain nor the lowest cell of a group.
        soc = min(self._start_soc[k] - self._start_doubt[k], model.soc_at(start_v))
        soc -= self._shared_doubt * min(1, max(0, 2 * (_AGREED_SOC - max(self._pack.soc))))
        if self._start_soc[k] > _AGREED_SOC:
            soc = min(soc, model.soc_at(_UNRESTED * start_v))
        soc = max(_LEAST_SOC, soc)
        fits = taken <= _MOST_CAPACITY * (1 - soc) + _SPARE
        return fits and volts >= _ON_CURVE * model.rested_v(soc + taken / 2)
