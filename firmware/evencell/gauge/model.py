"""The firmware's equivalent-circuit model of a cell, built from its profile."""

from array import array
from math import asinh, exp

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence

    Expected = tuple[float, float, float, float, float, float, float, float]

LEAST_G, MOST_G = 0.6, 2.5  # the limits of g, the nominal capacity divided by the true one
# The largest drain that may bypass the current sensors, in full charges a second (1.1 % an hour).
WORST_DRAIN = 3e-6

# The hysteresis to allow for if a profile gives none: LiFePO4's, as a share of the voltage.
_UNKNOWN_HYSTERESIS = const(0.007)
_LASTING_C_RATE = const(0.5)  # the strongest sustained load; anything more is taken for a pulse
_LASTING_S = const(600)
_AGED_FACTOR = const(1.5)  # an aged cell's resistance, as a multiple of the profile's


class CellModel:
    """A profile's equivalent circuit, scaled to a capacity. See `speed_up` in the board file.

    The tables are shared with the profile, not copied, to save heap. docs/formats.md describes the
    circuit.
    """

    def __init__(self, profile: "dict[str, Any]", capacity_ah: float, speed_up: float = 1) -> None:
        curve = profile["curve"]
        self._scale: float = profile["capacity_ah"] / capacity_ah
        self.speed_up = speed_up
        self.capacity_as = capacity_ah * 3600
        self.per_mas = speed_up / self.capacity_as / 1000  # full charges in an ampere-millisecond
        self.soc = array("f", [pct / 100 for pct in curve["soc_pct"]])
        self.ocv_v: list[float] = curve["ocv_v"]
        self.error_v: float = curve["error_v"]
        self._make_error_pct: list[float] | None = curve.get("make_error_pct")
        self.hysteresis_v: float = curve.get("hysteresis_v", 0)
        self.hysteresis_width: float = curve.get("hysteresis_pct", 5) / 100
        # Hysteresis that the profile does not describe may still be there.
        self.unknown_v = 0 if "hysteresis_v" in curve else _UNKNOWN_HYSTERESIS * self.rested_v(0.5)
        self._ohms: list[float] = curve["r0_ohm"]
        self._activation_k: float = profile["thermal"].get("activation_k", 0)

        def part(table: "dict[str, Any] | None", *keys: str) -> "Any":
            """Return the table's values for these keys, followed by its activation_k."""
            if table is None:
                return None
            return tuple(
                [table[key] for key in keys] + [table.get("activation_k", self._activation_k)]
            )

        self._pairs = [part(pair, "tau_s", "r_ohm", "charge_only") for pair in profile["rc"]]
        self._transfer = part(profile.get("transfer"), "bend_a", "r_ohm")
        self._diffusion = part(profile.get("diffusion"), "tau_s", "lag_s")
        series = self._ohms
        # Add the charge-transfer resistance at a typical load. It is nonlinear, and can be far
        # higher at a small current.
        if self._transfer:
            bent = _LASTING_C_RATE * profile["capacity_ah"] / self._transfer[0]
            series = [r0 + rt * asinh(bent) / bent for r0, rt in zip(series, self._transfer[1])]
        self.series_ohm = self._scale * sorted(series)[len(series) >> 1]  # at 25 C

    def series_factor(self, cold: float) -> float:
        """The ratio of the series resistance at this temperature to its value at 25 C.

        Both are taken at half charge and a small current. `cold` is 1/T - 1/298.15 K.
        """
        n = len(self._ohms) >> 1
        _, table, kelvin = self._transfer or (0, self._ohms, self._activation_k)
        r0, rt = self._ohms[n], table[n]
        factor: float = (r0 * exp(self._activation_k * cold) + rt * exp(kelvin * cold)) / (r0 + rt)
        return factor

    def at_rest(self) -> "array[float]":
        """The model's states for a fully rested cell, which step() takes as `memory`.

        They are each RC pair's voltage, the filtered current that drives diffusion, and the
        hysteresis state h. step() indexes them from the end, so they may be the tail of a longer
        array.
        """
        return array("f", [0] * (len(self._pairs) + 2))

    def step(
        self,
        memory: "array[float]",
        soc: float,
        change: float,
        amps: float,
        dt_s: float,
        reading_a: float,
        cold: float,
    ) -> "Expected":
        """Advance the states in `memory` by `dt_s`, and predict the parts of the cell's voltage.

        The mean current `amps` has moved the state of charge by `change`, to `soc`. `reading_a` is
        the current at the moment of the voltage reading. Returns:

        rested_v  the open-circuit voltage at the surface state of charge, with hysteresis
        slope     the slope of the open-circuit voltage curve at that point
        fast_v    the drop of `reading_a` across the series resistances
        slow_v    the polarisation voltage across the RC pairs
        lag_v     how far diffusion has moved rested_v, as a magnitude
        rise      the extra slope from the RC pairs that act only while charging
        bias_v    the typical error of rested_v
        make      see make_error()
        """
        side = 1 if amps > 0 else -1
        memory[-1] = h = side + (memory[-1] - side) * exp(-abs(change) / self.hysteresis_width)
        own_a, reading_a, axis = amps * self._scale, reading_a * self._scale, self.soc
        n, along = locate(axis, soc)
        fast_v = slow_v = rise = lag = 0.0
        if reading_a:
            fast_v = exp(self._activation_k * cold) * between(self._ohms, n, along) * reading_a
            if self._transfer:
                bend_a, ohms, kelvin = self._transfer
                bent_a = bend_a * asinh(exp(kelvin * cold) * reading_a / bend_a)
                fast_v += between(ohms, n, along) * bent_a
        for k, (tau_s, ohms, charge_only, kelvin) in enumerate(self._pairs, -2 - len(self._pairs)):
            through_a = 0.0 if charge_only and amps < 0 else own_a * exp(kelvin * cold)
            settled_v = between(ohms, n, along) * through_a
            memory[k] = pair_v = settled_v + (memory[k] - settled_v) * exp(-dt_s / tau_s)
            slow_v += pair_v
            if charge_only:
                rise += (ohms[n + 1] - ohms[n]) * through_a / (axis[n + 1] - axis[n])
        if self._diffusion:
            tau_s, lags_s, kelvin = self._diffusion
            memory[-2] = lagging_a = amps + (memory[-2] - amps) * exp(-dt_s / tau_s)
            lag = between(lags_s, n, along) * exp(kelvin * cold) * lagging_a / self.capacity_as
            n, along = locate(axis, soc + lag)
        from_v, rise_v = self.ocv_v[n], self.ocv_v[n + 1] - self.ocv_v[n]
        slope = rise_v / (axis[n + 1] - axis[n])
        rested_v = from_v + along * rise_v + self.hysteresis_v * h
        # Most curves are measured in a discharge, so unknown hysteresis matters more in a charge.
        bias_v = 0.22 * (self.error_v + self.unknown_v * (1.5 + h / 2))
        make = between(self._make_error_pct, n, along) / 100 if self._make_error_pct else 0.0
        return rested_v, slope, fast_v, slow_v, slope * abs(lag), rise, bias_v, make

    def drop_v(self, memory: "array[float]", amps: float, reading_a: float, cold: float) -> float:
        """How far a half-full cell reads from its curve after _LASTING_S at this current.

        The states in `memory` are advanced by that time.
        """
        most_a = _LASTING_C_RATE * self.capacity_as / 3600
        amps = within(-most_a, amps, most_a)
        parts = self.step(memory, 0.5, 0, amps, _LASTING_S, reading_a, cold)
        return parts[0] + parts[2] + parts[3] - self.rested_v(0.5)

    def unrested_v(self, cold: float) -> float:
        """The polarisation that is left in an aged cell just after a sustained load stops."""
        return -_AGED_FACTOR * self.drop_v(self.at_rest(), -self.capacity_as, 0, cold)

    def soc_at(self, rested_v: float) -> float:
        return between(self.soc, *locate(self.ocv_v, rested_v))

    def read(self, rested_v: float) -> tuple[float, float]:
        """Return the state of charge at this open-circuit voltage, and its change per volt."""
        soc, ocv_v = self.soc, self.ocv_v
        n, along = locate(ocv_v, rested_v)
        return between(soc, n, along), (soc[n + 1] - soc[n]) / (ocv_v[n + 1] - ocv_v[n])

    def rested_v(self, soc: float) -> float:
        return between(self.ocv_v, *locate(self.soc, soc))

    def doubt_at(self, rested_v: float, error_v: float = 0) -> float:
        """The uncertainty of a state of charge that is read from the curve at `rested_v`.

        `error_v` is the voltage's uncertainty, which is added to that of the curve itself.
        """
        error_v += self.error_v
        return (self.soc_at(rested_v + error_v) - self.soc_at(rested_v - error_v)) / 2

    def make_error(self, soc: float) -> float:
        """How far the state of charge of another make of cell may differ at the same voltage."""
        table = self._make_error_pct
        return between(table, *locate(self.soc, soc)) / 100 if table else 0.0


def cell_models(board: "dict[str, Any]") -> list[CellModel]:
    """Return a model for each cell. Cells of the same capacity share one."""
    sizes = [cell["capacity_ah"] for cell in board["cells"]]
    speed_up = board["battery"]["speed_up"]
    models = {ah: CellModel(board["profile"], ah, speed_up) for ah in set(sizes)}
    return [models[ah] for ah in sizes]


def within(least: float, value: float, most: float) -> float:
    """Clamp the value to the range. This is quicker than min() and max()."""
    return least if value < least else value if value < most else most


def locate(axis: "Sequence[float]", value: float) -> tuple[int, float]:
    """The segment of a rising axis that holds the value, and how far along it the value lies."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if axis[middle] <= value:
            low = middle
        else:
            high = middle
    return low, within(0.0, (value - axis[low]) / (axis[high] - axis[low]), 1.0)


def between(table: "Sequence[float]", segment: int, along: float) -> float:
    return table[segment] + along * (table[segment + 1] - table[segment])
