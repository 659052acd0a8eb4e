"""How much current each link should carry.

A flow is the current that a link hands down from its upper cell to its lower one, which is half
the choke's current. Cell k gains flow[k] - flow[k - 1].
"""

from evencell.charge import BALANCE, CHARGE
from evencell.timing import cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.pack import Pack

_LINK_SHARE = 0.965  # of the choke's limit: room for a PWM count, and for a neighbour's step
_CELL_SHARE = 0.85  # of cell_limit_a, as a cell can get more than half of a choke's current
_LEAST_ROOM_A = 1e-3  # keeps the divisors above zero

# Spreads of charge at which the planned rule starts and stops. The hysteresis keeps a level pack's
# links off. The estimates' uncertainty is added to the start spread.
_START_SPREAD, _STOP_SPREAD = 0.005, 0.002
# Two estimates' usual uncertainty. With more, balancing stops sooner, or it would chase noise.
_USUAL_DOUBT = 0.08
_BEYOND_DOUBT_V = 0.05  # past what hysteresis and the curve's error can explain
# The last of the imbalance is moved no faster than in this time, so that the estimates can follow.
# They need longer while the string's current polarises the cells.
_LANDING_S, _BUSY_LANDING_S = 10, 60

# The paper's rule. It starts at a spread beyond the profile's error_v. A link's flow is
# proportional to the difference between its two cells, up to 20 mV.
_START_V, _STOP_V, _FULL_FLOW_V = 0.002, 0.001, 0.02

# Thresholds for balancing by voltage at the top of the curve, where 1 % of charge is about 10 mV.
_TAPER_START_V, _LEVEL_START_V, _LEVEL_V = 0.01, 0.004, 0.003
_LEVEL_GAIN, _LEVEL_DELAY_S = 2, 5  # the taps' own resistance takes up half of _LEVEL_GAIN

# Each cell's limits.
_LEVEL_OVERSHOOT = 0.003  # of the set point, for a level pack: half of source.py's _OVERSHOOT
_CUTOFF_MARGIN_V = 0.02  # so that all cells reach the cutoff together
_LOW_SHARE = 1.05  # of min_v: a cell under this gives no charge
_HOLD_SHARE, _HOLD_SPAN_V = 0.995, 0.02  # of trip_v, and the span below it where current falls
# The largest share of the source's current that stays diverted once a cell's voltage has fallen.
_MOST_HELD = 0.3
_RELEASE_MS = 200_000  # to restore the whole current: longer than a cell's polarisation lasts


def fit(gains_a: list[float], least_a: list[float], most_a: list[float]) -> list[float]:
    """The nearest currents within the bounds that still add up to zero, as a ladder's must.

    If no such currents exist, every cell misses its bound by the same amount.
    """
    cells = range(len(gains_a))
    for _ in cells:
        gains_a = [min(max(gains_a[k], least_a[k]), most_a[k]) for k in cells]
        excess_a = sum(gains_a)
        if abs(excess_a) < 1e-4:
            break
        bounds_a = least_a if excess_a > 0 else most_a
        free = [k for k in cells if gains_a[k] != bounds_a[k]] or cells
        for k in free:
            gains_a[k] -= excess_a / len(free)
    return gains_a


class Policy:
    def __init__(self, board: "Board", pack: "Pack") -> None:
        battery = board["battery"]
        self.pack = pack
        self._rule = self.by_neighbours if board["policy"] == "paper" else self.by_plan
        self._most_flow_a: float = _LINK_SHARE * board["link"]["limit_a"] / 2
        self._most_cell_a: float = _CELL_SHARE * board["charge"]["cell_limit_a"]
        self._source_a: float = board["charge"]["current_a"]
        empty_v = _LOW_SHARE * board["profile"]["limits"]["min_v"]
        load = board.get("discharge") or {"load_ohm": 1, "cutoff_v": empty_v}
        self._load_ohm: float = load["load_ohm"]
        self._floor_v: float = load["cutoff_v"] + _CUTOFF_MARGIN_V
        self._start_v: float = _START_V + 2 * board["profile"]["curve"]["error_v"]
        self._capacity_as: float = cell_ms(board, battery["capacity_ah"] * 3600)
        self._release_ms = cell_ms(board, _RELEASE_MS)
        self._landings_s = cell_ms(board, _LANDING_S, 1), cell_ms(board, _BUSY_LANDING_S, 1)
        self._landing_s: float = _LANDING_S
        curve = board["profile"]["curve"]
        self._top_v: float = max(v for z, v in zip(curve["soc_pct"], curve["ocv_v"]) if z <= 95)
        self._slack_v: float = 4 * curve.get("hysteresis_v", 0) + 2 * curve["error_v"]
        # Where its curve is steep, a cell is a small capacitor. Over the loop's delay it acts as
        # this much resistance.
        volts_per_as = (curve["ocv_v"][-1] - curve["ocv_v"][-2]) / (1 - curve["soc_pct"][-2] / 100)
        self.steep_ohm: float = _LEVEL_DELAY_S * volts_per_as / self._capacity_as
        self._min_v: float = board["profile"]["limits"]["min_v"]
        self._hold_v: float = _HOLD_SHARE * board["profile"]["limits"]["trip_v"]
        # The share of the source's current diverted from each cell.
        self._held = [0.0] * battery["cells"]
        self._uneven = False

    def watch(self, volts: list[float], dt_ms: int) -> None:
        """Update the share of current that is diverted from each cell. Call in each charging tick.

        Once current is diverted, a cell's voltage falls as its polarisation fades. Its current must
        return slowly, or the cell would overshoot its trip voltage.
        """
        held, released = self._held, dt_ms / self._release_ms
        if self.is_holding() or self._to_hold(max(volts)) > 0:
            for k, cell_v in enumerate(volts):
                held[k] = max(held[k] - released, min(_MOST_HELD, self._to_hold(cell_v)))

    def is_holding(self) -> bool:
        return max(self._held) > 0

    def slack_v(self, set_point_v: float) -> float:
        """Return the voltage gap that hysteresis can put between equal cells: 0 near full."""
        return max(0.0, min(self._slack_v, self._top_v - set_point_v))

    def choke_amps(
        self,
        volts: list[float],
        outlook_v: "list[float] | None",
        ohms: list[float],
        polarised: float,
        target: "Target",
        ending: bool,
    ) -> list[float]:
        """Return each choke's current: the rule's, changed just enough to keep cells within limits.

        In a charge this takes current round a full cell. In a discharge it holds up an empty one.

        `volts` were read in a pause. If the source's current may be about to rise, `outlook_v` is
        the voltages after that rise. A fed cell may rise `polarised` times as much as `ohms` says.
        `ending` means that the charge is tapering or over. If the set point is also at the top of
        the curve, the cells are then levelled by voltage instead of by the rule.
        """
        fed_v = outlook_v or volts
        pack, charging, slack_v = self.pack, target.mode == CHARGE, self.slack_v(target.cell_v)
        self._landing_s = self._landings_s[target.mode != BALANCE]
        if ending and not slack_v:
            tapering = pack.string_a > pack.least_string_a
            gains_a = self._by_voltage(volts, _TAPER_START_V if tapering else _LEVEL_START_V)
        else:
            flows_a = self._rule(volts) or [0.0] * (len(volts) - 1)
            gains_a = [down - up for down, up in zip(flows_a + [0.0], [0.0] + flows_a)]
        # The relay may close before the next plan, so its current counts already.
        source_a = max(pack.string_a, self._source_a * charging)
        load_a = max(-pack.string_a, sum(volts) / self._load_ohm if target.loaded else 0)
        share = target.share
        in_a = max(_LEAST_ROOM_A, share * (self._most_cell_a - source_a))
        out_a = -max(_LEAST_ROOM_A, share * (self._most_cell_a - load_a))
        full_v = target.cell_v + slack_v
        if charging and pack.string_a > 0:  # on a supply that is too high, all share the excess
            full_v = max(full_v, sum(pack.volts) / len(volts))
        if not self._uneven:
            full_v *= 1 + _LEVEL_OVERSHOOT
        most_a = [
            min((full_v - v) / r, max(0, (full_v - fed) / r / polarised), in_a)
            for v, fed, r in zip(volts, fed_v, ohms)
        ]
        least_a = [max((self._floor_v - v) / r, out_a) for v, r in zip(volts, ohms)]
        if charging:
            for k, held in enumerate(self._held):
                kept = self._to_hold(fed_v[k])
                kept = max(kept, held) if held > 0 else kept
                most_a[k] = min(most_a[k], (1 - kept) * self._source_a - pack.string_a)
        else:
            most_a = [max(amps, 0) for amps in most_a]
        if not target.loaded:
            least_a = [min(amps, 0) for amps in least_a]
        gains_a = fit(gains_a, least_a, most_a)
        flows_a = _running_sums(gains_a)
        excess = max(
            max(map(abs, flows_a)) / self._most_flow_a, max(gains_a) / in_a, min(gains_a) / out_a
        )
        # Bounds that cannot all be met must not drive a cell to its trip voltage. If the links
        # lower the string's voltage, a source that is yet to come gives more than fed_v allows for.
        drop_v = -sum([amps * r for amps, r in zip(gains_a, ohms)]) if outlook_v else 0
        extra_a = max(0, drop_v / sum(ohms))
        for amps, fed, r in zip(gains_a, fed_v, ohms):
            if amps > 0:
                room_a = max(_LEAST_ROOM_A, (self._hold_v - fed) / r)
                excess = max(excess, (amps + extra_a) / room_a)
        return [2 / max(1, excess) * flow_a for flow_a in flows_a]

    def precharge_amps(self, volts: list[float], target: "Target") -> list[float]:
        """Return choke currents that feed the low cells from the others, or [] if all are low."""
        low = [v < _LOW_SHARE * self._min_v for v in volts]
        if all(low):
            return []
        given_a = target.string_a * sum(low) / (len(low) - sum(low))
        flows_a = _running_sums([target.string_a if is_low else -given_a for is_low in low])
        return [2 / max(1, max(map(abs, flows_a)) / self._most_flow_a) * amps for amps in flows_a]

    def _to_hold(self, fed_v: float) -> float:
        """Return the share of the source's current to divert from a cell: negative if it has room.

        While the links pause, a cell takes the whole current. One that then nears its trip voltage
        gets no more charge, until the others have caught up and the supply tapers.
        """
        return 1 - (self._hold_v - fed_v) / _HOLD_SPAN_V

    def _by_voltage(self, volts: list[float], start_v: float) -> list[float]:
        """Return the current into each cell that levels the voltages, for the top of the curve."""
        pack, ohms = self.pack, self.pack.ohms
        own_v = [v - r * pack.string_a - h for v, r, h in zip(volts, ohms, pack.hysteresis_v)]
        self._uneven = max(own_v) - min(own_v) > (_LEVEL_V if self._uneven else start_v)
        if not self._uneven:
            return [0.0] * len(volts)
        ohms = [r + self.steep_ohm for r in ohms]
        level_v = sum([v / r for v, r in zip(own_v, ohms)]) / sum([1 / r for r in ohms])
        return [_LEVEL_GAIN * (level_v - v) / r for v, r in zip(own_v, ohms)]

    def by_plan(self, volts: list[float]) -> list[float]:
        """What must cross a link is all that the cells below it lack: q_k = Q sum(mean - z_j).

        The link with the most to carry runs at its limit, and the others just fast enough to finish
        together. No schedule is quicker, and none that is as quick has less resistive loss.
        """
        soc, doubt = self.pack.soc, self.pack.soc_doubt
        high, low = soc.index(max(soc)), soc.index(min(soc))
        unsure = doubt[high] + doubt[low]
        least = _START_SPREAD + unsure
        if self._uneven:
            least = _STOP_SPREAD + max(0, unsure - _USUAL_DOUBT)
        own_v = self.pack.own_v()
        if own_v[high] - own_v[low] > self._slack_v + _BEYOND_DOUBT_V:  # surely unequal
            least = _STOP_SPREAD
        self._uneven = soc[high] - soc[low] > least
        if not self._uneven:
            return []
        mean = sum(soc) / len(soc)
        owed_as = _running_sums([(mean - z) * self._capacity_as for z in soc])
        time_s = max(self._landing_s, max(map(abs, owed_as)) / self._most_flow_a)
        return [charge_as / time_s for charge_as in owed_as]

    def by_neighbours(self, volts: list[float]) -> list[float]:
        """The paper's rule: each link works against the difference between its own two cells."""
        steps_v = [volts[k + 1] - volts[k] for k in range(len(volts) - 1)]
        if self._uneven:
            self._uneven = max(map(abs, steps_v)) > _STOP_V
        else:
            self._uneven = max(volts) - min(volts) > self._start_v
        if not self._uneven:
            return []
        return [self._most_flow_a * max(-1, min(step_v / _FULL_FLOW_V, 1)) for step_v in steps_v]


def _running_sums(values: list[float]) -> list[float]:
    """For each link, the sum over the cells below it."""
    sums = values[:-1]
    for k in range(1, len(sums)):
        sums[k] += sums[k - 1]
    return sums
