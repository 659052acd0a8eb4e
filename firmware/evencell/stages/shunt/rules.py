"""The shunt stage's part of the board file, and the equations that size its converters."""

from math import sqrt

from evencell.config import parts
from evencell.config.parts import ANALOG_GPIO, GPIO, SENSE_SPAN_V
from evencell.config.schema import Many, Number, OneOf, Rule, Table, Whole, require
from evencell.stages.shunt.ratings import VISIT_US, input_spans, string_ceiling_a, unit_ohm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

MOST_GROUPS = 6
TRIP_BANDS = 4  # core 1 trips when a group is this many bands from where it should be

_MOST_CELLS = 96
_LEAST_BAND_V = 0.025  # at the ADC: ten times its noise


def tables() -> "dict[str, Rule]":
    return {
        "policy": OneOf("pi", "paper", default="pi"),
        "pins": Table(
            gates=Many(GPIO, 2, MOST_GROUPS),
            select=Many(GPIO, 3, 3),
            source_set=GPIO,
            load=GPIO,
            group_v=ANALOG_GPIO,
            string_a=ANALOG_GPIO,
        )
        .plus(**parts.I2C_PINS)
        .plus(**parts.SPI_PINS),
        "groups": Table(
            series=Many(Whole(1, 24), 2, MOST_GROUPS),
            capacity_ah=Many(Number(0.001, 1e4), 0, MOST_GROUPS),
            capacitor_uf=Number(10, 1e6),
            band_pct=Number(1, 10),
            sense_v_per_cell_v=Number(0.01, 3),
        ),
        "source": Table(
            hold=OneOf("source", "string"),
            full_scale_a=Number(0.01, 100),
            max_v=Number(1, 500),
            max_w=Number(0.1, 1e5),
            response_ms=Number(0.1, 10),
        ),
        "flyback": Table(
            max_w=Number(0.1, 2000),
            efficiency=Number(0.3, 1),
            khz=Number(40, 200),
            inductance_uh=Number(0.1, 1e4),
            turns_ratio=Number(0.1, 20),
            max_duty=Number(0.05, 0.8),
            peak_a=Number(0.1, 500),
        ),
        "string": Table(trip_a=Number(0.01, 200), sense_v_per_a=Number(0.005, 50)),
        "discharge": parts.LOAD.plus(cutoff_v=Number(0.1, 20), load_ohm=Number(0.1, 1e5)),
        "monitor": parts.LTC6811_CHAIN.plus(
            cells_per_input=Whole(1, 2), divider=Number(1, 10, default=1)
        ),
        "current_sensor": Table(
            addresses=Many(parts.INA226_ADDRESS, 2, MOST_GROUPS), shunt_ohm=Number(1e-4, 1)
        ),
    }


def needed_w(board: "Board") -> float:
    """The output power of the largest group's converter while all but one divert:

        (9)   P = eta V I_string
        (10)  P = eta V I_source N / (N (1 - eta) + eta)

    Whichever current meets its limit first decides.
    """
    series, source = board["groups"]["series"], board["source"]
    count, eta = len(series), board["flyback"]["efficiency"]
    source_a = (
        board["charge"]["current_a"] if source["hold"] == "source" else source["full_scale_a"]
    )
    string_a = min(string_ceiling_a(board), source_a * count / (count * (1 - eta) + eta))
    return float(eta * max(series) * board["charge"]["charge_v"] * string_a)


def check(board: "Board") -> None:
    _check_groups(board)
    _check_source(board)
    _check_flybacks(board)
    _check_sensors(board)
    _check_holding(board)
    pins = board["pins"]
    gates = [("pins.gates", gpio) for gpio in pins["gates"]]
    parts.check_slices(gates + [("pins.source_set", pins["source_set"])])
    require(
        board["profile"]["limits"]["min_v"]
        < board["discharge"]["cutoff_v"]
        < board["charge"]["charge_v"],
        "discharge.cutoff_v",
        "must lie between the profile's min_v and charge.charge_v",
    )


def _check_groups(board: "Board") -> None:
    count, groups = board["battery"]["cells"], board["groups"]
    require(
        count <= MOST_GROUPS, "battery.cells", f"counts groups, and must be at most {MOST_GROUPS}"
    )
    sizes_ah = groups["capacity_ah"] or [board["battery"]["capacity_ah"]] * count
    for key, values in (
        ("groups.series", groups["series"]),
        ("groups.capacity_ah", sizes_ah),
        ("pins.gates", board["pins"]["gates"]),
        ("current_sensor.addresses", board["current_sensor"]["addresses"]),
    ):
        require(len(values) == count, key, f"needs {count} values, as battery.cells has groups")
    require(sum(groups["series"]) <= _MOST_CELLS, "groups.series", f"has over {_MOST_CELLS} cells")
    board["cells"] = [{"capacity_ah": ah, "series": n} for ah, n in zip(sizes_ah, groups["series"])]


def _check_source(board: "Board") -> None:
    source = board["source"]
    full_v = sum(board["groups"]["series"]) * board["charge"]["charge_v"]
    require(
        source["max_v"] > full_v,
        "source.max_v",
        f"must be above {full_v:.1f} V, to fill the string",
    )
    require(
        board["charge"]["current_a"] <= source["full_scale_a"],
        "charge.current_a",
        "must be at most source.full_scale_a",
    )


def _check_flybacks(board: "Board") -> None:
    flyback, series = board["flyback"], board["groups"]["series"]
    full_v, empty_v = board["charge"]["charge_v"], board["profile"]["limits"]["min_v"]
    least_w = needed_w(board)
    require(
        flyback["max_w"] >= least_w,
        "flyback.max_w",
        f"the converters are too small for this source: equations 9 and 10 ask for {least_w:.1f} W;"
        " use larger ones, or lower charge.current_a",
    )
    # On the PC the checks go on after an error, so correct this value before checking the rest.
    flyback["max_w"] = max(flyback["max_w"], least_w)
    reach_w = flyback["efficiency"] * (max(series) * full_v * flyback["max_duty"]) ** 2
    most_uh = flyback["inductance_uh"] * reach_w / unit_ohm(board) / least_w
    most_uh *= min(series) / max(series)  # the smallest group carries the same current
    require(
        flyback["inductance_uh"] <= most_uh,
        "flyback.inductance_uh",
        f"must be at most {0.995 * most_uh:.3g}, "
        "to divert the string's current within flyback.max_duty",
    )
    if flyback["inductance_uh"] > most_uh:
        flyback["inductance_uh"] = 0.99 * most_uh
    group_v = max(series) * full_v
    reflected_v = (group_v + (sum(series) - max(series)) * empty_v) / flyback["turns_ratio"]
    most_duty = reflected_v / (reflected_v + group_v)
    require(
        flyback["max_duty"] <= most_duty,
        "flyback.max_duty",
        f"must be at most {most_duty:.2f} with this turns_ratio, for the core to reset each period",
    )
    peak_a = 2 * sqrt(flyback["max_w"] / flyback["efficiency"] / unit_ohm(board))
    require(
        peak_a * 1.1 <= flyback["peak_a"],
        "flyback.peak_a",
        f"must be at least {peak_a * 1.1 + 0.05:.1f}, a tenth above the peak at flyback.max_w",
    )


def _check_sensors(board: "Board") -> None:
    monitor, string, sensor = board["monitor"], board["string"], board["current_sensor"]
    parts.check_i2c(board["pins"])
    input_v = board["profile"]["limits"]["max_v"] * monitor["cells_per_input"]
    require(
        input_v <= 5 * monitor["divider"],
        "monitor.divider",
        f"must be at least {input_v / 5:.3g}, for an LTC6811 to see {input_v:.3g} V;"
        " or give each cell its own input",
    )
    inputs = sum([len(spans) for spans in input_spans(board)])
    parts.check_chain(board, inputs, monitor["divider"])
    least_a = 1.2 * board["charge"]["cell_limit_a"]
    trip_a = max(string["trip_a"], least_a)
    parts.check_shunt("current_sensor.shunt_ohm", sensor["shunt_ohm"], trip_a)
    require(
        len(set(sensor["addresses"])) == len(sensor["addresses"]),
        "current_sensor.addresses",
        "must all differ",
    )
    require(
        string["trip_a"] >= least_a,
        "string.trip_a",
        f"must be at least {least_a:g}, which is 1.2 times charge.cell_limit_a",
    )
    require(
        trip_a * string["sense_v_per_a"] <= SENSE_SPAN_V / 2,
        "string.sense_v_per_a",
        f"must be at most {0.4975 * SENSE_SPAN_V / trip_a:.3g}, for the ADC to see string.trip_a",
    )


def _check_holding(board: "Board") -> None:
    """Core 1 must see a group leave its band, and must be stable while it holds one."""
    groups, flyback, limits = board["groups"], board["flyback"], board["profile"]["limits"]
    band = groups["band_pct"] / 100
    least = _LEAST_BAND_V / (band * limits["min_v"])
    most = SENSE_SPAN_V / (limits["trip_v"] * (1 + TRIP_BANDS * band))
    require(
        least <= groups["sense_v_per_cell_v"] <= most,
        "groups.sense_v_per_cell_v",
        f"must lie between {least:.3g} and {most:.3g}, for the ADC to see groups.band_pct",
    )
    # The loop crosses over at 2 I / (band V C), and its delay may cost one radian there.
    group_v = min(groups["series"]) * board["profile"]["curve"]["ocv_v"][0]
    most_a = min(
        flyback["max_w"] / flyback["efficiency"] / group_v,
        group_v * flyback["max_duty"] ** 2 / unit_ohm(board),
    )
    delay_us = len(groups["series"]) * VISIT_US + 1000 / flyback["khz"]
    least_uf = 2 * most_a * delay_us / (band * group_v)
    require(
        groups["capacitor_uf"] >= least_uf,
        "groups.capacitor_uf",
        f"must be at least {least_uf + 0.5:.0f}, for core 1 to hold an open group without ringing",
    )
