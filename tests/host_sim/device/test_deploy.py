"""Deploying and saving: over a running rig, cut off anywhere, and with no Pico to be had."""

import errno
import json
import os
import socket
from types import SimpleNamespace

import pytest
import serial

from helpers import Probed, assert_refused, needs_emulator, serving
from host_sim.bench.bench import Bench
from host_sim.device import deploy as deploying
from host_sim.engines import build
from host_sim.engines.emulator import disk
from host_sim.errors import InputError
from host_sim.inputs.boards import load_board

DEPLOYS = int(os.environ.get("EVENCELL_DEPLOYS", "1"))


def watch_flash(engine):
    """Grows by each different set of files that a power cut could leave."""
    states = []

    def look():
        files = disk.files_in(engine.flash)
        if files not in states:
            states.append(files)

    look()
    engine.on_flash_write = look
    return states


def boot_record(files):
    with Probed("averaged", "ac-direct-charge") as bench:
        bench.engine.files.clear()
        bench.engine.files.update(files)
        return bench.wait(0.5)[0]


@needs_emulator
def test_a_deploy_stops_a_running_rig_keeps_its_calibration_and_may_be_cut_anywhere():
    with serving() as pico:
        with Bench(device=pico.device, leave_running=True) as bench:
            bench.command("set cal.cell1.gain 1.001")
            bench.command("save")
        for n in range(DEPLOYS):
            with Bench(device=pico.device, leave_running=True) as bench:
                bench.command("start")
                next(r for r in bench.records(60) if r.get("state") == "bulk")
            board = load_board("ac-direct-scaled", changes={"charge.time_limit_h": 20 + n})
            states = watch_flash(pico.engine)
            assert deploying.deploy(board, pico.device)["state"] == "idle"
        with Bench(device=pico.device, leave_running=True) as bench:
            assert bench.command("get")["values"]["cal.cell1.gain"] == 1.001
        assert (pico.engine.resets, pico.plant.referee.violations) == (0, [])

    old, *cut, new = states
    assert {"deploy again" in boot_record(files)["cause"] for files in cut} == {True}
    assert [boot_record(files)["event"] for files in (old, new)] == ["boot", "boot"]


@needs_emulator
def test_a_save_cut_at_any_flash_write_leaves_the_old_settings_or_the_new():
    with Probed("emulator", files={"settings.json": b'{"version": 1, "npc": {}}'}) as bench:
        bench.next_record("boot")
        states = watch_flash(bench.engine)
        for line in ("set balance false", "set charge.current_a 2", "save"):
            assert bench.ask(line)["event"] == "ok"
    seen = [json.loads(files["settings.json"])["npc"] for files in states]
    assert len(seen) > 2
    assert seen == [{}] * (len(seen) - 1) + [{"balance": False, "charge.current_a": 2}]


def pico_port(name):
    return SimpleNamespace(device=name, vid=0x2E8A, pid=5)


@pytest.mark.parametrize(
    ("found", "number", "words"),
    [
        ([], 0, "plug it in"),
        ([pico_port("A"), pico_port("B")], 0, "--device A or B"),
        ([pico_port("A")], errno.EBUSY, "close Thonny"),
        ([pico_port("A")], errno.EACCES, "dialout"),
        ([pico_port("A")], errno.ENOENT, "check the cable"),
    ],
)
@pytest.mark.parametrize("command", [["deploy", "npc"], ["monitor"]])
def test_a_port_problem_gets_one_line_with_its_mend(
    evencell, monkeypatch, command, found, number, words
):
    def refuse(*_, **__):
        raise serial.SerialException(number, "could not open port")

    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    monkeypatch.setattr("serial.serial_for_url", refuse)
    assert_refused(evencell(*command), words)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_port_that_another_program_holds_is_called_busy(evencell):
    ends = os.openpty()
    with serial.Serial(os.ttyname(ends[1]), exclusive=True) as held:
        assert_refused(evencell("status", "--device", held.port), "busy")
    for end in ends:
        os.close(end)


def test_any_mix_of_two_builds_refuses_to_start():
    old, new = (build.pico_files(load_board(name)) for name in ("npc", "ac-direct-scaled"))
    names = sorted(name for name in new if old.get(name) != new[name])
    for n, name in enumerate(names):
        copied = {**old, **{done: new[done] for done in names[:n]}}
        for files in (copied, {**copied, name: new[name][:40]})[n < 1 :]:
            assert "deploy again" in boot_record(files)["cause"]


def test_a_port_in_use_is_refused_to_the_virtual_pico(evencell):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_refused(evencell("emulate", "npc-charge", "--port", port), "choose another")


@pytest.mark.parametrize(
    ("version", "machine", "mpy", "words"),
    [
        ((1, 22, 2), "Raspberry Pi Pico with RP2040", 0x1206, "1.22.2 is too old"),
        ((1, 27, 0), "Raspberry Pi Pico with RP2040", 0x1007, "cannot load .mpy"),
        ((1, 25, 0), "Raspberry Pi Pico2 with RP2350", 0x1F06, "plain Raspberry Pi Pico"),
    ],
)
def test_the_wrong_micropython_is_named(version, machine, mpy, words):
    with pytest.raises(InputError, match=words):
        deploying.check_micropython(version, machine, mpy)


def test_a_board_gets_only_its_own_stage_and_drivers():
    names = set(build.pico_files(load_board("npc")))
    assert "evencell/drivers/ads1115.mpy" in names
    assert [name for name in names if "ltc6811" in name or "ac_direct" in name] == []
