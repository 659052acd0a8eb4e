"""The schematic as a picture, and as KiCad's file."""

from xml.sax.saxutils import escape

from wiring.pcb.circuit import PCB
from wiring.pcb.kicad import NAME, uuid_of
from wiring.pcb.layout import Point
from wiring.pcb.schematic import HEIGHT, WIDTH, Sheet
from wiring.pcb.symbols import GROUND, Symbol

_PIXELS = 12  # in a step of the grid
_PART, _WIRE, _NET, _GREY = "#222222", "#2e7d32", "#0b4f9e", "#777777"
_BORDER = 5  # grid steps, for the frame of KiCad's page


def svg(sheet: Sheet) -> str:
    def line(points: list[Point], colour: str, at: Point = (0, 0)) -> str:
        path = " ".join(f"{_PIXELS * (at[0] + x):g},{_PIXELS * (at[1] + y):g}" for x, y in points)
        return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.4"/>'

    def text(words: str, x: float, y: float, anchor: str, colour: str, size: int = 11) -> str:
        place = f'x="{_PIXELS * x:g}" y="{_PIXELS * y + 4:g}" text-anchor="{anchor}"'
        return f'<text {place} fill="{colour}" font-size="{size}">{escape(words)}</text>'

    shapes = [text(title, *at, "start", _PART, 20) for title, at in sheet.titles.items()]
    for ref, ((x, y), symbol) in sheet.parts.items():
        shapes += [line(points, _PART, (x, y)) for points in symbol.lines]
        for row, words in enumerate((ref, PCB.parts[ref].item.name)):
            anchor = "middle" if symbol.centred else "start"
            shapes.append(text(words, x + symbol.text[0], y + symbol.text[1] + row, anchor, _PART))
        for pin, (ex, ey), (dx, dy), stacked in symbol.legs:
            shapes.append(line([(ex, ey), (ex - dx, ey - dy)], _PART, (x, y)))
            if symbol.named and not stacked:
                anchor = "start" if dx < 0 else "end"
                shapes.append(text(pin.name, x + ex - 1.3 * dx, y + ey, anchor, _PART))
                shapes.append(text(pin.number, x + ex - dx / 2, y + ey - 0.5, "middle", _GREY, 8))
    shapes += [line(list(wire), _WIRE) for wire in sheet.wires]
    shapes += [
        f'<circle cx="{_PIXELS * x:g}" cy="{_PIXELS * y:g}" r="3" fill="{_WIRE}"/>'
        for x, y in sheet.junctions
    ]
    for net, (x, y), leftwards in sheet.marks:
        if net == "GND":
            shapes += [line(points, _NET, (x, y)) for points in GROUND]
        else:
            nudge, anchor = (-0.2, "end") if leftwards else (0.2, "start")
            shapes.append(text(net, x + nudge, y - 0.5, anchor, _NET, 10))
    size = f'width="{_PIXELS * WIDTH}" height="{_PIXELS * HEIGHT}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_PIXELS * WIDTH} '
        f'{_PIXELS * HEIGHT}" {size} font-family="sans-serif"><title>{NAME}</title>'
    )
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])


def _on_page(x: float, y: float) -> str:
    return f"{2.54 * (x + _BORDER):.3f} {2.54 * (y + _BORDER):.3f}"


def _in_symbol(x: float, y: float) -> str:
    return f"{2.54 * x:.3f} {0 - 2.54 * y:.3f}"


def _font(more: str = "", size: float = 1.6) -> str:
    return f"(effects (font (size {size} {size})) {more})"


def _outline(lines: list[list[Point]]) -> list[str]:
    return [
        f"(polyline (pts {' '.join(f'(xy {_in_symbol(*point)})' for point in line)}) "
        "(stroke (width 0.2)) (fill (type none)))"
        for line in lines
    ]


def _library_symbol(name: str, flags: str, body: list[str]) -> str:
    head = f'(symbol "evencell:{name}" {flags} (in_bom yes) (on_board yes) (symbol "{name}_1_1"'
    return "\n    ".join([head, *body]) + "))"


def _part_symbol(ref: str, symbol: Symbol) -> str:
    angles = {(-1, 0): 0, (0, 1): 90, (1, 0): 180, (0, -1): 270}
    pins = [
        f"(pin passive line (at {_in_symbol(*end)} {angles[int(dx), int(dy)]}) (length 2.54) "
        f'{"hide " * stacked}(name "{pin.name}" {_font()}) (number "{pin.number}" {_font(size=1)}))'
        for pin, end, (dx, dy), stacked in symbol.legs
    ]
    flags = "(pin_names (offset 0.5))" if symbol.named else "(pin_numbers hide) (pin_names hide)"
    return _library_symbol(ref, flags, _outline(symbol.lines) + pins)


def kicad_sch(sheet: Sheet) -> str:
    """In KiCad 6's format. Each part has a symbol of its own, already turned."""
    ground = '(pin power_in line (at 0 0 270) (length 0) hide (name "GND") (number "1"))'
    library = [_library_symbol("GND", "(power) (pin_names hide)", [*_outline(GROUND), ground])]
    body, paths = [], []

    def place(name: str, at: Point, fields: dict[str, str], text: Point, styles: list[str]) -> None:
        ref = fields["Reference"]
        body.append(f'(symbol (lib_id "evencell:{name}") (at {_on_page(*at)} 0) (unit 1)')
        body.append(f"  (in_bom yes) (on_board yes) (uuid {uuid_of(ref)})")
        for n, ((key, value), style) in enumerate(zip(fields.items(), styles, strict=True)):
            spot = _on_page(at[0] + text[0], at[1] + text[1] + n)
            body.append(f'  (property "{key}" "{value}" (id {n}) (at {spot} 0) {_font(style)})')
        body.append(")")
        paths.append(
            f'(path "/{uuid_of(ref)}" (reference "{ref}") (unit 1) '
            f'(value "{fields["Value"]}") (footprint "{fields.get("Footprint", "")}"))'
        )

    for ref, (at, symbol) in sheet.parts.items():
        item, shown = PCB.parts[ref].item, "" if symbol.centred else "(justify left)"
        library.append(_part_symbol(ref, symbol))
        fields = {"Reference": ref, "Value": item.name, "Footprint": item.footprint}
        place(ref, at, fields, symbol.text, [shown, shown, "hide"])
    for n, (net, at, leftwards) in enumerate(sheet.marks):
        if net == "GND":
            place("GND", at, {"Reference": f"#PWR{n}", "Value": "GND"}, (0, 0), ["hide"] * 2)
        else:
            side = _font(f"(justify {'right' if leftwards else 'left'} bottom)", 1.3)
            body.append(f'(label "{net}" (at {_on_page(*at)} {180 * leftwards}) {side})')
    body += [f"(wire (pts (xy {_on_page(*a)}) (xy {_on_page(*b)})))" for a, b in sheet.wires]
    body += [f"(junction (at {_on_page(*at)}))" for at in sheet.junctions]
    body += [
        f'(text "{title}" (at {_on_page(*at)} 0) {_font("(justify left)", 3)})'
        for title, at in sheet.titles.items()
    ]
    lines = [
        f"(kicad_sch (version 20211123) (generator evencell) (uuid {uuid_of('sheet')})",
        f'(paper "User" {_on_page(WIDTH + _BORDER, HEIGHT + 2 * _BORDER)})',
        f'(title_block (title "evencell {NAME}"))',
        *("(lib_symbols", *library, ")"),
        *body,
        '(sheet_instances (path "/" (page "1")))',
        *("(symbol_instances", *paths, ")"),
    ]
    return "\n  ".join(lines) + "\n)\n"
