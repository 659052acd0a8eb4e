"""The INA226 current monitor, which converts its shunt voltage continuously (TI, SBOS547)."""

import time

from micropython import const

from evencell.drivers.bus import Registers
from evencell.safety.faults import Trip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

    from evencell.pack import Pack

CONFIG = const(0x00)
_SHUNT = const(0x01)
MASK_ENABLE = const(0x06)
CONVERSION_READY = const(1 << 3)  # reading the register clears it
_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
# Bit 14 always reads 1. Shunt and bus conversions take 1.1 ms; shunt only, continuous.
_SETTINGS = const(1 << 14 | 4 << 6 | 4 << 3 | 5)
_VOLTS_PER_CODE = 2.5e-6
SLOWEST_US = const(1210)  # the most that a conversion of 1.1 ms may take


class Ina226:
    """A reading is the mean over `averages` x 1.1 ms, by a clock that may be 10 % slow."""

    def __init__(
        self,
        i2c: "I2C",
        address: int,
        shunt_ohm: float,
        pack: "Pack",
        averages: int = 64,
        channel: str = "current",
    ) -> None:
        self._registers = Registers(i2c, address)
        # The zero is measured before every start, so the user calibrates only the gain.
        _, gain = pack.add_channel(channel, "A", 0.02 / shunt_ohm, lambda: self.amps)
        self._amps_per_code = gain * _VOLTS_PER_CODE / shunt_ohm
        self._config = _SETTINGS | _AVERAGES.index(averages) << 9
        self._errors = pack.bus_errors
        self._name = f"INA226 at 0x{address:02x}"
        pack.chips.append(self._name)
        self._configured = False
        self._timeout_ms = averages * SLOWEST_US // 1000 + 2
        self._waiting_since = time.ticks_ms()
        self._zero_readings = 0
        self.zero_a = 0.0
        self.amps = 0.0  # the last reading

    def poll(self) -> bool:
        """True if `amps` is new. A failure is left in the pack's bus_errors. May raise Trip."""
        try:
            if not self._configured:
                self._configure()
                return False
            if not self._converted():
                return False
            code = self._registers.read_signed(_SHUNT)
            # A chip that has been reset keeps converting, but no longer averages its samples.
            if self._registers.read(CONFIG) != self._config:
                self._configure()
                raise OSError("it has lost its settings")
        except OSError as error:
            self._errors[self._name], self.amps = str(error), 0.0
            return False
        if self._errors:
            self._errors.pop(self._name, None)
        self.amps = code * self._amps_per_code - self.zero_a
        if not -0x7FFF < code < 0x7FFF:
            raise Trip("short-circuit", f"the current at the {self._name} is beyond its range")
        return True

    def restart(self) -> None:
        """Restart the chip's averaging now."""
        self._configured = False
        self.poll()

    def measure(self) -> float:
        """Wait for a reading that starts after this call, and return it. Returns 0 on failure."""
        self.restart()
        time.sleep_ms(self._timeout_ms - 1)
        return self.amps if self.poll() else 0.0

    def raw_a(self) -> float:
        """The last reading, before the zero offset is subtracted."""
        return self.amps + self.zero_a

    def take_as_zero(self) -> None:
        """Average the last reading into the zero offset. It must be a reading with no current."""
        self._zero_readings = min(self._zero_readings + 1, 32)
        self.zero_a += self.amps / self._zero_readings
        self.amps = 0.0

    def zeroed(self) -> bool:
        return self._zero_readings >= 3

    def _configure(self) -> None:
        self._registers.write(CONFIG, self._config)
        self._configured = True
        self._waiting_since = time.ticks_ms()

    def _converted(self) -> bool:
        """True if a new reading is ready. Raises OSError once one is overdue."""
        now_ms = time.ticks_ms()
        if self._registers.read(MASK_ENABLE) & CONVERSION_READY:
            self._waiting_since = time.ticks_ms()
            return True
        if 0 <= time.ticks_diff(now_ms, self._waiting_since) < self._timeout_ms:
            return False
        self._configured = False
        raise OSError("no new conversion")
