"""What a newcomer meets first: the help, the manual, and a command's first moments."""

import inspect
import os
import re
import subprocess
import sys

import pytest
import typer

from helpers import ROOT, assert_refused, firmware_module
from host_sim import cli, manual, parser
from host_sim.device import actions

COMMANDS = typer.main.get_command(cli.app).commands
HEAVY = {"numpy", "scipy", "matplotlib", "host_sim.inputs", "typer", "paho", "mpremote"}


def test_the_help_lists_every_command_under_a_task(evencell):
    status, out, _ = evencell("-h")
    assert (status, out) == (0, evencell("--help")[1])
    tasks = dict(re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", out, re.MULTILINE))
    del tasks["Options"]
    listed = {task: re.findall(r"^  (\w+)", text, re.MULTILINE) for task, text in tasks.items()}
    assert sorted(name for names in listed.values() for name in names) == sorted(COMMANDS)
    assert max(map(len, listed.values())) <= 7
    assert listed["Run a rig"][:2] == ["start", "stop"]


@pytest.mark.parametrize("words", [*COMMANDS, "cell fit", "cell check"])
def test_every_flag_is_explained_and_a_switch_shows_no_type(evencell, words):
    status, out, _ = evencell(*words.split(), "-h")
    first, *rest = words.split()
    command = COMMANDS[first].commands[rest[0]] if rest else COMMANDS[first]
    assert (status, "bool" in out.lower()) == (0, False)
    assert [each.name for each in command.params if not each.help] == []


def test_the_help_of_start_has_every_mode(evencell):
    (usage,) = (u for u in firmware_module("operator.console").COMMANDS if u.startswith("start"))
    out = evencell("start", "-h")[1]
    assert [mode for mode in re.findall(r"\w+", usage) if mode not in out] == []


def test_a_piped_simulation_says_at_once_what_has_begun(evencell, monkeypatch):
    monkeypatch.setattr("host_sim.run.run.Run.finish", lambda *_: sys.exit(7))
    status, out, err = evencell("sim", "starter-charge")
    assert (status, out) == (7, "")
    assert err.startswith("Simulating starter-charge")


def test_a_command_that_only_talks_to_a_rig_imports_no_simulator():
    code = f"""
import contextlib, sys
from host_sim import cli
for words in ["--version"], *([w, "--device", "none"] for w in ("stop", "start", "status")):
    sys.argv[1:] = words
    with contextlib.suppress(SystemExit):
        cli.main()
print({HEAVY} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.endswith("\nset()\n")
    assert done.stderr.count("no such serial port") == 3


@pytest.mark.parametrize(
    "line",
    [
        *("stop", "clear", "faults", "history", "forget", "start", "start balance --device a"),
        *("status --json", "get", "get balance", "set balance true --save --device a"),
    ],
)
def test_a_plain_command_does_what_the_full_parser_would(monkeypatch, line):
    name, calls = line.split()[0].replace("set", "set_"), []
    signature = inspect.signature(getattr(actions, name))

    def note(*given):
        bound = signature.bind(*given)
        bound.apply_defaults()
        calls.append(bound.arguments)
        return 0

    monkeypatch.setattr(actions, name, note)
    monkeypatch.setenv("EVENCELL_DEVICE", "b")
    cli._plain_form(line.split())()
    parser.run(line.split())
    assert calls[0] == calls[1]


@pytest.mark.parametrize("line", ["stop now", "stop -h", "set a", "set a -1", "status --device"])
def test_any_other_form_goes_to_the_full_parser(line):
    assert cli._plain_form(line.split()) is None


def test_the_manual_is_printed_page_by_page(evencell):
    assert "Wiring the starter rig" in evencell("docs")[1]
    assert evencell("docs", "safety")[1] == (ROOT / "docs/safety.md").read_text("utf-8")
    assert_refused(evencell("docs", "tutoral"), "tutorial?")


def test_each_page_that_a_message_names_is_in_the_manual():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "host_sim").rglob("*.py"))
    named = set(re.findall(r"`evencell docs ([\w-]+)`", source))
    assert "wiring" in named
    assert named <= set(manual.pages())


@pytest.mark.slow
def test_a_run_that_skips_the_emulator_ends_by_saying_so(tmp_path):
    (tmp_path / "test_two.py").write_text(
        "import pytest\n@pytest.mark.emulator\ndef test_a(): ...\ndef test_b(): pytest.skip()\n"
    )
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "tests")))
    without = os.environ | {"EVENCELL_CACHE": str(tmp_path), "PYTHONPATH": paths}
    without.pop("EVENCELL_IMAGE", None)
    command = [sys.executable, "-m", "pytest", "-p", "conftest"]
    out = subprocess.check_output(command, cwd=tmp_path, env=without, text=True)
    assert re.fullmatch(r"1 of the tests did not run.*make test-all", out.splitlines()[-1])
    assert "\ntest-all:" in (ROOT / "Makefile").read_text()
