"""The viper loop: the same decisions on CPython and on the emulated Pico, and its budget."""

import random

import pytest

from harness.emulated import under_load
from helpers import (
    EMULATOR,
    Probed,
    firmware_module,
    needs_emulator,
    without_repeats,
)

fast = firmware_module("stages.npc.fast")

# Runs the loop on core 1 once for each case. The relay pin tells the test when a case begins.
REPLAY = """
import _thread, json, time
from array import array
from machine import Pin
from evencell.drivers import adc
from evencell.stages.npc import fast, gates
legs, inputs = gates.Gates(list(range(2, 10)), 500), adc.AdcPair(26, 27)
beat, fault, relay = Pin(10, Pin.OUT), Pin(11, Pin.IN), Pin(12, Pin.OUT)
sine = array("i", [(n * 37 %% 8193) - 4096 for n in range(1280)])
for first, spare, control in %r:
    first, spare, control = array("i", first), array("i", spare), array("i", control)
    control[fast.ADC_START] = inputs.start_word
    inputs.arm()
    relay.value(1)
    time.sleep_us(20)
    _thread.start_new_thread(fast.loop, (first, 0, spare, control, sine))
    while not control[fast.EXIT]:
        time.sleep_ms(1)
    inputs.halt()
    time.sleep_ms(1)
    words = [list(first), list(spare), list(control)]
    print(json.dumps({"event": "case", "words": words}))
"""


def random_case(rng, trip_codes=4097):
    """Two frames and a control block, with settings out to the ends of what a board allows."""
    frames = []
    for _ in range(2):
        frame = [0] * fast.FRAME_WORDS
        frame[fast.ROUNDS] = fast.LEASE_ROUNDS - 25
        frame[fast.STEP] = rng.randrange(fast.TURN // 16, fast.TURN // 3)
        frame[fast.NUDGE] = rng.randrange(fast.TURN)
        frame[fast.AMPLITUDE] = rng.choice((0, 900, 2047))
        frame[fast.SHARE] = rng.choice((0, fast.SHARE_ONE // 3, fast.SHARE_ONE))
        frame[fast.HALF_LEVEL] = half = rng.randrange(300, 1100)
        frame[fast.LOW_MIDDLE], frame[fast.HIGH_MIDDLE] = half // 2, half * 3 // 2
        frames.append(frame)
    control = [0] * fast.CONTROL_WORDS
    for slot, value in {
        fast.RUN: 1,
        fast.OFFERED: 1,
        fast.ADC_ADDRESS: 0x4004C000,
        fast.GATES_ADDRESS: 0x50200010,
        fast.HEARTBEAT_MASK: 1 << 10,
        fast.FAULT_MASK: 1 << 11,
        fast.RELAY_MASK: 1 << 12,
        fast.V_ZERO: rng.choice((1990, 2048, 2100)),
        fast.I_ZERO: 2048,
        fast.TRIP_SQUARED: trip_codes**2,
        fast.BAND: rng.choice((0, 6, 200)),
        fast.LEAD: rng.choice((0, 19, 3400)),
        fast.PULL: rng.choice((0, 224, 100_000)),
    }.items():
        control[slot] = value
    return [*frames, control]


def replay(engine, cases, samples):
    """Feed each case its (voltage, current) codes. Also returns core 1's profile and the plant."""
    with Probed(engine, files={"main.py": (REPLAY % cases).encode()}) as bench:
        plant, scripts, drive = bench.plant, iter(samples), bench.plant.drive
        codes = iter(())

        def watch(t_ns, mask, levels):
            nonlocal codes
            if mask & levels & 1 << 12:
                codes = (code for pair in next(scripts) for code in pair)
            drive(t_ns, mask & ~(1 << 12), levels)  # the relay stays open

        plant.drive = watch
        if engine != "emulator":
            bench.engine.chip.drive = watch
        plant.adc_code = lambda *_: next(codes, 2048)
        words = []
        while len(words) < len(cases):
            words += [record["words"] for record in bench.wait(0.05)]
            assert bench.now_ns < 10e9, bench.output
        profile = bench.engine.profile() if engine == "emulator" else None
    legs = [without_repeats([gates >> n & 15 for gates in plant.gate_states]) for n in (0, 4)]
    return words, legs, profile, plant


@needs_emulator
def test_cpython_and_the_pico_decide_alike_and_every_path_is_in_budget():
    rng = random.Random(1)
    cases = [random_case(rng) for _ in range(40)]

    def code():
        return rng.choice((0, 1, 4094, 4095, rng.randrange(4096), rng.randrange(1900, 2200)))

    samples = [[(code(), code()) for _ in range(220)] for _ in cases]
    words, legs, profile, plant = replay("emulator", cases, samples)
    assert (words, legs) == replay("switching", cases, samples)[:2]
    assert all(control[fast.EXIT] == fast.LEASE_OVER for _, _, control in words)
    assert all(any(first[row] for first, _, _ in words) for row in range(16))
    assert plant.referee.violations == []
    assert profile.longest_cycles <= 400


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_one_sample_at_the_trip_level_stops_the_loop_in_either_direction(engine):
    rng = random.Random(2)
    peaks = (1700, -1700, 1699, -1699)
    samples = [[(3000, 2048)] * 20 + [(3000, 2048 + peak)] for peak in peaks]
    words, _, _, plant = replay(engine, [random_case(rng, 1700) for _ in peaks], samples)
    exits = [control[fast.EXIT] for _, _, control in words]
    assert exits == [fast.OVER_CURRENT] * 2 + [fast.LEASE_OVER] * 2
    assert plant.gates == 0


@needs_emulator
def test_the_loop_keeps_its_period_while_core_0_collects_garbage_and_prints():
    load = under_load("npc-charge", 0.15)
    summary, profile = load.summary, load.profile
    assert summary["faults"] == summary["violations"] == []
    assert profile.samples > 100_000
    assert profile.elapsed_ns == pytest.approx(2000 * profile.samples, abs=8000)
    assert profile.lost_samples == 0
    assert profile.longest_cycles <= 400
    assert profile.calls == 0
    assert load.free_bytes >= 80 * 1024
