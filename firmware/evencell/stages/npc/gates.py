"""The paper's Table 2 in PIO: a row number goes in, and the eight gates come out.

One program runs on two state machines, one for each leg, and each holds its leg's column of the
table. Whatever words the processor sends, a leg can only follow this sequence, a dead time a step:

    P 1100 - 0100 - O 0110 - 0010 - N 0011        and from O to off, 0000

The sequence is the program's own, so no glitch of A, B, C or D can shorten or skip it.
"""

import rp2
from machine import Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from rp2.asm_pio import (
        isr,
        jmp,
        label,
        mov,
        null,
        osr,
        out,
        pins,
        pull,
        set,
        x,
        x_dec,
        x_not_y,
        y,
        y_dec,
    )

# The operating mode in each row of Table 2. The row number is ABCD in binary.
TABLE_2 = (4, 5, 4, 6, 5, 7, 6, 7, 2, 4, 3, 4, 1, 2, 1, 3)
# Legs a and b in each mode, from Table 1.
LEGS = {1: "PN", 2: "PO", 3: "ON", 4: "OO", 5: "OP", 6: "NO", 7: "NP"}
OFF = const(16)  # rows 16 to 31 lie past the table's end, where every entry reads as off

TX_FIFOS = const(0x50200010)  # TXF0 of PIO0; TXF1 is the next word
_CODES = "-OPN"
_CLOCK_HZ = const(125_000_000)
_CYCLE_NS = const(8)


def leg_program(delay: int) -> "Any":
    """Y holds the leg's state and ISR its column of Table 2, as codes: 0 off, 1 O, 2 P, 3 N.

    The first pin is the lowest bit, so each pattern here reads S4 S3 S2 S1. `delay` is the dead
    time in cycles of the state machine, less one.
    """

    @rp2.asm_pio(set_init=[rp2.PIO.OUT_LOW] * 4, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
    def leg() -> None:
        label("next")
        pull()
        out(x, 5)
        mov(osr, isr)
        jmp("seek")
        label("skip")
        out(null, 2)
        label("seek")
        jmp(x_dec, "skip")
        out(x, 2)
        jmp(x_not_y, "leave")
        jmp("next")

        label("leave")  # from wherever the leg is, go to O
        jmp(y_dec, "from_o_p_n")
        jmp("neutral")
        label("from_o_p_n")
        jmp(y_dec, "from_p_n")
        jmp("enter")
        label("from_p_n")
        jmp(y_dec, "from_n")
        set(pins, 0b0010)[delay]
        jmp("neutral")
        label("from_n")
        set(pins, 0b0100)[delay]
        label("neutral")
        set(pins, 0b0110)[delay]

        label("enter")  # from O, go to the new state
        mov(y, x)
        jmp(x_dec, "to_o_p_n")
        set(pins, 0b0000)[delay]
        jmp("next")
        label("to_o_p_n")
        jmp(x_dec, "to_p_n")
        jmp("next")
        label("to_p_n")
        jmp(x_dec, "to_n")
        set(pins, 0b0010)[delay]
        set(pins, 0b0011)
        jmp("next")
        label("to_n")
        set(pins, 0b0100)[delay]
        set(pins, 0b1100)

    return leg


def column(leg: int) -> int:
    """One leg's states in the 16 rows, two bits to a row."""
    return sum(_CODES.index(LEGS[mode][leg]) << 2 * row for row, mode in enumerate(TABLE_2))


class Gates:
    """State machines 0 and 1 of PIO0. Core 1 writes rows to their FIFOs at TX_FIFOS."""

    def __init__(self, gpios: list[int], dead_time_ns: int) -> None:
        # One instruction lasts at most 32 cycles. A whole divider keeps the clock free of jitter.
        cycles = -(-dead_time_ns // _CYCLE_NS)
        divider = -(-cycles // 32)
        rp2.PIO(0).remove_program()  # left over when run() is called again without a reset
        program = leg_program(-(-cycles // divider) - 1)
        self._legs = []
        for leg in range(2):
            machine = rp2.StateMachine(
                leg, program, freq=_CLOCK_HZ // divider, set_base=Pin(gpios[4 * leg])
            )
            machine.put(column(leg))
            machine.exec("pull()")
            machine.exec("mov(isr, osr)")
            machine.exec("set(y, 0)")
            machine.active(1)
            self._legs.append(machine)

    def select(self, row: int) -> None:
        """Send a row of Table 2 to both legs. Only for core 0, while core 1 is not running."""
        for machine in self._legs:
            machine.put(row)
