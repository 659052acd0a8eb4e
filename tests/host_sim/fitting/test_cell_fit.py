"""The fit, against a cell whose values are known, and against cells that are not our circuit."""

from pathlib import Path

import numpy as np
import pytest

from harness.cells import LEAF, PANASONIC, PYBAMM, accuracy, fitted_and_unseen, in_the_cold
from helpers import long
from host_sim import InputError
from host_sim.fitting.checking import check
from host_sim.fitting.profiles import fit_profile, load_for_replay, runnable
from host_sim.fitting.replay import replay_cell
from host_sim.inputs.boards import load_profile
from host_sim.logs.log import Log, read_log

REAL = load_profile("nmc")
NMC = load_profile("nmc")
del NMC["curve"]["hysteresis_v"]


def nmc_log(seconds, amps, start=1, step_s=10, profile=NMC, temp_c=None):
    time_s = np.arange(0.0, seconds + step_s / 2, step_s)
    current = np.asarray(amps(time_s), float)
    log = Log(Path("nmc.csv"), time_s, current, current)
    log.temp_c = None if temp_c is None else 0 * time_s + temp_c
    noise_v = np.random.default_rng(0).normal(0, 0.0005, len(time_s))
    log.volts = replay_cell(profile, log, start).volts + noise_v
    return log


def pulses(time_s):
    """A twentieth of the charge in each half hour."""
    return np.where(-time_s % 1800 >= 1620, -2.6, 0)


def ocv_at(profile, soc_pct):
    return np.interp(soc_pct, profile["curve"]["soc_pct"], profile["curve"]["ocv_v"])


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [10, 1], ids=["every row", "rows drawn by lot"])
def test_a_pulse_test_gives_back_the_cell_that_made_it(step_s):
    fitted = fit_profile([nmc_log(36_000, pulses, step_s=step_s)])
    profile, soc_pct = fitted.profile, np.arange(10, 100, 5)
    assert profile["capacity_ah"] == pytest.approx(2.6, rel=0.001)
    assert ocv_at(profile, soc_pct) == pytest.approx(ocv_at(NMC, soc_pct), abs=0.003)
    assert ocv_at(profile, 100) == pytest.approx(4.198, abs=0.01)  # one row rests there
    assert np.median(profile["curve"]["r0_ohm"]) == pytest.approx(0.055, rel=0.03)
    pairs_ohm = sum(np.median(pair["r_ohm"]) for pair in profile["rc"])
    assert pairs_ohm == pytest.approx(0.031 + 0.028, rel=0.1)
    assert "no rest" not in " ".join(fitted.undetermined)
    for words in ("little or no charge", "Hysteresis: none shows", "temperature: none shows"):
        assert words in " ".join(fitted.undetermined)
    assert not {"transfer", "diffusion", "thermal"} & set(profile)
    assert fitted.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("lead_in_a", [0, -1], ids=["from rest", "under load"])
def test_a_cold_log_of_part_of_the_range_finds_its_place_and_shows_the_activation(lead_in_a):
    cold = nmc_log(16_000, lambda t: pulses(t) + lead_in_a * (t < 300), start=0.8, temp_c=0)
    fitted = fit_profile([cold, nmc_log(36_000, pulses, temp_c=25)])
    profile = fitted.profile
    assert fitted.replays[0].soc[0] == pytest.approx(0.8, abs=0.005)
    assert profile["capacity_ah"] == pytest.approx(2.6, rel=0.001)
    assert profile["thermal"] == {"activation_k": pytest.approx(2260, rel=0.05)}
    assert "temperature" not in " ".join(fitted.undetermined)
    unseen = nmc_log(3000, lambda t: -1 + np.sin(t / 100), temp_c=10)
    assert check(runnable(profile, unseen.path), unseen, 1)["voltage_rms_mv"] < 4


def test_one_cold_log_is_brought_to_25_c_only_with_a_lent_activation():
    log = nmc_log(36_000, pulses, temp_c=0)
    alone, lent = fit_profile([log]), fit_profile([log], like="nmc")
    assert np.median(alone.profile["curve"]["r0_ohm"]) == pytest.approx(0.11, rel=0.03)
    assert "those of the log, at 0 C" in " ".join(alone.undetermined)
    assert np.median(lent.profile["curve"]["r0_ohm"]) == pytest.approx(0.055, rel=0.03)


def test_pulses_down_and_up_show_the_hysteresis_and_the_curve_between():
    log = nmc_log(72_000, lambda t: pulses(t) * np.where(t > 36_000, -1, 1), profile=REAL)
    profile, soc_pct = fit_profile([log]).profile, np.arange(10, 101, 5)
    assert profile["curve"]["hysteresis_v"] == pytest.approx(0.01, abs=0.001)
    assert profile["curve"]["hysteresis_pct"] == pytest.approx(5, rel=0.3)
    assert ocv_at(profile, soc_pct) == pytest.approx(ocv_at(REAL, soc_pct), abs=0.003)


def test_logs_of_two_different_cells_get_a_warning():
    other = nmc_log(30_000, pulses, profile=load_profile("nissan-leaf") | {"capacity_ah": 2.6})
    assert "Warning: a poor fit" in " ".join(fit_profile([nmc_log(36_000, pulses), other]).warnings)


def test_a_part_of_the_range_is_fitted_in_its_place_and_the_rest_is_owned_up_to():
    fitted = fit_profile([nmc_log(18_000, pulses, start=0.8)], span_pct=(30, 80))
    assert fitted.profile["capacity_ah"] == pytest.approx(2.6, rel=0.001)
    assert ocv_at(fitted.profile, 50) == pytest.approx(3.73, abs=0.003)
    assert "outside 30 to 80 %" in " ".join(fitted.undetermined)


def test_a_log_without_rests_says_so_and_one_without_a_step_is_refused():
    fitted = fit_profile([nmc_log(3000, lambda time_s: -2.6 * (time_s > 100))])
    assert "no rest of 10 minutes lies between 0 and 100 %" in " ".join(fitted.undetermined)
    with pytest.raises(InputError, match="never steps"):
        fit_profile([nmc_log(3000, lambda time_s: time_s * 0 - 2.6)])


def test_a_start_under_load_is_found_from_the_whole_log():
    log = nmc_log(1500, lambda time_s: -2 + np.sin(time_s / 50), start=0.63)
    result = check(NMC, log)
    assert result["start_soc_pct"] == pytest.approx(63, abs=0.2)
    assert result["voltage_rms_mv"] == pytest.approx(0.5, abs=0.1)  # the noise
    assert check(NMC, log, start_soc=0.73)["voltage_rms_mv"] > 40


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "most"),
    [
        long("Leaf", (16, 1.4, 1.6, 2.9)),
        ("Chen2020", (12.9, 1.2, 0.9, 1.9)),
        long("Prada2013", (63.1, 2, 2.7, 6)),
    ],
)
def test_a_pulse_test_predicts_another_load_and_a_misled_estimator_recovers(cell, most):
    if cell == "Leaf" and not LEAF.is_dir():
        pytest.skip("the Leaf logs are not in $EVENCELL_DATA/leaf-cell")
    assert np.less(accuracy(cell), most).all(), accuracy(cell)
    rated_ah = {"Leaf": 30.5, "Chen2020": 5.04, "Prada2013": 2.19}[cell]
    assert fitted_and_unseen(cell)[0]["capacity_ah"] == pytest.approx(rated_ah, rel=0.003)


@pytest.mark.long
@pytest.mark.skipif(not PANASONIC.is_dir(), reason="$EVENCELL_DATA/panasonic-cell is missing")
@pytest.mark.parametrize(("temperature", "most_mv"), [("25c", 20), ("0c", 50), ("minus10c", 55)])
def test_three_pulse_tests_predict_a_real_cells_drive_cycles(temperature, most_mv):
    figures = in_the_cold(temperature)
    assert np.less(figures, (most_mv, 1.5, 2.5, 3)).all(), figures


@pytest.mark.parametrize(
    ("fit_on", "check_on", "start"),
    [("lfp-fit", "lfp-slow-cycle", None), ("plain", "cold-drive", 1)],
)
def test_hysteresis_or_cold_that_the_profile_lacks_does_not_mislead_it(fit_on, check_on, start):
    profile = runnable(fit_profile([read_log(PYBAMM / f"{fit_on}.csv")]).profile, PYBAMM)
    result = check(profile, read_log(PYBAMM / f"{check_on}.csv"), start)
    assert result["voltage_rms_mv"] > 20
    assert result["soc_rms_pct"] < 3


@pytest.mark.parametrize("name", ["nmc", "panasonic-18650pf"])
def test_another_makes_profile_is_not_much_worse_than_counting(name):
    profile = load_for_replay(name, 5.04)
    result = check(profile, read_log(PYBAMM / "chen2020-load.csv"), 1)
    assert result["voltage_rms_mv"] > 50
    assert result["soc_rms_pct"] < 3
