"""Fixtures that the tests share."""

import gc
import sys

import pytest

from harness.emulated import emulator_missing
from host_sim import cli
from host_sim.logs.log import Hints, read_log

NO_IMAGE = "the emulator cannot run"


def pytest_collection_finish():
    """The plants make many small objects, and each collection would scan all the tests."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulator") and (reason := emulator_missing()):
        pytest.skip(f"{NO_IMAGE}: {reason}")


def pytest_unconfigure(config):
    """The last line of a run, so that one without the emulator does not pass for a whole one."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    skipped = terminal.stats.get("skipped", ()) if terminal else ()
    count = sum(NO_IMAGE in str(report.longrepr) for report in skipped)
    if count:
        terminal.write_line(
            f"{count} of the tests did not run, because the emulator has no MicroPython image. "
            "To fetch it and run them all: make test-all",
            yellow=True,
        )


@pytest.fixture
def evencell(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("host_sim.device.actions._STOP_WARNING_S", 300)  # for a busy machine

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["evencell", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            cli.main()
        return (exit_.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def read(tmp_path):
    """Reads a cell's log from its text or bytes."""

    def run(content, **hints):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, Hints(**hints))

    return run
