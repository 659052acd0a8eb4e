"""The gauge's doubt must cover the truth on cells that it has not seen, and still say something."""

import json
from pathlib import Path

import numpy as np
import pytest

from harness import gauged as packs
from harness.cells import BOOTS, PANASONIC, TEMPERATURES, booted
from helpers import assert_refused, firmware_module
from host_sim.fitting.checking import check
from host_sim.fitting.replay import started_gauge
from host_sim.fitting.truth import find_truth
from host_sim.inputs.boards import load_profile
from host_sim.logs.log import Log
from host_sim.plants.cell import Cell

NMC = load_profile("nmc")


def cycled(capacity_pct=100, temp_c=25, c_rate=0.5, cycles=2):
    """The log of an nmc cell that goes from full to its cutoff and back, and its true charge."""
    cell, rows = Cell(NMC, 2.6, 99.5, temp_c, capacity_pct), []

    def step(amps):
        cell.temp_c = temp_c
        cell.step(amps, 20)
        rows.append((amps, cell.volts, cell.soc))

    step(0)
    for _ in range(cycles):
        while cell.volts > 2.8:
            step(-2.6 * c_rate)
        while (amps := min(1.3, (4.2 - cell.emf_v) / cell.ohms / 2)) > 0.04:
            step(amps)
        step(0)
    amps, volts, soc = np.array(rows).T
    return Log(
        Path("a.csv"), 20.0 * np.arange(len(rows)), amps, volts, temp_c=0 * amps + temp_c
    ), soc


def test_the_covariance_follows_the_matrix_equations():
    algebra, lot = firmware_module("gauge.covariance"), np.random.default_rng(0)
    root, upper = lot.normal(size=(5, 5)), np.triu_indices(5)
    p, f, h = root @ root.T, np.eye(5), np.array([0.7, 0, -0.2, 0.4, 1])
    packed = p[upper].tolist()
    f[0, 1], f[4, 4] = 0.3, 0.9
    algebra.couple(packed, 0, 1, 0.3)
    algebra.fade(packed, 4, 0.9)
    p = f @ p @ f.T
    ph = algebra.times(packed, *h[[0, 2, 3]])
    assert ph == pytest.approx(p @ h)
    assert algebra.correct(packed, ph, variance := h @ p @ h + 2)
    assert packed == pytest.approx((p - np.outer(p @ h / variance, h @ p))[upper])
    assert not algebra.correct(packed, ph, 1e-3)


@pytest.mark.parametrize("name", packs.ROUND_CELLS)
def test_an_hour_of_rest_places_a_round_cell_within_8_points(name):
    error, doubt = packs.after_an_hour(name)
    assert error < 8
    assert doubt < 12


@pytest.mark.parametrize(("before_a", "least", "most"), [(0, 0.06, 0.1), (-1.3, 0.12, 0.25)])
def test_five_minutes_show_whether_the_cell_was_at_rest(before_a, least, most):
    cell = Cell(NMC, 2.6, 70, resistance_pct=200)
    if before_a:
        cell.come_off(before_a)
    run = packs.Gauged(NMC, [cell])
    run.hold(0, 300, 2)
    assert least < run.seen[-1][1] < most
    assert run.figures()[1] == 100


def test_the_first_doubt_grows_with_the_load_and_the_cold():
    def doubt(amps, temp_c):
        return started_gauge(NMC, [3.8], amps, temp_c)[1].shared_doubt

    assert doubt(0, 25) + 0.05 < doubt(-5, 25) < doubt(-5, -10) - 0.1
    assert doubt(0, 25) + 0.1 < doubt(0, -10)


def test_a_boot_under_load_allows_for_the_drop():
    cell = Cell(NMC, 2.6, 60)
    for _ in range(60):
        cell.step(-1.3, 10)
    assert started_gauge(NMC, [cell.volts], -1.3)[1].soc == pytest.approx([cell.soc], abs=0.02)


def test_a_load_that_has_never_changed_leaves_the_resistance_in_doubt():
    cell = Cell(NMC, 2.6, 90, resistance_pct=180)
    cell.come_off(-2.6)
    cell.step(-2.6, 1)
    gauge, pack = started_gauge(NMC, [cell.volts], -2.6)
    for _ in range(150):
        cell.temp_c = 25
        cell.step(-2.6, 10)
        pack.volts = [cell.volts]
        gauge.update(10_000)
        assert abs(pack.soc[0] - cell.soc) < pack.soc_doubt[0] + pack.shared_doubt


@pytest.mark.skipif(not PANASONIC.is_dir(), reason=f"{PANASONIC} is absent")
@pytest.mark.parametrize(
    ("temperature", "soc"),
    [
        pytest.param(name, soc, marks=[] if (name, soc) == ("minus10c", 0.4) else pytest.mark.long)
        for name in TEMPERATURES
        for soc in BOOTS
    ],
)
def test_booted_in_a_real_drive_cycle_the_truth_is_within_the_doubt(temperature, soc):
    _, within_pct, doubt_pct = booted(temperature, soc)
    assert within_pct >= 90
    assert doubt_pct < 45


@pytest.mark.parametrize(("believed", "true"), packs.PAIRS)
def test_a_cell_worn_to_60_percent_is_followed_after_one_cycle(believed, true):
    error, within_pct, _ = packs.worn(believed, true)
    assert error < 5
    assert within_pct == 100


@pytest.mark.parametrize(
    ("believed", "true", "points"), [("nmc", "lg-m50", 12), ("lifepo4", "lifepo4", 35)]
)
def test_weeks_of_a_drain_that_no_sensor_sees_stay_within_the_doubt(believed, true, points):
    error, within_pct, _ = packs.drained(believed, true, days=14)
    assert error < points
    assert within_pct == 100


def test_a_charge_that_was_kept_on_another_curve_is_given_up():
    cell = Cell(NMC, 2.6, 50)
    stored = started_gauge(load_profile("lipo"), [cell.volts])[0].snapshot()
    stored["level"] = [0, 200, 200, 10_000]  # a long count, and sure of itself
    gauge, pack = started_gauge(NMC, [cell.volts], stored=stored)
    assert pack.soc[0] < 0.25
    for _ in range(60):
        gauge.update(10_000)
    assert pack.soc == pytest.approx([0.5], abs=0.02)


def test_check_judges_a_worn_cell_by_its_own_empty_and_full():
    log, soc = cycled(capacity_pct=50)
    truth = find_truth(NMC, log)
    assert truth.soc == pytest.approx(soc, abs=0.015)
    assert "holds 1.29 Ah, and the profile 2.6 Ah" in truth.notes[1]
    assert check(NMC, log)["log_capacity_ah"] == pytest.approx(1.3, abs=0.02)


@pytest.mark.parametrize("load", [{"temp_c": -10}, {"c_rate": 3}])
def test_a_cutoff_in_the_cold_or_under_a_heavy_load_is_not_taken_for_empty(load):
    log, soc = cycled(cycles=1, **load)
    assert soc.min() > 0.03
    assert find_truth(NMC, log).soc == pytest.approx(soc, abs=0.01)


def test_check_from_boots_the_estimator_within_the_log(evencell, tmp_path):
    log, soc = cycled(cycles=1)
    rows = np.c_[log.time_s, log.amps, log.volts]
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="Time (s),Current (A),Voltage (V)")
    result = json.loads(evencell("cell", "check", "nmc", "a.csv", "--from", 3000, "--json")[1])
    assert result["start_soc_pct"] == pytest.approx(100 * soc[150], abs=1)
    assert 0 < abs(result["estimator_start_soc_pct"] - result["start_soc_pct"]) < 5
    assert result["within_doubt_pct"] == 100
    assert 3 < result["doubt_pct"] < 15
    assert "boots at 3000 s" in evencell("cell", "check", "nmc", "a.csv", "--from", 3000)[1]
    for wrong in (("--from", 1e6), ("--from", "nan"), ("--from", 5, "--start-error", 9)):
        assert_refused(evencell("cell", "check", "nmc", "a.csv", *wrong), "--from")
