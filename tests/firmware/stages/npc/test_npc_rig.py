"""The NPC charger as a whole: its line current, its engines, and its charges."""

import numpy as np
import pytest

from helpers import fault_names, long, mean_amps, needs_emulator, run_of, shared_run
from host_sim import simulate
from host_sim.paths import SCENARIOS
from host_sim.rigs.npc.figures import steady_waveform


def assert_clean(result, least_power_factor=0.997, from_s=0.3):
    summary = result.summary
    assert summary["faults"] == summary["violations"] == []
    steady = result.trace["string_a"][result.trace["time_s"] >= from_s]
    assert steady == pytest.approx(3.25, rel=0.02)
    assert summary["power_factor"] >= least_power_factor
    assert summary["thd_pct"] <= 0.4
    assert summary["switching_khz"] <= 30
    assert summary["dead_time_ns"] >= 500
    assert summary["bridge_levels"] == 5


LINES = [{"line_volts": 14.7}, {"line_hz": 50, "line_volts": 13.3}]


@needs_emulator
@pytest.mark.parametrize("line", LINES, ids=str)
@pytest.mark.long
def test_the_emulated_pico_draws_a_clean_current_and_the_engines_agree(line):
    emulator, switching, averaged = (
        simulate("npc-charge", engine=engine, seconds=0.5, **line)
        for engine in ("emulator", "switching", "averaged")
    )
    assert_clean(emulator)
    assert mean_amps(switching, 0.3) == pytest.approx(mean_amps(emulator, 0.3), rel=0.02)
    assert mean_amps(averaged, 0.3) == pytest.approx(mean_amps(switching, 0.3), rel=0.02)


@pytest.mark.long
def test_the_distortion_stays_low_at_a_quarter_of_the_current():
    settings = {"charge.current_a": 3.25 / 4}
    result = simulate("npc-charge", engine="switching", seconds=0.5, settings=settings)
    assert result.summary["thd_pct"] <= 0.7


PACKS = [
    {"soc": (80, 20), "line_hz": 45},
    long({"soc": (20, 80), "line_hz": 65}),
    long({"balance": False, "resistance_pct": (150, 70)}),
]


@pytest.mark.slow
@pytest.mark.parametrize("options", PACKS, ids=str)
def test_other_packs_and_the_ends_of_the_frequency_range(options):
    assert_clean(shared_run("npc-charge", engine="switching", seconds=0.5, seed=3, **options))


@pytest.mark.slow
@pytest.mark.parametrize("options", PACKS, ids=str)
def test_the_engines_agree_on_them(options):
    switching, averaged = (
        shared_run("npc-charge", engine=engine, seconds=0.5, seed=3, **options)
        for engine in ("switching", "averaged")
    )
    expected_a = mean_amps(switching, 0.3)
    assert mean_amps(averaged, 0.3) == pytest.approx(expected_a, abs=0.02 * expected_a.mean())


@pytest.mark.long
def test_the_current_stays_a_sine_in_phase_on_a_distorted_line():
    result = simulate("npc-distorted-line", engine="switching", seconds=1.5)
    # The low block's crest limits the current until its resistance is measured, after a second.
    # A perfect sine would give a power factor of 0.9975 here.
    assert_clean(result, least_power_factor=0.996, from_s=1.3)
    wave = steady_waveform(result)
    turn = np.exp(-2j * np.pi * 47 * wave["time_s"])
    assert abs(np.angle((wave["line_a"] @ turn) / (wave["line_v"] @ turn), deg=True)) < 1


@pytest.mark.slow
def test_the_papers_case_ends_in_float_with_equal_full_blocks():
    """With the blocks at a third of their size. `make bench` runs them whole."""
    result = simulate("npc-charge", settings={"battery.speed_up": 3})
    summary = result.summary
    assert summary["outcome"] == "done"
    assert summary["faults"] == summary["violations"] == []
    states = [state["state"] for state in summary["states"]]
    assert states == ["checks", "soft-start", "bulk", "absorption", "float"]
    assert result.cells("v")[:, 0] == pytest.approx([11.39, 11.10])
    after = np.searchsorted(result.trace["time_s"], 180, "right")
    assert np.diff(result.trace["cell1_soc"])[after - 1] == pytest.approx(10, abs=0.1)
    assert summary["spread_mv"] <= 20
    assert summary["spread_pct"] <= 1
    assert min(summary["final_soc_pct"]) >= 97
    assert result.cells("a").max() <= 5
    assert summary["peak_cell_v"] <= 14.02  # the loop leaves its current limit without windup
    late = result.trace["time_s"] > 670
    assert result.cells("soc_est")[:, late] == pytest.approx(result.cells("soc")[:, late], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("resistance_pct", [[150, 100], [100, 150]])
@pytest.mark.long
def test_unequal_blocks_end_within_two_points(resistance_pct):
    pack = {"capacity_pct": [100, 85], "resistance_pct": resistance_pct}
    summary = simulate("npc-charge", settings={"battery.speed_up": 10}, **pack).summary
    assert summary["outcome"] == "done"
    assert summary["violations"] == []
    assert summary["spread_pct"] <= 2


def test_full_blocks_do_not_swing_against_each_other():
    settings = {"charge.tail_a": 0.001}  # so that absorption goes on
    result = simulate("npc-charge", soc=[100, 99.9], seconds=170, settings=settings)
    gap_v = np.subtract(*result.cells("v"))[result.trace["time_s"] > 140]
    assert np.ptp(gap_v) < 0.01


@pytest.mark.parametrize("policy", ["compensated", "paper"])
def test_the_lower_block_gets_most_but_never_more_than_its_limit(policy):
    result = simulate("npc-charge", seconds=30, soc=[85, 60], settings={"policy": policy})
    lower_a, upper_a = mean_amps(result, 5)
    assert 4.7 < upper_a < 5
    assert lower_a < 0.4 * upper_a
    assert result.summary["violations"] == []


def test_without_balancing_both_blocks_get_the_same():
    amps = mean_amps(simulate("npc-charge", seconds=10, balance=False), 1)
    assert amps == pytest.approx([3.25, 3.25], rel=0.01)


def at_temperature(tmp_path, temperature_c):
    path = tmp_path / "warm.toml"
    text = (SCENARIOS / "npc-charge.toml").read_text().partition("[[events]]")[0]
    path.write_text(f"{text}temperature_c = {temperature_c}\n")
    return path


@pytest.mark.slow
@pytest.mark.parametrize("temperature_c", [0, long(25), 45])
def test_set_points_fall_by_18_mv_a_kelvin(tmp_path, temperature_c):
    result = run_of(at_temperature(tmp_path, temperature_c), pack__soc_pct=[99.3] * 2, settle_s=600)
    shift_v = -0.018 * (temperature_c - 25)
    before_float = np.searchsorted(result.trace["time_s"], result.summary["states"][-1]["time_s"])
    assert result.cells("v")[:, before_float - 1].max() == pytest.approx(14 + shift_v, abs=0.03)
    assert result.summary["final_v"] == pytest.approx([13.6 + shift_v] * 2, abs=0.015)


def test_a_block_that_cannot_catch_up_is_named_when_time_runs_out():
    result = simulate("npc-charge", soc=[100, 30], settings={"charge.time_limit_h": 0.05})
    assert fault_names(result) == ["charge-timeout"]
    assert "cell 2" in result.summary["faults"][0]["detail"]
    assert result.summary["violations"] == []


def test_absorption_ends_on_its_timer_when_the_current_never_tapers():
    settings = {"charge.tail_a": 0.001, "charge.absorption_limit_h": 0.02, "charge.float_v": 0}
    summary = simulate("npc-charge", soc=[99, 99], settings=settings).summary
    assert summary["outcome"] == summary["states"][-1]["state"] == "done"
    assert "time" in summary["states"][-1]["cause"]
