"""The schematic's symbols, on a grid of 2.54 mm with y downwards."""

from collections.abc import Sequence
from math import cos, pi, sin
from typing import NamedTuple

from wiring.pcb import items
from wiring.pcb.layout import Point, points
from wiring.starter.model import Part, Pin

PITCH = 2  # of a box's pins, in grid steps
_HALF_BOX = 4


class Leg(NamedTuple):
    pin: Pin
    end: Point
    outwards: Point
    stacked: bool = False  # hidden under another pin, to which it is joined


class Symbol(NamedTuple):
    lines: list[list[Point]]
    legs: list[Leg]
    text: Point  # of the reference, with the value beneath it
    centred: bool
    named: bool = False  # the pins' names and numbers are shown


def _lines(text: str) -> list[list[Point]]:
    return [points(line) for line in text.split(";")]


GROUND = _lines("0,0 0,0.4; -0.5,0.4 0.5,0.4 0,0.9 -0.5,0.4")
_BODY = "-1,-0.4 1,-0.4 1,0.4 -1,0.4 -1,-0.4"
_PLATES = "-1,0 -0.25,0; 0.25,0 1,0; -0.25,-0.8 -0.25,0.8"
_PLUS = "-1,0.7 -0.5,0.7; -0.75,0.45 -0.75,0.95"
_COIL = [
    (round(n / 2 - 0.75 - cos(k * pi / 6) / 4, 3), round(-0.4 * sin(k * pi / 6), 3))
    for n in range(4)
    for k in range(7)
]
# The symbols with two legs, by the letters of the reference. Pin 1 is on the left.
_TWO_LEGS = {
    "R": _lines(_BODY),
    "RT": _lines(f"{_BODY}; -1,0.8 -0.6,0.8 0.8,-0.8"),
    "F": _lines(f"{_BODY}; -1,0 1,0"),
    "C": _lines(f"{_PLATES}; 0.25,-0.8 0.25,0.8"),
    "BT": _lines(f"{_PLATES}; 0.25,-0.4 0.25,0.4; {_PLUS}"),
    "D": _lines("-1,0 1,0; -0.5,-0.6 -0.5,0.6; -0.5,0 0.5,-0.6 0.5,0.6 -0.5,0"),
    "L": [_COIL],
    "SW": _lines("-1,0 -0.6,0; 0.6,0 1,0; -0.7,-0.4 0.7,-0.4; 0,-0.4 0,-0.8"),
}
# The gate is on the left and the drain on top. The body diode is drawn.
_FET = _lines(
    "-2,0 -1.2,0; -1.2,-0.8 -1.2,0.8; -0.9,-0.9 -0.9,-0.4; -0.9,-0.25 -0.9,0.25; -0.9,0.4 -0.9,0.9;"
    "-0.9,-0.65 0,-0.65 0,-1; -0.9,0.65 0,0.65; -0.9,0 0,0 0,1; -0.5,-0.2 -0.9,0 -0.5,0.2;"
    "0,-0.65 0.5,-0.65 0.5,0.65 0,0.65; 0.25,-0.2 0.75,-0.2; 0.5,-0.2 0.25,0.2 0.75,0.2 0.5,-0.2"
)
_TOWARDS = {"right": (1, 0), "left": (-1, 0), "down": (0, 1), "up": (0, -1)}


def symbol(part: Part, pose: str) -> Symbol:
    """Build a part's symbol. `pose` is the direction from pin 1 to pin 2, or gate to channel.

    For a box, `pose` lists the left pins, a slash and the right pins, with a dot for a gap.
    """
    pins = part.item.pins
    if "/" in pose:
        return _box(pins, pose)
    if len(pins) < 2:
        legs = [Leg(pin, (0, 1), (0, 1)) for pin in pins]
        return Symbol(_lines("0,0 0.4,-0.4 0,-0.8 -0.4,-0.4 0,0"), legs, (0, -2.6), True)
    dx, dy = _TOWARDS[pose]
    if part.ref.startswith("Q"):
        ends = {"G": ((-3 * dx, 0), (-dx, 0)), "D": ((0, -2), (0, -1)), "S": ((0, 2), (0, 1))}
        legs = [Leg(pin, *ends[pin.name[0]], stacked=len(pin.name) > 1) for pin in pins]
        lines = [[(dx * x, y) for x, y in line] for line in _FET]
        return Symbol(lines, legs, (4.2 * dx, -0.5), True)
    shape = _TWO_LEGS[part.ref.rstrip("0123456789")] + _lines(_PLUS) * (part.item is items.BULK)
    lines = [[(dx * x - dy * y, dy * x + dx * y) for x, y in line] for line in shape]
    legs = [Leg(pins[n > 0], (2 * n * dx, 2 * n * dy), (n * dx, n * dy)) for n in (-1, 1)]
    return Symbol(lines, legs, (1.2, -0.5) if dy else (0, -2.5), not dy)


def _box(pins: Sequence[Pin], pose: str) -> Symbol:
    sides, legs = [side.split() for side in pose.split("/")], []
    for way, names in zip((-1, 1), sides, strict=True):
        for row, name in enumerate(names):
            end = (way * (_HALF_BOX + 1), PITCH * row)
            alike = [pin for pin in pins if pin.name == name]
            legs += [Leg(pin, end, (way, 0), stacked=n > 0) for n, pin in enumerate(alike)]
    x, y = _HALF_BOX, PITCH * max(map(len, sides)) - 1
    return Symbol([[(-x, -1), (x, -1), (x, y), (-x, y), (-x, -1)]], legs, (0, -2.7), True, True)
