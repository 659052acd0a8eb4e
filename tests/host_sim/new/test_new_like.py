"""`evencell new --like`: a board's own hardware, with other cells."""

import tomllib
from pathlib import Path

import pytest

from helpers import assert_refused, edited
from host_sim import paths, simulate
from host_sim.inputs import files
from host_sim.inputs.boards import load_board
from host_sim.report.headline import problems

OF_THE_CELLS = {"description", "battery", "charge", "protector", "discharge"}


def differences(name, other):
    mine, model = (tomllib.loads(load_board(each).path.read_text()) for each in (name, other))
    return {key for key in mine.keys() | model.keys() if mine.get(key) != model.get(key)}


@pytest.mark.parametrize("board", files.shipped(paths.BOARDS))
def test_any_shipped_board_is_copied_whole(evencell, board):
    assert evencell("new", "mine", "--like", board)[0] == 0
    assert Path("mine.toml").read_text().endswith((paths.BOARDS / f"{board}.toml").read_text())
    assert simulate("mine-charge.toml", seconds=1).summary["violations"] == []


@pytest.mark.slow
@pytest.mark.parametrize("board", ["starter", "starter-pcb"])
def test_the_starter_charges_lifepo4_cells_with_a_protector_for_them(evencell, board):
    _, out, err = evencell(
        "new", "mine", "--like", board, "--profile", "lifepo4", "--capacity-ah", 1.5
    )
    mine = load_board("mine.toml")
    assert (err, "another protector" in out, "0.6 A, and to 7.10 V" in out) == ("", True, True)
    assert differences("mine.toml", board) <= OF_THE_CELLS
    assert mine["charge"]["charge_v"] < mine["protector"]["over_v"] <= 3.75
    result = simulate("mine-charge.toml", settings={"battery.speed_up": 20})
    assert (result.summary["outcome"], problems(result)) == ("done", [])
    assert min(result.summary["final_soc_pct"]) > 97


def test_small_cells_get_less_from_the_source_and_the_link_and_keep_their_protector(evencell):
    out = evencell("new", "mine", "--like", "starter", "--capacity-ah", 0.5)[1]
    mine = load_board("mine.toml")
    assert (mine["charge"]["current_a"], mine["link"]["limit_a"]) == (0.2, 0.4)
    assert mine["charge"]["cell_limit_a"] < 0.6
    assert (mine["protector"], "protector" in out) == (load_board("starter")["protector"], False)


def test_a_users_board_keeps_its_voltage_and_its_profile_but_not_its_name(evencell, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/cell.toml").write_bytes((paths.PROFILES / "nmc.toml").read_bytes())
    old = edited(paths.BOARDS / "starter.toml", tmp_path / "old/b.toml", '"nmc"', '"cell.toml"')
    edited(old, old, "charge_v = 4.2", "charge_v = 4.0")
    edited(old, old, "version = 1", 'version = 1\nname = "shed"')
    out = evencell("new", "mine", "--like", old, "--current-a", 0.5)[1]
    mine = load_board("mine.toml")
    assert (mine["name"], mine["battery"]["profile"]) == ("mine", "old/cell.toml")
    assert (mine["charge"]["current_a"], mine["charge"]["charge_v"]) == (0.5, 4.0)
    assert "0.5 A, and to 8.00 V" in out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--like startr", ["starter?"]),
        ("--like starter --cells 3", ["leave out"]),
        ("--like starter --capacity-ah 2600", ["2600 mAh?"]),
        ("--like starter --current-a 1.5", ["chosen for 1 A", "--stage ladder --cells 2"]),
        ("--like starter --profile lead-acid-12v", ["chosen for cells of", "--stage npc"]),
        ("--like starter --profile lfp", ["lifepo4?"]),
        ("--like starter --capacity-ah 140 --yes", ["140 h"]),
        ("--stage ladder --cells 2", ["--profile, --capacity-ah", "--like starter"]),
    ],
)
def test_what_the_hardware_cannot_do_is_refused(evencell, tmp_path, flags, words):
    assert_refused(evencell("new", "mine", *flags.split()), *words)
    assert list(tmp_path.iterdir()) == []
