"""Where the parts and the copper lie, in millimetres from the board's top left corner.

The cells take the lower half, and the load resistor stands in the corner farthest from them. The
source's path is on the left, the balancing link on the right, and the logic under the Pico. The
back is a ground plane. The tracks that carry power or a shunt's voltage are in this file, and the
rest are in signals.txt.
"""

from itertools import pairwise
from math import cos, dist, radians, sin
from pathlib import Path
from typing import NamedTuple

SIZE_MM = 100
CLEARANCE_MM = SIGNAL_MM = 0.2
VIA_MM, VIA_DRILL_MM = 0.7, 0.3
COPPER_MM = 0.035
POWER_MM = 2.1  # see rise_k()

Point = tuple[float, float]


class Place(NamedTuple):
    x: float
    y: float
    angle: int = 0  # anticlockwise

    def at(self, x: float, y: float) -> Point:
        """Where this point of the part lies on the board."""
        c, s = cos(radians(self.angle)), sin(radians(self.angle))
        return round(self.x + c * x + s * y, 3), round(self.y - s * x + c * y, 3)


class Track(NamedTuple):
    net: str
    width: float
    side: str  # F (front) or B (back)
    points: list[Point]

    def length_mm(self) -> float:
        return sum(dist(a, b) for a, b in pairwise(self.points))

    def ohms(self) -> float:
        return 1.72e-5 * self.length_mm() / (self.width * COPPER_MM)


class Label(NamedTuple):
    text: str
    x: float
    y: float
    height: float = 1.0
    angle: int = 0
    side: str = "F"


def rise_k(amps: float, width_mm: float) -> float:
    """How far a current warms a long outer track, by IPC-2221's formula."""
    square_mils = width_mm * COPPER_MM / 0.0254**2
    return float((amps / (0.048 * square_mils**0.725)) ** (1 / 0.44))


def points(text: str) -> list[Point]:
    return [(float(x), float(y)) for x, y in (point.split(",") for point in text.split())]


def entries(text: str) -> list[list[str]]:
    """Split the text into entries at semicolons and line ends, and each entry into words."""
    return [entry.split() for entry in text.replace("\n", ";").split(";") if entry.strip()]


def _track(net: str, path: str, width: float = POWER_MM, side: str = "F") -> Track:
    return Track(net, width, side, points(path))


def _places(text: str) -> dict[str, Place]:
    return {ref: Place(float(x), float(y), int(angle)) for ref, x, y, angle in entries(text)}


PLACES = _places(
    # The cells, with their transistors, fuses, sense resistors and protector.
    """
    BT2 50 63.5 0; BT1 50 88.5 180; RT2 40 76 0; RT1 57.5 76 0
    Q1 7.5 80.8 270; Q2 92 71.2 90; F1 97 81 90; F2 30 49.3 0; F3 18.5 49.3 0
    R16 96.5 88.2 0; R18 96.5 89.9 0; R26 96.5 91.6 0
    R17 3.4 61.5 180; R19 3.4 65.5 180; R28 3.4 63.5 180
    U5 5.5 71.5 180; C17 1.9 70.7 90; C16 5.2 68.5 0; R20 9.4 69.8 90
    """
    # The link.
    """
    U2 71 29 0; C9 76.6 29 90; C8 78.7 29 90; D3 82.3 29 90; C10 77.4 25.5 0; C11 76.4 32.6 0
    L1 52 26.3 270; R35 69.35 39.3 0; C2 78.8 43.3 270; C1 91 43.3 90
    D5 84.8 43.3 270; D4 97.3 43.3 90; Q7 66.7 24.35 180; R12 70.4 24.2 0
    """
    # The source and the load.
    """
    J1 5.5 21 270; D1 15.5 21 180; U9 26 17 0; D6 26 22 0; C21 20.6 17.9 90; D7 13.5 26.4 270
    C22 20.2 15.2 180; R21 16.6 15.6 0; R22 16.6 17.3 180
    R23 28.5 13.2 0; R24 32 13.9 0; R25 32 16.4 0
    K1 35 27 270; D2 38.3 30.8 270; Q3 37.7 38.3 90; R34 19.8 41.05 270
    R36 17.22 6 0; Q4 31.5 6 180; Q5 36.5 5.05 180; R13 36.6 8.6 180
    """
    # The second readings of the taps' voltages.
    """
    U8 31 40 0; C18 35.1 41.7 270; R14 31 43.4 0; R15 31 45.1 0
    R27 25 38.3 180; C19 25 40 180; R29 25 42 180; C20 25 43.7 180
    """
    # The Pico, the guard under it, and the switches.
    """
    U1 73.77 12 270; U6 55.5 12.5 90; U7 68 12 90; C4 50.6 7.2 180; C5 62.2 10.4 270
    R1 49.2 10.7 270; C3 49.2 14 270; R9 55 6 0; R10 63.2 6 180; R5 72.4 6 0
    R2 54.2 18.3 0; R3 58.2 18.3 0; R4 62.6 18.3 0; Q6 40.5 19 0; R8 44.9 17.5 0; R6 44.9 19.5 180
    Q8 48.34 17.4 180; R37 51.5 17.75 270
    R7 82 10 180; C6 82 12 0; R11 82 15 180; C7 82 17 0
    SW1 88.7 31.5 90; SW2 97 31.5 90
    """
    # The test points and the feet.
    """
    TP1 94.5 50.3 0; TP2 80 50.3 0; TP3 37.6 49.3 0; TP4 66.1 33.3 0
    TP5 45.5 3 0; TP6 45.5 6.5 0; TP8 45.5 10 0; TP7 45.5 13.5 0; TP9 4 51 0; TP10 8.5 51 0
    TP11 32.8 20.4 0
    H1 4 4 0; H2 96 12 0; H3 4 96 0; H4 96 96 0
    """
)

POWER = [
    # From the cells to their fuses. This is all the wide copper that has no fuse.
    _track("MINUS1", "7.5,82 7.5,86 10,88.5", 4),
    _track("MINUS2", "92,70 92,66 89.5,63.5", 4),
    _track("MIDDLE", "91.36,75.4 91.36,87", 3),
    _track("MIDDLE", "91.36,87 94.16,84.2 97,84.2"),
    _track("TOP", "13,63.5 24.2,52.3 24.2,49.3"),
    _track("TOP", "21.7,49.3 26.8,49.3"),
    # The link.
    _track("TAP1", "97.3,77.8 97.3,47 78.8,47"),
    _track("TAP1", "78.8,47 77.5,47 75.2,44.7 75.2,41.5 73.9,40.2 72.4,40.2"),
    _track("TAP2", "33.2,49.3 39.5,49.3 42.5,46.3 42.5,39 45.5,36 78.8,36"),
    _track("TAP2", "78.8,40 78.8,30.9 82.3,30.9"),
    _track("NODE", "52,26.3 53.6,27.9 65.6,27.9"),
    _track("CHOKE", "52,49.7 55,49.7 62.5,42.2 62.5,40 63.9,38.6 66.2,38.6"),
    # The source, and the load's feed.
    _track("SOURCE+", "5.5,21 13.5,21"),
    _track("SOURCE-", "5.5,26.08 7,26.08 15.54,34.62 17.22,34.62"),
    _track("DIODE", "17.5,21 21.6,21 23,19.6"),
    _track("LIMITED", "29,19.6 29.8,20.4 29.8,24.58 27.38,27"),
    _track("BUS", "17.22,27 19.76,29.54 19.76,36 20.4,36.64 20.4,38"),
    _track("BUS", "17.22,27 17.22,6", side="B"),
    _track("SENSED", "19.1,44 19.1,45 17.7,46.4 16.5,46.4 15.3,47.6 15.3,49.3"),
]

TRACKS = [
    *POWER,
    # Necks, where a chip's pin is narrower than the track. C9 and C8 close the switching loop.
    _track("MIDDLE", "90.09,74.1 92.64,74.1", 0.8),
    _track("NODE", "65.6,27.5 66.7,27.5", 1),
    _track("NODE", "66.7,27.375 68.14,27.375", 0.4),
    _track("TAP2", "73.86,29.325 75.4,29.325", 0.4),
    _track("TAP2", "75.4,29.45 75.7,29.45", 0.6),
    _track("TAP2", "75.9,29.6 76.2,29.8 78,29.8 78.7,30.5", 0.9),
    _track("GND", "72,28.675 75.4,28.675 75.9,28.2", 0.4),
    _track("GND", "76.2,28.2 78,28.2 78.7,27.5", 0.9),
    _track("GND", "68.14,28.025 70,28.025", 0.4),
    _track("GND", "68.14,29.975 70,29.975", 0.4),
    _track("GND", "73.86,30.625 72,30.625", 0.4),
    _track("GND", "73.86,31.275 72,31.275", 0.4),
    _track("VINT", "73.86,28.025 74.9,28.025 75.6,27.325 75.6,26.5 76.6,25.5", 0.25),
    _track(
        "IN1", "66.73,14.475 66.73,15.8 67.73,16.8 71.5,16.8 73.77,19.07 73.77,26.725", SIGNAL_MM
    ),
    _track("IN2", "70.54,14.475 70.54,15.7 71.04,16.2 73.2,16.2 76.31,19.31 76.31,22.6", SIGNAL_MM),
    _track("IN2", "76.31,22.6 75.05,23.86 75.05,27.125 74.8,27.375 73.86,27.375", SIGNAL_MM),
    _track("ENABLE", "57.405,14.975 57.405,13.2 58.605,12 69.27,12", SIGNAL_MM),
    _track("ENABLE", "65.46,9.525 65.46,14.475", SIGNAL_MM),
    _track("ENABLE", "69.27,9.525 69.27,14.475", SIGNAL_MM),
    _track("VCP", "73.86,29.975 74.8,29.975 75.6,30.775 75.6,32.6", 0.25),
    _track("TAP2", "77.2,32.6 78.8,32.6", 0.6),
    # Branches that carry little.
    _track("TAP2", "78.8,40 83.15,40 84.8,41.65", 1),
    _track("TAP1", "84.8,44.95 84.8,47", 1),
    _track("TAP1", "97.3,44.95 97.3,47", 1),
    _track("TAP1", "80,47 80,50.3", 1),
    _track("NODE", "65.6,27.9 65.6,32.8 66.1,33.3", 0.6),
    _track("DIODE", "21.6,21 22.6,22 24.35,22", 1),
    _track("DIODE", "17.5,21 17.5,22.4 15.5,24.4 13.5,24.4", 1.5),
    _track("GND", "13.5,28.4 15.1,28.4 15.1,29.3", 0.8),
    _track("DIODE", "20.6,18.7 20.6,21", 0.8),
    _track("LIMITED", "27.65,22 29.8,22", 1),
    _track("LIMITED", "29.8,20.4 32.8,20.4", 1),
    _track("LOAD_LOW", "22.22,6 30.56,6", 1),
    _track("LOAD_MID", "32.44,5.05 35.56,5.05", 0.8),
    # The protector and the second readings take their voltages from the holders' own pads.
    _track("TOP", "8,63.5 4.22,63.5", 0.5),
    _track("TOP", "4.22,61.5 4.22,65.5", 0.5),
    _track("MIDDLE", "92,89.9 95.68,89.9", 0.5),
    _track("MIDDLE", "95.68,88.2 95.68,91.6", 0.5),
]

# Ground. On the front it keeps away from the holders, where a scratch could short a cell.
PLANES = [
    ("B", points("0,0 100,0 100,100 0,100")),
    ("F", points("0,0 100,0 100,52 36,52 36,46 12,46 12,54 0,54")),
    ("F", points("0,68 11,68 11,78.6 0,78.6")),
]

# Vias lie under the half bridge (U2) and the eFuse (U9) to carry their heat to the ground plane,
# and wherever a power current enters that plane.
VIAS = [
    ("GND", point)
    for point in points(
        "70.25,27.2 71.75,27.2 70.25,29 71.75,29 70.25,30.8 71.75,30.8 "
        "26,15.1 25.3,17 26.7,17 26,18.9 "
        "15.1,28.4 15.1,29.3 "
        "78.2,26.45 79.2,26.3 80.3,27 80.3,28 82.3,24.9 83.3,24.9 "
        "89,39 89,40 89,41 93,39 93,40 93,41 "
        "6.9,76.7 7.9,76.7 8.9,76.7 9.9,76.7 7.4,75.8 8.4,75.8 9.4,75.8"
    )
]


def _add_sensor(net: str, shunt: str, refs: str) -> None:
    """A current sensor by its shunt. The sense tracks meet under the shunt, and leave as a pair."""
    home = PLACES[shunt]
    spots = [(-0.8, 3.5, 270), (0.8, 3.5, 270), (0, 5.8, 0), (0.75, 9.9, 90), (3.4, 8.4, 270)]
    for ref, (x, y, angle) in zip(refs.split(), spots, strict=True):
        PLACES[ref] = Place(*home.at(x, y), (home.angle + angle) % 360)
    for suffix, path in {
        "_S+": "-3.43,1.27 -0.7,1.27 -0.25,1.72 -0.25,2.1 -0.8,2.65",
        "_S-": "3.43,-1.27 0.7,-1.27 0.25,-0.82 0.25,2.1 0.8,2.65",
        "+": "-0.8,4.3 -0.8,5.8 -0.25,6.35 -0.25,7.7",
        "-": "0.8,4.3 0.8,5.8 0.25,6.35 0.25,7.7",
    }.items():
        TRACKS.append(Track(net + suffix, SIGNAL_MM, "F", [home.at(*p) for p in points(path)]))
    ground = [home.at(*p) for p in points("1.25,7.7 1.25,9.4 0.75,9.9 -0.25,10.9 -0.25,12.1")]
    TRACKS.append(Track("GND", SIGNAL_MM, "F", ground))
    VIAS.append(("GND", ground[2]))


def _add_signals() -> None:
    for line in Path(__file__).with_name("signals.txt").read_text("utf-8").splitlines():
        match line.split(maxsplit=2):
            case ["#", *_]:
                pass
            case [net, "via", path]:
                VIAS.extend((net, point) for point in points(path))
            case [net, kind, path]:
                TRACKS.append(_track(net, path, float(kind[1:]), kind[0]))


_add_sensor("LINK", "R35", "R32 R33 C15 U4 C13")
_add_sensor("STRING", "R34", "R30 R31 C14 U3 C12")
_add_signals()

LABELS = [
    Label("CELL 2", 50, 63.5, 4),
    Label("+", 20, 63.5, 7),
    Label("-", 80, 63.5, 7),
    Label("CELL 1", 50, 88.5, 4),
    Label("+", 80, 88.5, 7),
    Label("-", 20, 88.5, 7),
    Label("RT2: TAPE TO CELL 2", 28.5, 76),
    Label("RT1: TAPE TO CELL 1", 71.5, 76),
    Label("+", 5.5, 16, 2.5),
    Label("-", 5.5, 31, 2.5),
    Label("SOURCE", 5.5, 12.2),
    Label("8.6 V 1 A", 5.5, 14),
    Label("HOT", 10.3, 6, 1.6, 90),
    Label("START", 88.7, 37.2),
    Label("RUN", 97.8, 37.6),
    Label("STOP", 97.6, 25.6),
    Label("PICO'S USB >", 94.4, 17.8),
    Label("GND", 94.5, 52.8),
    Label("TAP1", 83.6, 50.3),
    Label("TAP2", 37.6, 46.9),
    Label("NODE", 69.7, 33.4),
    Label("GND", 42.6, 3, 0.8),
    Label("3V3", 42.7, 6.5, 0.8),
    Label("ENABLE", 41.5, 10, 0.8),
    Label("FAULT", 42, 13.5, 0.8),
    Label("LIMITED", 33.4, 22.7, 0.8),
    Label("CO", 4, 48.7),
    Label("DO", 8.5, 48.7),
    Label("evencell starter-pcb, revision A", 50, 62, 2.5, side="B"),
    Label("Two 4.2 V lithium-ion cells only. Stand it on its feet.", 50, 67, 1.5, side="B"),
]
