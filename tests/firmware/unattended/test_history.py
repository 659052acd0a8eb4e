"""What the Pico keeps of its pack across resets."""

import json

import numpy as np
import pytest

from helpers import CASES, Probed, needs_emulator
from host_sim.engines.emulator import disk

QUICK = {"battery.speed_up": 10}


def estimates(bench):
    return np.array(bench.status()["soc_bp"]) / 100


def events(bench):
    return [event[1:] for event in bench.command("history")["events"]]


def notices(bench):
    bench.wait(1)
    return [cause for name, cause in events(bench) if name == "pack"]


def used(scenario="ladder-nmc-charge", **world):
    """A rig that has charged for a while, and stopped."""
    bench = Probed(scenario=scenario, settings=QUICK, **world).powered()
    bench.wait(12)
    bench.stop()
    bench.wait(1)
    return bench


@pytest.mark.slow
@pytest.mark.parametrize("off_mv", [10, -10])
def test_a_power_cut_in_a_charge_on_the_plateau_moves_the_estimate_little(off_mv, tmp_path):
    path = tmp_path / "plateau.toml"
    path.write_text(
        f"version = 1\nboard = 'ladder-lifepo4'\npack.soc_pct = [3, 3, 3, 3]\n"
        f"sensors.voltage_gain_pct = {100 + off_mv / 32.7}"
    )
    with Probed(scenario=path, settings={"battery.speed_up": 20}).powered() as bench:
        while min(bench.truth()["soc_pct"]) < 50:
            bench.wait(1)
        before = estimates(bench)
        assert before == pytest.approx(bench.truth()["soc_pct"], abs=5)
        bench.reboot()
        assert estimates(bench) == pytest.approx(before, abs=3)
        bench.wait(180)  # an hour at rest, with the voltage against it
        assert estimates(bench) == pytest.approx(before, abs=3)
        assert notices(bench) == []


def test_a_kept_estimate_is_preferred_to_a_doubtful_voltage():
    with Probed(scenario=CASES / "lfp-offset.toml") as bench:
        status = bench.status()
        assert min(status["doubt_bp"]) > 100 * abs(estimates(bench) - 45).max()
        bench.powered().stop()
        bench.wait(1)
        kept = json.loads(bench.engine.files["history.json"])
    kept["estimates"]["level"] = [0, 200, 200, 10_000]
    for cell in kept["estimates"]["cells"]:
        cell[1:3] = 4500, 100
    files = {"history.json": json.dumps(kept).encode()}
    with Probed(scenario=CASES / "lfp-offset.toml", files=files) as bench:
        bench.wait(60)
        assert estimates(bench) == pytest.approx([45] * 4, abs=2)


@pytest.mark.parametrize("scenario", ["ladder-nmc-charge", "ac-direct-full-size", "npc-charge"])
def test_what_was_learned_and_the_totals_outlast_a_reset_and_a_set(scenario):
    cells = 2 if scenario == "npc-charge" else 4
    with used(scenario, soc=[60] * cells, resistance_pct=[200] + [100] * (cells - 1)) as bench:
        before, totals = bench.status(), bench.command("history")
        mean_as = 10 * np.mean([cell.charge_as for cell in bench.plant.cells])
        assert totals["charged_mah"] == pytest.approx(mean_as / 3.6, rel=0.1)
        assert totals["running_s"] == pytest.approx(130, abs=25)
        bench.reboot()
        bench.set("charge.tail_a", 0.06)
        bench.wait(2)
        after = bench.status()
        assert after["soc_bp"] == pytest.approx(before["soc_bp"], abs=100)
        assert after["resistance_uohm"] == pytest.approx(before["resistance_uohm"], rel=0.1)
        assert bench.command("history")["charged_mah"] == totals["charged_mah"]
        assert events(bench) == [["checks", "start"], ["stopped", "stop"]]


@pytest.mark.parametrize(
    ("points", "words"),
    [([30] * 4, "charged elsewhere"), ([-35] * 4, "drained"), ([0, 30, 0, 0], "a new pack")],
)
def test_a_pack_that_is_not_as_it_was_left_is_noticed(points, words):
    with used(soc=[55] * 4) as bench:
        for cell, each in zip(bench.plant.cells, points, strict=True):
            cell.add_charge(each)
            cell.come_off(1e-6)
        bench.plant.refresh()
        bench.reboot()
        (notice,) = notices(bench)
        assert words in notice
        assert estimates(bench) == pytest.approx(bench.truth()["soc_pct"], abs=4)


def test_a_stage_that_cannot_pause_does_not_come_back_to_an_old_charge():
    with used("ac-direct-full-size", soc=[70] * 4).powered() as bench:
        bench.wait(150)
        bench.reboot()
        assert notices(bench) == []
        assert min(estimates(bench)) > min(bench.truth()["soc_pct"]) - 3


def test_forget_drops_the_pack_for_good():
    with used() as bench:
        bench.command("forget")
        bench.reboot()
        kept = bench.command("history")
    assert (kept["charged_mah"], kept["events"]) == (0, [])


def test_only_the_last_20_events_are_kept_and_writes_are_rationed():
    with Probed(scenario="ladder-nmc-charge") as bench:
        for mode in ("balance", "discharge") * 10:
            bench.start(mode)
            bench.stop()
            bench.wait(0.6)
        kept = bench.command("history")
    assert len(kept["events"]) == 20
    assert kept["writes"] == 10


def spoiled(text):
    data = json.loads(text)
    yield from (b"", text[: len(text) // 2], b"[1]", b"\xff\x00" * 9, b'{"version": 2}')
    for key, value in (("events", 7), ("events", [[1]]), ("on_ms", "x"), ("estimates", [1])):
        yield json.dumps(data | {key: value}).encode()
    for cells in ([], [[1]] * 4, [[10**9] * 12] * 4, [["a"] * 12] * 4, None):
        yield json.dumps(data | {"estimates": data["estimates"] | {"cells": cells}}).encode()


def test_a_damaged_file_costs_only_the_history():
    with used() as bench:
        text = bench.engine.files["history.json"]
    for content in spoiled(text):
        with Probed(scenario="ladder-nmc-charge", files={"history.json": content}) as bench:
            assert bench.start()["fault"] == "", content
            assert content == b"" or len(notices(bench)) == 1, content


@needs_emulator
def test_a_cut_at_any_flash_write_leaves_the_old_state_or_the_new():
    with Probed("emulator", "ladder-nmc-charge", {"resume": True}) as bench:
        bench.next_record("boot")
        engine, seen = bench.engine, []

        def look():
            files = disk.files_in(engine.flash)
            kept = [json.loads(files.get(f"{name}.json", "{}")) for name in ("history", "intent")]
            seen.append((kept[0].get("writes", 0), kept[1].get("wish")))

        engine.on_flash_write = look
        for _ in range(2):
            bench.start("balance")
            bench.stop()
            bench.wait(0.6)
    changes = [state for state, before in zip(seen, [None, *seen], strict=False) if state != before]
    assert len(seen) > 2 * len(changes)
    assert changes == [
        *((0, None), (0, "balance"), (0, "stop"), (1, "stop")),
        *((1, "balance"), (1, "stop"), (2, "stop")),
    ]
