"""Calibration's arithmetic, and bench logs with their reports."""

import csv
import shutil

import pytest

from helpers import Probed, assert_refused
from host_sim import paths
from host_sim.device.calibrate import Channel, correction
from host_sim.device.log import LogWriter
from host_sim.device.log_reader import read_log
from host_sim.device.log_report import simulate_like
from host_sim.errors import InputError


@pytest.mark.parametrize(("reads", "meter"), [(3.7, 37), (3.7, -3.7), (3.7, 0), (0.1, 0.11)])
def test_an_implausible_meter_reading_is_refused(reads, meter):
    with pytest.raises(InputError, match="cell1"):
        correction("cell1", Channel(reads, "V", 4), meter, {})


def test_a_zero_and_then_a_gain_leave_no_error():
    values = {}
    for true_v in (0, 4, 3):
        raw_v = 0.03 + 1.03 * true_v
        read_v = (raw_v - values.get("cal.c.zero", 0)) * values.get("cal.c.gain", 1)
        values.update([correction("c", Channel(read_v, "V", 4), true_v, values)])
    assert read_v == pytest.approx(3, abs=1e-5)


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    with Probed() as bench:
        bench.wait(1)
        status = {**bench.ask("status"), "board": "=HYPERLINK(1)<script>"}
        bench.engine.send(b"stream 1000\nstart\n")
        with LogWriter(path, status) as writer:
            for record in bench.wait(60):
                if record["event"] == "sample":
                    writer.add(record)
    return path


def test_text_stays_text_in_a_log_and_its_report(evencell, log):
    assert next(csv.DictReader(log.read_text().splitlines()))["board"].startswith("'=")
    assert evencell("report", log)[0] == 0
    page = log.with_suffix(".html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_a_log_is_never_overwritten(evencell, log):
    before = log.read_bytes()
    with pytest.raises(InputError, match="name a new file"):
        LogWriter(log, {})
    assert_refused(evencell("report", log, "--out", log), "the log itself")
    assert log.read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: (text + "61.000,3.2,11.").encode(),
    ],
)
def test_a_log_reads_the_same_after_a_spreadsheet_or_a_power_cut(log, spoil):
    clean = read_log(log)
    log.write_bytes(spoil(log.read_text()))
    again = read_log(log)
    assert again.cells("v").tolist() == clean.cells("v").tolist()
    assert again.words["state"] == clean.words["state"]


def test_the_simulation_of_a_logs_start_follows_the_log(log):
    logged = read_log(log)
    _, result = simulate_like(logged, "npc")
    assert result.cells("v")[:, -1] == pytest.approx(logged.cells("v")[:, -1], abs=0.02)


def test_the_longest_run_is_simulated_on_the_board_in_this_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = shutil.copy(paths.BOARDS / "starter.toml", tmp_path / "mine.toml")
    with (
        Probed(scenario="starter-charge", board=board) as bench,
        LogWriter(tmp_path / "log.csv", bench.status()) as writer,
    ):
        bench.command("stream 1000")
        for line, seconds in (("start balance", 10), ("start charge", 30), ("stop", 5)):
            bench.command(line)
            for record in bench.wait(seconds):
                if record["event"] == "sample":
                    writer.add(record)
    logged = read_log(tmp_path / "log.csv")
    start_s, result = simulate_like(logged, None)
    assert (start_s, result.trace["time_s"][-1]) == pytest.approx((11, 28), abs=2)
    assert result.cells("a")[:, -1] == pytest.approx(logged.cells("a")[:, -8], abs=0.05)


def test_a_trace_can_be_reported_too(evencell):
    evencell("sim", "npc-charge", "--seconds", 5, "--out", "run")
    assert evencell("report", "run/trace.csv", "--out", "trace.html")[0] == 0
