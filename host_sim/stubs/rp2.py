"""The rp2 module. The pioemu library executes the PIO opcodes, and each result is remembered.

A state machine here waits at a blocking `pull` until a word comes, then runs to the next `pull`.
So its pins' edges, to the cycle, follow from its registers and that word alone.
"""

import errno
from collections import deque
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

from pioemu import ShiftRegister, State, emulate

from host_sim.stubs.chip import CLOCK_HZ, CYCLE_NS, Chip
from host_sim.stubs.pio_assembler import MEMORY_WORDS, Program, asm_pio, encode

_PULL_BLOCK = 0x80A0
_FIFO_DEPTH = 4
_MAX_CYCLES = 1_000_000

Registers = tuple[int, int, int, int, int, int, int, int]


class _Run(NamedTuple):
    after: Registers
    edges: tuple[tuple[int, int], ...]  # ns from the pull, and the pins' levels
    duration_ns: int


class StateMachine:
    def __init__(
        self,
        chip: Chip,
        program: Program,
        freq: int = CLOCK_HZ,
        set_base: Any = None,
        out_base: Any = None,
        sideset_base: Any = None,
    ) -> None:
        if CLOCK_HZ * 256 // freq % 256:
            raise NotImplementedError("a fractional PIO clock divider")
        self._chip = chip
        self._program = program
        self._cycle_ns = CYCLE_NS * (CLOCK_HZ // freq)
        self._bases = [pin.id if pin else 0 for pin in (set_base, out_base, sideset_base)]
        self._mask = 0
        counts = (program.set_pins, program.out_pins, program.side_pins)
        for base, count in zip(self._bases, counts, strict=True):
            self._mask |= (1 << count) - 1 << base
        chip.set_gpio(chip.gpio_out, chip.gpio_oe & ~self._mask)
        chip.drive(chip.now_ns, self._mask, 0)
        self._registers: Registers = (0, 0, 0, 0, 0, 0, 32, 0)
        self._runs: dict[tuple[Registers, int | None], _Run] = {}
        self._waiting: deque[int] = deque()  # words put while the machine is stopped
        self._pulls_ns = deque([0] * _FIFO_DEPTH, _FIFO_DEPTH)  # when the last words leave the FIFO
        self._free_ns = 0
        self._active = False

    def active(self, value: int) -> None:
        self._active = bool(value)
        if value:
            self._feed(None)
            while self._waiting:
                self._feed(self._waiting.popleft())

    def put(self, word: int) -> None:
        if self._active:
            self._chip.now_ns = max(self._chip.now_ns, self._pulls_ns[0])
        self.write(word)

    def write(self, word: int) -> None:
        """A store to the transmit FIFO (TXF), which unlike put() does not wait for room."""
        if len(self._waiting) == _FIFO_DEPTH or self._pulls_ns[0] > self._chip.now_ns:
            raise OverflowError("the PIO's FIFO is full, so the chip would lose this word")
        if self._active:
            self._feed(word)
        else:
            self._waiting.append(word)

    def exec(self, instruction: str | int) -> None:
        state = replace(self._state(self._waiting), program_counter=0)
        opcode = encode(instruction) if isinstance(instruction, str) else instruction
        _, after = next(self._emulate([opcode], state, lambda *_: False, side=False))
        self._waiting = after.transmit_fifo
        self._registers = _registers(replace(after, program_counter=self._registers[0]))
        self._chip.drive(self._chip.now_ns, self._mask, after.pin_values)

    def _feed(self, word: int | None) -> None:
        key = (self._registers, word)
        run = self._runs.get(key)
        if run is None:
            run = self._runs[key] = self._execute(word)
        start_ns = self._chip.now_ns
        if start_ns < self._free_ns:
            start_ns = self._free_ns
        self._pulls_ns.append(start_ns)
        self._registers, edges, duration_ns = run
        self._free_ns = start_ns + duration_ns
        for offset_ns, levels in edges:
            self._chip.drive(start_ns + offset_ns, self._mask, levels)

    def _execute(self, word: int | None) -> _Run:
        def starved(opcode: int, state: State) -> bool:
            if state.clock > _MAX_CYCLES:
                raise NotImplementedError("a PIO program that never waits for its FIFO")
            return opcode & 0xE0FF == _PULL_BLOCK and not state.transmit_fifo

        after = self._state(deque([] if word is None else [word & 0xFFFFFFFF]))
        edges = []
        for before, after in self._emulate(self._program.opcodes, after, starved):  # noqa: B020
            if after.pin_values != before.pin_values:
                edges.append(((before.clock + 1) * self._cycle_ns, after.pin_values))
        return _Run(_registers(after), tuple(edges), after.clock * self._cycle_ns)

    def _emulate(self, opcodes: list[int], state: State, stop: Any, side: bool = True) -> Any:
        program = self._program
        return emulate(
            opcodes,
            stop_when=stop,
            initial_state=state,
            shift_isr_right=program.in_right,
            shift_osr_right=program.out_right,
            set_base=self._bases[0],
            set_count=program.set_pins,
            out_base=self._bases[1],
            out_count=program.out_pins,
            side_set_base=self._bases[2],
            side_set_count=program.side_pins if side else 0,
            wrap_target=program.wrap_target,
            wrap_top=program.wrap_top,
        )

    def _state(self, fifo: deque[int]) -> State:
        address, x, y, isr, isr_bits, osr, osr_bits, pins = self._registers
        return State(
            program_counter=address,
            x_register=x,
            y_register=y,
            input_shift_register=ShiftRegister(isr, isr_bits),
            output_shift_register=ShiftRegister(osr, osr_bits),
            pin_values=pins,
            transmit_fifo=fifo,
        )


def _registers(state: State) -> Registers:
    isr, osr = state.input_shift_register, state.output_shift_register
    shifted = (isr.contents, isr.counter, osr.contents, osr.counter)
    return (state.program_counter, state.x_register, state.y_register, *shifted, state.pin_values)


class TxFifos:
    """The transmit FIFOs of PIO0, TXF0 to TXF3."""

    BASE = 0x50200010

    def __init__(self) -> None:
        self.machines: dict[int, StateMachine] = {}

    def __setitem__(self, word: int, value: int) -> None:
        self.machines[word].write(value)


def module(chip: Chip, fifos: TxFifos) -> SimpleNamespace:
    loaded: tuple[list[Program], ...] = ([], [])  # in each block's memory

    class PIO:
        OUT_LOW = 2
        SHIFT_LEFT = 0
        SHIFT_RIGHT = 1

        def __init__(self, block: int) -> None:
            self._block = block

        def remove_program(self) -> None:
            """Free the program memory. The state machines keep running."""
            loaded[self._block].clear()

    def state_machine(number: int, program: Program, **settings: Any) -> StateMachine:
        programs = loaded[number // 4]
        if not any(program is other for other in programs):
            if sum(len(each.opcodes) for each in (*programs, program)) > MEMORY_WORDS:
                raise OSError(errno.ENOMEM, "ENOMEM")
            programs.append(program)
        machine = fifos.machines[number] = StateMachine(chip, program, **settings)
        return machine

    return SimpleNamespace(PIO=PIO, StateMachine=state_machine, asm_pio=asm_pio)
