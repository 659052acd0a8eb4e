"""Days on which nothing is wrong, and the rig must go on."""

import numpy as np
import pytest

from helpers import CASES, edited, fault_names, long, run_of, violation_names
from host_sim import simulate


def test_a_dawn_is_no_fault_in_real_time():
    result = simulate(CASES / "dawn.toml")
    assert fault_names(result) == []
    assert result.trace["string_a"][-1] > 0.9


def test_a_dark_spell_is_no_fault_in_real_time():
    result = run_of(CASES / "dark-excerpt.toml", 300)
    assert (fault_names(result), violation_names(result)) == ([], set())


def test_an_idle_load_is_no_fault_in_real_time():
    changes = {"load__switched_pct": 4, "pack__temperature_c": -5}
    result = run_of("ladder-lifepo4-charge", 10, start="service", **changes)
    assert fault_names(result) == []
    assert result.trace["load_on"][-1]


def assert_untroubled(result):
    assert (fault_names(result), violation_names(result)) == ([], set())


@pytest.mark.parametrize(("board", "cells"), [("ladder-nmc", 4), ("starter", 2), ("shunt-nmc", 3)])
@pytest.mark.parametrize("case", ["dawn", "clouds"])
def test_a_charge_goes_on_through_a_dawn_and_through_clouds(case, board, cells, tmp_path):
    path = edited(
        CASES / f"{case}.toml", tmp_path / "case.toml", "[30, 30, 30, 30]", str([30] * cells)
    )
    sooner = {"source__step_s": 6, "settings": {"battery.speed_up": 10}}
    result = run_of(path, 360 if case == "clouds" else 90, board=board, **sooner)
    assert_untroubled(result)
    sunny = result.trace["source_pct"] > 99
    assert result.trace["source_a"][sunny].mean() > 0.7 * result.setup.board["charge"]["current_a"]


@pytest.mark.slow
def test_the_reserve_outlasts_a_dark_spell_and_the_pack_then_charges():
    result = run_of(
        CASES / "dark-drain.toml", 1300, settings={"battery.speed_up": 100}, source__step_s=100
    )
    assert_untroubled(result)
    assert result.cells("soc")[:, -1].min() > 50


@pytest.mark.parametrize("board", ["ladder-nmc", "shunt-nmc"])
def test_a_flat_pack_waits_for_the_sun_and_is_recovered(board, tmp_path):
    rested_v = "[2.5, 2.52, 2.54" + ", 2.5" * (board == "ladder-nmc") + "]"
    path = edited(
        CASES / "night-precharge.toml", tmp_path / "flat.toml", "[2.74, 2.75, 2.76]", rested_v
    )
    result = run_of(path, 300, board=board, settings={"battery.speed_up": 30}, source__step_s=40)
    assert_untroubled(result)
    assert result.cells("soc")[:, -1].min() > 5


@pytest.mark.slow
def test_dull_days_with_an_unseen_load_are_no_leak():
    faster = {"settings": {"battery.speed_up": 100}, "source__step_s": 36}
    assert_untroubled(run_of(CASES / "winter-standing.toml", 2200, **faster))


@pytest.mark.slow
def test_with_hold_a_steady_source_neither_cycles_the_pack_nor_wears_the_relay():
    result = run_of(
        CASES / "ups-nmc.toml", 864, settings={"battery.speed_up": 100, "charge.hold": True}
    )
    assert_untroubled(result)
    assert -np.diff(result.cells("soc").mean(axis=0)).clip(max=0).sum() < 10
    assert result.summary["relay_breaks"] < 2


@pytest.mark.parametrize("engine", ["averaged", pytest.param("switching", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("board", "cells"), [("ladder-nmc", 4), ("shunt-nmc", 3)])
def test_service_bears_the_inrush_of_its_load(board, cells, engine, tmp_path):
    path = edited(
        CASES / "dawn.toml", tmp_path / "case.toml", "[30, 30, 30, 30]", str([60] * cells)
    )
    result = run_of(path, 0.9, engine, board=board, start="service", load__input_uf=1000)
    assert fault_names(result) == []
    assert result.trace["load_on"][-1]


def test_the_inrush_of_a_load_does_not_overload_a_ladders_busy_link():
    pack = {"soc_pct": [80, 40, 60, 60], "resistance_pct": [70, 400, 100, 100]}
    events = [{"at_s": 5, "start": "discharge"}]
    result = run_of(
        "ladder-nmc-charge", 7, start="balance", pack=pack, events=events, load__input_uf=1000
    )
    assert (fault_names(result), result.trace["load_on"][-1]) == ([], 1)
    assert result.summary["peak_link_a"] > 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "speed_up"),
    [("starter-charge", 10), long("starter-charge", 1), long("ladder-charge", 1)],
)
def test_the_links_of_a_level_pack_rest_during_a_charge(scenario, speed_up):
    result = simulate(scenario, settings={"battery.speed_up": speed_up})
    time_s, summary = result.trace["time_s"], result.summary
    level = (time_s > summary["balanced_s"]) & (time_s < summary["ended_s"])
    assert result.trace["links_on"][level].mean() < 0.1
