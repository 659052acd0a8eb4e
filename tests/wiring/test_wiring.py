"""The wiring pages say what the board files say."""

import re
import tomllib
from xml.etree import ElementTree

import pytest

from host_sim.inputs.boards import load_board
from wiring import pages, pins, protector
from wiring.sheet import Sheet


def stale(files):
    return [p.name for p, text in files.items() if not p.exists() or p.read_text("utf-8") != text]


def words(svg):
    return {text.strip() for text in ElementTree.fromstring(svg).itertext()}


def test_the_shared_schematics_are_fresh():
    assert stale(pages.shared_files()) == [], "run make wiring"


@pytest.mark.parametrize("rig", pages.PAGES)
def test_a_page_is_fresh_and_shows_each_of_its_schematics(rig):
    files = pages.rig_files(rig)
    assert stale(files) == [], "run make wiring"
    shown = re.findall(r"\((img/.*?)\)", files.pop(pages.BOARDS / f"{rig}.md"))
    assert {pages.BOARDS / name for name in shown} == set(files)


@pytest.mark.parametrize("rig", pages.PAGES)
def test_every_pin_of_the_board_file_has_its_row(rig):
    board = tomllib.loads((pages.BOARDS / f"{pages.PAGES[rig].BOARD}.toml").read_text("utf-8"))
    wanted = [
        (str(gpio), key)
        for key, gpios in board["pins"].items()
        for gpio in (gpios if isinstance(gpios, list) else [gpios])
    ]
    page = (pages.BOARDS / f"{rig}.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| GP(\d+) \| \d+ \| `(\w+)`", page, re.M)) == sorted(wanted)


def test_physical_pins_are_those_of_the_picos_datasheet():
    known = {0: 1, 2: 4, 5: 7, 6: 9, 13: 17, 15: 20, 16: 21, 18: 24, 22: 29, 26: 31, 28: 34}
    assert {gpio: pins.PHYSICAL_PIN[gpio] for gpio in known} == known


def test_a_changed_board_changes_the_drawing_and_the_table():
    changes = {"pins.line_a": 28, "monitor.divider": 16, "monitor.filter_ms": 75}
    files = pages.rig_files("npc", load_board("npc", changes=changes))
    assert stale(files) == ["npc.md", "npc-sensors.svg"]
    # 150 k over 10 k divides by 16, and their 9.375 k in parallel needs 8 uF for 75 ms.
    assert {"GP28", "150 kΩ", "8 µF"} <= words(files[pages.BOARDS / "img/npc-sensors.svg"])


def test_a_pin_that_no_drawing_knows_is_refused():
    board = load_board("npc")
    board["pins"]["fan"] = 15
    with pytest.raises(ValueError, match=r"pins\.fan is not drawn"):
        pages.rig_files("npc", board)


def test_the_protectors_dividers_and_timer_follow_the_board():
    changes = {"protector.over_v": 4.272, "protector.under_v": 2.7, "protector.delay_ms": 500}
    files = pages.rig_files("ladder", load_board("ladder-nmc", changes=changes))
    # Over 200 k: 483.5 k makes 1.25 V of 4.272 V, and 400 k makes 0.9 V of 2.7 V.
    assert {"483.5 kΩ", "400 kΩ"} <= words(files[pages.BOARDS / "img/ladder-detectors.svg"])
    # 220 nA for 0.5 s, up to 1.23 V.
    assert "89.4 nF" in words(files[pages.BOARDS / "img/ladder-latches.svg"])


@pytest.mark.parametrize("name", ["ladder-nmc", "ladder-lifepo4", "ladder", "shunt-bench"])
def test_the_protector_trips_after_the_firmware_and_within_the_cells_rating(name):
    board = load_board(name)
    limits = board["profile"]["limits"]
    low_v, high_v = protector.over_range_v(board["protector"]["over_v"])
    assert limits["trip_v"] < low_v < high_v < limits["max_v"]


@pytest.mark.parametrize(
    ("changes", "cells", "cause"),
    [
        ({"protector.over_v": 4.26}, 4, "over_v"),
        ({"protector.over_v": 4.29}, 4, "over_v"),
        ({"protector.under_v": 0.8}, 4, "under_v"),
        ({}, 7, "30 V"),
    ],
)
def test_a_protector_that_its_parts_cannot_make_is_refused(changes, cells, cause):
    with pytest.raises(ValueError, match=cause):
        protector.sheets(load_board("ladder-nmc", changes=changes), [cells])


def test_a_loose_end_is_refused():
    sheet = Sheet("Divider")
    sheet.net((0, 0), "IN")
    sheet.part("R", (0, 0), (3, 0))
    with pytest.raises(ValueError, match=r"nothing is joined to the end at \(3, 0\)"):
        sheet.svg()
