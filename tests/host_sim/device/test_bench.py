"""The bench commands against the virtual Pico: on every rig, and once with MicroPython itself."""

import csv
import json
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from helpers import EACH_STAGE, ROOT, assert_refused, needs_emulator
from host_sim import Bench, paths
from host_sim.device.calibrate import read_channels
from host_sim.device.view import view
from host_sim.engines.emulator import disk
from host_sim.inputs.scenario import Event
from host_sim.inputs.setup import load_setup
from rehearsal import eventually, monitoring, rehearsing

BIN = Path(sys.executable).parent
DOCS = ROOT / "docs"


@pytest.fixture
def run(evencell):
    def checked(*words, status=0):
        outcome = evencell(*words)
        assert outcome[0] == status, outcome
        return outcome[1] + outcome[2]

    return checked


@pytest.fixture
def emulate(monkeypatch, tmp_path):
    """Runs that command for the others to use, and gives its device and what a meter reads."""

    @contextmanager
    def running(*words):
        command = [BIN / "evencell", "emulate", *words, "--port", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:
            try:
                device = re.search(r"socket://127\.0\.0\.1:\d+", process.stdout.readline())[0]
                monkeypatch.setenv("EVENCELL_DEVICE", device)
                yield device, re.findall(r"\d+\.\d+", process.stdout.readline())
            finally:
                process.terminate()
            assert "Violation" not in process.stdout.read()
        assert process.returncode == 0

    return running


@pytest.fixture
def pico(monkeypatch):
    with rehearsing() as rehearsed:
        monkeypatch.setenv("EVENCELL_DEVICE", rehearsed.device)
        yield rehearsed


def channels(device):
    with Bench(device=device, leave_running=True) as bench:
        return read_channels(bench, 1)


def miscalibrated(scenario, folder):
    path = folder / "rig.toml"
    path.write_text(load_setup(scenario).path.read_text() + "\n[sensors]\nvoltage_gain_pct = 97\n")
    return path


def from_a_selftest_to_a_logged_charge(run, device, meter):
    assert "FAIL" not in run("selftest")

    names = [name for name in channels(device) if name.startswith(("cell", "input"))]
    true_v = dict(zip(names, map(float, meter), strict=True))
    said = run("calibrate", *(f"--meter={name}={volts}" for name, volts in true_v.items()))
    assert said.count("Warning") == len(names)
    read_v = {name: channel.value for name, channel in channels(device).items()}
    assert {name: read_v[name] for name in names} == pytest.approx(true_v, rel=0.002)

    run("start")
    with monitoring(device, Path("first.csv"), period_s=0.1) as monitor:
        eventually(lambda: monitor.feed.status["string_ma"] > 200)
        run("monitor", "--log", "log.csv", "--period", "0.1", "--rows", "2")
        run("stop")
    assert "stopped" in run("status")
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    assert len(rows) == 2
    assert float(rows[-1]["string_a"]) > 0.1
    assert "log.html" in run("report", "log.csv", "--simulate")


@pytest.mark.long
@needs_emulator
def test_from_a_blank_pico_to_a_logged_charge(run, emulate, tmp_path):
    rig, flash = miscalibrated("ladder-nmc-charge", tmp_path), tmp_path / "flash"
    with emulate(rig, "--blank", "--flash", flash) as (device, meter):
        assert "evencell deploy" in run("status", status=2)
        assert "ladder-nmc is idle" in run("deploy", "ladder-nmc")
        subprocess.run([BIN / "mpremote", "connect", device, "ls"], check=True, timeout=300)
        shown_v = re.findall(r"^ +\d +(\d\.\d{3}) ", run("status"), re.MULTILINE)
        assert [*map(float, shown_v)] == pytest.approx([0.97 * float(v) for v in meter], rel=0.01)
        subprocess.run([BIN / "mpremote", "connect", device, "reset"], check=True, timeout=300)
        from_a_selftest_to_a_logged_charge(run, device, meter)
    assert b"gain" in disk.files_in(flash.read_bytes())["settings.json"]


@pytest.mark.parametrize("scenario", EACH_STAGE)
def test_every_rig_is_calibrated_and_logged(run, scenario, tmp_path, monkeypatch):
    with rehearsing(miscalibrated(scenario, tmp_path), speed=5, flash=tmp_path / "flash") as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        from_a_selftest_to_a_logged_charge(run, pico.device, pico.plant.meter_v())
    assert pico.plant.referee.violations == []
    assert b"gain" in disk.files_in((tmp_path / "flash").read_bytes())["settings.json"]


def documented(*commands):
    """The lines of the page's examples that begin with one of these."""
    examples = "".join(re.findall(r"```sh\n(.*?)```", (DOCS / "bench.md").read_text("utf-8"), re.S))
    lines = [shlex.split(line, comments=True) for line in examples.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["evencell"] and words[1] in commands]


def test_the_commands_in_the_docs_work_as_written(run, emulate, monkeypatch):
    usual, for_the_walk = documented("emulate")[:2]
    fast = ("--engine", "averaged", "--speed", "50")
    with emulate(*for_the_walk[1:], *fast):
        assert "S1 is on" in run(*documented("selftest")[0])
    monkeypatch.setattr("typer.prompt", lambda *_, **__: "")
    with emulate(*usual[1:], *fast):
        steps = documented("selftest", "calibrate", "start", "stop", "status", "set", "get")
        said = [run(*words) for words in steps[1:]]
    assert len(said) > 7
    assert not [text for text in said if "Warning" in text or "FAIL" in text]


def test_a_setting_is_read_changed_and_kept_only_if_saved(run, monkeypatch, tmp_path):
    flash = tmp_path / "flash"
    flash.write_bytes(disk.format_with({"main.py": b"deployed", "evencell/app.mpy": b"too"}))
    with rehearsing(flash=flash) as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        assert run("get", "charge.current_a") == "1.0\n"
        assert "Saved" in run("set", "charge.current_a", "0.5", "--save")
        assert "= -0.001" in run("set", "cal.cell1.zero", "-0.001")
        assert "balance = false" in run("set", "balance", "false")
    with rehearsing(flash=flash) as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        values = dict(line.split() for line in run("get").splitlines())
        assert (values["charge.current_a"], values["balance"]) == ("0.5", "true")
        assert "= 1.0" in run("set", "charge.current_a", "default")
    files = disk.files_in(flash.read_bytes())
    assert (files["main.py"], files["evencell/app.mpy"]) == (b"deployed", b"too")
    assert json.loads(files["settings.json"])["ladder"] == {"charge.current_a": 0.5}


def test_a_wrong_setting_is_refused_and_changes_nothing(evencell, run, pico):
    before = run("get")
    assert_refused(evencell("get", "charge.curent_a"), "did you mean charge.current_a")
    assert_refused(evencell("set", "balanse", "true"), "did you mean balance")
    assert_refused(evencell("set", "charge.charge_v", "4.6", "--save"), "must lie between")
    assert_refused(evencell("set", "balance", "true\nstart"), "one number or word")
    run("start")
    assert_refused(evencell("set", "balance", "false"), "stop first")
    assert run("get") == before
    eventually(pico.plant.is_powered)


def test_faults_shows_the_last_one_and_whether_it_is_latched(run, pico):
    assert "No fault" in run("faults")
    run("start")
    pico.due.append(Event(at_s=0, fault="open-wire"))
    eventually(lambda: "open-wire" in run("status"))
    assert re.match(r"open-wire: tap.*\nIt is latched.*\n  V +3\.\d{3} ", run("faults"), re.S)
    pico.due.append(Event(at_s=0, mend="open-wire"))
    run("clear")
    assert "It is cleared" in run("faults")


def test_a_gain_is_saved_with_a_warning_only_past_the_sensors_tolerance(run, pico):
    volts = pico.plant.meter_v()[0]
    assert "Warning" not in run("calibrate", f"--meter=cell1={volts * 1.002}")
    assert re.match(
        r"cal.cell1.gain = 1.0[89].*Saved.*Warning: cell1 .* within 0.5 %",
        run("calibrate", f"--meter=cell1={volts * 1.09}"),
        re.S,
    )


@pytest.mark.parametrize("own_board", [False, True])
def test_an_ina226_may_be_as_far_off_as_its_datasheet_allows(run, own_board, monkeypatch, tmp_path):
    """0.1 % and 7.5 mV on each tap. At 3.76 and 3.88 V that is 11 and 26 mV for the two cells."""
    board = shutil.copy(paths.BOARDS / "starter.toml", tmp_path / "mine.toml")
    with rehearsing("starter-charge", board=board if own_board else None) as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        read = channels(pico.device)

        def warned_of(off_v, *flags):
            meters = (f"--meter={name}={read[name].value + off_v}" for name in ("cell1", "cell2"))
            return re.findall(r"Warning: (\w+)", run("calibrate", *meters, *flags))

        assert [warned_of(off_v) for off_v in (-0.011, 0.028, -0.045)] == [
            [],
            ["cell1"],
            ["cell1", "cell2"],
        ]
        assert "other cells" in run("calibrate", "--board", "ladder-nmc", status=2)


def test_history_shows_a_charge_and_forget_drops_it_but_no_setting(evencell, run, pico):
    def charged_ah():
        return float(re.search(r"Charged +(\S+) Ah", run("history"))[1])

    run("set", "charge.tail_a", "0.1", "--save")
    run("start")
    eventually(lambda: charged_ah() > 0)
    assert_refused(evencell("forget"), "stop first")
    run("stop")
    assert re.search(r" h  checks: start\n.* h  stopped: ", run("history"), re.S)
    assert "forgotten" in run("forget")
    assert (charged_ah(), "checks" in run("history")) == (0, False)
    assert run("get", "charge.tail_a") == "0.1\n"


def test_modules_that_read_high_are_to_be_replaced(run, tmp_path):
    scenario = tmp_path / "high.toml"
    scenario.write_text(
        'version = 1\nboard = "starter"\n[pack]\nsoc_pct = [60, 60]\n'
        "[sensors]\ninput_gain_pct = [101.5, 101.5]\n"
    )
    with rehearsing(scenario) as pico:
        meters = (f"--meter=cell{k}={volts}" for k, volts in enumerate(pico.plant.meter_v(), 1))
        said = run("calibrate", *meters, "--device", pico.device)
    assert said.count("replace the INA226 modules") == 2
    trips_v = re.findall(r"cell-over-voltage at (\S+) V", said)
    assert [*map(float, trips_v)] == pytest.approx([4.25 / 1.015] * 2, abs=0.02)


def test_a_status_just_after_an_interrupt_shows_no_cell_that_is_unread(run, pico):
    run("status")
    pico.due.append(Event(at_s=0, fault="ctrl-c"))
    eventually(lambda: pico.engine.chip.at_prompt)
    shown_v = re.findall(r"^ +\d +(\d\.\d{3}) ", run("status"), re.MULTILINE)
    assert [*map(float, shown_v)] == pytest.approx(pico.plant.meter_v(), abs=0.02)


@pytest.mark.parametrize("mv", [[], [0, 0]])
def test_no_value_is_shown_until_it_is_read(mv):
    record = {"state": "new\x1b[2J", "fault": "", "degraded": "", "mv": mv, "soc_bp": []}
    title, unread = (text.plain for text in view(record, []).renderables)
    assert (title, "not been read" in unread) == ("new?[2J", True)


def test_a_monitor_that_ends_at_once_has_a_row_and_an_empty_log_is_called_so(evencell, run, pico):
    assert "1 rows" in run("monitor", "--log", "log.csv", "--period", 3600, "--seconds", 0)
    run("report", "log.csv")
    Path("empty.csv").touch()
    assert_refused(evencell("report", "empty.csv"), "the log is empty")


def test_the_virtual_pico_takes_no_command_from_a_web_page(run, pico):
    with socket.create_connection(("127.0.0.1", int(pico.device.rpartition(":")[2]))) as browser:
        browser.sendall(b"POST / HTTP/1.1\r\nHost: x\r\n\r\nstart\r\n")
        while browser.recv(4096):
            pass
    assert "idle" in run("status")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--speed", "60"], "add --engine averaged"),
        (["--engine", "averaged", "--speed", "nan"], "0.01 or more"),
        (["--engine", "averaged", "--blank"], "only the emulator"),
        (["--engine", "average"], "did you mean averaged"),
    ],
)
def test_a_rehearsal_that_cannot_be_is_refused(evencell, flags, words):
    assert_refused(evencell("emulate", "npc-charge", "--port", 0, *flags), words)


def test_a_rehearsal_turns_a_deploy_away_and_goes_on(run, pico):
    assert "need MicroPython" in run("deploy", "ladder-nmc", "--yes", status=2)
    assert "idle" in run("status")


def test_the_version_is_printed(run):
    assert re.fullmatch(r"evencell \d+\.\d+\S*\n", run("--version"))
