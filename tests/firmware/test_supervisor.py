"""States, commands and faults, seen from the USB port and the pins."""

import json

import pytest

from helpers import EMULATOR, ONBOARD, Probed, firmware_module
from host_sim.inputs.boards import load_board


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_the_firmware_boots_idle_and_reads_the_blocks(engine):
    with Probed(engine) as bench:
        bench.next_record("boot")
        bench.wait(2)
        status = bench.ask("status")
    assert status["state"] == "idle"
    assert status["mv"] == pytest.approx([11390, 11100], abs=4)
    assert status["c"] == [25, 25]
    assert bench.plant.gate_states == []
    assert bench.plant.pins & ~ONBOARD == 0


def test_autostart_needs_no_command():
    with Probed(settings={"autostart": True}) as bench:
        bench.wait(3)
        assert bench.ask("status")["state"] == "bulk"


@pytest.mark.slow
def test_stop_turns_the_power_off_and_start_brings_it_back():
    with Probed("switching").powered() as bench:
        assert bench.ask("start")["cause"] == "already started"
        bench.ask("stop")
        bench.wait(0.01)
        assert bench.is_safe()
        assert bench.ask("status")["state"] == "stopped"
        bench.ask("start")
        bench.wait(0.9)
        assert sum(bench.ask("status")["ma"]) == pytest.approx(6500, rel=0.03)
        assert bench.plant.referee.violations == []
        assert bench.pins_after_ctrl_c() == 0


def test_a_fault_latches_until_it_is_cleared_and_returns_if_its_cause_has_not_gone():
    with Probed().powered() as bench:
        peak_v, bench.plant.line.fundamental_v = bench.plant.line.fundamental_v, 0
        bench.wait(1)
        assert "line-low" in bench.ask("start")["cause"]
        bench.ask("stop")
        assert bench.ask("status")["state"] == "fault"
        bench.ask("clear")
        bench.ask("start")
        bench.wait(1)
        assert bench.ask("status")["fault"] == "line-low"
        bench.plant.line.fundamental_v = peak_v
        bench.wait(1)
        assert bench.is_safe()
        bench.ask("clear")
        bench.ask("start")
        bench.wait(1)
        assert bench.ask("status")["state"] == "bulk"


def test_an_exception_in_a_stage_is_a_fault():
    with Probed().powered() as bench:
        bench.plant.i2c[0x48].read = lambda _: 1 / 0
        change = bench.wait(0.1)[-1]
        assert change["fault"] == "exception"
        assert "ZeroDivisionError" in change["cause"]
        assert bench.is_safe()


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_the_pico_checks_its_board_file_again(engine):
    stored = json.loads(load_board("npc").to_json())
    stored["board"]["pins"]["relay"] = 2
    with Probed(engine, files={"board.json": json.dumps(stored).encode()}) as bench:
        assert "GPIO 2 is used twice" in bench.next_record("refused")["cause"]
        assert bench.plant.pins & ~ONBOARD == 0


@pytest.mark.parametrize(
    ("pattern", "trips"), [("##", False), ("###", True), ("##...##", False), ("##.##", True)]
)
def test_a_condition_trips_when_it_has_held_for_its_delay_even_with_gaps(pattern, trips):
    watch, tripped = firmware_module("safety.watch").Watch(), False
    for mark in pattern:
        watch.begin_tick(50)
        if mark == "#":
            watch.suspect("cell-over-voltage")
        assert watch.quiet() == (mark == ".")
        tripped |= bool(watch.conditions)
    assert tripped == trips
