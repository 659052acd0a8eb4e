"""Bench, as a user's program meets it."""

import signal
import subprocess
import sys

import pytest

from helpers import EMULATOR
from host_sim import Bench, InputError
from rehearsal import eventually, rehearsing


def test_a_balance_and_a_fault_as_the_docs_show_them():
    with Bench("ladder-charge", soc=[30, 60, 30, 30, 30]) as bench:
        assert bench.start("balance")["state"] == "balance"
        bench.wait(60)
        status, truth = bench.status(), bench.truth()
        assert status["mv"] == pytest.approx([1000 * volts for volts in truth["v"]], abs=15)
        assert truth["a"][1] < -0.5 < 0 < truth["a"][0]
        assert truth["soc_pct"][1] == pytest.approx(60 + 60 * truth["a"][1] / 48.6, abs=0.2)
        bench.inject("open-wire")
        assert bench.wait_for("fault", limit_s=30)["fault"] == "open-wire"
        assert not bench.truth()["powered"]


@pytest.mark.parametrize("engine", ["averaged", "switching", EMULATOR])
def test_an_exception_leaves_the_power_off_on_every_engine(engine):
    bench = Bench("ladder-charge", engine=engine, balance=False)
    bench.start()
    bench.wait(0.15)
    assert bench.truth()["powered"]
    with pytest.raises(KeyboardInterrupt), bench:
        raise KeyboardInterrupt
    assert not bench.truth()["powered"]
    with pytest.raises(InputError, match="closed"):
        bench.status()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_a_program_that_is_terminated_and_never_closed_its_bench_leaves_the_pico_off():
    program = "b = Bench(device=sys.argv[1]); b.set('balance', False); b.start(); b.wait(0.15)"
    code = f"import sys; from host_sim import Bench; {program}; print(flush=True); b.wait(1e6)"
    with rehearsing() as pico:
        command = [sys.executable, "-c", code, pico.device]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            eventually(lambda: pico.plant.source.closed)
            process.terminate()
        assert process.returncode == 128 + signal.SIGTERM
        assert not pico.plant.source.closed


def test_the_first_status_has_readings_and_a_setting_acts():
    with Bench("npc-charge") as bench:
        assert bench.status()["mv"] == pytest.approx([11390, 11100], abs=4)
        bench.set("charge.current_a", 2)
        bench.set("balance", False)
        bench.start()
        bench.wait(3)
        assert bench.truth()["a"] == pytest.approx([2, 2], rel=0.02)


def test_a_wait_ends_at_its_limit_or_at_a_fault_and_says_what_it_saw():
    with Bench("npc-charge") as bench:
        bench.command("start")
        assert bench.wait_for("soft-start")["fault"] == ""  # over within two polls
        with pytest.raises(TimeoutError, match="not float after 2 s, but bulk"):
            bench.wait_for("float", limit_s=2)
        bench.inject("fault-pin")
        with pytest.raises(TimeoutError, match=r"after 0(\.1)? s, but fault, fault-pin"):
            bench.wait_for("float", limit_s=1e5)


def test_a_scenarios_faults_count_from_the_start_of_the_power():
    with Bench("npc-charge", faults=["fault-pin@2"]) as bench:
        bench.wait(10)
        bench.start()
        assert [record["state"] for record in bench.wait(1.8)] in ([], ["bulk"])
        assert [record["fault"] for record in bench.wait(0.5)] == ["fault-pin"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda bench: bench.start("discharge"), "this stage can start: charge"),
        (lambda bench: bench.start("charge\nstop"), "one line"),
        (lambda bench: bench.clear(), "no fault is latched"),
        (lambda bench: bench.set("charge.current_a", 99), "below charge.cell_limit_a"),
        (lambda bench: bench.wait(-1), "0 s or more"),
        (lambda bench: bench.wait_for("flaot"), "float?"),
        (lambda bench: bench.inject("line-los"), "line-loss?"),
        (lambda bench: bench.inject("load-short"), "no load"),
        (lambda bench: bench.inject("cell-short", cell=3), "cells 1 to 2"),
        (lambda _: Bench(), "either a scenario"),
        (lambda _: Bench("npc-charge", device="auto"), "either a scenario"),
        (lambda _: Bench(device="auto", soc=[1, 2]), "either a scenario"),
    ],
)
def test_a_wrong_call_says_why_and_starts_nothing(call, words):
    with Bench("npc-charge") as bench:
        with pytest.raises(InputError, match=words):
            call(bench)
        assert bench.status()["state"] == "idle"
