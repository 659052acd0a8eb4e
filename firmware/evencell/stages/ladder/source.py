"""The source's relay during a charge. It is all the say that the ladder has in the source."""

from evencell.charge import UNMEASURED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.relay import Relay
    from evencell.pack import Pack

# Of the cell's own time.
_REST_MS = 60_000
_TAIL_MS = 20_000
_GRACE_MS = 10_000  # for the links to take current round a cell

_MOST_DOUBLINGS = 5
_PATIENT_RESTS = 2  # after more, a nearly full pack is full enough
_ENOUGH, _LESS_PER_REST = 0.997, 0.0008  # of the set point, for the mean of the cells

_OVERSHOOT = 0.006  # over the set point: room for a supply that is 0.4 % high
_CLOSING_SHARE, _OPENING_SHARE = 0.997, 0.999  # of trip_v
_MOST_VOLTS, _MOST_AMPS = 1.01, 1.1  # what a supply may give, over what it should
_LEAST_SHARE = 0.1  # of its current
_FADE = 0.8  # in a tick: no taper is quicker
_CLOUDLESS = 0.985  # of its voltage
_YOUNGEST = 0.7  # of the profile's resistance
_HOT_MARGIN_K = 1  # the source rests, while the links still have half a kelvin
_LOW_SUPPLY = 0.995  # of the set point
_TOP_UP_SHARE, _TOP_UP_MS = 0.2, 7_200_000  # of the tail current, and of the cell's own time
_ABOVE = "the pack reads above charge_v, so the source was not used"


class Source:
    """Closes only if every cell has room for its current, and opens when one passes its limit.

    It then rests while the links make room, twice as long each time, to spare the contacts. The
    charge is over instead if they cannot, because balancing is off or the level string is that
    high. No supply is set exactly, so the charge also ends when the supply has no more to give, or
    when it has taken every cell past the set point by more than its current explains.

    Whatever ends the charge, the links then bring the cells level with the relay open.

    `paused_v` is what the cells rise to whenever the links stop relieving them.
    """

    def __init__(self, board: "Board", pack: "Pack", relay: "Relay", near: float) -> None:
        limits = board["profile"]["limits"]
        self._pack = pack
        self._relay = relay
        self._near = near
        self._too_high = _OVERSHOOT - near / 2  # a string this far over has a wrong supply
        self._resumes = self._patient = board["resume"]
        self._balancing: bool = board["balance"]
        self._limit_a: float = board["charge"]["current_a"]
        self._limit_v: float = board["source"]["limit_v"]
        self._trip_v: float = limits["trip_v"]
        self._max_v: float = limits["max_v"]
        self._rest_ms: float = max(1000, _REST_MS / board["battery"]["speed_up"])
        self._grace_ms: float = self._balancing * _GRACE_MS / board["battery"]["speed_up"]
        self._tail_a: float = board["charge"]["tail_a"]
        self._tail_limit_ms: float = max(2000, _TAIL_MS / board["battery"]["speed_up"])
        self._top_up_ms: float = _TOP_UP_MS / board["battery"]["speed_up"]
        self._most_levelling_ms: float = 3_600_000 * board["charge"]["absorption_limit_h"]
        self.begin()

    def begin(self) -> None:
        """A charge starts, with the relay open."""
        self.reached = ""  # what the source has done, once it can do no more
        self.ended = ""  # the same, once the cells are level too
        self._levelling_ms = 0
        self._recent_a, self._dropped = 0.0, False
        self._wait_ms = 0.0
        self._rests = 0
        self._tail_ms = self._over_ms = 0
        self._expected_v = self._surprise_v = 0.0  # of the highest cell, at the last closing
        self._median_v = 0.0  # of the highest cell, a tick ago

    def step(self, paused_v: list[float], target: "Target", slack_v: float, dt_ms: int) -> None:
        """The links may take a cell `slack_v` past the set point."""
        pack, set_point_v = self._pack, target.cell_v
        limit_v = set_point_v * (1 + _OVERSHOOT)
        self._patient = self._resumes or target.serving
        if self.reached:
            self._level(target.loaded, dt_ms)
            return
        hot = target.headroom_k < _HOT_MARGIN_K
        if self._relay.closed:
            self._recent_a = max(pack.string_a, _FADE * self._recent_a)
            sudden = self._dropped or self._recent_a > 3 * self._tail_a
            self._dropped = sudden and pack.string_a < self._tail_a / 4
            over = max(pack.volts) > limit_v + slack_v and max(pack.own_v()) > set_point_v
            self._over_ms = self._over_ms + dt_ms if over else 0
            highest_v = max(max(paused_v + pack.volts), self._ahead_v(max(paused_v)))
            if self._over_ms > self._grace_ms or hot or highest_v > _OPENING_SHARE * self._trip_v:
                self._rest(target)
            else:
                self._end_if_full(set_point_v, target.loaded, dt_ms)
            return
        self._wait_ms -= dt_ms
        if self._wait_ms > 0 or hot:
            return
        expected_v = self.outlook_v(paused_v)
        most_v = _CLOSING_SHARE * self._trip_v if self._balancing else limit_v
        level_v = sum(expected_v) / len(expected_v)
        room = max(expected_v) <= most_v and (
            level_v <= limit_v or not self._has_enough(set_point_v)
        )
        if room and not (self._rests > _PATIENT_RESTS and self._has_enough(set_point_v)):
            self._relay.close()
            self._expected_v, self._over_ms = max(expected_v), 0
            self._median_v = self._trip_v  # so that there is no trend yet
        else:
            self._wait_ms = self._rest_ms / 10
            self._end_if_stuck(expected_v, set_point_v, slack_v)

    def check_closing(self, latest_v: list[float], target: "Target") -> None:
        """On the first readings with the relay closed, which cannot wait for the median."""
        if max(latest_v) > self._trip_v:
            self._surprise_v += min(max(latest_v), self._max_v) - self._expected_v
            self._rest(target)

    def outlook_v(self, paused_v: list[float], factor: float = 1) -> list[float]:
        """What the cells will rise to once the relay is closed, were the rises so much larger.

        It allows for a supply that is so far off that a cell would pass its rating.
        """
        ohms, spare_v = self._pack.ohms, self._max_v - _CLOSING_SHARE * self._trip_v
        usual_v = self._when_closed(paused_v, ohms, 1, 1)
        worst_v = self._when_closed(paused_v, ohms, _MOST_VOLTS, _MOST_AMPS)
        closed_v = [max(usual, worst - spare_v) for usual, worst in zip(usual_v, worst_v)]
        volts = [v + factor * (then_v - v) for v, then_v in zip(paused_v, closed_v)]
        volts[volts.index(max(volts))] += self._surprise_v
        return volts

    def is_safe_unmeasured(self, paused_v: list[float]) -> bool:
        """No cell would pass its rating, even if it were old and all the others new."""
        k, ohms = paused_v.index(max(paused_v)), [_YOUNGEST * r for r in self._pack.ohms]
        ohms[k] *= UNMEASURED / _YOUNGEST
        return self._when_closed(paused_v, ohms, _MOST_VOLTS, _MOST_AMPS)[k] <= self._max_v

    def is_ending(self) -> bool:
        """The supply holds its voltage, or has given all that it can."""
        tapering = self._pack.string_a < self._limit_a / 2 and not self._has_room()
        return bool(self.reached) or (self._relay.closed and tapering)

    def may_close_soon(self) -> bool:
        return self._wait_ms <= self._rest_ms

    def is_weak(self) -> bool:
        """It could give much more at any moment."""
        return self._pack.string_a < self._limit_a / 2 and self._has_room()

    def is_dark(self) -> bool:
        """Near the top, a current that ends at once is a loss, and one that fades is a taper.

        A rig that will wait for its source must know a loss at each new try too.
        """
        amps = self._pack.string_a
        if not self._relay.closed:
            return False
        if (self._patient or self._dropped) and amps < self._tail_a / 4:
            return sum(self._pack.volts) < (1 - self._near) * self._limit_v
        return amps < _LEAST_SHARE * self._limit_a and self._has_room()

    def _ahead_v(self, median_v: float) -> float:
        """The median is a tick late. The last reading counts as far as the trend bears it out."""
        rise_v, self._median_v = median_v - self._median_v, median_v
        return min(self._pack.highest_input_v, median_v + 2 * rise_v)

    def _has_room(self) -> bool:
        """The string is well below the supply's voltage, so its full current should flow."""
        return sum(self._pack.volts) < 0.97 * self._limit_v

    def advice(self) -> str:
        return f"set the supply to give the pack {self._limit_v:.2f} V"

    def _rest(self, target: "Target") -> None:
        self._relay.open()
        self._recent_a = 0.0
        self._wait_ms = self._rest_ms * (1 << min(self._rests, _MOST_DOUBLINGS))
        self._rests += 1
        if not self._balancing and target.headroom_k >= _HOT_MARGIN_K:
            self._end_if_stuck(self._pack.volts, target.cell_v)

    def _when_closed(
        self, paused_v: list[float], ohms: list[float], of_volts: float, of_amps: float
    ) -> list[float]:
        """The cells' voltages on a supply that gives these shares of its settings."""
        open_v = [v - r * self._pack.string_a for v, r in zip(paused_v, ohms)]
        most_a = (of_volts * self._limit_v - sum(open_v)) / sum(ohms)
        amps = max(0, min(most_a, of_amps * self._limit_a))
        return [v + r * amps for v, r in zip(open_v, ohms)]

    def _end_if_full(self, set_point_v: float, loaded: bool, dt_ms: int) -> None:
        pack = self._pack
        tapered = max(pack.amps) <= self._tail_a and not (self._has_room() or self.is_dark())
        if self._patient:  # nor a cloud
            tapered = tapered and sum(pack.volts) > _CLOUDLESS * self._limit_v
        overfull = (
            min(pack.volts) > set_point_v
            and pack.string_a > self._tail_a
            and min(self._pack.own_v()) > set_point_v
        )
        self._tail_ms = self._tail_ms + dt_ms if tapered or overfull else 0
        if self._tail_ms < self._tail_limit_ms or self._tops_up(set_point_v):
            return
        self._relay.open()
        self._tail_ms = 0
        error_v = sum(pack.volts) - len(pack.volts) * set_point_v
        self.reached = self._readings()
        # A load's current drops more in the diode.
        too_low = 1 - _CLOUDLESS if loaded else self._near
        if not -too_low < error_v / self._limit_v < self._too_high:
            side = "high" if error_v > 0 else "low"
            self.reached += f": the supply reads {abs(error_v):.2f} V too {side}; " + self.advice()
        elif tapered:
            self.reached = "every cell is at the tail current: " + self.reached

    def _tops_up(self, set_point_v: float) -> bool:
        """A low supply is given longer, which makes up for some of the voltage that it lacks.

        A rig that waits for its source would take so small a current for a loss.
        """
        pack = self._pack
        return (
            sum(pack.volts) < _LOW_SUPPLY * set_point_v * len(pack.volts)
            and pack.string_a > _TOP_UP_SHARE * self._tail_a
            and self._tail_ms < self._top_up_ms
            and not self._patient
        )

    def _end_if_stuck(self, volts: list[float], set_point_v: float, slack_v: float = 0) -> None:
        """With the relay open for want of room. `volts` are the cells' on the source."""
        full = ", ".join(
            [f"cell {k + 1}" for k, v in enumerate(volts) if v >= min(set_point_v, max(volts))]
        )
        cause = f"no room for the source's current in {full}: {self._readings()}"
        own_v, mean_v = self._pack.own_v(), sum(volts) / len(volts)
        too_high_v, hopeless_v = set_point_v * (1 + self._too_high), _CLOSING_SHARE * self._trip_v
        level = max(own_v) - min(own_v) < 2 * self._near * set_point_v + slack_v
        if not self._balancing:
            self.reached = cause
        elif level and mean_v > (too_high_v if self._has_enough(set_point_v) else hopeless_v):
            unused = not self._rests and min(own_v) > set_point_v
            why = _ABOVE if unused else "the supply reads too high; " + self.advice()
            self.reached = f"{self._readings()}: {why}"
        elif self._rests > _PATIENT_RESTS and self._has_enough(set_point_v):
            self.reached = f"{cause}; is the supply too high? " + self.advice()

    def _has_enough(self, set_point_v: float) -> bool:
        """Once it is shared out. Only rested cells can tell. Each rest settles for less."""
        share = _ENOUGH - _LESS_PER_REST * self._rests
        return sum(self._pack.own_v()) > share * set_point_v * len(self._pack.volts)

    def _level(self, loaded: bool, dt_ms: int) -> None:
        """A load would take the cells off the top of their curve meanwhile."""
        quiet = max(map(abs, self._pack.amps)) <= self._tail_a / 2
        self._tail_ms = self._tail_ms + dt_ms if quiet else 0
        self._levelling_ms += dt_ms
        over = self._levelling_ms > self._most_levelling_ms
        if over or self._tail_ms >= self._tail_limit_ms or loaded or not self._balancing:
            self.ended = self.reached

    def _readings(self) -> str:
        volts, amps = self._pack.volts, self._pack.string_a
        return f"the cells reached {min(volts):.3f} to {max(volts):.3f} V at {amps:.2f} A"
