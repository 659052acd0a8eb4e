"""Measures the dead times of the NPC's gate program at the pins, using the other PIO block."""

import time

import rp2
from machine import Pin

from evencell.stages.npc.gates import LEGS, OFF, TABLE_2, Gates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from rp2.asm_pio import in_, jmp, label, pin, pins, wrap_target

_CYCLE_NS = 8
_WORDS = 4  # the FIFO holds 128 samples, which is 1024 ns
# Each entry is a leg's level before and after a transition, the switch that turns off, and
# the switch that may turn on only afterwards.
_MOVES = (("P", "O", 0, 2), ("O", "P", 2, 0), ("O", "N", 1, 3), ("N", "O", 3, 1))


@rp2.asm_pio(autopush=True, in_shiftdir=rp2.PIO.SHIFT_RIGHT)
def _watch() -> None:
    """From the cycle after one switch's pin goes low, sample its partner's pin in every cycle."""
    label("still_on")
    jmp(pin, "still_on")
    wrap_target()
    in_(pins, 1)


def dead_times_ns(gpios: list[int], asked_ns: int) -> list[int]:
    """Measure the dead time at both edges of the four pairs of switches. 0 means no gap."""
    gates, found = Gates(gpios, asked_ns), []
    for leg in range(2):
        rows = {LEGS[mode][leg]: row for row, mode in enumerate(TABLE_2)}
        for before, after, falling, rising in _MOVES:
            gates.select(rows[before])
            time.sleep_us(10)
            watcher = rp2.StateMachine(
                4,
                _watch,
                jmp_pin=Pin(gpios[4 * leg + falling]),
                in_base=Pin(gpios[4 * leg + rising]),
            )
            watcher.active(1)
            gates.select(rows[after])
            time.sleep_us(10)
            watcher.active(0)
            found.append(_gap_ns([watcher.get() for _ in range(watcher.rx_fifo())]))
    gates.select(OFF)
    return found


def _gap_ns(words: list[int]) -> int:
    for n in range(32 * min(_WORDS, len(words))):
        if words[n >> 5] >> (n & 31) & 1:
            # If the very first sample is high, the two switches may have overlapped.
            return (n + 1) * _CYCLE_NS if n else 0
    return 0
