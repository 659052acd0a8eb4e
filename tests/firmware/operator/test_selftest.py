"""The self-test and the gate walk, on sound rigs and on miswired ones."""

import pytest

from helpers import EACH_STAGE, Probed, without_repeats


def selftest(bench):
    assert bench.ask("selftest")["event"] == "ok"
    records = []
    while not records or records[-1]["event"] != "selftest":
        records += bench.wait(0.1)
        assert bench.now_ns < 20e9
        assert bench.board["stage"] == "ladder" or not bench.plant.source.closed
    assert not bench.plant.source.closed
    failures = {r["name"]: r["detail"] for r in records if r.get("passed") is False}
    assert len(failures) == records[-1]["failed"]
    return failures, [r["name"] for r in records if r.get("passed")]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", EACH_STAGE)
def test_a_sound_rig_passes_and_can_then_start(scenario):
    with Probed("switching", scenario) as bench:
        failures, passed = selftest(bench)
        assert failures == {}
        assert {"taps", "thermistors", "FAULT line", "heartbeat guard", "timing"} < set(passed)
        assert "ladder" in scenario or bench.plant.started_ns is None
        bench.powered()
        assert bench.plant.referee.violations == []


@pytest.mark.parametrize("scenario", EACH_STAGE)
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("swapped-taps", "taps 1 and 2"),
        ("bus-dead", "check the chip's supply"),
        ("fault-pin", "stuck low"),
        ("fault-pin-stuck-high", "stuck high"),
        ("thermistor-open", "thermistor 1"),
    ],
)
def test_a_wiring_fault_is_named(scenario, fault, words):
    with Probed(scenario=scenario) as bench:
        bench.plant.inject(fault)
        bench.plant.step_cells()
        failures, _ = selftest(bench)
        assert failures
        assert [detail for detail in failures.values() if words not in detail] == []


def test_one_missing_chip_is_named_and_the_other_passes():
    with Probed(scenario="ac-direct-charge") as bench:
        bench.plant.i2c.clear()
        failures, passed = selftest(bench)
        assert list(failures) == ["INA226 at 0x40"]
        assert "LTC6811" in passed


def test_a_guard_that_never_times_out_is_found(monkeypatch):
    monkeypatch.setattr("host_sim.plants.guard.MONOSTABLE_NS", 500_000)
    with Probed("switching") as bench:
        assert list(selftest(bench)[0]) == ["heartbeat guard"]


def test_a_missing_line_is_found():
    with Probed() as bench:
        bench.plant.inject("line-loss")
        assert "check the transformer" in selftest(bench)[0]["stage"]


def unplugged(scenario, *faults):
    bench = Probed("switching", scenario)
    for fault in faults:
        bench.plant.inject(fault)
    bench.wait(1)
    assert bench.ask("walk")["event"] == "ok"
    return bench


@pytest.mark.parametrize("scenario", EACH_STAGE)
@pytest.mark.parametrize(
    ("faults", "words"), [((), "cells first"), (("cells-unplugged", "bus-dead"), "cannot be read")]
)
def test_the_walk_is_refused_while_cells_may_be_connected(scenario, faults, words):
    with unplugged(scenario, *faults) as bench:
        assert words in bench.next_record("walk")["refused"]
        assert bench.plant.gate_states == []


@pytest.mark.parametrize("scenario", ["npc-charge", "ac-direct-charge"])
def test_the_walk_is_refused_while_the_line_is_connected(scenario):
    with unplugged(scenario, "cells-unplugged") as bench:
        assert "source first" in bench.next_record("walk")["refused"]


def test_the_walk_turns_each_gate_on_alone_and_ends_when_cells_appear():
    with unplugged("npc-charge", "cells-unplugged", "line-loss") as bench:
        records = bench.wait(5.5)
        assert [(r["name"], r["gpio"]) for r in records] == [("S1", 2), ("S2", 3), ("S3", 4)]
        bench.plant.faults.clear()
        assert "cells first" in bench.next_record("walk", 0.4)["refused"]
        assert without_repeats(bench.plant.gate_states) == [1, 0, 2, 0, 4, 0]
