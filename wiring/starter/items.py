"""The things to buy: their pins, and the typical values that the models use.

boards/starter.md says which of these were checked against a datasheet.
"""

from wiring.pins import PHYSICAL_PIN
from wiring.starter.model import Item, Pin

_KINDS = {"<": "input", ">": "output", "=": "bidirectional", "!": "power_in", "*": "power_out"}


def pins(names: str) -> list[Pin]:
    """Pins from their names, in order of number. A mark from _KINDS may follow a name."""
    return [
        Pin(str(number), name.rstrip("".join(_KINDS)), _KINDS.get(name[-1], "passive"))
        for number, name in enumerate(names.split(), 1)
    ]


def _pico_pins() -> list[Pin]:
    names = {number: f"GP{gpio}=" for gpio, number in PHYSICAL_PIN.items()}
    names |= {30: "RUN", 33: "AGND", 35: "VREF", 36: "3V3*", 37: "3V3_EN", 39: "VSYS", 40: "VBUS*"}
    return pins(" ".join(names.get(number, "GND") for number in range(1, 41)))


LEGS = pins("1 2")
POLES = pins("+ -")
DIODE_ENDS = pins("band plain")  # the cathode, then the anode

PICO = Item("Pico", "Raspberry Pi Pico H. Not a Pico 2", 5, _pico_pins(), 20, numbered=True)
DRIVER = Item(
    "DRV8833 module",
    "Adafruit 3297. Other modules have other pins, and some a weaker chip",
    6,
    pins("VM! GND! FLT BIN1< BIN2< SLP< AIN2< AIN1< AOUT1> AOUT2 BOUT2 BOUT1 AS! BS"),
    left=8,
    values={
        "upper_ohm": 0.2,
        "lower_ohm": 0.16,
        "diode_v": 0.8,  # at 1 A
        "dead_ns": 450,
        "delay_ns": 1100,
        "awake_a": 1.7e-3,
        "bypass_uf": 20,
        "least_trip_a": 2,
        "most_v": 10.8,
    },
)
SENSOR = Item(
    "INA226 module",
    "With a 10 mΩ shunt, marked R010 (not R100), pull-ups on SDA and SCL, and a VBS pin of its "
    "own. Best with A0 on a pin too",
    3,
    pins("IN+! IN-! VBS< ALE SDA= SCL< GND! VCC! A0"),
    left=8,
    values={"ohm": 0.01, "bus_ohm": 830e3},
)
PROTECTOR = Item(
    "2S protector",
    "A board that cuts off at 4.25 V ± 0.025 V, such as one with an S-8252AAO, and has no "
    "balancer. Not 4.28 V or more",
    3,
    pins("P+! P-! B-! BM! B+!"),
    left=2,
    values={"over_v": 4.25, "error_v": 0.025, "release_v": 4.1, "under_v": 2.5, "delay_ms": 1000},
)
TIMER = Item(
    "74HC4538",
    "TI CD74HC4538E, DIP-16. Not HCT, and not CD4538",
    1,
    pins("1C! 1RC! 1R< 1A< 1B< 1Q> 1Qn GND! 2Qn 2Q 2B< 2A< 2R< 2RC 2C VCC!"),
    left=8,
    values={"factor": 0.7, "tolerance": 0.1},
    numbered=True,
)
GATES = Item(
    "74HC08",
    "TI SN74HC08N, DIP-14. Not HCT",
    0.7,
    pins("1A< 1B< 1Y> 2A< 2B< 2Y> GND! 3Y> 3A< 3B< 4Y 4A< 4B< VCC!"),
    left=7,
    numbered=True,
)
RELAY = Item(
    "Relay",
    "Omron G5V-2 DC5: two poles, 2 A. Not the -H1",
    3,
    [
        Pin(str(number), pin.name, pin.kind)
        for number, pin in zip(
            (1, 4, 6, 8, 9, 11, 13, 16),
            pins("coil1! COM1! NC1 NO1! NO2! NC2 COM2! coil2!"),
            strict=True,
        )
    ],
    left=4,
    values={"coil_ohm": 50, "tolerance": 0.1, "operate_v": 3.75},
    numbered=True,
)
NPN = Item(
    "BC337",
    "BC337-40, TO-92, best with its legs bent to 2.54 mm",
    0.2,
    pins("C! B< E!"),
    left=3,
    values={"least_gain": 250},
    numbered=True,
)
SCHOTTKY = Item("1N5822", "Schottky diode, 3 A", 0.4, DIODE_ENDS)
DIODE = Item("1N4148", "Small diode", 0.1, DIODE_ENDS)
CLAMP = Item("P6KE10A", "One-way surge clamp. Not the CA", 0.5, DIODE_ENDS, values={"idle_v": 8.55})
CHOKE = Item(
    "330 µH",
    "Murata 1433428C, or another of 0.1 to 0.2 Ω that does not saturate under 2.5 A. Not a small "
    "radial one, which takes about 0.5 A",
    4,
    LEGS,
    values={"uh": 330, "tolerance": 0.1, "ohm": 0.15, "saturation_a": 2.5},
)
BULK = Item(
    "220 µF",
    "25 V, low ESR, such as Panasonic EEU-FR1E221",
    0.5,
    POLES,
    values={"uf": 220, "ohm": 0.06},
)
BYPASS = Item("100 nF", "Ceramic capacitor", 0.1, LEGS)
TIMING = Item("10 nF", "Film or C0G, 5 %", 0.3, LEGS, values={"uf": 0.01, "tolerance": 0.05})
R1K = Item("1 kΩ", "1 %, 0.25 W", 0.05, LEGS, values={"ohm": 1e3, "tolerance": 0.01})
R10K = Item("10 kΩ", "1 %, 0.25 W", 0.05, LEGS, values={"ohm": 1e4, "tolerance": 0.01})
NTC = Item("Thermistor", "10 kΩ, B 3950 K, insulated", 1, LEGS, values={"ohm": 1e4, "beta_k": 3950})
BUTTON = Item("Button", "Push button with two legs, normally open", 0.3, LEGS)
SWITCH = Item("Switch", "On-off toggle switch", 1, LEGS)
FUSE = Item(
    "Fuse, 2 A",
    "Littelfuse 0287002.PXCN, blade, 32 V",
    0.5,
    LEGS,
    values={"amps": 2, "ohm": 0.07},  # with its holder and leads
)
HOLDER = Item("Cell holder", "For one 18650, with leads of 22 AWG or thicker", 1.5, POLES)
TERMINAL = Item("Terminal", "Two-way screw terminal, 5.08 mm", 0.5, POLES)
TAP_WIRE = Item("Tap wire", "Cut 28 cm or less from the thick wire", 0, LEGS, values={"ohm": 0.015})

THICK_WIRE = Item("Thick wire", "2 m of 22 AWG", 2)
FUSE_HOLDER = Item("Fuse holder", "In-line, for a blade fuse", 1.2)
THIN_WIRE = Item("Thin wire", "5 m of 26 AWG, solid", 2)
PERFBOARD = Item("Perfboard", "9 by 15 cm, 2.54 mm pitch", 3)
CABLE = Item("USB cable", "Micro-B, with data wires", 2)
