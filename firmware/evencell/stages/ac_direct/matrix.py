"""The switch matrix in PIO. Each of the two supply rails has a state machine, sent a cell number.

Cell k's bottom reaches the negative rail through SW(2k-1), and its top the positive rail through
SW(2k). A program first turns its whole rail off, waits, and then turns on the switch of the
numbered cell (break before make). No input can turn on two switches of a rail. The number 0, or a
number beyond the last cell, leaves the rail off.
"""

import rp2
from machine import Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from rp2.asm_pio import (
        in_,
        isr,
        jmp,
        label,
        mov,
        nop,
        not_x,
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

TX_FIFOS = const(0x50200010)  # TXF0 of PIO0 is the negative rail's; TXF1 is the next word
_LOW = rp2.PIO.OUT_LOW
_RIGHT = rp2.PIO.SHIFT_RIGHT


def direct_program(switches: int, break_ns: int) -> "Any":
    """The program for gates on the Pico's pins. It shifts a single 1 up to the switch's pin.

    Each instruction takes 8 ns.
    """
    waits = break_ns // (32 * 8)

    @rp2.asm_pio(out_init=[_LOW] * switches, out_shiftdir=_RIGHT)
    def rail() -> None:
        label("next")
        pull()
        out(x, 5)
        mov(osr, null)
        out(pins, 32)
        set(y, waits)
        label("break")
        jmp(y_dec, "break")[31]
        jmp(not_x, "next")
        set(y, 1)
        mov(isr, y)
        jmp(x_dec, "place")  # only decrements x: both outcomes go to the next instruction
        label("place")
        jmp(not_x, "make")
        in_(null, 1)
        jmp(x_dec, "place")
        label("make")
        mov(osr, isr)
        out(pins, 32)

    return rail


def shift_program(break_ns: int) -> "Any":
    """For 74HC595 shift registers, at 24 ns an instruction. ISR holds the switch count less one.

    Every bit of the shift register is rewritten, the highest first, with a 1 only for the numbered
    cell. The side-set bits are, from the left: enable, latch, clock.
    """
    waits = break_ns // (8 * 24)

    @rp2.asm_pio(set_init=[_LOW], sideset_init=[_LOW] * 3, out_shiftdir=_RIGHT)
    def rail() -> None:
        label("off")
        pull().side(0b000)
        label("number")
        out(x, 6).side(0b000)
        jmp(x_dec, "break").side(0b000)
        jmp("off").side(0b000)
        label("break")
        set(y, waits).side(0b000)
        label("wait")
        nop().side(0b000)[3]
        jmp(y_dec, "wait").side(0b000)[3]
        mov(y, isr).side(0b000)
        label("bit")
        jmp(x_not_y, "zero").side(0b000)
        set(pins, 1).side(0b000)
        jmp("clock").side(0b000)
        label("zero")
        set(pins, 0).side(0b000)
        label("clock")
        jmp(y_dec, "bit").side(0b001)
        nop().side(0b010)[1]
        nop().side(0b100)
        pull().side(0b100)
        jmp("number").side(0b000)

    return rail


class Matrix:
    """Core 1 writes numbers to the FIFOs at TX_FIFOS."""

    def __init__(self, board: "dict[str, Any]") -> None:
        cells, break_ns = board["battery"]["cells"], board["matrix"]["break_ns"]
        direct = board["matrix"]["drive"] == "direct"
        rp2.PIO(0).remove_program()  # left over when run() is called again without a reset
        program = direct_program(cells, break_ns) if direct else shift_program(break_ns)
        self._rails = []
        for number, name in enumerate(("negative_rail", "positive_rail")):
            first = board["pins"][name][0]
            if direct:
                machine = rp2.StateMachine(number, program, out_base=Pin(first))
            else:
                machine = rp2.StateMachine(
                    number,
                    program,
                    freq=41_666_666,
                    set_base=Pin(first),
                    sideset_base=Pin(first + 1),
                )
                machine.put(cells - 1)
                machine.exec(0x80A0)  # pull()
                machine.exec(0xA0C7)  # mov(isr, osr)
            machine.active(1)
            self._rails.append(machine)

    def connect(self, lowest: int, highest: int) -> None:
        """Connect the rails to these cells, counted from 1, or to none for 0.

        Core 0 may call this only while core 1 is not running.
        """
        self._rails[0].put(lowest)
        self._rails[1].put(highest)
