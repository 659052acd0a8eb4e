"""What users stored with a release still opens, and their programs still run."""

import csv
import inspect
import json
import tomllib
import zlib
from pathlib import Path

import pytest
import typer

from harness import released
from helpers import (
    Probed,
    firmware_module,
    needs_emulator,
    serving,
    shared_run,
    without_repeats,
)
from host_sim import Bench, InputError, Result, cli, simulate
from host_sim.device.deploy import deploy
from host_sim.device.log_reader import read_log
from host_sim.engines import build
from host_sim.engines.emulator import disk
from host_sim.inputs.boards import load_board, load_profile
from host_sim.inputs.scenario import Event
from host_sim.inputs.setup import load_setup
from host_sim.stress.campaign import summarize
from host_sim.stress.trial import Trial

SAMPLES = Path(__file__).parent / "data" / "released"
FIRST, SECOND = (SAMPLES / commit for commit in released.COMMITS)
SURFACES = {
    commit: json.loads((SAMPLES / commit / "surface.json").read_text())
    for commit in released.COMMITS
}
each_release = pytest.mark.parametrize("commit", released.COMMITS)


def of_all_releases(part):
    return [item for surface in SURFACES.values() for item in surface[part].items()]


def stored(folder, *names):
    return {name: (folder / name).read_bytes() for name in names}


def leaves(value, key=""):
    """Each value under its dotted key. A list of one value may have become one for each point."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        return {k: v for n, item in value.items() for k, v in leaves(item, f"{key}.{n}").items()}
    return {key: value[:1] if key.endswith("_ohm") and value and isinstance(value, list) else value}


@pytest.mark.parametrize(
    ("name", "load", "filled_in"),
    [
        ("board", lambda p: load_board(p).values, {".source.limit_v", ".monitor.inputs_per_chip"}),
        ("profile", load_profile, set()),
        ("scenario", lambda path: load_setup(path).scenario.model_dump(), set()),
    ],
)
@each_release
def test_a_file_keeps_every_value(name, load, filled_in, commit):
    path = SAMPLES / commit / f"{name}.toml"
    written, loaded = leaves(tomllib.loads(path.read_text())), leaves(load(path))
    assert len(written) > 15
    assert {key for key, value in written.items() if loaded[key] != value} <= filled_in


def test_a_scenario_runs_with_its_board_and_profile(tmp_path):
    result = simulate(FIRST / "scenario.toml")
    assert isinstance(result, Result)
    states = [change["state"] for change in result.summary["states"]]
    assert states == ["checks", "balance", "soft-start", "bulk", "stopped"]
    assert result.cells("v")[:, 0] == pytest.approx([3.8, 4.0, 4.0, 3.8, 3.8], abs=0.001)
    assert result.save(tmp_path) == tmp_path / "report.html"
    assert issubclass(InputError, ValueError)


def test_a_scenario_of_service_runs():
    states = simulate(SECOND / "scenario.toml").summary["states"]
    assert without_repeats([each["state"] for each in states]) == ["checks", "service", "stopped"]


@each_release
def test_a_log_keeps_every_reading_and_gets_its_report(evencell, commit):
    path = SAMPLES / commit / "log.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    log = read_log(path)
    for name in rows[0]:
        read = log.words[name] if name in log.words else log.numbers[name].tolist()
        assert read == [row[name] if name in log.words else float(row[name]) for row in rows]
    board = ["--board", SECOND / "board.toml"] * (commit == SECOND.name)
    assert evencell("report", path, "--simulate", *board, "--out", "log.html")[0] == 0


@each_release
def test_a_picos_settings_and_its_fault_are_taken_up_whole(commit):
    files = stored(SAMPLES / commit, "settings.json", "fault.json")
    with Bench("ladder-charge", files=files) as bench:
        in_force = bench.command("get")["values"]
        assert json.loads(files["settings.json"])["ladder"].items() <= in_force.items()
        assert json.loads(files["fault.json"]).items() <= bench.command("faults").items()
        assert bench.status()["fault"] == "fault-pin"
        bench.clear()
        assert bench.start()["fault"] == ""


def test_a_picos_history_is_taken_up_whole():
    files = stored(SECOND, "history.json")
    before = json.loads(files["history.json"])
    soc = [cell[1] / 100 for cell in before["estimates"]["cells"]]
    with Bench(SECOND / "scenario.toml", soc=soc, files=files) as bench:
        status, history = bench.status(), bench.command("history")
    assert history["events"] == before["events"]
    assert history["charged_mah"] == before["charged_mas"] // 3600
    assert status["soc_bp"] == pytest.approx([100 * pct for pct in soc], abs=100)


def test_a_pico_goes_on_with_the_mode_that_it_stored():
    intent = json.loads((SECOND / "intent.json").read_text())
    intent["board"] = zlib.crc32(load_setup(SECOND / "scenario.toml").board.to_json())
    files = {"intent.json": json.dumps(intent).encode()}
    with Bench(SECOND / "scenario.toml", files=files) as bench:
        assert bench.wait_for("service")["fault"] == ""


def test_stress_json_keeps_its_keys():
    before = json.loads((SECOND / "stress.json").read_text())
    ends = [before["lowest_soc_pct"], before["lowest_soc_pct"] + before["worst_spread_pct"]]
    assert before.items() <= summarize([Trial(1, {}, final_soc_pct=ends)]).items()


def test_bench_keeps_its_methods_and_the_firmware_its_fault_names():
    surface = SURFACES[SECOND.name]
    for method, parameters in surface["bench"].items():
        now = list(inspect.signature(getattr(Bench, method)).parameters)[1:]
        assert now[: len(parameters)] == parameters
    with Bench("ladder-charge") as bench:
        assert set(surface["truth"]) <= set(bench.truth())
    assert set(surface["faults"]) <= set(firmware_module("safety.faults").TABLE)


@pytest.mark.parametrize(("words", "options"), of_all_releases("commands"))
def test_a_command_keeps_its_flags_and_its_arguments(words, options):
    command = typer.main.get_command(cli.app)
    for word in words.split():
        command = command.commands[word]
    now = [option for parameter in command.params for option in parameter.opts]
    assert {option for option in options if option.startswith("-")} <= set(now)
    required = [parameter.opts[0] for parameter in command.params if parameter.required]
    assert {option for option in required if option.startswith("-")} <= set(options)
    assert sum(option[0] != "-" for option in now) == sum(option[0] != "-" for option in options)


@each_release
def test_every_shipped_name_is_still_listed(evencell, commit):
    assert set(SURFACES[commit]["names"]) <= set(evencell("list")[1].split())


@each_release
def test_each_console_line_gets_the_same_kind_of_reply(commit):
    console = SURFACES[commit]["console"]
    with Probed(scenario="ladder-charge") as bench:
        for line, keys, event in console["lines"]:
            bench.wait(1)
            reply = bench.ask(line)
            assert (line, reply["event"], set(keys) - set(reply)) == (line, event, set())
        bench.command("stream 100")
        assert set(console["sample"]) <= set(bench.next_record("sample"))


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "before"), of_all_releases("runs"))
def test_simulate_keeps_its_keywords_and_its_output_keys(scenario, before):
    for surface in SURFACES.values():
        assert set(surface["simulate"]) <= set(inspect.signature(simulate).parameters)
    result = shared_run(scenario, engine="switching", seconds=before["seconds"])
    assert set(before["summary"]) <= set(result.summary)
    for name in ("trace", "waveform"):  # new columns come last
        assert list(getattr(result, name))[: len(before[name])] == before[name]


OLD_FLASH = """
import sys
try:
    from host_sim import build
    from host_sim.boards import load_board
except ImportError:
    from host_sim.engines import build
    from host_sim.inputs.boards import load_board
from host_sim.engines.emulator import disk
open(sys.argv[1], "wb").write(disk.format_with(build.pico_files(load_board("ladder"))))
"""


@needs_emulator
@pytest.mark.skipif(bool(released.missing()), reason=released.missing())
@pytest.mark.parametrize("commit", released.COMMITS)
@pytest.mark.long
def test_a_pico_with_a_release_takes_a_deploy_and_keeps_all_that_it_stored(tmp_path, commit):
    flash, board = tmp_path / "flash", load_board("ladder")
    released.run_in(released.unpack(tmp_path / "release", commit), OLD_FLASH, flash)
    with serving("ladder-charge", flash=flash) as pico:
        with Bench(device=pico.device) as bench:
            bench.set("cal.cell1.gain", 1.002)
            bench.set("charge.current_a", 0.8)
            bench.command("save")
            pico.due.append(Event(at_s=0, fault="fault-pin"))
            assert bench.start()["fault"] == "fault-pin"
        before = disk.files_in(pico.engine.flash)
        assert deploy(board, pico.device)["fault"] == "fault-pin"
        with Bench(device=pico.device) as bench:
            values = bench.command("get")["values"]
    assert (values["cal.cell1.gain"], values["charge.current_a"]) == (1.002, 0.8)
    assert ("evencell/rig.mpy" in before) == (commit == FIRST.name)
    kept = {name: before[name] for name in ("settings.json", "fault.json")}
    after = disk.files_in(flash.read_bytes())
    after.pop("history.json", None)  # which the new firmware begins
    assert after == {**build.pico_files(board), **kept}
