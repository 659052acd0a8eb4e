"""The AC-direct stage's part of the board file."""

from evencell.config import parts
from evencell.config.parts import ANALOG_GPIO, GPIO, SENSE_SPAN_V
from evencell.config.schema import Many, Number, OneOf, Rule, Table, Whole, require
from evencell.stages.ac_direct.ratings import HIGHEST_LINE, least_peak_v, rectified_peak_v

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

SHIFT_PINS = 4  # data, clock, latch, enable


def tables() -> "dict[str, Rule]":
    return {
        "policy": OneOf("runs", "paper", default="runs"),
        "pins": Table(
            negative_rail=Many(GPIO, 2, 12),
            positive_rail=Many(GPIO, 2, 12),
            current_set=GPIO,
            rect_v=ANALOG_GPIO,
            regulator_a=ANALOG_GPIO,
        )
        .plus(**parts.I2C_PINS)
        .plus(**parts.SPI_PINS),
        "line": Table(
            volts_rms=Number(1, 260),
            hz=Number(45, 65),
            source_ohm=Number(0, 5),
            diode_v=Number(0, 2),
            sense_v_per_v=Number(0.001, 1),
        ),
        "matrix": Table(
            drive=OneOf("direct", "shift-register"),
            v2_v=Number(1, 400),
            hysteresis_v=Number(0.01, 10),
            blanking_us=Whole(0, 400, default=100),
            break_ns=Whole(100, 4000),
            turn_off_ns=Whole(0, 4000),
            switch_ohm=Number(0, 1),
        ),
        "regulator": Table(
            full_scale_a=Number(0.01, 20),
            trip_a=Number(0.01, 30),
            headroom_v=Number(0, 5),
            response_us=Number(1, 100),
            filter_us=Number(10, 300),
            max_w=Number(0.1, 1000),
            sense_v_per_a=Number(0.05, 50),
            sense_zero_v=Number(0.05, 1),
        ),
        "monitor": parts.LTC6811_CHAIN,
        "current_sensor": parts.INA226,
    }


def check(board: "Board") -> None:
    cells, pins = board["battery"]["cells"], board["pins"]
    matrix, regulator, charge = board["matrix"], board["regulator"], board["charge"]
    require(cells <= 45, "battery.cells", "must be at most 45")
    parts.check_i2c(pins)
    parts.check_slices([("pins." + name, pins[name]) for name in ("heartbeat", "current_set")])
    parts.check_chain(board, cells)
    parts.check_shunt(
        "current_sensor.shunt_ohm", board["current_sensor"]["shunt_ohm"], regulator["trip_a"]
    )

    direct = matrix["drive"] == "direct"
    for name in ("negative_rail", "positive_rail"):
        rail, count = pins[name], cells if direct else SHIFT_PINS
        what = (
            'one a cell; or set matrix.drive = "shift-register"'
            if direct
            else "data, clock, latch, enable"
        )
        require(
            rail == list(range(rail[0], rail[0] + count)),
            "pins." + name,
            f"needs {count} rising GPIOs in a row: {what}",
        )
    require(
        matrix["break_ns"] > matrix["turn_off_ns"],
        "matrix.break_ns",
        "must be longer than matrix.turn_off_ns, or two switches on a rail would short cells",
    )

    peak_v, needed_v = rectified_peak_v(board), least_peak_v(board, cells * charge["charge_v"])
    require(
        peak_v > needed_v,
        "line.volts_rms",
        f"the rectified peak of {peak_v:.1f} V must be above {needed_v:.1f} V, to fill the string",
    )
    require(
        peak_v * HIGHEST_LINE * board["line"]["sense_v_per_v"] <= SENSE_SPAN_V,
        "line.sense_v_per_v",
        f"must be at most {SENSE_SPAN_V / peak_v / HIGHEST_LINE:.3g}, for the ADC to see a surge",
    )
    least_v2 = least_peak_v(board, charge["charge_v"])
    require(matrix["v2_v"] > least_v2, "matrix.v2_v", f"must be above {least_v2:.1f} V")
    require(
        charge["current_a"] <= regulator["full_scale_a"],
        "charge.current_a",
        "must be at most regulator.full_scale_a",
    )
    require(
        charge["current_a"] * 1.2 <= regulator["trip_a"],
        "regulator.trip_a",
        "must be at least 1.2 times charge.current_a",
    )
    require(
        regulator["sense_zero_v"] + regulator["trip_a"] * regulator["sense_v_per_a"]
        <= SENSE_SPAN_V,
        "regulator.trip_a",
        "is more than the ADC can see with regulator.sense_v_per_a",
    )
