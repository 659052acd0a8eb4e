"""One cell's place on its profile's curve: an extended Kalman filter.

No cell is quite its profile, so four of the five states say how this one differs.

    z   the charge, from 0 to 1
    g   the profile's capacity over the cell's
    r   the cell's series resistance over the profile's
    s   the same for the RC pairs
    b   the error of the profile's curve here, in volts

    predict   z += g i dt / Q,  b fades as the charge moves on     P = F P F' + W
    measure   v = OCV(z) + r fast + s slow + b                     H = (dOCV/dz, 0, fast, slow, 1)
    correct   x += K (v_read - v),  K = P H' / (H P H' + N)        P = P - K H P

where `fast` and `slow` are the profile's drops across its series resistance and its RC pairs.

The noises W and N adapt: both grow while the model has lately been wrong. A reading that the filter
cannot explain is set aside as a glitch. The sizes of the noises were chosen on the logs and the
simulated packs of docs/cells.md.
"""

from array import array
from math import sqrt

from micropython import const

from evencell.gauge import covariance
from evencell.gauge.covariance import BB, GG, RR, RS, SS, ZZ, B, G, R, S, Z
from evencell.gauge.model import LEAST_G, MOST_G, CellModel, within

_FULL = const(1_000_000_000)  # z is an integer: a single-precision float would drop small currents

# Places in a cell's array. After P come the other four states, and averages of the recent errors.
_G = const(15)
_R = const(16)
_S = const(17)
_B = const(18)
_MISFIT = const(19)  # the mean square of the error, as a share of the drop under load
_TREND_V = const(20)  # the mean of the error
_MISS = const(21)  # the peak of that mean, from 0 to 1
_DRIFT = const(22)  # the net correction of z
_REJECTED_S = const(23)  # for how long every reading has been set aside
_HINT = const(24)  # the last resistance that a stage measured
_MEMORY = const(25)  # the rest is the model's
_RECENT_S = const(70)  # the time constant of the averages

# The variances in P at the start.
_START_Z = const(1e-4)  # one point, at best
_LOST_Z = const(0.04)  # 20 points, when nothing is known
_START_G = const(0.06)  # a worn cell may hold two thirds of its label
_START_R = const(2)  # and have four times the resistance
_START_S = const(0.15)  # resistances rise together, so s is r and this much more

# W: what each second, or each full charge that passes, adds to P.
_Z_PER_S = const(1e-9)  # self-discharge, and the current sensor's offset
_Z_PER_CHARGE = const(1e-5)  # its noise
_Z_PER_MAKE = const(0.33)  # times the squared make error: another make's curve has another slope
_G_PER_CHARGE = const(1.6e-5)  # wear
_R_PER_CHARGE = const(0.008)  # resistance varies along the curve,
_R_PER_MISFIT = const(2.5)  # and more so where the model fits badly
_BIAS_SPAN = const(0.025)  # of a full charge: further on, the curve's error is a new one

# N: the variance of one reading.
_CURVE_SHIFT = const(0.02)  # of a full charge: one reading can place a cell no better
_NOISE_SHARE = const(0.7)  # of error_v squared is noise, and the rest is b
_LEAST_MISFIT = const(1e-4)  # the model has the drop right to 1 % at best,
_MOST_MISFIT = const(0.16)  # and to 40 % at worst
_ERROR_MEMORY_S = const(12)  # the model's error repeats for this long, so readings count for less
_HINT_VARIANCE = const(0.0025)  # a stage measures a resistance to 5 %

_GATE = const(9)  # three standard deviations, squared
_LONGEST_GLITCH_S = const(60)
_RELEARN = const(0.002)  # this share of the first variance of r and s is added at a reset

# What the model could have wrong, beyond what P allows for, as the filter cannot see it.
_LEAST_UNSURE = const(0.06)  # of the drop, even where it fits: a steady error looks like charge
_UNSURE_PER_R = const(0.1)  # a cell with an unusual resistance is unusual in other ways too
_FAST_WEIGHT = const(0.4)  # the fast drop counts for less, as each step of the current measures it
_UNKNOWN_UNSURE = const(0.75)  # of the hysteresis that a profile without any may hide
_COLD_UNSURE = const(12)  # times `cold` and the voltage: at 0 C a cell may rest 0.4 % off its curve

# Its doubt beside the other cells.
_FULL_MISS = const(0.6)  # of error_v: a mean error of this size shows that the cell is not followed
_UNLIKE_DOUBT = const(0.6)  # of the difference between its slow drop and theirs,
_MOST_SLOW = const(0.3)  # where that drop is worth at most this much charge


class Estimator:
    """P and x share one array, as a float on its own takes four times the heap."""

    def __init__(self, soc: float, doubt: float, memory: "array[float]", bias_v: float) -> None:
        """`memory` is the model's. The start stands unless the very next reading is against it."""
        self._count = int(_FULL * soc)
        self._numbers = x = array("f", [0] * _MEMORY) + memory
        x[_G] = x[_R] = x[_S] = x[_HINT] = 1
        x[_MISFIT], x[_MISS], x[_REJECTED_S] = _MOST_MISFIT, 0.5, _LONGEST_GLITCH_S
        self._restart(min(_LOST_Z, _START_Z + doubt * doubt / 4), bias_v)

    def soc(self) -> float:
        return self._count / _FULL

    def lean(self) -> float:
        """The hysteresis: 1 after a long charge, and -1 after a long discharge."""
        return self._numbers[-1]

    def state(self) -> tuple[float, float, float, float, float]:
        """z, two standard deviations of it, g, r and s."""
        x = p = self._numbers
        return self.soc(), 2 * sqrt(p[ZZ]), x[_G], x[_R], x[_S]

    def hint(self, measured: float, model: CellModel, cold: float) -> None:
        """A stage has measured the series resistance, as this multiple of the model's at 25 C.

        Each new value corrects r and s. P stays, as the same readings also come through step().
        """
        x = p = self._numbers
        if abs(measured - x[_HINT]) > 1e-4:
            error = (measured / model.series_factor(cold) - x[_R]) / (p[RR] + _HINT_VARIANCE)
            x[_R] += p[RR] * error
            x[_S] += p[RS] * error
            x[_HINT] = measured

    def rebase(self, model: CellModel) -> None:
        """Until charge moves, nothing can tell b from z. So a relaxing voltage is put down to z."""
        x = self._numbers
        self._count = int(_FULL * model.soc_at(model.rested_v(self.soc()) + x[_B]))
        x[_B] = 0

    def step(
        self,
        model: CellModel,
        volts: float,
        reading_a: float,
        passed: float,
        dt_s: float,
        cold: float,
        mean_factors: float,
    ) -> tuple[float, float, float, float, float]:
        """`reading_a` flowed while `volts` was read, and `passed` full charges since the last step.

        `cold` is 1/T - 1/298.15 K, and `mean_factors` is the pack's mean of r + s. Returns:

        z
        doubt      two standard deviations of z
        own_doubt  how far z may be off beside the other cells, whose shared error cancels
        unsure_v   how much of this voltage the model could have wrong
        drift      the net correction of z of late
        """
        x = p = self._numbers
        curve_v = model.error_v
        change, mean_a = x[_G] * passed, passed * model.capacity_as / dt_s
        rested_v, slope, fast_v, slow_v, lag_v, rise, bias_v, make = model.step(
            x, self._count / _FULL + change, change, mean_a, dt_s, reading_a, cold
        )
        self._predict(passed, dt_s, bias_v, make)
        r, s, b, misfit, trend_v, miss, drift = x[_R:_REJECTED_S]
        hz = slope + s * rise if rise > 0 else slope  # near full, lead-acid's drop tells its z
        recent = dt_s / _RECENT_S if dt_s < _RECENT_S else 1
        self._widen(hz, fast_v, slow_v, 2 * recent * trend_v * trend_v)
        x[_MISS] = miss = within(miss - miss * recent, abs(trend_v) / (_FULL_MISS * curve_v), 1)
        ph = covariance.times(p, hz, fast_v, slow_v)
        hph = abs(hz * ph[Z] + fast_v * ph[R] + slow_v * ph[S] + ph[B])

        # The voltage's error, and its variance N at rest and under this load.
        size_v, fast_v, slow_v = abs(slow_v), r * fast_v, s * slow_v
        error_v, shift_v = volts - rested_v - fast_v - slow_v - b, _CURVE_SHIFT * slope + lag_v
        at_rest = _NOISE_SHARE * curve_v * curve_v + shift_v * shift_v
        load, square = fast_v * fast_v + slow_v * slow_v, error_v * error_v
        share = _LEAST_UNSURE + sqrt(misfit) + _UNSURE_PER_R * abs(r - 1)
        if square > _GATE * (hph + at_rest + bias_v * bias_v + _MOST_MISFIT * load):
            correction = self._reject(model, rested_v, error_v, dt_s)
        else:
            both = load + at_rest  # a reading at rest says nothing of the misfit
            misfit += (min(_MOST_MISFIT, square / both) - misfit) * recent * load / both
            x[_MISFIT], x[_TREND_V] = misfit, trend_v + (error_v - trend_v) * recent
            repeats = _ERROR_MEMORY_S / dt_s if dt_s < _ERROR_MEMORY_S else 1
            noise = (at_rest + (_LEAST_MISFIT + misfit) * load) * repeats
            correction = self._correct(ph, hph + noise, error_v, bias_v)
        x[_DRIFT] = drift = drift - drift * recent + correction
        count = self._count + round(within(-1, change + correction, 1) * _FULL)
        self._count = count = 0 if count < 0 else count if count < _FULL else _FULL

        drop_v = max(1, r, s) * size_v + lag_v + _FAST_WEIGHT * abs(fast_v)
        unsure_v = share * drop_v + abs(b)
        if model.unknown_v:  # most curves are measured in a discharge, so a charge lies above them
            unsure_v += _UNKNOWN_UNSURE * model.unknown_v * (1 + x[-1])
        if cold > 0:
            unsure_v += _COLD_UNSURE * cold * rested_v
        # An error of the model cancels between two cells only as far as they are alike.
        unlike = min((size_v + lag_v) / slope, _MOST_SLOW) * abs(r + s - mean_factors)
        doubt = 2 * sqrt(p[ZZ])
        own_doubt = curve_v / slope + miss * (doubt + _UNLIKE_DOUBT * unlike)
        return count / _FULL, doubt, own_doubt, unsure_v, drift

    def _predict(self, passed: float, dt_s: float, bias_v: float, make: float) -> None:
        """P = F P F' + W. `passed` is the count over the step, in the profile's full charges."""
        x = p = self._numbers
        p[ZZ] += _Z_PER_S * dt_s
        if not passed:
            return
        moved = abs(passed)
        keep = 1 / (1 + moved / _BIAS_SPAN)
        x[_B] *= keep
        covariance.couple(p, Z, G, passed)
        covariance.fade(p, B, keep)
        wander = (_R_PER_CHARGE + _R_PER_MISFIT * x[_MISFIT]) * moved
        p[ZZ] += (_Z_PER_CHARGE + _Z_PER_MAKE * make * make) * moved
        p[GG] += _G_PER_CHARGE * moved
        p[RR] += wander * x[_R] * x[_R]
        p[SS] += wander * x[_S] * x[_S]
        p[BB] += bias_v * bias_v * (1 - keep * keep)

    def _widen(self, hz: float, hr: float, hs: float, surplus: float) -> None:
        """An error that stays on one side shows that P is too small. `surplus` is its square."""
        p = self._numbers
        bb, of_slow = p[BB], hs * hs
        wider = 1 + min(1, surplus / (hz * hz * p[ZZ] + hr * hr * p[RR] + of_slow * p[SS] + bb))
        p[ZZ] *= wider
        p[BB] = bb * wider
        if of_slow > bb:  # the pairs' drop is large enough to be the cause
            p[SS] *= wider

    def _reject(self, model: CellModel, rested_v: float, error_v: float, dt_s: float) -> float:
        """If it lasts it is no glitch, and z is read from the curve again. Returns z's change."""
        x = p = self._numbers
        x[_REJECTED_S] += dt_s
        if x[_REJECTED_S] <= _LONGEST_GLITCH_S:
            return 0
        jump = model.soc_at(rested_v + error_v) - model.soc_at(rested_v)
        x[_REJECTED_S] = 0
        p[ZZ] += min(_LOST_Z, jump * jump)
        return jump

    def _correct(self, ph: list[float], variance: float, error_v: float, bias_v: float) -> float:
        """x += K error, within what a cell can be. Returns the correction of z."""
        x, weighted = self._numbers, error_v / variance
        x[_G] = within(LEAST_G, x[_G] + ph[G] * weighted, MOST_G)
        x[_R] = within(0.3, x[_R] + ph[R] * weighted, 10)
        x[_S] = within(0.2, x[_S] + ph[S] * weighted, 10)
        x[_B] += ph[B] * weighted
        x[_REJECTED_S] = 0
        if not covariance.correct(self._numbers, ph, variance):
            self._restart(_LOST_Z, bias_v)
        return ph[Z] * weighted

    def _restart(self, zz: float, bias_v: float) -> None:
        p = self._numbers
        for place in range(BB):
            p[place] = 0
        p[ZZ], p[GG], p[BB] = zz, _START_G, bias_v * bias_v
        p[RR], p[RS], p[SS] = _START_R, _START_R, _START_R + _START_S

    def kept(self) -> tuple[float, ...]:
        """For a reset: z, its doubt, the hysteresis, the RC pairs' drop, b, g, r and s.

        Last is how much of the first variance of r and s is left.
        """
        x = p = self._numbers
        left = min(1, p[RR] / _START_R, p[SS] / (_START_R + _START_S))
        soc, doubt, g, r, s = self.state()
        return soc, min(2, doubt), x[-1], sum(x[_MEMORY:-2]), x[_B], g, r, s, left

    def recall(self, kept: list[float], with_charge: bool, risen_v: float) -> None:
        """The time since is unknown. But the voltage's change shows what is left of that drop."""
        x = p = self._numbers
        soc, doubt, lean, slow_v, bias_v, x[_G], x[_R], x[_S], left = kept
        for place in (RR, RS, SS):
            p[place] *= left + _RELEARN
        if with_charge:
            self._count, x[-1], x[_B] = int(_FULL * soc), lean, bias_v
            p[ZZ], x[_REJECTED_S] = doubt * doubt / 4 + _START_Z, 0
            if len(x) > _MEMORY + 2:  # the slowest pair
                x[-3] = within(min(0, slow_v), slow_v + risen_v / x[_S], max(0, slow_v))
