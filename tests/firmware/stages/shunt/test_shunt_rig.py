"""The shunt equalizer while every group is sound: the paper's steps, its limits, and its plant."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from harness.shunt import PARTLY_DIVERTING, gap, group_amps, recirculation, rig_of
from helpers import Probed, fault_names, make_plant, run_of
from host_sim import InputError, simulate
from host_sim.inputs.boards import load_board
from host_sim.inputs.setup import load_setup
from host_sim.run.run import Run


def quick(scenario, speed_up=40, more=None, **options):
    return simulate(scenario, settings={"battery.speed_up": speed_up, **(more or {})}, **options)


def assert_full_and_sound(result, max_v=2.05):
    summary = result.summary
    assert (summary["outcome"], summary["violations"], summary["degraded"]) == ("done", [], [])
    assert min(summary["final_soc_pct"]) >= 97
    assert summary["peak_cell_v"] <= max_v
    assert summary["most_converters"] < len(summary["final_soc_pct"])


@pytest.mark.slow
def test_the_weakest_group_steps_through_1_and_1_5_and_3_amperes():
    result = quick("shunt-ideal")
    assert_full_and_sound(result)
    assert result.summary["held_error_mv"] <= 10
    soc, weakest_a = result.cells("soc"), result.cells("a")[0]
    for expected_a, group, soc_pct in ((1, 2, 95), (1.5, 1, 96), (3, 0, 85)):
        assert np.interp(soc_pct, soc[group, :-20], weakest_a[:-20]) == pytest.approx(
            expected_a, rel=0.05
        )


def in_the_cold(air_c, seconds, soc_pct, settings, **changes):
    """Group 2 is old, and under 10 C it has over six times the profile's ohms."""
    pack = {"soc_pct": soc_pct, "resistance_pct": [200, 400, 90], "temperature_c": air_c}
    changes |= {f"pack__{key}": value for key, value in pack.items()}
    settings = {"battery.speed_up": 10, **settings}
    result = run_of("shunt-ideal", seconds, board="shunt-nmc", settings=settings, **changes)
    assert (fault_names(result), result.summary["violations"]) == ([], [])
    return result


@pytest.mark.parametrize("policy", ["pi", "paper"])
def test_an_old_group_in_the_cold_does_not_make_its_loop_oscillate(policy):
    result = in_the_cold(3, 120, [90, 93, 85], {"policy": policy})
    assert result.cells("v")[1, -20:] / 4 == pytest.approx(4.2, abs=0.02)


def test_an_old_group_in_the_cold_bears_the_loss_of_the_load():
    events = [{"at_s": 60, "switched_pct": 0}]
    result = in_the_cold(
        8, 65, [96] * 3, {"discharge.load_ohm": 100}, start="service", events=events
    )
    assert result.cells("a")[1, -1] > 0


def test_the_bench_doubles_its_source_current_and_holds_without_a_limit_cycle():
    result = quick("shunt-bench", 100, seconds=90)
    settled = result.trace["time_s"] > 60
    assert result.cells("a")[0, settled] == pytest.approx(3, rel=0.05)
    assert np.ptp(result.cells("v")[1:, settled], axis=1).max() / 10 < 0.002
    assert result.summary["converter_needs_w"] == pytest.approx(45, rel=0.015)


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    full=st.lists(st.booleans(), min_size=2, max_size=6).filter(lambda f: any(f) and not all(f)),
    efficiency=st.floats(0.6, 1),
    seed=st.integers(0, 1000),
)
@example(full=[True, True, False, True, True, True], efficiency=1, seed=0)
@example(full=[True, False], efficiency=0.6, seed=0)
def test_equation_8_holds_whichever_groups_are_full(full, efficiency, seed):
    error, result = recirculation(full, efficiency, seed)
    assert abs(error) < 0.05
    assert result.summary["violations"] == result.summary["faults"] == []


@pytest.mark.parametrize("count", [2, 3, 6])
def test_one_converter_stays_off_when_all_groups_fill_at_once(count):
    changes = {"pack.soc_pct": [99] * count}
    with Run(load_setup("shunt-ideal", None, changes, rig_of(count, 1)), "averaged", None) as run:
        result = run.finish()
    assert_full_and_sound(result)
    assert result.summary["most_converters"] == count - 1


@pytest.mark.slow
def test_no_period_has_a_pulse_from_every_switch_while_the_groups_take_turns():
    pack = {"soc": [99.6, 99.6, 99.3], "capacity_pct": [100, 100, 10]}  # the last one overtakes
    result = quick("shunt-ideal", 200, engine="switching", seconds=1.1, **pack)
    assert result.summary["violations"] == []
    assert 0b111 not in result.gates.states
    assert np.bitwise_or.reduce(result.gates.states) == 0b111  # each has had its turn


def test_groups_of_40_70_and_100_ah_all_fill():
    result = quick("shunt-bench", 80, {"groups.capacity_ah": [40, 70, 100]}, soc=[92] * 3)
    assert_full_and_sound(result)
    taken_ah = 80 * np.trapezoid(result.cells("a"), result.trace["time_s"]) / 3600
    assert taken_ah == pytest.approx(0.077 * np.array([40, 70, 100]), rel=0.05)


@pytest.mark.slow
def test_the_vehicle_fills_under_clouds_within_5_amperes():
    result = quick("shunt-vehicle", 20)
    assert_full_and_sound(result)
    assert result.summary["held_error_mv"] <= 10
    assert result.summary["peak_cell_a"] <= 5
    string_a = np.interp([100, 160, 220], result.trace["time_s"], result.trace["string_a"])
    assert string_a[[0, 2]] == pytest.approx(4.7, rel=0.02)
    assert string_a[1] < 2


def test_the_sun_may_come_back_at_once(tmp_path):
    path = tmp_path / "flicker.toml"
    path.write_text(
        'version = 1\nboard = "shunt-vehicle"\n[pack]\nsoc_pct = [99.6, 50, 99.6, 99.6]\n'
        f"[source]\nstep_s = 0.05\npower_pct = {[100] * 200 + [3] * 60}\n"
    )
    summary = simulate(path, seconds=60).summary
    assert summary["faults"] == summary["violations"] == []
    assert 4.6 < summary["peak_cell_a"] <= 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "speed_up", "soc", "max_v"),
    [("shunt-nmc", 20, [70, 95, 85], 4.25), ("shunt-lead-acid", 10, [98, 96, 90], 14.7)],
)
def test_other_chemistries_fill_in_unequal_groups(board, speed_up, soc, max_v):
    assert_full_and_sound(quick("shunt-bench", speed_up, board=board, soc=soc), max_v)


def test_the_papers_dead_band_fills_the_pack_a_little_above_v_a():
    result = quick("shunt-bench", more={"policy": "paper"}, soc=[92, 97, 98])
    assert_full_and_sound(result)
    assert 0.004 * 1980 * 0.9 < result.summary["held_error_mv"] < 20


def test_three_times_the_resistance_is_held_as_well():
    result = quick("shunt-bench", soc=[90, 95, 97], resistance_pct=[100, 300, 300])
    assert_full_and_sound(result)
    assert result.summary["held_error_mv"] <= 10


def test_without_balancing_the_first_full_group_stops_the_string():
    summary = quick("shunt-bench", 100, balance=False, seconds=40).summary
    assert summary["most_converters"] == 0
    assert summary["final_soc_pct"][0] < 43
    assert summary["peak_cell_v"] < 2.02


@pytest.mark.long
def test_the_engines_agree_while_two_converters_divert():
    runs = [
        simulate("shunt-bench", engine=engine, soc=PARTLY_DIVERTING, seconds=2.8)
        for engine in ("averaged", "switching")
    ]
    averaged_a, switching_a = (group_amps(run, 2.4, 2.8) for run in runs)
    assert averaged_a[1:].max() < 0.9 * averaged_a[0]
    assert gap(switching_a, averaged_a) < 0.02
    for run in runs:
        assert_the_source_gives_what_the_cells_and_the_heat_sink_take(run)


def assert_the_source_gives_what_the_cells_and_the_heat_sink_take(result):
    rows, trace, volts = result.trace["time_s"] > 2.4, result.trace, result.cells("v")
    source_w = (trace["source_a"] * volts.sum(axis=0))[rows].mean()
    cells_w = (volts * result.cells("a")).sum(axis=0)[rows].mean()
    diverted_w = (volts * (trace["string_a"] - result.cells("a"))).sum(axis=0)[rows].mean()
    assert trace["loss_w"][rows].mean() == pytest.approx(0.25 * diverted_w, rel=0.02)
    assert cells_w + 0.25 * diverted_w == pytest.approx(source_w, rel=0.005)


def test_the_referee_sees_every_converter_running_and_a_single_cell_too_high():
    plant = make_plant("shunt-bench", detailed=False)
    plant.groups[1].members[4].soc = 1.03
    plant.law = lambda _: ([0.1] * 3, 0)
    plant.advance(10**8)
    seen = {violation.kind: violation.detail for violation in plant.referee.violations}
    assert seen.keys() == {"all-converters", "over-voltage"}
    assert seen["over-voltage"].startswith("cell 15:")


@pytest.mark.parametrize(
    ("soc", "fault"), [((1.02, 1.02), "cell-over-voltage"), ((-0.01, -0.01), "cell-under-voltage")]
)
def test_one_bad_pair_stops_the_start_though_its_group_looks_sound(soc, fault):
    with Probed(scenario="shunt-bench") as bench:
        for cell, share in zip(bench.plant.groups[1].members[2:], soc, strict=False):
            cell.soc = share
        bench.ask("start")
        last = bench.wait(2)[-1]
    assert last["fault"] == fault
    assert "group 2" in last["cause"]
    assert bench.plant.started_ns is None


def test_a_fast_sensor_that_disagrees_with_the_monitor_stops_the_start():
    with Probed(scenario="shunt-bench") as bench:
        bench.plant.sense_gains[2] *= 0.9
        bench.ask("start")
        last = bench.wait(2)[-1]
    assert last["fault"] == "group-sensor"
    assert "group 3" in last["cause"]


@pytest.mark.parametrize(
    "fault", ["core0-hang", "core1-hang", "fault-pin", "bus-dead", "over-temp"]
)
def test_a_fault_while_diverting_ends_every_current(fault):
    result = simulate("shunt-bench", soc=[50, 99.7, 99.7], seconds=6, faults=[f"{fault}@3"])
    names = {"bus-dead": "sensor-bus", "over-temp": "temperature"}
    assert fault_names(result) == [names.get(fault, fault)]
    assert result.summary["violations"] == []
    assert result.cells("a")[:, -1] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flyback.max_w": 40}, "flyback.max_w: .*equations 9 and 10 ask for 44.5 W"),
        ({"source.hold": "string", "flyback.max_w": 20}, "ask for 22.3 W"),  # 0.75 x 19.8 x 1.5
        ({"flyback.inductance_uh": 20}, "flyback.inductance_uh"),
        ({"flyback.turns_ratio": 4}, "flyback.max_duty"),
        ({"flyback.peak_a": 20}, "flyback.peak_a"),
        ({"groups.series": [10, 10]}, "groups.series: needs 3"),
        ({"groups.capacitor_uf": 470}, "groups.capacitor_uf"),
        ({"groups.sense_v_per_cell_v": 1.6}, "groups.sense_v_per_cell_v"),
        ({"pins.gates": [0, 2, 3]}, "pins.gates: .*slice"),
        ({"source.max_v": 50}, "source.max_v"),
        ({"current_sensor.addresses": [64, 64, 65]}, "must all differ"),
        ({"discharge.cutoff_v": 1}, "discharge.cutoff_v"),
    ],
)
def test_a_board_that_cannot_work_is_named_before_anything_runs(changes, message):
    with pytest.raises(InputError, match=message):
        load_board("shunt-bench", changes=changes)


def test_a_block_needs_a_divider_and_a_dc_rig_has_no_line():
    with pytest.raises(InputError, match=r"monitor\.divider: must be at least 3"):
        load_board("shunt-lead-acid", changes={"monitor.divider": 1})
    with pytest.raises(InputError, match="--line-hz: this rig has a DC source"):
        simulate("shunt-bench", line_hz=50)
