"""The ladder's part of the board file."""

from evencell.config import parts
from evencell.config.parts import GPIO
from evencell.config.schema import Many, Number, OneOf, Optional, Rule, Table, Whole, require
from evencell.stages.ladder.ratings import half_period_counts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board

MOST_CELLS = 8


def tables() -> "dict[str, Rule]":
    return {
        "policy": OneOf("planned", "paper", default="planned"),
        "pins": Table(upper=Many(GPIO, 1, 14), lower=Many(GPIO, 1, 14), **parts.I2C_PINS)
        .plus(**{name: Optional(GPIO) for name in ["relay", "load"] + list(parts.SPI_PINS)})
        .plus(thermistor=Optional(parts.ANALOG_GPIO), top_thermistor=Optional(parts.ANALOG_GPIO)),
        "source": Optional(Table(limit_v=Number(0, 100, default=0))),
        "discharge": Optional(parts.LOAD.plus(cutoff_v=Number(0.1, 5), load_ohm=Number(0.1, 1e4))),
        "heat_sink": Optional(parts.HEAT_SINK),
        "guard": Optional(Table(timeout_us=Whole(45, 200))),
        "link": Table(
            frequency_khz=Number(20, 200),
            dead_time_ns=Whole(8, 500),
            turn_off_ns=Whole(0, 500),
            driver_dead_ns=Whole(0, 1000, default=0),
            driver_delay_ns=Whole(0, 3000, default=0),
            skew_ns=Whole(0, 1000, default=0),
            choke_uh=Number(10, 1000),
            saturation_a=Number(0.1, 100),
            loop_ohm=Number(0.01, 2),
            diode_v=Number(0.1, 1.5),
            limit_a=Number(0.2, 20),
            trip_a=Number(0.2, 30),
            shunt_ohm=Number(1e-4, 1),
            addresses=Many(parts.INA226_ADDRESS, 1, 15),
        ),
        "monitor": parts.LTC6811_CHAIN.plus(
            chip=OneOf("ltc6811", "ina226", default="ltc6811"),
            addresses=Many(parts.INA226_ADDRESS, 0, MOST_CELLS),
        ),
        "current_sensor": Optional(parts.INA226),
        "second_reading": Optional(
            Table(address=Whole(0x48, 0x4B), top_ohm=Number(1e3, 1e5), bottom_ohm=Number(1e3, 1e5))
        ),
        "efuse": Optional(Table(limit_a=Number(0.01, 100), cutoff_v=Number(1, 100))),
    }


def check(board: "Board") -> None:
    cells, charge = board["battery"]["cells"], board["charge"]
    require(
        cells <= MOST_CELLS,
        "battery.cells",
        f"must be at most {MOST_CELLS}: each link takes one of the RP2040's 8 PWM slices, "
        "and the heartbeat another",
    )
    _check_wiring(board, cells - 1)
    parts.check_pwm_heartbeat(board["pins"])
    parts.check_i2c(board["pins"])
    _check_monitor(board, cells)
    _check_link(board["link"], board["profile"]["limits"]["trip_v"], parts.guard_us(board))

    source = board.setdefault("source", {"limit_v": 0})
    full_v = cells * charge["charge_v"]
    source["limit_v"] = source["limit_v"] or full_v
    require(
        source["limit_v"] >= full_v - 0.005,
        "source.limit_v",
        f"must be at least {full_v:.2f} V, to fill the string",
    )
    require(not charge["float_v"], "charge.float_v", "must be 0: a relay cannot hold a voltage")
    least_a = 0.025 * board["link"]["limit_a"]
    require(
        not 0 < charge["precharge_a"] < least_a,
        "charge.precharge_a",
        f"must be at least {least_a:g} A, the least that a link can give",
    )
    _check_terminals(board, full_v)
    if efuse := board.get("efuse"):
        problem = f"must be below the eFuse's limit of {efuse['limit_a']:g} A"
        require(charge["current_a"] < efuse["limit_a"], "charge.current_a", problem)
        problem = f"must be above the source's {source['limit_v']:g} V"
        require(source["limit_v"] < efuse["cutoff_v"], "efuse.cutoff_v", problem)
    if "second_reading" in board:
        _check_second_reading(board, cells)


def _check_second_reading(board: "Board", cells: int) -> None:
    second, monitor = board["second_reading"], board["monitor"]
    problem = 'needs monitor.chip = "ina226", and at most 4 cells'
    require(monitor["chip"] == "ina226" and cells <= 4, "second_reading", problem)
    others = monitor["addresses"] + board["link"]["addresses"]
    others.append(board.get("current_sensor", {}).get("address"))
    require(second["address"] not in others, "second_reading.address", "is an INA226's too")
    top_v = cells * board["profile"]["limits"]["max_v"]
    least_ohm = second["bottom_ohm"] * (top_v / parts.SENSE_SPAN_V - 1)
    problem = f"must be at least {least_ohm:.0f}, to keep the top tap within the chip's supply"
    require(second["top_ohm"] >= least_ohm, "second_reading.top_ohm", problem)


def _check_terminals(board: "Board", full_v: float) -> None:
    """The source and the load may each be left out. Either needs the string's current sensor."""
    pins, discharge, charge = board["pins"], board.get("discharge"), board["charge"]
    require("load" in pins or not discharge, "pins.load", "is missing; [discharge] needs it")
    require("load" not in pins or bool(discharge), "discharge", "is missing; pins.load needs it")
    most_a = charge["current_a"] * ("relay" in pins)
    if discharge:
        min_v = board["profile"]["limits"]["min_v"]
        require(
            min_v < discharge["cutoff_v"] < charge["charge_v"],
            "discharge.cutoff_v",
            f"must lie between the profile's min_v of {min_v:g} V and charge.charge_v",
        )
        most_a = max(most_a, full_v / discharge["load_ohm"])
    sensor = board.get("current_sensor")
    require(bool(sensor or not most_a), "current_sensor", "is missing; a source or a load needs it")
    if sensor and most_a:
        parts.check_shunt("current_sensor.shunt_ohm", sensor["shunt_ohm"], most_a)


def _check_monitor(board: "Board", cells: int) -> None:
    pins, monitor = board["pins"], board["monitor"]
    by_ina = monitor["chip"] == "ina226"
    for name in ["thermistor"] + list(parts.SPI_PINS):
        needed = by_ina == (name == "thermistor")
        problem = "is missing; add it for" if needed else "has no use with"
        require(needed == (name in pins), "pins." + name, f"{problem} the {monitor['chip']}")
    require(by_ina or "top_thermistor" not in pins, "pins.top_thermistor", "needs pins.thermistor")
    require(
        len(set(monitor["addresses"])) == len(monitor["addresses"]) == cells * by_ina,
        "monitor.addresses",
        f"must list {cells} chips, from tap 1 up" if by_ina else 'is for chip = "ina226"',
    )
    require(
        by_ina != ("heat_sink" in board),
        "heat_sink",
        "must be there with an LTC6811, and only then",
    )
    if by_ina:
        cell_v = board["profile"]["limits"]["max_v"]
        problem = "reads up to 5 V a cell, and 36 V in all"
        require(cell_v <= 5 and cells * cell_v <= 36, "monitor.chip", problem)
    elif all(name in pins for name in parts.SPI_PINS):
        parts.check_chain(board, cells)


def _check_wiring(board: "Board", links: int) -> None:
    pins, addresses = board["pins"], board["link"]["addresses"]
    for key, items in (
        ("pins.upper", pins["upper"]),
        ("pins.lower", pins["lower"]),
        ("link.addresses", addresses),
    ):
        require(len(items) == links, key, f"must list {links}, one for each pair of neighbours")
    for upper, lower in zip(pins["upper"], pins["lower"]):
        require(upper % 2 == 0, "pins.upper", f"GPIO {upper} is odd; use a PWM slice's output A")
        require(lower == upper + 1, "pins.lower", f"must have {upper + 1}, to go with {upper}")
    users = [(f"pins.upper[{n + 1}]", gpio) for n, gpio in enumerate(pins["upper"])]
    parts.check_slices(users + [("pins.heartbeat", pins["heartbeat"])])
    require(
        len(set(addresses + [board.get("current_sensor", {}).get("address")])) == links + 1,
        "link.addresses",
        "must differ from each other and from current_sensor.address",
    )


def _check_link(link: "dict[str, Any]", cell_v: float, guard_us: int) -> None:
    require(
        max(link["dead_time_ns"], link["driver_dead_ns"]) > link["turn_off_ns"],
        "link.dead_time_ns",
        "must be longer than link.turn_off_ns, or a half bridge would short two cells",
    )
    limit_a = link["limit_a"]
    require(link["trip_a"] >= 1.2 * limit_a, "link.trip_a", "must be at least 1.2 times limit_a")
    parts.check_shunt("link.shunt_ohm", link["shunt_ohm"], link["trip_a"])
    least_ohm = 2 * cell_v / half_period_counts(link) / (0.05 * limit_a)
    require(
        link["loop_ohm"] >= least_ohm,
        "link.loop_ohm",
        f"must be at least {least_ohm:.3g}, or one PWM count is worth over 5 % of link.limit_a; "
        "a lower link.frequency_khz gives finer counts",
    )
    frozen_a = limit_a + cell_v * (guard_us + 500 / link["frequency_khz"]) / link["choke_uh"]
    require(
        link["saturation_a"] >= frozen_a,
        "link.saturation_a",
        f"must be at least {frozen_a:.2f} A, which a frozen PWM reaches before the guard acts",
    )
