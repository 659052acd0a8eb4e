"""The starter rig, and the ladder's optional parts."""

import numpy as np
import pytest

from harness.injected import trial, unforced
from harness.spice import ngspice
from harness.starter import CASES, plant_and_spice_a, spread_at_rest
from helpers import Probed, edited, long, needs_emulator, run_of, without_repeats
from host_sim import Bench, InputError, paths, simulate
from host_sim.inputs.boards import load_board

QUICK = {"battery.speed_up": 10}


def test_help_offers_only_the_modes_that_the_rig_has():
    with Bench("starter-charge") as bench:
        assert "start [charge|balance]" in bench.command("help")["commands"]


@pytest.mark.slow
def test_a_charge_ends_level_and_full():
    summary = simulate("starter-charge", settings=QUICK).summary
    assert (summary["outcome"], summary["faults"], summary["violations"]) == ("done", [], [])
    assert min(summary["final_soc_pct"]) > 97
    assert summary["spread_pct"] < 1


@pytest.mark.slow
def test_with_no_source_the_cells_come_within_2_points():
    assert spread_at_rest(0, speed_up=10) < 2


@pytest.mark.slow
@pytest.mark.skipif(bool(ngspice.missing()), reason="ngspice is not installed")
@pytest.mark.parametrize(
    ("engine", "case"), [("averaged", 0), long("averaged", 1), long("switching", 1)]
)
def test_the_plant_is_within_3_pct_of_ngspice(engine, case):
    plant_a, spice_a = np.array(plant_and_spice_a(engine, *CASES[case])).T
    assert abs(spice_a).min() > 0.3
    assert plant_a == pytest.approx(spice_a, rel=0.03)


@pytest.mark.parametrize(
    ("fault", "name", "most_s"),
    [
        ("open-wire", "open-wire", 5),
        ("sensor-stuck", "stale-reading", 200),
        ("bus-dead", "sensor-bus", 0.4),
        ("thermistor-open", "thermistor", 2),
        ("over-temp", "temperature", 2),
        ("over-voltage", "cell-over-voltage", 0.5),
        ("fault-pin", "fault-pin", 0.02),
        ("core0-hang", "core0-hang", 0.3),
        ("relay-welded", "relay-welded", None),
    ],
)
def test_a_fault_is_named_and_harms_no_cell(fault, name, most_s):
    outcome = trial("starter", fault, 1, "averaged")
    assert unforced(fault, outcome) == set()
    assert outcome.named == name
    assert most_s is None or outcome.relays_s <= most_s


def test_a_frozen_middle_tap_is_named_while_the_link_runs():
    with Probed(scenario="starter-charge").powered("balance") as bench:
        bench.inject("sensor-stuck", 1)
        assert bench.wait_for("fault", limit_s=5)["fault"] == "stale-reading"


def test_the_protector_bounds_a_weld_and_lets_go_by_itself():
    events = [{"at_s": 1, "fault": "relay-welded"}, {"at_s": 2, "stop": True}]
    events.append({"at_s": 30, "load_a": 0.3})  # which takes the full cell down to release_v
    world = {"events": events, "pack__soc_pct": [50, 95]}
    result = run_of("starter-charge", 60, settings={"battery.speed_up": 50}, **world)
    assert result.summary["violations"] == []
    assert result.summary["peak_cell_v"] == pytest.approx(4.255, abs=0.006)
    flowing = without_repeats(result.trace["string_a"] > 0.1)
    assert flowing[:4] == [False, True, False, True]


def test_a_write_to_flash_does_not_drop_the_relay_that_the_guard_holds():
    with Probed(scenario="starter-charge", settings=QUICK).powered() as bench:
        closed_ns = bench.plant.source.moved_ns
        bench.wait(40)
        assert bench.command("history")["writes"] >= 2
        assert bench.plant.source.moved_ns == closed_ns


def test_lifepo4s_flat_curve_is_no_stale_reading_on_coarse_inputs():
    settings = {"battery.profile": "lifepo4", "charge.charge_v": 3.55, "battery.speed_up": 20}
    result = run_of("starter-charge", 100, settings=settings, pack__soc_pct=[35, 45])
    assert result.summary["faults"] == []
    assert min(result.summary["final_soc_pct"]) > 50


@pytest.fixture
def sourceless(tmp_path):
    path = edited(paths.BOARDS / "starter.toml", tmp_path / "bare.toml", "relay = 5\n", "")
    text = path.read_text()
    path.write_text(text[: text.index("[current_sensor]")] + text[text.index("[thermistor]") :])
    return path


def test_a_ladder_with_no_source_and_no_load_only_balances(sourceless):
    with pytest.raises(InputError, match="no charge mode"):
        simulate("starter-charge", board=sourceless, seconds=1)
    result = run_of("starter-charge", 5, board=sourceless, start="balance")
    assert result.summary["faults"] == []
    assert result.cells("a")[:, -1] == pytest.approx([0.45, -0.55], abs=0.06)


def test_a_mode_that_needs_a_load_is_refused_by_the_firmware():
    with Probed(scenario="starter-charge") as bench, pytest.raises(InputError, match="charge, bal"):
        bench.start("discharge")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"monitor.addresses": [0x41]}, "must list 2 chips"),
        ({"monitor.chip": "ltc6811"}, "pins.thermistor: has no use"),
        ({"pins.load": 6}, "discharge: is missing"),
        ({"guard.timeout_us": 200}, "link.saturation_a"),
    ],
)
def test_a_board_whose_parts_do_not_go_together_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_board("starter", changes=changes)


def test_the_ina226s_can_be_the_monitor_of_four_cells_with_a_load(tmp_path):
    text = (paths.BOARDS / "ladder-nmc.toml").read_text()
    text = text.replace("miso = 16\ncs = 17\nsck = 18\nmosi = 19\n", "")
    text = text.replace("relay = 26", "relay = 9\nthermistor = 26").replace("3.0  # VREF2", "3.3")
    text = text.replace("inputs_per_chip = []", "chip = 'ina226'\naddresses = [65, 66, 67, 64]")
    (tmp_path / "four.toml").write_text(text[: text.index("[heat_sink]")])
    with Probed(scenario="ladder-nmc-charge", board=tmp_path / "four.toml") as bench:
        bench.start("discharge")
        bench.wait(3)
        status = bench.status()
        assert status["fault"] == ""
        assert np.array(status["mv"]) / 1000 == pytest.approx(bench.truth()["v"], abs=0.025)


@pytest.mark.long
@needs_emulator
def test_the_emulated_pico_drives_the_link_as_the_simulated_one_does():
    emulated, averaged = (
        simulate("starter-charge", engine=engine, seconds=0.3).summary
        for engine in ("emulator", "averaged")
    )
    assert emulated["faults"] == emulated["violations"] == []
    assert emulated["links"][0]["mean_a"] == pytest.approx(averaged["links"][0]["mean_a"], rel=0.05)
