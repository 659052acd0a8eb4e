"""A builder's mistakes, from a scenario's `wiring.mistakes`. Link mistakes are in the top link."""

from collections.abc import Sequence

from host_sim.rigs.ladder.half_bridge import LOWER, UPPER
from host_sim.rigs.ladder.means import Duties


class Mistakes:
    def __init__(self, names: Sequence[str], links: int) -> None:
        self._names, self._link = names, links - 1

    def shunt_times(self, k: int) -> float:
        """Link k's true shunt resistance, divided by the board file's."""
        return 10 if k == self._link and "link-shunt-tenfold" in self._names else 1

    def link_gain(self, k: int) -> float:
        """The gain, with its sign, from link k's true current to its sensor's reading."""
        backwards = k == self._link and "link-sensor-reversed" in self._names
        return (-1 if backwards else 1) * self.shunt_times(k)

    def string_gain(self) -> float:
        backwards = "string-sensor-reversed" in self._names
        return (-1 if backwards else 1) * (10 if "string-shunt-tenfold" in self._names else 1)

    def gates(self, k: int, asked: int) -> int:
        """The switches of link k that turn on when the Pico asks for these."""
        if k == self._link and "link-dead" in self._names:
            return 0
        if k == self._link and "link-inputs-swapped" in self._names and asked in (UPPER, LOWER):
            return asked ^ (UPPER | LOWER)
        return asked

    def duties(self, asked: Duties) -> Duties:
        """As gates(), but for the duties of the averaged plant."""
        if not self._names:
            return asked
        return tuple(
            (k, upper, lower) if gate == UPPER else (k, lower, upper)
            for k, upper, lower in asked
            if (gate := self.gates(k, UPPER))
        )
