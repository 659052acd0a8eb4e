"""Set points, and the voltage loop that holds a cell at one."""

from evencell.config.board import TRIP_MARGIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack

# What `start` can ask for. The supervisor closes the source's relay, the load's, or neither.
CHARGE = "charge"
DISCHARGE = "discharge"
BALANCE = "balance"
SERVICE = "service"  # all three in turn, as the pack needs

UNMEASURED = 5  # times the profile's: the resistance of a cell that is both old and cold

_COLD_SPAN_K = 10
_WARM_SPAN_K = 5
_LEAST_SHARE = 0.25


class Target:
    """What the supervisor allows: a voltage for each cell, and a mean current for the string."""

    def __init__(self) -> None:
        self.mode = CHARGE
        self.cell_v = 0.0
        self.string_a = 0.0
        self.loaded = False  # the load is on, whatever the mode
        self.precharging = False  # string_a is for a cell under min_v
        self.serving = False  # a source that gives nothing is no fault
        self.share = 1.0  # of any current into a cell, that its temperature allows
        self.headroom_k = 0.0  # from the warmest cell to its limit for a charge


class Recipe:
    """The board's charge settings, applied to the pack as it is now."""

    def __init__(self, board: "Board", pack: "Pack") -> None:
        limits = board["profile"]["limits"]
        self._charge = board["charge"]
        self._window_c: tuple[float, float] = limits["charge_min_c"], limits["charge_max_c"]
        self._pack = pack
        self._v_per_k: float = limits["compensation_mv_per_k"] / 1000
        self._highest_v: float = limits["trip_v"] * TRIP_MARGIN

    def _set_point_v(self, floating: bool) -> float:
        """V = V_25 + k (T - 25 C) at the warmest thermistor, and never near the trip voltage."""
        base_v: float = self._charge["float_v" if floating else "charge_v"]
        return min(base_v + self._v_per_k * (max(self._pack.temps_c) - 25), self._highest_v)

    def margin_k(self) -> float:
        """How far the pack is inside its temperature window for a charge."""
        return min(self._margins_k())

    def aim(self, target: Target, floating: bool = False) -> None:
        """Near either end of the temperature window the current falls in a line, to a quarter."""
        cold_k, target.headroom_k = self._margins_k()
        inside = min(cold_k / _COLD_SPAN_K, target.headroom_k / _WARM_SPAN_K)
        target.share = 0 if inside < 0 else min(1, _LEAST_SHARE + (1 - _LEAST_SHARE) * inside)
        target.string_a = target.share * self._charge["current_a"]
        target.cell_v = self._set_point_v(floating)

    def _margins_k(self) -> tuple[float, float]:
        temps_c, (coldest_c, warmest_c) = self._pack.temps_c, self._window_c
        return min(temps_c) - coldest_c, warmest_c - max(temps_c)


class VoltageLoop:
    """PI control of a cell's voltage through its current:

        i = Kp e + Ki * integral(e dt),  e = set point - voltage,  0 <= i <= ceiling

    Over the loop's delay of about 0.3 s a cell is its series resistance R, so Kp = 1 / (4 R)
    leaves a gain margin of 4. The integral time of 4 s damps the double layer of a full cell.
    Anti-windup: the integral keeps only what the ceiling leaves after the proportional part,
    and grows no faster than the ceiling in 40 s, which a cell that is already full outruns.
    """

    def __init__(self) -> None:
        self._integral_a = 0.0

    def step(self, error_v: float, ohms: float, ceiling_a: float, dt_ms: int) -> float:
        proportional_a = error_v / (4 * ohms)
        integral_a = self._integral_a + min(proportional_a, ceiling_a / 10) * dt_ms / 4000
        self._integral_a = max(0.0, min(integral_a, ceiling_a - proportional_a))
        return max(0.0, min(proportional_a + self._integral_a, ceiling_a))
