"""The starter rig's netlist."""

from wiring.starter import items
from wiring.starter.model import Netlist, Part, Run

_PARTS = [
    Part("U1", items.PICO, "controller"),
    Part("U2", items.DRIVER, "half bridge"),
    Part("U3", items.SENSOR, "source's current, tap 2", address=0x40),
    Part("U4", items.SENSOR, "link's current, tap 1", address=0x41),
    Part("U5", items.PROTECTOR, "stops an overcharge"),
    Part("U6", items.TIMER, "watches the heartbeat"),
    Part("U7", items.GATES, "gates the outputs"),
    Part("K1", items.RELAY, "connects the source"),
    Part("Q1", items.NPN, "flat face to you, 1 is left"),
    Part("BT1", items.HOLDER, "cell 1"),
    Part("BT2", items.HOLDER, "cell 2"),
    Part("J1", items.TERMINAL, "source"),
    Part("F1", items.FUSE, "tap 1"),
    Part("F2", items.FUSE, "tap 2"),
    Part("F3", items.FUSE, "source"),
    Part("W1", items.TAP_WIRE, "tap 0"),
    Part("L1", items.CHOKE, "choke"),
    Part("D1", items.SCHOTTKY, "blocks a back feed"),
    Part("D2", items.DIODE, "across the coil"),
    Part("D3", items.CLAMP, "guards U2"),
    Part("C1", items.BULK, "across cell 1"),
    Part("C2", items.BULK, "across cell 2"),
    Part("C3", items.TIMING, "guard's time"),
    Part("C4", items.BYPASS, "beside U6"),
    Part("C5", items.BYPASS, "beside U7"),
    Part("C6", items.BYPASS, "thermistor's filter"),
    Part("R1", items.R10K, "guard's time"),
    Part("R2", items.R10K, "pull-down"),
    Part("R3", items.R10K, "pull-down"),
    Part("R4", items.R10K, "pull-down"),
    Part("R5", items.R10K, "pull-down"),
    Part("R6", items.R10K, "pull-down"),
    Part("R7", items.R10K, "thermistor's pull-up"),
    Part("R8", items.R1K, "pull-up"),
    Part("R9", items.R1K, "read-back"),
    Part("R10", items.R1K, "Q1's base"),
    Part("RT1", items.NTC, "between the cells"),
    Part("SW1", items.BUTTON, "start"),
    Part("SW2", items.SWITCH, "open to stop"),
]

_RUNS = [
    # The balancing link. Its current stays out of the sensors' ground, as the grounds meet at C1.
    Run("GND", "C1.- W1.2", thick=True),
    Run("GND", "C1.- U2.GND U2.AS", thick=True),
    Run("GND", "C1.- D3.plain", thick=True),
    Run("TAP1", "F1.2 C1.+ C2.- U4.IN-", thick=True),
    Run("TAP2", "F2.2 C2.+ U2.VM D3.band", thick=True),
    Run("NODE", "U2.AOUT1 L1.1", thick=True),
    Run("CHOKE", "L1.2 U4.IN+", thick=True),
    # The source has its own leads to the cells, so its current drops no voltage in a tap.
    Run("SOURCE+", "J1.+ D1.plain", thick=True),
    Run("DIODE", "D1.band K1.COM1", thick=True),
    Run("SWITCHED", "K1.NO1 U3.IN+", thick=True),
    Run("SENSED", "U3.IN- F3.1", thick=True),
    Run("PACK+", "F3.2 U5.P+", thick=True),
    Run("SOURCE-", "J1.- K1.COM2", thick=True),
    Run("PACK-", "K1.NO2 U5.P-", thick=True),
    Run("BOTTOM", "U5.B- BT1.- W1.1", thick=True),
    Run("MIDDLE", "U5.BM BT1.+ BT2.- F1.1", thick=True),
    Run("TOP", "U5.B+ BT2.+ F2.1", thick=True),
    # The sensors.
    Run("TAP1", "C1.+ U4.VBS"),
    Run("TAP2", "C2.+ U3.VBS"),
    Run("GND", "C1.- U4.GND U3.GND"),
    Run("SDA", "U1.GP20 U3.SDA U4.SDA"),
    Run("SCL", "U1.GP21 U3.SCL U4.SCL"),
    Run("NTC", "U1.GP26 R7.2 C6.1 RT1.1"),
    Run("AGND", "U1.AGND C6.2 RT1.2"),
    # The logic's supply, and the inputs that are tied to it.
    Run("GND", "C1.- U1.3 U6.GND U7.GND"),
    Run("GND", "U2.GND U2.BIN1 U2.BIN2"),
    Run("GND", "U6.GND U6.1C C3.2 C4.2"),
    Run("GND", "U6.GND U6.2A U6.2B U6.2R"),
    Run("GND", "U7.GND C5.2 U7.4A U7.4B"),
    Run("GND", "U7.GND R2.2 R3.2 R4.2 R5.2 R6.2"),
    Run("GND", "U1.3 SW1.2 Q1.E"),
    Run("3V3", "U1.3V3 U6.VCC C4.1 R1.1 U6.1B"),
    Run("3V3", "U6.VCC U7.VCC C5.1 SW2.1"),
    Run("3V3", "U1.3V3 R7.1 U3.VCC U4.VCC U4.A0"),
    # The guard.
    Run("HEARTBEAT", "U1.GP0 U6.1A R2.1"),
    Run("TIMING", "U6.1RC R1.2 C3.1"),
    Run("GO", "SW2.2 R8.1"),
    Run("FAULT", "U1.GP1 U6.1R R8.2 R6.1"),
    Run("ENABLE", "U6.1Q U7.1B U7.2B U7.3B U2.SLP"),
    Run("ENABLE", "U6.1Q R9.1"),
    Run("READBACK", "R9.2 U1.GP4"),
    Run("UPPER", "U1.GP2 U7.1A R3.1"),
    Run("LOWER", "U1.GP3 U7.2A R4.1"),
    Run("IN1", "U7.1Y U2.AIN1"),
    Run("IN2", "U7.2Y U2.AIN2"),
    # The relay and the button.
    Run("RELAY", "U1.GP5 U7.3A R5.1"),
    Run("DRIVE", "U7.3Y R10.1"),
    Run("BASE", "R10.2 Q1.B"),
    Run("COIL", "Q1.C K1.coil2 D2.plain"),
    Run("5V", "U1.VBUS K1.coil1 D2.band"),
    Run("BUTTON", "U1.GP22 SW1.1"),
]

_EXTRAS = {
    items.FUSE_HOLDER: 3,
    items.R1K: 2,  # in place of the cells, to test the protector
    items.R10K: 1,  # across one of those two, to mimic the cell with the lower voltage
    items.THICK_WIRE: 1,
    items.THIN_WIRE: 1,
    items.PERFBOARD: 1,
    items.CABLE: 1,
}

RIG = Netlist(_PARTS, _RUNS, _EXTRAS)
