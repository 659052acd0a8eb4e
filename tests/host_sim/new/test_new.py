"""`evencell new`: from a pack to a board and a scenario that need no edit."""

import io
import re
from pathlib import Path

import pytest

from harness.packs import PACKS
from helpers import assert_refused, edited, long
from host_sim import paths, simulate
from host_sim.device.deploy import warnings
from host_sim.inputs import files, profile_names
from host_sim.inputs.boards import load_board, load_profile
from host_sim.report.headline import problems


@pytest.fixture
def new(evencell):
    def run(pack, *more, name="mine"):
        flags = zip(("--stage", "--cells", "--profile", "--capacity-ah"), pack.split(), strict=True)
        return evencell("new", name, *(word for pair in flags for word in pair), *more)

    return run


PACK_WORDS = [" ".join(map(str, pack)) for pack in PACKS]


@pytest.mark.slow
@pytest.mark.parametrize("pack", [PACK_WORDS[0], *map(long, PACK_WORDS[1:])])
def test_the_scenario_finishes_a_charge(new, pack):
    assert new(pack)[0] == 0
    board, speed_up = load_board("mine.toml"), 10 if "lead" in pack else 20
    limits = {f"charge.{k}": v / speed_up for k, v in board["charge"].items() if "limit_h" in k}
    result = simulate("mine-charge.toml", settings=limits | {"battery.speed_up": speed_up})
    assert (result.summary["outcome"], problems(result), warnings(board)) == ("done", [], [])
    assert min(result.summary["final_soc_pct"]) > 97
    assert result.setup.scenario.limit_s > 2 * speed_up * result.summary["sim_seconds"]


@pytest.mark.parametrize("profile", files.shipped(paths.PROFILES))
def test_every_profile_starts_cleanly_on_each_stage_that_suits_it(new, profile):
    blocks = "12v" in profile
    packs = ["npc 2 {} 7", "npc 2 {} 300"] if blocks else ["ladder 7 {} 300", "ac-direct 5 {} 1"]
    for n, pack in enumerate([*packs, "shunt 7 {} 300"]):
        assert new(pack.format(profile), name=f"p{n}")[0] == 0
        result = simulate(f"p{n}-charge.toml", seconds=2)
        assert (result.summary["states"][-1]["state"], problems(result)) == ("bulk", [])
        assert ("protector" in result.setup.board.values) == (profile != "lead-acid-12v")


@pytest.mark.parametrize("pack", ["ladder 3 nmc 20", "npc 2 lead-acid-12v 100", "shunt 8 nmc 20"])
def test_the_current_that_is_asked_for_flows(new, pack):
    new(pack, "--current-a", 12)
    result = simulate("mine-charge.toml", seconds=5)
    assert result.trace["string_a"][-50:].mean() == pytest.approx(12, rel=0.04)


@pytest.mark.parametrize(
    ("pack", "more", "why"),
    [
        ("ladder 12 nmc 3", [], "at most 8 cells"),
        ("ladder 2 lead-acid-12v 40", [], "over 5 V"),
        ("npc 4 lead-acid-12v 40", [], "two blocks"),
        ("npc 2 nmc 3", [], "two blocks"),
        ("ac-direct 60 lifepo4 10", [], "at most 45"),
        ("ac-direct 4 lifepo4 100", ["--current-a", 40], "not 40 A"),
        ("ladder 4 lifepo4 300", ["--current-a", 1], "300 h"),
    ],
)
def test_a_stage_that_cannot_do_it_names_one_that_can(new, tmp_path, pack, more, why):
    outcome = new(pack, *more)
    assert_refused(outcome, why)
    assert list(tmp_path.iterdir()) == []
    for advice in re.search(r"\. Use (.*)", outcome[2])[1].split(" or "):
        assert new(pack, *more, *advice.split(), name=advice.split()[1])[0] == 0


@pytest.mark.parametrize(
    ("pack", "more", "words"),
    [
        ("lader 4 nmc 3", [], "did you mean ladder?"),
        ("ladder 4 lifepo 3", [], "did you mean lifepo4?"),
        ("ladder 1 nmc 3", [], "--cells"),
        ("ladder 4 nmc nan", [], "--capacity-ah"),
        ("ladder 4 nmc 3", ["--current-a", 0], "--current-a"),
        ("ladder 4 nmc 3", ["--current-a", 30], "these cells take at most"),
        ("ladder 4 nmc 3", ["--groups", 2], "only the shunt"),
        ("shunt 200 nmc 3", [], "No stage can"),
    ],
)
def test_a_bad_argument_writes_nothing(new, tmp_path, pack, more, words):
    assert_refused(new(pack, *more), words)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("common", "meant"),
    [
        *((name, "nmc") for name in ("li-ion", "Li-Ion", "liion", "lithium-ion", "18650", "NCA")),
        *((name, "lifepo4") for name in ("lfp", "LiFe", "LiFePO4", "lifep04")),
        *((name, "lead-acid-12v") for name in ("agm", "lead-acid")),
    ],
)
def test_a_common_name_leads_to_its_chemistry(new, common, meant):
    assert_refused(new(f"ladder 3 {common} 2"), f"did you mean {meant}?")


def test_no_slip_in_a_profiles_name_leads_to_a_higher_voltage():
    names = files.shipped(paths.PROFILES)
    full_v = {name: round(load_profile(name)["curve"]["ocv_v"][-1], 2) for name in names}
    slips = [
        (name, name[:n] + name[n + 1 :])
        for name in names
        for n in range(0, len(name), 2)
        if name[n] != "-"
    ]
    advised = [
        (full_v[name], full_v[meant])
        for name, slip in slips
        for meant in re.findall(r"did you mean (\S+)\?", profile_names.suggest(slip))
    ]
    assert len(advised) > 10
    assert [pair for pair in advised if pair[1] > pair[0] or 4.2 < pair[1] < 5] == []
    others = ("na-ion", "nimh", "nmh", "nife", "lixx", "lead-acid-6v", "lead-acid-2v")
    assert [name for name in others if "did you mean" in profile_names.suggest(name)] == []


def test_a_charge_above_4_2_volts_is_warned_of(new):
    assert "most lithium cells allow only 4.2 V" in new("ladder 3 li-ion-4v3 2")[2]
    assert new("ladder 3 nmc 2", name="usual")[2] == ""


def test_a_capacity_that_looks_like_milliampere_hours_is_questioned(new, monkeypatch, tmp_path):
    assert_refused(new("ladder 3 nmc 2600"), "Is that 2600 mAh?", "--capacity-ah 2.6")
    assert_refused(new("ladder 3 nmc 20000"), "Is that 20000 mAh?", "--capacity-ah 20")
    assert list(tmp_path.iterdir()) == []
    assert "Is that 300 mAh?" in new("ladder 3 nmc 300", name="warned")[2]
    assert new("ladder 4 lifepo4 560", "--yes", name="large")[::2] == (0, "")
    keyboard = io.StringIO("\ny\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    assert [new("ladder 4 lifepo4 560")[0] for _ in ("Enter", "y")] == [2, 0]


@pytest.mark.parametrize("taken", ["mine.toml", "mine-charge.toml"])
def test_no_file_is_overwritten(new, tmp_path, taken):
    Path(taken).write_text("kept")
    assert_refused(new("ladder 4 nmc 3"), taken, "exists")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {taken: "kept"}


def test_a_profile_of_ones_own_sets_the_limits_and_is_found_from_another_folder(new):
    edited(paths.PROFILES / "nmc.toml", Path("zelle_ä.toml"), "4.198", "4.15")
    Path("my rig").mkdir()
    assert new("ladder 3 zelle_ä.toml 5", name="my rig/a.toml")[0] == 0
    board = simulate("my rig/a-charge.toml", seconds=1).setup.board
    assert (board["battery"]["profile"], board["charge"]["charge_v"]) == ("../zelle_ä.toml", 4.15)


@pytest.mark.parametrize(
    ("cells", "more", "series"),
    [(4, [], [1] * 4), (16, [], [4] * 4), (13, ["--groups", 3], [4, 4, 5])],
)
def test_the_shunt_shares_the_cells_out_among_its_groups(new, cells, more, series):
    new(f"shunt {cells} nmc 3", *more)
    assert load_board("mine.toml")["groups"]["series"] == series


def test_a_board_for_a_dangerous_line_is_for_simulation_only(new):
    assert "For simulation only" in new("ac-direct 20 nmc 3")[1]
    assert warnings(load_board("mine.toml")) == ["mine is for simulation only"]
