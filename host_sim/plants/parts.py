"""Small parts that every rig has."""

from collections.abc import Sequence
from math import exp, inf
from typing import Any, ClassVar

NEVER = 2**62


class Relay:
    """Normally open, in series with the protector's switch. It bounces twice as it closes."""

    _CLOSE_NS = 12_000_000
    _BOUNCE_NS = 500_000

    def __init__(self, gpio: int | None, open_ms: float, bounces: bool) -> None:
        self.mask = 0 if gpio is None else 1 << gpio
        self.closed = False  # true when both the relay and the protector's switch are closed
        self.moves_ns = NEVER
        self.moved_ns = 0
        self._open_ns = round(open_ms * 1e6)
        self._bounces = 4 * bounces
        self._bounces_left = 0
        self._wanted = self._stuck = self._touching = self._cut = False

    def stick(self, t_ns: int, closed: bool) -> None:
        self._stuck, self._touching, self.moves_ns = True, closed, NEVER
        self._settle(t_ns)

    def free(self, t_ns: int, pins: int) -> None:
        self._stuck, self._wanted = False, self._touching
        self.drive(t_ns, pins)

    def cut(self, t_ns: int, cut: bool) -> None:
        """The protector opens its switch, or closes it again."""
        self._cut = cut
        self._settle(t_ns)

    def drive(self, t_ns: int, pins: int) -> None:
        wanted = bool(pins & self.mask)
        if wanted != self._wanted and not self._stuck:
            self._wanted, self._bounces_left = wanted, self._bounces * wanted
            travel_ns = self._CLOSE_NS if wanted else self._open_ns
            self.moves_ns = NEVER if wanted == self._touching else t_ns + travel_ns

    def move(self) -> bool:
        """Move the contacts, at `moves_ns`. Returns True if they opened, other than in a bounce."""
        t_ns, self._touching = self.moves_ns, not self._touching
        self._settle(t_ns)
        self.moves_ns = t_ns + self._BOUNCE_NS if self._bounces_left else NEVER
        self._bounces_left = max(0, self._bounces_left - 1)
        return not self._wanted

    def _settle(self, t_ns: int) -> None:
        if self.closed != (self._touching and not self._cut):
            self.closed, self.moved_ns = not self.closed, t_ns


class Fuse:
    """A fuse that carries 135 % of its rating for ever. More current heats it until it melts.

    It melts at an I^2 t of its rating squared times one second, as blade fuses roughly do.
    """

    def __init__(self, rated_a: float) -> None:
        self.holds_a = 1.35 * rated_a
        self._melts_a2s = rated_a**2
        self.heat_a2s = 0.0
        self.blown = False

    def lasts_s(self, amps: float) -> float:
        excess = amps * amps - self.holds_a**2
        return (self._melts_a2s - self.heat_a2s) / excess if excess > 0 else inf

    def carry(self, amps: float, dt_s: float) -> None:
        self.blown |= dt_s >= self.lasts_s(amps)
        self.heat_a2s = max(0.0, self.heat_a2s + (amps * amps - self.holds_a**2) * dt_s)

    def replace(self) -> None:
        self.blown, self.heat_a2s = False, 0.0


def overload(fuses: Sequence[Fuse], amps: Sequence[float], dt_s: float) -> float:
    """Pass these currents until the first fuse blows, and return for how long they flowed."""
    lasts_s = [fuse.lasts_s(each) for fuse, each in zip(fuses, amps, strict=True)]
    first = lasts_s.index(min(lasts_s))
    dt_s = min(dt_s, lasts_s[first])
    for n, fuse in enumerate(fuses):  # of two equal fuses in one loop, only the first blows
        fuse.carry(amps[n], dt_s if n == first else 0.99 * dt_s)
    return dt_s


class HeatSink:
    """One heat capacity under all the power switches, cooled by the air."""

    RATED_C = 125
    # For a rig with no heat sink: an estimate for a driver module and its choke.
    MODULE: ClassVar = {"capacity_j_per_k": 5, "resistance_k_per_w": 40}

    def __init__(self, parts: dict[str, Any], ambient_c: float) -> None:
        self._k_per_w = parts["resistance_k_per_w"]
        self._tau_s = parts["capacity_j_per_k"] * self._k_per_w
        self.ambient_c = self.temp_c = ambient_c
        self.joules = 0.0  # all that the stage has lost

    def step(self, joules: float, dt_s: float) -> None:
        self.joules += joules
        settled_c = self.ambient_c + joules / dt_s * self._k_per_w
        self.temp_c = settled_c + (self.temp_c - settled_c) * exp(-dt_s / self._tau_s)
