"""The AC-direct charger as a whole."""

import re

import numpy as np
import pytest

from harness.ac_direct import behind_transformer, random_pack
from harness.emulated import under_load
from helpers import Probed, fault_names, long, mean_amps, needs_emulator, run_of
from host_sim import InputError, simulate
from host_sim.paths import SCENARIOS
from host_sim.rigs.ac_direct.figures import edge_errors_us, loads

PAPER = {"policy": "paper"}


def assert_full_and_level(summary, charge_v=4.2):
    assert summary["outcome"] == "done"
    assert summary["faults"] == summary["violations"] == []
    assert summary["spread_pct"] <= 1
    assert min(summary["final_soc_pct"]) >= 98
    assert summary["peak_cell_v"] <= charge_v + 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "hz"),
    [
        ("switching", 50),
        long("switching", 60),
        pytest.param("emulator", 50, marks=[needs_emulator, pytest.mark.long]),
        pytest.param("emulator", 60, marks=[needs_emulator, pytest.mark.long]),
    ],
)
def test_every_half_cycle_has_the_seven_modes_of_table_1_on_time(engine, hz):
    options = {"line__hz": hz, "settings": PAPER, "ideal": True}  # a sag would move the crossings
    result = run_of("ac-direct-charge", 0.5, engine, **options)
    assert result.summary["faults"] == result.summary["violations"] == []
    letters = {None: "r", (2, 3): "c", (0, 4): "s"}  # rest; SW5 and SW6; SW1 and SW8
    modes = "".join(letters[load] for _, load in loads(result))
    assert re.fullmatch(f"r?(crsrcr){{{hz - 1},{hz}}}(c(r(s(r(c)?)?)?)?)?", modes), modes
    # Each rail moves once for each mode, and the run may end between the two.
    assert len(result.gates.states) <= 2 * len(modes) + 1
    errors_us = edge_errors_us(result)
    assert len(errors_us) >= 110
    assert max(map(abs, errors_us)) <= 20
    averaged = run_of("ac-direct-charge", 0.5, **options)
    assert mean_amps(averaged, 0.21) == pytest.approx(mean_amps(result, 0.21), rel=0.02)


@pytest.mark.long
def test_the_engines_agree_on_runs_of_cells_and_on_a_distorted_line(tmp_path):
    path = tmp_path / "distorted.toml"
    harmonics = "[line]\nharmonics = [{ order = 3, pct = 5 }, { order = 5, pct = 3, deg = 90 }]\n"
    path.write_text((SCENARIOS / "ac-direct-charge.toml").read_text() + harmonics)
    switching, averaged = (
        simulate(path, engine=engine, seconds=0.6, soc=[20, 10, 15, 40])
        for engine in ("switching", "averaged")
    )
    assert {load for _, load in loads(switching)} == {None, (1, 2), (1, 3), (0, 3), (0, 4)}
    assert switching.summary["violations"] == []
    assert mean_amps(averaged, 0.21) == pytest.approx(mean_amps(switching, 0.21), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["ac-direct-charge", long("ac-direct-45")])
def test_cells_are_read_while_no_current_flows_and_measured_while_it_does(scenario):
    with Probed("switching", scenario, {"autostart": True}) as bench:
        plant, currents_a = bench.plant, {}
        cell_v = plant.monitor.cell_v

        def watched():
            currents_a.setdefault(plant.monitor.converts_ns, []).append(plant.amps)
            return cell_v()

        plant.monitor.cell_v = watched
        bench.wait(1.6)
    loaded = [amps for amps in currents_a.values() if any(amps)]
    assert plant.string_as() > 0.2
    assert len(currents_a) > 10
    assert len(loaded) == 1
    assert min(loaded[0]) > 0.7 * max(loaded[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "uh", "ohm"),
    [
        long("switching", 10, 0.5),
        ("switching", 250, 0.05),
        pytest.param("emulator", 250, 0.5, marks=[needs_emulator, pytest.mark.long]),
    ],
)
def test_a_transformer_adds_no_gate_edges(engine, uh, ohm):
    stiff, weak = behind_transformer("switching", 0, 0), behind_transformer(engine, uh, ohm)
    assert stiff.problems == weak.problems == []
    assert 0.8 * stiff.edges < weak.edges < 1.2 * stiff.edges
    assert stiff.rectifier_v < weak.rectifier_v < 36  # the INA226's rating


@pytest.mark.long
@pytest.mark.parametrize("line", [long({}), {"line__leakage_uh": 250}], ids=["usual", "250 uH"])
def test_the_engines_agree_behind_a_transformer(line):
    switching, averaged = (
        run_of("ac-direct-charge", 0.6, engine, **line) for engine in ("switching", "averaged")
    )
    assert fault_names(switching) == []
    assert min(mean_amps(switching, 0.21)) > 0.3
    assert mean_amps(averaged, 0.21) == pytest.approx(mean_amps(switching, 0.21), rel=0.02)


def test_without_blanking_the_leakage_spike_is_taken_for_a_surge():
    result = run_of(
        "ac-direct-charge", 0.3, "switching", {"matrix.blanking_us": 0}, line__leakage_uh=250
    )
    assert fault_names(result) == ["line-high"]


@pytest.mark.parametrize("policy", ["paper", "runs"])
def test_the_papers_case_is_level_by_60_s_and_ends_full(policy):
    result = simulate("ac-direct-charge", settings={"policy": policy})
    assert_full_and_level(result.summary)
    assert result.summary["balanced_s"] <= 60
    assert result.cells("soc_est") == pytest.approx(result.cells("soc"), abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["paper", "runs"])
@pytest.mark.parametrize("seed", [0, 1, long(2), long(3)])
def test_a_random_pack_ends_full_and_level(seed, policy):
    assert_full_and_level(random_pack(seed, policy))


@pytest.mark.long
def test_the_full_size_pack_ends_full_and_level():
    assert_full_and_level(simulate("ac-direct-full-size", soc=[99.3, 99.3, 98.2, 99.4]).summary)


@pytest.mark.long
def test_45_cells_end_full_and_level():
    assert_full_and_level(simulate("ac-direct-45").summary)


@pytest.mark.long
@needs_emulator
def test_45_cells_keep_their_deadlines_and_fit_in_memory():
    load = under_load("ac-direct-45", 0.25)
    assert load.summary["faults"] == load.summary["violations"] == []
    assert (load.profile.lost_samples, load.profile.calls) == (0, 0)
    assert load.profile.longest_cycles <= 400
    assert load.longest_tick_ms <= 80  # a fifth is kept free, before the power is on too
    assert load.free_bytes >= 44 * 1024  # a tick makes about 22 KB of garbage


@pytest.mark.parametrize(("profile", "charge_v"), [("lifepo4", 3.55), ("lto", 2.8)])
def test_other_chemistries_end_level_at_the_top(profile, charge_v):
    settings = {"battery.profile": profile, "charge.charge_v": charge_v}
    result = simulate("ac-direct-charge", soc=[30, 70, 50, 45], settings=settings)
    assert_full_and_level(result.summary, charge_v)


def test_lifepo4_is_not_balanced_for_differences_that_its_plateau_cannot_show():
    settings = {"battery.profile": "lifepo4", "charge.charge_v": 3.55}
    amps = simulate("ac-direct-charge", soc=[45, 55, 50, 52], seconds=5, settings=settings).cells(
        "a"
    )
    assert amps[0].sum() > 0
    assert np.ptp(amps, axis=0).max() == 0


@pytest.mark.parametrize("cells", [2, 7])
def test_other_cell_counts_need_only_a_board_file(cells):
    settings = {
        "battery.cells": cells,
        "monitor.inputs_per_chip": [],
        "matrix.drive": "shift-register",
        "line.volts_rms": 5.0 * cells,
        "line.sense_v_per_v": 0.35 / cells,
        "regulator.max_w": 20,
        "heat_sink.resistance_k_per_w": 2,
    }
    soc = [30, 22, 31, 28, 32, 25, 30][:cells]
    assert_full_and_level(simulate("ac-direct-charge", soc=soc, settings=settings).summary)


def test_the_regulators_heat_is_limited():
    result = simulate("ac-direct-charge", seconds=20, settings={"regulator.max_w": 4})
    assert result.trace["loss_w"][result.trace["time_s"] > 1] == pytest.approx(4, rel=0.07)


def test_without_balancing_the_charge_stops_at_the_fullest_cell():
    result = simulate("ac-direct-charge", balance=False, settings={"charge.time_limit_h": 0.06})
    assert fault_names(result) == ["charge-timeout"]
    assert result.summary["spread_pct"] == pytest.approx(10, abs=0.01)
    assert result.summary["peak_cell_v"] <= 4.22


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"matrix.break_ns": 900}, "turn_off_ns"),
        ({"line.volts_rms": 13}, "rectified peak"),
        ({"battery.cells": 5, "monitor.inputs_per_chip": []}, "shift-register"),
        ({"battery.cells": 46}, "at most 45"),
        ({"monitor.inputs_per_chip": [3, 2]}, "add up to 4"),
        ({"pins.miso": 15}, "SPI0"),
        ({"battery.profile": "lead-acid-12v", "charge.charge_v": 14}, "LTC6811"),
    ],
)
def test_a_board_that_cannot_work_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        simulate("ac-direct-charge", settings=settings)
