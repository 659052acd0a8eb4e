"""The NPC charger."""

from host_sim.inputs.boards import Board
from wiring import pins, sensors
from wiring.sensors import gp
from wiring.sheet import Sheet, ohms, si

BOARD = "npc"
_DIVIDER_OHM = 10e3  # the lower resistor of a voltage divider
_TRIP_GAIN = 0.1


def connections(board: Board) -> pins.Connections:
    places = ("outer upper", "inner upper", "inner lower", "outer lower")
    gates = [f"Gate drive of S{n + 1}: leg {'ab'[n // 4]}, {places[n % 4]}" for n in range(8)]
    return {
        "gates": ("out", gates),
        "line_v": ("analogue in", "The line's difference amplifier"),
        "line_a": ("analogue in", "The INA240 on RS"),
        **pins.i2c("both ADS1115s"),
    }


def sheets(board: Board) -> dict[str, Sheet]:
    return {"power": _power(board), "sensors": _sensors(board), "trip": _trip(board)}


def _power(board: Board) -> Sheet:
    s = Sheet("NPC power stage")
    for leg, x in enumerate((3, 11)):
        for n, drain in enumerate((0, -2.5, -5.5, -8)):
            k = 4 * leg + n
            s.mosfet((x, drain), f"S{k + 1}", f"GP{board['pins']['gates'][k]}")
        for top, bottom in ((-2, -2.5), (-4.5, -5.5), (-7.5, -8)):
            s.wire((x, top), (x, bottom))
        s.wire((x, -5), (x - 1, -5))
        s.net((x - 1, -5), f"LEG {'AB'[leg]}", "left")
        s.wire((x, -2.25), (x + 2.5, -2.25))
        s.wire((x, -7.75), (x + 2.5, -7.75))
        s.part("schottky", (x + 2.5, -5), (x + 2.5, -2.25), f"D{2 * leg + 1}")
        s.part("schottky", (x + 2.5, -7.75), (x + 2.5, -5), f"D{2 * leg + 2}")
    s.wire((5.5, -5), (6.5, -5))
    s.net((6.5, -5), "O")
    s.net((14.7, -5), "O", "top")
    for tap, (y, start) in enumerate(((-10, 3), (-5, 13.5), (0, 3))):
        s.wire((start, y), (19.5, y))
        s.part("fuse", (19.5, y), (22.5, y), f"F{tap + 2} 15 A")
        s.part("fuse", (22.5, y), (25.5, y), f"F{tap + 5} 1 A")
        s.net((25.5, y), ("GND", "MIDDLE", "TOP")[tap])
    s.net((14.7, 0), "P", "top")
    s.net((14.7, -10), "N", "top")
    for block, y in ((2, 0), (1, -5)):
        s.part("C", (15.6, y), (15.6, y - 5), f"{board['parts']['block_uf']:g} µF\n+ 10 µF")
        s.part("zener", (18.7, y - 5), (18.7, y), "1.5KE20A")
        s.part("cell", (22.5, y), (22.5, y - 5), f"+\nBlock {block}\n")

    line = board["line"]
    s.part("ac", (3, -15.5), (3, -12.5), f"T1\n{line['volts_rms']:g} V RMS", "left")
    s.part("fuse", (3, -12.5), (7, -12.5), "F1 10 A slow")
    s.wire((7, -12.5), (9, -12.5))
    s.net((8, -12.5), "LINE", "top")
    s.part("contact", (9, -12.5), (13, -12.5), "K1")
    s.part("L", (13, -12.5), (18, -12.5), "L1 " + si(board["bridge"]["inductance_uh"] / 1e6, "H"))
    s.net((18, -12.5), "LEG A")
    s.wire((3, -15.5), (13, -15.5))
    s.part("R", (13, -15.5), (16, -15.5), "RS " + ohms(line["sense_v_per_a"] / sensors.INA240_GAIN))
    s.wire((16, -15.5), (18, -15.5))
    s.net((13, -15.5), "RS-", "bottom")
    s.net((16, -15.5), "RS+", "bottom")
    s.net((18, -15.5), "LEG B")
    return s


def _sensors(board: Board) -> Sheet:
    s = Sheet("NPC sensors")
    line, monitor = board["line"], board["monitor"]
    sensors.difference(s, (1, 0), ("LINE", "RS-", "1V65"), line["sense_v_per_v"], "MCP6022")
    sensors.adc_input(s, (8, 0), gp(board, "line_v"))
    sensors.buffered_divider(s, (20, 0), "MCP6022", "1V65", sensors.MIDDLE_V, _DIVIDER_OHM)

    sensors.fast_current(s, (1.5, -5), "RS", gp(board, "line_a"))
    trip_a = board["bridge"]["trip_a"]
    sensors.window(s, (13.5, -7.3), sensors.MIDDLE_V, line["sense_v_per_a"], trip_a)

    upper_ohm = _DIVIDER_OHM * (monitor["divider"] - 1)
    farads = monitor["filter_ms"] / 1e3 * (1 / upper_ohm + 1 / _DIVIDER_OHM)
    for n, (tap, y) in enumerate((("TOP", -10), ("MIDDLE", -13.8))):
        s.net((1, y), tap, "left")
        s.part("R", (1, y), (4, y), ohms(upper_ohm))
        s.to_ground("R", (4, y), ohms(_DIVIDER_OHM), "left")
        s.to_ground("C", (5.5, y), si(farads, "F"))
        s.wire((4, y), (7.5, y))
        s.net((7.5, y), f"V{n}")
    bus = sensors.i2c_nets(board)
    right = [("VDD", "3V3"), ("GND", "GND"), ("SDA", bus[2]), ("SCL", bus[3])]
    for x, address, inputs in (
        (12, monitor["address"], ("V0", "V1", "NTC1", "NTC2")),
        (20, monitor["heat_sink_address"], ("NTC3", "GND", "GND", "GND")),
    ):
        left = [*((f"AIN{n}", net) for n, net in enumerate(inputs)), ("ADDR", bus[address & 3])]
        s.chip((x, -10.5), f"ADS1115 at 0x{address:02x}", left, right, 3)
    sensors.pull_ups(s, (15.5, -14.6), bus)
    for n, place in enumerate(("Block 1", "Block 2", "Heat sink")):
        sensors.thermistor(s, (0.5 + 8.7 * n, -18.3), board, ("3V3", f"NTC{n + 1}", "GND"), place)
    return s


def _trip(board: Board) -> Sheet:
    s = Sheet("NPC over-voltage comparators")
    for y, plus, minus in ((0, "P", "O"), (-5.6, "O", "N")):
        sensors.difference(s, (0, y), (plus, minus, "GND"), _TRIP_GAIN, "MCP6022")
        s.part("R", (7, y), (11, y), "10 kΩ")
        s.wire((11, y), (12, y))
        s.amplifier((12, y - 0.5), "MCP6567")
        s.net((12, y - 1), "LIMIT", "left")
        s.net((14, y - 0.5), "TRIP")
    trip_v = board["parts"]["block_trip_v"]
    limit_v = trip_v * _TRIP_GAIN
    s.net((18, -0.5), "3V3", "top")
    s.part("R", (18, -0.5), (18, -3), ohms(_DIVIDER_OHM * (sensors.LOGIC_V / limit_v - 1)))
    s.to_ground("R", (18, -3), ohms(_DIVIDER_OHM))
    s.wire((18, -3), (20, -3))
    s.net((20, -3), f"LIMIT\n{limit_v:.2f} V,\nfor {trip_v:g} V")
    return s
