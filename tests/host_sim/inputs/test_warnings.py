"""A legal but hopeless value gets a warning, and a sound one gets none."""

import re

import pytest

from helpers import CASES
from host_sim import paths, simulate
from host_sim.device import emulate
from host_sim.inputs import files, reach
from host_sim.inputs.boards import load_board
from host_sim.inputs.warnings import board_warnings
from host_sim.run.run import Run
from host_sim.stress import campaign


@pytest.mark.parametrize("name", files.shipped(paths.BOARDS))
def test_no_shipped_board_gets_a_warning(name):
    assert board_warnings(load_board(name)) == []


def test_the_reachable_current_and_the_short_time_limit_are_named():
    result = simulate(CASES / "pb100-low.toml", seconds=5)
    current, time_limit = board_warnings(result.setup.board)
    named_a = float(re.search(r"^charge.current_a: 10 A .* about ([\d.]+) A", current)[1])
    assert named_a == pytest.approx(result.trace["string_a"][-50:].mean(), rel=0.1)
    assert time_limit.startswith("charge.time_limit_h: the time limit of 1.2 h is shorter")


@pytest.mark.parametrize(
    ("scenario", "key", "value"),
    [("ac-direct-full-size", "regulator.max_w", 3), ("shunt-ideal", "source.max_w", 30)],
)
def test_the_time_of_a_charge_follows_the_current_that_the_plant_gives(scenario, key, value):
    cells = 4 if key == "regulator.max_w" else 3
    result = simulate(scenario, seconds=8, soc=[50] * cells, settings={key: value})
    board, amps = result.setup.board, result.trace["string_a"][-50:].mean()
    amp_hours = board["battery"]["capacity_ah"] / board["battery"]["speed_up"]
    assert reach.charge_h(board) == pytest.approx(amp_hours / amps, rel=0.15)
    assert key in board_warnings(board)[0]


def test_a_cutoff_at_the_top_of_the_curve_is_warned_of(evencell):
    _, out, _ = evencell("sim", CASES / "lfp-discharge.toml", "--seconds", 10)
    assert "Warning: discharge.cutoff_v: at a cutoff of 3.5 V these cells still hold 100 %" in out


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"charge.charge_v": 3.8}, []),  # for storage
        ({"discharge.cutoff_v": 3.8}, []),
        ({"discharge.cutoff_v": 2.75}, []),
        ({"charge.restart_below_pct": 90}, []),
        ({"charge.charge_v": 3.8, "charge.restart_below_pct": 60}, ["charge.restart_below_pct"]),
        ({"charge.charge_v": 3.35}, ["charge.charge_v"]),
        ({"charge.time_limit_h": 2.5}, ["charge.time_limit_h"]),  # 2.6 Ah at 1 A
        ({"charge.time_limit_h": 2.5, "battery.speed_up": 10}, []),
        ({"battery.capacity_ah": 0.3}, ["charge.current_a"]),
        ({"source.limit_v": 18}, ["source.limit_v"]),
        ({"discharge.load_ohm": 5}, ["discharge.load_ohm"]),
        ({"protector.under_v": 3.4}, ["protector.under_v"]),
    ],
)
def test_only_a_hopeless_value_is_warned_of(changes, keys):
    warnings = board_warnings(load_board("ladder-nmc", changes=changes))
    assert [warning.split(":")[0] for warning in warnings] == keys


@pytest.mark.parametrize(
    ("arguments", "owner", "work"),
    [
        (["sim", CASES / "pb100-low.toml"], Run, "finish"),
        (["stress", CASES / "pb100x.board.toml"], campaign, "run_campaign"),
        (["emulate", CASES / "pb100-low.toml", "--engine=averaged", "--port=0"], emulate, "_serve"),
    ],
)
def test_the_warning_comes_before_the_long_work(evencell, monkeypatch, arguments, owner, work):
    def leave(*_):
        raise SystemExit(7)

    monkeypatch.setattr(owner, work, leave)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    status, _, err = evencell(*arguments)
    assert status == 7
    assert err.startswith("Warning: charge.current_a: ")
