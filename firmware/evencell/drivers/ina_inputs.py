"""Reads the cell voltages with the bus-voltage inputs of INA226s, one per tap (TI, SBOS547).

Each chip reads its tap against the Pico's ground, so a cell's voltage is the difference of two
taps. The thermistors are on the Pico's own ADC.
"""

import time
from array import array

from machine import ADC, Pin
from micropython import const

from evencell.drivers import thermistor
from evencell.drivers.bus import Registers
from evencell.drivers.cell_monitor import Inputs
from evencell.drivers.ina226 import CONFIG, CONVERSION_READY, MASK_ENABLE, SLOWEST_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import I2C

    from evencell.config import Board
    from evencell.drivers.ina226 import Ina226
    from evencell.pack import Pack

_BUS = const(0x02)
# Writing this word triggers one conversion of 1.1 ms.
_ONE_BUS_READING = const(1 << 14 | 4 << 6 | 4 << 3 | 2)
_SAMPLES = 16


class InaInputs(Inputs):
    """A chip that also measures a current pauses to read its tap, then restarts its average."""

    name = "INA226 bus inputs"
    sampling_us = SLOWEST_US
    coarse = True

    def __init__(self, board: "Board", i2c: "I2C", sensors: "dict[int, Ina226]") -> None:
        addresses = board["monitor"]["addresses"]
        self._chips = [Registers(i2c, address) for address in addresses]
        self._sensors = [sensors[address] for address in addresses if address in sensors]
        pins = board["pins"]
        self._adcs = [ADC(Pin(pins[k])) for k in ("thermistor", "top_thermistor") if k in pins]
        self._thermistor = board["thermistor"]
        self._error: OSError | None = None
        self.count = len(addresses)

    def start(self, afresh: bool) -> "Any":
        self._error = None
        try:
            for chip in self._chips:
                chip.write(CONFIG, _ONE_BUS_READING)
        except OSError as error:
            self._error = error
        return time.ticks_us()

    def collect(self, elapsed_us: int) -> "array[int]":
        time.sleep_us(SLOWEST_US - elapsed_us)
        try:
            if self._error:
                raise self._error
            codes, below = array("H"), 0
            for chip in self._chips:
                converted = chip.read(MASK_ENABLE) & CONVERSION_READY
                if not converted or chip.read(CONFIG) != _ONE_BUS_READING:
                    raise OSError("no new conversion")
                tap = chip.read(_BUS) * 25 >> 1  # from steps of 1.25 mV to steps of 0.1 mV
                codes.append(max(0, min(tap - below, 0xFFFF)))
                below = tap
            return codes
        finally:
            for sensor in self._sensors:
                sensor.restart()

    def read_thermistors(self, pack: "Pack") -> None:
        """Read the cells' thermistors. With no heat sink, the first also serves as `switch_c`."""
        pack.temps_c = [self._celsius(adc) for adc in self._adcs]
        pack.switch_c = pack.temps_c[0]

    def _celsius(self, adc: ADC) -> float:
        volts = 3.3 * sum([adc.read_u16() for _ in range(_SAMPLES)]) / (_SAMPLES * 0xFFFF)
        return thermistor.celsius(volts / self._thermistor["supply_v"], self._thermistor)
