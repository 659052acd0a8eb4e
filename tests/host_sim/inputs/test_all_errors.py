"""A bad file gets all its errors at once, one to a line, and none that only follow from another."""

import re
from datetime import date

import pytest

from helpers import CASES, edited, firmware_module, long
from host_sim import InputError
from host_sim.inputs.boards import load_board, load_profile
from host_sim.inputs.files import read_toml
from host_sim.paths import BOARDS, PROFILES, SCENARIOS


def spoiled(source, target, edits):
    for old, new in edits.items():
        source = edited(source, target, old, new)
    return target


def blamed(outcome):
    status, out, err = outcome
    assert (status, out) == (2, "")
    return [re.match(r"evencell: \S+\.toml: (\S+): ", line)[1] for line in err.splitlines()]


def test_one_round_of_errors_says_enough_to_mend_a_16_cell_board(evencell):
    outcome = evencell("sim", CASES / "home16s.toml")
    mends = dict(re.findall(r"toml: (\S+): must be at (?:most|least) ([\d.]+)", outcome[2]))
    assert list(mends) == blamed(outcome)
    assert len(mends) == 6
    board = load_board(
        CASES / "home16s.board.toml", changes={k: float(v) for k, v in mends.items()}
    )
    assert board["string"]["trip_a"] == 1.2 * 60


@pytest.mark.parametrize(
    ("edits", "keys"),
    [
        (
            {"tail_a": "tial_a", "choke_uh = 100": 'choke_uh = "x"', "beta_k = 3950": ""},
            {"charge.tial_a", "link.choke_uh", "thermistor.beta_k"},
        ),
        (
            {"relay = 26": "relay = 27", "trip_a = 3.0": "trip_a = 2", "= 3.3": "= 2"},
            {"pins.relay", "link.trip_a", "discharge.cutoff_v"},
        ),
        (
            {"current_a = 1.0": "current_a = -1", "dead_time_ns = 100": "dead_time_ns = 50"},
            {"charge.current_a", "link.dead_time_ns"},
        ),
        ({"0x42, 0x43": "0x10, 0x99"}, {"link.addresses[2]", "link.addresses[3]"}),
        ({"version = 1": "", "sda = 20": "sda = 99"}, {"version", "pins.sda"}),
        ({"version = 1": 'version = "1"', "sda = 20": "sda = 13"}, {"version", "pins.sda"}),
        ({"current_a = 1.0": "current_a = 20"}, {"charge.current_a", "current_sensor.shunt_ohm"}),
        ({"cells = 4": "cells = 9"}, {"battery.cells"}),
        ({"cells = 4": "cells = 5"}, {"pins.upper", "pins.lower", "link.addresses"}),
        ({"cells = 4": 'cells = "four"'}, {"battery.cells"}),
        ({"charge_v = 4.2": "charge_v = 4.4"}, {"charge.charge_v"}),
        ({"[link]": "[lnik]"}, {"lnik"}),
        ({"upper = [2, 4, 6]": "upper = 2"}, {"pins.upper"}),
        ({"limit_a = 2.0": "limit_a = 200"}, {"link.limit_a"}),
        ({"version = 1": "version = 2\nmore = 1"}, {"version"}),
    ],
)
def test_each_mistake_in_a_board_is_one_line(evencell, tmp_path, edits, keys):
    board = spoiled(BOARDS / "ladder-nmc.toml", tmp_path / "b.toml", edits)
    assert sorted(blamed(evencell("stress", board))) == sorted(keys)


@pytest.mark.parametrize("name", [long("npc"), "starter", long("shunt-nmc")])
@pytest.mark.slow
def test_any_one_key_of_the_wrong_type_is_the_only_error(name):
    data = read_toml(BOARDS / f"{name}.toml")
    tables = {table: values for table, values in data.items() if isinstance(values, dict)}
    for key in (*tables, *(f"{table}.{key}" for table in tables for key in tables[table])):
        with pytest.raises(InputError) as refusal:
            load_board(name, changes={key: date.min})
        assert [line.split(": ")[1] for line in refusal.value.lines] == [key]


def test_a_scenario_its_board_and_its_profile_are_judged_together(evencell, tmp_path):
    edits = {"trip_v = 4.25": "trip_v = 4.5", "tau_s = 400": "tau_s = 0", "3.777": "3.6"}
    spoiled(PROFILES / "nmc.toml", tmp_path / "cell.toml", edits)
    edits = {'"nmc"': '"cell.toml"', "relay = 26": "relay = 27", "diode_v = 0.7": "diode_v = 7"}
    spoiled(BOARDS / "ladder-nmc.toml", tmp_path / "b.toml", edits)
    edits = {'"ladder-nmc"': '"b.toml"', "settle_s": "setle_s", "45, 70": "-5, 170"}
    spoiled(SCENARIOS / "ladder-nmc-charge.toml", tmp_path / "s.toml", edits)
    assert set(blamed(evencell("sim", "s.toml"))) == {
        *("setle_s", "pack.soc_pct[1]", "pack.soc_pct[2]"),
        *("rc[2].tau_s", "limits.trip_v", "curve.ocv_v"),
        *("pins.relay", "link.diode_v"),
    }


@pytest.mark.parametrize(
    ("new", "keys"),
    [
        (
            "self_discharge_pct = 200\nresistance_pct = [100]",
            ["self_discharge_pct", "resistance_pct"],
        ),
        ("[line]\nhz = 50\n[[events]]\nat_s = 1\nline_pct = 5", ["hz", "line_pct"]),
    ],
)
def test_a_scenario_is_held_to_its_board_in_one_go(evencell, tmp_path, new, keys):
    (tmp_path / "s.toml").write_text((SCENARIOS / "ladder-nmc-charge.toml").read_text() + new)
    assert [key.split(".")[1] for key in blamed(evencell("sim", "s.toml"))] == keys


def test_the_pico_stops_at_the_first_error():
    data = read_toml(BOARDS / "npc.toml")
    data["charge"] |= {"tail_a": 50}
    data["bridge"] |= {"dead_time_ns": 200}
    with pytest.raises(ValueError, match=r"^charge\.tail_a: [^\n]*\Z"):
        firmware_module("stages").check_board(data, load_profile("lead-acid-12v"))
