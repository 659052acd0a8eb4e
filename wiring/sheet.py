"""A schematic on a grid, over schemdraw. It adds the junction dots, and refuses a loose end."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from math import dist
from typing import Any, Literal

import schemdraw
from schemdraw import elements as elm
from schemdraw import logic

Point = tuple[float, float]
Side = Literal["left", "right", "top", "bottom"]
ChipPin = tuple[str, str]  # its name, and its net or "" for a drawn wire

_NET_COLOUR = "#0b4f9e"
_LINE = 0.42  # the height of a line of text, in grid units
_NUDGE = 0.08  # schemdraw sets text about this many grid units up and to the right
_KINDS: dict[str, Callable[[], Any]] = {
    "R": elm.ResistorIEC,
    "C": elm.Capacitor,
    "L": elm.Inductor,
    "D": elm.Diode,  # anode first
    "schottky": elm.Schottky,
    "zener": elm.Zener,
    "fuse": elm.Fuse,
    "cell": elm.BatteryCell,  # positive first
    "contact": elm.Switch,
    "button": elm.Button,
    "stop": lambda: elm.Button(nc=True),
    "ntc": elm.Thermistor,
    "ac": elm.SourceSin,
    "source": elm.SourceI,
}
_GATES: dict[str, Callable[[], Any]] = {"and": logic.And, "or": logic.Or, "nor": logic.Nor}


def si(value: float, unit: str) -> str:
    """Three digits and a prefix, such as 4.7 kΩ."""
    prefixes = ((1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
    scale, prefix = next((p for p in prefixes if value >= 0.9995 * p[0]), (1e-12, "p"))
    return f"{value / scale:.3g} {prefix}{unit}"


def ohms(value: float) -> str:
    return si(value, "Ω")


def _snap(point: Sequence[float]) -> Point:
    return round(point[0], 3), round(point[1], 3)


class Sheet:
    """Points are (x, y) with y upwards. Nets of the same name are joined."""

    def __init__(self, title: str) -> None:
        schemdraw.svgconfig.text = "text"
        self._title = title
        self._drawing = schemdraw.Drawing(canvas="svg", show=False)
        self._drawing.config(
            inches_per_unit=0.38, fontsize=9.5, font="sans-serif", lw=1.2, bgcolor="white", margin=1
        )
        self._ends: Counter[Point] = Counter()
        self._named: set[Point] = set()
        self._wires: list[tuple[Point, Point]] = []

    def text(self, at: Point, words: str, side: Side = "right", colour: str = "black") -> None:
        lines = words.split("\n")
        x, y = at
        x += {"left": -0.15, "right": 0.15}.get(side, 0)
        block = _LINE * (len(lines) - 1)
        y += {"top": block + 0.35, "bottom": -0.35}.get(side, block / 2)
        align: Any = {"left": "right", "right": "left"}.get(side, "center")
        for n, line in enumerate(lines):
            label = elm.Label().at((x - _NUDGE, y - _NUDGE - n * _LINE)).theta(0)
            label.label(
                line, loc="center", ofst=(0, 0), halign=align, valign="center", color=colour
            )
            self._drawing.add(label)

    def net(self, at: Point, name: str, side: Side = "right") -> None:
        self._named.add(_snap(at))
        self.text(at, name, side, _NET_COLOUR)

    def ground(self, at: Point) -> None:
        self._place(elm.Ground(), at)
        self._ends[_snap(at)] += 1

    def wire(self, *points: Point) -> None:
        for a, b in pairwise(points):
            self._drawing.add(elm.Line().endpoints(a, b))
            self._wires.append((_snap(a), _snap(b)))
            self._ends.update(self._wires[-1])

    def part(
        self, kind: str, a: Point, b: Point, label: str = "", side: Side | None = None
    ) -> None:
        """A part with two leads. Its label goes above it, or to the right of an upright one."""
        self._drawing.add(_KINDS[kind]().endpoints(a, b))
        self._ends.update((_snap(a), _snap(b)))
        side = side or ("right" if a[0] == b[0] else "top")
        gap = 0.55 if kind in ("ac", "source", "contact", "button", "stop", "ntc") else 0.35
        dx = {"left": -gap, "right": gap}.get(side, 0)
        dy = {"bottom": -gap, "top": gap}.get(side, 0)
        if label:
            self.text(((a[0] + b[0]) / 2 + dx, (a[1] + b[1]) / 2 + dy), label, side)

    def to_ground(self, kind: str, at: Point, label: str, side: Side = "right") -> None:
        foot = (at[0], at[1] - 1.6)
        self.part(kind, at, foot, label, side)
        self.ground(foot)

    def mosfet(
        self, drain: Point, label: str, gate_net: str = "", upside_down: bool = False
    ) -> Point:
        """Draw a MOSFET, and return its gate's point.

        The source is 2 grid units below the drain, or 2 above if `upside_down`.
        """
        symbol = elm.NMos(diode=True).scale(1.2)
        gate = self._place(
            symbol.flip() if upside_down else symbol, drain, "gate", "drain", "source"
        )
        self.text((drain[0] + 0.4, drain[1] + (1 if upside_down else -1)), label)
        if gate_net:
            self.net(gate[0], gate_net, "left")
        return gate[0]

    def amplifier(self, at: Point, label: str) -> None:
        """In grid units from `at`: the - input is 0.5 up, the + input 0.5 down, output 2 right."""
        x, y = at
        out = self._place(elm.Opamp().scale(0.8), at, "out", "in1", "in2")[0]
        self.wire(out, (x + 2, y))
        self.text((x + 1.2, y - 0.9), label, "bottom")

    def gate(self, kind: Literal["and", "or", "nor"], at: Point, label: str) -> None:
        """The inputs are 0.5 grid units above and below `at`, and the output 4 to its right."""
        x, y = at
        symbol = _GATES[kind]().scale(2).anchor("out")
        _, upper, lower = self._place(symbol, (x + 4, y), "out", "in1", "in2")
        self.wire((x, y + 0.5), upper)
        self.wire((x, y - 0.5), lower)
        self.text((x + 2, y + 1), label, "top")

    def chip(
        self,
        at: Point,
        title: str,
        left: Sequence[ChipPin],
        right: Sequence[ChipPin] = (),
        width: float = 4,
        pitch: float = 0.6,
    ) -> dict[str, Point]:
        """`at` is on the box's left edge, level with the first pins. Returns each pin's end."""
        x, y = at
        top, bottom = y + 0.5, y - pitch * (max(len(left), len(right)) - 1) - 0.5
        for a, b in pairwise(
            [(x, top), (x + width, top), (x + width, bottom), (x, bottom), (x, top)]
        ):
            self._drawing.add(elm.Line().endpoints(a, b))
        self.text((x + width / 2, top), title, "top")
        ends = {}
        edges: tuple[tuple[Sequence[ChipPin], float, float, Side, Side], ...] = (
            (left, x, -0.5, "left", "right"),
            (right, x + width, 0.5, "right", "left"),
        )
        for pins, edge, stub, outside, inside in edges:
            for n, (name, net) in enumerate(pins):
                root, end = (edge, y - n * pitch), (edge + stub, y - n * pitch)
                self.wire(root, end)
                self._named.add(_snap(root))
                self.text(root, name, inside)
                if net:
                    self.net(end, net, outside)
                ends[name] = end
        return ends

    def mark(self, at: Point) -> None:
        """The dotted end of a winding."""
        self._place(elm.Dot(radius=0.07), at)

    def core(self, x: float, top: float, bottom: float) -> None:
        for dx in (-0.08, 0.08):
            self._drawing.add(elm.Line().endpoints((x + dx, top), (x + dx, bottom)))

    def svg(self) -> str:
        for point, count in self._ends.items():
            count += 2 * sum(self._passes(wire, point) for wire in self._wires)
            if count == 1 and point not in self._named:
                raise ValueError(f"{self._title}: nothing is joined to the end at {point}")
            if count > 2:
                self._place(elm.Dot(radius=0.09), point)
        head, rest = self._drawing.get_imagedata("svg").decode().split(">", 1)
        return f"{head}><title>{self._title}</title>{rest}\n"

    def _place(self, symbol: Any, at: Point, *terminals: str) -> list[Point]:
        self._drawing.add(symbol.at(at).theta(0))
        points = [_snap(symbol.absanchors[name]) for name in terminals]
        self._ends.update(points)
        return points

    @staticmethod
    def _passes(wire: tuple[Point, Point], point: Point) -> bool:
        a, b = wire
        return point not in wire and dist(a, point) + dist(point, b) - dist(a, b) < 1e-6
