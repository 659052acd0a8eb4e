"""What goes wrong on real benches, on every rig that it can touch.

A loose tap, an unplugged thermistor and a wrong cell are in test_protection.py; a power cut in
test_deploy.py; chains of monitors in test_monitors.py; and sagging cells, poor tap wires and
LiFePO4's plateau with the rigs that they concern.
"""

import numpy as np
import pytest

from harness.hazards import noisy_charge, over_current_s
from harness.injected import RIGS, SPEED_UP, trial
from helpers import EACH_STAGE, EMULATOR, Probed, fault_names, needs_emulator
from host_sim import InputError, simulate


@pytest.mark.parametrize("scenario", EACH_STAGE)
def test_one_spoiled_reading_in_a_hundred_changes_nothing(scenario):
    clean, spoiled = (simulate(scenario, seconds=40, faults=f) for f in ([], ["sensor-spikes@1"]))
    assert fault_names(spoiled) == []
    clean_pct, spoiled_pct = (np.ptp(run.cells("soc"), axis=1) for run in (clean, spoiled))
    assert spoiled_pct == pytest.approx(clean_pct, abs=min(0.25, 0.02 * clean_pct.max()))


@pytest.mark.slow
@pytest.mark.parametrize("rig", RIGS)
def test_a_noisy_charge_has_no_false_trip(rig):
    assert noisy_charge(rig, 1, SPEED_UP[rig]) == ("done", 0)


@pytest.mark.parametrize("scenario", EACH_STAGE[1:])
def test_an_offset_of_20_ma_does_not_move_the_estimate(scenario):
    """A day of the cell's own time."""
    with Probed(scenario=scenario, settings={"battery.speed_up": 1000}) as bench:
        for chip in bench.plant.i2c.values():
            chip.offset_a = 0.02
        for cell in bench.plant.members:
            cell.protector_a = 0  # which would truly move it
        bench.wait(2)
        before = bench.ask("status")["soc_bp"]
        bench.wait(86.4)
        assert bench.ask("status")["soc_bp"] == pytest.approx(before, abs=100)


def test_a_lifepo4_cell_among_nmc_is_named_before_it_is_overcharged():
    with Probed(scenario="ac-direct-charge") as bench:
        plant = bench.plant
        other = Probed(
            scenario="ac-direct-charge",
            settings={"battery.profile": "lifepo4", "charge.charge_v": 3.6},
        )
        with other:
            plant.cells[2] = other.plant.cells[2]
        change = next(r for r in bench.powered().wait(100) if r.get("fault"))
    assert (change["fault"], change["cause"][:6]) == ("cell-not-rising", "cell 3")
    assert plant.cells[2].soc < 0.9


@pytest.mark.parametrize("scenario", EACH_STAGE)
def test_control_goes_on_while_the_pc_sleeps_and_the_dropped_records_are_counted(scenario):
    with Probed(scenario=scenario).powered() as bench:
        bench.ask("stream 100")
        bench.wait(0)
        bench.engine.chip.usb_suspended = True
        assert bench.wait(5) == []
        bench.engine.chip.usb_suspended = False
        bench.wait(0.5)
        status = bench.ask("status")
    assert (status["state"], status["fault"]) == ("bulk", "")
    assert 40 <= status["dropped"] <= 50


@needs_emulator
@pytest.mark.parametrize(
    ("rig", "fault", "name", "most_s"),
    [
        ("npc", "fault-pin", "fault-pin", 1e-6),
        ("ac-direct", "core1-hang", "core1-hang", 60e-6),
        ("ac-direct", "core0-hang", "core0-hang", 0.3),
        ("ladder", "fault-blip", "fault-pin", 0.11),
        ("ladder", "out-of-memory", "out-of-memory", 1.3),
    ],
)
def test_the_gates_go_off_in_time_on_the_emulated_pico(rig, fault, name, most_s):
    outcome = trial(rig, fault, 0, "emulator", from_s=0.12)
    assert (outcome.named, outcome.violations) == (name, set())
    assert outcome.gates_s <= most_s


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_the_npc_gates_go_off_within_10_us_of_an_over_current(engine):
    assert -50e-6 < over_current_s(0, engine) <= 10e-6


@needs_emulator
def test_the_heap_stays_level():
    with Probed("emulator", "ladder-charge", {"balance": False}) as bench:
        bench.next_record("boot")
        bench.ask("stream 100")
        bench.ask("start")
        free = []
        for _ in range(4):
            bench.wait(0.7)
            status = bench.ask("status")
            free.append(status["free_bytes"])
    assert status["state"] == "bulk"
    assert abs(free[-1] - free[1]) < 1024


@pytest.mark.parametrize(
    ("scenario", "fault", "reason"),
    [
        ("ladder-charge", "core1-hang", "no loop on core 1"),
        ("shunt-ideal", "line-loss", "DC source"),
        ("npc-charge", "load-short", "no load"),
        ("npc-charge", "adc-overrun", "--engine switching"),
    ],
)
def test_a_fault_that_cannot_apply_is_refused_with_the_reason(scenario, fault, reason):
    with pytest.raises(InputError, match=reason):
        simulate(scenario, faults=[f"{fault}@1"])
