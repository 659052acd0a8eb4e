"""The sensor buses, on the board file's pins."""

from machine import I2C, SPI, Pin

_TIMEOUT_US = 2000  # the default would let a stuck bus hold core 0 for 50 ms a transfer


def i2c(pins: dict[str, int]) -> I2C:
    scl, sda = Pin(pins["scl"]), Pin(pins["sda"])
    port = pins["sda"] >> 1 & 1  # RP2040 datasheet, 1.4.3
    # The type stubs lack the timeout, which ports/rp2/machine_i2c.c has.
    return I2C(port, scl=scl, sda=sda, freq=400_000, timeout=_TIMEOUT_US)  # type: ignore[call-overload, no-any-return]


class Registers:
    """The 16-bit registers of one I2C chip. An incomplete transfer raises OSError.

    I2C's own *_mem calls raise only for the address byte. When the chip refuses a later byte they
    return as if all were well, and leave the buffer's old contents in place (extmod/machine_i2c.c).
    """

    def __init__(self, i2c: I2C, address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._pointer = bytearray(1)
        self._word = bytearray(2)

    def write(self, register: int, word: int) -> None:
        self._send(bytes((register, word >> 8, word & 0xFF)))

    def read(self, register: int) -> int:
        self._pointer[0] = register
        self._send(self._pointer)
        self._i2c.readfrom_into(self._address, self._word)
        return self._word[0] << 8 | self._word[1]

    def read_signed(self, register: int) -> int:
        return (self.read(register) ^ 0x8000) - 0x8000

    def _send(self, data: "bytes | bytearray") -> None:
        if self._i2c.writeto(self._address, data) != len(data):
            raise OSError("a byte was not acknowledged")


def spi(pins: dict[str, int]) -> SPI:
    """Mode 3 at 1 MHz, the most that the LTC6811 takes."""
    sck, mosi, miso = Pin(pins["sck"]), Pin(pins["mosi"]), Pin(pins["miso"])
    return SPI(pins["sck"] >> 3 & 1, 1_000_000, polarity=1, phase=1, sck=sck, mosi=mosi, miso=miso)
