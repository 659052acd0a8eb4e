"""The pack's mean charge: counted, and corrected by the voltage when that is less uncertain."""

from micropython import const

from evencell.gauge.model import WORST_DRAIN, CellModel, within

# What each full charge and each second usually add to the count's error.
_USUAL_PER_CHARGE = const(0.007)  # the gain of a calibrated current sensor
_USUAL_PER_S = const(1.4e-6)  # about half of the worst drain
_LIGHT = const(10)  # times that drain: a count that runs high on less gets all of it
_WORST_GAIN = const(0.03)  # the same sensor at its worst
_MOST_WEAR = const(0.7)  # the error of g for an unmeasured cell that holds 60 % of its label

END_DOUBT = 0.02  # when a charge has tapered off, or a discharge has run a cell out
_START_DOUBT = const(1.5)  # times the curve's: one reading is worth less than many
_START_UNSURE = const(0.3)  # of the drop, in a first reading under load
_STEADY_UNSURE = const(1.5)  # and until that load changes, as only a step shows the resistance
_LOAD_MEMORY_S = const(240)  # a load leaves the voltage in doubt for about this long,
_UNRESTED_S = const(900)  # and one from before the start, which no filter has seen, for this long
_SLOWEST_S = const(1800)  # the longest time constant with which a voltage relaxes
_WATCHED_S = const(60)  # the filters need this long to show that it does
_NOISE = const(0.2)  # of error_v

_MARGIN = const(0.8)  # a reading wins if this share of its doubt is under the count's
_DISCORD = const(0.25)  # the share of its distance from the count that is held against a reading
_IDLE = const(0.0002)  # full charges passed since the start: under this there is no count,
_YOUNG = const(0.1)  # and under this it is little better than its start
_FAR = const(2.5)  # times the reading's bound, which a profile of another make can exceed
_REFUTED_S = const(180)  # a count that the readings refute for this long is given up,
_FOLLOW = const(0.04)  # until this much charge has passed


class Level:
    """The filters follow the voltage, and so they find the differences between cells.

    But the cold, hysteresis or another make's curve misleads them all alike, and for a long time.
    Averaging would not help. So their mean is only a reading, and the estimate is

        mean charge = reading + shift

    where `shift` holds it to the count. Both have two doubts. The usual ones decide which is
    believed: the shift shrinks while the count is the more doubtful. The worst ones give the doubt
    that is shown, which is the lesser of two bounds:

        the last bound, plus the most that the count can have missed since
        the reading's bound, plus the shift
    """

    def __init__(self, model: CellModel, soc: float, drop_v: float, unrested_v: float) -> None:
        """`drop_v` is the drop that the first reading was corrected for, if a load was on.

        `unrested_v` is what one that had just stopped could have left.
        """
        self._model = model
        self._reading, self._first_v = soc, model.rested_v(soc)
        self._load_v, self._unrested_v = _START_UNSURE * drop_v, unrested_v
        self._steady_v, self._steady_rate = _STEADY_UNSURE * drop_v, 0.0
        self._unseen = 0.0  # what a drain may have taken since the last charge
        self._age_s = self._moved = self._refuted_s = self.shift = 0.0
        self.idle = True  # no charge has passed since the start, so there is no count to hold on to
        self._follow = _FOLLOW if drop_v else 0.0
        rested_v = model.hysteresis_v + model.unknown_v
        self._judge(0, self._load_v + rested_v, 0)
        self._usual = self.read_doubt + _START_DOUBT * model.doubt_at(model.rested_v(soc), rested_v)
        self.doubt = self.read_bound  # how far off the mean may be

    def is_lost(self) -> bool:
        """The start has not been borne out yet."""
        return self._moved < (_YOUNG if self._follow > 0 else _IDLE)

    def fill(self) -> None:
        self._anchor(1 - self._reading)

    def run_out(self, soc: float) -> None:
        """A cell that was thought to hold this much is empty."""
        self._anchor(self.shift - soc)
        self.doubt = min(self.doubt, END_DOUBT + self._model.make_error(0))

    def _anchor(self, shift: float) -> None:
        self.shift, self._usual, self._follow = shift, END_DOUBT, 0.0

    def kept(self) -> tuple[float, float, float, float]:
        return self.shift, self._usual, self.doubt, min(1, self._moved)

    def recall(self, shift: float, usual: float, doubt: float, moved: float) -> None:
        self.shift, self._usual, self.doubt, self._moved = shift, usual, doubt, moved
        self.idle, self._unrested_v = moved < _IDLE, 0.0  # the filters recall the last load

    def read(self, soc: float, doubt: float, unsure_v: float, above_v: float, dt_s: float) -> None:
        """Take the filters' means of the charge, its doubt, the model's error and the hysteresis.

        The estimate stays where it was.
        """
        model = self._model
        self.shift -= soc - self._reading
        self._reading = soc
        self._load_v = max(unsure_v, self._load_v / (1 + dt_s / _LOAD_MEMORY_S))
        self._unrested_v /= 1 + dt_s / _UNRESTED_S
        self._age_s += dt_s
        if self.idle and self._age_s > _WATCHED_S:
            # A voltage that has far to relax does so quickly. One that stands still is at rest.
            relaxed_v = abs(model.rested_v(soc) - self._first_v) + _NOISE * model.error_v
            self._unrested_v = min(self._unrested_v, relaxed_v * _SLOWEST_S / self._age_s)
        # A drain that no sensor sees also takes the cells down to their lower curve.
        lowered_v = (above_v + model.hysteresis_v) * self._unseen / model.hysteresis_width
        self._judge(doubt, self._load_v, lowered_v)

    def count(self, counted: float, g_doubt: float, dt_s: float) -> None:
        """Add the charge that has passed, and weigh the result against the last reading."""
        moved, drained = abs(counted), WORST_DRAIN * dt_s
        self._unseen = within(0, self._unseen + drained - counted, self._model.hysteresis_width)
        if moved > drained:  # less may be the sensor's offset
            self._moved += moved
            self.idle = self._moved < _IDLE
        if self._steady_v:
            self._steady_rate = rate = self._steady_rate or counted / dt_s
            if abs(counted / dt_s - rate) >= abs(rate) / 2:
                self._steady_v = 0.0
        by_count = self.shift + counted
        like_a_drain = moved < _LIGHT * drained and by_count > self.read_doubt / 2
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
        """A young count is only one more reading. An old one must be far out of bounds."""
        if self._moved < _YOUNG:
            return abs(shift) > _MARGIN * self.read_doubt
        make = self._model.make_error(self._reading)
        return abs(shift) - make > _FAR * (self.read_bound - make)

    def _blend(self) -> None:
        """Weigh by the variances. The two errors are not independent, so no doubt is gained."""
        against = self.read_doubt + _DISCORD * abs(self.shift)
        keep = _MARGIN * against / self._usual
        if keep < 1:
            self.shift *= keep * keep
            self._usual = min(self._usual, against + keep * (self._usual - against))

    def _judge(self, doubt: float, load_v: float, lowered_v: float) -> None:
        """Turn what the voltage could have wrong into the reading's usual doubt and its bound."""
        model, soc = self._model, self._reading
        rested_v, make = model.rested_v(soc), model.make_error(soc)
        usual_v = load_v + model.unknown_v / 2
        self.read_doubt = make + max(doubt, model.doubt_at(rested_v, usual_v))
        worst_v = model.error_v + usual_v + self._unrested_v + self._steady_v + lowered_v
        low, high = model.soc_at(rested_v - worst_v), model.soc_at(rested_v + worst_v)
        # While the pack is idle the filters only read the curve, so their doubt is no wider bound.
        self.read_bound = make + max(0 if self.idle else doubt, high - soc, soc - low)
