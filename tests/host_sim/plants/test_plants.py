"""The plants against closed forms, datasheets and the papers."""

import math

import numpy as np
import pytest

from helpers import MS, make_plant, run_of
from host_sim import simulate
from host_sim.inputs.boards import load_profile
from host_sim.inputs.scenario import Sensors
from host_sim.plants.cell import Cell
from host_sim.plants.chips.ads1115 import Ads1115
from host_sim.plants.sensors import Noise, PicoAdc
from host_sim.rigs.npc.bridge import MODE_GATES

IDEAL = {"parts.switch_ohm": 0, "parts.body_diode_v": 0, "parts.clamp_diode_v": 0}
HEARTBEAT, RELAY = 1 << 10, 1 << 12


def test_a_cell_follows_the_step_response_of_its_circuit():
    cell = Cell(
        load_profile("lead-acid-12v"), 13, 81.5, capacity_pct=1e9
    )  # its charge stands still
    for _ in range(100):
        cell.step(2, 1)
    assert cell.volts == pytest.approx(
        12.706 + 2 * 0.055 + 2 * 0.075 * (1 - math.exp(-1)), abs=1e-4
    )


def test_a_cell_of_twice_the_size_has_half_the_resistance_and_fills_at_half_the_rate():
    cell = Cell(load_profile("lead-acid-12v"), 26, 10)
    cell.step(2.6, 3600)
    assert (cell.soc, cell.ohms) == pytest.approx((0.2, 0.0275))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("mode", "upper", "lower"),
    [(1, 1, 1), (2, 1, 0), (3, 0, 1), (4, 0, 0), (5, -1, 0), (6, 0, -1), (7, -1, -1)],
)
def test_each_mode_puts_the_blocks_of_table_1_across_the_bridge(mode, upper, lower, direction):
    path = make_plant().bridge.path(MODE_GATES[mode], direction)
    assert (path.upper, path.lower) == (upper, lower)
    assert path.drop_v == pytest.approx(direction * 0.45 * (2 - abs(upper) - abs(lower)))


def test_in_a_dead_time_the_diodes_choose_the_level():
    bridge = make_plant().bridge
    between_p_and_o = 0b0110_0010
    assert bridge.path(between_p_and_o, 1).upper == 1
    assert bridge.path(between_p_and_o, -1).upper == 0


def test_mode_4_is_the_choke_across_the_line():
    plant = make_plant(settings={**IDEAL, "bridge.resistance_ohm": 0}, ideal=True)
    plant.bridge.switch(MODE_GATES[4])
    for t_ns in range(0, MS, 4000):
        plant.bridge.step(t_ns, t_ns + 4000, True)
    swing = math.cos(plant.line.angle(0)) - math.cos(plant.line.angle(MS))
    expected_a = 14 * 2**0.5 * swing / (2 * math.pi * 60 * 175e-6)
    assert plant.bridge.amps == pytest.approx(expected_a, rel=1e-4)


@pytest.mark.parametrize("detailed", [True, False])
def test_above_the_string_the_diodes_conduct_until_the_relay_opens(detailed):
    plant = make_plant(detailed=detailed, ideal=True)
    plant.drive(0, RELAY, RELAY)
    plant.advance(50 * MS)
    plant.step_cells()
    assert plant.string_as() == 0
    plant.line.fundamental_v = 28
    plant.drive(100 * MS, RELAY, 0)
    plant.advance(120 * MS)
    plant.step_cells()
    passed_as = plant.string_as()
    assert passed_as > 0.01
    plant.advance(200 * MS)
    plant.step_cells()
    assert plant.string_as() == passed_as


@pytest.mark.long
def test_the_line_delivers_what_the_blocks_and_the_resistances_take():
    settings = {**IDEAL, "bridge.resistance_ohm": 0.05}
    world = {"pack__resistance_pct": [10, 10], "ideal": True}
    result = run_of("npc-charge", 0.2, "switching", settings, **world)
    volts, amps = result.waveform["line_v"], result.waveform["line_a"]
    stored_j = np.sum(result.cells("a") * result.cells("v")) / 60
    assert stored_j == pytest.approx(np.sum(volts * amps - 0.05 * amps**2) * 4e-6, rel=0.003)


@pytest.mark.parametrize(("string_v", "share"), [(24, 0.72), (28, 0.82)])
def test_the_favoured_block_takes_the_share_that_table_2_implies(string_v, share):
    plant = make_plant(settings=IDEAL, ideal=True)
    for cell in plant.cells:
        cell.emf_v, cell.ohms = string_v / 2, 1e-6
    plant.blocks.refresh()
    plant.bridge.refresh()
    mean = plant.bridge.cycle_mean(1, 0, 2, 3)
    assert (mean.both + mean.single) / (2 * mean.both + mean.single) == pytest.approx(
        share, abs=0.01
    )


def test_the_guard_drops_the_gates_50_us_after_the_last_heartbeat_and_at_once_on_fault():
    plant = make_plant()
    plant.drive(0, 0xFF << 2, MODE_GATES[4] << 2)
    plant.drive(1000, HEARTBEAT, HEARTBEAT)
    plant.drive(41_000, HEARTBEAT, 0)
    plant.drive(200_000, HEARTBEAT, HEARTBEAT)
    plant.advance(210_000)
    plant.inject("fault-pin")
    assert list(plant.gate_times_ns) == [1000, 91_000, 200_000, 210_000]
    assert plant.gate_states == [MODE_GATES[4], 0, MODE_GATES[4], 0]


@pytest.mark.parametrize(("amplitude_a", "seconds", "broken"), [(11, 0.7, False), (11, 1, True)])
def test_the_referee_judges_a_blocks_current_over_one_second(amplitude_a, seconds, broken):
    plant = make_plant(detailed=False, ideal=True)
    plant.source.closed = True
    plant.regulate(amplitude_a, 0, 2, 1)  # about 6.4 A into cell 1
    for t_ns in range(50 * MS, 2000 * MS, 50 * MS):
        plant.advance(t_ns)
        if t_ns >= seconds * 1e9:
            plant.release()
    found = [(v.kind, v.detail[:6]) for v in plant.referee.violations]
    assert found == [("over-current", "cell 1")] * broken


def test_the_referee_sees_voltage_temperature_and_bridge_current():
    plant = make_plant(detailed=False, pack__soc_pct=[100, 50])
    plant.source.closed = True
    plant.cells[1].temp_c = 61
    plant.regulate(8, 0, 2, 0.5)
    plant.advance(5000 * MS)
    plant.release()
    plant.line.fundamental_v = 45
    plant.advance(5020 * MS)
    found = {(v.kind, v.detail.partition(":")[0]) for v in plant.referee.violations}
    assert {("over-voltage", "cell 1"), ("over-temperature", "cell 2")} <= found
    assert ("over-current", "bridge") in found


def test_the_picos_adc_has_its_wide_codes_and_its_noise():
    quiet = PicoAdc(Noise(0, Sensors(noise=False)))
    counts = np.bincount([quiet.convert(volts) for volts in np.linspace(-0.1, 3.4, 100_000)])
    assert np.flatnonzero(counts > 5 * np.median(counts)).tolist() == [
        0,
        512,
        1536,
        2560,
        3584,
        4095,
    ]
    noisy = PicoAdc(Noise(0, Sensors()))
    sigma = np.std([noisy.convert(1.65) for _ in range(20_000)])
    assert 12 - math.log2(sigma * 12**0.5) == pytest.approx(8.7, abs=0.05)


def test_the_ads1115_by_its_bytes():
    chip = Ads1115([1.0, 2.5, 0, 0].__getitem__, Noise(0, Sensors(noise=False)))

    def read(t_ns, register):
        chip.write(t_ns, bytes([register]))
        return chip.read(t_ns).hex()

    assert [read(0, register) for register in range(4)] == ["0000", "8583", "8000", "7fff"]
    chip.write(0, bytes.fromhex("01 85 83"))  # AIN0 - AIN1, 2.048 V, 128 samples a second
    assert (read(7 * MS, 1), read(7 * MS, 0)) == ("0583", "0000")
    assert (read(8 * MS, 1), read(8 * MS, 0)) == ("8583", "a240")  # -1.5 V is -24000
    chip.write(8 * MS, bytes.fromhex("01 d5 83"))  # AIN1, above the range
    assert read(16 * MS, 0) == "7fff"


@pytest.mark.slow
def test_the_same_seed_gives_the_same_run_and_another_does_not():
    first, again, other = (
        simulate("ac-direct-charge", engine="switching", seconds=0.02, seed=seed)
        for seed in (0, 0, 1)
    )
    assert np.array_equal(first.waveform["rect_v"], again.waveform["rect_v"])
    assert list(first.gates.times_ns) == list(again.gates.times_ns) != list(other.gates.times_ns)
