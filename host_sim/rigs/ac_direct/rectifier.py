"""The AC-direct rig from the transformer to the regulator, by backward Euler.

    line -- R, L --+-- snubber --+-- bridge --+-- C --+-- divider --+-- TVS --+-- regulator, cells

When the switch matrix opens, the TVS (a clamping diode) takes most of the current in the leakage
inductance L. The snubber damps the ringing of L against the few nanofarads of C. Time steps are
short just after an edge, and then grow.
"""

from math import sqrt
from typing import Any

from host_sim.plants.line import Line

STRAY_F = 2e-9  # an estimate, for the TVS, the diodes and the switches
# From boards/ac-direct.md, for its peak of 26.9 V: the TVS (a 1.5KE33A) and the ADC's input filter.
TVS_PEAKS, TVS_OHM = 33 / 26.9, 0.38
DIVIDER_OHM = 1e3  # the lower resistor of the divider to the ADC
SNUBBER_OHM, SNUBBER_F = 47.0, 220e-9
_FILTER_S = 0.65e-6


class Rectifier:
    def __init__(self, board: Any, line: Line) -> None:
        self._line = line
        self._diodes_v: float = 2 * board["line"]["diode_v"]
        self._bleed_siemens: float = board["line"]["sense_v_per_v"] / DIVIDER_OHM
        self.clamp_v: float = TVS_PEAKS * (sqrt(2) * board["line"]["volts_rms"] - self._diodes_v)
        self._farads = STRAY_F if line.henries else 0.0
        self.shortest_step_ns = max(5, round(4e7 * sqrt(line.henries * STRAY_F)))
        if not line.henries:
            self.shortest_step_ns = 10**9
        self.volts = self.sensed_v = self.snubber_v = 0.0
        self.line_a = self._clamp_a = self._snubber_a = 0.0
        self.peak_v = self.clamped_j = self.clamped_as = 0.0

    def rest(self, t_ns: float) -> None:
        """Set the state of a rectifier that has long been unloaded, and so follows the line."""
        self.snubber_v = line_v = self._line.volts(t_ns)
        volts = abs(line_v) - self._diodes_v
        volts = 0.0 if volts < 0.0 else volts if volts < self.clamp_v else self.clamp_v
        self.sensed_v = self.volts = volts
        self.line_a = self._snubber_a = 0.0

    def step(
        self, t_ns: float, dt_s: float, wanted_a: float, load_v: float, load_ohm: float
    ) -> float:
        """Step to `t_ns`, and return the regulator's current: `wanted_a`, if voltage allows it."""
        line = self._line
        choke_ohm = line.henries / dt_s
        line_v, line_ohm = line.volts(t_ns) + choke_ohm * self.line_a, line.ohms + choke_ohm + 1e-9
        # Integrate the snubber's capacitor by the trapezoid rule, as the TVS's share of the current
        # is sensitive to its voltage.
        half_ohm = dt_s / (2 * SNUBBER_F)
        held_v, snubber_ohm = self.snubber_v + half_ohm * self._snubber_a, SNUBBER_OHM + half_ohm
        share = line_ohm / (line_ohm + snubber_ohm)
        open_v, ohms = line_v + share * (held_v - line_v), share * snubber_ohm
        drive_v = abs(open_v) - self._diodes_v
        own_ohm = 1 / (self._farads / dt_s + self._bleed_siemens)
        own_v = self._farads / dt_s * self.volts * own_ohm

        both_v = (drive_v * own_ohm + own_v * ohms) / (own_ohm + ohms)
        both_ohm = ohms * own_ohm / (own_ohm + ohms)
        amps = (both_v - load_v) / (both_ohm + load_ohm)
        amps = 0.0 if amps < 0.0 else amps if amps < wanted_a else wanted_a
        volts = both_v - both_ohm * amps
        clamp_a = 0.0
        if volts > drive_v:  # the bridge blocks
            amps = min(wanted_a, max(0.0, (own_v - load_v) / (own_ohm + load_ohm)))
            volts, bridge_a = own_v - own_ohm * amps, 0.0
        else:
            if volts > self.clamp_v:
                clamp_a = (volts - self.clamp_v) / (both_ohm + TVS_OHM)
                volts -= both_ohm * clamp_a
            bridge_a = amps + clamp_a + (volts - own_v) / own_ohm
        # The TVS's current jumps up within a step, and then ramps down.
        if clamp_a or self._clamp_a:
            charge_as = ((self._clamp_a or clamp_a) + clamp_a) / 2 * dt_s
            self._clamp_a = clamp_a
            self.clamped_as += charge_as
            self.clamped_j += max(volts, self.volts) * charge_as
        if open_v < 0.0:
            bridge_a = -bridge_a
        self._snubber_a = snubber_a = (open_v - ohms * bridge_a - held_v) / snubber_ohm
        self.snubber_v = held_v + half_ohm * snubber_a
        self.line_a = bridge_a + snubber_a
        self.volts = volts
        self.sensed_v += (volts - self.sensed_v) * dt_s / (dt_s + _FILTER_S)
        if volts > self.peak_v:
            self.peak_v = volts
        return amps
