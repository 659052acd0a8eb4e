"""Harm that one fault, a pause or a reset could hide. The scenarios are in data/cases."""

import pytest

from harness import combined
from helpers import CASES, LED, Probed, fault_names, run_of, violation_names
from host_sim import simulate
from host_sim.inputs.boards import load_board
from host_sim.inputs.warnings import board_warnings


def plain(tmp_path, board, pct, speed_up=20, resume=True):
    path, cells = tmp_path / "plain.toml", load_board(board)["battery"]["cells"]
    path.write_text(
        f"version = 1\nboard = '{board}'\npack.soc_pct = {[pct] * cells}\n"
        f"settings = {{ resume = {str(resume).lower()}, battery.speed_up = {speed_up} }}"
    )
    return path


@pytest.mark.parametrize("board", ["starter", "ladder-nmc", "shunt-nmc"])
def test_a_weld_ranks_before_an_earlier_fault_and_both_outlast_a_reset(board, tmp_path):
    with Probed(scenario=plain(tmp_path, board, 40, 1, resume=False)).powered() as bench:
        for fault in ("relay-welded", "over-temp"):
            bench.inject(fault)
            bench.wait(1)
        bench.wait(3)
        bench.mend("over-temp")
        bench.reboot()
        status = bench.status()
    assert (status["fault"], status["faults"]) == ("relay-welded", ["relay-welded", "temperature"])
    assert status["remedy"].startswith("disconnect the source")


def test_a_weld_in_a_frost_is_named():
    result = simulate(CASES / "weld-frost.toml", seconds=70)
    assert (fault_names(result), violation_names(result)) == (["relay-welded"], {"cold-charge"})


@pytest.mark.parametrize("case", ["leak-hot", "leak-resets", "shunt-leak"])
def test_a_leak_under_a_thermistor_latches_before_the_cell_passes_its_rating(case):
    summary = simulate(CASES / f"{case}.toml", seconds=100).summary
    (fault,) = summary["faults"]
    assert (fault["name"], "leak" in fault["detail"]) == ("cell-heating", True)
    assert fault["time_s"] < summary["violations"][0]["time_s"]
    assert not any(state["cause"].startswith("full") for state in summary["states"])


@pytest.mark.slow
@pytest.mark.parametrize("board", ["ladder-nmc", "starter", "ac-direct", "shunt-nmc"])
def test_a_leak_with_no_thermistor_is_named_in_about_the_same_time_through_resets(board, tmp_path):
    times_s, leak = [], {"at_s": 5, "fault": "cell-leak", "cell": 2}
    for resets in ([], [{"at_s": 60 * n, "fault": "brownout"} for n in range(1, 5)]):
        result = run_of(plain(tmp_path, board, 60), 300, events=[leak, *resets])
        fault = result.summary["faults"][0]
        assert (fault["name"], "leak" in fault["detail"]) == ("cell-not-rising", True)
        times_s.append(fault["time_s"])
    assert times_s[1] < (1.5 if board in ("ladder-nmc", "starter") else 2.5) * times_s[0]


def test_weak_evidence_of_a_leak_drops_the_load_only_once_after_a_reset(tmp_path):
    with Probed(scenario=plain(tmp_path, "shunt-nmc", 70)).powered("service") as bench:
        bench.reboot()
        leak = bench.engine._firmware.module("evencell.safety.leak").Leak
        leak.has_grown = lambda _, lost_bp, beyond_doubt: not beyond_doubt
        causes = [record["cause"] for record in bench.wait(40) if record["event"] == "state"]
        assert bench.plant.load.closed
    assert sum("may have a leak" in cause for cause in causes) == 1


@pytest.mark.parametrize("board", ["ladder-nmc", "shunt-nmc"])
def test_a_pack_with_a_leak_is_never_called_full_in_service(board, tmp_path):
    leak = {"at_s": 30, "fault": "cell-leak", "cell": 2}
    result = run_of(
        plain(tmp_path, board, 85), start="service", load__switched_pct=25, events=[leak]
    )
    assert fault_names(result) == ["cell-not-rising"]
    assert not any(state["cause"].startswith("full") for state in result.summary["states"])


def test_a_leak_latches_before_balancing_has_taken_15_points_from_the_sound_cell():
    result = simulate(CASES / "leak-in-balance.toml", seconds=320)
    assert fault_names(result) == ["cell-not-rising"]
    assert result.summary["final_soc_pct"][0] > 45


@pytest.mark.parametrize("board", ["ac-direct", "npc", "shunt-nmc", "ladder-nmc"])
def test_a_tap_that_comes_loose_while_the_rig_waits_latches(board, tmp_path):
    events = [{"at_s": 2, "fault": "source-loss"}, {"at_s": 5, "fault": "open-wire", "cell": 2}]
    result = run_of(plain(tmp_path, board, 30, 1), 20, events=events)
    assert (result.summary["states"][3]["state"], fault_names(result)) == ("waiting", ["open-wire"])


def flashes_in(bench, seconds):
    lit = ""
    for _ in range(round(seconds / 0.05)):
        bench.wait(0.05)
        lit += "01"[bool(bench.engine.chip.gpio_out & LED)]
    return (lit + lit[0]).count("01")


@pytest.mark.parametrize("board", ["ladder-nmc", "ac-direct", "shunt-nmc", "starter"])
def test_a_short_at_rest_is_shown_by_status_and_counted_out_by_the_led(board, tmp_path):
    with Probed(scenario=plain(tmp_path, board, 60, 1)) as bench:
        bench.wait(2)
        bench.inject("cell-short", 2)
        bench.wait(1)
        status, flashes = bench.status(), flashes_in(bench, 6.4)
    assert (status["state"], status["fault"]) == ("idle", "")
    assert status["cause"].split(": ")[0] == "cell-under-voltage"
    assert " 2 reads" in status["cause"]
    assert flashes == 4  # two rounds of two flashes


def test_the_led_counts_out_the_cell_that_status_names_when_two_are_bad(tmp_path):
    with Probed(scenario=plain(tmp_path, "ac-direct", 60, 1)) as bench:
        bench.wait(2)
        bench.inject("over-voltage", 1)
        bench.inject("cell-short", 3)
        bench.wait(1)
        status, flashes = bench.status(), flashes_in(bench, 5.2)
    assert status["cause"].startswith("cell-over-voltage: cell 1 reads")
    assert flashes == 2  # two rounds of one flash


def test_a_frozen_tap_of_the_starter_is_named():
    result = simulate("starter-charge", faults=["sensor-stuck@60"])
    assert (fault_names(result), violation_names(result)) == (["stale-reading"], set())


@pytest.mark.slow
def test_cells_of_twice_the_capacity_are_named_as_such():
    (fault,) = simulate(CASES / "double-capacity.toml", settings={"battery.speed_up": 30}).summary[
        "faults"
    ]
    assert fault["name"] == "cell-not-rising"
    assert "hold more than the board file's capacity" in fault["detail"]


@pytest.mark.parametrize(
    ("board", "setting", "warned"),
    [
        ("ac-direct", {"charge.precharge_a": 0.13}, True),
        ("ladder-nmc", {"charge.hold": True}, True),
        ("ladder-nmc", {"charge.hold": True, "charge.charge_v": 4.0}, False),
        ("shunt-lead-acid", {"charge.hold": True}, False),
    ],
)
def test_a_precharge_and_a_hold_at_the_top_get_a_warning(board, setting, warned):
    warnings = board_warnings(load_board(board, changes=setting))
    assert any(each.startswith(next(iter(setting))) for each in warnings) == warned


@pytest.mark.parametrize(
    ("board", "gains", "soc"),
    [
        ("starter", [105.3, 100], [80, 99]),
        ("starter", [94.7, 100], [99, 80]),
        ("ladder-nmc", [100, 95, 100, 100], [95, 99, 95, 95]),
    ],
)
def test_a_link_finds_a_wrong_input_before_it_overcharges_a_cell(board, gains, soc, tmp_path):
    world = {"sensors__input_gain_pct": gains, "pack__soc_pct": soc, "start": "balance"}
    result = run_of(plain(tmp_path, board, 50, 10), 30, **world)
    assert fault_names(result) == ["voltage-sensor"]
    assert result.summary["peak_cell_v"] < 4.3


def test_a_trip_of_the_starters_protector_is_named(tmp_path):
    world = {"sensors__input_gain_pct": [101.5, 100], "pack__soc_pct": [90, 95]}
    (fault,) = run_of(plain(tmp_path, "starter", 50, 10, resume=False), **world).summary["faults"]
    assert "the protector has tripped" in fault["detail"]


@pytest.mark.parametrize(
    ("run", "case"),
    [
        (combined.in_a_state, ("starter-pcb", "service", "cells-unplugged")),
        (combined.in_a_state, ("npc", "waiting", "core0-hang")),
        (combined.in_a_state, ("npc", "waiting", "cell-short")),
        (combined.with_a_weld, ("shunt", "load-welded", "battery-open", True)),
    ],
)
def test_faults_in_company_are_named(run, case):
    """`make faults` runs every such pair."""
    outcome = run(*case)
    assert (outcome.problem, outcome.named in ("bulk", "service", "stopped")) == ("", False)
