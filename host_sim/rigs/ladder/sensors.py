"""The ladder's current sensors (INA226s), and the ADC (ADS1115) that reads its taps again."""

from collections.abc import Callable, Sequence
from typing import Any

from host_sim.inputs.boards import Board
from host_sim.plants.chips.ads1115 import Ads1115
from host_sim.plants.chips.buses import I2cDevice
from host_sim.plants.chips.ina226 import BusInputs, Ina226
from host_sim.plants.sensors import Noise
from host_sim.rigs.ladder.mistakes import Mistakes

_INPUT_OHM = 6e6  # the ADS1115's, typical
_WORST_GAIN = 0.0045  # gain error: a third each from the chip, the divider and _INPUT_OHM's spread


class LadderSensors:
    def __init__(
        self, board: Board, noise: Noise, i2c: dict[int, I2cDevice], mistakes: Mistakes
    ) -> None:
        link, string = board["link"], board.values.get("current_sensor")
        self._noise, self._taps = noise, board["monitor"]["addresses"]
        self.string = Ina226(mistakes.string_gain() * string["shunt_ohm"] if string else 1, noise)
        self.links = [
            Ina226(mistakes.link_gain(k) * link["shunt_ohm"], noise, f"link {k + 1}")
            for k in range(len(link["addresses"]))
        ]
        self._chips = {address: Ina226(1, noise, f"{address:x}") for address in self._taps}
        self._chips.update(zip(link["addresses"], self.links, strict=True))
        if string:
            self._chips[string["address"]] = self.string
        i2c.update(self._chips)

    def bus_inputs(self, cell_v: Callable[[], Sequence[float]]) -> BusInputs:
        return BusInputs([self._chips[address] for address in self._taps], cell_v, self._noise)


class SecondInputs(Ads1115):
    """A divider from each tap. A conversion is so brief that it takes the voltage at its start."""

    def __init__(
        self, parts: dict[str, Any], cell_v: Callable[[], Sequence[float]], noise: Noise
    ) -> None:
        super().__init__(self._divided_v, noise, "second reading")
        bottom_ohm = 1 / (1 / parts["bottom_ohm"] + 1 / _INPUT_OHM)
        share = bottom_ohm / (bottom_ohm + parts["top_ohm"])
        errors = (noise.within_limit(f"second gain {n}", _WORST_GAIN) for n in range(4))
        self._shares: list[float] = [share * (1 + error) for error in errors]
        self._cell_v = cell_v

    def _divided_v(self, pin: int) -> float:
        return self._shares[pin] * sum(self._cell_v()[: pin + 1])

    def _begin(self, t_ns: int) -> None:
        super()._begin(t_ns)
        self.observe(t_ns, t_ns + 1)
