"""The matrix's two PIO programs, before the plant's referee."""

import itertools
import random

import pytest

from helpers import EMULATOR, Probed, make_plant
from host_sim.inputs.setup import load_setup
from host_sim.rigs.ac_direct.matrix import load_of
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on

BOARDS = ["ac-direct-charge", "ac-direct-45"]


def play(scenario, words, gap_ns=10_000, break_ns=1500):
    """Send each (lowest, highest) to the rails. Returns the plant, and its gates after each."""
    plant = make_plant(scenario)
    plant._enabled_until_ns = 10**12  # the guard is not under test
    chip = Chip(plant)
    board = load_setup(scenario).board.values
    board["matrix"]["break_ns"] = break_ns
    matrix = firmware_on(chip).module("evencell.stages.ac_direct.matrix").Matrix(board)
    states = []
    for word in words:
        matrix.connect(*word)
        chip.now_ns += gap_ns
        plant.advance(chip.now_ns)
        states.append(plant.gates)
    return plant, states


@pytest.mark.parametrize(("scenario", "cells"), [(BOARDS[0], 4), (BOARDS[1], 45)])
def test_a_run_of_cells_lies_between_the_switches_that_the_paper_names(scenario, cells):
    runs = list(itertools.combinations_with_replacement(sorted({1, 2, 3, cells - 1, cells}), 2))
    plant, states = play(scenario, runs)
    assert states == [1 << (2 * low - 1) - 1 | 1 << 2 * high - 1 for low, high in runs]
    assert plant.referee.violations == []
    assert plant.matrix.shortest_break_ns >= 1500


@pytest.mark.parametrize("scenario", BOARDS)
@pytest.mark.parametrize("gap_ns", [0, 900, 10_000])
def test_no_word_at_any_time_closes_two_switches_on_a_rail(scenario, gap_ns):
    rng = random.Random(gap_ns)
    words = [
        [rng.choice((rng.randrange(6), rng.getrandbits(32))) for _ in "-+"] for _ in range(150)
    ]
    plant, _ = play(scenario, words, gap_ns)
    assert {violation.kind for violation in plant.referee.violations} <= {"reversed-cells"}
    assert len(plant.gate_states) > 100


def test_the_referee_sees_a_break_shorter_than_the_turn_off_and_a_reversed_load():
    plant, _ = play("ac-direct-charge", [(1, 1), (2, 2)], break_ns=500)
    assert [v.detail for v in plant.referee.violations] == [
        "negative rail: SW1 and SW3 conduct",
        "positive rail: SW2 and SW4 conduct",
    ]
    plant, states = play("ac-direct-charge", [(4, 1)])
    assert [v.kind for v in plant.referee.violations] == ["reversed-cells"]
    assert load_of(states[0]) is None


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
@pytest.mark.parametrize("scenario", BOARDS)
def test_the_programs_on_a_whole_pico(engine, scenario):
    main = """
import json, time
from evencell.stages.ac_direct.matrix import Matrix
matrix = Matrix(json.load(open("board.json"))["board"])
for cells in ((1, 1), (2, 4), (63, 63), (3, 3), (0, 0)):
    matrix.connect(*cells)
    time.sleep_us(50)
print('{"event": "end"}')
"""
    with Probed(engine, scenario, files={"main.py": main.encode()}) as bench:
        bench.plant._enabled_until_ns = 10**12
        bench.next_record("end")
    assert list(filter(None, map(load_of, bench.plant.gate_states))) == [(0, 1), (1, 4), (2, 3)]
    assert bench.plant.gates == 0
    assert bench.plant.referee.violations == []
