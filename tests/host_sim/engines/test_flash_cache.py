"""The emulator's XIP cache, by exact cycle counts (RP2040 datasheet, 2.4.3.3 and 2.6.3)."""

import json
import subprocess
from pathlib import Path

import pytest

from helpers import needs_emulator
from host_sim.engines.emulator import image, node

pytestmark = needs_emulator

MISS = 56
LINE, WAY = 8, 8 * 1024
FLASH, RAM = 0x10100000, 0x20001000
A, B, C = (FLASH + n * WAY for n in range(3))  # all in one set
NO_ALLOCATE, NO_LOOK_UP = 1 << 24, 1 << 25
MOVS, BRANCH, BL = [0x2001], [0xE010], [0xF000, 0xF810]  # 1, 2 and 3 cycles
LDR, LDRH, LDRB = [0x6808], [0x8808], [0x7808]  # from [r1], in 2 cycles
LDM_THREE = [0xC91C]  # in 4 cycles


def fetch(address, instruction=MOVS, core=0):
    return [core, address, instruction, 0]


def load(address, instruction=LDR, core=0):
    return [core, RAM, instruction, address]


@pytest.fixture(params=["quick", "library"])
def cycles(request):
    script = Path(__file__).with_name("count_cycles.mjs")
    command = [node.executable(), script, image.find(), node.packages(), request.param]
    return lambda *steps: json.loads(
        subprocess.check_output(command, input=json.dumps(steps), text=True)
    )


def test_the_first_fetch_from_a_line_misses_and_the_others_hit(cycles):
    steps = [fetch(FLASH + n) for n in (0, 2, 4, 6, 8, 0)]
    assert cycles(*steps, fetch(RAM)) == [1 + MISS, 1, 1, 1, 1 + MISS, 1, 1]


def test_loads_of_every_size_miss_and_share_their_lines_with_fetches(cycles):
    steps = [load(FLASH), load(FLASH + LINE, LDRH), load(FLASH + 2 * LINE, LDRB)]
    steps += [load(FLASH + 4), fetch(FLASH + LINE), load(RAM), load(FLASH + 3 * LINE, LDM_THREE)]
    assert cycles(*steps) == [2 + MISS] * 3 + [2, 1, 2, 4 + 2 * MISS]


def test_only_a_wide_instruction_reads_past_the_end_of_its_line(cycles):
    assert cycles(fetch(FLASH + 6, BRANCH), fetch(FLASH + 22, BL)) == [2 + MISS, 3 + 2 * MISS]


def test_a_third_line_in_a_set_evicts_the_one_used_less_recently(cycles):
    counts = cycles(*map(load, (A, B, A, B, A, C, A, B)))
    assert [count - 2 for count in counts] == [MISS, MISS, 0, 0, 0, MISS, 0, MISS]


def test_it_holds_16_kb_and_no_more(cycles):
    whole = [load(FLASH + n) for n in range(0, 2 * WAY, LINE)]
    counts = cycles(*whole, *whole, load(C), load(A))
    assert counts == [2 + MISS] * 2048 + [2] * 2048 + [2 + MISS] * 2


def test_each_core_finds_and_evicts_the_others_lines(cycles):
    steps = [fetch(A), fetch(A, core=1), fetch(B, core=1), fetch(C, core=1), fetch(A)]
    assert cycles(*steps) == [1 + MISS, 1, 1 + MISS, 1 + MISS, 1 + MISS]


def test_the_boot_roms_flush_empties_it_in_a_cycle_for_each_set(cycles):
    counts = cycles(load(A), load(B), fetch("IF", []), load(A), fetch("FC", []), load(A), load(B))
    assert counts[2:] == [1, 2, 1 + 1024, 2 + MISS, 2 + MISS]


def test_the_other_mirrors_leave_out_the_allocation_or_the_look_up(cycles):
    steps = [A | NO_ALLOCATE, A, A | NO_ALLOCATE, A | NO_LOOK_UP, B | NO_LOOK_UP, B]
    steps += [C | NO_ALLOCATE | NO_LOOK_UP, C]
    waits = [count - 2 for count in cycles(*map(load, steps))]
    assert waits == [MISS, MISS, 0, MISS, MISS, 0, MISS, MISS]
