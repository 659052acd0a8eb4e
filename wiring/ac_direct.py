"""The AC-direct charger, at low voltage."""

from host_sim.inputs.boards import Board
from host_sim.rigs.ac_direct.rectifier import DIVIDER_OHM, SNUBBER_F, SNUBBER_OHM
from wiring import pins, protector, sensors
from wiring.sensors import LOGIC_V, gp
from wiring.sheet import Point, Sheet, ohms, si

BOARD = "ac-direct"
# The current regulator's parts, which harness/spice builds too.
INTEGRATOR_OHM, INTEGRATOR_F, GATE_OHM = 680.0, 1e-9, 47.0
AMPLIFIER_V, BACK_OFF_OHM = 5.0, 1e6
WATCH_OHM, WATCH_DIODE_V = 10e3, 0.55  # the pull-up and diode that watch the MOSFET Q1's drain


def connections(board: Board) -> pins.Connections:
    cells = range(1, board["battery"]["cells"] + 1)
    return {
        "negative_rail": (
            "out",
            [f"Gate drive of SW{2 * k - 1}: bottom of cell {k}" for k in cells],
        ),
        "positive_rail": ("out", [f"Gate drive of SW{2 * k}: top of cell {k}" for k in cells]),
        "current_set": ("PWM out", "The filter of the regulator's set point"),
        "rect_v": ("analogue in", "The rectifier's divider"),
        "regulator_a": ("analogue in", "The INA240 on RS"),
        **pins.i2c("the INA226"),
    }


def sheets(board: Board) -> dict[str, Sheet]:
    return {
        "matrix": _matrix(board),
        "regulator": _regulator(board),
        "monitor": sensors.monitor(board, "TAP"),
        **protector.sheets(board, [board["battery"]["cells"]]),
    }


def _matrix(board: Board) -> Sheet:
    s = Sheet("AC-direct switch matrix")
    cells, step = board["battery"]["cells"], 2.6
    for k in range(cells + 1):
        y = step * k
        s.part("fuse", (0, y), (3, y), f"F{k + 2} 3 A")
        s.wire((3, y), (5, y))
        s.net((4, y), f"TAP{k}", "top")
        if k:
            s.part("cell", (0, y), (0, y - step), f"+\nCell {k}\n", "left")
        for there, rail, x, dy, number, index in (
            (k > 0, "positive_rail", 12, 0, 2 * k, k - 1),
            (k < cells, "negative_rail", 14, 1.2, 2 * k + 1, k),
        ):
            if there:
                s.wire((5, y), *([(5, y + dy)] if dy else []), (6, y + dy))
                s.part("contact", (6, y + dy), (9, y + dy))
                s.text((8.3, y + dy + 0.35), f"SW{number}, GP{board['pins'][rail][index]}")
                s.wire((9, y + dy), (x, y + dy))
    s.wire((12, step), (12, step * cells + 1))
    s.net((12, step * cells + 1), "RAIL+", "top")
    s.wire((14, step * (cells - 1) + 1.2), (14, 0))
    s.net((14, 0), "RAIL-", "bottom")

    s.text((20, 9.5), "Each switch, on one\nchannel of gate drive", "top")
    s.net((20, 8), "rail", "top")
    s.mosfet((20, 8), "CSD18537NQ5A", "gate")
    s.wire((20, 6), (20, 5))
    s.wire((20, 5.5), (21, 5.5))
    s.net((21, 5.5), "source")
    s.mosfet((20, 3), "CSD18537NQ5A", "gate", upside_down=True)
    s.net((20, 3), "tap", "bottom")
    return s


def _regulator(board: Board) -> Sheet:
    s = Sheet("AC-direct rectifier and regulator")
    line, regulator, sensor = board["line"], board["regulator"], board["current_sensor"]
    s.part("ac", (0, -3.6), (0, 0), f"T1\n{line['volts_rms']:g} V RMS", "left")
    s.part("fuse", (0, 0), (4, 0), "F1 2 A slow")
    s.part("R", (4, 0), (4, -2), ohms(SNUBBER_OHM), "left")
    s.part("C", (4, -2), (4, -3.6), si(SNUBBER_F, "F"), "left")
    s.wire((4, 0), (5.5, 0))
    s.wire((0, -3.6), (5.5, -3.6), (5.5, -2))
    s.chip((6, 0), "GBU4D", [("AC1", ""), ("AC2", "")], [("+", ""), ("-", "GND")], 2.5, 2)
    s.wire((9, 0), (14.5, 0))
    s.part("contact", (14.5, 0), (17, 0), "K1")
    s.part("contact", (17, 0), (19.5, 0), "K3")
    s.part("R", (19.5, 0), (22.5, 0), "RM " + ohms(sensor["shunt_ohm"]))
    s.net((19.5, 0), "RM+", "bottom")
    s.net((22.3, 0), "RM-", "bottom")
    s.wire((22.5, 0), (23, 0))
    s.net((23, 0), "RAIL+")
    s.part("zener", (10.5, -1.6), (10.5, 0), "1.5KE33A")
    s.ground((10.5, -1.6))
    s.part("R", (14, 0), (14, -3.2), ohms(DIVIDER_OHM * (1 / line["sense_v_per_v"] - 1)))
    s.to_ground("R", (14, -3.2), ohms(DIVIDER_OHM), "left")
    sensors.adc_input(s, (14, -3.2), gp(board, "rect_v"))

    sense_ohm = regulator["sense_v_per_a"] / sensors.INA240_GAIN
    upper_ohm = DIVIDER_OHM * (LOGIC_V / (regulator["full_scale_a"] * sense_ohm) - 1)
    farads = regulator["filter_us"] / 1e6 * (1 / upper_ohm + 1 / DIVIDER_OHM)
    s.net((1, -10.4), gp(board, "current_set"), "left")
    s.part("R", (1, -10.4), (4, -10.4), ohms(upper_ohm))
    s.to_ground("R", (4, -10.4), ohms(DIVIDER_OHM), "left")
    s.to_ground("C", (5.5, -10.4), si(farads, "F"))
    s.wire((4, -10.4), (12, -10.4))
    s.amplifier((12, -9.9), "OPA2388")
    s.net((6, -9.4), "RS+", "left")
    s.part("contact", (6, -9.4), (8.5, -9.4))
    s.text((8, -8.6), "TS5A3167, closed while STARVED is low", "left")
    s.part("R", (8.5, -9.4), (11, -9.4), ohms(INTEGRATOR_OHM))
    s.wire((11, -7), (11, -6))
    s.part("R", (8, -6), (11, -6), ohms(BACK_OFF_OHM))
    s.net((8, -6), "STARVED", "left")
    s.wire((12, -9.4), (11, -9.4), (11, -7))
    s.wire((14, -9.9), (14.5, -9.9), (14.5, -7))
    s.part("C", (11, -8.5), (14.5, -8.5), si(INTEGRATOR_F, "F"))
    s.part("contact", (11, -7), (14.5, -7))
    s.text((11, -7), "TS5A3167, closed while RUN is low", "left")
    s.part("R", (14.5, -9.9), (18, -9.9), ohms(GATE_OHM))
    s.wire((18, -9.9), s.mosfet((20, -8.5), "Q1 IRLZ44N"))
    s.net((20, -8.5), "RAIL-", "top")
    s.wire((20, -10.5), (20, -11))
    s.net((20, -10.8), "RS+")
    s.to_ground("R", (20, -11), "RS " + ohms(sense_ohm))
    s.net((20, -12.7), "RS-")

    for y, first in ((-15, 1), (-17.2, 2)):
        switches = ", ".join(f"SW{n}" for n in range(first, 2 * board["battery"]["cells"] + 1, 2))
        s.chip((6, y), "OR, of SN74HCS32s", [("in", f"ON of {switches}")], [("out", "")], 3)
        s.wire((9.5, y), (11, y), (11, -15 - first + 0.4), (12, -15 - first + 0.4))
    s.gate("and", (12, -16.1), "SN74HCS08")
    s.net((16, -16.1), "RUN")

    _headroom_watch(s, (10, -31), regulator["headroom_v"])
    sensors.fast_current(s, (1.5, -20.5), "RS", gp(board, "regulator_a"), "ZERO")
    zero_v = regulator["sense_zero_v"]
    sensors.buffered_divider(s, (20, -20.5), "OPA2388", f"ZERO\n{zero_v:g} V", zero_v, DIVIDER_OHM)
    bus = sensors.i2c_nets(board)
    sensors.ina226(s, (1.5, -25), sensor["address"], "RM", bus)
    sensors.pull_ups(s, (8.5, -25.5), bus)
    sensors.window(s, (13.5, -25.5), zero_v, regulator["sense_v_per_a"], regulator["trip_a"])
    return s


def _headroom_watch(s: Sheet, at: Point, headroom_v: float) -> None:
    """Draw the comparator at `at`. STARVED is high while Q1's drain is under `headroom_v`."""
    x, y = at
    s.amplifier(at, "MCP6561")
    s.net((x + 2, y), "STARVED")
    least_v = headroom_v + WATCH_DIODE_V
    s.wire((x, y + 0.5), (x - 5, y + 0.5))
    s.part("D", (x - 5, y + 0.5), (x - 8, y + 0.5), "1N4148")
    s.net((x - 8, y + 0.5), "RAIL-", "left")
    s.part("R", (x - 5, y + 0.5), (x - 5, y + 2.1), ohms(WATCH_OHM))
    s.net((x - 5, y + 2.1), "5V", "left")
    s.wire((x, y - 0.5), (x - 2, y - 0.5))
    s.part(
        "R", (x - 5, y - 0.5), (x - 2, y - 0.5), ohms(1e4 * (AMPLIFIER_V / least_v - 1)), "bottom"
    )
    s.net((x - 5, y - 0.5), "5V", "left")
    s.to_ground("R", (x - 2, y - 0.5), f"10 kΩ\n{least_v:g} V")
