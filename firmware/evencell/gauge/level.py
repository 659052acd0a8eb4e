"""The pack's mean state of charge: a coulomb count that the cells' voltages correct."""

from micropython import const

from evencell.gauge.model import WORST_DRAIN, CellModel, within

# How the coulomb count's error grows, per full charge that passes and per second.
_USUAL_PER_CHARGE = const(0.007)  # the typical gain error of a calibrated current sensor
_USUAL_PER_S = const(1.4e-6)  # the typical unmeasured drain: about half of WORST_DRAIN
# A current under this multiple of WORST_DRAIN is a light load. If the count then lies well above
# the reading, a drain is likely, so the count's error grows at the whole of WORST_DRAIN.
_LIGHT_LOAD = const(10)
_WORST_GAIN = const(0.03)  # the worst gain error of a calibrated current sensor
# A cell worn to 60 % of its capacity moves 1 / 0.6 times as far as the count says: 70 % further.
_MOST_WEAR = const(0.7)

END_DOUBT = 0.02  # the uncertainty just after a charge has tapered off, or a cell has run empty
_START_DOUBT = const(1.5)  # multiplies the uncertainty of a count that starts from one reading
_START_UNSURE = const(0.3)  # the share of the drop that is uncertain, if the start is under load
# Only a step in current reveals the resistance. So until the load that was on at the start changes,
# this multiple of that load's drop is added to the worst-case voltage error.
_STEADY_UNSURE = const(1.5)
_LOAD_MEMORY_S = const(240)  # the voltage stays uncertain for about this long after a load
# Like _LOAD_MEMORY_S, for a load before the start, which no filter has seen.
_UNRESTED_S = const(900)
_SLOWEST_S = const(1800)  # the longest time constant with which a voltage relaxes
_WATCHED_S = const(60)  # the filters need this long to show whether the voltage is relaxing
_NOISE = const(0.2)  # the noise on a resting voltage, as a share of the profile's error_v

# The reading corrects the count if this share of the reading's doubt is below the count's doubt.
_MARGIN = const(0.8)
_MISMATCH_PENALTY = const(0.25)  # this share of the shift is added to the reading's doubt
_IDLE = const(0.0002)  # the pack is idle until this many full charges have passed
# A count over less than this share of a full charge is little better than its first reading.
_SHORT_COUNT = const(0.1)
# The reading refutes a long count only beyond this multiple of the reading's bound, as a profile
# of another make of cell can exceed the bound itself.
_REFUTE_FACTOR = const(2.5)
_REFUTED_S = const(180)  # a count that the readings refute for this long is abandoned
_FOLLOW = const(0.04)  # the estimate then follows the reading for this many full charges


class Level:
    """Combines the coulomb count with the mean of the cells' Kalman filters.

    The filters follow the voltage, so they find the differences between cells well. But cold,
    hysteresis or the curve of another make misleads them all in the same way and for a long time,
    which averaging cannot remove. So their mean is treated as a measurement, called the reading:

        mean state of charge = reading + shift

    where `shift` keeps the estimate equal to the count. The count and the reading each have a
    typical uncertainty (the "usual doubt") and a worst-case one (the "bound"). The typical ones
    decide which to trust: the shift shrinks while the count is the less certain. The uncertainty
    that is reported, `doubt`, is at most the smaller of two bounds:

        the previous bound, plus the largest error that the count can have gained since then
        the reading's bound, plus the shift
    """

    def __init__(self, model: CellModel, soc: float, drop_v: float, unrested_v: float) -> None:
        """Start at `soc`. If a load was on, `drop_v` is the drop that `soc` was corrected for.

        `unrested_v` is the polarisation that a load could have left if it had only just stopped.
        """
        self._model = model
        self._reading, self._first_v = soc, model.rested_v(soc)
        self._load_v, self._unrested_v = _START_UNSURE * drop_v, unrested_v
        self._steady_v, self._steady_rate = _STEADY_UNSURE * drop_v, 0.0
        self._unseen = 0.0  # the charge that may have been lost since the pack was last charged
        self._age_s = self._moved = self._refuted_s = self.shift = 0.0
        self.idle = True  # no charge has passed yet, so the estimate simply follows the reading
        self._follow = _FOLLOW if drop_v else 0.0
        rested_v = model.hysteresis_v + model.unknown_v
        self._rate_reading(0, self._load_v + rested_v, 0)
        self._usual = self.read_doubt + _START_DOUBT * model.doubt_at(model.rested_v(soc), rested_v)
        self.doubt = self.read_bound  # how far off the mean may be

    def is_lost(self) -> bool:
        """True until enough charge has passed to confirm the initial estimate."""
        return self._moved < (_SHORT_COUNT if self._follow > 0 else _IDLE)

    def fill(self) -> None:
        self._anchor(1 - self._reading)

    def run_out(self, soc: float) -> None:
        """Correct the estimate, as a cell that was estimated at `soc` has proved to be empty."""
        self._anchor(self.shift - soc)
        self.doubt = min(self.doubt, END_DOUBT + self._model.make_error(0))

    def _anchor(self, shift: float) -> None:
        self.shift, self._usual, self._follow = shift, END_DOUBT, 0.0

    def kept(self) -> tuple[float, float, float, float]:
        return self.shift, self._usual, self.doubt, min(1, self._moved)

    def recall(self, shift: float, usual: float, doubt: float, moved: float) -> None:
        self.shift, self._usual, self.doubt, self._moved = shift, usual, doubt, moved
        # The filters restore their own polarisation, so no allowance for it is needed here.
        self.idle, self._unrested_v = moved < _IDLE, 0.0

    def read(self, soc: float, doubt: float, unsure_v: float, above_v: float, dt_s: float) -> None:
        """Take a new reading, and work out its uncertainty.

        The arguments are means over the cells: the state of charge, its doubt, the model's voltage
        uncertainty and the hysteresis voltage. The shift absorbs the change in the reading, so the
        estimate does not move until count() is called.
        """
        model = self._model
        self.shift -= soc - self._reading
        self._reading = soc
        self._load_v = max(unsure_v, self._load_v / (1 + dt_s / _LOAD_MEMORY_S))
        self._unrested_v /= 1 + dt_s / _UNRESTED_S
        self._age_s += dt_s
        if self.idle and self._age_s > _WATCHED_S:
            # A voltage that is far from rest changes quickly. So the change seen so far limits how
            # much polarisation can be left.
            relaxed_v = abs(model.rested_v(soc) - self._first_v) + _NOISE * model.error_v
            self._unrested_v = min(self._unrested_v, relaxed_v * _SLOWEST_S / self._age_s)
        # An unmeasured drain would also move the cells to the lower branch of their hysteresis.
        lowered_v = (above_v + model.hysteresis_v) * self._unseen / model.hysteresis_width
        self._rate_reading(doubt, self._load_v, lowered_v)

    def count(self, counted: float, g_doubt: float, dt_s: float) -> None:
        """Add the charge that has passed, and weigh the result against the last reading.

        `counted` is the cells' mean change of charge, and `g_doubt` the relative uncertainty of
        their capacity.
        """
        moved, drained = abs(counted), WORST_DRAIN * dt_s
        self._unseen = within(0, self._unseen + drained - counted, self._model.hysteresis_width)
        if moved > drained:  # a smaller count may be only the current sensor's offset
            self._moved += moved
            self.idle = self._moved < _IDLE
        if self._steady_v:
            self._steady_rate = rate = self._steady_rate or counted / dt_s
            if abs(counted / dt_s - rate) >= abs(rate) / 2:
                self._steady_v = 0.0
        by_count = self.shift + counted
        like_a_drain = moved < _LIGHT_LOAD * drained and by_count > self.read_doubt / 2
        by_time = drained if like_a_drain else _USUAL_PER_S * dt_s
        self._usual = min(1, self._usual + _USUAL_PER_CHARGE * moved + by_time)
        self._refuted_s = self._refuted_s + dt_s if self._refutes(by_count) else 0.0
        if self._refuted_s > _REFUTED_S:
            self._follow = _FOLLOW

        if self._follow > 0:
            self._follow -= moved
            self.shift, self._usual = 0.0, _START_DOUBT * self.read_doubt
        elif self.idle:
            self.shift = 0.0
        else:
            self.shift = within(-self._reading, by_count, 1 - self._reading)
        self._blend()
        missed = (_WORST_GAIN + min(g_doubt, _MOST_WEAR)) * moved + drained
        by_last = self.doubt + missed + abs(self.shift - by_count)
        by_range = 0.5 + abs(self._reading + self.shift - 0.5)
        self.doubt = min(by_last, self.read_bound + abs(self.shift), by_range)

    def _refutes(self, shift: float) -> bool:
        """True if the reading is so far from the count that the count must be wrong.

        A short count is no better than the reading that it started from, so a small gap refutes it.
        A long count must lie far outside the reading's bound.
        """
        if self._moved < _SHORT_COUNT:
            return abs(shift) > _MARGIN * self.read_doubt
        make = self._model.make_error(self._reading)
        return abs(shift) - make > _REFUTE_FACTOR * (self.read_bound - make)

    def _blend(self) -> None:
        """Move the estimate towards the reading if the reading is the less uncertain.

        The weight is the ratio of the variances. The two errors are correlated, so the result is
        never taken to be more certain than the better of the two.
        """
        voltage_doubt = self.read_doubt + _MISMATCH_PENALTY * abs(self.shift)
        keep = _MARGIN * voltage_doubt / self._usual
        if keep < 1:
            self.shift *= keep * keep
            self._usual = min(self._usual, voltage_doubt + keep * (self._usual - voltage_doubt))

    def _rate_reading(self, doubt: float, load_v: float, lowered_v: float) -> None:
        """Convert the voltage's uncertainty into the reading's typical doubt and its bound."""
        model, soc = self._model, self._reading
        rested_v, make = model.rested_v(soc), model.make_error(soc)
        usual_v = load_v + model.unknown_v / 2
        self.read_doubt = make + max(doubt, model.doubt_at(rested_v, usual_v))
        worst_v = model.error_v + usual_v + self._unrested_v + self._steady_v + lowered_v
        low, high = model.soc_at(rested_v - worst_v), model.soc_at(rested_v + worst_v)
        # While the pack is idle the filters only look up the curve, so their own doubt is left out
        # of the bound.
        self.read_bound = make + max(0 if self.idle else doubt, high - soc, soc - low)
