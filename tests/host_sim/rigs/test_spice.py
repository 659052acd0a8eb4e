"""The plants against ngspice. The runs are shorter than the benchmark's."""

from functools import cache

import pytest

from harness.spice import Case, ac_direct, check, ngspice
from harness.spice.netlist import Netlist
from helpers import long

pytestmark = pytest.mark.skipif(bool(ngspice.missing()), reason=ngspice.missing())

CASES = {
    "npc": Case("npc-charge", 0.15),
    "ac-direct": Case("ac-direct-charge", 0.2),
    "ladder": Case("ladder-charge", 0.16),
    "shunt": Case("shunt-bench", 0.6, (40, 99.5, 100)),
}


@cache
def window_of(rig):
    return CASES[rig].watch()


@cache
def rows_of(rig):
    return check(window_of(rig))


def disagreeing(rig, setup):
    return [row.name for row in check(window_of(rig), setup) if not row.agrees]


@pytest.mark.parametrize(
    ("rig", "currents"), [("npc", 4), long("ac-direct", 6), long("ladder", 9), long("shunt", 6)]
)
def test_the_plant_agrees_with_ngspice(rig, currents):
    rows = rows_of(rig)
    assert len(rows) == currents
    assert all(abs(row.mean.spice_a) > (1e-4 if row.name == "TVS" else 0.05) for row in rows)
    assert [row for row in rows if not row.agrees] == []


def regulator_peak_a(uh, settings):
    setup = CASES["ac-direct"].setup({"line.leakage_uh": uh, "line.source_ohm": 0.05}, settings)
    return ac_direct.peak_a(ac_direct.circuit(window_of("ac-direct"), setup))


@pytest.mark.long
@pytest.mark.parametrize("uh", [10, 250])
def test_the_drawn_regulator_does_not_overshoot_behind_leakage(uh):
    set_a = window_of("ac-direct").setup.board["charge"]["current_a"]
    assert regulator_peak_a(uh, {}) == pytest.approx(set_a, rel=0.02)


def test_it_would_trip_if_its_comparator_never_saw_the_headroom_go():
    trip_a = window_of("ac-direct").setup.board["regulator"]["trip_a"]
    assert regulator_peak_a(60, {"regulator.headroom_v": 0.01}) > trip_a


@pytest.mark.parametrize(
    ("rig", "key", "value", "current"),
    [
        ("npc", "parts.clamp_diode_v", 0.65, "line"),
        ("ac-direct", "regulator.full_scale_a", 1.8, "line"),
        long("ladder", "link.loop_ohm", 0.18, "choke 3"),
        long("shunt", "flyback.inductance_uh", 6.5, "primary 3"),
    ],
)
def test_a_wrong_part_value_fails_the_comparison(rig, key, value, current):
    assert current in disagreeing(rig, CASES[rig].setup(settings={key: value}))


@pytest.mark.long
@pytest.mark.parametrize(
    ("rig", "key", "value", "current"),
    [
        ("npc", "line.source_ohm", 0.15, "line"),
        ("npc", "line.leakage_uh", 30, "line ripple"),
        ("ac-direct", "line.leakage_uh", 1000, "line"),
        ("ladder", "wiring.tap_ohm", [0.01] * 6, "choke 1"),
        ("shunt", "source.amps_pct", 200, "group 3"),
    ],
)
def test_a_wrong_value_around_the_board_fails_the_comparison(rig, key, value, current):
    assert current in disagreeing(rig, CASES[rig].setup({key: value}))


def test_a_circuit_that_ngspice_cannot_solve_is_an_error():
    window = window_of("ladder")
    netlist = Netlist(window, window.setup, max_step_s=1e-6)
    netlist.add("V1 a 0 1", "V2 a 0 2")
    with pytest.raises(RuntimeError, match="did not finish"):
        ngspice.transient(netlist, ["V1"])
