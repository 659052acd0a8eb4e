"""The shunt stage's loop on core 1: a group opens, and the rig carries on or stops safely."""

import numpy as np
import pytest

from harness.emulated import under_load
from harness.shunt import gap, group_amps
from helpers import EMULATOR, fault_names, needs_emulator
from host_sim import simulate


@pytest.fixture
def run(tmp_path):
    def play(events, soc=(40, 60, 70), start="charge", ideal=False, **options):
        """An event is its time with a group that opens, or with a mode that starts."""
        lines = [f'version = 1\nboard = "shunt-bench"\nstart = "{start}"']
        lines.append(f"ideal = {str(ideal).lower()}")
        lines.append(f"[pack]\nsoc_pct = {list(soc)}")
        for at_s, what in events:
            opens = f'fault = "battery-open"\ncell = {what}'
            action = f'start = "{what}"' if isinstance(what, str) else opens
            lines.append(f"[[events]]\nat_s = {at_s}\n{action}")
        (tmp_path / "open.toml").write_text("\n".join(lines))
        return simulate(tmp_path / "open.toml", **options)

    return play


def assert_carried_on(result, group):
    summary = result.summary
    assert summary["faults"] == summary["violations"] == []
    assert [item["detail"] for item in summary["degraded"]] == [f"group {group} is open"]
    assert summary["open_overshoot_pct"] < 10


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_an_open_group_is_held_while_the_others_charge_and_then_feed_the_load(run, engine):
    events = [(0.35, 2), (0.7, "discharge")]
    result, averaged = (
        run(events, ideal=True, engine=name, seconds=1) for name in (engine, "averaged")
    )
    assert_carried_on(result, 2)
    held_v = result.waveform["cell2_v"]
    assert np.abs(held_v / held_v[85_000] - 1).max() < 0.1

    charge_a, feed_a = group_amps(result, 0.6, 0.75), group_amps(result, 0.93, 1)
    assert charge_a == pytest.approx([2, 0, 2], rel=0.03)  # equation 8 with n = 1
    volts = result.cells("v")[:, -1]
    assert -0.75 * feed_a @ volts == pytest.approx(volts.sum() ** 2 / 60, rel=0.02)
    assert gap(charge_a, group_amps(averaged, 0.6, 0.75)) < 0.02
    assert gap(feed_a, group_amps(averaged, 0.93, 1)) < 0.02


def test_the_shipped_scenario_shows_both_of_the_papers_claims(tmp_path):
    result = simulate("shunt-open-cell")
    assert_carried_on(result, 2)
    assert result.summary["outcome"] == "stopped"
    page = result.save(tmp_path).read_text()
    assert "it takes 0.91 A</td><td>yes" in page
    assert "<td>no," not in page


@pytest.mark.slow
def test_the_one_group_that_was_not_diverting_may_open(run):
    result = run([(0.55, 1)], soc=(50, 99.6, 99.6), engine="switching", seconds=0.85)
    assert_carried_on(result, 1)
    before = np.array(result.gates.states)[result.gates.times_ns < 0.55e9]
    assert 0b110 in before
    assert 0b111 not in result.gates.states


@pytest.mark.slow
@pytest.mark.parametrize("group", [1, 2, 3])
def test_the_sound_groups_fill(run, group):
    result = run([(10, group)], soc=(90, 95, 99), settings={"battery.speed_up": 60})
    assert_carried_on(result, group)
    assert result.summary["outcome"] == "done"
    assert min(np.delete(result.summary["final_soc_pct"], group - 1)) >= 97


def test_a_group_may_open_under_load_and_the_charge_may_follow(run):
    result = run([(1, 3), (2, "charge")], start="discharge", seconds=4)
    assert_carried_on(result, 3)
    assert np.interp(1.8, result.trace["time_s"], result.trace["load_a"]) > 0.9
    assert group_amps(result, 3.5, 4) == pytest.approx([2, 2, 0], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["averaged", "switching"])
def test_a_second_open_group_stops_the_rig(run, engine):
    result = run([(0.2, 1), (0.32, 3)], engine=engine, seconds=0.45)
    assert fault_names(result) == ["group-voltage"]
    assert "group 3" in result.summary["faults"][0]["detail"]
    assert result.summary["open_overshoot_pct"] < 20
    assert result.trace["source_a"][-1] == 0


def test_a_load_beyond_the_converters_stops_the_rig(run):
    result = run([(0.5, 2), (1, "discharge")], seconds=2, settings={"discharge.load_ohm": 15})
    assert fault_names(result) == ["group-voltage"]
    assert result.summary["violations"] == []


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["averaged", "switching"])
def test_a_sound_group_that_sags_out_of_its_band_is_let_go(run, engine):
    options = {"resistance_pct": [100, 400, 100], "settings": {"discharge.load_ohm": 20}}
    result = run([], start="discharge", engine=engine, seconds=0.5, **options)
    summary = result.summary
    assert summary["most_converters"] == 2  # it was taken for open
    assert summary["faults"] == summary["violations"] == summary["degraded"] == []
    assert result.cells("a")[:, -1] == pytest.approx(-result.trace["load_a"][-1], rel=0.01)


@pytest.mark.parametrize(
    ("engine", "name"), [("averaged", "over-current"), ("switching", "fault-pin")]
)
def test_a_load_beyond_trip_a_stops_the_rig(run, engine, name):
    """Where every microsecond is followed, the board's comparator is quicker than core 1."""
    result = run(
        [], start="discharge", engine=engine, seconds=0.3, settings={"discharge.load_ohm": 7}
    )
    assert fault_names(result) == [name]


@needs_emulator
def test_both_cores_keep_their_budgets_with_66_cells():
    load = under_load("shunt-vehicle", 0.2)
    assert load.summary["faults"] == load.summary["violations"] == []
    assert load.profile.elapsed_ns == pytest.approx(8000 * load.profile.samples, rel=0.01)
    assert (load.profile.lost_samples, load.profile.calls) == (0, 0)
    assert load.profile.longest_cycles <= 1600
    assert load.longest_tick_ms <= 125  # half the watchdog's time
    assert load.free_bytes >= 66 * 1024  # room for the garbage between two collections
