"""A rig with nobody there: waiting out causes that pass, charging again, precharge and service."""

import numpy as np
import pytest

from helpers import CASES, Probed, fault_names, run_of
from host_sim import InputError
from host_sim.inputs.scenario import Event
from host_sim.inputs.setup import load_setup
from host_sim.run.run import Run

# A nearly full pack of each stage, and how much faster its cells live.
RIGS = {
    "npc": ("npc-charge", None, [96, 97], 10),
    "ac-direct": ("ac-direct-full-size", None, [94] * 4, 30),
    "ladder": ("ladder-nmc-charge", None, [90] * 4, 10),
    "shunt": ("shunt-ideal", "shunt-nmc", [94] * 3, 20),
}


def states(result):
    return [state["state"] for state in result.summary["states"]]


def with_a_loss(rig, lost_s, resume, at_s=3):
    """The source is gone for this long. Over 10 s, that is in the cells' own time."""
    scenario, board, soc, speed_up = RIGS[rig]
    lost_s /= speed_up if lost_s > 10 else 1
    settings = {"resume": resume, "battery.speed_up": speed_up}
    setup = load_setup(scenario, board, {"pack.soc_pct": soc, "settle_s": 0}, settings)
    setup.events[:] = [
        Event(at_s=at_s, fault="source-loss"),
        Event(at_s=at_s + lost_s, mend="source-loss"),
    ]
    with Run(setup, "averaged", None) as run:
        return run.finish()


@pytest.mark.slow
@pytest.mark.parametrize("lost_s", [0.1, 10, 3600])
@pytest.mark.parametrize("rig", RIGS)
def test_a_lost_source_is_waited_out(rig, lost_s):
    result = with_a_loss(rig, lost_s, resume=True)
    summary = result.summary
    assert (summary["outcome"], summary["faults"], summary["violations"]) == ("done", [], [])
    assert min(summary["final_soc_pct"]) > 98
    waits = [state["cause"] for state in summary["states"] if state["state"] == "waiting"]
    assert lost_s < 1 or waits[0].startswith(
        "no-source" if rig in ("ladder", "shunt") else "line-low"
    )


@pytest.mark.parametrize(
    ("rig", "name"), [("npc", "line-low"), ("ac-direct", "line-low"), ("ladder", "no-current")]
)
def test_without_resume_a_lost_source_latches(rig, name):
    result = with_a_loss(rig, 10, resume=False)
    assert (result.summary["outcome"], fault_names(result)) == ("fault", [name])


@pytest.mark.slow
def test_a_source_that_is_lost_in_the_taper_does_not_pass_for_its_end():
    result = with_a_loss("ladder", 600, resume=True, at_s=100)
    assert np.interp(95, result.trace["time_s"], result.trace["string_a"]) < 0.5
    assert "waiting" in states(result)
    assert min(result.summary["final_soc_pct"]) > 98


def cool_to(bench, celsius):
    bench.plant.set_air(celsius)
    for cell in bench.plant.cells:
        cell.temp_c = celsius


def test_a_cold_pack_waits_until_it_has_been_well_inside_its_window_for_a_while():
    with Probed(scenario="ladder-nmc-charge", settings={"resume": True}).powered() as bench:
        cool_to(bench, -2)
        status = bench.wait_for("waiting", limit_s=2)
        assert (status["fault"], status["cause"][:12]) == ("", "temperature:")
        assert bench.is_safe()
        cool_to(bench, 1.5)
        assert bench.wait(30) == []
        cool_to(bench, 2.5)
        assert bench.wait(9) == []
        assert [record["state"] for record in bench.wait(3)] == ["checks", "soft-start", "bulk"]


@pytest.mark.parametrize("fault", ["over-voltage", "fault-blip", "bus-dead", "thermistor-open"])
def test_a_cause_that_means_damage_latches_and_outlasts_a_reset(fault):
    with Probed(scenario="ladder-nmc-charge", settings={"resume": True}).powered() as bench:
        bench.inject(fault)
        bench.wait_for("fault", limit_s=3)
        bench.reboot()
        bench.wait(15)
        assert bench.status()["state"] == "fault"


@pytest.mark.parametrize("mode", ["charge", "balance", "service"])
def test_a_reset_neither_ends_a_run_nor_undoes_a_stop(mode):
    settings = {"resume": True, "autostart": True}
    with Probed(scenario="ladder-nmc-charge", settings=settings) as bench:
        bench.wait(1)
        bench.ask(f"start {mode}")
        bench.reboot()
        bench.wait_for("bulk" if mode == "charge" else mode, limit_s=12)
        bench.stop()
        bench.reboot()
        bench.wait(15)
        assert bench.status()["state"] == "idle"


@pytest.mark.parametrize("rig", RIGS)
def test_every_stage_resumes_after_a_reset(rig):
    scenario, board, _, _ = RIGS[rig]
    with Probed(scenario=scenario, board=board, settings={"resume": True}).powered() as bench:
        bench.reboot()
        assert bench.wait_for("bulk", limit_s=20)["fault"] == ""


@pytest.mark.parametrize(("celsius", "resistance_pct"), [(-8, [196, 90]), (20, [345, 203])])
def test_full_lead_acid_blocks_with_a_standing_load_return_to_a_steady_float(
    celsius, resistance_pct
):
    result = run_of(
        "npc-charge",
        90,
        settings={"resume": True, "battery.speed_up": 10},
        pack={"soc_pct": [100, 100], "temperature_c": celsius, "resistance_pct": resistance_pct},
        load__amps=0.08,
    )
    assert (states(result)[-1], fault_names(result)) == ("float", [])
    assert result.cells("v").max() < 14.65  # trip_v is 14.7
    assert np.ptp(result.cells("v")[:, result.trace["time_s"] > 80], axis=1).max() < 0.05


def test_an_intent_that_cannot_be_read_counts_as_a_stop():
    settings, files = {"resume": True, "autostart": True}, {"intent.json": b'{"wi'}
    with Probed(scenario="ladder-nmc-charge", settings=settings, files=files) as bench:
        bench.wait(15)
        assert bench.status()["state"] == "idle"


def test_settings_wait_for_a_stop_while_the_rig_waits():
    with Probed(settings={"resume": True}).powered() as bench:
        bench.inject("line-loss")
        bench.wait_for("waiting", limit_s=1)
        with pytest.raises(InputError, match="stop first"):
            bench.set("charge.current_a", 1)


@pytest.mark.slow
@pytest.mark.parametrize("rig", ["ladder", "ac-direct"])
@pytest.mark.parametrize("stopped", [False, True])
def test_a_full_pack_is_charged_again_when_it_has_fallen(rig, stopped):
    scenario, _, _, speed_up = RIGS[rig]
    settings = {"charge.restart_below_pct": 90, "battery.speed_up": speed_up}
    with Probed(scenario=scenario, settings=settings, soc=[98] * 4).powered() as bench:
        bench.wait_for("done", limit_s=600)
        if stopped:
            bench.stop()
        bench.plant.set_load(0.26)  # which no sensor sees
        while min(bench.truth()["soc_pct"]) > 85 and not bench.truth()["powered"]:
            bench.wait(2)
        assert bench.truth()["powered"] != stopped
        assert min(bench.truth()["soc_pct"]) < 94  # the load's drop is worth 4 points


@pytest.mark.parametrize(
    ("scenario", "board", "rested_v"),
    [
        (CASES / "deep.toml", None, [3.3, 2.3, 3.3, 3.3]),
        (CASES / "deep.toml", "ac-direct", [3.3, 2.3, 3.3, 3.3]),
        (CASES / "deep.toml", "shunt-nmc", [3.3, 2.3, 3.3]),
        (CASES / "deep.toml", "npc", [11.6, 9.8]),
    ],
    ids=["ladder", "ac-direct", "shunt", "npc"],
)
def test_a_flat_cell_is_recovered_with_a_small_current(scenario, board, rested_v):
    small_a = 0.6 if board == "npc" else 0.13
    settings = {"charge.precharge_a": small_a, "battery.speed_up": 30}
    result = run_of(scenario, 110, settings=settings, board=board, pack__rested_v=rested_v)
    assert (states(result)[:4], fault_names(result)) == (
        ["checks", "precharge", "soft-start", "bulk"],
        [],
    )
    early = result.trace["time_s"] < result.summary["states"][2]["time_s"]
    assert 0.3 * small_a < np.median(result.cells("a")[1, early])
    assert result.cells("a")[1, early].max() < 1.25 * small_a


@pytest.mark.parametrize("board", [None, "ac-direct"])
@pytest.mark.parametrize("name", ["precharge-failed"])
def test_a_shorted_cell_latches_while_precharge_gives_2_pct_of_a_charge(board, name):
    settings = {"charge.precharge_a": 0.13, "battery.speed_up": 30}
    with Probed(scenario=CASES / "deep.toml", board=board, settings=settings) as bench:
        bench.start()
        for _ in range(round(24 * 60 / 30) + 1):
            bench.plant.cells[1].soc = -0.025
            bench.wait(1)
        assert bench.status()["fault"] == name


@pytest.mark.parametrize("rested_v", [[3.3, 1.9, 3.3, 3.3], [2.4] * 4], ids=str)
def test_a_ladder_precharges_no_cell_that_is_far_too_low_or_has_no_donor(rested_v):
    settings = {"charge.precharge_a": 0.13}
    result = run_of(CASES / "deep.toml", 3, settings=settings, pack__rested_v=rested_v)
    assert fault_names(result) == ["cell-under-voltage"]
