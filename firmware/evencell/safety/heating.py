"""Finds a cell that heats itself."""

from evencell.margins import UNMEASURED
from evencell.pack import HIGHEST_C, LOWEST_C
from evencell.timing import MINUTE_MS, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

_PERIOD_MS = MINUTE_MS // 4  # a cell's thermal time constant is over ten minutes
_SLOPE_PERIODS = 4  # one minute, in which a leak's 5 K rise is far above a thermistor's noise
_FAR_K = 10  # a larger gap than thermistors' errors and a draught through the pack can make


class Heating:
    """A cell is one heat capacity, which its current warms and the air cools:

        tau dT/dt = T_air + R_th R i^2 - T

    `explained_k` is the rise T - T_air for the highest current and an old cell's resistance, so no
    healthy cell rises more. The air is not measured, so the coolest thermistor stands in for it.
    """

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch") -> None:
        profile, thermal = board["profile"], board["profile"]["thermal"]
        self._pack, self._watch, self._limits = pack, watch, profile["limits"]
        size = board["battery"]["capacity_ah"] / profile["capacity_ah"]
        # The RC pairs add about as much again as the series resistance.
        ohms = 2 * UNMEASURED * pack.ohms[0]
        self._k_per_a2: float = ohms * thermal["resistance_k_per_w"] / size
        tau_ms = 1000 * thermal["capacity_j_per_k"] * thermal["resistance_k_per_w"]
        self._tau_ms = cell_ms(board, tau_ms)
        self._period_ms = cell_ms(board, _PERIOD_MS, 500)  # thermistors are read every 500 ms
        self._elapsed_ms = 0
        # The cells may still be warm from a charge before the boot.
        self._explained_k: float = self._k_per_a2 * board["charge"]["current_a"] ** 2
        self._recent_c: list[float] = []  # of the hottest thermistor
        self._finding = ""

    def check(self, dt_ms: int) -> None:
        self._elapsed_ms += dt_ms
        if self._elapsed_ms >= self._period_ms:
            settled_k = self._k_per_a2 * max(self._pack.amps, key=abs) ** 2
            weight = self._elapsed_ms / (self._elapsed_ms + self._tau_ms)
            self._explained_k += weight * (settled_k - self._explained_k)
            self._finding = self._judge(self._elapsed_ms)
            self._elapsed_ms = 0
        if self._finding:
            self._watch.suspect("cell-heating", self._finding)

    def _judge(self, period_ms: int) -> str:
        temps_c = [temp_c for temp_c in self._pack.temps_c if LOWEST_C < temp_c < HIGHEST_C]
        if not temps_c:
            return ""
        limits, hottest_c, recent_c = self._limits, max(temps_c), self._recent_c
        recent_c.append(hottest_c)
        del recent_c[: -_SLOPE_PERIODS - 1]
        own_c = hottest_c - self._explained_k - _FAR_K
        # The temperature at which the cell would settle, extrapolated from its present slope.
        heading_c = own_c + (hottest_c - recent_c[0]) * self._tau_ms / (_SLOPE_PERIODS * period_ms)
        if hottest_c > limits["max_c"]:
            why = "above its rating"
        elif own_c > min(temps_c) and hottest_c > limits["charge_max_c"] - _FAR_K:
            why = f"and another only {min(temps_c):.0f} C"
        elif heading_c > limits["max_c"] and recent_c[0] > limits["charge_max_c"]:
            why = "and warms faster than its current explains"
        else:
            return ""
        n = self._pack.temps_c.index(hottest_c) + 1
        return f"thermistor {n} reads {hottest_c:.0f} C, {why}: that cell may have a leak inside"
