"""Every file in examples/, run as its docstring says."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from rehearsal import rehearsing

EXAMPLES = Path(__file__).parent.parent / "examples"


def example_tests(device=""):
    command = [sys.executable, "-m", "pytest", "-q", EXAMPLES / "test_my_board.py"]
    environment = {**os.environ, "EVENCELL_DEVICE": device}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_each_example_fits_a_screen():
    lengths = {path.name: path.read_text().count("\n") for path in EXAMPLES.glob("*.py")}
    assert set(lengths) == {"sweep.py", "new_rule.py", "test_my_board.py"}
    assert max(lengths.values()) <= 45


@pytest.mark.long
def test_the_sweep_shows_that_stronger_links_are_quicker_and_lose_more(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(EXAMPLES / "sweep.py")
    assert found["minutes"] == sorted(set(found["minutes"]), reverse=True)
    assert found["lost_mwh"] == sorted(set(found["lost_mwh"]))
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_new_rule_takes_effect_and_is_slower_than_the_plan(capsys):
    runpy.run_path(EXAMPLES / "new_rule.py")
    shipped_s, new_s = map(int, re.findall(r"(\d+) s", capsys.readouterr().out))
    assert 0 < shipped_s < new_s


def test_a_users_tests_pass_on_the_averaged_engine():
    assert "2 passed" in example_tests()


def test_a_users_tests_pass_unchanged_on_the_virtual_pico():
    with rehearsing("ladder-charge", speed=5) as pico:
        assert "2 passed" in example_tests(pico.device)
        assert pico.plant.string_as() > 0.4
        assert not pico.plant.source.closed
