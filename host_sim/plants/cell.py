"""One cell or block as a Thevenin circuit. Charge current is positive.

v = OCV(z + a L(z) j / Q) + M h + a R0(z) i + Rt(z) b asinh(a i / b) + sum(v_k)

Q dz/dt = i - leak                   the charge
tau dj/dt = i - j                    diffusion: the surface runs ahead of the bulk
dh/|dz| = (sign(i) - h) / width      the hysteresis h lies between -1 and 1
tau_k dv_k/dt = a R_k(z) i - v_k     the RC pairs
C dT/dt = (v - OCV) i + OCV leak - (T - T_air) / R_th
a = exp(E (1 / T - 1 / 298.15 K))    each part may have its own E
"""

from bisect import bisect_right
from math import asinh, copysign, exp
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Profile = dict[str, Any]
_Celsius = TypeVar("_Celsius", float, NDArray[np.float64])

_MONTH_S = 30 * 86400
_ZERO_C = 273.15
_USUAL_PER_K = 1 / (25 + _ZERO_C)
_FAR_PCT = 1e4  # no run reaches a charge this far from the curve


def coldness(temp_c: _Celsius) -> _Celsius:
    """1/T - 1/298.15 K. An Arrhenius factor is exp(activation_k * coldness)."""
    return 1 / (temp_c + _ZERO_C) - _USUAL_PER_K


def whole_curve(profile: Profile) -> tuple[list[float], list[float]]:
    """The charge in percent and the rested voltage, carried on past both ends of the curve.

    The curve passes through the profile's `beyond` points, and is flat after them. On a side with
    no such points it keeps its last slope, down to 0 V.
    """
    curve, beyond = profile["curve"], profile.get("beyond", {"soc_pct": [], "ocv_v": []})
    soc, volts = (sorted(curve[key] + beyond[key]) for key in ("soc_pct", "ocv_v"))
    if soc[0] == 0:
        soc, volts = [-volts[0] * soc[1] / (volts[1] - volts[0]), *soc], [0.0, *volts]
    slope = (volts[-1] - volts[-2]) / (soc[-1] - soc[-2]) if soc[-1] == 100 else 0
    far_v = volts[-1] + slope * (_FAR_PCT - soc[-1])
    return [-_FAR_PCT, *soc, _FAR_PCT], [volts[0], *volts, far_v]


class Cell:
    """To the circuit around it, a cell is `emf_v` behind `ohms`."""

    # The attributes that step() uses most. CPython finds slots faster, once there are over 30
    # attributes.
    __slots__ = (
        *("emf_v", "ohms", "volts", "volts_per_as", "soc", "temp_c", "ambient_c", "members"),
        *("charge_as", "capacity_as", "drain_a", "protector_a", "_leak_a", "_self_discharge_a"),
        *("_segment", "_pair_v", "_activation_k", "_lag_tau_s", "_bend_a", "_lean", "_intact"),
        *("_hysteresis_v", "_hysteresis_width", "_cooling_w_per_k", "_heat_j_per_k", "__dict__"),
    )

    def __init__(
        self,
        profile: Profile,
        capacity_ah: float,
        soc_pct: float,
        ambient_c: float = 25,
        capacity_pct: float = 100,
        resistance_pct: float = 100,
        speed_up: float = 1,
        self_discharge_pct: float = 0,
    ) -> None:
        """The profile is scaled to `capacity_ah` as if cells were joined in parallel.

        With `speed_up`, the cell lives that much faster: its capacity and time constants shrink.
        `self_discharge_pct` is the charge that it loses in a month.
        """
        self._gasses = profile["chemistry"] == "lead-acid"
        size = capacity_ah / profile["capacity_ah"]
        scale = resistance_pct / 100 / size
        curve, thermal = profile["curve"], profile["thermal"]
        axis_pct, self._ocv_v = whole_curve(profile)

        def along_axis(ohms: list[float]) -> list[float]:
            table: list[float] = (scale * np.interp(axis_pct, curve["soc_pct"], ohms)).tolist()
            return table

        def activation_k(part: Profile) -> float:
            return float(part.get("activation_k", thermal.get("activation_k", 0)))

        self._axis = [pct / 100 for pct in axis_pct]
        self._r0_ohm = along_axis(curve["r0_ohm"])
        self._rc = [
            (p["tau_s"] / speed_up, along_axis(p["r_ohm"]), p["charge_only"], activation_k(p))
            for p in profile["rc"]
        ]
        zeros = [0] * len(curve["soc_pct"])
        transfer = profile.get("transfer", {"bend_a": 0, "r_ohm": zeros})
        self._transfer_ohm = along_axis(transfer["r_ohm"])
        self._bend_a: float = transfer["bend_a"] * size
        self._transfer_k = activation_k(transfer)
        diffusion = profile.get("diffusion", {"tau_s": 0, "lag_s": zeros})
        self._lag_per_a = along_axis(
            [s / 3600 / profile["capacity_ah"] for s in diffusion["lag_s"]]
        )
        self._lag_tau_s: float = diffusion["tau_s"] / speed_up
        self._lag_k = activation_k(diffusion)
        self._lagging_a = 0.0  # j in the equations above
        self._pair_v = [0.0] * len(self._rc)
        self._hysteresis_v = float(curve.get("hysteresis_v", 0))
        self._hysteresis_width: float = curve.get("hysteresis_pct", 5) / 100
        self._lean = 0.0  # the hysteresis state h
        self._activation_k = activation_k(thermal)
        self._heat_j_per_k = thermal["capacity_j_per_k"] * size / speed_up
        self._cooling_w_per_k = size / thermal["resistance_k_per_w"]
        self.capacity_as = capacity_ah * 36 * capacity_pct / speed_up
        self._self_discharge_a = capacity_ah * 0.36 * capacity_pct * self_discharge_pct / _MONTH_S
        self.soc = soc_pct / 100
        self._segment = self._segment_at(self.soc)
        self.members = [self]  # the single cells that it consists of
        self.ambient_c = self.temp_c = float(ambient_c)
        self.charge_as = 0.0  # all that has passed the terminals
        self.drain_a = 0.0  # into a standing load, which `emf_v` allows for
        self.protector_a = 0.0  # the protector's drain: too small to move the voltage, but constant
        self.emf_v = self.ohms = self.volts = 0.0
        self.volts_per_as = 0.0  # how quickly a change of current moves `emf_v`
        self._leak_a = 0.0
        self._intact = 1.0  # a factor on its voltage, for the faults
        self.step(0.0, 0.0)

    def step(self, amps: float, dt_s: float) -> None:
        """Advance by `dt_s` at this mean current. In full lead-acid, excess charge makes gas."""
        drain_a, capacity_as, soc, temp_c = self.drain_a, self.capacity_as, self.soc, self.temp_c
        amps -= drain_a
        self.charge_as += amps * dt_s
        if soc > 0.0:
            leak_a = self._leak_a
            lost_a = leak_a + self._self_discharge_a + self.protector_a
        else:
            leak_a, lost_a = 0.0, self.protector_a if self.volts > 0.0 else 0.0
        soc += (amps - lost_a) * dt_s / capacity_as
        self.soc = soc = 1.0 if soc > 1.0 and self._gasses else soc
        segment = self._segment
        if soc < segment[0] or soc > segment[1]:
            segment = self._segment = self._segment_at(soc)
        from_soc, to_soc, ocv_v, ocv_rise_v, ohms, ohms_rise, transfer, lag, pairs = segment
        width = to_soc - from_soc
        along = (soc - from_soc) / width
        ocv_v += ocv_rise_v * along
        hysteresis_v, lean = self._hysteresis_v, self._lean
        if amps != 0.0 and hysteresis_v != 0.0:
            side = 1.0 if amps > 0.0 else -1.0
            moved = side * amps * dt_s / capacity_as
            self._lean = lean = side + (lean - side) * exp(-moved / self._hysteresis_width)
        cold = 1.0 / (temp_c + _ZERO_C) - _USUAL_PER_K  # coldness(), without the call
        if self._lag_tau_s:
            per_a = exp(self._lag_k * cold) * (lag[0] + lag[1] * along)
            emf_v, volts_per_as = self._surface(amps, dt_s, per_a)
        else:
            emf_v, volts_per_as = ocv_v, ocv_rise_v / width / capacity_as
        emf_v += hysteresis_v * lean
        usual_k, pair_v = self._activation_k, self._pair_v
        usual = exp(usual_k * cold)
        for k, tau_s, pair_ohms, pair_rise, charge_only, activation_k in pairs:
            factor = usual if activation_k == usual_k else exp(activation_k * cold)
            pair_ohms = factor * (pair_ohms + pair_rise * along)
            settled_v = 0.0 if charge_only and amps < 0.0 else pair_ohms * amps
            pair_v[k] = volts = settled_v + (pair_v[k] - settled_v) * exp(-dt_s / tau_s)
            emf_v += volts
            volts_per_as += pair_ohms / tau_s
        self.volts_per_as = volts_per_as
        ohms = usual * (ohms + ohms_rise * along)
        if self._bend_a:  # add the charge-transfer drop as an equivalent resistance at this current
            factor = exp(self._transfer_k * cold)
            bent = factor * amps / self._bend_a
            ohms += (
                factor * (transfer[0] + transfer[1] * along) * (asinh(bent) / bent if bent else 1)
            )
        self.ohms = ohms
        shown_v, drop_v = emf_v * self._intact, ohms * amps
        self.emf_v = shown_v - ohms * drain_a
        self.volts = shown_v + drop_v
        cooling_w = (temp_c - self.ambient_c) * self._cooling_w_per_k
        heat_w = (emf_v + drop_v - ocv_v) * amps + ocv_v * leak_a - cooling_w
        self.temp_c = temp_c + heat_w * dt_s / self._heat_j_per_k

    def _segment_at(self, soc: float) -> tuple[Any, ...]:
        """The bounds of the curve's segment at `soc`, and each table's start and rise across it."""
        n = bisect_right(self._axis, soc, 1, len(self._axis) - 1)

        def line(table: list[float]) -> tuple[float, float]:
            return table[n - 1], table[n] - table[n - 1]

        pairs = [(k, tau_s, *line(ohms), *rest) for k, (tau_s, ohms, *rest) in enumerate(self._rc)]
        drops = *line(self._r0_ohm), line(self._transfer_ohm), line(self._lag_per_a)
        return *self._axis[n - 1 : n + 1], *line(self._ocv_v), *drops, pairs

    def _surface(self, amps: float, dt_s: float, per_a: float) -> tuple[float, float]:
        """Step the diffusion. Returns the surface's OCV, and its volts per ampere-second."""
        self._lagging_a = amps + (self._lagging_a - amps) * exp(-dt_s / self._lag_tau_s)
        axis, ocv_v, surface = self._axis, self._ocv_v, self.soc + per_a * self._lagging_a
        n = bisect_right(axis, surface, 1, len(axis) - 1)
        slope = (ocv_v[n] - ocv_v[n - 1]) / (axis[n] - axis[n - 1])
        per_as = 1 / self.capacity_as + per_a / self._lag_tau_s
        return ocv_v[n] + slope * (surface - axis[n]), slope * per_as

    def come_off(self, amps: float) -> None:
        """Set the states as if this current had flowed for long, and had only just stopped."""
        before = self.soc, self.temp_c, self.charge_as, self.capacity_as
        self.capacity_as = float("inf")
        self.step(amps, 1e9)
        self.soc, self.temp_c, self.charge_as, self.capacity_as = before
        self._lean = copysign(1, amps)
        self.step(0.0, 0.0)

    def add_charge(self, points: float) -> None:
        """Move the state of charge by this many percentage points, to within 0 to 100 %."""
        self.soc = min(1, max(0, self.soc + points / 100))
        self.step(0.0, 0.0)

    def short(self) -> None:
        """Short the cell. Only its terminal voltage changes: the inside is not modelled."""
        self._intact = 5 / 6 if self._gasses else 0.01
        self.step(0.0, 0.0)

    def lift_to(self, emf_v: float) -> None:
        self._intact *= emf_v / self.emf_v
        self.step(0.0, 0.0)

    def restore(self) -> None:
        """Undo short() and lift_to()."""
        self._intact = 1.0
        self.step(0.0, 0.0)

    def leak(self, amps: float) -> None:
        self._leak_a = amps
