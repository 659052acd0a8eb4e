"""What the starter's circuit board adds: second readings, a load, and a protector over the link."""

from types import SimpleNamespace

import numpy as np
import pytest

from harness.spice import ngspice
from harness.starter import CASES, plant_and_spice_a
from helpers import Probed, fault_names, long, make_plant, needs_emulator, run_of
from host_sim import InputError, simulate
from host_sim.inputs.boards import load_board

SCENARIO = "starter-pcb-charge"


@pytest.mark.slow
def test_a_charge_ends_level_and_full():
    summary = simulate(SCENARIO, settings={"battery.speed_up": 20}).summary
    assert (summary["outcome"], summary["faults"], summary["violations"]) == ("done", [], [])
    assert min(summary["final_soc_pct"]) > 97
    assert summary["spread_pct"] < 1


@pytest.mark.slow
@pytest.mark.skipif(bool(ngspice.missing()), reason="ngspice is not installed")
@pytest.mark.parametrize(("engine", "case"), [("averaged", 0), long("switching", 1)])
def test_the_plant_is_within_3_pct_of_ngspice(engine, case):
    plant_a, spice_a = np.array(plant_and_spice_a(engine, *CASES[case], "starter-pcb")).T
    assert abs(spice_a).min() > 0.3
    assert plant_a == pytest.approx(spice_a, rel=0.03)


@pytest.mark.parametrize("mode", ["charge", "balance", "discharge"])
@pytest.mark.parametrize("gains", [[106, 100], [94, 100], [100, 106], [100, 94]])
def test_one_input_6_pct_wrong_is_named_before_any_current_flows(mode, gains):
    world = {"pack__soc_pct": [30, 40], "sensors__input_gain_pct": gains, "start": mode}
    result = run_of(SCENARIO, 5, **world)
    (fault,) = result.summary["faults"]
    assert fault["name"] == "second-reading"
    assert f"tap {1 + (gains[0] == 100)} reads" in str(fault)
    assert abs(result.cells("a")).max() < 0.01


@pytest.mark.parametrize("tap", [0, 1])
def test_an_input_that_drifts_during_a_charge_is_named(tap):
    with Probed(scenario=SCENARIO).powered() as bench:
        bench.plant.monitor.spoil = lambda n, code: code * 985 // 1000 if n == tap else code
        assert bench.wait_for("fault", limit_s=3)["fault"] == "second-reading"


def test_spikes_and_a_moving_relay_are_no_wrong_reading():
    events = [{"at_s": 1, "fault": "sensor-spikes"}, {"at_s": 15, "stop": True}]
    events.append({"at_s": 16, "start": "discharge"})
    result = run_of(SCENARIO, 30, events=events, pack__resistance_pct=[400, 400])
    assert fault_names(result) == []
    assert result.trace["string_a"][-1] == pytest.approx(-0.33, abs=0.03)


def test_a_silent_second_chip_stops_the_rig():
    with Probed(scenario=SCENARIO).powered() as bench:
        del bench.plant.i2c[0x48]
        assert bench.wait_for("fault", limit_s=1)["fault"] == "sensor-bus"


@pytest.mark.parametrize("cell", [0, 1])
def test_each_cell_has_its_own_thermistor(cell):
    with Probed(scenario=SCENARIO).powered() as bench:
        hot = bench.plant.cells[cell]
        hot.temp_c = hot.ambient_c = 50
        bench.wait(3)
        assert bench.status()["fault"]
        assert bench.is_safe()


def runaway(scenario, soc, duty, detailed=False):
    """With no firmware: the heartbeat goes on, and the link stays at one duty for an hour."""
    plant = make_plant(scenario, detailed, {"battery.speed_up": 20}, pack__soc_pct=soc)
    (upper,), (lower,) = plant.board["pins"]["upper"], plant.board["pins"]["lower"]
    duties = {upper: duty, lower: 1 - duty}
    plant.pwm = SimpleNamespace(duty=duties.get, period_ns=lambda _: 40_000, emit=lambda _: None)
    lowest_v = 5
    for step in range(1, 3600):
        plant.advance(step * 50_000_000)
        lowest_v = min(lowest_v, *plant.meter_v())
    return plant.ratings.peak_v, lowest_v


@pytest.mark.parametrize(("soc", "duty"), [([99, 80], 0.59), ([80, 99], 0.41)])
def test_the_protector_stops_a_link_that_is_driven_into_a_full_cell(soc, duty):
    assert 4.25 < runaway(SCENARIO, soc, duty)[0] < 4.3
    assert runaway("starter-charge", soc, duty)[0] > 4.3  # whose protector cannot


@pytest.mark.parametrize(("soc", "duty"), [([50, 3], 0.7), ([3, 50], 0.3)])
def test_the_protector_stops_a_link_that_is_emptying_a_cell(soc, duty):
    assert 2.4 < runaway(SCENARIO, soc, duty)[1] < 2.5
    assert runaway("starter-charge", soc, duty)[1] < 2.2


@pytest.mark.parametrize(
    ("source", "peak_a"), [({"amps_pct": 500}, 1.5), ({"volts_pct": 140}, 0)], ids=["5 A", "12 V"]
)
def test_the_efuse_bounds_a_source_that_is_set_wrongly(source, peak_a):
    world = {f"source__{key}": value for key, value in source.items()}
    result = run_of(SCENARIO, 2, pack__soc_pct=[10, 10], **world)
    assert result.trace["string_a"].max() == pytest.approx(peak_a, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"second_reading.top_ohm": 24900}, "second_reading.top_ohm: must be at least"),
        ({"charge.current_a": 1.6}, "below the eFuse's limit"),
        ({"efuse.cutoff_v": 8}, "efuse.cutoff_v"),
        ({"current_sensor.address": 0x48}, "is an INA226's too"),
    ],
)
def test_a_board_whose_parts_do_not_go_together_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_board("starter-pcb", changes=changes)


@needs_emulator
@pytest.mark.long
def test_the_emulated_pico_takes_both_readings_and_drives_the_link():
    emulated, averaged = (
        simulate(SCENARIO, engine=engine, seconds=0.3).summary
        for engine in ("emulator", "averaged")
    )
    assert emulated["faults"] == emulated["violations"] == []
    assert emulated["links"][0]["mean_a"] == pytest.approx(averaged["links"][0]["mean_a"], rel=0.05)
