"""One link of the ladder: two switches across two cells, and a choke to the tap between them.

A positive current flows from the switches into that tap, so it moves charge to the lower cell:

    L di/dt = v - R i,    v = V_upper or -V_lower, depending on which switch is on

With both off, a body diode carries the current against its cell until the choke is empty.
Switches have no capacitance and change over at once.
"""

from math import exp
from typing import Any

from host_sim.plants.parts import NEVER
from host_sim.plants.referee import Referee

UPPER, LOWER = 1, 2
_SATURATED_SHARE = 0.1  # the share of its inductance that a saturated choke keeps


class HalfBridge:
    def __init__(self, name: str, link: dict[str, Any], ohms: float, referee: Referee) -> None:
        self.name = name
        self.ohms = ohms
        self.henries: float = link["choke_uh"] * 1e-6
        self._saturation_a: float = link["saturation_a"]
        self._diode_v: float = link["diode_v"]
        self._turn_off_ns: int = link["turn_off_ns"]
        self._record = referee.record
        self.upper_v = self.lower_v = 0.0  # at the board's end of the tap wires
        self.amps = 0.0
        self.edge_a = 0.0  # averaged: half the ripple. With a smaller mean, the current reverses
        # The charge through each switch or its diode; the plant resets it.
        self.upper_as = self.lower_as = 0.0
        self.periods = 0.0
        self.soft = {UPPER: 0.0, LOWER: 0.0}  # turn-ons while the switch's own diode conducted
        self.shortest_dead_ns = NEVER
        self._gates = self._now_ns = 0
        self._off_ns = {UPPER: -NEVER, LOWER: -NEVER}

    def run_to(self, t_ns: int) -> None:
        """Advance the choke's current. Keep steps to microseconds, as voltages are held fixed."""
        dt_s, self._now_ns = (t_ns - self._now_ns) * 1e-9, t_ns
        gates, amps = self._gates, self.amps
        if gates:
            upper = gates == UPPER
            volts = self.upper_v if upper else -self.lower_v
        elif amps:
            upper = amps < 0
            volts = self.upper_v + self._diode_v if upper else -self.lower_v - self._diode_v
        else:
            return
        henries = self.henries
        if abs(amps) > self._saturation_a:
            henries *= _SATURATED_SHARE
            self._record("saturation", t_ns, self.name, f"{amps:.1f} A")
        settled_a = volts / self.ohms
        after = settled_a + (amps - settled_a) * exp(-dt_s * self.ohms / henries)
        if not gates and after * amps < 0:
            dt_s, after = dt_s * amps / (amps - after), 0.0
        if upper:
            self.upper_as += (amps + after) / 2 * dt_s
        else:
            self.lower_as += (amps + after) / 2 * dt_s
        self.amps = after

    def switch(self, t_ns: int, gates: int) -> None:
        self.run_to(t_ns)
        self.set_switches(t_ns, gates)

    def set_switches(self, t_ns: int, gates: int) -> None:
        before, self._gates = self._gates, gates
        if before in self._off_ns and not gates & before:
            self._off_ns[before] = t_ns
        if gates == UPPER | LOWER:
            self._record("shoot-through", t_ns, self.name, "both switches are on")
        elif gates & ~before:
            dead_ns = t_ns - self._off_ns[gates ^ (UPPER | LOWER)]
            if dead_ns < self.shortest_dead_ns:
                self.shortest_dead_ns = dead_ns
            if dead_ns < self._turn_off_ns:
                self._record("short-dead-time", t_ns, self.name, f"{dead_ns} ns")
            self.periods += gates == LOWER
            self.soft[gates] += self.amps > 0 if gates == LOWER else self.amps < 0

    def half_ripple_a(self, period_s: float) -> float:
        upper_v, lower_v = self.upper_v, self.lower_v
        return upper_v * lower_v / (upper_v + lower_v) * period_s / (2 * self.henries)

    def settled(
        self, node_v: float, ohms: float, dead: float, edge_a: float
    ) -> tuple[float, float]:
        """The mean current, and what the dead times add to the upper switch's share of it.

        `node_v` is the mean voltage that would drive the current with no dead time, and `dead` is
        one dead time's share of the period. Below `edge_a`, half the ripple, the current reverses
        in each period and the two dead times cancel. Above it, both oppose the current. Over a
        range of `node_v` between those cases (the dead zone), the current stays at `edge_a`.
        """
        size_v = abs(node_v)
        if size_v < edge_a * ohms:
            return node_v / ohms, 0.0
        size_v -= dead * (self.upper_v + self.lower_v + 2.0 * self._diode_v)
        amps = size_v / ohms
        if amps < edge_a:
            amps = edge_a
        return (amps, -dead) if node_v > 0.0 else (-amps, dead)
