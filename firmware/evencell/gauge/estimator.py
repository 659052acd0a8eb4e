"""An extended Kalman filter that estimates one cell's state of charge.

A real cell never matches its profile exactly, so four of the five states describe how it differs.

    z   the state of charge, from 0 to 1
    g   the nominal capacity divided by the cell's true capacity
    r   the cell's series resistance divided by the profile's
    s   the resistance of the cell's RC pairs divided by the profile's
    b   the bias of the profile's open-circuit voltage (OCV) curve near z, in volts

    predict   z += g i dt / Q,  b decays as charge passes          P = F P F' + W
    measure   v = OCV(z) + r fast + s slow + b                     H = (dOCV/dz, 0, fast, slow, 1)
    correct   x += K (v_read - v),  K = P H' / (H P H' + N)        P = P - K H P

where `fast` and `slow` are the profile's drops across its series resistance and its RC pairs.

The process noise W and the measurement noise N are adaptive: both grow when the model has recently
fitted badly. The innovation is the voltage read less the voltage predicted. A reading with too
large an innovation is rejected as an outlier. The noise levels were chosen on the logs and the
simulated packs of docs/cells.md.

Charge is counted in "full charges": multiples of the cell's nominal capacity. A "doubt" is an
uncertainty in the state of charge, in the same unit.
"""

from array import array
from math import sqrt

from micropython import const

from evencell.gauge import covariance
from evencell.gauge.covariance import BB, GG, RR, RS, SS, ZZ, B, G, R, S, Z
from evencell.gauge.model import LEAST_G, MOST_G, CellModel, within

# z is stored as an integer, with this value for 1. A single-precision float would round away the
# change that a small current makes in one step.
_FULL = const(1_000_000_000)

# Indices in a cell's array. The covariance P comes first, then the states g, r, s and b, and then
# running statistics of the innovation.
_G = const(15)  # the nominal capacity divided by the true one
_R = const(16)  # the series resistance divided by the profile's
_S = const(17)  # the RC pairs' resistance divided by the profile's
_B = const(18)  # the error of the OCV curve, in volts
_MISFIT = const(19)  # the mean squared innovation, relative to the squared drop under load
_TREND_V = const(20)  # the running mean of the innovation
_MISS = const(21)  # the decaying peak of _TREND_V, scaled from 0 to 1
_DRIFT = const(22)  # the sum of the recent corrections of z
_REJECTED_S = const(23)  # for how long every reading has been rejected
_MEASURED_R = const(24)  # the last resistance that a stage measured
_MEMORY = const(25)  # from here on the array holds the model's states: see CellModel.at_rest()
_RECENT_S = const(70)  # the time constant of the running statistics

# The initial variances in P.
_START_Z = const(1e-4)  # z's least variance: a standard deviation of 1 percentage point
_LOST_Z = const(0.04)  # z's variance when nothing is known: a deviation of 20 percentage points
_START_G = const(0.06)  # a worn cell may hold only two thirds of its nominal capacity
_START_R = const(2)  # a worn cell may have four times the profile's resistance
_START_S = const(0.15)  # resistances rise together, so s starts as r plus this extra variance

# The process noise W: the variance that P gains per second, or per full charge that passes.
_Z_PER_S = const(1e-9)  # self-discharge, and the current sensor's offset
_Z_PER_CHARGE = const(1e-5)  # the current sensor's noise
# Cells of another make have a curve with another slope. This factor multiplies the square of
# CellModel.make_error().
_Z_PER_MAKE = const(0.33)
_G_PER_CHARGE = const(1.6e-5)  # the loss of capacity with wear
_R_PER_CHARGE = const(0.008)  # resistance varies with the state of charge
_R_PER_MISFIT = const(2.5)  # extra variance of r and s where the model fits badly
# The curve's voltage error b differs along the curve, so it fades over this share of a full charge.
_BIAS_SPAN = const(0.025)

# The measurement noise N: the variance of one voltage reading.
_CURVE_SHIFT = const(0.02)  # one reading gives z to within this much at best
_NOISE_SHARE = const(0.7)  # the share of the profile's error_v squared that is noise, and not b
_LEAST_MISFIT = const(1e-4)  # the model predicts the drop under load to 1 % at best
_MOST_MISFIT = const(0.16)  # the model predicts the drop under load to 40 % at worst
# The model's error stays correlated for this long, so more frequent readings each weigh less.
_ERROR_MEMORY_S = const(12)
_MEASURED_R_VARIANCE = const(0.0025)  # a stage measures a resistance to 5 %

_GATE = const(9)  # an innovation beyond three standard deviations is an outlier (3 squared)
_LONGEST_GLITCH_S = const(60)
_RELEARN = const(0.002)  # after a reset, r and s regain this share of their initial variance

# Terms of `unsure_v`: errors of the model that the filter cannot observe, so P leaves them out.
# A steady error in the drop under load looks like a change of charge. So this share of the drop
# stays uncertain even where the model fits well.
_LEAST_UNSURE = const(0.06)
_UNSURE_PER_R = const(0.1)  # a cell with an unusual resistance is unusual in other ways too
_FAST_WEIGHT = const(0.4)  # the fast drop is better known, as each step in current measures it
_UNKNOWN_UNSURE = const(0.75)  # the weight of `unknown_v`, for a profile that gives no hysteresis
# At 0 C a cell may rest 0.4 % off its curve. This factor multiplies `cold` (see step()) times
# the rested voltage.
_COLD_UNSURE = const(12)

# Terms of `own_doubt`: the uncertainty of this cell's z relative to the other cells.
# A mean innovation of this share of the profile's error_v shows that the filter is not tracking the
# cell.
_FULL_MISS = const(0.6)
_UNLIKE_DOUBT = const(0.6)  # the weight of the gap between this cell's slow drop and the pack's
_MOST_SLOW = const(0.3)  # the slow drop counts as at most this share of a full charge


class Estimator:
    """The filter of one cell.

    The covariance P and the state x share one array, as a separate float takes four times the heap.
    """

    def __init__(self, soc: float, doubt: float, memory: "array[float]", bias_v: float) -> None:
        """Start at `soc`, with the uncertainty `doubt`. `memory` holds the model's states.

        `bias_v` is the standard deviation of b.
        If the very first reading is an outlier, z is read from the curve again at once.
        """
        self._count = int(_FULL * soc)
        self._numbers = x = array("f", [0] * _MEMORY) + memory
        x[_G] = x[_R] = x[_S] = x[_MEASURED_R] = 1
        x[_MISFIT], x[_MISS], x[_REJECTED_S] = _MOST_MISFIT, 0.5, _LONGEST_GLITCH_S
        self._restart(min(_LOST_Z, _START_Z + doubt * doubt / 4), bias_v)

    def soc(self) -> float:
        return self._count / _FULL

    def lean(self) -> float:
        """The hysteresis state: 1 after a long charge, and -1 after a long discharge."""
        return self._numbers[-1]

    def state(self) -> tuple[float, float, float, float, float]:
        """Return z, two standard deviations of z, g, r and s."""
        x = p = self._numbers
        return self.soc(), 2 * sqrt(p[ZZ]), x[_G], x[_R], x[_S]

    def hint(self, measured: float, model: CellModel, cold: float) -> None:
        """Correct r and s with a series resistance that the power stage has measured.

        `measured` is a multiple of the model's resistance at 25 C.

        A value is used only when it changes. P is not reduced, because step() sees the same
        readings and they must not count twice.
        """
        x = p = self._numbers
        if abs(measured - x[_MEASURED_R]) > 1e-4:
            error = (measured / model.series_factor(cold) - x[_R]) / (p[RR] + _MEASURED_R_VARIANCE)
            x[_R] += p[RR] * error
            x[_S] += p[RS] * error
            x[_MEASURED_R] = measured

    def rebase(self, model: CellModel) -> None:
        """Move the bias b into z. This is for a pack through which no charge has passed yet.

        Until charge passes, b and z cannot be told apart, so a relaxing voltage is attributed to z.
        """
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
        """Predict over `dt_s`, and correct the estimate with the voltage reading `volts`.

        `reading_a` is the current that flowed while `volts` was read. `passed` is the charge since
        the last step, in full charges.

        `cold` is 1/T - 1/298.15 K, and `mean_factors` is the pack's mean of r + s. Returns:

        z          the state of charge
        doubt      two standard deviations of z
        own_doubt  the uncertainty of z relative to the other cells, without their common error
        unsure_v   how large the model's error in this voltage may be
        drift      the sum of the recent corrections of z
        """
        x = p = self._numbers
        curve_v = model.error_v
        change, mean_a = x[_G] * passed, passed * model.capacity_as / dt_s
        rested_v, slope, fast_v, slow_v, lag_v, rise, bias_v, make = model.step(
            x, self._count / _FULL + change, change, mean_a, dt_s, reading_a, cold
        )
        self._predict(passed, dt_s, bias_v, make)
        r, s, b, misfit, trend_v, miss, drift = x[_R:_REJECTED_S]
        # Near full, a lead-acid cell's charging polarisation rises steeply with z, which adds to
        # the slope dv/dz.
        hz = slope + s * rise if rise > 0 else slope
        recent = dt_s / _RECENT_S if dt_s < _RECENT_S else 1
        self._widen(hz, fast_v, slow_v, 2 * recent * trend_v * trend_v)
        x[_MISS] = miss = within(miss - miss * recent, abs(trend_v) / (_FULL_MISS * curve_v), 1)
        ph = covariance.times(p, hz, fast_v, slow_v)
        hph = abs(hz * ph[Z] + fast_v * ph[R] + slow_v * ph[S] + ph[B])

        # Work out the innovation `error_v`, and the parts of its variance N: one that is present at
        # rest, and one that grows with the load.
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
        # Most curves are measured in a discharge, so a charging cell reads higher.
        if model.unknown_v:
            unsure_v += _UNKNOWN_UNSURE * model.unknown_v * (1 + x[-1])
        if cold > 0:
            unsure_v += _COLD_UNSURE * cold * rested_v
        # An error of the model cancels between two cells only as far as their resistances match.
        unlike = min((size_v + lag_v) / slope, _MOST_SLOW) * abs(r + s - mean_factors)
        doubt = 2 * sqrt(p[ZZ])
        own_doubt = curve_v / slope + miss * (doubt + _UNLIKE_DOUBT * unlike)
        return count / _FULL, doubt, own_doubt, unsure_v, drift

    def _predict(self, passed: float, dt_s: float, bias_v: float, make: float) -> None:
        """The prediction step, P = F P F' + W. `passed` is the charge counted, in full charges."""
        x = p = self._numbers
        p[ZZ] += _Z_PER_S * dt_s
        if not passed:
            return
        moved = abs(passed)
        keep = 1 / (1 + moved / _BIAS_SPAN)
        x[_B] *= keep
        covariance.couple(p, Z, G, passed)
        covariance.fade(p, B, keep)
        random_walk = (_R_PER_CHARGE + _R_PER_MISFIT * x[_MISFIT]) * moved
        p[ZZ] += (_Z_PER_CHARGE + _Z_PER_MAKE * make * make) * moved
        p[GG] += _G_PER_CHARGE * moved
        p[RR] += random_walk * x[_R] * x[_R]
        p[SS] += random_walk * x[_S] * x[_S]
        p[BB] += bias_v * bias_v * (1 - keep * keep)

    def _widen(self, hz: float, hr: float, hs: float, surplus: float) -> None:
        """Inflate P when the innovation keeps one sign, which shows that P is too small.

        `surplus` is the variance to add to the predicted voltage. It grows with the square of the
        mean innovation. One step can at most double a variance.
        """
        p = self._numbers
        bb, of_slow = p[BB], hs * hs
        wider = 1 + min(1, surplus / (hz * hz * p[ZZ] + hr * hr * p[RR] + of_slow * p[SS] + bb))
        p[ZZ] *= wider
        p[BB] = bb * wider
        if of_slow > bb:  # the RC pairs' drop is large enough to explain the innovation
            p[SS] *= wider

    def _reject(self, model: CellModel, rested_v: float, error_v: float, dt_s: float) -> float:
        """Handle an outlier, and return the correction of z.

        A brief outlier is ignored. If outliers persist, the estimate must be wrong, so z is read
        from the curve again.
        """
        x = p = self._numbers
        x[_REJECTED_S] += dt_s
        if x[_REJECTED_S] <= _LONGEST_GLITCH_S:
            return 0
        jump = model.soc_at(rested_v + error_v) - model.soc_at(rested_v)
        x[_REJECTED_S] = 0
        p[ZZ] += min(_LOST_Z, jump * jump)
        return jump

    def _correct(self, ph: list[float], variance: float, error_v: float, bias_v: float) -> float:
        """Apply x += K error, keeping g, r and s plausible. Returns the correction of z."""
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
        """Return the values to save across a reset.

        They are z, its doubt, the hysteresis state, the RC pairs' drop, b, g, r, s, and the share
        of the initial variance of r and s that is left.
        """
        x = p = self._numbers
        left = min(1, p[RR] / _START_R, p[SS] / (_START_R + _START_S))
        soc, doubt, g, r, s = self.state()
        return soc, min(2, doubt), x[-1], sum(x[_MEMORY:-2]), x[_B], g, r, s, left

    def recall(self, kept: list[float], with_charge: bool, risen_v: float) -> None:
        """Restore the values from kept(). Without `with_charge`, restore only g, r and s.

        The time spent switched off is unknown. But `risen_v`, the rise in voltage since the save,
        shows how much of the RC pairs' drop has relaxed.
        """
        x = p = self._numbers
        soc, doubt, lean, slow_v, bias_v, x[_G], x[_R], x[_S], left = kept
        for place in (RR, RS, SS):
            p[place] *= left + _RELEARN
        if with_charge:
            self._count, x[-1], x[_B] = int(_FULL * soc), lean, bias_v
            p[ZZ], x[_REJECTED_S] = doubt * doubt / 4 + _START_Z, 0
            if len(x) > _MEMORY + 2:  # give the remaining drop to the last RC pair, the slowest
                x[-3] = within(min(0, slow_v), slow_v + risen_v / x[_S], max(0, slow_v))
