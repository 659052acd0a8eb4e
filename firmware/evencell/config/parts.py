"""The board file's rules for the parts that several stages use."""

from evencell.config.schema import Many, Number, Table, Whole, require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board

GPIO = Whole(0, 28)
ANALOG_GPIO = Whole(26, 28)
I2C_PINS = {"sda": GPIO, "scl": GPIO}
SPI_PINS = {"sck": GPIO, "mosi": GPIO, "miso": GPIO, "cs": GPIO}
SENSE_SPAN_V = 3.2  # of the ADC's 3.3 V

THERMISTOR = Table(
    r25_ohm=Number(1e3, 1e5),
    beta_k=Number(2000, 5000),
    pullup_ohm=Number(1e3, 1e5),
    supply_v=Number(2, 3.6),
)
LOAD = Table(reserve_pct=Number(0, 80, default=25))
HEAT_SINK = Table(
    trip_c=Number(30, 120),
    capacity_j_per_k=Number(0.1, 1e5),
    resistance_k_per_w=Number(0.01, 100),
)
LTC6811_CHAIN = Table(inputs_per_chip=Many(Whole(1, 12), 0, 8))
INA226_ADDRESS = Whole(0x40, 0x4F)
INA226 = Table(address=INA226_ADDRESS, shunt_ohm=Number(1e-4, 1))


def guard_us(board: "Board") -> int:
    """The longest time for which the guard keeps the gates enabled after the heartbeat stops."""
    timeout_us: int = board["guard"]["timeout_us"] if "guard" in board else 50
    return timeout_us


def check_i2c(pins: "dict[str, Any]") -> None:
    """Both pins must belong to the same one of the two I2C blocks (RP2040 datasheet, 1.4.3)."""
    port = pins["sda"] >> 1 & 1
    require(pins["sda"] % 2 == 0, "pins.sda", "must be an even GPIO")
    require(
        pins["scl"] % 4 == pins["sda"] % 4 + 1,
        "pins.scl",
        f"must be an SCL pin of I2C{port}, such as {pins['sda'] + 1}",
    )


def _check_spi(pins: "dict[str, Any]") -> None:
    """The pins must belong to the same one of the two SPI blocks. Chip select can be any pin."""
    port = pins["sck"] >> 3 & 1
    for name, place in (("sck", 2), ("mosi", 3), ("miso", 0)):
        require(
            pins[name] & 0b1011 == port << 3 | place,
            "pins." + name,
            f"must be one of SPI{port}'s pins for it, such as {pins['sck'] & ~3 | place}",
        )


def check_chain(board: "Board", inputs: int, divider: float = 1) -> None:
    """Check the LTC6811 chain, and fill in `inputs_per_chip` if the board file leaves it out.

    By default the inputs are spread evenly over the fewest chips.
    """
    _check_spi(board["pins"])
    monitor = board["monitor"]
    chips = -(-inputs // 12)
    per_chip = monitor["inputs_per_chip"] or [(inputs + n) // chips for n in range(chips)][::-1]
    require(sum(per_chip) == inputs, "monitor.inputs_per_chip", f"must add up to {inputs}")
    require(
        board["profile"]["limits"]["max_v"] <= 5 * divider,
        "battery.profile",
        "has cells of over 5 V, which an LTC6811 cannot measure",
    )
    monitor["inputs_per_chip"] = per_chip


def check_shunt(key: str, shunt_ohm: float, most_a: float) -> None:
    require(
        shunt_ohm * most_a <= 0.08,
        key,
        f"must be at most {0.08 / most_a:.3g}, for the INA226 to see {most_a:.3g} A",
    )


def check_slices(users: list[tuple[str, int]]) -> None:
    """Check that no two of the (key, GPIO) pairs in `users` share a PWM slice."""
    taken: dict[int, str] = {}
    for key, gpio in users:
        number = gpio >> 1 & 7
        require(
            number not in taken,
            key,
            f"GPIO {gpio} is on PWM slice {number}, which {taken.get(number)} uses; move one",
        )
        taken[number] = key


def check_pwm_heartbeat(pins: "dict[str, Any]") -> None:
    """Require the heartbeat to be on PWM slice 0, which a soft reset stops first.

    A soft reset stops slices 0 to 3 in turn, and no others (machine_pwm_deinit_all in MicroPython
    1.25).
    """
    require(
        pins["heartbeat"] >> 1 & 7 == 0,
        "pins.heartbeat",
        "must be GPIO 0, 1, 16 or 17, on the PWM slice that a soft reset stops first; "
        "elsewhere it could keep a frozen switch on",
    )
