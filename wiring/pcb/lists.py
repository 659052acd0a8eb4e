"""The netlist as text: the board house's two lists, the page's tables and the board file's pins."""

import re

from wiring.markdown import table
from wiring.pcb import layout
from wiring.pcb.circuit import PCB, PIN_KEYS
from wiring.starter.lists import as_csv
from wiring.starter.model import Item

FUSING = 2  # a fuse opens within seconds at this many times its rating


def bought(by_hand: bool) -> dict[Item, int]:
    return {item: n for item, n in PCB.shopping.items() if item.order and item.by_hand == by_hand}


def parts_csv() -> str:
    """The list of the parts that the board house fits."""
    heads = ("Comment", "Designator", "Footprint", "Quantity", "Manufacturer", "MPN")
    rows = [
        (
            item.name,
            ",".join(PCB.refs(item)),
            item.footprint.split(":")[1],
            n,
            item.maker,
            item.order,
        )
        for item, n in bought(by_hand=False).items()
    ]
    return as_csv([heads, *rows]).replace("Ω", "Ohm").replace("µ", "u")


def placement_csv() -> str:
    """The parts' positions from the bottom left corner, as in the Gerbers, with KiCad's angles."""
    rows = [
        (ref, f"{x:.3f}mm", f"{layout.SIZE_MM - y:.3f}mm", "Top", angle)
        for item in bought(by_hand=False)
        for ref in PCB.refs(item)
        for x, y, angle in [layout.PLACES[ref]]
    ]
    return as_csv([("Designator", "Mid X", "Mid Y", "Layer", "Rotation"), *rows])


def parts_table() -> str:
    rows = [
        (
            item.name,
            n,
            " ".join(PCB.refs(item)),
            f"{item.maker} {item.order}",
            f"{n * item.usd:.2f}",
        )
        for item, n in bought(by_hand=True).items()
    ]
    fitted = bought(by_hand=False)
    own_usd, fitted_usd = (sum(n * i.usd for i, n in bought(h).items()) for h in (True, False))
    return (
        table(("You solder", "Count", "Parts", "What to order", "Estimate, $"), rows)
        + f"\n\nThese come to an estimated ${own_usd:.0f}. The board house fits "
        f"{sum(fitted.values())} more parts of {len(fitted)} kinds,\n"
        f"which cost an estimated ${fitted_usd:.0f} for each board."
    )


def gpios() -> dict[str, int]:
    """The GPIO number for each key of the board file's [pins]."""
    return {
        key: int(end.pin.name.removeprefix("GP"))
        for net, key in PIN_KEYS.items()
        for end in PCB.nets[net]
        if end.part.ref == "U1"
    }


def with_pins(board_file: str) -> str:
    """The board file's text, with the netlist's [pins]."""
    lines = [
        f"{key} = {[gpio] if key in ('upper', 'lower') else gpio}\n"
        for key, gpio in sorted(gpios().items(), key=lambda pair: pair[1])
    ]
    return re.sub(r"(?m)^(\[pins\].*\n)(.+\n)*", lambda old: old[1] + "".join(lines), board_file)


def track_ohms(net: str) -> float:
    """The resistance of a net's wide tracks, end to end."""
    return sum(track.ohms() for track in layout.POWER if track.net == net)


def tracks_note() -> str:
    amps, width_mm = PCB.values("F1")["amps"], min(track.width for track in layout.POWER)
    rises = [layout.rise_k(each, width_mm) for each in (amps, FUSING * amps)]
    return (
        f"The power tracks are at least {width_mm:g} mm wide. By IPC-2221's formula they warm by "
        f"{rises[0]:.0f} K at the fuses'\nrating of {amps:g} A, and by {rises[1]:.0f} K at the "
        f"{FUSING * amps:g} A that opens a fuse within seconds."
    )
