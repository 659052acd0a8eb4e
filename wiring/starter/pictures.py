"""A netlist as two pictures: the thick wires as lines, and every pin with the name of its net."""

from collections import defaultdict
from xml.sax.saxutils import escape

from wiring.starter.model import Netlist, Part

_BLACK, _RED, _ORANGE, _BLUE, _GREEN = "#222222", "#c62828", "#b35900", "#0b4f9e", "#2e7d32"
_COLOURS = {
    **dict.fromkeys(("GND", "AGND", "BOTTOM", "PACK-", "SOURCE-"), _BLACK),
    **dict.fromkeys(("TAP1", "MIDDLE", "CHOKE", "NODE"), _ORANGE),
    **dict.fromkeys(("TAP2", "TOP", "PACK+", "SENSED", "SWITCHED", "DIODE", "SOURCE+"), _RED),
    **dict.fromkeys(("3V3", "5V"), _GREEN),
}
_WIDTH = 1120
_RAIL_GAP = 130
_ROW = 22

# A part's centre, and for each pin its side (left, right, top, bottom) and its rail from the top.
_PANELS = {
    "The source's path": {
        "J1": (70, "+:r0 -:r2"),
        "D1": (220, "plain:l0 band:r0"),
        "K1": (385, "COM1:l0 NO1:r0 COM2:l2 NO2:r2"),
        "U3": (560, "IN+:l0 IN-:r0"),
        "F3": (725, "1:l0 2:r0"),
        "U5": (885, "P+:l0 P-:l2 B+:r0 BM:r1 B-:r2"),
        "BT2": (1045, "+:t0 -:b1"),
        "BT1": (1045, "+:t1 -:b2"),
    },
    "The link, on the same two cells. Join U2's AS to its GND too": {
        "BT2": (70, "+:t0 -:b1"),
        "BT1": (70, "+:t1 -:b2"),
        "F2": (230, "1:l0 2:r0"),
        "F1": (230, "1:l1 2:r1"),
        "W1": (230, "1:l2 2:r2"),
        "C2": (385, "+:t0 -:b1"),
        "C1": (385, "+:t1 -:b2"),
        "U4": (550, "IN-:l1 IN+:r1"),
        "L1": (720, "2:l1 1:r1"),
        "U2": (885, "VM:t0 AOUT1:l1 GND:b2"),
        "D3": (1045, "band:t0 plain:b2"),
    },
}


class _Picture:
    def __init__(self) -> None:
        self._shapes: list[str] = []

    def text(self, x: float, y: float, text: str, anchor: str = "middle", style: str = "") -> None:
        place = f'x="{x:g}" y="{y + 4:g}" text-anchor="{anchor}"'
        self._shapes.append(f'<text {place} style="{style}">{escape(text)}</text>')

    def heading(self, y: float, text: str) -> None:
        self.text(12, y, text, "start", "font-size:17px;font-weight:bold")

    def box(self, x: float, y: float, width: float, height: float, fill: str = "#eef1f4") -> None:
        place = f'x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}"'
        self._shapes.append(f'<rect {place} rx="4" fill="{fill}" stroke="#778"/>')

    def line(self, x0: float, y0: float, x1: float, y1: float, colour: str) -> None:
        path = f"M{x0:g} {y0:g}L{x1:g} {y1:g}"
        self._shapes.append(
            f'<path d="{path}" stroke="{colour}" stroke-width="3" stroke-linecap="round"/>'
        )

    def dot(self, x: float, y: float, colour: str) -> None:
        self._shapes.append(f'<circle cx="{x:g}" cy="{y:g}" r="4" fill="{colour}"/>')

    def svg(self, title: str, height: float) -> str:
        size = f'width="{_WIDTH}" height="{height:g}"'
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {_WIDTH} {height:g}" '
            f'font-family="sans-serif" font-size="12"><title>{title}</title>'
            f'<rect {size} fill="white"/>'
        )
        return "\n".join([head, *self._shapes, "</svg>\n"])


def power(rig: Netlist) -> str:
    picture, top = _Picture(), 0
    for title, places in _PANELS.items():
        picture.heading(top + 22, title)
        rails: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for ref, (x, pins) in places.items():
            _place(picture, rig, ref, x, top + 80, pins, rails)
        for net, points in rails.items():
            (x0, y0), (x1, _) = min(points), max(points)
            if len(points) < 2 or any(y != y0 for _, y in points):
                raise ValueError(f"{title}: {net} needs two pins or more, all on one rail")
            picture.line(x0, y0, x1, y0, _COLOURS.get(net, _BLUE))
        top += 2 * _RAIL_GAP + 125
    return picture.svg("The starter rig's thick wires", top)


def _place(
    picture: _Picture,
    rig: Netlist,
    ref: str,
    x: float,
    top: float,
    pins: str,
    rails: dict[str, list[tuple[float, float]]],
) -> None:
    """Draws a part with its stubs, and adds the points where they meet the rails."""
    spots = [
        (name, at[0], top + _RAIL_GAP * int(at[1]))
        for name, at in (pin.split(":") for pin in pins.split())
    ]
    edges = [y + d for _, side, y in spots for d in {"t": [22], "b": [-22]}.get(side, [-34, 16])]
    high, low, half = min(edges), max(edges), 58
    picture.box(x - half, high, 2 * half, low - high)
    part = rig.parts[ref]
    upright = any(side in "tb" for _, side, _ in spots)
    name_y = high + (34 if upright else 9) if low - high < 100 else high + 75
    picture.text(x, name_y, ref, style="font-weight:bold")
    picture.text(x, name_y + 13, part.item.name)
    for name, side, y in spots:
        net, pin = rig.net(f"{ref}.{name}"), rig.end(f"{ref}.{name}").pin
        label = f"pin {pin.number}" if part.item.numbered else name
        colour = _COLOURS.get(net, _BLUE)
        if side in "tb":
            edge, inwards = (high, 11) if side == "t" else (low, -11)
            picture.line(x, edge, x, y, colour)
            picture.dot(x, y, colour)
            picture.text(x, edge + inwards, label)
            rails[net].append((x, y))
        else:
            sign, anchor = (-1, "start") if side == "l" else (1, "end")
            picture.dot(x + sign * half, y, colour)
            picture.text(x + sign * (half - 8), y + 2, label, anchor)
            rails[net].append((x + sign * half, y))


def pins(rig: Netlist) -> str:
    picture = _Picture()
    picture.heading(22, "Join the pins whose labels match. Leave a pin with no label open.")
    note = "Parts are seen from above, with a chip's notch and the Pico's USB socket at the top."
    picture.text(12, 44, note + " On a module, go by the printed names.", "start")
    bottoms = [70] * 3
    for part in rig.parts.values():
        column = bottoms.index(min(bottoms))
        bottoms[column] += _card(picture, rig, part, 187 + 373 * column, bottoms[column])
    return picture.svg("Every pin of the starter rig", max(bottoms))


def _card(picture: _Picture, rig: Netlist, part: Part, x: float, top: float) -> int:
    """Draw one part with the net at each of its pins, and return the drawing's height."""
    item, half = part.item, 78
    address = "" if part.address is None else f" at {part.address:#x}"
    picture.text(x, top + 8, f"{part.ref}: {item.name}{address} ({part.job})")
    height = _ROW * max(item.left, len(item.pins) - item.left)
    picture.box(x - half, top + 18, 2 * half, height)
    if item.numbered and len(item.pins) == 2 * item.left:
        picture.box(x - 9, top + 18, 18, 8, "#778")
    for sign, side in ((-1, item.pins[: item.left]), (1, item.pins[item.left :][::-1])):
        for row, pin in enumerate(side):
            y, edge = top + 18 + _ROW * (row + 0.5), x + sign * half
            net = rig.net(f"{part.ref}.{pin.number}")
            words = [pin.number, pin.name][::-sign] if item.numbered else [pin.name]
            anchor = "start" if sign < 0 else "end"
            picture.text(edge - sign * 5, y, " ".join(words), anchor, "" if net else "fill:#889")
            if net:
                colour = _COLOURS.get(net, _BLUE)
                picture.line(edge, y, edge + sign * 12, y, colour)
                picture.box(edge + sign * 54 - 44, y - 9, 88, 18, colour)
                picture.text(edge + sign * 54, y, net, style="fill:white")
    return height + 30
