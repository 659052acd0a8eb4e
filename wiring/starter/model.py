"""What a netlist is made of: things to buy, parts with pins, and wires between the pins."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple


class Pin(NamedTuple):
    number: str
    name: str
    kind: str  # in KiCad's words: passive, input, output, bidirectional, power_in or power_out


@dataclass(frozen=True, eq=False)
class Item:
    """A thing to buy. Seen from above, `left` pins run down its left, the rest up its right."""

    name: str
    order: str
    usd: float  # for one; an estimate
    pins: Sequence[Pin] = ()
    left: int = 1
    values: Mapping[str, float] = field(default_factory=dict)
    numbered: bool = False  # its pins are found by counting, as no name is printed at them
    # For a circuit board, where `order` is the maker's part number:
    maker: str = ""
    footprint: str = ""  # in KiCad's library, as LIBRARY:NAME
    symbol: str = ""  # also as LIBRARY:NAME; `make pcb` checks the pins against it
    by_hand: bool = False  # soldered by the user, not by the board house


class Part(NamedTuple):
    ref: str
    item: Item
    job: str
    address: int | None = None  # on I2C


class End(NamedTuple):
    part: Part
    pin: Pin

    def __str__(self) -> str:
        if self.part.item.numbered:
            return f"{self.part.ref} pin {self.pin.number} ({self.pin.name})"
        return f"{self.part.ref} {self.pin.name}"


class Run(NamedTuple):
    """Wires from each pin to the next. A pin is written REF.NAME or REF.NUMBER."""

    net: str
    pins: str
    thick: bool = False


class Wire(NamedTuple):
    net: str
    start: End
    end: End
    thick: bool


class Netlist:
    def __init__(
        self, parts: Sequence[Part], runs: Sequence[Run], extras: Mapping[Item, int]
    ) -> None:
        self.parts = {part.ref: part for part in parts}
        self.shopping = Counter(part.item for part in parts) + Counter(extras)
        self.wires = [
            Wire(run.net, start, end, run.thick)
            for run in runs
            for start, end in pairwise(map(self.end, run.pins.split()))
        ]
        self.nets: dict[str, list[End]] = {}
        self._net_at: dict[End, str] = {}
        for wire in self.wires:
            ends = self.nets.setdefault(wire.net, [wire.start])
            if wire.start not in ends:
                raise ValueError(f"{wire.start} is not joined to the rest of {wire.net}")
            if wire.end in ends:
                raise ValueError(f"the wire to {wire.end} closes a loop in {wire.net}")
            ends.append(wire.end)
            for end in (wire.start, wire.end):
                if self._net_at.setdefault(end, wire.net) != wire.net:
                    raise ValueError(f"{end} is on both {self._net_at[end]} and {wire.net}")

    def end(self, text: str) -> End:
        ref, _, key = text.partition(".")
        pins = self.parts[ref].item.pins if ref in self.parts else ()
        found = [pin for pin in pins if key in (pin.number, pin.name)]
        if len(found) != 1:
            raise ValueError(f"{text} names {len(found)} pins, and must name one")
        return End(self.parts[ref], found[0])

    def net(self, text: str) -> str:
        """The net at this pin, or nothing if it is left open."""
        return self._net_at.get(self.end(text), "")

    def values(self, ref: str) -> Mapping[str, float]:
        return self.parts[ref].item.values

    def refs(self, item: Item) -> list[str]:
        return [ref for ref, part in self.parts.items() if part.item is item]
