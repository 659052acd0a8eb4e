"""The modes, and the set points that a stage works to."""

from evencell.margins import TRIP_MARGIN
from evencell.states import FLOAT, PRECHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack

# What `start` can ask for. A charge closes the source's relay, and a discharge the load's.
CHARGE = "charge"
DISCHARGE = "discharge"
BALANCE = "balance"
SERVICE = "service"  # charge, discharge or balance, as the pack needs

# Towards each end of the temperature window the current is derated linearly, to a quarter. The span
# is wider at the cold end, because of lithium plating.
_COLD_SPAN_K, _WARM_SPAN_K, EDGE_SHARE = 10, 5, 0.25
# At the warm end the current itself heats the cells, so it also fades out before the limit.
_FADE_SPAN_K, _FADED_K = 2, 0.5


class Target:
    """What a stage may do: a voltage for each cell, and a mean current for the string."""

    def __init__(self, board: "Board", pack: "Pack") -> None:
        self._charge, self._limits, self._pack = board["charge"], board["profile"]["limits"], pack
        self.mode = CHARGE  # in service, whichever of the other three modes applies now
        self.cell_v = self.string_a = 0.0
        self.share = 1.0  # temperature derating: the factor on any current into a cell
        self.precharging = False  # string_a is limited, to recover a cell under min_v
        self.loaded = False  # the load is on, whatever the mode
        self.serving = False  # in service
        self.unattended = False  # in service or with `resume`, where the source may come and go
        self.holding = False  # the source stays connected once the pack is full

    def aim(self, phase: str = "") -> None:
        """Compute the set points for the present temperatures. All derating is done here.

        V = V_25 + k (T - 25 C) at the warmest thermistor, and never near the trip voltage.
        """
        charge, limits, warmest_c = self._charge, self._limits, max(self._pack.temps_c)
        cell_v = (phase == FLOAT and charge["float_v"]) or charge["charge_v"]
        cell_v += limits["compensation_mv_per_k"] / 1000 * (warmest_c - 25)
        self.cell_v = min(cell_v, limits["trip_v"] * TRIP_MARGIN)
        cold_k = min(self._pack.temps_c) - limits["charge_min_c"]
        warm_k = limits["charge_max_c"] - warmest_c
        inside = min(cold_k / _COLD_SPAN_K, warm_k / _WARM_SPAN_K)
        share = min(1, EDGE_SHARE + (1 - EDGE_SHARE) * inside, (warm_k - _FADED_K) / _FADE_SPAN_K)
        self.share = share if inside > 0 and share > 0 else 0
        self.string_a = self.share * charge["current_a"]
        self.precharging = phase == PRECHARGE
        if self.precharging:
            self.string_a = min(self.string_a, charge["precharge_a"])
