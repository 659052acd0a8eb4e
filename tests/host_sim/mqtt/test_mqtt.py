"""The monitor's link to a real mosquitto, with a rehearsed rig behind it or a made-up one."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.broker import Mosquitto, Subscriber, free_port, mosquitto_path
from harness.command import evencell as evencell_process
from harness.live import feed_of, made_up_status
from helpers import assert_refused, rows_of
from host_sim import Bench, InputError
from host_sim.mqtt import bridge as bridging
from host_sim.mqtt.bridge import Bridge
from host_sim.mqtt.broker import PASSWORD, USERNAME, broker_at
from host_sim.mqtt.commands import Commands
from host_sim.mqtt.topics import topics_for
from rehearsal import PATIENCE_S, eventually

STATE, AVAILABILITY, COMMAND, DEVICE = TOPICS = topics_for("made-up")
needs_mosquitto = pytest.mark.skipif(not mosquitto_path(), reason="needs mosquitto")


@pytest.fixture(autouse=True)
def _patient_and_quick(monkeypatch):
    """A made-up rig sends no samples, and a busy machine may hold a thread up."""
    monkeypatch.setattr(bridging, "_STALE_S", PATIENCE_S)
    monkeypatch.setattr(bridging, "_SUSPENDED_S", PATIENCE_S)
    monkeypatch.setattr(bridging, "_RETRY_S", 0.02)
    monkeypatch.setattr("host_sim.mqtt.commands._RETRY_S", 0.02)
    for name in (USERNAME, PASSWORD):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def broker(tmp_path):
    if not mosquitto_path():
        pytest.skip("needs mosquitto")
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def heard(broker):
    with Subscriber(broker) as subscriber:
        yield subscriber


@contextmanager
def bridged(url, status=None, may_start=False, ca_file=None):
    """A bridge whose commands and notes are only kept."""
    rig = SimpleNamespace(feed=feed_of(status or made_up_status(2)), sent=[], notes=[])
    with Bridge(broker_at(url, ca_file), rig.feed, rig.sent.append, rig.notes.append, may_start):
        eventually(lambda: rig.notes)
        yield rig


def reply_to(heard, payload, retain=False):
    before = eventually(lambda: heard.json(STATE))["reply"]
    heard.publish(COMMAND, payload, retain)
    return eventually(lambda: (now := heard.json(STATE)["reply"]) != before and now)


@pytest.mark.slow
def test_a_charge_is_stopped_through_mqtt_and_the_link_outlives_each_part(broker, tmp_path):
    state, availability, command, device_id = topics_for("starter")
    port = str(free_port())
    device = f"socket://127.0.0.1:{port}"

    def start_pico():
        words = ("starter-charge", "--engine", "averaged", "--speed", "10", "--port", port)
        return stack.enter_context(evencell_process("emulate", *words))[0]

    def start_monitor(log):
        words = ("--device", device, "--mqtt", broker.url, "--log", tmp_path / log)
        return stack.enter_context(evencell_process("monitor", *words))[0]

    def becomes(available, name):
        eventually(lambda: heard.last.get(availability) == available)
        eventually(lambda: heard.json(state).get("state") == name)

    def rig_is(line):
        with Bench(device=device, leave_running=True) as bench:
            bench.command(line)
            return bench.status()["state"]

    with ExitStack() as stack:
        pico, monitor = start_pico(), start_monitor("first.csv")
        with Subscriber(broker) as heard:
            becomes("online", "idle")
            rig_is("start")
            becomes("online", "bulk")
            eventually(lambda: heard.json(state)["charged_wh"] > 0.01)
            assert heard.json(state)["pack"]["current_a"] == pytest.approx(1, abs=0.05)
            heard.publish(command, "stop")
            becomes("online", "stopped")
            assert rig_is("status") == "stopped"

        broker.kill()
        rig_is("start")
        eventually(lambda: rows_of(tmp_path / "first.csv")[-1]["state"] == "bulk")
        broker.start()
        heard = stack.enter_context(Subscriber(broker))
        becomes("online", "bulk")
        assert f"homeassistant/button/{device_id}/stop/config" in heard.last

        monitor.kill()
        becomes("offline", "bulk")
        start_monitor("second.csv")
        becomes("online", "bulk")

        pico.kill()
        becomes("offline", "bulk")
        heard.publish(command, "stop")
        start_pico()
        becomes("online", "idle")
        eventually(lambda: heard.json(state)["reply"] == "`stop` done")


def test_only_stop_is_obeyed_without_the_flag(broker, heard):
    with bridged(broker.url) as rig:
        for line in ("start", "clear"):
            assert "without --mqtt-commands" in reply_to(heard, line)
        assert reply_to(heard, " STOP\n") == "`stop` done"
    assert rig.sent == ["stop"]
    assert [topic.split("/")[3] for topic in heard.last if "/button/" in topic] == ["stop"]
    eventually(lambda: heard.last[AVAILABILITY] == "offline")


def test_the_flag_allows_start_and_clear_and_nothing_else(broker, heard):
    with bridged(broker.url, may_start=True) as rig:
        for payload in ("set balance false", "start charge\rwalk", "start service", b"\xff" * 9999):
            assert "no such command" in reply_to(heard, payload)
        for line in ("start", "clear", "start charge"):
            assert reply_to(heard, line) == f"`{line}` done"
        rig.feed.disconnect()
        heard.publish(COMMAND, "start")
        eventually(lambda: "the Pico does not answer" in rig.notes[-1])
    assert rig.sent == ["start", "clear", "start charge"]


@pytest.mark.parametrize("stored", ["start", "stop"])
def test_a_retained_command_is_not_obeyed_later_nor_a_start_as_it_is_stored(broker, heard, stored):
    heard.publish(COMMAND, stored, retain=True)
    with bridged(broker.url, may_start=True) as rig:
        assert "retained" in reply_to(heard, "start", retain=True)
        assert reply_to(heard, "clear") == "`clear` done"
    assert rig.sent == ["clear"]


def test_a_start_that_waited_for_a_suspended_monitor_is_not_obeyed(broker, heard, monkeypatch):
    with bridged(broker.url, may_start=True) as rig:
        eventually(lambda: heard.json(STATE))
        later = bridging.time.monotonic() + 10 * PATIENCE_S
        monkeypatch.setattr(bridging, "time", SimpleNamespace(monotonic=lambda: later))
        assert "suspended" in reply_to(heard, "start")
        assert reply_to(heard, "stop") == "`stop` done"
    assert rig.sent == ["stop"]


def test_a_stop_cancels_what_waits_and_is_repeated_until_the_rig_has_it():
    def send(line):
        sent.append(line)
        if len(sent) < 3:
            commands.receive(b"start", [], "")
            raise InputError("the connection is lost")
        commands.close()

    sent, commands = [], Commands(send, print, may_start=True)
    for line in [b"start"] * 99 + [b"stop"] + [b"clear"] * 99:
        commands.receive(line, [], "")
    commands.run()
    assert (sent, commands.reply) == (["stop"] * 3, "`stop` done")


def test_all_is_published_again_for_home_assistant_and_over_an_old_will(broker, heard):
    config = TOPICS.config("sensor", "cell2_v")
    with bridged(broker.url):
        eventually(lambda: heard.last.get(AVAILABILITY) == "online")
        heard.publish(config, "", retain=True)
        eventually(lambda: not heard.json(config))
        heard.publish("homeassistant/status", "online")
        assert eventually(lambda: heard.json(config))["device_class"] == "voltage"
        heard.publish(AVAILABILITY, "offline", retain=True)
        heard.publish("mark", "after that")
        eventually(lambda: "mark" in heard.last and heard.last[AVAILABILITY] == "online")


def test_entities_that_another_board_lacks_are_deleted(broker, heard):
    gone = [TOPICS.config("sensor", key) for key in ("cell3_v", "heat_sink_c")]
    with bridged(broker.url, made_up_status(3)) as rig:
        eventually(lambda: all(map(heard.json, gone)))
        rig.feed.introduce(made_up_status(2) | {"heat_sink": False}, [])
        eventually(lambda: not any(map(heard.json, gone)))
    assert heard.json(TOPICS.config("sensor", "cell2_v"))["state_topic"] == STATE


@pytest.mark.skipif(os.name != "posix", reason="suspends the broker")
def test_nothing_piles_up_for_a_broker_that_has_stalled(broker, heard, monkeypatch):
    def count_backlog(client, *arguments):
        backlogs.append(len(client._out_packet))
        return loop(client, *arguments)

    backlogs, loop = [], bridging.paho.Client.loop
    monkeypatch.setattr(bridging, "_PERIODS_S", (0, 0))
    monkeypatch.setattr(bridging, "_POLL_S", 0.005)
    with bridged(broker.url) as rig:
        eventually(lambda: heard.json(STATE))
        broker.process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(bridging.paho.Client, "loop", count_backlog)
        rig.feed.replace(made_up_status(2) | {"cause": "x" * 500_000})
        eventually(lambda: sum(map(bool, backlogs)) > 50)
        assert max(backlogs) <= 2  # one state, and perhaps a ping
        rig.feed.replace(made_up_status(2) | {"cause": "the newest"})
        broker.process.send_signal(signal.SIGCONT)
        eventually(lambda: heard.json(STATE)["cause"] == "the newest")


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts open files")
def test_a_broker_that_hangs_up_is_named_once_and_costs_no_open_files():
    counts, notes = [], []
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = broker_at(f"mqtt://127.0.0.1:{server.getsockname()[1]}")
        with Bridge(address, feed_of(made_up_status(2)), print, notes.append):
            for _ in range(20):
                with server.accept()[0] as connection:
                    connection.recv(999)
                    counts.append(len(os.listdir("/proc/self/fd")))
            assert (len(notes), "It keeps trying" in notes[0]) == (1, True)
    # A leak would grow with each connection. One count alone may include a closing socket.
    assert min(counts[-5:]) <= max(counts[:5])


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_checks_the_certificate_and_the_password_is_never_shown(tmp_path, monkeypatch):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    subprocess.run(
        [
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"),
            *("-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate),
        ],
        check=True,
        capture_output=True,
    )
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "rig", "s3cret"], check=True)
    settings = (f"keyfile {key}", f"certfile {certificate}", f"password_file {users}")
    with Mosquitto(tmp_path, *settings) as broker:
        for host, password, ca_file, words in (
            ("127.0.0.1", "s3cret", certificate, "publishing"),
            ("127.0.0.1", "s3cret2", certificate, "not authorized"),
            ("127.0.0.1", "s3cret", None, "certificate verify failed"),
            ("localhost", "s3cret", certificate, "mismatch"),
        ):
            monkeypatch.setenv(PASSWORD, password)
            url = f"mqtts://rig@{host}:{broker.port}"
            with bridged(url, ca_file=ca_file) as rig:
                assert words in rig.notes[0]
            assert "s3cret" not in f"{rig.notes} {broker_at(url)!r}"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mqtt mqtt://rig:s3cret@127.0.0.1", PASSWORD),
        ("--mqtt mqtt://rig:s3cret#@127.0.0.1", "mqtt://HOST:PORT"),
        ("--mqtt 127.0.0.1:1883", "mqtt://HOST:PORT"),
        ("--mqtt mqtt://127.0.0.1:99999", "mqtt://HOST:PORT"),
        ("--mqtt mqtt://", "mqtt://HOST:PORT"),
        ("--mqtt mqtt://127.0.0.1 --mqtt-ca ca.pem", "mqtts://"),
        ("--mqtt mqtts://127.0.0.1 --mqtt-ca ca.pem", "No such file"),
        ("--mqtt-commands", "add --mqtt"),
    ],
)
def test_a_bad_address_is_refused_and_not_repeated(evencell, tmp_path, flags, words):
    outcome = evencell("monitor", *flags.split())
    assert_refused(outcome, words)
    assert ("s3cret" in outcome[2], list(tmp_path.iterdir())) == (False, [])


@given(st.text(), st.text())
def test_any_boards_name_is_one_topic_level_and_one_device(name, other):
    topics = topics_for(name)
    _, level, _ = topics.command.split("/")
    assert level.isprintable()
    assert level
    assert not set(level) & set("+#")
    assert topics.device_id.isascii()
    assert topics.device_id.replace("_", "").replace("-", "").isalnum()
    assert (topics.device_id == topics_for(other).device_id) == (name == other)
