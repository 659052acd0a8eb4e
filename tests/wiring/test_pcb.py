"""The committed circuit board agrees with its netlist, its board file and its parts' ratings.

None of this needs KiCad.
"""

import csv
import re
import tomllib
import zipfile
from itertools import pairwise
from math import dist

import numpy as np
import pytest

from harness.spice import ngspice
from harness.spice import starter as spice
from host_sim.inputs.setup import load_setup
from host_sim.rigs.ladder.builds import build_of
from wiring import pcb
from wiring.pcb import gerbers, items, layout, lists, schematic
from wiring.pcb.circuit import PCB
from wiring.pcb.kicad import children, parse

BOARD = tomllib.loads((pcb.BOARDS / "starter-pcb.toml").read_text("utf-8"))
LIMITS = tomllib.loads((pcb.BOARDS / "cells/nmc.toml").read_text("utf-8"))["limits"]
PINS = {
    f"{ref}.{pin.number}": PCB.net(f"{ref}.{pin.number}")
    for ref, part in PCB.parts.items()
    for pin in part.item.pins
}


def one(node, kind):
    (found,) = children(node, kind)
    return found[1:]


def ohms(ref):
    return PCB.values(ref)["ohm"]


def on_board(x, y):
    return round(float(x) - 50, 3), round(float(y) - 50, 3)


@pytest.fixture(scope="module")
def board():
    return parse((pcb.FOLDER / "starter-pcb.kicad_pcb").read_text("utf-8"))


@pytest.fixture(scope="module")
def footprints(board):
    return {children(each, "fp_text")[0][2]: each for each in children(board, "footprint")}


@pytest.fixture(scope="module")
def pads(footprints):
    """Each as REF.NUMBER, its net and its place."""
    return [
        (
            f"{ref}.{pad[1]}",
            "".join(net[2].lstrip("/") for net in children(pad, "net")),
            layout.PLACES[ref].at(*map(float, one(pad, "at")[:2])),
        )
        for ref, footprint in footprints.items()
        for pad in children(footprint, "pad")
        if pad[1]
    ]


def test_the_generated_files_are_fresh():
    files = pcb.files()
    assert [path.name for path, text in files.items() if path.read_text("utf-8") != text] == []
    assert "has not been built" in files[pcb.BOARDS / "starter-pcb.md"]
    assert re.findall(r"Found (\d+)", (pcb.FOLDER / "drc.txt").read_text()) == ["0"] * 3


def test_every_pad_of_the_board_is_on_its_net(pads):
    assert {(pad, net) for pad, net, _ in pads} == set(PINS.items())


def test_every_part_of_the_board_has_its_footprint_and_its_place(footprints):
    assert footprints.keys() == PCB.parts.keys()
    for ref, footprint in footprints.items():
        x, y, angle = [*one(footprint, "at"), 0][:3]
        assert (*on_board(x, y), round(float(angle)) % 360) == layout.PLACES[ref]
        assert footprint[1] == PCB.parts[ref].item.footprint


def test_the_boards_tracks_are_the_layouts(board):
    names = {code: name.lstrip("/") for _, code, name in children(board, "net")}
    found = {
        (
            names[one(s, "net")[0]],
            float(one(s, "width")[0]),
            one(s, "layer")[0][0],
            on_board(*one(s, "start")),
            on_board(*one(s, "end")),
        )
        for s in children(board, "segment")
    }
    assert found == {(*track[:3], *ends) for track in layout.TRACKS for ends in pairwise(track[3])}


def test_the_gerbers_have_the_same_pads_within_100_mm(pads):
    with zipfile.ZipFile(pcb.FOLDER / "gerbers.zip") as packed:
        layers = {name.split("-")[-1]: packed.read(name).decode() for name in packed.namelist()}
    assert len(layers) == 10
    plotted = sorted(gerbers.pads(layers["F_Cu.gtl"]))
    wanted = sorted((pad, net, x, 100 - y) for pad, net, (x, y) in pads)
    assert [each[:2] for each in plotted] == [each[:2] for each in wanted]
    assert np.array([p[2:] for p in plotted]) == pytest.approx(
        np.array([w[2:] for w in wanted]), abs=2e-3
    )
    corners = np.array(re.findall(r"X(-?\d+)Y(-?\d+)D", layers["Edge_Cuts.gm1"]), int)
    assert np.ptp(corners, axis=0).tolist() == [100_000_000] * 2


@pytest.mark.parametrize(("spoil", "words"), [("", ""), ("cut", "2 pieces"), ("join", "touches")])
def test_the_read_back_finds_a_cut_track_and_a_short(tmp_path, monkeypatch, spoil, words):
    """Three pads in a row, of which the first two are on one net."""
    nets = {"A": [PCB.end("R1.2"), PCB.end("C3.1")]}
    monkeypatch.setattr(PCB, "nets", nets)
    flashes = (
        f"TO.P,{pad}*\nX{n}000000Y1000000D03*" for n, pad in enumerate(["R1,2", "C3,1", "C3,2"], 1)
    )
    (tmp_path / "x-F_Cu.gtl").write_text("\n".join(flashes))
    empty = np.zeros((60, 120), bool)
    front = empty.copy()
    front[25:35, 25:65] = front[25:35, 85:95] = True
    front[:, 45] &= spoil != "cut"
    front[30, 60:90] |= spoil == "join"
    layers = {"F_Cu": front, "F_Mask": ~empty, "B_Cu": empty, "PTH": empty}
    if not spoil:
        assert gerbers.check_nets(tmp_path, layers) == 3
        return
    with pytest.raises(ValueError, match=words):
        gerbers.check_nets(tmp_path, layers)


def test_the_schematic_refuses_a_wire_that_the_netlist_lacks(monkeypatch):
    corner, parts, wires = schematic._PANELS["The protector"]
    monkeypatch.setitem(
        schematic._PANELS, "The protector", (corner, parts, wires + "; U5.CO U5.DO")
    )
    with pytest.raises(ValueError, match="joins CO and DO"):
        schematic.Sheet()


def test_the_board_house_gets_every_small_part_with_its_maker(footprints):
    def rows(name):
        return list(csv.DictReader((pcb.FOLDER / name).read_text("ascii").splitlines()))

    small = {ref for ref, each in footprints.items() if "smd" in one(each, "attr")} - {"BT1", "BT2"}
    assert all(row["Manufacturer"] and row["MPN"] for row in rows("parts.csv"))
    assert {ref for row in rows("parts.csv") for ref in row["Designator"].split(",")} == small
    assert {row["Designator"] for row in rows("placement.csv")} == small


def test_no_input_floats_and_no_net_is_driven_twice():
    for ref, part in PCB.parts.items():
        for pin in part.item.pins:
            needed = len(part.item.pins) == 2 or pin.kind in ("input", "output", "power_in")
            assert PINS[f"{ref}.{pin.number}"] or not needed, f"{ref}.{pin.name}"
    for net, ends in PCB.nets.items():
        assert len(ends) > 1, net
        assert sum(pin.kind in ("output", "power_out") for _, pin in ends) <= 1, net


def pieces(*conducting):
    """For each net, all that it is joined to through these pairs of pins."""
    joined = {net: {net} for net in PCB.nets}
    for pair in conducting:
        both = set.union(*(joined[PCB.net(pin)] for pin in pair.split()))
        joined |= dict.fromkeys(both, both)
    return joined


def test_the_protector_has_a_switch_in_the_way_of_the_link_the_source_and_the_load():
    assert [PCB.net(f"{ref}.G") for ref in ("Q6", "Q8", "Q7", "Q4")] == ["CO", "CO", "DO", "DO"]
    for start, end, path, switch in (
        ("U1.3V3", "U1.GP16", ["SW2.COM SW2.RUN", "R8.1 R8.2"], "Q6.D Q6.S"),
        ("U1.GP16", "U6.1R", [], "Q8.D Q8.S"),
        ("U6.1Q", "U2.nSLEEP", [], "Q7.D Q7.S"),
        (
            "J1.+",
            "BT2.+",
            ["D1.1 D1.2", "K1.COM1 K1.NO1", "R34.I+ R34.I-", "F3.1 F3.2"],
            "U9.IN U9.OUT",
        ),
        ("R36.2", "U1.AGND", ["Q5.D Q5.S"], "Q4.D Q4.S"),
    ):
        assert PCB.net(end) in pieces(*path, switch)[PCB.net(start)]
        assert PCB.net(end) not in pieces(*path)[PCB.net(start)]
        # The body diode runs from source to drain, so the drain must face the supply.
        assert PCB.net(switch.split()[0]) in pieces(*path)[PCB.net(start)]
    assert PCB.net("U9.EN") in pieces("R21.1 R21.2")["CO"]
    assert PCB.net("U6.1R") in pieces("R37.1 R37.2")["GND"]


def test_the_protectors_test_reaches_the_efuse_with_the_relay_open():
    probed = {PCB.net(f"{ref}.1") for ref in PCB.refs(items.TEST_POINT)}
    assert {PCB.net(f"U9.{pin}") for pin in ("OUT", "GND")} <= probed
    assert PCB.net("U9.IN") in pieces("D1.1 D1.2")[PCB.net("J1.+")]
    assert {label.text for label in layout.LABELS} >= probed


def test_the_guard_stands_between_the_pico_and_all_that_it_drives():
    driven = {"upper": "U2.AIN1", "lower": "U2.AIN2", "relay": "Q3.G", "load": "Q5.G"}
    for gate, (key, pin) in enumerate(driven.items(), 1):
        asked = PCB.net(f"U1.GP{lists.gpios()[key]}")
        wired = [PCB.net(f"U7.{gate}{each}") for each in "ABY"]
        assert wired == [asked, PCB.net("U6.1Q"), PCB.net(pin)]
        assert any(PCB.net(f"{p.ref}.2") == "GND" for p, _ in PCB.nets[asked] if p.ref[0] == "R")


def test_the_board_file_has_the_parts_values():
    chip, choke, efuse, link = *map(PCB.values, ("U2", "L1", "U9")), BOARD["link"]
    loop_ohm = (chip["upper_ohm"] + chip["lower_ohm"]) / 2 + choke["ohm"]
    assert link["loop_ohm"] == pytest.approx(
        loop_ohm + spice.BUILDS["starter-pcb"].shunt[2], abs=0.005
    )
    assert (link["choke_uh"], link["saturation_a"]) == (choke["uh"], choke["saturation_a"])
    assert (link["shunt_ohm"], link["addresses"]) == (ohms("R35"), [PCB.parts["U4"].address])
    assert BOARD["current_sensor"] == {"address": PCB.parts["U3"].address, "shunt_ohm": ohms("R34")}
    assert BOARD["discharge"]["load_ohm"] == ohms("R36")
    for top, bottom in (("R26", "R27"), ("R28", "R29")):
        second = {
            "address": PCB.parts["U8"].address,
            "top_ohm": ohms(top),
            "bottom_ohm": ohms(bottom),
        }
        assert BOARD["second_reading"] == second
    for ntc, pull_up in (("RT1", "R7"), ("RT2", "R11")):
        parts = [ohms(ntc), PCB.values(ntc)["beta_k"], ohms(pull_up), 3.3]
        assert list(BOARD["thermistor"].values()) == parts
    limits = {
        "limit_a": efuse["limit_v"] / ohms("R25") + efuse["limit_a"],
        "cutoff_v": efuse["threshold_v"] * (1 + ohms("R23") / ohms("R24")),
    }
    assert BOARD["efuse"] == pytest.approx(limits, rel=0.01)
    for key in ("over_v", "release_v", "under_v", "delay_ms"):
        assert BOARD["protector"][key] == PCB.values("U5")[key]


def test_each_sensor_is_strapped_to_its_address_and_reads_its_tap():
    for ref, tap in zip(("U4", "U3"), BOARD["monitor"]["addresses"], strict=True):
        a1, a0 = (["GND", "3V3"].index(PCB.net(f"{ref}.{pin}")) for pin in ("A1", "A0"))
        assert 0x40 + 4 * a1 + a0 == PCB.parts[ref].address == tap
    assert [PCB.net(pin) for pin in ("U4.Vbus", "U3.Vbus", "U8.ADDR")] == ["TAP1", "TAP2", "GND"]


def test_the_scenario_has_the_boards_own_tap_resistances():
    setup = load_setup("starter-pcb-charge")
    tap1, tap2, lower_fet, upper_fet = (lead[2] for lead in spice.BUILDS["starter-pcb"].leads)
    bottom, *fused = setup.scenario.wiring.tap_ohm
    modelled = [bottom, *(each + build_of(setup.board).fuse_ohm for each in fused)]
    assert modelled == pytest.approx([lower_fet, tap1, tap2 + upper_fet], abs=0.001)


def test_the_ratings_cover_the_limits():
    protector, fet, efuse = map(PCB.values, ("U5", "Q6", "U9"))
    least_v, most_v = 2 * protector["under_v"], BOARD["efuse"]["cutoff_v"]
    assert BOARD["charge"]["charge_v"] < protector["over_v"] - protector["error_v"]
    assert protector["over_v"] + protector["error_v"] < LIMITS["max_v"]
    assert 2 * LIMITS["trip_v"] <= PCB.values("D3")["idle_v"] < most_v < PCB.values("U2")["most_v"]
    assert least_v - fet["most_threshold_v"] > 3.3  # Q6 to Q8 pass a whole logic level
    assert most_v < fet["most_gate_v"]
    share = ohms("R22") / (ohms("R21") + ohms("R22"))
    assert 1.5 * efuse["threshold_v"] < share * least_v < share * most_v < efuse["most_en_v"]
    assert (2 * LIMITS["trip_v"]) ** 2 / ohms("R36") < PCB.values("R36")["watts"] / 2
    assert 1.15 * BOARD["efuse"]["limit_a"] < PCB.values("F3")["amps"]


def test_the_efuse_cuts_off_within_the_protectors_supply_and_comes_back_after_ringing():
    efuse, ratio = PCB.values("U9"), ohms("R23") / ohms("R24")
    error = sum(PCB.values(ref)["tolerance"] for ref in ("R23", "R24"))
    assert efuse["most_off_v"] * (1 + ratio * (1 + error)) < 10  # U5's highest working supply
    # While U9 is off, D1 drops next to nothing of the source's 8.6 V.
    assert efuse["least_on_v"] * (1 + ratio * (1 - error)) > 1.01 * 8.6


def test_the_efuses_input_is_clamped_within_its_rating():
    page = (pcb.BOARDS / "starter-pcb.md").read_text("utf-8")
    (allowed_v,) = set(re.findall(r"connect more than (\d+) V", page))
    clamp = PCB.values("D7")
    assert [PCB.net("D7.band"), PCB.net("D7.plain")] == [PCB.net("U9.IN"), "GND"]
    assert float(allowed_v) < clamp["idle_v"] < clamp["clamp_v"] < PCB.values("U9")["absolute_v"]


def test_the_guard_and_the_pwm_are_the_perfboards():
    other = tomllib.loads((pcb.BOARDS / "starter.toml").read_text("utf-8"))
    assert BOARD["guard"] == other["guard"]
    assert {key for key, value in BOARD["link"].items() if value != other["link"][key]} == {
        "loop_ohm",
        "shunt_ohm",
    }
    for ref in ("U6", "R1", "C3", "L1"):
        assert PCB.values(ref) == spice.RIG.values(ref)


def test_a_power_track_warms_by_at_most_10_k_before_its_fuse_opens():
    assert layout.rise_k(1, 0.3) == pytest.approx(10, abs=0.3)  # IPC-2221's well-known point
    most_a = lists.FUSING * PCB.values("F1")["amps"]
    assert max(layout.rise_k(most_a, track.width) for track in layout.POWER) <= 10


def test_the_layout_keeps_its_distances(pads):
    at = {pad: place for pad, _, place in pads}
    for capacitor, most_mm in (("C9", 3), ("C8", 5.1)):
        assert dist(at["U2.12"], at[f"{capacitor}.1"]) < most_mm
        assert dist(at["U2.13"], at[f"{capacitor}.2"]) < most_mm
    assert layout.PLACES["BT2"].y - 10.5 - layout.PLACES["R36"].y - 4.5 > 40  # body to body
    for net in ("LINK_S+", "LINK_S-", "STRING_S+", "STRING_S-"):
        assert sorted(pin.name for _, pin in PCB.nets[net]) == ["1", net[-2:]]


@pytest.mark.skipif(bool(ngspice.missing()), reason=ngspice.missing())
@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("charged_v", [0, 4.2])
def test_a_reversed_cell_is_blocked_in_ngspice(number, charged_v):
    run = spice.reversed_cell(number, charged_v)
    assert run.lowest_v > -0.3  # what a chip's input may see
    assert run.heat_a2s < 0.05
    assert abs(run.final_a) < 1e-3
