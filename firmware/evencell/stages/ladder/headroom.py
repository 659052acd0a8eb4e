"""How high the cells' voltages will rise on the source, which the ladder cannot turn down."""

from evencell.margins import UNMEASURED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack

# Shares of trip_v at which the relay may close and must open. The gap is a few times the noise, so
# the relay cannot chatter.
_CLOSING_SHARE, _OPENING_SHARE = 0.997, 0.999
# A supply that is set by hand may give these multiples of its setting.
_MOST_VOLTS, _MOST_AMPS = 1.01, 1.1
_YOUNGEST = 0.7  # of the profile's resistance: a new cell of a good batch


class Headroom:
    """Predicts the cells' peaks. `paused_v` is their voltages while the links are paused."""

    def __init__(self, board: "Board", pack: "Pack") -> None:
        limits = board["profile"]["limits"]
        self._pack = pack
        self._limit_a: float = board["charge"]["current_a"]
        self._limit_v: float = board["source"]["limit_v"]
        self._trip_v: float = limits["trip_v"]
        self._max_v: float = limits["max_v"]
        # The highest predicted cell voltage at which the relay may close.
        self.closing_v = _CLOSING_SHARE * self._trip_v
        self._expected_v = self._surprise_v = 0.0  # of the highest cell, at the last closing
        self._median_v = 0.0  # of the highest cell, a tick ago

    def outlook_v(self, paused_v: list[float], factor: float = 1) -> list[float]:
        """Predict the cells' voltages with the relay closed. `factor` scales each rise.

        The prediction allows for a supply set so high that a cell would pass its rating, max_v.
        """
        ohms, spare_v = self._pack.ohms, self._max_v - self.closing_v
        usual_v = self._when_closed(paused_v, ohms, worst=False)
        worst_v = self._when_closed(paused_v, ohms, worst=True)
        closed_v = [max(usual, worst - spare_v) for usual, worst in zip(usual_v, worst_v)]
        volts = [v + factor * (then_v - v) for v, then_v in zip(paused_v, closed_v)]
        volts[volts.index(max(volts))] += self._surprise_v
        return volts

    def is_safe_unmeasured(self, paused_v: list[float]) -> bool:
        """True if the highest cell would stay within max_v, even if it is old and the rest new."""
        k, ohms = paused_v.index(max(paused_v)), [_YOUNGEST * r for r in self._pack.ohms]
        ohms[k] *= UNMEASURED / _YOUNGEST
        return self._when_closed(paused_v, ohms, worst=True)[k] <= self._max_v

    def note_closing(self, expected_v: list[float]) -> None:
        self._expected_v = max(expected_v)
        self._median_v = self._trip_v  # so that there is no trend yet

    def was_wrong(self, latest_v: list[float]) -> bool:
        """True if a cell has jumped past trip_v. Later predictions then allow for that error."""
        if max(latest_v) <= self._trip_v:
            return False
        self._surprise_v += min(max(latest_v), self._max_v) - self._expected_v
        return True

    def is_used_up(self, paused_v: list[float]) -> bool:
        """True if a cell is about to reach trip_v. Call in each tick with the relay closed.

        The median lags by a tick, so the latest reading counts too, if the trend supports it.
        """
        pack, median_v = self._pack, max(paused_v)
        rise_v, self._median_v = median_v - self._median_v, median_v
        ahead_v = min(pack.highest_input_v, median_v + 2 * rise_v)
        return max(median_v, max(pack.volts), ahead_v) > _OPENING_SHARE * self._trip_v

    def _when_closed(self, paused_v: list[float], ohms: list[float], worst: bool) -> list[float]:
        """The cells' voltages on a supply that is set rightly, or at worst too high."""
        of_volts, of_amps = (_MOST_VOLTS, _MOST_AMPS) if worst else (1, 1)
        open_v = [v - r * self._pack.string_a for v, r in zip(paused_v, ohms)]
        most_a = (of_volts * self._limit_v - sum(open_v)) / sum(ohms)
        amps = max(0, min(most_a, of_amps * self._limit_a))
        return [v + r * amps for v, r in zip(open_v, ohms)]
