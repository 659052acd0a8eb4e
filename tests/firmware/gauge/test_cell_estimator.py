"""The firmware's gauge, against simulated cells that differ from their profile."""

import numpy as np
import pytest

from harness.gauged import MAKES, READINGS, Gauged, another_make, worst_under_charge
from host_sim.fitting.replay import started_gauge
from host_sim.inputs.boards import load_profile
from host_sim.plants.cell import Cell


def gauged(name, soc_pct, believed_pct=None, **truth):
    profile = load_profile(name)
    run = Gauged(profile, [Cell(profile, profile["capacity_ah"], believed_pct or soc_pct, **truth)])
    run.cells[0].add_charge(soc_pct - (believed_pct or soc_pct))
    return run


def hold(run, amps, seconds, step_s=2, offset_a=0):
    for _ in range(seconds // step_s):
        run.step([amps] * len(run.cells), step_s, offset_a)


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize(
    ("name", "points"), [("nmc", 1.2), ("lto", 1.2), ("lead-acid-12v", 1.7), ("lifepo4", 2.7)]
)
def test_it_follows_cells_whose_capacity_and_resistance_are_off(name, points, reading):
    assert worst_under_charge(name, reading) < points


@pytest.mark.parametrize("believed_pct", [30, 70])
def test_a_wrong_start_is_given_up_in_five_minutes_of_rest(believed_pct):
    run = gauged("nmc", 50, believed_pct)
    hold(run, 0, 300)
    assert run.pack.soc[0] == pytest.approx(0.5, abs=0.005)


def test_a_glitch_in_the_voltage_moves_nothing():
    run = gauged("nmc", 50)
    for volts in (0, 5, 3.6):
        hold(run, 0, 60)
        run.pack.volts = [volts]
        for _ in range(10):
            run.gauge.update(2000)
        assert run.pack.soc[0] == pytest.approx(0.5, abs=1e-4)


def test_an_error_on_a_flat_curve_leaves_the_count_alone():
    run = gauged("lifepo4", 10)
    hold(run, 2.3, 1500)
    run.cells[0].lift_to(run.cells[0].emf_v + 0.01)  # the curve says 20 points more
    hold(run, 0, 3600, 10)
    assert run.errors() == pytest.approx([0], abs=0.02)


def test_a_sensors_offset_does_not_add_up_over_days_of_rest():
    run = gauged("lg-m50", 50)
    hold(run, 0, 3 * 86400, 60, offset_a=0.025)  # counting would be 36 points off
    assert run.errors() == pytest.approx([0], abs=0.02)


@pytest.mark.parametrize("thermistor_c", [0, -273, 150], ids=["sound", "open", "shorted"])
def test_a_cold_cell_is_told_from_a_worn_one_if_its_thermistor_works(thermistor_c):
    profile = load_profile("nmc")
    cell = Cell(profile, 2.6, 50, ambient_c=0, resistance_pct=150)
    gauge, pack = started_gauge(profile, [cell.volts])
    for n in range(600):
        amps = 0.5 * (n % 20 < 10)
        cell.step(amps, 2)
        pack.volts, pack.amps, pack.temps_c = [cell.volts], [amps], [thermistor_c]
        gauge.update(2000)
    factor = 1.5 if thermistor_c == 0 else 3  # it doubles at 0 C
    assert pack.learned_ohms[0] == pytest.approx(0.055 * factor, rel=0.05)
    assert pack.soc == pytest.approx([cell.soc], abs=0.01)


@pytest.mark.parametrize("name", ["panasonic-18650pf", "a123-lifepo4", "lead-acid-12v"])
def test_the_firmwares_circuit_is_the_plants(name):
    profile = load_profile(name)
    capacity_ah = 3 * profile["capacity_ah"]
    gauge, _ = started_gauge(profile, [3])
    model, cell = type(gauge._models[0])(profile, capacity_ah), Cell(profile, capacity_ah, 50)
    memory = model.at_rest()
    for amps in np.random.default_rng(0).uniform(-capacity_ah, capacity_ah, 100).tolist():
        before, cell.temp_c = cell.soc, 0
        cell.step(amps, 10)
        rested_v, _, fast_v, slow_v, *_ = model.step(
            memory, cell.soc, cell.soc - before, amps, 10, amps, 1 / 273.15 - 1 / 298.15
        )
        assert rested_v + fast_v + slow_v == pytest.approx(cell.volts, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKES)
def test_its_doubts_stay_honest_on_aged_cells_of_another_make(name):
    _, within_pct, _, false_pct = another_make(name, packs=6)
    assert within_pct > 90
    assert false_pct < 2


def test_an_error_that_all_cells_share_is_no_doubt_of_their_differences():
    cells = [Cell(load_profile("nissan-leaf"), 2.6, soc_pct) for soc_pct in (50, 50, 60)]
    run = Gauged(load_profile("lipo"), cells)
    hold(run, 0, 300)
    soc, doubt = run.pack.soc, run.pack.soc_doubt
    assert 0.1 < max(run.errors()) < run.pack.shared_doubt
    assert abs(soc[0] - soc[1]) < 1e-6
    assert soc[2] - soc[1] > doubt[1] + doubt[2]


@pytest.mark.slow
def test_days_of_cycling_in_single_precision_do_not_upset_it():
    profile = load_profile("nmc")
    cell = Cell(profile, 2.6, 20)
    gauge, pack = started_gauge(profile, [cell.volts])
    for amps in (1.3, 0, -1.3) * 12:
        for _ in range(500):
            cell.step(amps, 10)
            pack.volts, pack.amps, pack.temps_c = np.float32([[cell.volts], [amps], [cell.temp_c]])
            gauge.update(10_000)
        assert pack.soc[0] == pytest.approx(cell.soc, abs=0.002)
