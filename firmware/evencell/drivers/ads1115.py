"""The ADS1115 16-bit converter, in single-shot mode (Texas Instruments, SBAS444)."""

from micropython import const

from evencell.drivers.bus import Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

# Values of the MUX field.
AIN0_MINUS_AIN1 = const(0)
AIN0 = const(4)
AIN1 = const(5)
AIN2 = const(6)
AIN3 = const(7)

CONVERSION_MS = const(18)  # 64 samples a second, with the clock 10 % slow
FASTEST = const(7)  # the code of the fastest data rate: 860 samples a second, or 1.3 ms at most
INPUT_OHM = 6e6  # typical, in the 4.096 V range

_CONVERSION = const(0)
_CONFIG = const(1)
# OS = 1, PGA = 4.096 V, single shot, comparator off.
_START = const(1 << 15 | 1 << 9 | 1 << 8 | 3)
_VOLTS_PER_CODE = 4.096 / 32768


class Ads1115:
    def __init__(self, i2c: "I2C", address: int, rate: int = 3) -> None:
        """`rate` is the code of the data rate. The default, 3, is 64 samples a second."""
        self._registers = Registers(i2c, address)
        self._start = _START | rate << 5
        self._config = 0

    def start(self, mux: int) -> None:
        self._config = self._start | mux << 12
        self._registers.write(_CONFIG, self._config)

    def result_v(self) -> float:
        """Return the voltage from the last start(). Raises OSError if the result may be stale.

        The status bit (OS) reads 1 again when a conversion is over, so the config register then
        equals the word that start() wrote. The register differs if the chip is busy, or if it was
        reset and holds another input's result.
        """
        if self._registers.read(_CONFIG) != self._config:
            raise OSError("conversion not finished")
        return self._registers.read_signed(_CONVERSION) * _VOLTS_PER_CODE
