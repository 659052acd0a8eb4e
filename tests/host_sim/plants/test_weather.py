"""The sun, the air, the switched load and bought modules, and what the referee sees of them."""

from math import pi

import numpy as np
import pytest

from helpers import MS, Probed, make_plant, run_of, violation_names
from host_sim import InputError
from host_sim.inputs.setup import load_setup
from host_sim.plants.weather import Weather

LADDER = "ladder-nmc-charge"
HOURS = np.arange(0, 24, 1 / 360)


def weather(*days, **changes):
    return Weather(load_setup(LADDER, changes={"weather.days": list(days), **changes}))


def over_a_day(function):
    return np.array([function(3600 * hour) for hour in HOURS])


def test_a_clear_day_is_half_a_sine_wave_around_noon():
    power = over_a_day(weather({"sun_h": 10, "sun_pct": 80}).power)
    assert HOURS[power > 0][[0, -1]] == pytest.approx([7, 17], abs=0.01)
    assert 24 * power.mean() == pytest.approx(0.8 * 10 * 2 / pi, rel=1e-3)


def test_clouds_come_at_their_rate_and_to_their_depth():
    cloudy = weather({"sun_h": 24, "clouds_per_h": 6, "cloud_pct": 30})
    share = over_a_day(cloudy.power)[1:] / over_a_day(weather({"sun_h": 24}).power)[1:]
    assert (share.min(), share.max()) == pytest.approx((0.3, 1))
    assert (np.diff((share < 0.65).astype(int)) == 1).sum() == pytest.approx(6 * 24, abs=2)


def test_the_air_swings_around_its_mean_and_is_warmest_in_the_afternoon():
    air_c = over_a_day(weather({"air_c": 5, "swing_k": 12}).air_c)
    assert (air_c.min(), air_c.max(), HOURS[air_c.argmax()]) == pytest.approx((-1, 11, 15))


def test_the_plant_follows_the_sun_and_the_air():
    day = {"sun_h": 8, "sun_pct": 50, "air_c": 20, "swing_k": 10}
    settings = {"battery.speed_up": 100, "resume": True}
    changes = {"weather__days": [day], "weather__start_h": 12, "pack__soc_pct": [10] * 4}
    trace = run_of(LADDER, 180, settings=settings, pack__temperature_c=20, **changes).trace
    noon, night = (trace["time_s"] > 3) & (trace["time_s"] < 6), trace["time_s"] > 150
    assert trace["source_a"][noon].mean() == pytest.approx(0.5 * 17.1 / 14.5, rel=0.07)
    assert trace["source_pct"][night].max() == trace["source_a"][night].max() == 0
    assert trace["coldest_c"].max() == pytest.approx(25, abs=0.6)


@pytest.mark.parametrize("scenario", ["ladder-discharge", "shunt-vehicle"])
def test_the_switched_load_takes_its_share_and_steps(scenario):
    events = [{"at_s": 2, "switched_pct": 30}]
    result = run_of(scenario, 4, start="discharge", load__switched_pct=60, events=events)
    rated_a = result.cells("v").sum(axis=0) / result.setup.board["discharge"]["load_ohm"]
    share = np.interp([1.5, 3.5], result.trace["time_s"], result.trace["load_a"] / rated_a)
    assert share == pytest.approx([0.6, 0.3], rel=0.02)


def test_the_loads_capacitor_takes_its_charge_as_the_relay_closes():
    plant = make_plant(LADDER, load__input_uf=1000, load__switched_pct=0)
    plant.drive(0, plant.load.mask, -1)
    plant.advance(30 * MS)
    assert plant.terminals.load_as == pytest.approx(1e-3 * sum(plant.meter_v()), rel=0.01)


@pytest.mark.parametrize(
    ("scenario", "gains", "expected"),
    [
        (LADDER, [100, 102, 100, 99], [1, 1.02, 1, 0.99]),
        ("starter-charge", [102, 100], [1.02, 0.98]),  # cell 2 is the difference of the taps
        ("npc-charge", [102, 100], [1.02, 0.98]),
    ],
)
def test_each_voltage_input_can_have_its_own_gain(scenario, gains, expected, tmp_path):
    path, cells = tmp_path / "gains.toml", len(gains)
    path.write_text(
        f"version = 1\nboard = '{load_setup(scenario).board.path.stem}'\n"
        f"pack.soc_pct = {[50] * cells}\nsensors.input_gain_pct = {gains}"
    )
    with Probed(scenario=path) as bench:
        read_v = np.array(bench.status()["mv"]) / 1000
        assert read_v / bench.truth()["v"] == pytest.approx(expected, abs=0.004)


def test_a_leak_heats_its_cell_by_its_volts_times_its_amperes():
    plant = make_plant(LADDER, False, {"battery.speed_up": 100})
    cell, thermal = plant.cells[0], plant.board["profile"]["thermal"]
    cell.leak(0.1)
    for second in range(1, 100):
        plant.advance(second * 10**9)
    size = 2.6 / plant.board["profile"]["capacity_ah"]
    rise_k = 0.1 * cell.volts * thermal["resistance_k_per_w"] / size
    assert (cell.temp_c - 25, plant.cells[1].temp_c) == pytest.approx((rise_k, 25), rel=0.02)


def test_the_protector_draws_a_milliampere():
    plant = make_plant(LADDER, False, pack__self_discharge_pct=0)
    before = plant.cells[0].soc
    plant.advance(3600 * 10**9)
    assert (before - plant.cells[0].soc) * plant.cells[0].capacity_as == pytest.approx(3.6)


def test_the_starters_clamp_holds_both_cells_together():
    plant = make_plant("starter-charge", False)
    plant.inject("open-wire", 1)
    circuit = plant._faulty.circuit
    circuit.open_taps = {0}
    circuit.step([0.5, 0], [], 0.1)
    assert sum(circuit.board_v) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(
    ("air_c", "seconds", "seen"),
    [(-15, 30, {"cold-charge"}), (50, 30, {"hot-charge"}), (-1, 30, set()), (-15, 2, set())],
)
def test_the_referee_sees_a_charge_outside_the_window_but_not_a_trace_of_one(air_c, seconds, seen):
    plant = make_plant(LADDER, False, {"battery.speed_up": 10}, pack__temperature_c=air_c)
    plant.inject("relay-welded")
    for tenth in range(10 * seconds):
        plant.advance(tenth * 100 * MS)
    assert {violation.kind for violation in plant.referee.violations} == seen


def test_the_referee_sees_a_cell_that_a_standing_load_runs_flat():
    changes = {"pack__soc_pct": [2] * 4, "load__amps": 0.5, "events": [{"at_s": 0, "stop": True}]}
    result = run_of(LADDER, 30, settings={"battery.speed_up": 100}, **changes)
    assert violation_names(result) == {"over-discharge"}


@pytest.mark.parametrize(
    ("scenario", "changes", "words"),
    [
        ("npc-charge", {"weather__days": [{"sun_h": 8}]}, "sun_h"),
        ("starter-charge", {"load__switched_pct": 50}, "no load"),
        ("starter-charge", {"events": [{"at_s": 1, "switched_pct": 5}]}, "no load"),
        ("starter-charge", {"sensors__input_gain_pct": [100]}, "give 2 values"),
        (LADDER, {"weather__days": [{}], "events": [{"at_s": 1, "temperature_c": 5}]}, "the air"),
    ],
)
def test_a_key_that_cannot_act_is_refused(scenario, changes, words):
    with pytest.raises(InputError, match=words):
        run_of(scenario, 1, **changes)
