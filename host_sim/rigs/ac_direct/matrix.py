"""The AC-direct switch matrix: what drives its switches, and the referee's rules for them.

Two rails carry the charging current. Gates are bits, SW1 lowest. An even bit connects a cell's
bottom to the negative rail, and an odd bit connects its top to the positive rail.
"""

from collections import Counter
from functools import lru_cache

from host_sim.plants.referee import Referee

Load = tuple[int, int]  # the lowest cell that is fed, and one past the highest, from 0

_NEGATIVE = int("01" * 48, 2)
_MOST_CLOSINGS = 3


@lru_cache(1024)
def interleaved(negative: int, positive: int) -> int:
    """Interleave the two rails' switches, one bit for each cell, into the gates' bits."""
    return int(f"{negative:b}", 4) | int(f"{positive:b}", 4) << 1


def load_of(gates: int) -> Load | None:
    """The cells that these gates feed, or None unless they make one valid circuit."""
    negative, positive = gates & _NEGATIVE, gates & ~_NEGATIVE
    if negative.bit_count() != 1 or positive.bit_count() != 1 or positive < negative:
        return None
    return negative.bit_length() // 2, positive.bit_length() // 2


class ShiftRegister:
    """A chain of 74HC595s on four pins in a row: data, clock, latch, and an active-high enable."""

    def __init__(self, first_gpio: int, stages: int) -> None:
        self._first = first_gpio
        self._all = (1 << stages) - 1
        self._pins = 0
        self._shifted = self._latched = self._all  # they power up in any state: take the worst

    def outputs(self, pins: int) -> int:
        pins = pins >> self._first & 15
        rising, self._pins = pins & ~self._pins, pins
        if rising & 4:
            self._latched = self._shifted
        if rising & 2:
            self._shifted = (self._shifted << 1 | pins & 1) & self._all
        return self._latched if pins & 8 else 0


class MatrixReferee:
    """A switch goes on conducting for `turn_off_ns` after its gate falls."""

    def __init__(self, referee: Referee, turn_off_ns: int) -> None:
        self._record = referee.record
        self._turn_off_ns = turn_off_ns
        self._last_off = [(0, -(10**9)), (0, -(10**9))]  # on each rail: which gates, and when
        self.shortest_break_ns = 10**9
        self._half_cycle = 0
        self._closings: Counter[Load] = Counter()

    def closed(self, t_ns: int, load: Load, half_cycle: int) -> None:
        """Count a connection of these cells, and record chatter if there are too many.

        In a half cycle the same cells are connected once as the line rises, once as it falls, and
        perhaps once more after the cells are read.
        """
        if half_cycle != self._half_cycle:
            self._half_cycle = half_cycle
            self._closings.clear()
        self._closings[load] += 1
        if self._closings[load] == _MOST_CLOSINGS + 1:
            detail = f"cells {load[0] + 1} to {load[1]} are connected over {_MOST_CLOSINGS} times"
            self._record("chatter", t_ns, "matrix", detail + " in a half cycle")

    def switch(self, t_ns: int, before: int, gates: int) -> None:
        for rail, mask in enumerate((_NEGATIVE, ~_NEGATIVE)):
            if before & ~gates & mask:
                self._last_off[rail] = (before & ~gates & mask, t_ns)
            if gates & ~before & mask:
                conducting, (other, off_ns) = gates & mask, self._last_off[rail]
                if other & ~conducting:
                    self.shortest_break_ns = min(self.shortest_break_ns, t_ns - off_ns)
                    conducting |= other if t_ns - off_ns < self._turn_off_ns else 0
                if conducting.bit_count() > 1:
                    names = [
                        f"SW{n + 1}" for n in range(conducting.bit_length()) if conducting >> n & 1
                    ]
                    part = f"{('negative', 'positive')[rail]} rail"
                    self._record("shorted-cell", t_ns, part, f"{' and '.join(names[:2])} conduct")
        negative, positive = gates & _NEGATIVE, gates & ~_NEGATIVE
        if positive and positive < negative >> 1:
            self._record(
                "reversed-cells", t_ns, "matrix", "the negative rail is above the positive"
            )
