"""The circuit of plants/cell.py as a least-squares problem.

Coulomb counting gives the state of charge. A few parameters, called the circuit's `shape`, are
nonlinear. With those and the time constants fixed, the voltage is linear in every table's entries,
and the best entries are the answer to one non-negative least-squares problem.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import nnls

from host_sim.analysis import Column
from host_sim.fitting.samples import LAG_TAUS_S, TAUS_S, WIDTHS_PCT, Index, Samples

LEAST_RISE_V = 1e-4  # from each point of the curve to the next
_END_SLOPE = 0.2  # the least slope at the curve's ends, as a share of its mean slope
# Regularisation weights: on the curve's bends, on changes in resistance, and on an RC pair's drop.
_BEND_COST, _CHANGE_COST, _PAIR_COST = 0.01, 0.001, 0.001
_USUAL_MISS_V, _USUAL_MISS = 0.005, 0.5  # the typical residual: at rest, and as a share of the drop
_WORTH = 0.99  # an extra circuit element must bring the error down to this share
USUAL_K = 3000  # a typical Arrhenius activation temperature, in kelvin
_ACTIVATION_COST_V = 0.001  # the penalty for an activation of twice USUAL_K
_LAG_COST_V = 0.005  # the penalty for a surface charge that is a full charge from the mean

# A name that ends in _k is an activation temperature. Without bend_a there is no charge transfer,
# without lag_tau_s no diffusion, and without width_pct no hysteresis.
Shape = dict[str, float]


def worth_it(error_v: float, simpler_v: float, least_v: float) -> bool:
    """True if a circuit's error beats a simpler one's by both _WORTH and `least_v` RMS."""
    return bool(np.hypot(error_v, least_v) < _WORTH * simpler_v)


def pair_k(shape: Shape, tau_s: float) -> float:
    """An RC pair's activation temperature lies between the fastest pair's and the slowest's."""
    ends = [shape.get(name, shape.get("series_k", 0)) for name in ("fast_k", "slow_k")]
    return float(np.interp(np.log(tau_s), np.log([TAUS_S[0], TAUS_S[-1]]), ends))


def lag_s(shape: Shape, soc_pct: Column) -> Column:
    """The diffusion lag at each state of charge.

    It fades to 0 towards full, or a charge would push the surface past the curve's steep end.
    """
    return np.interp(soc_pct, [80, 100], [shape["lag_s"], 0])


class Solution(NamedTuple):
    shape: Shape
    pairs: tuple[int, ...]  # for each RC pair, its index among the time constants that were tried
    error_v: float
    ocv_v: Column
    hysteresis_v: float
    ohms: Column  # a table each for the series resistance, any charge transfer, and every RC pair
    misses_v: Column  # the weighted residual of each row, and then of each penalty


class Problem:
    def __init__(
        self,
        samples: Samples,
        points: Column,
        taus_s: list[int],
        capacity_ah: float,
        least_ohm: float,
    ) -> None:
        """`least_ohm` bounds the series resistance, which the plants and the firmware divide by."""
        self.taus_s = taus_s
        self.samples, self.points, self._capacity_ah = samples, points, capacity_ah
        self._weights = samples.weights / np.linalg.norm(samples.weights)
        self._trust = np.ones(len(self._weights))
        # A cell is never flat next to full or empty, though a sparse log may allow it.
        at_end = (points[1:] <= 4) | (points[:-1] >= 97)
        end_rises_v = at_end * np.diff(points) * _END_SLOPE * np.ptp(samples.volts) / 100
        self._least_rises_v = np.maximum(LEAST_RISE_V, end_rises_v)
        loaded = abs(samples.amps) > 0.01 * abs(samples.amps).max()
        self.typical_a = float(np.sqrt(np.mean(samples.amps[loaded] ** 2)))
        self._least_ohm = least_ohm

    def thinned(self, most_rows: int) -> "Problem":
        stride = -(-len(self._trust) // most_rows)
        rows = self.samples.every(stride)
        thin = Problem(rows, self.points, self.taus_s, self._capacity_ah, self._least_ohm)
        thin._trust, thin.typical_a = self._trust[::stride], self.typical_a
        thin._least_rises_v = self._least_rises_v
        return thin

    def distrust(self, solution: Solution) -> None:
        """Down-weight outliers, such as the plunge at empty, in later solutions."""
        weights = self._weights * self._trust
        misses = abs(solution.misses_v[: len(weights)]) / np.maximum(weights, 1e-12)
        drops_v = self.samples.volts - np.interp(self.samples.soc_pct, self.points, solution.ocv_v)
        usual_v = max(_USUAL_MISS_V, 3 * np.median(misses)) + _USUAL_MISS * abs(drops_v)
        self._trust = 1 / np.hypot(1, misses / usual_v)

    def solve(self, shape: Shape, pairs: tuple[int, ...] | None = None) -> Solution:
        """Solve for the tables with these RC pairs, or else with the best choice of pairs."""
        offered = range(len(self.taus_s)) if pairs is None else pairs
        system = self._system(shape, list(offered))
        products, size = system.T @ system, self.samples.shares.shape[1]
        fixed = len(products) - 1 - size * len(offered)

        def attempt(chosen: tuple[int, ...]) -> tuple[float, tuple[int, ...], Index, Column]:
            used = np.concatenate(
                [np.arange(fixed), *(fixed + size * k + np.arange(size) for k in chosen)]
            )
            root = cholesky(products[np.ix_(used, used)] + 1e-12 * np.eye(len(used)))
            target = solve_triangular(root, products[used, -1], trans="T")
            unknowns, error = nnls(root, target, maxiter=50 * len(used))
            left = max(0, products[-1, -1] - target @ target)
            return float(np.sqrt(error**2 + left)), chosen, used, unknowns

        best = attempt(() if pairs is None else tuple(range(len(pairs))))
        for count in range(1, min(3, len(offered)) + 1) if pairs is None else ():
            rival = min(map(attempt, combinations(range(len(offered)), count)))
            if worth_it(rival[0], best[0], 0.0002):
                best = rival
        error_v, chosen, used, unknowns = best
        count = len(self.points)
        ohms = unknowns[count + 3 :].reshape(-1, size) / self.typical_a
        ohms[0] += self._least_ohm
        return Solution(
            shape,
            tuple(offered[k] for k in chosen),
            error_v,
            np.cumsum(unknowns[:count] + np.r_[0, self._least_rises_v]),
            float(unknowns[count]),
            ohms,
            system[:, used] @ unknowns - system[:, -1],
        )

    def _system(self, shape: Shape, pairs: list[int]) -> Column:
        """A column for each unknown, in volts, and a last column with the voltage they must sum to.

        A pair's voltage is scaled for the present temperature, which changes far more slowly.
        """
        rows, points, thermal = self.samples, self.points, "slow_k" in shape

        def factor(name: str) -> Column:
            return np.exp(shape.get(name, shape.get("series_k", 0)) * rows.cold)

        surface_pct = rows.soc_pct
        if "lag_tau_s" in shape:
            lagging_a = _between(rows.lagging_a, LAG_TAUS_S, shape["lag_tau_s"]) * factor("lag_k")
            surface_pct = (
                surface_pct + lag_s(shape, rows.soc_pct) * lagging_a / 36 / self._capacity_ah
            )
        # The curve's unknowns are its first voltage and its rises, so the curve cannot fall.
        inner = np.ones(len(points) - 2)
        ramps = (surface_pct[:, None] - points[:-1]) / np.diff(points)
        ramps = ramps.clip(np.r_[-np.inf, 0 * inner], np.r_[inner, np.inf])
        lean = 0 * rows.amps
        if "width_pct" in shape:
            lean = _between(rows.leans, WIDTHS_PCT, shape["width_pct"])
        # A cold cell may rest off the curve. This term absorbs the offset, so that no RC pair is
        # fitted to it. The term is not written to the profile.
        warmth = 2000 * rows.cold * thermal
        series_a = [factor("series_k") * rows.amps]
        if bend_a := shape.get("bend_a"):
            series_a.append(bend_a * np.arcsinh(factor("transfer_k") * rows.amps / bend_a))
        colds = [np.exp(pair_k(shape, self.taus_s[k]) * rows.cold) / self.typical_a for k in pairs]
        system = np.column_stack(
            [
                np.ones(len(ramps)),
                ramps,
                lean,
                *(sign * warmth for sign in (1, -1)),
                *(rows.shares * (amps / self.typical_a)[:, None] for amps in series_a),
                *(rows.pairs[:, k] * cold[:, None] for k, cold in zip(pairs, colds, strict=True)),
                rows.volts - ramps @ self._least_rises_v - self._least_ohm * series_a[0],
            ]
        )
        system *= (self._weights * self._trust)[:, None]
        costs = self._costs(len(series_a), len(pairs))
        lag = shape.get("lag_s", 0) * self.typical_a / 3600 / self._capacity_ah
        unusual = [shape[name] / USUAL_K - 1 for name in shape if name.endswith("_k") and thermal]
        costs[-1, -1] = np.hypot(_LAG_COST_V * lag, _ACTIVATION_COST_V * np.linalg.norm(unusual))
        return np.vstack([system, costs])

    def _costs(self, series: int, pairs: int) -> Column:
        """The regularisation rows. They favour a smooth curve, even resistances and small drops."""
        widths, each = np.diff(self.points), np.eye(self.samples.shares.shape[1])
        bends = np.diff(np.diag(1 / widths), axis=0) * np.minimum(widths[1:], widths[:-1])[:, None]
        even = _CHANGE_COST * np.diff(each, axis=0)
        small = np.vstack([even, _PAIR_COST * each])
        blocks = [
            0,
            _BEND_COST * bends,
            _PAIR_COST * np.eye(3),
            *[even] * series,
            *[small] * pairs,
            0,
        ]
        return np.asarray(block_diag(*blocks))


def _between(columns: Column, axis: Column, value: float) -> Column:
    """Interpolate between the columns, which belong to the points of a geometric axis."""
    shares = [np.interp(np.log(value), np.log(axis), one) for one in np.eye(len(axis))]
    return columns @ shares
