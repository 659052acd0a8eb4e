"""The NPC stage's part of the board file."""

from evencell.config.parts import ANALOG_GPIO, GPIO, I2C_PINS, check_i2c
from evencell.config.schema import Many, Number, OneOf, Rule, Table, Whole, require
from evencell.stages.npc.ratings import HIGHEST_HZ, LOWEST_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

_SENSE_SPAN_V = 1.6  # of the ADC's 1.65 V on each side of its middle


def tables() -> "dict[str, Rule]":
    return {
        "policy": OneOf("compensated", "paper", default="compensated"),
        "pins": Table(gates=Many(GPIO, 8, 8), line_v=ANALOG_GPIO, line_a=ANALOG_GPIO, **I2C_PINS),
        "line": Table(
            volts_rms=Number(1, 50),
            hz=Number(LOWEST_HZ, HIGHEST_HZ),
            sense_v_per_v=Number(0.01, 0.2),
            sense_v_per_a=Number(0.02, 1),
        ),
        "bridge": Table(
            inductance_uh=Number(50, 2000),
            resistance_ohm=Number(0, 1),
            dead_time_ns=Whole(50, 1000),
            band_a=Number(0, 2),
            trip_a=Number(1, 80),
        ),
        "parts": Table(
            switch_ohm=Number(0, 0.5),
            body_diode_v=Number(0, 2),
            clamp_diode_v=Number(0, 2),
            min_dead_time_ns=Whole(1, 1000),
            max_a=Number(1, 200),
            block_uf=Number(100, 1e5),
            block_trip_v=Number(1, 100),
        ),
        "monitor": Table(
            address=Whole(0x48, 0x4B),
            heat_sink_address=Whole(0x48, 0x4B),
            divider=Number(1, 50),
            filter_ms=Number(20, 100),
        ),
    }


def check(board: "Board") -> None:
    line, bridge, parts, charge = board["line"], board["bridge"], board["parts"], board["charge"]
    limits = board["profile"]["limits"]
    require(board["battery"]["cells"] == 2, "battery.cells", "the NPC stage charges 2 blocks")
    check_i2c(board["pins"])
    monitor = board["monitor"]
    require(
        monitor["heat_sink_address"] != monitor["address"],
        "monitor.heat_sink_address",
        "must differ from monitor.address",
    )
    gates = board["pins"]["gates"]
    require(
        all(gates[n] == gates[n & 4] + (n & 3) for n in range(8)),
        "pins.gates",
        "S1 to S4 need four rising GPIOs in a row, and so do S5 to S8",
    )
    peak_v = line["volts_rms"] * 2**0.5
    require(
        charge["charge_v"] < peak_v < 2 * limits["min_v"],
        "line.volts_rms",
        f"the line peak of {peak_v:.1f} V is outside the NPC range, from half the full string "
        f"({charge['charge_v']:g} V) to all of the empty one ({2 * limits['min_v']:g} V)",
    )
    require(
        2 * limits["min_v"] * line["sense_v_per_v"] <= _SENSE_SPAN_V,
        "line.sense_v_per_v",
        "is too large: the ADC could not see a line peak as high as the string",
    )
    require(
        bridge["trip_a"] * line["sense_v_per_a"] <= _SENSE_SPAN_V,
        "bridge.trip_a",
        f"must be at most {_SENSE_SPAN_V / line['sense_v_per_a']:.1f} A, for the ADC to see it",
    )
    require(bridge["trip_a"] < parts["max_a"], "bridge.trip_a", "must be below parts.max_a")
    require(
        bridge["dead_time_ns"] >= parts["min_dead_time_ns"],
        "bridge.dead_time_ns",
        f"must be at least parts.min_dead_time_ns, {parts['min_dead_time_ns']}",
    )
    require(
        2 * limits["max_v"] / board["monitor"]["divider"] <= 3.3,
        "monitor.divider",
        f"must be at least {2 * limits['max_v'] / 3.3:.1f}, to keep the ADS1115 under 3.3 V",
    )
