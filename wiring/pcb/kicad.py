"""The KiCad project: its rules, the Pico's footprint, and the job that builds the board."""

import json
import os
import re
import subprocess
import uuid
from pathlib import Path
from typing import Any

from wiring.pcb import items, layout
from wiring.pcb.circuit import PCB

NAME = "starter-pcb"
_SHARE = Path(os.environ.get("KICAD_SHARE", "/usr/share/kicad"))
_PYTHON = os.environ.get("KICAD_PYTHON", "/usr/bin/python3")
# Pads that join the ground plane with no thermal relief, as they carry heat or a cell's current.
_SOLID = {"U2": ["17"], "U9": ["9"], "Q1": ["1", "2", "3"]}
_UNMARKED = (items.TEST_POINT, items.HOLE, items.NTC, items.HOLDER, items.PICO)  # see LABELS


def uuid_of(thing: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_OID, f"{NAME}/{thing}"))


def parse(text: str) -> list[Any]:
    """One of KiCad's files, as nested lists of strings."""
    stack: list[list[Any]] = [[]]
    for token in re.findall(r'"(?:[^"\\]|\\.)*"|[()]|[^\s()]+', text):
        if token == "(":
            stack.append([])
        elif token == ")":
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(token.strip('"'))
    tree: list[Any] = stack[0][0]
    return tree


def children(node: list[Any], kind: str) -> list[list[Any]]:
    return [child for child in node if isinstance(child, list) and child[0] == kind]


def project_files() -> dict[str, str]:
    """The project's files, by their paths. The design rules suit a cheap two-layer service."""
    rules = {
        "min_clearance": layout.CLEARANCE_MM,
        "min_track_width": layout.SIGNAL_MM,
        "min_via_diameter": layout.VIA_MM,
        "min_through_hole_diameter": layout.VIA_DRILL_MM,
        "min_hole_clearance": 0.25,
        "min_hole_to_hole": 0.5,
        "min_copper_edge_clearance": 0.5,
    }
    default = {
        "name": "Default",
        "clearance": layout.CLEARANCE_MM,
        "track_width": layout.SIGNAL_MM,
        "via_diameter": layout.VIA_MM,
        "via_drill": layout.VIA_DRILL_MM,
    }
    project = {
        "board": {"design_settings": {"meta": {"version": 2}, "rules": rules}},
        "meta": {"filename": f"{NAME}.kicad_pro", "version": 1},
        "net_settings": {"classes": [default], "meta": {"version": 2}},
    }
    library = '(lib (name "evencell") (type "KiCad") (uri "${KIPRJMOD}/evencell.pretty"))'
    return {
        f"{NAME}.kicad_pro": json.dumps(project, indent=2) + "\n",
        "fp-lib-table": f"(fp_lib_table\n  {library}\n)\n",
        "evencell.pretty/Pico_Sockets.kicad_mod": _pico_footprint(),
    }


def _pico_footprint() -> str:
    """Two rows of 20 pins, 17.78 mm apart. The Pico stands clear of the parts between them."""
    font = "(effects (font (size 1 1) (thickness 0.15)))"
    lines = [
        '(footprint "Pico_Sockets" (version 20211014) (generator evencell) (layer "F.Cu")',
        "(attr through_hole)",
        f'(fp_text reference "REF**" (at 0 27) (layer "F.SilkS") {font})',
        f'(fp_text value "Pico" (at 0 0) (layer "F.Fab") {font})',
        '(fp_rect (start -10.5 -25.5) (end 10.5 25.5) (layer "F.Fab") (width 0.1))',
    ]
    for x in (-8.89, 8.89):
        for layer, half in (("F.SilkS", 1.33), ("F.CrtYd", 1.6)):
            corners = f"(start {x - half:.2f} -25.7) (end {x + half:.2f} 25.7)"
            lines.append(f'(fp_rect {corners} (layer "{layer}") (width 0.12))')
    for n in range(40):
        x, row = (-8.89, n) if n < 20 else (8.89, 39 - n)
        place = f"(at {x} {2.54 * (row - 9.5):.2f}) (size 1.7 1.7) (drill 1)"
        shape = "circle" if n else "rect"
        lines.append(f'(pad "{n + 1}" thru_hole {shape} {place} (layers *.Cu *.Mask))')
    return "\n  ".join(lines) + "\n)\n"


def check_pins() -> None:
    """Check each chip's pin names against its symbol in KiCad's library, if it has one."""
    for item in PCB.shopping:
        if not item.symbol:
            continue
        library, name = item.symbol.split(":")
        tree = parse((_SHARE / f"symbols/{library}.kicad_sym").read_text("utf-8"))
        symbols = {symbol[1]: symbol for symbol in children(tree, "symbol")}
        for _, parent in children(symbols[name], "extends"):
            name = parent
        theirs = {
            children(pin, "number")[0][1]: re.findall(r"[\w+-]+", children(pin, "name")[0][1])
            for unit in children(symbols[name], "symbol")
            for pin in children(unit, "pin")
        }
        for pin in item.pins:
            if re.sub(r"^S\d$", "S", pin.name) not in theirs.pop(pin.number, ()):
                raise ValueError(
                    f"{item.name}: pin {pin.number} is not {pin.name} in {item.symbol}"
                )
        if theirs:
            raise ValueError(f"{item.name} lacks the pins {sorted(theirs)} of {item.symbol}")


def _named(net: str) -> str:
    """KiCad's name for the net that has this label in the schematic."""
    return net if net in ("", "GND") else "/" + net


def build(folder: Path, gerbers: Path) -> None:
    """Writes the board and drc.txt beside the project's files, and plots it."""
    parts = [
        {
            "ref": ref,
            "uuid": uuid_of(ref),
            "value": part.item.name,
            "footprint": part.item.footprint,
            "place": layout.PLACES[ref],
            "nets": {pin.number: _named(PCB.net(f"{ref}.{pin.number}")) for pin in part.item.pins},
            "by_hand": part.item.by_hand,
            "solid": _SOLID.get(ref, []),
        }
        for ref, part in PCB.parts.items()
    ]
    job = {
        "name": NAME,
        "footprints": str(_SHARE / "footprints"),
        "gerbers": str(gerbers),
        "size_mm": layout.SIZE_MM,
        "via_mm": (layout.VIA_MM, layout.VIA_DRILL_MM),
        "nets": [_named(net) for net in PCB.nets],
        "parts": parts,
        "tracks": [track._replace(net=_named(track.net)) for track in layout.TRACKS],
        "vias": [(_named(net), point) for net, point in layout.VIAS],
        "planes": layout.PLANES,
        "labels": layout.LABELS,
        "unmarked": [r for i in _UNMARKED for r in PCB.refs(i)],
    }
    script = Path(__file__).with_name("pcbnew_job.py")
    command = [_PYTHON, "-P", str(script)]
    subprocess.run(command, input=json.dumps(job), text=True, cwd=folder, check=True)
