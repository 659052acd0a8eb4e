"""An LTC6811 chain as the cell monitor's inputs.

GPIO1 and GPIO2 of every chip read thermistors on cells. GPIO3 of the first chip reads the heat
sink's thermistor.
"""

import time

from machine import Pin

from evencell.drivers import bus, ltc6811, thermistor
from evencell.drivers.cell_monitor import VOLTS_PER_CODE, Inputs
from evencell.safety.faults import open_tap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from evencell.config import Board
    from evencell.pack import Pack


class LtcInputs(Inputs):
    name = "LTC6811"
    sampling_us = ltc6811.SAMPLING_US

    def __init__(self, board: "Board") -> None:
        pins, per_chip = board["pins"], board["monitor"]["inputs_per_chip"]
        self._chain = ltc6811.Ltc6811(bus.spi(pins), Pin(pins["cs"], Pin.OUT, value=1), per_chip)
        self._thermistor = board["thermistor"]
        self.count = sum(per_chip)

    def start(self, afresh: bool) -> "Any":
        if afresh:
            self._chain.configure()
        return self._chain.start_cells()

    def collect(self, elapsed_us: int) -> "array[int]":
        time.sleep_us(ltc6811.CONVERSION_US - elapsed_us)
        return self._chain.read_cells()

    def test_wires(self) -> None:
        """Raise Trip only if two tests find the same open tap, so that one glitch cannot trip."""
        tap = self._find_open_tap()
        if tap is not None and tap == self._find_open_tap():
            raise open_tap(tap)

    def probe_wires(self, first_half: bool) -> bool:
        if first_half:
            self._pulled_up = self._chain.pull_taps(True)
            return False
        return self._chain.find_open_tap(self._pulled_up, self._chain.pull_taps(False)) is not None

    def _find_open_tap(self) -> "int | None":
        return self._chain.find_open_tap(self._chain.pull_taps(True), self._chain.pull_taps(False))

    def read_thermistors(self, pack: "Pack") -> None:
        scale = VOLTS_PER_CODE / self._thermistor["supply_v"]
        chips = self._chain.convert_gpios()
        pack.temps_c = [
            thermistor.celsius(code * scale, self._thermistor)
            for chip in chips
            for code in chip[:2]
        ]
        pack.switch_c = thermistor.celsius(chips[0][2] * scale, self._thermistor)
