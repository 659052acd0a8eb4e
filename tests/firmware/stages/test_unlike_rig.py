"""The firmware on a rig that differs from its board file."""

import pytest

from helpers import CASES, EACH_STAGE, Probed, fault_names, long, mean_amps, run_of
from host_sim import simulate

QUICK = {"battery.speed_up": 10, "charge.time_limit_h": 1, "charge.absorption_limit_h": 0.3}


def ended(result):
    """The lowest charge, and the cause."""
    summary = result.summary
    assert (summary["outcome"], summary["faults"], summary["violations"]) == ("done", [], [])
    return min(summary["final_soc_pct"]), summary["states"][-1]["cause"]


@pytest.mark.slow
@pytest.mark.parametrize("pct", [[100, 100, 400, 100], [500, 100, 70, 500]], ids=str)
def test_ac_direct_tapers_on_each_cells_own_resistance(pct):
    result = simulate("ac-direct-charge", soc=[80] * 4, resistance_pct=pct)
    assert ended(result)[0] > 98
    assert result.summary["peak_cell_v"] < 4.23


def test_ac_direct_fills_an_aged_pack():
    result = simulate(CASES / "aged-ac-4x.toml", settings={"battery.speed_up": 100})
    assert ended(result)[0] > 98
    assert result.summary["peak_cell_v"] < 4.21


@pytest.mark.parametrize("scenario", EACH_STAGE)
@pytest.mark.parametrize(("gain", "fault"), [(0.97, "over"), (1.03, "under")])
def test_no_calibration_moves_a_voltage_trip_outwards(scenario, gain, fault):
    with Probed(scenario=scenario) as bench:
        bench.wait(2)
        for name in bench.ask("channels")["channels"]:
            if name.startswith(("cell", "input")):
                bench.command(f"set cal.{name}.gain {gain}")
        limits = bench.board["profile"]["limits"]
        for member in bench.plant.cells[1].members:
            member.lift_to(limits["trip_v"] * 1.01 if gain < 1 else limits["min_v"] * 0.99)
        bench.plant.refresh()
        bench.wait(1)
        bench.ask("start")
        status = bench.wait_for("fault", limit_s=5)
    assert status["fault"] == f"cell-{fault}-voltage"
    assert "without its calibration" in status["cause"]


def test_no_calibration_moves_a_current_trip_outwards():
    with Probed(scenario="ladder-charge", soc=[30] * 5) as bench:
        bench.command("set cal.current.gain 0.9")
        supply = bench.powered().plant.supply
        supply.full_scale_a, supply.rated_w = 1.05 * bench.board["charge"]["cell_limit_a"], 100
        assert bench.wait_for("fault", limit_s=2)["fault"] == "cell-over-current"


def test_a_start_needs_a_margin_to_the_temperature_trip():
    summary = simulate(CASES / "cold0.toml", seconds=5).summary
    assert [state["state"] for state in summary["states"]] == ["checks", "fault"]
    assert summary["faults"][0]["detail"].endswith("reads 0.0 C, and a start needs 1 to 44 C")


@pytest.mark.parametrize(("celsius", "share"), [(2, 0.4), (10, 1), (40, 1), (43, 0.55)])
def test_the_current_is_derated_near_the_ends_of_the_window(celsius, share):
    def amps(celsius):
        world = {"pack__soc_pct": [20] * 4, "pack__temperature_c": celsius}
        return mean_amps(run_of("ac-direct-full-size", 4, **world), 2)[0]

    assert amps(celsius) == pytest.approx(share * amps(25), rel=0.07)


def test_the_ladders_links_leave_room_for_the_load():
    result = simulate("ladder-discharge", soc=[50, 60, 50, 55, 50], seconds=30)
    assert fault_names(result) == []
    assert -2.5 < result.cells("a").min() < -2


def test_the_ladder_measures_its_cells_when_a_discharge_turns_into_a_charge():
    with Probed(scenario="ladder-charge", soc=[50] * 5) as bench:
        pack = bench.firmware_pack()
        bench.powered("discharge").wait(20)
        bench.powered("charge").wait(2)
        assert pack.ohms == pytest.approx([cell.ohms for cell in bench.plant.cells], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("volts_pct", "least_pct", "words"),
    [(99, 95, "too low"), (100.4, 95, "the cells reached"), (98, 90, "give the pack 16.80 V")],
)
def test_a_ladders_charge_ends_on_what_it_measures(volts_pct, least_pct, words):
    world = {"source__volts_pct": volts_pct, "pack__soc_pct": [85] * 4, "pack__temperature_c": 25}
    lowest_pct, cause = ended(run_of(CASES / "cold0.toml", settings=QUICK, **world))
    assert lowest_pct >= least_pct
    assert words in cause


@pytest.mark.parametrize("case", ["gain-low-03", "supply-high-05"])
def test_a_small_error_of_the_supply_or_the_monitor_still_fills_a_ladder(case):
    assert ended(simulate(CASES / f"{case}.toml", settings=QUICK))[0] >= 95


def test_a_supply_that_reads_too_high_is_named_with_its_setting():
    _, cause = ended(simulate(CASES / "gain-high.toml", settings=QUICK))
    assert cause.endswith("too high; set the supply to give the pack 16.80 V")


@pytest.mark.slow
def test_one_cell_that_runs_ahead_does_not_wear_the_relay_out():
    summary = simulate(CASES / "runner.toml", seconds=700, settings=QUICK).summary
    assert summary["faults"] == summary["violations"] == []
    assert 0 < summary["relay_breaks"] <= 10


@pytest.mark.slow
def test_a_storage_charge_first_brings_the_cells_level():
    result = simulate(CASES / "storage.toml", settings=QUICK)
    ended(result)
    assert result.summary["spread_pct"] <= 1
    assert result.cells("soc_est")[:, -1] == pytest.approx(result.cells("soc")[:, -1], abs=2)


def test_the_protector_ends_the_current_of_a_welded_relay():
    summary = run_of(CASES / "weld.toml", settings={"battery.speed_up": 100}, limit_s=60).summary
    assert summary["violations"] == []
    assert 4.375 < summary["peak_cell_v"] < 4.38
    assert summary["sim_seconds"] < 60


@pytest.mark.parametrize("pct", [30, 60, 75, 85, 92])
@pytest.mark.parametrize("mode", ["charge", "balance"])
def test_an_old_cell_on_the_ladder_is_allowed_for_until_it_is_measured(pct, mode):
    world = {"pack__soc_pct": [pct, pct - 12, pct, pct], "source__volts_pct": 101}
    world |= {"pack__resistance_pct": [70, 500, 70, 70], "source__amps_pct": 110}
    summary = run_of("ladder-nmc-charge", 12, start=mode, **world).summary
    assert summary["violations"] == summary["faults"] == []


def test_the_ladders_links_measure_a_nearly_full_cell_before_the_relay_closes():
    world = {"soc": [88] * 4, "resistance_pct": [100, 480, 200, 70]}
    with Probed(scenario="ladder-nmc-charge", **world) as bench:
        pack = bench.firmware_pack()
        bench.powered().wait(2)
        assert pack.ohms[1:3] == pytest.approx([c.ohms for c in bench.plant.cells[1:3]], rel=0.25)
        assert bench.truth()["violations"] == []


def test_a_ladder_rests_its_source_before_a_warm_cell_trips():
    world = {"pack__temperature_c": 42, "pack__resistance_pct": [500] * 4}
    result = run_of("ladder-nmc-charge", 60, settings=QUICK, **world)
    assert result.summary["faults"] == []
    assert result.summary["relay_breaks"] >= 1


def test_the_links_charge_no_cell_in_a_frost():
    world = {"pack__temperature_c": -5, "pack__soc_pct": [30, 60, 60, 60, 60]}
    result = run_of("ladder-discharge", 10, **world)
    assert result.summary["faults"] == []
    assert result.cells("a")[:, 2:].max() < -0.5


@pytest.mark.slow
@pytest.mark.parametrize(("soc", "low"), [([90, 30], 2), long([40, 100], 1)], ids=str)
def test_the_npc_recovers_any_imbalance(soc, low):
    settings = {"battery.speed_up": 12, "charge.time_limit_h": 1}
    result = run_of("npc-charge", settings=settings, pack__soc_pct=soc, events=[], settle_s=0)
    assert ended(result)[0] >= 97
    assert result.summary["degraded"][0]["detail"].startswith(f"block {low} is fed alone")


@pytest.mark.long
def test_the_npcs_notch_gives_the_full_block_next_to_nothing_on_both_engines():
    def amps(engine):
        # With a fuller block than this, the current would take a minute to rise.
        with Probed(engine, soc=[30, 80]) as bench:
            bench.wait(0.2)
            notch = bench.engine._firmware.module("evencell.stages.npc.notch").Notch
            notch.step = lambda self, *_: setattr(self, "cut_rad", 0.75)
            bench.powered().wait(1.4)
            assert bench.truth()["violations"] == []
            return bench.truth()["a"]

    low_a, high_a = amps("switching")
    assert high_a < 0.08 * low_a
    assert amps("averaged") == pytest.approx([low_a, high_a], rel=0.1, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("pct", [[170, 450], [170, 500]], ids=str)
def test_an_old_block_stays_under_its_rating_at_the_lines_crest(pct):
    world = {"pack__soc_pct": [98.3, 95.5], "pack__resistance_pct": pct}
    summary = run_of("npc-charge", 0.3, "switching", **world).summary
    assert summary["violations"] == []
    assert summary["peak_cell_v"] < 14.95


def test_the_npc_takes_only_what_a_weak_transformer_can_give():
    """At the full current this line sags to 13 V, which is under half of a nearly full string."""
    world = {"line__volts_rms": 13.3, "line__source_ohm": 0.5, "pack__soc_pct": [88, 88]}
    result = run_of("npc-charge", 90, settings={"battery.speed_up": 10}, **world)
    assert fault_names(result) == []
    assert min(mean_amps(result, 80)) > 1.5


def test_a_shunt_loop_is_stable_at_five_times_the_resistance():
    world = {"board": "shunt-nmc", "soc": [90, 60, 60], "resistance_pct": [500, 100, 500]}
    result = simulate("shunt-ideal", seconds=30, **world)
    assert result.summary["faults"] == []
    assert result.summary["peak_cell_v"] == pytest.approx(4.2, abs=0.005)


@pytest.mark.slow
def test_a_shunt_rig_that_is_started_again_waits_for_its_supplys_capacitor():
    with Probed(scenario="shunt-ideal", board="shunt-nmc", soc=[50] * 3).powered() as bench:
        bench.stop()
        bench.wait(1)
        assert bench.plant.supply.output_v > sum(bench.plant.bus.volts) + 3
        bench.start()
        assert bench.plant.supply.output_v < sum(bench.plant.bus.volts) + 1


def test_lifepo4_that_is_just_off_a_charger_trips_no_plausibility_check():
    world = {"pack__profile": "a123-lifepo4", "pack__previous_a": 0.5, "pack__soc_pct": [70] * 4}
    result = run_of("ladder-lifepo4-charge", 150, settings=QUICK, pack__temperature_c=5, **world)
    assert fault_names(result) == []
    assert min(result.summary["final_soc_pct"]) > 80


def test_a_sound_cell_of_another_make_trips_no_plausibility_check():
    result = run_of("ac-direct-charge", pack__profile="lg-m50", pack__soc_pct=[5, 10, 15, 10])
    assert ended(result)[0] >= 95


@pytest.mark.slow
@pytest.mark.parametrize("board", ["ladder-nmc", "ladder-lifepo4"])
def test_the_ladders_to_build_end_full_and_level(board):
    result = simulate(f"{board}-charge", settings=QUICK)
    assert ended(result)[0] >= 95
    assert result.summary["spread_pct"] <= 2


def test_the_links_do_not_heat_an_old_cell_to_its_trip_on_a_hot_day():
    world = {"pack__temperature_c": 39.5, "pack__soc_pct": [63, 67, 72, 78], "start": "discharge"}
    world |= {"pack__resistance_pct": [75, 210, 260, 380]}
    summary = run_of("ladder-nmc-charge", 130, settings={"battery.speed_up": 10}, **world).summary
    assert summary["faults"] == []
    assert summary["spread_pct"] < 10


@pytest.mark.slow
def test_worn_cells_on_a_supply_that_is_1_percent_low_are_given_longer():
    world = {"pack__soc_pct": [90, 90], "pack__resistance_pct": [200, 140], "source__volts_pct": 99}
    result = run_of("starter-charge", settings={"battery.speed_up": 20}, **world)
    assert ended(result)[0] >= 95


@pytest.mark.parametrize(("speed_up", "seconds"), [(1, 600), (10, 120)])
def test_cells_that_only_the_links_keep_under_their_trip_are_not_let_go(speed_up, seconds):
    """Cold, old and nearly empty, two of them rise by 0.7 V on the source's current."""
    world = {"pack__profile": "panasonic-18650pf", "pack__temperature_c": 8.6}
    world |= {"pack__soc_pct": [8.5, 10, 23, 15], "pack__resistance_pct": [300, 350, 75, 270]}
    settings = {"battery.speed_up": speed_up}
    result = run_of("ladder-nmc-charge", seconds, settings=settings, source__amps_pct=106, **world)
    assert result.summary["faults"] == result.summary["violations"] == []
    assert min(result.summary["final_soc_pct"]) > 9.5


def test_a_cold_and_nearly_empty_cell_that_polarises_at_once_trips_nothing():
    world = {"pack__profile": "panasonic-18650pf", "pack__temperature_c": 6}
    world |= {"pack__soc_pct": [18, 16, 12, 7], "pack__resistance_pct": [120, 100, 210, 250]}
    summary = run_of("ladder-nmc-charge", 20, settings=QUICK, **world).summary
    assert summary["faults"] == summary["violations"] == []
    assert summary["final_soc_pct"][3] > 8
