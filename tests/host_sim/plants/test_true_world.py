"""The simulated rig differs from its board file as the scenario says, and is watched to the end."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import CASES, fault_names, mean_amps, run_of, violation_names
from host_sim import InputError, simulate
from host_sim.inputs.boards import load_board
from host_sim.plants.referee import Referee, RelayWear
from host_sim.report import headline
from host_sim.rigs.ac_direct.matrix import MatrixReferee
from host_sim.stress.ranges import draw_rig, draw_start


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        path = tmp_path / "world.toml"
        path.write_text(f"version = 1\nboard = 'ladder'\npack.soc_pct = {[50] * 5}\n{text}")
        return path

    return write


def test_a_cell_may_start_just_off_a_charger_or_under_the_curve():
    high, deep = (simulate(CASES / f"{name}.toml", seconds=2) for name in ("off-charger", "deep"))
    assert high.cells("v")[:, 0].max() > high.setup.profile["curve"]["ocv_v"][-1]
    assert deep.cells("v")[:, 0].min() == pytest.approx(2.3, abs=0.01)
    assert fault_names(deep) == ["cell-under-voltage"]


def test_a_pack_that_was_in_use_relaxes(scenario):
    path = scenario("start = 'balance'")
    volts = run_of(path, 200, pack__previous_a=1).cells("v")[0]
    rested_v = run_of(path, 1).cells("v")[0, 0]
    assert volts[0] - rested_v > 1.5 * (volts[-1] - rested_v) > 0


def test_a_ladders_supply_can_fail():
    assert fault_names(simulate(CASES / "night-ladder.toml", seconds=200)) == ["no-current"]


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("ladder-charge", "line__leakage_uh", 30),
        ("npc-charge", "source__volts_pct", 99),
        ("ac-direct-charge", "wiring__loop_resistance_pct", 50),
        ("ladder-charge", "pack__mismatch_pct", 3),
    ],
)
def test_a_key_that_cannot_act_is_refused(name, key, value):
    with pytest.raises(InputError, match=key.replace("__", ".")):
        run_of(name, 1, **{key: value})


def test_the_estimates_follow_a_firmware_that_has_restarted(scenario):
    path = scenario("settings.autostart = true\nevents = [{at_s = 5, fault = 'brownout'}]")
    result = simulate(path, seconds=90)
    estimates = result.cells("soc_est")[0, result.trace["time_s"] > 20]
    assert estimates[-1] - estimates[0] > 0.5


def test_a_run_gives_the_time_of_its_end_and_lasts_as_long_as_asked():
    summary = simulate("ladder-charge", seconds=20, faults=["bus-dead@2"]).summary
    assert (summary["sim_seconds"], round(summary["ended_s"])) == (20, 2)


def test_a_welded_relay_with_no_protector_is_watched_until_its_harm_shows():
    world = {"board": CASES / "nmc4.board.toml", "pack__rested_v": [3.7, 4.15, 4.15, 3.7]}
    result = run_of(CASES / "weld.toml", settings={"battery.speed_up": 100}, limit_s=20, **world)
    assert result.summary["sim_seconds"] == 20
    assert "over-voltage" in violation_names(result)
    assert "has no [protector]" in headline.problems(result)[0]


def test_events_change_the_load_and_the_air_end_a_fault_and_type(scenario):
    path = scenario(
        """start = 'balance'
events = [
    { at_s = 1, load_a = 0.3 },
    { at_s = 3, load_a = 0 },
    { at_s = 4, fault = 'bus-dead' },
    { at_s = 5, mend = 'bus-dead' },
    { at_s = 6, console = 'clear' },
    { at_s = 7, console = 'start balance' },
    { at_s = 9, temperature_c = 55 },
]"""
    )
    result = simulate(path, seconds=60, settings={"battery.speed_up": 100})
    amps = np.interp([2.5, 3.9], result.trace["time_s"], result.cells("a")[0])
    assert amps == pytest.approx([-0.3, 0], abs=0.01)
    assert fault_names(result) == ["sensor-bus", "temperature"]


def test_cold_doubles_the_resistance_unless_the_world_is_ideal():
    def ohms(**world):
        result = run_of(CASES / "cold0.toml", 1, start="discharge", **half, **world)
        return (result.cells("v")[0, -1] - rested_v) / result.cells("a")[0, -1]

    half = {"pack__soc_pct": [60] * 4}
    rested_v = run_of(CASES / "cold0.toml", 0.1, **half).cells("v")[0, 0]
    warm_ohm = ohms(pack__temperature_c=25)
    assert ohms() == pytest.approx(2 * warm_ohm, rel=0.1)
    assert ohms(ideal=True) == pytest.approx(warm_ohm, rel=0.1)


def test_cells_lose_charge_by_themselves(scenario):
    path = scenario("start = 'balance'\nsettings = { balance = false, battery.speed_up = 1000 }")
    result = run_of(path, 86.4, pack__self_discharge_pct=[30, 0, 0, 0, 3])  # a day of theirs
    left_pct = np.array([49, 50, 50, 50, 49.9]) - 100 * 0.024 / 1.35  # the protector's 1 mA
    assert result.summary["final_soc_pct"] == pytest.approx(left_pct, abs=0.03)


def test_the_supply_gives_what_it_is_set_to(scenario):
    amps = mean_amps(run_of(scenario(""), 3, source__amps_pct=90), 1)
    assert amps == pytest.approx([0.9] * 5, rel=0.01)


def test_the_referee_sees_a_voltage_that_the_firmware_does_not():
    world = {"pack__temperature_c": 25, "pack__soc_pct": [99] * 4, "source__volts_pct": 105}
    result = run_of(CASES / "cold0.toml", 30, sensors__voltage_gain_pct=97, **world)
    assert fault_names(result) == []
    assert "unseen-over-voltage" in violation_names(result)


@pytest.mark.parametrize(("gap_s", "kinds"), [(170, ["relay-cycling"]), (190, [])])
def test_the_referee_allows_a_relay_20_breaks_in_an_hour(gap_s, kinds):
    wear = RelayWear(referee := Referee(), "relay", load_board("ladder"))
    for n in range(60):
        wear.opened(n * gap_s * 10**9, 1.0)
        wear.opened(n * gap_s * 10**9, 0.0)
    assert [violation.kind for violation in referee.violations] == kinds


@pytest.mark.parametrize(("times", "kinds"), [(2, []), (4, ["chatter"])])
def test_the_referee_sees_a_matrix_chatter(times, kinds):
    matrix = MatrixReferee(referee := Referee(), 1000)
    for half_cycle in range(4):
        for _ in range(times):
            matrix.closed(0, (0, 1), half_cycle)
    assert [violation.kind for violation in referee.violations] == kinds


def drawn_run(name, board, rng, seconds):
    tables = draw_rig(load_board(board), rng)
    tables["pack"] |= draw_start(load_board(board), "charge", rng)
    world = {"seed": tables.pop("seed")}
    world |= {f"{table}__{key}": v for table, keys in tables.items() for key, v in keys.items()}
    return run_of(name, seconds, board=board, **world)


def integral(result, values):
    """A row holds the mean since the row before."""
    return (values[..., 1:] * np.diff(result.trace["time_s"])).sum(axis=-1)


DRAWN = settings(max_examples=8, derandomize=True, deadline=None, database=None)
RANDOM = st.randoms(use_true_random=True)


@pytest.mark.slow
@DRAWN
@given(rng=RANDOM)
@pytest.mark.parametrize(
    ("name", "board"),
    [("npc-charge", "npc"), ("ac-direct-charge", "ac-direct"), ("ladder-charge", "ladder")],
)
def test_each_cell_of_a_drawn_rig_keeps_the_charge_that_it_is_given(name, board, rng):
    result = drawn_run(name, board, rng, 10)
    setup = result.setup
    full_as = (
        36 * setup.board["battery"]["capacity_ah"] * np.array(setup.scenario.pack.capacity_pct)
    )
    kept_as = np.diff(result.cells("soc")[:, [0, -1]])[:, 0] / 100 * full_as
    assert kept_as == pytest.approx(integral(result, result.cells("a")), rel=0.02, abs=0.02)


@DRAWN
@given(RANDOM)
def test_a_drawn_ladder_loses_no_energy_but_its_heat(rng):
    result = drawn_run("ladder-charge", "ladder", rng, 20)
    trace, volts, amps = result.trace, result.cells("v"), result.cells("a")
    links_a = amps - trace["string_a"]
    taken_j = -integral(result, (volts * links_a).sum(axis=0))
    moved_j = integral(result, (volts * abs(links_a)).sum(axis=0)) / 2
    assert integral(result, trace["loss_w"]) == pytest.approx(taken_j, abs=0.02 * moved_j + 0.01)


@DRAWN
@given(RANDOM)
def test_a_drawn_shunt_rigs_source_gives_what_the_cells_and_the_heat_sink_take(rng):
    result = drawn_run("shunt-ideal", "shunt-nmc", rng, 8)
    trace, volts = result.trace, result.cells("v")
    source_j = integral(result, trace["source_a"] * volts.sum(axis=0))
    cells_j = integral(result, (volts * result.cells("a")).sum(axis=0))
    assert cells_j + integral(result, trace["loss_w"]) == pytest.approx(
        source_j, rel=0.01, abs=0.01
    )
