"""The PIO program, as assembled and executed, before the plant's referee."""

import itertools
import random

import pytest

from helpers import EMULATOR, Probed, make_plant, needs_emulator, without_repeats
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on

# S1, S2, S5 and S6 in each row of the paper's Table 2. S3, S4, S7 and S8 are their complements.
PAPER = "0101 0111 0101 0001 0111 0011 0001 0011 1101 0101 0100 0101 1100 1101 1100 0100"
OFF = 16


def paper_gates(row):
    s1, s2, s5, s6 = map(int, PAPER.split()[row])
    switches = (s1, s2, 1 - s1, 1 - s2, s5, s6, 1 - s5, 1 - s6)
    return sum(on << n for n, on in enumerate(switches))


def play(rows, gaps_ns=None, dead_time_ns=500, edit=None):
    """Send rows to the program, after `edit` has changed its opcodes. Returns the plant."""
    plant = make_plant()
    chip = Chip(plant)
    module = firmware_on(chip).module("evencell.stages.npc.gates")
    if edit:
        assemble = module.leg_program

        def broken(delay):
            program = assemble(delay)
            program.opcodes[:] = map(edit, program.opcodes)
            return program

        module.leg_program = broken
    gates = module.Gates(list(range(2, 10)), dead_time_ns)
    for row, gap_ns in zip(rows, gaps_ns or itertools.repeat(4000), strict=False):
        gates.select(row)
        chip.now_ns += gap_ns
    for n, t_ns in enumerate(range(0, chip.now_ns + 40_000, 20_000)):
        plant.drive(t_ns, 1 << 10, ~n << 10)  # the heartbeat
    plant.advance(chip.now_ns + 30_000)
    return plant


def every_pair():
    return [row for pair in itertools.product(range(17), repeat=2) for row in pair]


@pytest.mark.parametrize("row", range(16))
def test_each_row_gives_the_gates_of_table_2(row):
    assert play([row]).gates == paper_gates(row)


@pytest.mark.parametrize("row", range(16, 32))
def test_rows_past_the_table_turn_everything_off(row):
    assert play([0b1100, row]).gates == 0


@pytest.mark.parametrize("dead_time_ns", [500, 513, 730, 1000])
def test_every_pair_of_rows_is_safe_and_has_its_dead_time(dead_time_ns):
    plant = play(every_pair(), itertools.repeat(6000), dead_time_ns)
    assert plant.referee.violations == []
    for leg in plant.legs:
        assert dead_time_ns <= leg.shortest_dead_time_ns <= dead_time_ns + 32


@pytest.mark.parametrize("seed", range(5))
def test_random_words_at_random_times_are_safe(seed):
    rng = random.Random(seed)
    words = [rng.choice((rng.randrange(16), rng.randrange(32) | 0x5A0)) for _ in range(3000)]
    plant = play(words, [rng.choice((0, 8, 300, 1500, 4000)) for _ in words])
    assert plant.referee.violations == []
    assert len(plant.gate_states) > 3000


def set_pins(pattern):
    return 0xE000 | pattern


def replacing(old, new):
    """Swap one `set pins` pattern for another, and keep the instruction's delay."""
    return lambda op: op & 0x1F00 | set_pins(new) if op & 0xE0FF == set_pins(old) else op


@pytest.mark.parametrize(
    ("edit", "violation"),
    [
        (replacing(0b0010, 0b0111), "shoot-through"),
        (replacing(0b0110, 0b0000), "p-n-jump"),
        (replacing(0b0010, 0b0001), "outer-alone"),
        (lambda op: op & ~0x0200 if op >> 13 == 7 else op, "dead-time"),  # 32 ns too short
    ],
)
def test_the_referee_catches_a_broken_program(edit, violation):
    found = {violation.kind for violation in play(every_pair(), edit=edit).referee.violations}
    assert violation in found


WALK = """
import json
from machine import Pin
from evencell.stages.npc import gates
legs = gates.Gates(list(range(2, 10)), 500)
beat = Pin(10, Pin.OUT)
print(json.dumps({"event": "opcodes", "opcodes": list(%s)}))
"""


@needs_emulator
def test_micropython_assembles_the_same_opcodes_as_the_stub():
    opcodes = []
    for engine, field in (("emulator", "[0]"), ("switching", ".opcodes")):
        main = WALK % f"gates.leg_program(31){field}"
        with Probed(engine, files={"main.py": main.encode()}) as bench:
            opcodes.append(bench.next_record("opcodes")["opcodes"])
    assert opcodes[0] == opcodes[1]
    assert len(opcodes[0]) <= 32


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_every_pair_of_rows_on_a_whole_pico(engine):
    main = f"""
import time
from machine import Pin
from evencell.stages.npc import gates
legs = gates.Gates(list(range(2, 10)), 500)
for row in {every_pair()}:
    legs.select(row)
    time.sleep_us(6)
print('{{"event": "end"}}')
"""
    with Probed(engine, files={"main.py": main.encode()}) as bench:
        bench.plant.pins |= 1 << 10
        bench.plant._enabled_until_ns = 10**12  # the guard is not under test
        bench.next_record("end")
    assert bench.plant.referee.violations == []
    seen = iter(bench.plant.gate_states)
    wanted = without_repeats([0 if row == OFF else paper_gates(row) for row in every_pair()])
    assert all(gates in seen for gates in wanted)  # in this order
