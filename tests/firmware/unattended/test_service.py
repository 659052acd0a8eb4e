"""`start service`: a load that stays on while the source comes and goes."""

import numpy as np
import pytest

from harness.service import judge
from helpers import Probed, run_of
from host_sim.inputs.scenario import Event

SERVING = {
    "ladder": ("ladder-nmc-charge", None, {"discharge.load_ohm": 40}, 4),
    "shunt": ("shunt-ideal", "shunt-nmc", {"discharge.load_ohm": 150}, 3),
}


def serving(rig, pct, speed_up=20, **world):
    scenario, board, settings, cells = SERVING[rig]
    settings = {**settings, "battery.speed_up": speed_up}
    bench = Probed(scenario=scenario, board=board, settings=settings, soc=[pct] * cells, **world)
    bench.start("service")
    return bench


def next_cause(bench, limit_s):
    for _ in range(limit_s):
        if records := bench.wait(1):
            return records[-1]["cause"]
    raise AssertionError(bench.status())


@pytest.mark.parametrize("rig", SERVING)
def test_the_load_stays_on_while_the_source_comes_and_goes(rig):
    with serving(rig, 50) as bench:
        bench.wait(3)
        closed_ns = bench.plant.load.moved_ns
        for lost_s in (0.1, 10, 1, 2, 2, 2, 2, 2):
            assert min(bench.truth()["a"]) > 0.2
            bench.inject("source-loss")
            assert bench.wait(lost_s) == []
            assert lost_s < 1 or max(bench.truth()["a"]) < -0.2
            bench.mend("source-loss")
            bench.wait(3)
        assert (bench.plant.load.closed, bench.plant.load.moved_ns) == (True, closed_ns)
        assert bench.truth()["violations"] == []


@pytest.mark.parametrize("rig", SERVING)
def test_the_load_is_shed_at_the_reserve_and_is_back_five_points_higher(rig):
    with serving(rig, 30) as bench:
        bench.inject("source-loss")
        assert next_cause(bench, 100) == "charging; the load is shed"
        assert bench.wait(10) == []
        shed_pct = min(bench.truth()["soc_pct"])
        bench.mend("source-loss")
        assert next_cause(bench, 200) == "charging"
        assert (shed_pct, min(bench.truth()["soc_pct"])) == pytest.approx((25, 30), abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "unseen_a"),
    [("ladder", 0), ("ladder", 0.15), ("shunt", 0), ("shunt", 0.15)],
)
def test_a_standing_load_does_not_hide_the_end_of_a_charge(rig, unseen_a):
    with serving(rig, 94) as bench:
        bench.plant.set_load(unseen_a)
        cause = next_cause(bench, 450)  # absorption_limit_h is 20 times as long
        hidden = unseen_a or rig == "shunt"  # whose load keeps it a little under the set point
        assert cause.startswith("full: the current has settled" if hidden else "full: every cell")
        least_pct = 94 if rig == "shunt" and unseen_a else 96  # see the limits in docs/shunt.md
        assert min(bench.truth()["soc_pct"]) > least_pct
        assert next_cause(bench, 300) == "charging"
        assert 80 < min(bench.truth()["soc_pct"]) < 96


def test_the_shunt_rig_carries_a_large_standing_load_and_survives_its_loss():
    with serving("shunt", 94) as bench:
        bench.plant.set_load(0.15)
        assert bench.wait(100) == []
        assert min(bench.truth()["soc_pct"]) > 94
        bench.plant.set_load(0)
        assert next_cause(bench, 450).startswith("full")
        assert min(bench.truth()["soc_pct"]) > 96


def test_old_cells_on_the_shunt_rig_bear_the_loss_of_their_load():
    with serving("shunt", 96, resistance_pct=[450] * 3) as bench:
        bench.wait(20)
        assert min(bench.truth()["a"]) > 0
        bench.simulation.apply(Event(at_s=0, switched_pct=0))
        bench.wait(5)
        assert (bench.status()["state"], bench.truth()["violations"]) == ("service", [])


@pytest.mark.long
def test_the_shipped_scenario_needs_no_command_through_a_frost_and_a_power_cut():
    """`make bench ONLY=unattended` runs all its 14 days."""
    events = [{"at_s": 30, "temperature_c": -8}, {"at_s": 900, "temperature_c": 18}]
    events.append({"at_s": 500, "fault": "brownout"})
    result = run_of("ladder-service", 2400, events=events)
    found = judge(result)
    assert (found.faults, found.violations, found.fulls > 0, found.cuts) == (0, 0, True, 1)
    assert found.estimate_points < 5
    assert found.full_spread_points < 2
    frozen = (result.trace["time_s"] > 150) & (result.trace["time_s"] < 900)
    assert np.max(result.cells("a")[:, frozen]) < 0.001
