"""What a cell monitor's inputs do when a tap's wire is open. Tap n is the top of cell n.

Each input has a capacitor and a Zener diode across it. An open tap keeps its charge, so at first
nothing jumps. It moves only when something feeds it, as far as the diodes let it.
"""

from collections.abc import Callable, Sequence

_ZENER_V, _FORWARD_V = 7.5, 0.6


class LooseTaps:
    def __init__(self, cell_v: Callable[[], Sequence[float]]) -> None:
        self.farads = 10e-9  # across each input
        self._cell_v = cell_v
        self._held_v: dict[int, float] = {}  # per open tap: the input below minus the input above

    def open(self, tap: int, shift_v: float = 0) -> None:
        """Open this tap, its monitor's end `shift_v` above its cell's end, as the diodes allow."""
        below_v, above_v = self._around(tap)
        has_below, has_above = tap > 0, tap < len(self._cell_v())
        if has_below:
            shift_v = max(-_FORWARD_V - below_v, min(shift_v, _ZENER_V - below_v))
        if has_above:
            shift_v = max(above_v - _ZENER_V, min(shift_v, above_v + _FORWARD_V))
        self._held_v[tap] = below_v - above_v + shift_v * (has_below + has_above)

    def set_open(self, taps: set[int]) -> None:
        """Make these taps open, and reconnect all others."""
        self._held_v = {tap: volts for tap, volts in self._held_v.items() if tap in taps}
        for tap in taps - self._held_v.keys():
            self.open(tap)

    def pull(self, charge_as: float) -> None:
        """An open tap gets this charge once for each capacitor that it has."""
        for tap in self._held_v:
            self.open(tap, self._shift_v(tap) + charge_as / self.farads)

    def inputs_v(self) -> Sequence[float]:
        if not self._held_v:
            return self._cell_v()
        moved = [0.0, *self._cell_v(), 0.0]
        for tap in self._held_v:  # between moved[tap] and moved[tap + 1]
            shift_v = self._shift_v(tap)
            moved[tap] += shift_v
            moved[tap + 1] -= shift_v
        return moved[1:-1]

    def _around(self, tap: int) -> tuple[float, float]:
        volts = [0.0, *self._cell_v(), 0.0]
        return volts[tap], volts[tap + 1]

    def _shift_v(self, tap: int) -> float:
        below_v, above_v = self._around(tap)
        return (self._held_v[tap] - below_v + above_v) / (1 + (0 < tap < len(self._cell_v())))
