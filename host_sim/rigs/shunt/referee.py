"""Judges the shunt rig's converters by what their switches and windings go through."""

from collections.abc import Sequence
from typing import Any

from host_sim.plants.referee import Referee
from host_sim.rigs.shunt.bus import Bus

_OVERLOAD = 1.1  # of flyback.max_w, which allows for the inductance's tolerance


class FlybackReferee:
    def __init__(self, referee: Referee, bus: Bus, flyback: dict[str, Any]) -> None:
        self._record, self._bus = referee.record, bus
        self._peak_a: float = flyback["peak_a"]
        self._turns_ratio: float = flyback["turns_ratio"]
        self._most_j: float = _OVERLOAD * flyback["max_w"] / flyback["efficiency"] * bus.period_s
        self.most_running = 0

    def running(self, t_ns: int, count: int) -> None:
        """Record a breach if all converters run, as nothing then bounds the string's current."""
        if count > self.most_running:
            self.most_running = count
        if count == len(self._bus.volts):
            self._record("all-converters", t_ns, "bus", f"all {count} converters ran together")

    def pulse(self, t_ns: int, k: int, on_s: float) -> None:
        bus = self._bus
        flux = bus.volts[k] * on_s
        peak_a = flux / bus.henries[k]
        if peak_a > self._peak_a:
            self._record("over-current", t_ns, f"S{k + 1}", f"{peak_a:.1f} A")
        if flux * peak_a / 2 > self._most_j:
            watts = flux * peak_a / 2 / bus.period_s
            self._record("over-power", t_ns, f"converter {k + 1}", f"it draws {watts:.0f} W")
        if on_s + flux * self._turns_ratio / max(sum(bus.volts), 1e-6) > bus.period_s:
            self._record("no-reset", t_ns, f"converter {k + 1}", "its core is not reset in time")

    def steady(self, t_ns: int, duties: Sequence[float]) -> None:
        """Judge one period of an averaged plant, which stands for all of them."""
        running = [k for k, duty in enumerate(duties) if duty]
        self.running(t_ns, len(running))
        for k in running:
            self.pulse(t_ns, k, duties[k] * self._bus.period_s)
