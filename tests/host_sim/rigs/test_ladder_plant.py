"""The ladder's circuit, driven by hand."""

import numpy as np
import pytest

from harness.ladder import varied
from host_sim import simulate
from host_sim.plants.referee import Referee
from host_sim.rigs.ladder.half_bridge import LOWER, UPPER, HalfBridge
from host_sim.rigs.ladder.plant import LadderPlant
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on

LINK = {"choke_uh": 100, "saturation_a": 5, "diode_v": 0.7, "turn_off_ns": 60}
# From ngspice, with 30 mOhm switches, silicon body diodes and 0.12 Ohm in the choke:
# upper and lower cell, duty, and the mean current with 100 ns of dead time and with none.
NGSPICE = [
    (4.0, 3.5, 0.50, 1.08, 1.67),
    (3.8, 3.8, 0.51, 0.09, 0.51),
    (3.8, 3.8, 0.52, 0.42, 1.01),
    (3.8, 3.8, 0.55, 1.93, 2.53),
]


def bridge(upper_v=3.8, lower_v=3.8):
    referee = Referee()
    link = HalfBridge("link", LINK, 0.15, referee)
    link.upper_v, link.lower_v = upper_v, lower_v
    return link, referee


def switched_amps(link, duty, dead_ns=100):
    """The mean over the last 100 of 1000 periods."""
    upper_ns = round(duty * 10_000)
    for period in range(1000):
        for ns, gates in ((0, 0), (dead_ns, UPPER), (upper_ns, 0), (upper_ns + dead_ns, LOWER)):
            link.switch(period * 10_000 + ns, gates)
            if (period, ns) == (900, 0):
                link.upper_as = link.lower_as = link.periods = 0
                link.soft = {UPPER: 0, LOWER: 0}
    link.run_to(10_000_000)
    return (link.upper_as + link.lower_as) / 1e-3


@pytest.mark.parametrize(("upper_v", "lower_v", "duty", "with_a", "without_a"), NGSPICE)
@pytest.mark.parametrize("sign", [1, -1])
def test_both_models_match_ngspice(upper_v, lower_v, duty, with_a, without_a, sign):
    if sign < 0:
        upper_v, lower_v, duty = lower_v, upper_v, 1 - duty
    for dead_ns, amps in ((100, with_a), (0, without_a)):
        expected = pytest.approx(sign * amps, rel=0.05, abs=0.02)
        link, _ = bridge(upper_v, lower_v)
        assert switched_amps(link, duty, dead_ns) == expected
        node_v = duty * upper_v - (1 - duty) * lower_v
        assert link.settled(node_v, 0.15, dead_ns / 1e4, link.half_ripple_a(1e-5))[0] == expected


@pytest.mark.parametrize(
    ("duty", "soft"), [(0.501, (100, 100)), (0.52, (0, 100)), (0.48, (100, 0))]
)
def test_both_edges_are_soft_only_while_the_current_reverses(duty, soft):
    link, referee = bridge()
    switched_amps(link, duty)
    assert (link.soft[UPPER], link.soft[LOWER]) == soft
    assert referee.violations == []


@pytest.mark.parametrize(
    ("steps", "violation"),
    [
        ([(0, UPPER), (1000, UPPER | LOWER)], "shoot-through"),
        ([(0, UPPER), (1000, 0), (1050, LOWER)], "short-dead-time"),
        ([(0, LOWER), (1000, UPPER)], "short-dead-time"),
        ([(t_ns, UPPER) for t_ns in range(0, 170_000, 4000)], "saturation"),
    ],
)
def test_the_referee_sees(steps, violation):
    link, referee = bridge()
    for t_ns, gates in steps:
        link.switch(t_ns, gates)
    assert [seen.kind for seen in referee.violations] == [violation]


def test_a_body_diode_empties_the_choke_into_the_other_cell():
    link, _ = bridge()
    link.amps = 1.0
    for t_ns in range(4000, 100_000, 4000):
        link.run_to(t_ns)
    assert (link.amps, link.upper_as) == (0, 0)
    assert link.lower_as == pytest.approx(100e-6 / (2 * 4.5), rel=0.03)  # L i^2 / 2 V


def driven(detailed, duties, seconds, **wiring):
    """The firmware's bridges at fixed duties, with no control."""
    setup = varied("balance", soc_pct=[50] * 5, **wiring)
    chip = Chip(plant := LadderPlant(setup, detailed))
    firmware = firmware_on(chip)
    bridges = firmware.module("evencell.stages.ladder.bridges").Bridges(setup.board)
    bridges.start()
    firmware.module("evencell.drivers.heartbeat").Heartbeat(0).connect_to_pwm()
    bridges.pause(duties)
    bridges.resume()
    plant.advance(round(seconds * 1e9))
    plant.step_cells()
    return plant


def test_the_engines_agree_on_links_that_share_poor_tap_wires():
    duties, taps = [0.56, 0.45, 0.47, 0.54], [0.08, 0.01, 0.05, 0.1, 0.02, 0.06]
    edges, means = (driven(detailed, duties, 0.03, tap_ohm=taps) for detailed in (True, False))
    assert means.link_as == pytest.approx(edges.link_as, rel=0.02)
    assert means.heat_sink.joules == pytest.approx(edges.heat_sink.joules, rel=0.03)
    assert means.monitor.cell_v() == pytest.approx(edges.monitor.cell_v(), abs=0.002)


def test_a_shared_tap_wire_shifts_the_neighbours_readings():
    plant = driven(False, [0, 0.56, 0, 0], 1, tap_ohm=[0, 0, 0.05, 0, 0, 0])
    shifts_v = np.array(plant.monitor.cell_v()) - [cell.volts for cell in plant.cells]
    drop_v = 0.05 * plant.links[1].amps
    assert drop_v > 0.05
    assert shifts_v == pytest.approx([0, drop_v, -drop_v, 0, 0], abs=0.001)


def test_the_loss_is_what_the_resistances_and_diodes_burn():
    plant = driven(False, [0.56, 0, 0, 0], 1, tap_ohm=[0] * 6)
    amps = plant.links[0].amps
    assert plant.heat_sink.joules == pytest.approx(0.15 * amps**2 + 0.0208 * 0.7 * amps, rel=0.01)


def test_the_referee_sees_a_choke_over_its_limit():
    plant = driven(False, [0.58, 0, 0, 0], 1)
    assert [(v.kind, v.detail[:6]) for v in plant.referee.violations] == [
        ("over-current", "link 1")
    ]


@pytest.mark.long
def test_skipping_a_steady_stretch_changes_no_result(monkeypatch):
    def run():
        options = {"engine": "switching", "seconds": 0.2, "balance": False}
        return simulate("ladder-charge", faults=["source-loss@0.1"], **options)

    quick = run()
    monkeypatch.setattr(LadderPlant, "_is_steady", lambda _: False)
    slow = run()
    assert quick.trace["string_a"].max() > 0.9 > 0.01 > quick.trace["string_a"][-1]
    for name in ("string_a", "cell1_v", "cell1_soc"):
        assert quick.trace[name] == pytest.approx(slow.trace[name], abs=1e-4)
    assert np.array_equal(quick.waveform["link1_a"], slow.waveform["link1_a"])
