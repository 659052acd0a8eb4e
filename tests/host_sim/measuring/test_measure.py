"""The pulse test, on simulated rigs whose cells live ten times as fast or more."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import Probed, assert_refused
from host_sim import Bench, InputError
from host_sim.inputs.boards import load_profile
from host_sim.logs.log import Log, read_log
from host_sim.measuring.cells import series_ohms
from host_sim.measuring.cli import measure_on
from rehearsal import eventually, in_background, rehearsing

NEARLY_FULL = {"soc": [96] * 4, "settings": {"battery.speed_up": 100}}


@pytest.mark.slow
def test_it_finds_each_capacity_within_3_percent_and_each_resistance_within_15(tmp_path, capsys):
    capacity_pct, resistance_pct = np.array([80, 105, 92, 100]), np.array([130, 80, 100, 190])
    world = {"capacity_pct": capacity_pct, "resistance_pct": resistance_pct, "balance": False}
    with Probed(
        "averaged", "ladder-nmc-charge", {"battery.speed_up": 10}, soc=[94, 97, 95, 96], **world
    ) as bench:
        settings = bench.command("get")["values"]
        found = measure_on(bench, tmp_path, None, rest_s=40)
        assert bench.command("get")["values"] == settings
        assert (bench.truth()["violations"], bench.is_safe()) == ([], True)
        drawn = 1 - bench.plant.cells[1].soc
    profiles = [load_profile(tmp_path / f"cell{k}.toml") for k in (1, 2, 3, 4)]
    true_ah = 2.6 / 10 * capacity_pct / 100
    assert [cell.capacity_ah for cell in found] == pytest.approx(true_ah, rel=0.03)
    assert [profile["capacity_ah"] for profile in profiles] == pytest.approx(true_ah, rel=0.03)
    assert [cell.ohms for cell in found] == pytest.approx(0.055 * resistance_pct / 100, rel=0.15)

    log = read_log(tmp_path / "cell2.csv")
    assert np.ptp(log.charge_ah) == pytest.approx(drawn * true_ah[1], rel=0.03)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [row[0] for row in page.split("<tr><td>")[1:]] == ["1", "3", "4", "2"]
    assert "The resistance is high in cell 4." in page


def test_a_resistance_leaves_out_the_sag_the_cold_and_a_spoiled_step():
    time_s = np.arange(0, 200, 0.2)
    on = (np.arange(len(time_s)) - 1) // 50 % 2 == 1  # 10 s of load in every 20
    on[0] = False
    amps, pair_v, volts = -2.0 * on, 0.0, []
    for a in amps:
        pair_v += (0.03 * a - pair_v) * (1 - np.exp(-0.2 / 30))
        volts.append(3.7 + 0.04 * np.exp(2260 * (1 / 278.15 - 1 / 298.15)) * a + pair_v)
    volts[250] += 0.5
    log = Log(Path(), time_s, amps, np.round(volts, 3), temp_c=np.full(len(amps), 5.0))
    assert series_ohms(log, [*range(50, 1000, 50)], 2260) == pytest.approx(0.04, rel=0.01)
    assert series_ohms(log, [], 2260) is None


@pytest.mark.slow
def test_without_the_board_file_the_firmwares_estimates_stand_in(tmp_path):
    settings = {"battery.speed_up": 100, "name": "<b>mine"}
    with Bench("ladder-nmc-charge", soc=[96] * 4, settings=settings) as bench:
        found = measure_on(bench, tmp_path, None, rest_s=5)
    assert [cell.capacity_ah for cell in found] == pytest.approx(
        [0.026, 0.0247, 0.0273, 0.026], rel=0.1
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("--board FILE" in page, "<b>" in page) == (True, False)


@pytest.mark.long
def test_it_repeats_its_cycle_and_leaves_worn_cells_at_the_storage_charge(tmp_path):
    with Bench("ladder-nmc-charge", capacity_pct=[70, 75, 80, 75], **NEARLY_FULL) as bench:
        measure_on(bench, tmp_path, None, rest_s=5, cycles=2, storage_pct=40)
        truth = bench.truth()
    assert (truth["powered"], truth["violations"]) == (False, [])
    assert np.mean(truth["soc_pct"]) == pytest.approx(40, abs=5)
    logs = [read_log(tmp_path / name) for name in ("cycle1/cell1.csv", "cell1.csv")]
    first_ah, second_ah = (log.charge_ah.max() - log.charge_ah[-1] for log in logs)
    assert second_ah == pytest.approx(first_ah, rel=0.03)
    assert logs[1].time_s[0] == 0
    assert "Capacity in each cycle" in (tmp_path / "report.html").read_text("utf-8")


def test_a_fault_ends_it_with_its_cause_and_keeps_the_logs(tmp_path):
    with Probed(scenario="ladder-nmc-charge", faults=["open-wire@20"], balance=False) as bench:
        with pytest.raises(InputError, match="fault open-wire"):
            measure_on(bench, tmp_path, None, rest_s=5)
        assert bench.is_safe()
        assert bench.command("get")["values"]["balance"] is False
    assert len((tmp_path / "cell4.csv").read_text().splitlines()) > 20


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a Ctrl-C to one process")
def test_ctrl_c_turns_the_power_off_puts_the_settings_back_and_keeps_the_logs(evencell, tmp_path):
    log = tmp_path / "out" / "log.csv"
    with rehearsing() as pico:
        evencell("set", "balance", "false", "--device", pico.device)
        command = [Path(sys.executable).with_name("evencell"), "measure", "--out", log.parent]
        with subprocess.Popen(
            [*command, "--device", pico.device],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            eventually(lambda: log.exists() and log.read_text().count("bulk") > 10)
            assert evencell("get", "balance", "--device", pico.device)[1] == "true\n"
            process.send_signal(signal.SIGINT)
        assert (process.returncode, pico.plant.is_powered()) == (130, False)
        assert evencell("get", "balance", "--device", pico.device)[1] == "false\n"
    assert len((log.parent / "cell1.csv").read_text().splitlines()) > 5


def test_a_stop_from_elsewhere_during_a_rest_is_not_undone(tmp_path):
    def measure(_):
        with (
            Bench(device=pico.device, leave_running=True, share=True) as bench,
            pytest.raises(InputError, match="stopped by somebody else"),
        ):
            measure_on(bench, tmp_path, None, rest_s=1e5)

    log = tmp_path / "log.csv"
    with rehearsing(speed=50, **NEARLY_FULL) as pico, in_background(measure) as measuring:
        eventually(lambda: log.exists() and log.read_text().count("done") > 20)
        with Bench(device=pico.device):
            pass  # which stops the rig
        measuring.result()
    assert "discharge" not in log.read_text()


def test_a_rig_that_cannot_be_measured_is_refused_and_left_as_it_is(evencell, tmp_path):
    def measure(*flags):
        return evencell("measure", "--device", pico.device, *flags)

    with rehearsing("npc-charge") as pico:
        assert_refused(measure("--out", "new"), "has no load")
    (tmp_path / "notes.txt").touch()
    with rehearsing() as pico:
        assert_refused(measure("--out", "."), "not empty")
        assert_refused(measure("--out", "notes.txt"), "name a new folder")
        assert_refused(measure("--out", "new", "--board", "ladder"), "other cells")
        assert_refused(measure("--out", "new", "--rest", "nan"), "--rest")
        assert_refused(measure("--out", "new", "--storage", "3.8"), "--storage", "%")
        evencell("start", "--device", pico.device)
        assert_refused(measure("--out", "new"), "evencell stop")
        eventually(pico.plant.is_powered)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
