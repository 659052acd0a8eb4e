"""The NPC's DC side: a capacitor on the board for each block, and three fused leads to the blocks.

The capacitors take the switching ripple. The middle lead carries the difference between the
blocks' currents. Block 0 is the lower one.
"""

from collections.abc import Sequence
from typing import Any

from host_sim.plants.cell import Cell
from host_sim.plants.parts import Fuse

_CLAMP = 20 / 17  # each capacitor's clamping diode (TVS) conducts at this times block_trip_v


class Blocks:
    def __init__(self, board: Any, cells: Sequence[Cell], taps: list[float]) -> None:
        parts = board["parts"]
        self._cells, self.taps = cells, taps
        self._farads: float = parts["block_uf"] * 1e-6
        self._trip_v: float = parts["block_trip_v"]
        self._short_ohm: float = 3 * parts["switch_ohm"] + 1e-3
        self._diode_v: float = parts["clamp_diode_v"]
        self.fuses = [Fuse(3 * board["charge"]["cell_limit_a"]) for _ in cells]
        self.broken: set[int] = set()  # the blocks that have opened
        self.open: set[int] = set()  # the broken blocks, and those whose fuse has blown
        self.shorted: list[int] = []  # the blocks that the switches short just now
        self.lower_v = self.upper_v = 0.0  # of each capacitor, above its block's EMF
        self.lower_as = self.upper_as = 0.0  # into the blocks; the plant resets these
        self.refresh()

    def own_ohms(self, k: int) -> float:
        """The resistance of block k with its outer lead."""
        return self._cells[k].ohms + self.taps[2 * k]

    def stray_v(self, k: int) -> float:
        """How far an open block's capacitor has drifted from the block's EMF."""
        return (self.lower_v, self.upper_v)[k] if k in self.open else 0.0

    def over_voltage(self) -> bool:
        """What the comparators across the capacitors see."""
        return max(self.emf_v[0] + self.lower_v, self.emf_v[1] + self.upper_v) > self._trip_v

    def refresh(self) -> None:
        self.emf_v = [cell.emf_v for cell in self._cells]
        self.open = self.broken | {k for k, fuse in enumerate(self.fuses) if fuse.blown}
        middle = self.taps[1]
        lower, upper = self.own_ohms(0) + middle, self.own_ohms(1) + middle
        if self.open:
            self._siemens = ((0 not in self.open) / lower, 0.0, (1 not in self.open) / upper)
        else:
            determinant = lower * upper - middle * middle
            self._siemens = (upper / determinant, middle / determinant, lower / determinant)

    def feed(self, lower_as: float, upper_as: float, dt_s: float) -> None:
        """One backward-Euler step, in which this charge comes from the bridge."""
        farads, (lower, mutual, upper) = self._farads, self._siemens
        lower, mutual, upper = lower * dt_s, mutual * dt_s, upper * dt_s
        a, d = farads + lower, farads + upper
        lower_as += farads * self.lower_v
        upper_as += farads * self.upper_v
        for k in self.shorted:
            short = dt_s / self._short_ohm
            drawn_as = short * (self.emf_v[k] - self._diode_v)
            a, lower_as = a + short * (1 - k), lower_as - drawn_as * (1 - k)
            d, upper_as = d + short * k, upper_as - drawn_as * k
        determinant = a * d - mutual * mutual
        self.lower_v = lower_v = (lower_as * d - upper_as * mutual) / determinant
        self.upper_v = upper_v = (upper_as * a - lower_as * mutual) / determinant
        lower_as, upper_as = lower * lower_v + mutual * upper_v, mutual * lower_v + upper * upper_v
        self.lower_as += lower_as
        self.upper_as += upper_as
        if self.shorted or self.open:
            self._withstand(lower_as, upper_as, dt_s)

    def pass_means(self, amps: Sequence[float], shorted_share: float, dt_s: float) -> None:
        """Pass mean currents. Blocks in `shorted` are shorted for `shorted_share` of the time."""
        charge_as, volts = [each * dt_s for each in amps], [0.0, 0.0]
        for k in self.open:
            volts[k], charge_as[k] = self.stray_v(k) + charge_as[k] / self._farads, 0.0
        for k in self.shorted:
            if k not in self.open:
                ohms = self.own_ohms(k) + self.taps[1] + self._short_ohm
                short_a = (self.emf_v[k] - self._diode_v) / ohms
                short_s = min(shorted_share * dt_s, self.fuses[k].lasts_s(short_a))
                self.fuses[k].carry(short_a, short_s)
                charge_as[k] -= short_a * short_s
            volts[k] = self._diode_v - self.emf_v[k]
        self.lower_v, self.upper_v = volts
        self.lower_as += charge_as[0]
        self.upper_as += charge_as[1]
        self._withstand(0.0, 0.0, 0.0)

    def _withstand(self, lower_as: float, upper_as: float, dt_s: float) -> None:
        """Heat the fuses with this charge, and clamp the capacitors' voltages."""
        if dt_s:
            self.fuses[0].carry(lower_as / dt_s, dt_s)
            self.fuses[1].carry(upper_as / dt_s, dt_s)
        self.refresh()
        (lower_v, upper_v), most_v = self.emf_v, _CLAMP * self._trip_v
        self.lower_v = max(-lower_v, min(self.lower_v, most_v - lower_v))
        self.upper_v = max(-upper_v, min(self.upper_v, most_v - upper_v))
