"""The starter rig's netlist agrees with its board file, its page and circuit theory."""

import csv
import re
import tomllib

import pytest
from pyparsing import QuotedString, nested_expr

from harness.spice import ngspice
from harness.spice import starter as spice
from wiring import starter
from wiring.starter.circuit import RIG
from wiring.starter.model import Netlist, Run

BOARD = tomllib.loads((starter.BOARDS / "starter.toml").read_text("utf-8"))
LIMITS = tomllib.loads((starter.BOARDS / "cells/nmc.toml").read_text("utf-8"))["limits"]
LINK, PINS = BOARD["link"], BOARD["pins"]
needs_ngspice = pytest.mark.skipif(bool(ngspice.missing()), reason=ngspice.missing())


def joined(*pins):
    nets = {RIG.net(pin) for pin in pins}
    return len(nets) == 1 and "" not in nets


def gpio(key):
    (number,) = PINS[key] if isinstance(PINS[key], list) else [PINS[key]]
    return f"U1.GP{number}"


def test_the_generated_files_are_fresh():
    files = starter.files()
    assert [p.name for p, text in files.items() if p.read_text("utf-8") != text] == []
    page = files[starter.BOARDS / "starter.md"]
    assert "has not been built" in page
    shown = {starter.BOARDS / name for name in re.findall(r"\((img/.*?)\)", page)}
    assert shown == {path for path in files if path.suffix == ".svg"}


def test_there_are_at_most_30_things_to_buy_for_about_60_dollars():
    rows = list(
        csv.DictReader((starter.BOARDS / "starter-parts.csv").read_text("utf-8").splitlines())
    )
    assert len(rows) <= 30
    assert sum(float(row["estimated_total_usd"]) for row in rows) <= 65
    assert sorted(ref for row in rows for ref in row["parts"].split()) == sorted(RIG.parts)


def test_each_pin_of_the_board_file_goes_where_the_firmware_expects():
    expected = {
        "heartbeat": ["U6.1A"],
        "fault": ["U6.1R"],
        "upper": ["U7.1A"],
        "lower": ["U7.2A"],
        "relay": ["U7.3A"],
        "enabled": ["R9.2"],
        "sda": ["U3.SDA", "U4.SDA"],
        "scl": ["U3.SCL", "U4.SCL"],
        "button": ["SW1.1"],
        "thermistor": ["RT1.1", "R7.2"],
    }
    assert {key for key, pins in expected.items() if joined(gpio(key), *pins)} == set(PINS)
    names = [f"U1.{pin.name}" for pin in RIG.parts["U1"].item.pins if pin.name.startswith("GP")]
    assert {name for name in names if RIG.net(name)} == {gpio(key) for key in PINS}


def test_the_guard_stands_between_the_pico_and_all_that_it_drives():
    assert joined("U6.1Q", "U7.1B", "U7.2B", "U7.3B", "U2.SLP", "R9.1")
    assert joined("U7.1Y", "U2.AIN1")
    assert joined("U7.2Y", "U2.AIN2")
    assert joined("U7.3Y", "R10.1")
    for key in ("heartbeat", "fault", "upper", "lower", "relay"):
        resistors = [p.ref for p, _ in RIG.nets[RIG.net(gpio(key))] if p.ref.startswith("R")]
        assert any(RIG.net(f"{ref}.2") == "GND" for ref in resistors), f"{key} has no pull-down"


@pytest.mark.parametrize(
    ("ref", "nets"),
    [
        # Rising edges trigger at pin 4 while pin 5 is high. Pin 3 resets. The other half is idle.
        ("U6", "1:GND 2:TIMING 3:FAULT 4:HEARTBEAT 5:3V3 6:ENABLE 8:GND 13:GND 16:3V3"),
        ("U7", "1:UPPER 2:ENABLE 3:IN1 4:LOWER 5:ENABLE 6:IN2 7:GND 8:DRIVE 9:RELAY 10:ENABLE"),
        # Pins 6 and 11 are closed at rest.
        ("K1", "1:5V 4:DIODE 6: 8:SWITCHED 9:PACK- 11: 13:SOURCE- 16:COIL"),
        ("Q1", "1:COIL 2:BASE 3:GND"),
        # AS on GND takes the module's 1 A limit away.
        ("U2", "VM:TAP2 GND:GND AS:GND AOUT1:NODE AOUT2: BIN1:GND BIN2:GND"),
        ("U3", "IN+:SWITCHED IN-:SENSED VCC:3V3"),
        ("U4", "IN+:CHOKE IN-:TAP1 VCC:3V3"),
        ("U5", "B-:BOTTOM BM:MIDDLE B+:TOP"),
        ("D1", "plain:SOURCE+ band:DIODE"),
        ("D2", "plain:COIL band:5V"),
        ("D3", "plain:GND band:TAP2"),
        ("C1", "-:GND +:TAP1"),
        ("C2", "-:TAP1 +:TAP2"),
        ("R1", "1:3V3 2:TIMING"),
        ("C3", "1:TIMING 2:GND"),
    ],
)
def test_each_part_is_the_way_round_that_its_maker_asks(ref, nets):
    expected = dict(pair.split(":") for pair in nets.split())
    assert {pin: RIG.net(f"{ref}.{pin}") for pin in expected} == expected


def test_fault_is_a_sure_high_against_both_pull_downs():
    down_ohm = 1 / (1 / RIG.values("R6")["ohm"] + 1 / 50e3)  # the RP2040's strongest
    assert down_ohm / (down_ohm + RIG.values("R8")["ohm"]) > 0.75  # 74HC needs 0.7 of its supply


def test_the_relay_closes_on_the_lowest_usb_voltage_and_its_transistor_saturates():
    relay = RIG.values("K1")
    assert relay["operate_v"] < 4.4 - 0.3
    coil_a = 5.25 / (relay["coil_ohm"] * (1 - relay["tolerance"]))
    base_a = (3.0 - 0.9) / RIG.values("R10")["ohm"]
    assert base_a * RIG.values("Q1")["least_gain"] > 4 * coil_a
    assert base_a < 4e-3  # for U7's output


def test_the_protectors_test_trips_one_cell_at_a_time_with_the_parts_on_the_list():
    page = (starter.BOARDS / "starter.md").read_text("utf-8")
    steps = page.partition("## Testing the protector")[2].partition("\n## ")[0]
    first_v, last_v = map(float, re.findall(r"(?:source to|beeps at) ([\d.]+) V", steps))
    small, large = (RIG.parts[ref].item for ref in ("R8", "R1"))
    assert [RIG.shopping[item] - len(RIG.refs(item)) for item in (small, large)] == [2, 1]
    chip, off = RIG.values("U5"), small.values["tolerance"]
    for error in (-off, off):
        high_ohm = small.values["ohm"] * (1 + error)
        low_ohm = (1 - error) / (1 / small.values["ohm"] + 1 / large.values["ohm"])
        share = high_ohm / (high_ohm + low_ohm)
        assert chip["under_v"] < (1 - share) * first_v < share * first_v < chip["release_v"]
        assert share * last_v > chip["over_v"] + chip["error_v"]
        assert (1 - share) * last_v < chip["over_v"] - chip["error_v"]


def test_the_source_reaches_the_cells_only_through_the_protector():
    assert [str(end) for end in RIG.nets[RIG.net("U5.P-")]] == ["K1 pin 9 (NO2)", "U5 P-"]
    assert [str(end) for end in RIG.nets[RIG.net("J1.-")]] == ["J1 -", "K1 pin 13 (COM2)"]


def test_the_board_file_has_the_parts_values():
    chip, choke, shunt_ohm = RIG.values("U2"), RIG.values("L1"), RIG.values("U4")["ohm"]
    link = {
        "choke_uh": choke["uh"],
        "saturation_a": choke["saturation_a"],
        "loop_ohm": (chip["upper_ohm"] + chip["lower_ohm"]) / 2 + choke["ohm"] + shunt_ohm,
        "diode_v": chip["diode_v"],
        "driver_dead_ns": chip["dead_ns"],
        "driver_delay_ns": chip["delay_ns"],
        "shunt_ohm": shunt_ohm,
    }
    assert {key: LINK[key] for key in link} == pytest.approx(link)
    assert LINK["addresses"] == [RIG.parts["U4"].address]
    sensor = {"address": RIG.parts["U3"].address, "shunt_ohm": RIG.values("U3")["ohm"]}
    assert BOARD["current_sensor"] == sensor
    assert BOARD["thermistor"] == {
        "r25_ohm": RIG.values("RT1")["ohm"],
        "beta_k": RIG.values("RT1")["beta_k"],
        "pullup_ohm": RIG.values("R7")["ohm"],
        "supply_v": {"3V3": 3.3, "5V": 5}[RIG.net("R7.1")],
    }
    for key in ("over_v", "release_v", "under_v", "delay_ms"):
        assert BOARD["protector"][key] == RIG.values("U5")[key]


def test_the_monitors_are_listed_by_the_tap_that_they_read():
    reads = {p.address: RIG.net(f"{ref}.VBS") for ref, p in RIG.parts.items() if p.address}
    assert [reads[address] for address in BOARD["monitor"]["addresses"]] == ["TAP1", "TAP2"]


def test_the_ratings_cover_the_board_files_limits():
    protector, chip = RIG.values("U5"), RIG.values("U2")
    assert BOARD["charge"]["charge_v"] < protector["over_v"] - protector["error_v"]
    assert protector["over_v"] + protector["error_v"] < LIMITS["max_v"]
    assert 2 * LIMITS["trip_v"] < RIG.values("D3")["idle_v"] < chip["most_v"]
    assert LINK["trip_a"] < min(chip["least_trip_a"], RIG.values("F1")["amps"])


def test_the_guard_outlasts_a_heartbeat_and_acts_before_the_choke_saturates():
    timer, resistor, capacitor, choke = map(RIG.values, ("U6", "R1", "C3", "L1"))
    shortest_us = longest_us = timer["factor"] * resistor["ohm"] * capacitor["uf"]
    for part in (timer, resistor, capacitor):
        shortest_us *= 1 - part["tolerance"]
        longest_us *= 1 + part["tolerance"]
    assert shortest_us > 1.25 * 40  # only every other edge rises
    assert longest_us <= BOARD["guard"]["timeout_us"]
    on_us = BOARD["guard"]["timeout_us"] + 500 / LINK["frequency_khz"]
    rise_a = LIMITS["trip_v"] * on_us / (choke["uh"] * (1 - choke["tolerance"]))
    assert LINK["limit_a"] + rise_a < choke["saturation_a"]


def test_no_pin_is_loose():
    loose = [
        f"{ref}.{pin.name}"
        for ref, part in RIG.parts.items()
        for pin in part.item.pins
        if not RIG.net(f"{ref}.{pin.number}")
        and (len(part.item.pins) == 2 or pin.kind in ("input", "output", "power_in"))
    ]
    assert loose == []


def test_no_net_is_driven_twice():
    outputs = {gpio(key) for key in ("heartbeat", "upper", "lower", "relay")}
    for name, ends in RIG.nets.items():
        drivers = [
            f"{part.ref}.{pin.name}"
            for part, pin in ends
            if pin.kind in ("output", "power_out") or (part.ref == "U1" and pin.name[:2] == "GP")
        ]
        assert len(drivers) <= 1, f"{name}: {drivers}"
        assert not (drivers and name == "GND")
        outputs -= set(drivers)
    assert not outputs


@pytest.mark.parametrize(
    ("runs", "error"),
    [
        ([("A", "R1.1 R2.1"), ("B", "R3.1 R2.1")], "is on both A and B"),
        ([("A", "R1.1 R2.1"), ("A", "R3.1 R4.1")], "is not joined to the rest of A"),
        ([("A", "R1.1 R2.1 R1.1")], "closes a loop"),
        ([("A", "R1.1 R2.3")], "names 0 pins"),
        ([("A", "R1.1 U1.GND")], "names 7 pins"),
    ],
)
def test_a_wrong_wire_is_refused(runs, error):
    with pytest.raises(ValueError, match=error):
        Netlist(list(RIG.parts.values()), [Run(*run) for run in runs], {})


def test_the_kicad_netlist_parses_back_to_the_same_circuit():
    grammar = nested_expr(ignore_expr=QuotedString('"', esc_char="\\"))
    text = (starter.BOARDS / "starter.net").read_text("utf-8")
    (export,) = grammar.parse_string(text, parse_all=True).as_list()
    sections = {name: rest for name, *rest in export[1:]}
    assert [dict(comp[1:])["ref"] for comp in sections["components"]] == list(RIG.parts)
    nets = {
        name: [RIG.end("{ref}.{pin}".format(**dict(node[1:]))) for node in nodes]
        for _, _, (_, name), *nodes in sections["nets"]
    }
    assert nets == RIG.nets


@needs_ngspice
def test_ngspice_gives_the_mean_current_of_the_averaged_equation():
    volts, cell_ohm, duty = 3.8, 0.055, 0.58
    means = spice.means(spice.Case((volts, volts), (cell_ohm, cell_ohm), duty, lead_ohm=1e-4))
    dead = LINK["driver_dead_ns"] * LINK["frequency_khz"] * 1e-6
    drive_v = (2 * duty - 1) * volts - dead * (2 * volts + 2 * LINK["diode_v"])
    # The capacitors take some of the ripple, so a cell's resistance counts by half to wholly.
    least_a, most_a = (drive_v / (LINK["loop_ohm"] + k * cell_ohm) for k in (1, 0.5))
    assert least_a < means.choke_a < most_a
    assert means.cell_a[0] - means.cell_a[1] == pytest.approx(means.choke_a, rel=0.01)
    assert -means.cell_a[1] == pytest.approx((duty - dead) * means.choke_a, rel=0.02)


@needs_ngspice
@pytest.mark.parametrize(("duty", "switch", "sign"), [(0.585, "upper", 1), (0.417, "lower", -1)])
def test_a_frozen_pwm_does_not_saturate_the_choke_in_ngspice(duty, switch, sign):
    run = spice.frozen(spice.Case((LIMITS["trip_v"],) * 2, (0.055, 0.055), duty), switch)
    assert sign * run.before_a >= LINK["limit_a"]
    lossless_a = LIMITS["trip_v"] * BOARD["guard"]["timeout_us"] / LINK["choke_uh"]
    assert sign * (run.peak_a - run.before_a) > 0.75 * lossless_a
    assert sign * run.peak_a < LINK["saturation_a"]
