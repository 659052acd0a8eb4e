"""Whole runs of the ladder on the averaged engine, and its board file."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from harness.ladder import summary_of, varied
from helpers import Probed, fault_names, firmware_module
from host_sim import InputError, cli, paths, simulate
from host_sim.inputs.boards import load_board
from host_sim.run.run import Run

FAST = {"battery.speed_up": 20}
LIFEPO4 = {"battery.profile": "lifepo4", "charge.charge_v": 3.55, "discharge.cutoff_v": 2.9}


def finished(setup):
    with Run(setup, "averaged", None) as run:
        result = run.finish()
    assert (result.summary["faults"], result.summary["violations"]) == ([], [])
    assert result.summary["outcome"] == "done"
    return result


def switching_s(summary):
    return sum(link["switching_s"] for link in summary["links"])


def wired_for(cells):
    return {
        "battery.cells": cells,
        "pins.upper": list(range(2, 2 * cells, 2)),
        "pins.lower": list(range(3, 2 * cells, 2)),
        "link.addresses": list(range(0x41, 0x40 + cells)),
    }


@pytest.mark.long
def test_the_papers_charge_is_balanced_close_to_the_floor_and_ends_full():
    summary = finished(varied("charge")).summary
    assert summary["floor_s"] == pytest.approx(0.4 * 1.35 * 3600)  # 0.4 of a cell, at 1 A
    assert summary["balanced_s"] <= 37 * 60
    assert min(summary["final_soc_pct"]) >= 97
    assert summary["spread_mv"] <= 10
    assert summary["peak_link_a"] <= 2.1


def test_without_balancing_the_charge_ends_early_and_no_cell_is_taken_for_full():
    result = finished(varied("charge", {**FAST, "balance": False}))
    cause = result.summary["states"][-1]["cause"]
    assert re.search(r"in cell 2, cell 3: .*; cell [145] is not full, at (3\.9|4\.0)\d V$", cause)
    assert result.cells("soc")[[0, 3, 4], -1].max() < 40
    assert result.cells("soc_est")[:, -1] == pytest.approx(result.cells("soc")[:, -1], abs=2)
    assert switching_s(result.summary) < 0.01 * result.summary["sim_seconds"]  # the taps' test


@pytest.mark.slow
def test_the_report_sets_a_balanced_discharge_beside_one_that_gives_much_less(tmp_path):
    board = tmp_path / "board.toml"
    text = (paths.BOARDS / "ladder.toml").read_text()
    board.write_text(text.replace("[battery]", "[battery]\nspeed_up = 10"))
    flags = ["sim", "ladder-discharge", "--board", str(board), "--out", str(tmp_path)]
    assert CliRunner().invoke(cli.app, flags).exit_code == 0
    page = (tmp_path / "report.html").read_text()
    with_ah, without_ah = map(float, re.search(r"([\d.]+) Ah, and ([\d.]+) Ah", page).groups())
    assert with_ah >= 1.3 * without_ah
    assert 'alt="Without balancing"' in page
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["states"][-1]["cause"].endswith("is down to 3.50 V")


@pytest.mark.parametrize("policy", ["planned", "paper"])
@pytest.mark.parametrize("pct", [50, 200])
def test_a_choke_reaches_its_limit_and_stays_within_it_at_any_resistance(policy, pct):
    wiring = {"loop_resistance_pct": pct, "tap_ohm": [0.05] * 6}
    setup = varied("charge", {"policy": policy}, soc_pct=[80, 80, 50, 20, 20], **wiring)
    summary = summary_of(setup, 20)
    assert summary["faults"] == []
    assert 1.9 < summary["peak_link_a"] <= 2.1


@pytest.mark.parametrize("policy", ["planned", "paper"])
def test_a_balanced_pack_does_not_switch(policy):
    setup = varied("balance", {"policy": policy, "battery.speed_up": 1000}, soc_pct=[60] * 5)
    summary = summary_of(setup, 86.4)  # a day of the cells' time
    assert (summary["states"][-1]["state"], switching_s(summary)) == ("balance", 0)


def test_sag_and_poor_tap_wires_cause_no_hunting():
    setup = varied("balance", soc_pct=[52, 47, 55, 50, 46], tap_ohm=[0.05] * 6)
    with Run(setup, "averaged", 600) as run:
        result = run.finish()
    working = result.trace["loss_w"] > 0
    assert np.count_nonzero(np.diff(working)) == 2  # on, and off for good
    assert result.summary["spread_pct"] < 0.5
    assert result.summary["faults"] == []


@pytest.mark.parametrize("soc", [[60, 40], [40, 60, 45, 50, 58, 42, 60, 44]])
@pytest.mark.parametrize(("policy", "points"), [("planned", 2), ("paper", 5.5)])
def test_two_to_eight_cells_are_balanced(soc, policy, points):
    """Hysteresis is worth some points, and the paper's rule knows nothing of it."""
    settings = {**wired_for(len(soc)), **FAST, "policy": policy}
    summary = summary_of(varied("balance", settings, soc_pct=soc), 90)
    assert (summary["faults"], summary["violations"]) == ([], [])
    assert summary["spread_pct"] <= points


def test_lifepo4_is_left_alone_on_the_plateau_and_balanced_at_the_top():
    close, soc = [55, 55, 45, 55, 45], [70, 70, 30, 70, 30]
    assert switching_s(summary_of(varied("balance", LIFEPO4, soc_pct=close), 30)) == 0
    summary = finished(varied("charge", {**LIFEPO4, "battery.speed_up": 10}, soc_pct=soc)).summary
    assert min(summary["final_soc_pct"]) > 99


def test_the_relay_stays_open_until_the_links_have_made_room_in_a_full_cell():
    setup = varied("charge", soc_pct=[100, 0, 100, 0, 100], resistance_pct=[200] * 5)
    summary = summary_of(setup, 30)
    assert (summary["faults"], summary["violations"], summary["charged_ah"]) == ([], [], 0)
    assert max(summary["final_soc_pct"]) < 100


def test_a_source_with_no_voltage_limit_is_cut_off_at_the_cells_limit():
    summary = finished(
        varied("charge", {**FAST, "source.limit_v": 40}, soc_pct=[85, 88, 90, 86, 89])
    ).summary
    assert 4.3 < summary["peak_cell_v"] < 4.36
    assert summary["spread_pct"] < 2


def test_the_mode_changes_while_the_links_run_and_after_a_stop():
    with Probed(scenario="ladder-discharge") as bench:
        bench.next_record("boot")
        for command, amps in (("balance", 0), ("discharge", -1.2), ("balance", 0), ("", 0)) * 2:
            assert bench.ask(f"start {command}" if command else "stop")["event"] == "ok"
            bench.wait(3)
            status = bench.ask("status")
            assert (status["fault"], bench.plant.load.closed) == ("", amps < 0)
            assert status["string_ma"] / 1000 == pytest.approx(amps, abs=0.03 if amps else 0.002)
            assert (np.ptp(status["ma"]) > 1000) == bool(command)


@pytest.mark.parametrize(
    ("fault", "name"),
    [("fault-pin",) * 2, ("bus-dead", "sensor-bus"), ("core0-hang",) * 2],
)
def test_a_fault_stops_every_current(fault, name):
    result = simulate("ladder-charge", seconds=5, faults=[f"{fault}@3"])
    assert (fault_names(result), result.summary["violations"]) == ([name], [])
    assert not result.cells("a")[:, -1].any()


@pytest.mark.parametrize(
    ("reading", "name"),
    [(lambda amps: 0, "link-current"), (lambda amps: 2 * amps + 0.5, "current-sensor")],
)
def test_a_link_sensor_that_lies_is_named(reading, name):
    with Run(varied("charge"), "averaged", 5) as run:
        sensor = run.plant.link_sensors[2]
        observe = sensor.observe
        sensor.observe = lambda from_ns, to_ns, amps: observe(from_ns, to_ns, reading(amps))
        summary = run.finish().summary
    assert [(f["name"], f["detail"][:6]) for f in summary["faults"]] == [(name, "link 3")]
    assert summary["violations"] == []
    assert summary["peak_link_a"] < 3


def test_an_open_tap_that_a_link_uses_stops_the_links():
    with Probed(scenario="ladder-charge", settings={"autostart": True}) as bench:
        bench.wait(3)
        bench.inject("open-wire")
        assert bench.wait_for("fault", limit_s=10)["fault"] == "open-wire"
        assert not any(bench.plant.pwm.duty(gpio) for gpio in range(10))


@pytest.mark.parametrize(
    ("gains", "most", "expected"),
    [
        ([1, 0, -1], [2, 2, 2], [1, 0, -1]),
        ([0, 0, 0], [-1, 2, 0.2], [-1, 0.8, 0.2]),
        ([0, 0, 0], [-1, -2, 0], [0, -1, 1]),
    ],
)
def test_currents_are_fitted_to_the_cells_room(gains, most, expected):
    fit = firmware_module("stages.ladder.policy").fit
    assert fit(gains, [-9] * 3, most) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"battery.cells": 9}, "battery.cells: must be at most 8: each link takes one"),
        ({"battery.cells": 4}, "pins.upper: must list 3"),
        ({"pins.lower": [5, 3, 7, 9]}, "pins.lower: must have 3, to go with 2"),
        ({"pins.heartbeat": 22, "pins.button": 0}, "pins.heartbeat: GPIO 22 is on PWM slice 3"),
        ({"pins.heartbeat": 14}, "pins.heartbeat: must be GPIO 0, 1, 16 or 17"),
        ({"link.addresses": [0x40, 0x41, 0x42, 0x43]}, "link.addresses: must differ"),
        ({"link.dead_time_ns": 50}, "link.dead_time_ns: must be longer"),
        ({"link.saturation_a": 3}, "link.saturation_a: must be at least 4.39 A"),
        ({"link.loop_ohm": 0.05}, "link.loop_ohm: must be at least"),
        ({"source.limit_v": 20}, "source.limit_v: must be at least 21.50 V"),
        ({"discharge.cutoff_v": 2.5}, "discharge.cutoff_v: must lie between"),
        ({"charge.float_v": 4.1}, "charge.float_v: must be 0"),
    ],
)
def test_a_wrong_board_is_refused_with_its_mend(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_board("ladder", changes=changes)


def test_a_scenario_needs_a_resistance_for_every_tap():
    with pytest.raises(InputError, match=r"wiring\.tap_ohm: give 6 values"):
        summary_of(varied("charge", tap_ohm=[0.01] * 5), 1)
