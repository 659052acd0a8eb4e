"""Other commands while the monitor has the port."""

import json
import os
import select
import signal
import socket
import stat
import subprocess
import sys
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import numpy as np
import pytest

from helpers import assert_refused, rows_of
from host_sim import Bench, InputError
from host_sim.bench import cables, handshake
from host_sim.inputs.scenario import Event
from rehearsal import PATIENCE_S, eventually, in_background, monitoring, rehearsing

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal or file modes")


@pytest.fixture
def pico(monkeypatch):
    monkeypatch.setattr(cables.SerialCable, "timeout_s", PATIENCE_S)  # for a loaded machine
    monkeypatch.setattr(cables, "_TIMEOUT_S", PATIENCE_S)
    with rehearsing(soc=[30] * 4) as rehearsed:
        yield rehearsed


@contextmanager
def as_serial_port(device):
    """The virtual Pico behind a pseudo-terminal, which pyserial opens and locks like any port."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)

    def carry(going):
        with socket.create_connection(("127.0.0.1", int(device.rpartition(":")[2]))) as pico:
            while going():
                ready = select.select([near, pico], [], [], 0.05)[0]
                if near in ready:
                    pico.sendall(os.read(near, 4096))
                if pico in ready:
                    os.write(near, pico.recv(4096))

    with in_background(carry):
        yield os.ttyname(far)
    os.close(near)
    os.close(far)


def states_sent(pico):
    return [record["state"] for _, record in pico.simulation.telemetry.changes()]


def every_command_works(evencell, pico, device, other_name):
    def run(*words):
        status, out, err = evencell(*words, "--device", other_name)
        assert (status, err) == (0, "")
        return out

    with monitoring(device, Path("log.csv")):
        run("set", "charge.current_a", 0.9)
        assert run("get", "charge.current_a") == "0.9\n"
        assert "ok " in run("selftest")
        run("start")
        eventually(lambda: pico.plant.source.closed)
        assert_refused(evencell("deploy", "ladder-nmc", "--device", other_name), "end that one")
        with Bench(device=other_name, leave_running=True) as bench:
            assert bench.wait_for("bulk")["fault"] == ""
        eventually(lambda: rows_of("log.csv")[-1]["state"] == "bulk")
        run("stop")
        assert not pico.plant.is_powered()
        eventually(lambda: rows_of("log.csv")[-1]["state"] == "stopped")
    assert not handshake.address_file(device).exists()
    assert "stopped" in run("status")


def test_every_command_works_while_the_monitor_has_the_virtual_pico(evencell, pico):
    every_command_works(evencell, pico, pico.device, pico.device.replace("127.0.0.1", "localhost"))


@posix
def test_every_command_works_while_the_monitor_has_a_serial_port(evencell, pico, tmp_path):
    with as_serial_port(pico.device) as port:
        (tmp_path / "by-id").symlink_to(port)
        every_command_works(evencell, pico, port, str(tmp_path / "by-id"))


def test_windows_has_several_names_for_one_port():
    assert len({handshake.address_file(name) for name in ("COM12", "com12", r"\\.\COM12")}) == 1
    assert handshake.address_file("COM12") != handshake.address_file("COM1")


def test_looking_at_a_rig_never_changes_it(evencell, pico):
    def look(log):
        for words in (["status"], ["get"], ["faults"], ["monitor", "--rows", 2, "--log", log]):
            assert evencell(*words, "--device", pico.device)[0] == 0

    with Bench(device=pico.device, leave_running=True) as bench:
        bench.start()
        bench.wait_for("bulk")
        settings = bench.command("get")["values"]
        bench.console.cable.write(b"stop")  # half a line, which somebody never entered
    before = states_sent(pico)
    look("alone.csv")
    with monitoring(pico.device, Path("first.csv")):
        look("second.csv")
    with Bench(device=pico.device, leave_running=True) as bench:
        assert bench.command("get")["values"] == settings
    assert (states_sent(pico), pico.simulation.telemetry.boots) == (before, 1)
    assert pico.plant.source.closed


def test_each_program_gets_its_own_replies_and_the_log_keeps_its_period(pico, tmp_path):
    def ask_for(key):
        def work(_):
            with Bench(device=pico.device, leave_running=True) as bench:
                bench.command("stream 100")
                return {name for _ in range(20) for name in bench.command(f"get {key}")["values"]}

        return in_background(work)

    log = tmp_path / "log.csv"
    with monitoring(pico.device, log, period_s=2):
        with ask_for("balance") as first, ask_for("policy") as second:
            assert (first.result(), second.result()) == ({"balance"}, {"policy"})
        eventually(lambda: len(rows_of(log)) > 6)
    times_s = [float(row["time_s"]) for row in rows_of(log)]
    assert np.diff(times_s[1:]).mean() == pytest.approx(2, abs=0.3)


def test_the_monitor_logs_on_through_a_reset_and_shares_the_port_again(evencell, pico):
    with monitoring(pico.device, Path("log.csv"), period_s=0.1) as monitor:
        pico.due.append(Event(at_s=0, fault="brownout"))
        eventually(
            lambda: len(monitor.feed.lines()) > 2 and "waiting" not in monitor.feed.lines()[-1]
        )
        assert evencell("start", "--device", pico.device)[0] == 0
        eventually(lambda: rows_of("log.csv")[-1]["state"] == "bulk")
    times_s = [float(row["time_s"]) for row in rows_of("log.csv")]
    assert times_s == sorted(set(times_s))


def test_a_program_that_does_not_share_holds_the_port(pico):
    with Bench(device=pico.device) as first:
        first.status()
        with (
            pytest.raises(InputError, match="busy"),
            Bench(device=pico.device, leave_running=True) as second,
        ):
            second.ask("status")


def test_a_client_turns_the_power_off_though_the_sharer_has_gone(pico):
    with Bench(device=pico.device, leave_running=True, share=True):
        client = Bench(device=pico.device)
        client.start()
        eventually(pico.plant.is_powered)
    client.close()
    assert not pico.plant.is_powered()


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
@pytest.mark.parametrize("on_serial", [False, True])
def test_stop_works_while_the_monitor_is_suspended(evencell, pico, on_serial):
    with as_serial_port(pico.device) if on_serial else nullcontext(pico.device) as device:
        command = [Path(sys.executable).with_name("evencell"), "monitor", "--log", "log.csv"]
        with subprocess.Popen([*command, "--device", device], stdout=subprocess.PIPE) as monitor:
            try:
                assert b"connected" in monitor.stdout.readline()
                evencell("start", "--device", device)
                eventually(pico.plant.is_powered)
                monitor.send_signal(signal.SIGSTOP)
                os.waitpid(monitor.pid, os.WUNTRACED)
                assert_refused(evencell("status", "--device", device), "suspended", "`fg`")
                assert evencell("stop", "--device", device) == (0, "The power is off.\n", "")
                assert not pico.plant.is_powered()
                eventually(lambda: rows_of("log.csv")[-1]["state"] == "stopped")
            finally:
                monitor.kill()


def test_a_stop_that_is_late_or_fails_sends_the_user_to_the_stop_switch(evencell, monkeypatch):
    def hang_up_after_the_warning(_):
        with silent.accept()[0]:
            eventually(lambda: warnings)

    warnings = []
    monkeypatch.setattr("host_sim.device.actions._STOP_WARNING_S", 0)
    monkeypatch.setattr("host_sim.device.actions.warn", warnings.extend)
    with socket.create_server(("127.0.0.1", 0)) as silent, in_background(hang_up_after_the_warning):
        outcome = evencell("stop", "--device", f"socket://127.0.0.1:{silent.getsockname()[1]}")
    assert_refused(outcome, "open its stop switch")
    assert "open its stop switch" in warnings[0]


def test_with_no_pico_a_command_names_both_ways_to_give_one(evencell, monkeypatch):
    monkeypatch.delenv("EVENCELL_DEVICE", raising=False)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert_refused(evencell("status"), "--device", "EVENCELL_DEVICE")


def test_a_stop_that_gets_no_reply_becomes_a_ctrl_c(pico, monkeypatch):
    with Bench(device=pico.device, leave_running=True, share=True) as bench:
        bench.start()
        eventually(pico.plant.is_powered)
        send = pico.engine.send
        monkeypatch.setattr(pico.engine, "send", lambda data: send(data.replace(b"stop\r", b"")))
        bench._shared._console.cable.timeout_s = 0
        with pytest.raises(InputError, match="lost"):
            bench.stop()
        eventually(lambda: not pico.plant.is_powered())


@pytest.mark.parametrize(
    "sent", [b"start\n", b"\x03", b"POST / HTTP/1.1\r\n\r\nstart\r\n", b"0" * 64 + b"\nstart\n"]
)
def test_a_stranger_at_the_shared_port_is_told_nothing_and_commands_nothing(pico, sent):
    with Bench(device=pico.device, share=True) as bench:
        bench.command("stream 100")
        port = json.loads(handshake.address_file(pico.device).read_text())[0]
        with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as stranger:
            stranger.sendall(sent + b"\n")
            with suppress(ConnectionResetError):
                assert stranger.recv(100) == b""
        assert bench.status()["state"] == "idle"
    assert not pico.simulation.telemetry.interrupted


@posix
def test_only_this_user_can_read_the_password(pico):
    with Bench(device=pico.device, share=True):
        assert stat.S_IMODE(handshake.address_file(pico.device).stat().st_mode) == 0o600


def test_a_file_that_a_crash_left_cannot_pass_another_program_off_as_the_pico(evencell, pico):
    def agree(_):
        listener.accept()[0].close()  # `stop` first looks whether anything listens
        with listener.accept()[0] as client:
            client.recv(100)
            client.sendall(b'{"event": "ok", "ms": 0}\n' * 9)

    evencell("start", "--device", pico.device)
    eventually(pico.plant.is_powered)
    crashed = handshake.Listener(pico.device)
    listener = crashed.socket
    listener.settimeout(PATIENCE_S)
    with in_background(agree):
        assert evencell("stop", "--device", pico.device)[0] == 0
    crashed.close()
    assert not pico.plant.is_powered()
