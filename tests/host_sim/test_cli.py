"""The command line, its files and its errors."""

import hashlib
import json
import re

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

from helpers import assert_refused, edited
from host_sim import InputError
from host_sim.engines.emulator import image
from host_sim.paths import BOARDS, PROFILES, SCENARIOS
from host_sim.run.demo import run_all


@pytest.mark.slow
def test_a_start_that_a_latched_fault_refuses_is_no_crash(evencell):
    status, out, _ = evencell("sim", "shunt-open-cell", "--fault", "fault-pin@1.9", "--seconds", 4)
    assert (status, out.split()[0]) == (0, "Fault")


@pytest.mark.slow
def test_the_demo_prints_its_figures_and_links_each_report(tmp_path, capsys):
    assert run_all(tmp_path, ["ac-direct-charge"])
    assert "Spread in charge" in capsys.readouterr().out
    assert 'href="ac-direct-charge/report.html"' in (tmp_path / "index.html").read_text()
    assert (tmp_path / "ac-direct-charge/report.html").is_file()


@pytest.mark.slow
def test_a_switching_run_writes_every_file(evencell, tmp_path):
    status, out, _ = evencell("sim", "npc-charge", "--engine", "switching", "--seconds", 0.35)
    folder = tmp_path / "out" / "npc-charge"
    assert status == 0
    assert "Power factor" in out
    assert out.endswith("out/npc-charge/report.html\n")

    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["outcome"], summary["sim_seconds"]) == ("stopped", 0.35)
    trace = np.genfromtxt(folder / "trace.csv", delimiter=",", names=True)
    cells = [f"cell{k}_{name}" for k in (1, 2) for name in ("v", "a", "soc", "soc_est")]
    assert trace.dtype.names[:-4] == ("time_s", "string_a", *cells, "loss_w", "heat_sink_c")
    assert trace["time_s"][[0, -1]].tolist() == [0, 0.35]
    charge_as = np.diff(trace["time_s"]) @ trace["cell2_a"][1:]
    assert np.ptp(trace["cell2_soc"]) == pytest.approx(charge_as / (13 * 36), rel=0.01)
    wave = np.genfromtxt(folder / "waveform.csv", delimiter=",", names=True)
    assert np.diff(wave["time_s"]) == pytest.approx(4e-6)
    assert np.sqrt(np.mean(wave["line_v"] ** 2)) == pytest.approx(14, rel=0.001)

    with (folder / "gates.vcd").open("rb") as file:
        tokens = list(tokenize(file))
    wires = [token.var.reference for token in tokens if token.kind is TokenKind.VAR]
    assert wires == [f"S{n}" for n in range(1, 9)]
    assert sum(token.kind is TokenKind.CHANGE_SCALAR for token in tokens) > 10_000
    report = (folder / "report.html").read_text()
    assert report.count("<img") == 5
    assert not re.search(r"https?:|<script", report)

    evencell("sim", "npc-charge", "--seconds", 1)
    assert sorted(path.name for path in folder.iterdir()) == [
        "report.html",
        "summary.json",
        "trace.csv",
    ]


@pytest.mark.slow
def test_a_whole_charge_gets_a_close_up_and_users_text_stays_text(evencell, tmp_path):
    source = SCENARIOS / "npc-charge.toml"
    edited(source, tmp_path / "mine.toml", "The NPC", "<script>The NPC")
    status, out, _ = evencell("sim", "mine.toml", "--soc", "100,100", "--out", "o")
    report = (tmp_path / "o" / "report.html").read_text()
    assert status == 0
    assert out.startswith("Done")
    assert "Power factor (close-up)" in out
    assert "&lt;script&gt;The NPC" in report
    assert (tmp_path / "o" / "closeup" / "gates.vcd").exists()


def test_a_report_leads_with_its_verdict_and_plot_and_names_a_claims_condition(evencell, tmp_path):
    evencell("sim", "starter-charge", "--seconds", 30, "--out", "o")
    page = (tmp_path / "o" / "report.html").read_text()
    places = [
        page.index(part) for part in ("no violation", "<img", "<table", "paper&#x27;s claims")
    ]
    assert places == sorted(places)
    assert "<td>only below about 0.1 A in a choke" in page
    assert "<td>no," not in page


def test_a_violation_gives_status_1(evencell):
    status, out, _ = evencell("sim", "npc-charge", "--seconds", 2, "--fault", "switch-stuck@1")
    assert status == 1
    assert "Violation shorted-cell" in out


@pytest.mark.slow
def test_a_start_that_the_firmware_refuses_still_gets_its_files(evencell, tmp_path):
    text = "version = 1\nboard = 'ladder-nmc'\n[pack]\nsoc_pct = [50, 50, 50, 50]\n"
    (tmp_path / "hot.toml").write_text(f"{text}temperature_c = 55\n")
    _, out, _ = evencell("sim", "hot.toml")
    assert "Fault temperature" in out
    assert json.loads((tmp_path / "out/hot/summary.json").read_text())["outcome"] == "fault"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("npc-chrage", ["npc-charge?"]),
        ("missing.toml", ["missing.toml", "no such file"]),
        ("npc-charge --soc 30,32,22", ["--soc", "2 values"]),
        ("npc-charge --soc 30,x", ["--soc"]),
        ("npc-charge --soc 30,101", ["--soc", "100"]),
        ("npc-charge --capacity-pct 100,0", ["--capacity-pct"]),
        ("npc-charge --line-volts 17", ["--line-volts", "peak", "NPC range"]),
        ("npc-charge --line-volts 9", ["--line-volts", "peak", "NPC range"]),
        ("npc-charge --line-hz 400", ["--line-hz", "65"]),
        ("npc-charge --engine emulator", ["too long", "--seconds 5"]),
        ("npc-charge --engine switching --seconds 600", ["too long", "--seconds 20"]),
        ("npc-charge --engine spice", ["--engine", "averaged"]),
        ("npc-charge --seconds 0", ["--seconds"]),
        ("npc-charge --seconds soon", ["--seconds"]),
        ("npc-charge --fault line-los@1", ["line-loss?"]),
        ("npc-charge --fault line-loss", ["NAME@SECONDS"]),
        ("npc-charge --seed -1", ["--seed"]),
        ("npc-charge --secs 1", ["--secs"]),
    ],
)
def test_a_bad_argument_gets_one_line_and_writes_nothing(evencell, tmp_path, arguments, words):
    assert_refused(evencell("sim", *arguments.split()), *words)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("band_a", "bnad_a", ["bridge.bnad_a", "unknown key", "band_a?"]),
        ("relay = 12", "relay = 4", ["GPIO 4", "twice", "pins.gates"]),
        ("relay = 12", "relay = 25", ["pins.relay", "no pin"]),
        ("relay = 12", "", ["pins.relay", "missing"]),
        ("scl = 17", "scl = 19", ["pins.scl", "17"]),
        ("6, 7, 8, 9]", "6, 7, 9, 8]", ["pins.gates", "in a row"]),
        ("volts_rms = 14.0", "volts_rms = 20", ["line.volts_rms", "NPC range"]),
        ("dead_time_ns = 500", "dead_time_ns = 200", ["bridge.dead_time_ns", "500"]),
        ("charge_v = 14.0", "charge_v = 28", ["charge.charge_v"]),
        ("charge_v = 14.0", "charge_v = 14.8", ["charge.charge_v", "14.55"]),
        ("current_a = 3.25", "current_a = nan", ["charge.current_a"]),
        ("current_a = 3.25", 'current_a = "3"', ["charge.current_a", "number"]),
        ("autostart = false", 'autostart = "no"', ["autostart", "true or false"]),
        ("trip_a = 14", "trip_a = 19", ["bridge.trip_a", "ADC"]),
        ("version = 1", "version = 2", ["version", "newer"]),
        ("[charge]", "[charge", ["not valid TOML", "line"]),
        ('profile = "lead-acid-12v"', "", ["battery.profile", "missing"]),
    ],
)
def test_a_bad_board_file_is_named_with_its_key(evencell, tmp_path, old, new, words):
    board = edited(BOARDS / "npc.toml", tmp_path / "mine.toml", old, new)
    assert_refused(evencell("sim", "npc-charge", "--board", board), "mine.toml", *words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rested_v", "rest_v", ["pack.rest_v", "rested_v?"]),
        ("at_s", "at", ["events[1].at", "at_s?"]),
        ("11.39", "15", ["pack.rested_v", "curve"]),
        ("cell = 1", "cell = 3", ["events.cell"]),
        ("cell = 1", "", ["events[1]", "either"]),
        ("version = 1", "version = 9", ["newer"]),
    ],
)
def test_a_bad_scenario_is_named_with_its_key(evencell, tmp_path, old, new, words):
    edited(SCENARIOS / "npc-charge.toml", tmp_path / "mine.toml", old, new)
    assert_refused(evencell("sim", "mine.toml"), "mine.toml", *words)


def test_a_board_finds_its_profile_beside_itself_and_its_errors_name_that_file(evencell, tmp_path):
    (tmp_path / "rig").mkdir()
    edited(PROFILES / "lead-acid-12v.toml", tmp_path / "rig/old.toml", "11.419", "10.4")
    edited(BOARDS / "npc.toml", tmp_path / "rig/b.toml", '"lead-acid-12v"', '"old.toml"')
    assert_refused(evencell("sim", "npc-charge", "--board", "rig/b.toml"), "old.toml", "ocv_v")


def test_list_shows_each_kind_of_name(evencell):
    status, out, _ = evencell("list")
    assert status == 0
    assert all(f"  {name} " in out for name in ("npc-charge", "npc", "lead-acid-12v", "line-loss"))


def test_the_image_is_saved_only_when_its_hash_is_right(monkeypatch, tmp_path):
    monkeypatch.delenv("EVENCELL_IMAGE", raising=False)
    monkeypatch.setenv("EVENCELL_CACHE", str(tmp_path / "cache"))
    source = tmp_path / "source.uf2"
    source.write_bytes(b"not MicroPython")
    with pytest.raises(InputError, match="SHA-256"):
        image.download(source.as_uri())
    with pytest.raises(InputError, match="evencell image"):
        image.find()
    monkeypatch.setattr(image, "SHA256", hashlib.sha256(b"not MicroPython").hexdigest())
    assert image.download(source.as_uri()) == image.find() == tmp_path / "cache" / image.NAME


def test_a_named_image_must_be_the_official_one(evencell, monkeypatch, tmp_path):
    (tmp_path / "other.uf2").write_bytes(b"other")
    monkeypatch.setenv("EVENCELL_IMAGE", "other.uf2")
    assert_refused(evencell("image"), "other.uf2", "SHA-256")
    assert_refused(evencell("sim", "npc-charge", "--engine", "emulator", "--seconds", 1), "SHA-256")
