"""The ladder's self-test, which passes brief currents to find a builder's mistakes."""

import tomllib
from random import Random
from typing import get_args

import pytest
import tomli_w

from helpers import Probed, long
from host_sim import InputError, paths
from host_sim.inputs.boards import load_board
from host_sim.inputs.scenario import Mistake
from host_sim.stress.ranges import draw_rig, draw_start

CELLS = {"starter-pcb": 2, "starter": 2, "ladder-nmc": 4, "ladder-lifepo4": 4}
NAMED = {
    "link-sensor-reversed": ("link", "IN+ and IN- of the INA226 at 0x4"),
    "string-sensor-reversed": ("string", "IN+ and IN- of the INA226 at 0x40"),
    "link-shunt-tenfold": ("link", "shunt"),
    "string-shunt-tenfold": ("string", "the shunt of the INA226 at 0x40"),
    "link-inputs-swapped": ("link", "upper and lower gate are swapped"),
    "link-dead": ("link", "check its driver"),
}


@pytest.fixture
def rig(tmp_path):
    def bench(board, engine="averaged", **tables):
        own = tomllib.loads((paths.SCENARIOS / f"{board}-charge.toml").read_text())
        (tmp_path / "rig.toml").write_text(tomli_w.dumps(own | tables))
        return Probed(engine, tmp_path / "rig.toml")

    return bench


def checks(bench):
    """What each check said, by whether it passed. The rig must be left off and unharmed."""
    with bench:
        bench.command("selftest")
        records = []
        while not records or records[-1]["event"] != "selftest":
            records += bench.wait(0.1)
            assert bench.now_ns < 20e9
        bench.wait(0.1)
        assert bench.is_safe()
        assert not bench.plant.is_switching()
        assert bench.plant.referee.violations == []
        assert bench.status()["fault"] == "" or records[-1]["failed"]
    found = [record for record in records if record["event"] == "check"]
    return {
        passed: {r["name"]: r["detail"] for r in found if r["passed"] is passed}
        for passed in (True, False, None)
    }


def drawn(board, seed):
    rng, loaded = Random(f"{board} {seed}"), load_board(board)
    tables = draw_rig(loaded, rng)
    tables["pack"] |= draw_start(loaded, rng.choice(["charge", "balance"]), rng)
    return tables


@pytest.mark.parametrize("board", CELLS)
@pytest.mark.parametrize("mistake", get_args(Mistake))
def test_each_mistake_is_named_with_level_cells(rig, board, mistake):
    world = {"pack": {"soc_pct": [50] * CELLS[board]}, "wiring": {"mistakes": [mistake]}}
    ((name, detail),) = checks(rig(board, **world))[False].items()
    assert name.startswith(NAMED[mistake][0])
    assert NAMED[mistake][1] in detail


@pytest.mark.parametrize("board", CELLS)
@pytest.mark.parametrize("seeds", [range(4), long(range(4, 100))], ids=["few", "many"])
def test_every_sound_rig_that_stress_draws_passes(rig, board, seeds):
    for seed in seeds:
        found = checks(rig(board, **drawn(board, seed)))
        assert found[False] == {}, seed
        assert "link 1" in found[True], seed


@pytest.mark.parametrize("board", CELLS)
@pytest.mark.parametrize("seeds", [range(1), long(range(1, 20))], ids=["few", "many"])
def test_no_mistake_passes_on_a_drawn_rig(rig, board, seeds):
    for seed in seeds:
        for mistake, (part, _) in NAMED.items():
            tables = drawn(board, seed)
            tables["wiring"]["mistakes"] = [mistake]
            found = checks(rig(board, **tables))
            assert any(name.startswith(part) for name in found[False] | found[None]), (
                seed,
                mistake,
            )


def test_the_switching_plant_has_the_mistakes_too(rig):
    found = checks(rig("starter-pcb", "switching", wiring={"mistakes": ["link-inputs-swapped"]}))
    assert "gate are swapped" in found[False]["link 1"]


@pytest.mark.parametrize(
    ("board", "gains", "words"),
    [
        ("starter", [105.3, 100], "cell 1 reads 0.29 V too high beside cell 2; check the INA226s"),
        ("starter", [100, 106], "cell 2 reads"),
        ("ladder-nmc", [100, 100, 100, 94], "cell 3 reads"),
        ("starter-pcb", [101.5, 100], "tap 1 reads"),
        ("starter-pcb", [101.5, 101.5], "by the ADS1115 at 0x48"),
    ],
)
def test_a_wrong_voltage_input_is_named(rig, board, gains, words):
    (detail,) = checks(rig(board, sensors={"input_gain_pct": gains}))[False].values()
    assert words in detail


def test_a_blown_tap_fuse_is_named(rig):
    bench = rig("ladder-nmc")
    bench.plant.inject("open-wire", 3)
    assert "check the fuse in tap 2" in checks(bench)[False]["link 2"]


@pytest.mark.parametrize(
    "world",
    [
        {"pack": {"soc_pct": [50, 50], "temperature_c": -10}},
        {"pack": {"soc_pct": [30, 99], "resistance_pct": [400, 400]}},
        {"source": {"volts_pct": 0}},
    ],
)
def test_the_strings_sensor_is_skipped_where_the_source_is_absent_or_could_harm(rig, world):
    bench = rig("starter", **world)
    found = checks(bench)
    assert (found[False], list(found[None])) == ({}, ["string's sensor"])
    assert bench.plant.string_as() == 0


@pytest.mark.parametrize("mistake", ["string-sensor-reversed", "string-shunt-tenfold"])
def test_the_source_finds_a_mistake_on_nearly_full_cells_too(rig, mistake):
    found = checks(rig("starter", pack={"soc_pct": [95, 95]}, wiring={"mistakes": [mistake]}))
    assert NAMED[mistake][1] in found[False]["string's sensor"]


def test_the_source_is_tried_once_the_links_have_measured_the_cells(rig):
    # At the worst resistance that the firmware allows for, these cells would pass trip_v.
    found = checks(rig("starter", pack={"soc_pct": [90, 90], "temperature_c": 3}))
    assert "with the source on" in found[True]["string's sensor"]


def test_an_idle_load_gives_way_to_the_source(rig):
    found = checks(rig("starter-pcb", load={"switched_pct": 0}))
    assert "with the source on" in found[True]["string's sensor"]


@pytest.mark.parametrize("ending", ["stop", "core0-hang"])
def test_the_relay_opens_if_the_test_is_cut_short(rig, ending):
    with rig("starter") as bench:
        bench.command("selftest")
        while not bench.plant.source.closed:
            bench.wait(0.02)
            assert bench.now_ns < 20e9
        bench.command(ending) if ending == "stop" else bench.inject(ending)
        bench.wait(0.3)
        assert bench.is_safe()


def test_a_mistake_is_refused_where_there_is_no_such_part(rig, tmp_path):
    with pytest.raises(InputError, match="only the ladder has links"):
        rig("npc", wiring={"mistakes": ["link-dead"]})
    with pytest.raises(InputError, match="link-inputs-swapped"):
        rig("starter", wiring={"mistakes": ["link-swapped"]})
