"""The NPC bridge as a circuit: eight MOSFETs with body diodes, four clamp diodes and the choke.

A positive line current flows into leg a and out of leg b:

    L di/dt = v_line - R i - v_ab        R and L are the choke's and the transformer's together

The gates and the current's direction decide its path, and the path decides v_ab. Gates are bits,
S1 lowest. A shoot-through that the gates make is left to the referee, and not given a current.
"""

from dataclasses import dataclass
from math import sin, tau
from typing import Any, NamedTuple

import numpy as np

from host_sim.plants.line import Line
from host_sim.rigs.npc.blocks import Blocks

P, O, N = 0b0011, 0b0110, 0b1100  # noqa: E741
# The paper's Table 1: each mode's gates.
MODE_GATES = {
    mode: a | b << 4
    for mode, (a, b) in enumerate([(P, N), (P, O), (O, N), (O, O), (O, P), (N, O), (N, P)], 1)
}
_CYCLE_POINTS = 96


class Path(NamedTuple):
    """v_ab = upper * v_B1 + lower * v_B2 + drop_v + ohms * i.

    `upper` and `lower` are also each block's share of the line current i.
    """

    upper: int
    lower: int
    drop_v: float
    ohms: float


@dataclass(frozen=True)
class CycleMean:
    """Mean currents over a line cycle, per ampere of the line current's amplitude."""

    both: float  # in modes 1 and 7
    single: float  # in the half-level modes, all into the block that they use
    surge_a: float  # in amperes: what the line forces where it exceeds both blocks together
    heat_w: float  # in watts: the conduction loss
    # The cycle's means of d (1 - d), for the duty d between two levels: zero and half, then half
    # and full. The switching frequency follows d (1 - d). `toggling_loaded` is weighted with the
    # current's shape.
    toggling: tuple[float, float]
    toggling_loaded: tuple[float, float]


class Bridge:
    def __init__(self, board: Any, line: Line, blocks: Blocks) -> None:
        self._parts = board["parts"]
        self.henries: float = board["bridge"]["inductance_uh"] * 1e-6 + line.henries
        self._choke_ohms: float = board["bridge"]["resistance_ohm"] + line.ohms
        self._line = line
        self._blocks = blocks
        self._paths: dict[tuple[int, int], Path] = {}
        self._loops: dict[int, tuple[tuple[int, int, float, float], ...]] = {}
        self._gates = 0
        self.amps = 0.0
        self.heat_j = 0.0
        self.refresh()
        self._angles = (np.arange(_CYCLE_POINTS) + 0.5) * tau / _CYCLE_POINTS
        self._line_shape = np.array([line.shape(angle) for angle in self._angles])

    def path(self, gates: int, direction: int) -> Path:
        """`direction` is the sign of the line current, 1 or -1."""
        if (gates, direction) not in self._paths:
            rail_a, drop_a, ohms_a = self._leg(gates & 15, direction)
            rail_b, drop_b, ohms_b = self._leg(gates >> 4, -direction)
            self._paths[gates, direction] = Path(
                upper=(rail_a == 1) - (rail_b == 1),
                lower=(rail_b == -1) - (rail_a == -1),
                drop_v=direction * (drop_a + drop_b),
                ohms=ohms_a + ohms_b,
            )
        return self._paths[gates, direction]

    def _leg(self, gates: int, inward: int) -> tuple[int, float, float]:
        """The rail (1 for P, 0 for O, -1 for N) that a leg's current reaches, and what it drops."""
        s1, s2, s3, s4 = (gates >> n & 1 for n in range(4))
        # An inward current goes down through S3 if it can, and is otherwise forced up to P. An
        # outward current is the mirror image.
        inner, outer, forced = (s3, s4, s1 + s2) if inward > 0 else (s2, s1, s3 + s4)
        switch_ohm = self._parts["switch_ohm"]
        if inner and outer:
            return -inward, 0.0, 2 * switch_ohm
        if inner:
            return 0, self._parts["clamp_diode_v"], switch_ohm
        return inward, (2 - forced) * self._parts["body_diode_v"], forced * switch_ohm

    def _loop(self, gates: int, direction: int) -> tuple[int, int, float, float]:
        """The circuit that the line's current meets with these gates on.

        Returns how the upper and the lower 12 V block lie in it (1, -1, or 0 for not at all), the
        sum of its voltages, and the resistance of its switches and choke.
        """
        upper, lower, drop_v, ohms = self.path(gates, direction)
        lower_v, upper_v = self._blocks.emf_v
        emf_v = upper * upper_v + lower * lower_v + drop_v
        return upper, lower, emf_v, ohms + self._choke_ohms

    def refresh(self) -> None:
        """Take up the blocks' new voltages."""
        self._blocks.refresh()
        self._loops.clear()
        self.switch(self._gates)

    def switch(self, gates: int) -> None:
        self._gates = gates
        if gates not in self._loops:
            self._loops[gates] = (self._loop(gates, 1), self._loop(gates, -1))
        self._forward, self._reverse = self._loops[gates]
        _, _, self._drop_v, self._switch_ohms = self._paths[gates, 1]  # for the heat, either way

    def blocking(self, connected: bool) -> bool:
        """True when no current flows, and none can start at any point of the line's cycle."""
        peak_v = self._line.peak_v
        return not self.amps and (
            not connected or self._reverse[2] <= -peak_v <= peak_v <= self._forward[2]
        )

    def step(self, from_ns: float, to_ns: float, connected: bool) -> None:
        """A few microseconds by the trapezoidal rule. An open relay arcs until the current is 0."""
        line_v = self._line.volts((from_ns + to_ns) / 2)
        amps, dt_s = self.amps, (to_ns - from_ns) * 1e-9
        if amps > 0 or (not amps and connected and line_v > self._forward[2]):
            upper, lower, emf_v, ohms = self._forward
        elif amps < 0 or (connected and line_v < self._reverse[2]):
            upper, lower, emf_v, ohms = self._reverse
        else:
            self._blocks.feed(0.0, 0.0, dt_s)
            return
        emf_v += upper * self._blocks.upper_v + lower * self._blocks.lower_v
        after = amps + (line_v - emf_v - ohms * amps) * dt_s / (self.henries + ohms * dt_s / 2)
        part = 1.0
        if after * amps < 0:  # the path changes where the current passes zero
            part, after = amps / (amps - after), 0.0
        charge_as = (amps + after) / 2 * dt_s * part
        self._blocks.feed(lower * charge_as, upper * charge_as, dt_s * part)
        self.heat_j += abs(charge_as) * (self._drop_v + self._switch_ohms * abs(amps))
        self.amps = after
        if part < 1:
            self.step(from_ns + part * (to_ns - from_ns), to_ns, connected)

    def terminal_v(self, line_v: float) -> float:
        """v_ab. With no current the choke drops nothing, and it is the line's voltage."""
        if not self.amps:
            return line_v
        upper, lower, emf_v, ohms = self._forward if self.amps > 0 else self._reverse
        emf_v += upper * self._blocks.upper_v + lower * self._blocks.lower_v
        return emf_v + (ohms - self._choke_ohms) * self.amps

    def sensed_v(self, line_v: float) -> float:
        """The line at the transformer's terminals, where its leakage shows the bridge's steps."""
        if not self.amps:
            return line_v
        line = self._line
        choke_v = line_v - self._choke_ohms * self.amps - self.terminal_v(line_v)
        return line_v - line.ohms * self.amps - choke_v * line.henries / self.henries

    def cycle_mean(
        self, amplitude_a: float, lag_rad: float, cut_rad: float, half_mode: int
    ) -> CycleMean:
        """Return the means over one line cycle, while the bridge forces a sine current.

        `half_mode` is the paper's mode for the half level: 2 uses the upper block, and 3 the lower.
        Current flows only within `cut_rad` of a zero crossing, which leaves a notch at each crest.
        As a notch begins, the choke empties into both blocks. As it ends, the blocks get nothing
        until the choke has refilled.
        """
        sine = np.sin(self._angles - lag_rad)
        choke_v = self.henries * tau * self._line.hz * amplitude_a * np.cos(self._angles - lag_rad)
        needed_v = (self._line.fundamental_v * self._line_shape - choke_v) * np.sign(sine)
        size = np.abs(sine)
        amps = amplitude_a * size
        if cut_rad < tau / 4:
            size *= np.clip(0.5 + (cut_rad - np.arcsin(size)) * _CYCLE_POINTS / tau, 0, 1)
        zero_v, half_v, full_v = (
            emf_v + ohms * amps
            for _, _, emf_v, ohms in (self._loop(MODE_GATES[m], 1) for m in (4, half_mode, 1))
        )
        # A block's capacitor smooths its pulses, so its resistance sees the current times the duty.
        used, other = (1, 0) if half_mode == 2 else (0, 1)
        blocks = self._blocks
        half_v, full_v = (
            half_v + blocks.stray_v(used),
            full_v + blocks.stray_v(0) + blocks.stray_v(1),
        )
        used_v, other_v = blocks.own_ohms(used) * amps, blocks.own_ohms(other) * amps
        middle_v = blocks.taps[1] * amps  # that wire carries what only one of the blocks takes
        above_zero = above_half = np.ones(_CYCLE_POINTS)
        for _ in range(4):
            step_v = half_v + (used_v + middle_v) * abs(above_zero) - zero_v
            above_zero = np.clip((needed_v - zero_v) / step_v, -1, 1)
            step_v = full_v + (other_v + middle_v) * above_half - 2 * middle_v - half_v
            left_v = needed_v - half_v - used_v - middle_v
            above_half = np.clip(left_v / np.maximum(step_v, 1e-6), 0, 1)
        full_v = full_v + used_v + other_v
        excess_vs = np.maximum(needed_v - full_v, 0).mean() / (2 * self._line.hz)
        area_1, area_2 = abs(above_zero) * (1 - abs(above_zero)), above_half * (1 - above_half)
        diode_v = self._parts["clamp_diode_v"] * (2 - abs(above_zero) - above_half)
        drop_v = (
            diode_v
            + self._parts["switch_ohm"] * (2 + abs(above_zero) + above_half) * amplitude_a * size
        )
        edge_a, edge_v = amplitude_a * sin(cut_rad), self._line.fundamental_v * sin(cut_rad)
        edges_w = self._line.hz * self.henries * edge_a**2 * (cut_rad < tau / 4)
        emptied = edges_w / max(1, full_v.mean() - edge_v) / amplitude_a
        filled = edges_w / edge_v / amplitude_a if edges_w else 0
        return CycleMean(
            both=float((size * above_half).mean() + emptied),
            single=float((size * (above_zero - above_half)).mean() - filled),
            surge_a=float(excess_vs / self.henries),
            heat_w=float((drop_v * size).mean() * amplitude_a),
            toggling=(float(area_1.mean()), float(area_2.mean())),
            toggling_loaded=(float((size * area_1).mean()), float((size * area_2).mean())),
        )
