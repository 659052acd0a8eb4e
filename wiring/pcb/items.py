"""The circuit board's parts: their makers, footprints and pins, and the values that the models use.

boards/starter-pcb.md says which of these were checked against a datasheet.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from wiring.starter import items as perfboard
from wiring.starter.items import DIODE_ENDS, LEGS, POLES, pins
from wiring.starter.model import Item, Pin


def _item(name: str, part: str, usd: float, legs: Sequence[Pin], land: str, **more: Any) -> Item:
    """`part` is the maker's name, and then its part number."""
    maker, _, number = part.rpartition(" ")
    return Item(name, number, usd, legs, maker=maker, footprint=land, **more)


def _resistor(name: str, code: str, ohm: float, tolerance: float = 0.01) -> Item:
    series, usd = ("RC0603FR-07", 0.01) if tolerance == 0.01 else ("RT0603BRD07", 0.1)
    values = {"ohm": ohm, "tolerance": tolerance}
    land = "Resistor_SMD:R_0603_1608Metric"
    return _item(name, f"Yageo {series}{code}L", usd, LEGS, land, values=values)


def _ceramic(name: str, number: str, uf: float, tolerance: float = 0.1) -> Item:
    size = {"18": "0603_1608", "31": "1206_3216"}[number[3:5]]
    values = {"uf": uf, "tolerance": tolerance}
    land = f"Capacitor_SMD:C_{size}Metric"
    return _item(name, f"Murata {number}", 0.05, LEGS, land, values=values)


# The chips.

PICO = _item(
    "Pico H", "Raspberry Pi SC0917", 5, perfboard.PICO.pins, "evencell:Pico_Sockets", by_hand=True
)
DRIVER = _item(
    "DRV8833",
    "Texas Instruments DRV8833PWPR",
    2.0,
    pins(
        "nSLEEP< AOUT1> AISEN! AOUT2 BOUT2 BISEN! BOUT1 nFAULT "
        "BIN1< BIN2< VCP! VM! GND! VINT! AIN2< AIN1< PPAD!"
    ),
    "Package_SO:HTSSOP-16-1EP_4.4x5mm_P0.65mm_EP3.4x5mm_Mask2.46x2.31mm",
    symbol="Driver_Motor:DRV8833PWP",
    values={**perfboard.DRIVER.values, "bypass_uf": 10, "sleep_high_v": 2.5},
)
SENSOR = _item(
    "INA226",
    "Texas Instruments INA226AIDGSR",
    2.5,
    pins("A1< A0< Alert SDA= SCL< VS! GND! Vbus< Vin-< Vin+<"),
    "Package_SO:VSSOP-10_3x3mm_P0.5mm",
    symbol="Sensor_Energy:INA226",
    values={"bus_ohm": perfboard.SENSOR.values["bus_ohm"]},
)
PROTECTOR = _item(
    "S-8252AAO",
    "ABLIC S-8252AAO-M6T1U",
    1.7,
    pins("DO> CO> VM< VC< VDD! VSS!"),
    "Package_TO_SOT_SMD:SOT-23-6",
    values=perfboard.PROTECTOR.values,
)
TIMER = _item(
    "74HC4538",
    "Nexperia 74HC4538D,653",
    0.6,
    perfboard.TIMER.pins,
    "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm",
    values=perfboard.TIMER.values,
)
GATES = _item(
    "74HC08",
    "Nexperia 74HC08D,653",
    0.3,
    perfboard.GATES.pins,
    "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm",
)
CONVERTER = _item(
    "ADS1115",
    "Texas Instruments ADS1115IDGSR",
    4.5,
    pins("ADDR< ALERT GND! AIN0< AIN1< AIN2 AIN3 VDD! SDA= SCL<"),
    "Package_SO:VSSOP-10_3x3mm_P0.5mm",
    symbol="Analog_ADC:ADS1115IDGS",
    values={"input_ohm": 6e6},
)
EFUSE = _item(
    "TPS259631",
    "Texas Instruments TPS259631DDAR",
    0.9,
    pins("GND! dVdt EN< IN! OUT* FLT ILM OVLO< PAD!"),
    "Package_SO:Texas_HSOP-8-1EP_3.9x4.9mm_P1.27mm",
    # The current limit is limit_v / (the resistor at ILM) + limit_a. The EN and OVLO inputs both
    # switch at threshold_v.
    values={
        "ohm": 0.089,
        "limit_v": 903,
        "limit_a": 0.0112,
        "threshold_v": 1.2,
        "most_off_v": 1.22,  # OVLO (over-voltage lockout), rising
        "least_on_v": 1.08,  # OVLO, falling again
        "most_en_v": 6,
        "absolute_v": 21,
    },
)

# Transistors and diodes.

BIG_FET = _item(
    "CSD16321Q5",
    "Texas Instruments CSD16321Q5",
    1.5,
    pins("S S2 S3 G< D"),
    "Package_TO_SOT_SMD:TDSON-8-1",
    symbol="Transistor_FET:CSD16321Q5",
    values={"ohm": 0.003, "threshold_v": 1.1, "gate_nf": 2.4},
)
FET = _item(
    "AO3400A",
    "Alpha & Omega AO3400A",
    0.1,
    pins("G< S D"),
    "Package_TO_SOT_SMD:SOT-23",
    symbol="Transistor_FET:AO3400A",
    values={"most_threshold_v": 1.45, "most_gate_v": 12},
)
BIG_SCHOTTKY = _item("B340A", "Diodes B340A-13-F", 0.2, DIODE_ENDS, "Diode_SMD:D_SMA")
SCHOTTKY = _item("1N5819HW", "Diodes 1N5819HW-7-F", 0.1, DIODE_ENDS, "Diode_SMD:D_SOD-123")
CLAMP = _item(
    "SMBJ8.5A", "Littelfuse SMBJ8.5A", 0.3, DIODE_ENDS, "Diode_SMD:D_SMB", values={"idle_v": 8.5}
)
INPUT_CLAMP = _item(
    "SMAJ12A",
    "Littelfuse SMAJ12A",
    0.3,
    DIODE_ENDS,
    "Diode_SMD:D_SMA",
    values={"idle_v": 12, "clamp_v": 19.9},  # at 20 A
)

# Resistors and capacitors.

R10 = _resistor("10 Ω", "10R", 10)
R470 = _resistor("470 Ω", "470R", 470)
R604 = _resistor("604 Ω", "604R", 604)
R1K = _resistor("1 kΩ", "1K", 1e3)
R4K7 = _resistor("4.7 kΩ", "4K7", 4.7e3)
R10K = _resistor("10 kΩ", "10K", 1e4)
R75K = _resistor("75 kΩ", "75K", 75e3)
R1M = _resistor("1 MΩ", "1M", 1e6)
R10K0 = _resistor("10 kΩ 0.1 %", "10K", 1e4, 0.001)
R24K9 = _resistor("24.9 kΩ 0.1 %", "24K9", 24.9e3, 0.001)
R49K9 = _resistor("49.9 kΩ 0.1 %", "49K9", 49.9e3, 0.001)
R71K5 = _resistor("71.5 kΩ 0.1 %", "71K5", 71.5e3, 0.001)
SHUNT = _item(
    "20 mΩ",
    "Vishay WSK2512R0200FEA",
    1.5,
    pins("I+ S+ S- I-"),
    "Resistor_SMD:R_Shunt_Vishay_WSK2512_6332Metric_T1.19mm",
    values={"ohm": 0.02},
)
C10N = _ceramic("10 nF C0G", "GRM1885C1H103JA01D", 0.01, 0.05)
C100N = _ceramic("100 nF", "GRM188R71H104KA93D", 0.1)
C2U2 = _ceramic("2.2 µF", "GRM188R61C225KE15D", 2.2)
C10U = _ceramic("10 µF", "GRM31CR71E106KA12L", 10)
BULK = _item(
    "220 µF",
    "Panasonic EEE-FP1E221AP",
    0.7,
    POLES,
    "Capacitor_SMD:CP_Elec_8x10",
    values={"uf": 220, "ohm": 0.08},
)

# Fuses and switches.

FUSE = _item(
    "2 A fuse",
    "Littelfuse 0154002.DR",
    2.5,
    LEGS,
    "Fuse:Fuseholder_Littelfuse_Nano2_154x",
    values={"amps": 2, "ohm": 0.04},  # with its holder
)
BUTTON = _item("Button", "Omron B3S-1000", 0.6, LEGS, "Button_Switch_SMD:SW_SPST_B3S-1000")
SWITCH = _item(
    "Slide switch",
    "C&K JS102011SAQN",
    0.7,
    pins("RUN COM STOP"),
    "Button_Switch_SMD:SW_SPDT_CK-JS102011SAQN",
)

# What the user solders.

RELAY = replace(
    perfboard.RELAY,
    order="G5V-2 DC5",
    maker="Omron",
    footprint="Relay_THT:Relay_DPDT_Omron_G5V-2",
    by_hand=True,
)
CHOKE = _item(
    "330 µH",
    "Murata 1433428C",
    4,
    LEGS,
    "Inductor_THT:L_Radial_D24.4mm_P23.40mm_Murata_1400series",
    values=perfboard.CHOKE.values,
    by_hand=True,
)
LOAD = _item(
    "22 Ω 7 W",
    "Yageo SQM700JB-22R",
    0.8,
    LEGS,
    "Resistor_THT:R_Radial_Power_L13.0mm_W9.0mm_P5.00mm",
    values={"ohm": 22, "watts": 7},
    by_hand=True,
)
HOLDER = _item(
    "18650 holder",
    "Keystone 1042",
    3.5,
    POLES,
    "Battery:BatteryHolder_Keystone_1042_1x18650",
    by_hand=True,
)
TERMINAL = _item(
    "Terminal",
    "Phoenix Contact 1715721",
    1.5,
    POLES,
    "TerminalBlock_Phoenix:TerminalBlock_Phoenix_MKDS-1,5-2-5.08_1x02_P5.08mm_Horizontal",
    by_hand=True,
)
NTC = _item(
    "Thermistor",
    "Semitec 103JT-050",
    1.2,
    LEGS,
    "Resistor_THT:R_Axial_DIN0204_L3.6mm_D1.6mm_P2.54mm_Vertical",
    values={"ohm": 1e4, "beta_k": 3435},
    by_hand=True,
)
SOCKET = _item("Socket for the Pico", "Sullins PPTC201LFBN-RC", 1.2, (), "", by_hand=True)

# Bare copper, with nothing to buy.

TEST_POINT = _item("Test point", "", 0, pins("1"), "TestPoint:TestPoint_THTPad_D2.0mm_Drill1.0mm")
HOLE = _item("M3 hole", "", 0, (), "MountingHole:MountingHole_3.2mm_M3")
