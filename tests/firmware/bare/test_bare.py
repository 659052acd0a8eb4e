"""`selftest --bare`: on a Pico with nothing attached, on one that is too slow, and in a rig."""

import shutil
from contextlib import closing
from itertools import combinations

import pytest

from helpers import Probed, assert_refused, needs_emulator
from host_sim import paths
from host_sim.bench.console import Console
from host_sim.device.bare import measure as measuring
from host_sim.device.bare import report
from host_sim.device.bare.emulated import EmulatedCable
from host_sim.device.bare.measure import gate_gpios, measure
from host_sim.device.virtual import VirtualPico
from host_sim.engines import build
from host_sim.errors import InputError
from host_sim.inputs.boards import load_board
from host_sim.inputs.setup import load_setup
from rehearsal import in_background

STALE = "the emulator's figures are stale: run `python -m host_sim.device.bare`"


def failures(figures):
    return {row.name for row in report.rows(figures) if not row.passed}


@needs_emulator
def test_a_deployed_pico_passes_with_the_stored_figures_and_is_left_as_it_was():
    """Its relays are on pins that the test would otherwise take for gates."""
    pins = {"upper": [8, 10, 12], "lower": [9, 11, 13], "relay": 3, "load": 6}
    board = load_board("ladder-nmc", changes={f"pins.{name}": pins[name] for name in pins})
    with closing(EmulatedCable(build.pico_files(board))) as cable:
        figures = measure(cable)
        moved = cable.wires.moved
        assert Console(cable, synced=True).ask("status")["state"] == "idle"
        assert cable.engine.flash_writes == 0
        profile = cable.engine.profile()
    assert failures(figures) == set()
    assert [moved >> gpio & 1 for gpio in (0, 3, 6, *range(7, 15))] == [0] * 3 + [1] * 8

    # The chip's own counts, against the emulator's view from outside.
    assert figures["samples"] == pytest.approx(profile.samples, rel=0.01)
    assert (figures["lost_samples"], profile.lost_samples) == (0, 0)
    # 500 ns becomes 32 steps of 16 ns, and the way from P to O has one jump more.
    assert figures["dead_times_ns"] == [528, 512, 512, 512] * 2

    stored = report.emulator_figures()
    shares = {"period_us": 0.002, "samples": 0.1, "longest_tick_ms": 0.3, "free_bytes": 0.15}
    for key, share in shares.items():
        assert stored[key] == pytest.approx(figures[key], rel=share), STALE
    for key in ("lost_samples", "dead_times_ns", "fault", "micropython"):
        assert stored[key] == figures[key], STALE


@pytest.fixture
def spoiled(monkeypatch, tmp_path):
    """The test's files, with a loop that dawdles and a gate program that does not wait."""
    files = measuring.files_to_send()
    shutil.copytree(paths.FIRMWARE, tmp_path / "firmware")
    dawdle = "        for _ in range(12):\n            x += 1\n"
    with monkeypatch.context() as patch:
        patch.setattr(paths, "FIRMWARE", tmp_path / "firmware")
        for name, old, new in (
            ("fast", "        gates[1] = x\n", "        gates[1] = x\n" + dawdle),
            ("gates", "set(pins, 0b0100)[delay]", "set(pins, 0b0100)[9]"),
        ):
            source = paths.FIRMWARE / f"evencell/stages/npc/{name}.py"
            assert old in source.read_text()
            source.write_text(source.read_text().replace(old, new, 1))
            module = f"evencell/stages/npc/{name}"
            files[f"{module}.mpy"] = build._compile.__wrapped__(f"{module}.py")
    monkeypatch.setattr(measuring, "files_to_send", lambda: files)


@pytest.mark.long
@needs_emulator
@pytest.mark.usefixtures("spoiled")
def test_a_slow_loop_and_a_short_dead_time_fail_on_a_blank_virtual_pico(evencell):
    with VirtualPico(load_setup("npc-charge"), 0, blank=True) as pico:
        pico.engine.unwire()
        with in_background(pico.serve):
            status, out, _ = evencell("selftest", "--bare", "--device", pico.device)
    table = [[cell.strip() for cell in line.split("|")[1:-1]] for line in out.splitlines()]
    failed = {row[0]: row[1] for row in table if row[-1:] == ["FAIL"]}
    assert status == 1
    assert "an emulated Pico" in out
    # The tick that latches a fault also loads its words, with the power off, and may be long.
    assert set(failed) - {"Longest tick"} == {
        "Fast loop's period",
        "Lost samples",
        "Shortest dead time",
        "Fault",
    }
    assert (failed["Shortest dead time"], failed["Fault"]) == ("160 ns", "adc-overrun")


@pytest.mark.parametrize(
    ("change", "name"),
    [({"longest_tick_ms": 41}, "Longest tick"), ({"free_bytes": 30_000}, "Free heap")],
)
def test_a_long_tick_or_a_full_heap_fails(change, name):
    assert failures(report.emulator_figures() | change) == {name}


def test_a_running_rig_is_refused_and_runs_on():
    with Probed(scenario="ladder-nmc-charge").powered() as bench:
        with pytest.raises(InputError, match="a rig is running"):
            measure(bench.console.cable)
        assert bench.status()["state"] == "bulk"
        bench.stop()
        with pytest.raises(InputError, match="reads cells"):
            measure(bench.console.cable)
        assert bench.status()["state"] == "stopped"


@needs_emulator
@pytest.mark.parametrize(("level", "words"), [("high", r"GPIO 11, 22 high"), ("low", "9 low")])
def test_a_rig_that_no_firmware_answers_for_is_found_by_its_pins(level, words):
    with Probed("emulator", files={"main.py": b""}) as bench:
        if level == "low":  # without its supply, a rig has only its pull-downs
            bench.plant.inputs = 0
        driven = []
        bench.plant.drive = lambda *edge: driven.append(edge)
        bench.wait(0.2)
        with pytest.raises(InputError, match=words):
            measure(bench.console.cable)
    assert driven == []


def test_the_gates_keep_off_a_heartbeat_and_relays_wherever_those_are():
    for taken in combinations(range(29), 3):
        gpios = gate_gpios(dict(zip(("heartbeat", "relay", "load"), taken, strict=True)))
        assert len(set(gpios) - set(taken) & set(range(23))) == 8
        assert gpios == [first + n for first in gpios[::4] for n in range(4)]


@pytest.mark.parametrize("flags", [["--bare", "--walk"], ["--emulated"]])
def test_flags_that_do_not_go_together_are_refused(evencell, flags):
    assert_refused(evencell("selftest", *flags), "--bare")


@needs_emulator
def test_a_refusal_does_not_restart_a_rig_that_would_start_by_itself():
    with Probed("emulator", settings={"autostart": True}) as bench:
        bench.inject("bus-dead")  # so that only its pins give the rig away
        bench.next_record("boot")
        bench.stop()
        with pytest.raises(InputError, match="high, as a rig does"):
            measure(bench.console.cable)
        bench.engine.send(b"6 * 7\r")
        bench.wait(0.1)
        assert bench.output.endswith(b"42\r\n>>> ")
