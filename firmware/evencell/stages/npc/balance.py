"""Signal C: which block takes the current in the half-level modes, which charge only one block.

Modes 1 and 7 charge both blocks alike. If C is 1 for a share s of the time, then

    i_lower = i (1 + reach (2 s - 1)),    i_upper = i (1 - reach (2 s - 1))

where i is their mean and `reach` is the part of their sum that flows in the half-level modes.
"""

from evencell.stages.npc.ratings import BLOCK_MARGIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack

_FILTER_MS = 2000  # time constant of the filter on the gap between the blocks
_UNFILTERED = 0.25  # this share of the gap bypasses the filter, for phase lead on full blocks
_SETTLED_MS = 900  # after the start: the current is steady, and the readings have caught up
# Above this state of charge, a step in voltage shows a block's capacitance and not its resistance.
_FULL = 0.97
_LEAST_SPAN_V = 0.04  # the gap at which C stays at 0 or 1


class Balance:
    """The paper sets C = (v_B1 > v_B2). The compensated policy subtracts the resistive drop first:

        i_lower - i_upper = (E_upper - E_lower) / (0.3 R),    E = v - R i, filtered

    Each block's R is measured from its step in voltage at the start. An error in R of up to 30 %
    leaves the loop stable, and a larger one only makes C switch like the paper's rule.

    A nearly full block acts more as a capacitance than a resistance, and that capacitance shrinks
    with its current. So the gain falls with the current too, or the blocks would oscillate.
    """

    def __init__(self, board: "Board", pack: "Pack") -> None:
        self._policy = board["policy"] if board["balance"] else "off"
        self._limit_a: float = board["charge"]["cell_limit_a"] * BLOCK_MARGIN
        self._least_step_a = board["charge"]["current_a"] / 12
        self._pack = pack
        self._rested_v = list(pack.volts)
        self.gap_v = pack.volts[1] - pack.volts[0]
        self._charging_ms = 0
        self.saturated = False  # the low block gets all the half-level current, and wants more
        self.measured = [False, False]  # whether each block's resistance is measured
        self.reach = 0.7  # on the safe side until it is measured

    def split(self, string_a: float, dt_ms: int) -> tuple[float, float]:
        """The mean current that both blocks can take, and the share of time for which C = 1."""
        pack, gap_v = self._pack, self.gap_v
        if self._charging_ms < _SETTLED_MS:
            self._charging_ms += dt_ms
            if self._charging_ms >= _SETTLED_MS:
                self._measure_resistance()
        else:
            volts, amps, ohms = pack.volts, pack.amps, pack.ohms
            gap_v = volts[1] - ohms[1] * amps[1] - volts[0] + ohms[0] * amps[0]
            self.gap_v += (gap_v - self.gap_v) * min(1, dt_ms / _FILTER_MS)

        if self._policy == "paper":
            allowed_a = min(string_a, self._limit_a / (1 + self.reach))
            return allowed_a, float(pack.volts[1] > pack.volts[0])
        string_a = min(string_a, self._limit_a)
        if self._policy == "off" or not string_a:
            return string_a, 0.5
        steered_a = string_a * self.reach
        span_v = max(_LEAST_SPAN_V, 0.3 * (pack.ohms[0] + pack.ohms[1]) * steered_a)
        self.saturated = abs(self.gap_v) > span_v
        most = min(1, (self._limit_a - string_a) / steered_a)
        gap_v = self.gap_v + _UNFILTERED * (gap_v - self.gap_v)
        return string_a, 0.5 + 0.5 * max(-most, min(most, gap_v / span_v))

    def _measure_resistance(self) -> None:
        pack = self._pack
        for k, rested_v in enumerate(self._rested_v):
            stepped = pack.amps[k] > self._least_step_a and pack.volts[k] > rested_v
            if stepped and pack.soc[k] < _FULL:
                pack.ohms[k] = (pack.volts[k] - rested_v) / pack.amps[k]
                self.measured[k] = True
