"""evencell stress."""

import json
from pathlib import Path
from random import Random

import pytest

from helpers import assert_refused, edited, long, run_of
from host_sim import paths, simulate
from host_sim.inputs.boards import load_board
from host_sim.inputs.setup import load_setup
from host_sim.stress.ranges import RANGES, draw_rig
from host_sim.stress.trial import run_trial, verdict
from host_sim.stress.weeks import bearable_drain_a, draw_weeks

SCALED = paths.BOARDS / "ac-direct-scaled.toml"


@pytest.mark.slow
def test_a_failure_is_saved_as_a_scenario_that_repeats_it(evencell, tmp_path):
    board = edited(SCALED, tmp_path / "sharp.toml", "[matrix]", "[matrix]\nblanking_us = 0")
    status, out, _ = evencell("stress", board, "--runs", 1, "--seed", 1, "--json", "--out", "found")
    summary = json.loads(out)
    assert (status, summary["runs"], summary["false_trips"]) == (1, 1, 1)
    assert summary == json.loads(Path("found/stress.json").read_text())
    assert "line-high" in Path("found/stress.html").read_text()
    failure = next(each for each in summary["failures"] if each["kind"] == "false trip")
    (fault,) = simulate(failure["scenario"]).summary["faults"]
    assert (fault["name"], fault["detail"]) == (failure["name"], failure["detail"])


def test_a_trial_that_passes_leaves_no_file(tmp_path):
    trial = run_trial(load_board(SCALED), 0, 2, tmp_path, 1, switching=False)
    assert (trial.failures, list(tmp_path.iterdir())) == ([], [])
    assert min(trial.final_soc_pct) > 95


def test_a_charge_that_cannot_end_in_time_is_unfinished(tmp_path):
    board = edited(SCALED, tmp_path / "brief.toml", "time_limit_h = ", "time_limit_h = 0.001 #")
    trial = run_trial(load_board(board), 0, 2, tmp_path, 1, switching=False)
    assert [failure[:2] for failure in trial.failures] == [("unfinished", "charge-timeout")]


def test_every_range_is_drawn_from_end_to_end():
    boards, drawn = [load_board(name) for name in ("npc", "shunt-nmc")], {key: [] for key in RANGES}
    for seed in range(100):
        for table, values in draw_rig(boards[seed % 2], Random(seed)).items():
            for name, value in values.items() if isinstance(values, dict) else ():
                drawn.get(f"{table}.{name}", []).append(value)
    for key, span in RANGES.items():
        ends = min(drawn[key]), max(drawn[key])
        assert ends == pytest.approx((span.low, span.high), abs=(span.high - span.low) / 8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ladder", "--runs", 0], "--runs"),
        (["ladder", "--seed", -1], "--seed"),
        (["ladder", "--days", 0], "--days"),
        (["ladder", "--days", 8, "--real-time"], "1 to 7"),
        (["laddr"], "ladder"),
    ],
)
def test_bad_input_is_refused(evencell, arguments, words):
    assert_refused(evencell("stress", *arguments), words)


def test_days_report_their_own_figures_and_show_the_worst_run(evencell):
    status, out, _ = evencell("stress", SCALED, "--days", 1, "--runs", 1, "--json", "--out", "day")
    summary = json.loads(out)
    assert (status, summary["days"], summary["unserved"]) == (int(summary["failed"] > 0), 1, 0)
    assert summary.keys() >= {"relay_breaks_per_day", "cycles_per_day"}
    page = Path("day/stress.html").read_text()
    assert all(words in page for words in ("The worst run", "Under the top voltage", "Coldest air"))


def test_the_weather_is_drawn_from_end_to_end():
    board = load_board("ladder-lifepo4")
    weeks = [draw_weeks(board, 28, 3600, Random(seed)) for seed in range(100)]
    days = [day for tables in weeks for day in tables["weather"]["days"]]
    events = [event for tables in weeks for event in tables["events"]]
    for values, span in (
        ([day["sun_h"] for day in days if "sun_h" in day], (8, 16)),
        ([day["sun_pct"] for day in days if day.get("sun_pct")], (10, 100)),
        ([day.get("clouds_per_h", 0) for day in days], (0, 20)),
        ([day["air_c"] + side * day["swing_k"] / 2 for day in days for side in (-1, 1)], (-15, 42)),
        ([event["switched_pct"] for event in events if "switched_pct" in event], (0, 100)),
        ([tables["load"]["amps"] for tables in weeks], (0, 0.025)),
    ):
        assert (min(values), max(values)) == pytest.approx(span, abs=(span[1] - span[0]) / 25)
    spells = ("".join("01"[day.get("sun_pct") == 0] for day in t["weather"]["days"]) for t in weeks)
    assert max(len(dark) for spell in spells for dark in spell.split("0")) == 5


@pytest.mark.parametrize(("day", "most_a"), [({}, 0.025), ({"sun_h": 12, "sun_pct": 0}, 0.0042)])
def test_a_standing_load_is_cut_only_to_what_a_perfect_charger_could_carry(day, most_a):
    changes = {"weather.days": [day], "load.amps": 0.025, "seconds": 2 * 86400}
    drain_a = bearable_drain_a(load_setup("ladder-lifepo4-charge", changes=changes))
    assert most_a / 2 < drain_a <= most_a  # 10 % of 2.5 Ah in 48 h, less the protector's 1 mA


@pytest.mark.parametrize("speed_up", [100, long(1)])
@pytest.mark.parametrize(
    ("soc_pct", "event", "hours", "failures"),
    [
        (70, {"switched_pct": 10}, 1.2, []),
        (70, {"fault": "fault-blip"}, 1.2, ["fault-pin", "load-off"]),
        (30, {"stop": True}, 2.2, ["source-unused"]),
        (30, {"stop": True}, 1.8, []),
        (0, {"load_a": 1.5}, 0.5, ["over-discharge"]),
    ],
)
def test_each_kind_of_failure_is_found_at_either_speed(soc_pct, event, hours, failures, speed_up):
    changes = {"pack__soc_pct": [soc_pct] * 4, "events": [{"at_s": 1, **event}]}
    result = run_of(
        "ladder-nmc-charge",
        3600 * hours / speed_up,
        settings={"battery.speed_up": speed_up},
        start="service",
        weather__days=[{}],
        **changes,
    )
    names = {name for _, name, _ in verdict(result)} - {"cell-under-voltage"}
    assert sorted(names) == failures
