"""evencell cell fit and evencell cell check, and a fitted profile on a board."""

import json
import re
import tomllib

import numpy as np
import pytest

from harness.cells import PYBAMM
from helpers import assert_refused, edited
from host_sim import simulate
from host_sim.inputs.boards import load_profile
from host_sim.paths import BOARDS, PROFILES
from host_sim.plants.cell import Cell

PULSES, LOAD = PYBAMM / "chen2020-pulses.csv", PYBAMM / "chen2020-load.csv"


@pytest.mark.slow
def test_a_fit_has_no_limits_so_it_can_be_checked_but_not_run(evencell, tmp_path):
    status, out, _ = evencell("cell", "fit", PULSES, "--out", "new/m50.toml")
    assert status == 0
    assert "Safety limits" in out
    written = (tmp_path / "new/m50.toml").read_text()
    assert not {"limits", "chemistry", "thermal"} & set(tomllib.loads(written))
    assert "\n# trip_v =\n" in written
    page = (tmp_path / "new/m50.html").read_text()
    assert page.count("<img") == 2
    assert not re.search(r"https?:|<script", page)

    def check(*options):
        return json.loads(evencell("cell", "check", "new/m50.toml", LOAD, "--json", *options)[1])

    plain = check()
    assert 5 < plain["voltage_rms_mv"] < 20
    for options in (("--start-error", -20), ("--current-offset", 1)):
        misled = check(*options)
        assert misled["voltage_rms_mv"] == plain["voltage_rms_mv"]
        assert misled["soc_rms_pct"] > plain["soc_rms_pct"] + 0.5
    assert f"{plain['voltage_rms_mv']:.2f} mV" in evencell("cell", "check", "new/m50.toml", LOAD)[1]

    edited(BOARDS / "npc.toml", tmp_path / "b.toml", '"lead-acid-12v"', '"new/m50.toml"')
    assert_refused(evencell("sim", "npc-charge", "--board", "b.toml"), "m50.toml", "safety limits")


@pytest.mark.long
def test_several_logs_give_a_profile_that_uses_a_logs_temperature(evencell, tmp_path):
    def write(name, temp_c):
        cell, rows = Cell(load_profile("nmc"), 2.6, 100), []
        for time_s in range(0, 36_001, 20):
            amps, cell.temp_c = -2.6 * (-time_s % 1800 >= 1620), temp_c
            cell.step(amps, 20)
            rows.append((time_s, amps, cell.volts, temp_c))
        header = "Time (s),Current (A),Voltage (V),Temperature (C)"
        np.savetxt(tmp_path / name, rows, "%.4f", ",", header=header, comments="")
        return name

    status, out, _ = evencell(
        "cell", "fit", write("a.csv", 25), write("b.csv", 1), "--out", "p.toml"
    )
    assert (status, "Warning" in out) == (0, False)
    assert float(re.search(r"at 0 C +(\S+) times", out)[1]) == pytest.approx(2, rel=0.1)
    assert "\n# capacity_j_per_k =\n" in (tmp_path / "p.toml").read_text()
    assert (tmp_path / "p.html").read_text().count("<img") == 3
    result = json.loads(evencell("cell", "check", "p.toml", write("c.csv", 10), "--json")[1])
    assert result["voltage_rms_mv"] < 5

    out = evencell("cell", "fit", "a.csv", PULSES, "--out", "p.toml")[1]
    assert out.splitlines()[-1].startswith("Warning: a poor fit")
    assert all("Warning: a poor fit" in (tmp_path / n).read_text() for n in ("p.toml", "p.html"))


@pytest.mark.slow
def test_a_fitted_profile_drives_the_plant_and_the_firmware(evencell, tmp_path):
    shipped = load_profile("lead-acid-12v")
    del shipped["curve"]["hysteresis_v"], shipped["thermal"]["activation_k"]
    block, rows = Cell(shipped, 13, 100), []
    for time_s in range(0, 36_001, 20):
        amps = -13 * (-time_s % 1800 >= 1620)
        block.step(amps, 20)
        rows.append((time_s, amps, block.volts + 0.2))  # 14 points above the shipped curve
    np.savetxt(tmp_path / "log.txt", rows, header="Time Current Voltage")
    _, out, _ = evencell("cell", "fit", "log.txt", "--out", "own.toml", "--like", "lead-acid-12v")
    assert "copied from lead-acid-12v" in out
    assert load_profile(tmp_path / "own.toml")["limits"] == shipped["limits"]

    board = edited(BOARDS / "npc.toml", tmp_path / "b.toml", '"lead-acid-12v"', '"own.toml"')
    result = simulate("npc-charge", board=board, soc=[40, 55], seconds=60)
    rested_v = [Cell(shipped, 13, soc_pct).volts + 0.2 for soc_pct in (40, 55)]
    assert result.cells("v")[:, 0] == pytest.approx(rested_v, abs=0.005)
    assert result.cells("soc_est")[:, -1] == pytest.approx(result.cells("soc")[:, -1], abs=1)
    assert result.cells("a")[:, -1].mean() > 3


@pytest.mark.slow
@pytest.mark.long
def test_a_simulated_trace_gives_back_its_cell_though_a_scenario_adds_charge(evencell, tmp_path):
    smaller = ("--capacity-pct", "80,100", "--resistance-pct", "125,100")
    evencell("sim", "npc-charge", "--seconds", 900, *smaller, "--out", "run")
    trace = ("run/trace.csv", "--cell", 1)
    assert evencell("cell", "fit", *trace, "--out", "own.toml")[0] == 0
    profile = tomllib.loads((tmp_path / "own.toml").read_text())
    assert profile["capacity_ah"] == pytest.approx(0.8 * 13, rel=0.005)
    assert np.median(profile["curve"]["r0_ohm"]) == pytest.approx(0.055 / 0.8, rel=0.05)
    result = evencell("cell", "check", "lead-acid-12v", *trace, "--capacity-ah", 10.4, "--json")
    assert json.loads(result[1])["voltage_rms_mv"] < 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fit none.csv --out p.toml", ["none.csv", "No such file"]),
        ("fit LOG --out p.html", ["--out", ".toml"]),
        ("fit LOG --out p.toml --like nmx", ["nmc?"]),
        ("fit LOG --out p.toml --like lifepo4", ["--like lifepo4", "not safe"]),
        ("fit LOG --out p.toml --soc-range 80,20", ["--soc-range"]),
        ("fit LOG --out p.toml --columns 1,2", ["--columns", "three"]),
        ("fit LOG --out p.toml --columns 1,2,4", ["--columns", "1 to 3"]),
        ("fit LOG --out p.toml --positive charge", ["--positive"]),
        ("check nmc LOG --start-error nan", ["--start-error"]),
        ("check nmc LOG --units min,,", ["Ah", "--units"]),
    ],
)
def test_a_bad_argument_gets_one_line_and_writes_nothing(evencell, tmp_path, arguments, words):
    arguments = [PULSES if word == "LOG" else word for word in arguments.split()]
    assert_refused(evencell("cell", *arguments), *words)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("source", "words"), [(PULSES, "no cell profile"), (PROFILES / "nmc.toml", "--like kept")]
)
def test_a_fit_overwrites_neither_a_log_nor_limits(evencell, tmp_path, source, words):
    (tmp_path / "kept").write_bytes(source.read_bytes())
    assert_refused(evencell("cell", "fit", PULSES, "--out", "kept"), words)
    assert (tmp_path / "kept").read_bytes() == source.read_bytes()
