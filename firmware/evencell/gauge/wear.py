"""Measures each cell's capacity from the charge counted between two known states of charge."""

from array import array

from micropython import const

from evencell.gauge.model import LEAST_G, MOST_G, WORST_DRAIN, within

# The indices of each cell's values in the array.
_MARK = const(0)
_MARK_DOUBT = const(1)
_G = const(2)  # the weighted mean of g from all earlier marks (g and marks: see Wear)
_G_DOUBT = const(3)
_NEW_G = const(4)  # the best measurement of g from the present mark
_NEW_DOUBT = const(5)
_SIZE = const(6)

_LABEL_DOUBT = const(0.07)  # the typical error of a new cell's nominal capacity
_AGEING = const(0.005)  # the doubt that each full charge adds to a measurement
# A reading whose doubt is under this share of the mark's doubt becomes the new mark.
_REPLACE_SHARE = const(0.7)
_LEAST_SPAN = const(0.1)
_NO_WEIGHT = const(9)  # a doubt so large that the measurement is ignored


class Wear:
    """Estimates g, the nominal capacity divided by the true capacity, for each cell.

    Each cell has a reference point, its "mark": a state of charge that was read with little
    uncertainty. Charge is counted from the mark, and each later reading gives

        g = (charge now - charge at the mark) / count

    The uncertainty of g is the sum of the two readings' uncertainties, divided by the square of the
    swing between the readings. The square penalises a short swing, which misses the ends of the
    curve, where the voltage shows the charge best. The best measurement from each mark joins a
    weighted mean, in which a current sensor's offset cancels between a charge and a discharge.
    """

    def __init__(self, socs: list[float], doubt: float) -> None:
        fresh = (doubt, 1, _NO_WEIGHT, 1, _NO_WEIGHT)
        self._states = array("f", [x for soc in socs for x in (soc,) + fresh])
        # The charge since each cell's mark, which the Gauge adds to.
        self.counts = array("f", [0] * len(socs))
        self.turn = 0  # the cell that take_turn() handles next
        # Means over the pack: of g and its doubt, and of the Kalman filters' own g and r + s.
        self.mean_g = self.mean_doubt = self._filters_g = 1.0
        self.mean_factors = 2.0
        self._sums = [0.0] * 4

    def measured(self, k: int) -> tuple[float, float]:
        """Cell k's g, and its doubt from 0 to 1."""
        states, n = self._states, _SIZE * k
        g, old, new = states[n + _G], states[n + _G_DOUBT], states[n + _NEW_DOUBT]
        if new < _NO_WEIGHT:
            g += (states[n + _NEW_G] - g) * old * old / (old * old + new * new)
        return g, min(old, new, 1)

    def recall(self, k: int, g: float, doubt: float) -> None:
        states, n = self._states, _SIZE * k
        states[n + _G], states[n + _G_DOUBT] = g, doubt

    def learn(self, k: int, soc: float, doubt: float, dt_s: float) -> None:
        """Measure g from a new reading of cell k's state of charge, `dt_s` after the last one."""
        states, n, count = self._states, _SIZE * k, self.counts[k]
        states[n + _MARK_DOUBT] = mark_doubt = states[n + _MARK_DOUBT] + WORST_DRAIN * dt_s
        span = soc - states[n + _MARK]
        if span * count > _LEAST_SPAN * _LEAST_SPAN:
            new_doubt = (doubt + mark_doubt) / (span * span)
            if new_doubt < states[n + _NEW_DOUBT]:
                states[n + _NEW_G] = within(LEAST_G, span / count, MOST_G)
                states[n + _NEW_DOUBT] = new_doubt
        if doubt < _REPLACE_SHARE * mark_doubt:
            self.mark(k, soc, doubt)

    def mark(self, k: int, soc: float, doubt: float) -> None:
        """Make this reading cell k's mark, and add any usable measurement to the mean of g."""
        states, n = self._states, _SIZE * k
        states[n + _G_DOUBT] += _AGEING * abs(self.counts[k])
        if states[n + _NEW_DOUBT] < 1:
            self.recall(k, *self.measured(k))
        states[n + _MARK], states[n + _MARK_DOUBT] = soc, doubt
        self.counts[k], states[n + _NEW_DOUBT] = 0, _NO_WEIGHT

    def take_turn(self, filter_g: float, factors: float) -> float:
        """Return the best estimate of g for cell `turn`, and move on to the next cell.

        `filter_g` and `factors` are g and r + s from that cell's Kalman filter.

        The measured g is trusted if it is less uncertain than the nominal capacity, or if it
        differs from the nominal by more than its own uncertainty. Otherwise the pack's mean g is
        used, scaled by how this cell's filter compares with the others.
        """
        g, doubt = self.measured(self.turn)
        lost = 1 - 1 / g
        ratio = doubt * doubt / (_LABEL_DOUBT * _LABEL_DOUBT + lost * lost)
        trust = 1 / (1 + ratio * ratio)
        best_g = trust * g + (1 - trust) * self.mean_g * filter_g / self._filters_g
        own, cells = (1 + trust * (g - 1), doubt, filter_g, factors), len(self.counts)
        self._sums = [total + value / cells for total, value in zip(self._sums, own)]
        self.turn = (self.turn + 1) % cells
        if not self.turn:
            self.mean_g, self.mean_doubt, self._filters_g, self.mean_factors = self._sums
            self._sums = [0.0] * 4
        return best_g
