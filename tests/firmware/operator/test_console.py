"""The console, the settings, the kept fault and the panel, as a user meets them."""

import json

import pytest

from helpers import EMULATOR, LED, Probed


def stored(bench, name):
    return json.loads(bench.engine.files[name])


@pytest.mark.parametrize("engine", ["averaged", EMULATOR])
def test_a_bad_line_gets_an_error_and_changes_nothing(engine):
    lines = [
        "begin",
        "start now",
        "start charge now",
        "stream -1",
        "stream 1e3",
        "\xff",
        "start" + " " * 200,
        "set",
        "set charge.current_a",
        "set charge.current_a 99",
        "set charge.current_a -1",
        "set charge.current_a nan",
        "set charge.current_a 1e999",
        "set charge.current_a true",
        "set charge.current_a 1,5",
        "set charge.current_a [1]",
        "set charge.charge_v 19",
        "set charge.cell_limit_a 50",
        "set pins.relay 2",
        "set policy none",
        "set autostart 1",
        "set cal.cell1.gain 1.5",
        "set cal.cell1.zero 1",
        "set cal.cell9.gain 1",
        "get nothing",
        "clear",
    ]
    with Probed(engine) as bench:
        bench.next_record("boot")
        before = bench.ask("get")["values"]
        assert [line for line in lines if bench.ask(line)["event"] != "error"] == []
        assert bench.ask("get")["values"] == before
        assert bench.ask("status")["state"] == "idle"


@pytest.mark.parametrize("ending", [b"\r", b"\n", b"\r\n"])
def test_each_line_ending_gives_one_reply(ending):
    with Probed() as bench:
        bench.next_record("boot")
        bench.engine.send(2 * (b"HELP" + ending))
        assert [record["event"] for record in bench.wait(1)] == ["help", "help"]


def test_a_person_sees_what_they_type_and_can_correct_it():
    with Probed() as bench:
        bench.next_record("boot")
        for key in b"helo\x7fp\r":
            bench.engine.send(bytes([key]))
            bench.wait(0.15)
        assert b'helo\x08 \x08p\r\n{"event": "help"' in bench.output


def test_a_setting_acts_at_once_and_lasts_only_if_saved():
    with Probed() as bench:
        for saved in (False, True):
            assert bench.ask("set charge.current_a 2")["event"] == "ok"
            if saved:
                bench.ask("save")
            bench.reboot()
            assert (bench.ask("get charge.current_a")["values"]["charge.current_a"] == 2) == saved
        bench.powered().wait(2)
        assert bench.ask("status")["string_ma"] == pytest.approx(2000, rel=0.05)
        for line in ("set charge.current_a 1", "save", "defaults", "selftest", "walk"):
            assert bench.ask(line)["cause"] == "stop first"


def test_defaults_keeps_the_calibration_and_other_stages_keep_their_settings():
    other = {"version": 1, "ac-direct": {"balance": False}}
    with Probed(files={"settings.json": json.dumps(other).encode()}) as bench:
        for line in ("set balance false", "set cal.cell1.gain 1.02", "defaults", "save"):
            assert bench.ask(line)["event"] == "ok"
        assert stored(bench, "settings.json") == {**other, "npc": {"cal.cell1.gain": 1.02}}


@pytest.mark.parametrize(
    "content",
    [b'{"version": 1, "npc": {"charge.current_a": 50}}', b'{"version": 1, "npc": 3}', b'{"vers'],
)
def test_unusable_settings_forbid_a_start_until_they_are_mended(content):
    with Probed(settings={"autostart": True}, files={"settings.json": content}) as bench:
        assert bench.ask("start")["cause"].startswith("settings.json")
        assert bench.ask("status")["state"] == "idle"
        assert bench.engine.files["settings.json"] == content
        assert [bench.ask(line)["event"] for line in ("defaults", "save", "start")] == ["ok"] * 3


def test_a_newer_firmwares_settings_are_never_overwritten():
    content = b'{"version": 2}'
    with Probed(files={"settings.json": content}) as bench:
        bench.ask("defaults")
        assert "newer" in bench.ask("save")["cause"]
        assert bench.engine.files["settings.json"] == content


@pytest.mark.parametrize("engine", ["averaged", EMULATOR])
def test_a_fault_and_its_readings_survive_a_power_cut_with_autostart_on(engine):
    with Probed(engine, "ladder-charge", {"autostart": True, "balance": False}) as bench:
        while bench.next_record("state")["state"] != "bulk":
            pass
        bench.wait(0.7)
        bench.plant.inject("fault-pin")
        bench.wait(0.4)
        bench.reboot()
        assert bench.ask("status")["fault"] == "fault-pin"
        readings = bench.ask("faults")["readings"]
        assert readings[-2]["before_ms"] <= 500
        assert min(readings[-2]["ma"]) > 900
        assert bench.is_safe()
        bench.ask("clear")
        bench.ask("stop")
        assert bench.ask("faults")["latched"] is False


def press(bench, seconds):
    bench.plant.inputs ^= bench.plant.button_mask
    bench.wait(seconds)
    bench.plant.inputs ^= bench.plant.button_mask
    bench.wait(0.2)
    return bench.ask("status")["state"]


def test_the_button_starts_stops_and_clears():
    with Probed() as bench:
        bench.wait(1)
        assert press(bench, 0.04) == "idle"
        assert press(bench, 3) == "bulk"
        assert press(bench, 0.2) == "stopped"
        bench.plant.inject("fault-pin")
        assert [press(bench, seconds) for seconds in (0.2, 0.2, 2.2)] == ["fault", "fault", "idle"]


def test_the_led_tells_the_states_apart():
    def pattern():
        lit = []
        for _ in range(40):
            bench.wait(0.05)
            lit.append(bool(bench.plant.pins & LED))
        return sum(lit), sum(lit[n] > lit[n - 1] for n in range(40))

    with Probed() as bench:
        bench.wait(1)
        assert pattern() == (2, 1)
        bench.powered()
        assert pattern() == (20, 1)
        bench.plant.inject("fault-pin")
        bench.wait(0.2)
        assert pattern() == (20, 5)
