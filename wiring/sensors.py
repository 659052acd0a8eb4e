"""Sensor circuits that more than one rig draws."""

from math import ceil

from host_sim.inputs.boards import Board
from wiring.sheet import Point, Sheet, ohms

INA240_GAIN = 20  # of the current-sense amplifier's A1 version
LOGIC_V = 3.3
MIDDLE_V = LOGIC_V / 2

_HARDWARE_TRIP = 1.07  # the guard's trip current, as a multiple of the firmware's
_MONITOR_SUPPLY_V = 24
_INA226_PINS = ("GND", "VS", "SDA", "SCL")  # the order that sets the INA226's I2C address


def gp(board: Board, key: str) -> str:
    return f"GP{board['pins'][key]}"


def adc_input(s: Sheet, at: Point, net: str) -> None:
    """Draw a series resistor and a clamp ahead of an ADC pin, 5 grid units long."""
    x, y = at
    s.part("R", at, (x + 2.5, y), "470 Ω")
    s.wire((x + 2.5, y), (x + 3, y), (x + 5, y))
    s.part("schottky", (x + 3, y), (x + 3, y + 1.5), "BAT54")
    s.net((x + 3, y + 1.5), "3V3", "top")
    s.to_ground("C", (x + 3, y), "470 pF")
    s.net((x + 5, y), net)


def difference(s: Sheet, at: Point, nets: tuple[str, str, str], gain: float, label: str) -> None:
    """Draw a difference amplifier, with its output 7 grid units to the right of `at`.

    `nets` are plus, minus and reference.
    """
    x, y = at
    input_ohm = 200e3
    s.amplifier((x + 4.5, y), "")
    s.text((x + 5.5, y - 0.8), label)
    for dy, net in ((-0.5, nets[0]), (0.5, nets[1])):
        s.net((x, y + dy), net, "left")
        s.part("R", (x, y + dy), (x + 3.5, y + dy), ohms(input_ohm), "top" if dy > 0 else "bottom")
        s.wire((x + 4.5, y + dy), (x + 3.5, y + dy), (x + 3.5, y + 3 * dy))
    s.part("R", (x + 3.5, y + 1.5), (x + 6.5, y + 1.5), ohms(input_ohm * gain))
    s.wire((x + 6.5, y + 1.5), (x + 6.5, y), (x + 7, y))
    s.part("R", (x + 3.5, y - 1.5), (x + 6.5, y - 1.5), ohms(input_ohm * gain), "bottom")
    s.net((x + 6.5, y - 1.5), nets[2])


def ina240(s: Sheet, at: Point, shunt: str, out: str, reference: str = "") -> None:
    """Draw an INA240. Without a reference net, its zero lies at half the supply."""
    left = [("IN+", f"{shunt}+"), ("IN-", f"{shunt}-"), ("VS", "3V3"), ("GND", "GND")]
    right = [("OUT", out), ("REF1", reference or "3V3"), ("REF2", reference or "GND")]
    s.chip(at, "INA240A1", left, right, 3)


def fast_current(s: Sheet, at: Point, shunt: str, pin: str, reference: str = "") -> None:
    """An INA240 current-sense amplifier that feeds the guard's CURRENT net and an ADC pin."""
    x, y = at
    ina240(s, at, shunt, "", reference)
    s.wire((x + 3.5, y), (x + 6.5, y))
    s.net((x + 5.5, y), "CURRENT", "top")
    adc_input(s, (x + 6.5, y), pin)


def buffered_divider(
    s: Sheet, at: Point, amplifier: str, net: str, volts: float, lower_ohm: float
) -> None:
    """A reference voltage from 3V3. `at` is the amplifier's position."""
    x, y = at
    s.amplifier(at, amplifier)
    feedback = ((x, y + 0.5), (x - 0.5, y + 0.5), (x - 0.5, y + 1.5), (x + 2, y + 1.5))
    s.wire(*feedback, (x + 2, y), (x + 2.5, y))
    s.net((x + 2.5, y), net)
    middle, top = (x - 2, y - 0.5), (x - 2, y + 1.1)
    s.wire((x, y - 0.5), middle)
    s.part("R", middle, top, ohms(lower_ohm * (LOGIC_V / volts - 1)), "left")
    s.net(top, "3V3", "top")
    s.to_ground("R", middle, ohms(lower_ohm), "left")


def window(s: Sheet, at: Point, zero_v: float, v_per_a: float, trip_a: float) -> None:
    """The divider that sets the guard's comparators just beyond the firmware's trip current."""
    x, y = at
    trip_a *= _HARDWARE_TRIP
    high_v = zero_v + trip_a * v_per_a
    low_v = zero_v - trip_a * v_per_a if zero_v == MIDDLE_V else zero_v / 2
    s.net(at, "3V3", "left")
    for n, volts in enumerate((LOGIC_V - high_v, high_v - low_v, low_v)):
        s.part("R", (x + 3.5 * n, y), (x + 3.5 * (n + 1), y), ohms(volts * 1e4))
    s.net((x + 3.5, y), f"HIGH\n{high_v:.2f} V, {trip_a:.3g} A", "bottom")
    s.net((x + 7, y), f"LOW\n{low_v:.2f} V", "bottom")
    s.net((x + 10.5, y), "GND")


def ina226(s: Sheet, at: Point, address: int, shunt: str, nets: tuple[str, str, str, str]) -> None:
    """Draw an INA226 current and voltage sensor. `nets` are its ground, its supply, SDA and SCL."""
    left = [("IN+", f"{shunt}+"), ("IN-", f"{shunt}-"), ("A1", nets[address >> 2 & 3])]
    left += [("A0", nets[address & 3]), ("VBUS", nets[0])]
    s.chip(at, f"INA226 at 0x{address:02x}", left, list(zip(_INA226_PINS, nets, strict=True)), 3)


def i2c_nets(board: Board) -> tuple[str, str, str, str]:
    return "GND", "3V3", gp(board, "sda"), gp(board, "scl")


def pull_ups(s: Sheet, at: Point, nets: tuple[str, str, str, str]) -> None:
    x, y = at
    for dy, net in ((0, nets[2]), (-1.6, nets[3])):
        s.net((x, y + dy), net, "left")
        s.part("R", (x, y + dy), (x + 2.4, y + dy), "2.2 kΩ")
        s.net((x + 2.4, y + dy), nets[1])


def thermistor(s: Sheet, at: Point, board: Board, nets: tuple[str, str, str], place: str) -> None:
    """Draw a thermistor's divider, 6 grid units long. `nets` are supply, input and return."""
    x, y = at
    values = board["thermistor"]
    s.net(at, nets[0], "left")
    s.part("R", at, (x + 3, y), ohms(values["pullup_ohm"]))
    s.net((x + 3, y), nets[1], "bottom")
    label = f"{place}\n{ohms(values['r25_ohm'])}, B {values['beta_k']:g} K"
    s.part("ntc", (x + 3, y), (x + 6, y), label)
    s.net((x + 6, y), nets[2])


def monitor(board: Board, taps: str) -> Sheet:
    """The chain of LTC6811 cell monitors. Its input nets are named `taps` plus a number from 0."""
    s = Sheet("Cell monitor")
    left = [("VCC1, EN1", "3V3"), ("INA", gp(board, "cs")), ("INB", gp(board, "sck"))]
    left += [("INC", gp(board, "mosi")), ("OUTD", gp(board, "miso")), ("GND1", "GND")]
    right = [("VCC2, EN2", "VREG.1"), ("OUTA", "CSB"), ("OUTB", "SCK"), ("OUTC", "SDI")]
    s.chip((2, 0), "ISO7741", left, [*right, ("IND", "SDO"), ("GND2", "V-.1")], 5)
    s.net((11, 0), "SDO", "left")
    s.part("R", (11, 0), (14, 0), "4.7 kΩ")
    s.net((14, 0), "VREG.1")
    thermistor(s, (18, 0), board, ("VREF2.1", "GPIO3.1", "V-.1"), "Heat sink")
    s.text((10.5, -2.2), "At every C pin:")
    s.net((16, -2.2), f"{taps}n", "left")
    s.part("R", (16, -2.2), (19, -2.2), "100 Ω")
    s.wire((19, -2.2), (21.5, -2.2), (24, -2.2))
    s.part("C", (19, -2.2), (19, -3.8), "10 nF")
    s.part("zener", (21.5, -3.8), (21.5, -2.2), "PDZ7.5B")
    s.wire((19, -3.8), (21.5, -3.8), (24, -3.8))
    s.net((24, -2.2), "Cn")
    s.net((24, -3.8), "pin below")

    chain, first, y = board["monitor"]["inputs_per_chip"], 0, -6.0
    input_v = board["profile"]["limits"]["max_v"] * board["monitor"].get("cells_per_input", 1)
    for n, inputs in enumerate(chain, 1):
        low, vreg = f"V-.{n}", f"VREG.{n}"
        left = [("V+", f"V+.{n}"), (f"C{inputs} to C12", f"{taps}{first + inputs}")]
        left += [(f"C{k}", f"{taps}{first + k}") for k in reversed(range(inputs))]
        left += [("V-", f"{low} = {taps}{first}")]
        right = [("VREG", vreg), ("VREF2", f"VREF2.{n}")]
        right += [(f"GPIO{k}", f"GPIO{k}.{n}") for k in range(1, 4 if n == 1 else 3)]
        if n == 1:
            right += [("ISOMD", low), *((name, name) for name in ("CSB", "SCK", "SDI", "SDO"))]
        else:
            right += [("ISOMD", vreg), ("IPA, IMA", f"isoSPI {n - 1}")]
        if n < len(chain):
            right += [("IPB, IMB", f"isoSPI {n}")]
        s.chip((3, y), f"LTC6811-1, chip {n}", left, right, 5)
        supply = [("+Vin", "12V"), ("-Vin", "GND")]
        modules = ceil(inputs * input_v / _MONITOR_SUPPLY_V)
        title = "TMR 1-1222" + (f", {modules} with outputs in series" if modules > 1 else "")
        title += f": {modules * _MONITOR_SUPPLY_V} V"
        s.chip((16, y), title, supply, [("+Vout", ""), ("-Vout", low)])
        s.part("schottky", (21.5, y), (24, y), "BAT46W", "bottom")
        s.wire((20.5, y), (21.5, y))
        s.net((24, y - 2.4), f"{taps}{first + inputs}", "bottom")
        s.part("schottky", (24, y - 2.4), (24, y), "BAT46W")
        s.part("R", (24, y), (27, y), "100 Ω")
        s.part("C", (27, y), (27, y - 2.4), "100 nF")
        s.net((27, y - 2.4), low, "bottom")
        s.net((27, y), f"V+.{n}")
        s.chip((16, y - 2.4), "TMR 1-1211: 5 V", supply, [("+Vout", vreg), ("-Vout", low)])
        for k in (1, 2):
            at = (15.5, y - 3 - 2.5 * k)
            thermistor(s, at, board, (f"VREF2.{n}", f"GPIO{k}.{n}", low), "On a cell")
        first += inputs
        y -= 10.7
    return s
