"""The circuit board's netlist. A part that the perfboard starter also has keeps its reference."""

from wiring.pcb import items
from wiring.starter.model import Item, Netlist, Part, Run

_parts: list[Part] = []
_nets: dict[str, list[str]] = {}


def _add(ref: str, item: Item, job: str, joins: str = "", address: int | None = None) -> None:
    """`joins` has PIN:NET for each pin in use. A part with two legs needs only its two nets."""
    _parts.append(Part(ref, item, job, address))
    for number, join in enumerate(joins.split(), 1):
        pin, _, net = join.rpartition(":")
        _nets.setdefault(net, []).append(f"{ref}.{pin or number}")


# The cells. A transistor in each one's minus lead stays off if that cell goes in backwards.
_add("BT1", items.HOLDER, "cell 1", "MIDDLE MINUS1")
_add("BT2", items.HOLDER, "cell 2", "TOP MINUS2")
_add("Q1", items.BIG_FET, "blocks a reversed cell 1", "D:MINUS1 G:GATE1 S:GND S2:GND S3:GND")
_add(
    "Q2", items.BIG_FET, "blocks a reversed cell 2", "D:MINUS2 G:GATE2 S:MIDDLE S2:MIDDLE S3:MIDDLE"
)
_add("R16", items.R470, "Q1's gate", "MIDDLE GATE1")
_add("R17", items.R470, "Q2's gate", "TOP GATE2")
_add("F1", items.FUSE, "tap 1", "MIDDLE TAP1")
_add("F2", items.FUSE, "tap 2", "TOP TAP2")
_add("D4", items.SCHOTTKY, "holds tap 1 while cell 1 is out", "band:TAP1 plain:GND")
_add("D5", items.SCHOTTKY, "holds tap 2 while cell 2 is out", "band:TAP2 plain:TAP1")

# The balancing link.
_add(
    "U2",
    items.DRIVER,
    "half bridge",
    "VM:TAP2 AOUT1:NODE AIN1:IN1 AIN2:IN2 nSLEEP:AWAKE VCP:VCP VINT:VINT "
    "GND:GND PPAD:GND AISEN:GND BISEN:GND BIN1:GND BIN2:GND",
)
_add("L1", items.CHOKE, "choke", "NODE CHOKE")
_add("C1", items.BULK, "across cell 1", "TAP1 GND")
_add("C2", items.BULK, "across cell 2", "TAP2 TAP1")
_add("C8", items.C10U, "switching loop", "TAP2 GND")
_add("C9", items.C100N, "switching loop", "TAP2 GND")
_add("C10", items.C2U2, "U2's regulator", "VINT GND")
_add("C11", items.C10N, "U2's charge pump", "VCP TAP2")
_add("D3", items.CLAMP, "guards U2", "band:TAP2 plain:GND")
_add("R35", items.SHUNT, "link's shunt", "I+:CHOKE I-:TAP1 S+:LINK_S+ S-:LINK_S-")
_add("R32", items.R10, "U4's filter", "LINK_S+ LINK+")
_add("R33", items.R10, "U4's filter", "LINK_S- LINK-")
_add("C15", items.C100N, "U4's filter", "LINK+ LINK-")
_add(
    "U4",
    items.SENSOR,
    "link's current, tap 1",
    "Vin+:LINK+ Vin-:LINK- Vbus:TAP1 VS:3V3 GND:GND SDA:SDA SCL:SCL A1:GND A0:3V3",
    address=0x41,
)
_add("C13", items.C100N, "beside U4", "3V3 GND")

# The source. An eFuse (U9) limits the inrush, refuses too high a voltage, and obeys the protector.
_add("J1", items.TERMINAL, "source", "SOURCE+ SOURCE-")
_add("D1", items.BIG_SCHOTTKY, "blocks a reversed source", "plain:SOURCE+ band:DIODE")
_add(
    "U9",
    items.EFUSE,
    "limits the source",
    "IN:DIODE OUT:LIMITED EN:EN OVLO:OVLO ILM:ILM dVdt:DVDT GND:GND PAD:GND",
)
_add(
    "D6",
    items.SCHOTTKY,
    "keeps U9's output from rising above its input",
    "band:DIODE plain:LIMITED",
)
_add("D7", items.INPUT_CLAMP, "guards U9 as the relay closes", "band:DIODE plain:GND")
_add("C21", items.C100N, "U9's input", "DIODE GND")
_add("C22", items.C10N, "U9's soft start", "DVDT GND")
_add("R21", items.R1M, "U9's enable", "CO EN")
_add("R22", items.R1M, "U9's enable", "EN GND")
_add("R23", items.R71K5, "U9's highest voltage", "DIODE OVLO")
_add("R24", items.R10K0, "U9's highest voltage", "OVLO GND")
_add("R25", items.R604, "U9's current limit", "ILM GND")
_add(
    "K1",
    items.RELAY,
    "connects the source",
    "COM1:LIMITED NO1:BUS COM2:GND NO2:SOURCE- coil1:5V coil2:COIL",
)
_add("Q3", items.FET, "drives K1", "G:RELAY_ON D:COIL S:GND")
_add("D2", items.SCHOTTKY, "across the coil", "band:5V plain:COIL")

# The load, and the shunt that it shares with the source.
_add("R36", items.LOAD, "load", "BUS LOAD_LOW")
_add("Q4", items.FET, "the protector's switch for the load", "G:DO D:LOAD_LOW S:LOAD_MID")
_add("Q5", items.FET, "the firmware's switch for the load", "G:LOAD_ON D:LOAD_MID S:GND")
_add("R13", items.R10K, "pull-down", "LOAD_ON GND")
_add("R34", items.SHUNT, "string's shunt", "I+:BUS I-:SENSED S+:STRING_S+ S-:STRING_S-")
_add("F3", items.FUSE, "source and load", "SENSED TOP")
_add("R30", items.R10, "U3's filter", "STRING_S+ STRING+")
_add("R31", items.R10, "U3's filter", "STRING_S- STRING-")
_add("C14", items.C100N, "U3's filter", "STRING+ STRING-")
_add(
    "U3",
    items.SENSOR,
    "string's current, tap 2",
    "Vin+:STRING+ Vin-:STRING- Vbus:TAP2 VS:3V3 GND:GND SDA:SDA SCL:SCL A1:GND A0:GND",
    address=0x40,
)
_add("C12", items.C100N, "beside U3", "3V3 GND")

# The protector. With its VM pin held at ground it only watches the cells, and never needs waking.
# Its output CO falls when a cell's voltage is too high, and its output DO when one is too low.
_add("U5", items.PROTECTOR, "watches both cells", "VDD:VDD VC:VC VSS:GND VM:VM CO:CO DO:DO")
_add("R18", items.R470, "U5's filter", "MIDDLE VC")
_add("R19", items.R470, "U5's filter", "TOP VDD")
_add("C16", items.C100N, "U5's filter", "VC GND")
_add("C17", items.C100N, "U5's filter", "VDD GND")
_add("R20", items.R1K, "holds VM", "VM GND")
_add("Q6", items.FET, "lets FAULT fall with CO", "G:CO D:RUN S:GO")
_add("Q8", items.FET, "trips the guard with CO, even if GP16 is high", "G:CO D:FAULT S:CLEAR")
_add("R37", items.R75K, "pull-down", "CLEAR GND")
_add("Q7", items.FET, "puts U2 to sleep with DO", "G:DO D:ENABLE S:AWAKE")
_add("R12", items.R10K, "pull-down", "AWAKE GND")

# A second reading of each tap's voltage, from the cells' side of the fuses, and the thermistors.
_add(
    "U8",
    items.CONVERTER,
    "second readings",
    "AIN0:SECOND1 AIN1:SECOND2 VDD:3V3 GND:GND ADDR:GND SDA:SDA SCL:SCL",
    address=0x48,
)
_add("C18", items.C100N, "beside U8", "3V3 GND")
_add("R26", items.R49K9, "divides tap 1", "MIDDLE SECOND1")
_add("R27", items.R24K9, "divides tap 1", "SECOND1 GND")
_add("C19", items.C10N, "U8's filter", "SECOND1 GND")
_add("R28", items.R49K9, "divides tap 2", "TOP SECOND2")
_add("R29", items.R24K9, "divides tap 2", "SECOND2 GND")
_add("C20", items.C10N, "U8's filter", "SECOND2 GND")
_add("RT1", items.NTC, "on cell 1", "NTC1 GND")
_add("R7", items.R10K, "RT1's pull-up", "3V3 NTC1")
_add("C6", items.C100N, "RT1's filter", "NTC1 GND")
_add("RT2", items.NTC, "on cell 2", "NTC2 GND")
_add("R11", items.R10K, "RT2's pull-up", "3V3 NTC2")
_add("C7", items.C100N, "RT2's filter", "NTC2 GND")

# The Pico.
_add(
    "U1",
    items.PICO,
    "controller",
    "GP9:RELAY GP10:LOAD GP14:READBACK GP16:FAULT GP17:HEARTBEAT GP18:UPPER GP19:LOWER GP20:SDA "
    "GP21:SCL GP22:BUTTON GP26:NTC1 GP27:NTC2 3V3:3V3 VBUS:5V AGND:GND "
    "3:GND 8:GND 13:GND 18:GND 23:GND 28:GND 38:GND",
)
_add("R14", items.R4K7, "pull-up", "3V3 SDA")
_add("R15", items.R4K7, "pull-up", "3V3 SCL")
_add("SW1", items.BUTTON, "start", "BUTTON GND")

# The guard. ENABLE is high only while FAULT and the protector's CO are high and the heartbeat runs.
_add("SW2", items.SWITCH, "stop", "COM:3V3 RUN:RUN")
_add("R8", items.R1K, "pull-up", "GO FAULT")
_add("R6", items.R10K, "pull-down", "FAULT GND")
_add(
    "U6",
    items.TIMER,
    "watches the heartbeat",
    "1A:HEARTBEAT 1B:3V3 1R:CLEAR 1RC:TIMING 1C:GND 1Q:ENABLE VCC:3V3 GND:GND 2A:GND 2B:GND 2R:GND",
)
_add("R1", items.R10K, "guard's time", "3V3 TIMING")
_add("C3", items.C10N, "guard's time", "TIMING GND")
_add("C4", items.C100N, "beside U6", "3V3 GND")
_add("R9", items.R1K, "read-back", "READBACK ENABLE")
_add(
    "U7",
    items.GATES,
    "gates the outputs",
    "1A:UPPER 1Y:IN1 2A:LOWER 2Y:IN2 3A:RELAY 3Y:RELAY_ON 4A:LOAD 4Y:LOAD_ON "
    "1B:ENABLE 2B:ENABLE 3B:ENABLE 4B:ENABLE VCC:3V3 GND:GND",
)
_add("C5", items.C100N, "beside U7", "3V3 GND")
_add("R2", items.R10K, "pull-down", "HEARTBEAT GND")
_add("R3", items.R10K, "pull-down", "UPPER GND")
_add("R4", items.R10K, "pull-down", "LOWER GND")
_add("R5", items.R10K, "pull-down", "RELAY GND")
_add("R10", items.R10K, "pull-down", "LOAD GND")

# Each test point is labelled with its net. None is on the cells' side of a fuse.
_PROBED = ("GND", "TAP1", "TAP2", "NODE", "GND", "3V3", "FAULT", "ENABLE", "CO", "DO", "LIMITED")
for _n, _net in enumerate(_PROBED, 1):
    _add(f"TP{_n}", items.TEST_POINT, _net, _net)
for _n in range(1, 5):
    _add(f"H{_n}", items.HOLE, "for a foot")

PCB = Netlist(_parts, [Run(net, " ".join(ends)) for net, ends in _nets.items()], {items.SOCKET: 2})

# The key in the board file's [pins] for each net at the Pico.
PIN_KEYS = {
    "HEARTBEAT": "heartbeat",
    "FAULT": "fault",
    "UPPER": "upper",
    "LOWER": "lower",
    "READBACK": "enabled",
    "RELAY": "relay",
    "LOAD": "load",
    "SDA": "sda",
    "SCL": "scl",
    "BUTTON": "button",
    "NTC1": "thermistor",
    "NTC2": "top_thermistor",
}
