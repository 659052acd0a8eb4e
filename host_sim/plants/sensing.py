"""What the cell monitor's inputs see of a plant, with the faults of their wiring."""

from collections.abc import Callable, Container, Sequence

from host_sim.inputs.boards import Board
from host_sim.plants.cell import Cell
from host_sim.plants.chips.ltc6811 import Ltc6811Chain
from host_sim.plants.parts import HeatSink
from host_sim.plants.sensors import Noise, thermistor_v


class Sensing:
    def __init__(
        self,
        board: Board,
        cells: Sequence[Cell],
        heat_sink: HeatSink,
        faults: Container[str],
        noise: Noise,
    ) -> None:
        self._board, self._cells, self._heat_sink = board, cells, heat_sink
        self._faults, self._noise = faults, noise
        self._thermistor = board["thermistor"]

    def thermistor_v(self, cell: int) -> float:
        if cell == 0 and "thermistor-open" in self._faults:
            return float(self._thermistor["supply_v"])
        if cell == 0 and "thermistor-short" in self._faults:
            return 0.0
        return thermistor_v(self._cells[cell].temp_c, self._thermistor)

    def heat_sink_v(self) -> float:
        return thermistor_v(self._heat_sink.temp_c, self._thermistor)

    def as_wired(self, volts: list[float]) -> list[float]:
        faults = self._faults
        if "cells-unplugged" in faults:
            return [0.0] * len(volts)
        if "swapped-taps" in faults:
            first, second, *rest = volts
            volts = [first + second, -second, *(v + second * (not k) for k, v in enumerate(rest))]
        return volts

    def ltc6811(
        self,
        cell_v: Callable[[], list[float]],
        at: Callable[[int, Callable[[], None]], None] | None,
    ) -> Ltc6811Chain:
        """Each chip reads thermistors on its end cells. Chip 0 also reads one on the heat sink."""
        per_chip = self._board["monitor"]["inputs_per_chip"]
        cells_per_input = len(self._cells) / sum(per_chip)

        def gpio_v(chip: int) -> list[float]:
            ends = (sum(per_chip[:chip]), sum(per_chip[: chip + 1]) - 1)
            volts = [self.thermistor_v(int(end * cells_per_input)) for end in ends]
            return [*volts, 0 if chip else self.heat_sink_v()]

        return Ltc6811Chain(per_chip, lambda: self.as_wired(cell_v()), gpio_v, self._noise, at)
