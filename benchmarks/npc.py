"""The NPC stage: its fast loop beside two baselines, its lines, its engines and its policies."""

from collections.abc import Iterator
from itertools import product
from math import sin
from typing import Any

import numpy as np

from benchmarks.common import Row, in_parallel, print_table
from harness.emulated import emulator_missing, pico_script, under_load
from host_sim import simulate
from host_sim.analysis import power_quality
from host_sim.inputs.setup import load_setup
from host_sim.report.headline import duration
from host_sim.rigs.npc.bridge import MODE_GATES
from host_sim.rigs.npc.plant import NpcPlant
from host_sim.run.run import Run
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on

_QUARTER = {"charge.current_a": 3.25 / 4}
_PACKS: dict[str, dict[str, Any]] = {
    "The paper's": {},
    "Unequal": {"capacity_pct": [115, 100], "resistance_pct": [150, 100]},
    "90 and 30 %": {"soc": [90, 30]},
}
_QUALITY = ("Power factor", "THD", "Busiest switch")


def _quality(summary: dict[str, Any]) -> Row:
    return (
        f"{summary['power_factor']:.4f}",
        f"{summary['thd_pct']:.2f} %",
        f"{summary['switching_khz']:.1f} kHz",
    )


def _plain_python() -> Row:
    with Run(load_setup("npc-charge"), "emulator", 0.4, pico_script("plain_npc")) as run:
        run.plant.inject("fault-pin-stuck-high")  # or its ripple would trip the comparator
        times_ns = []
        convert = run.plant.adc_code

        def timed(channel: int, t_ns: int) -> int:
            times_ns.append(t_ns)
            return convert(channel, t_ns)

        run.plant.adc_code = timed  # type: ignore[method-assign]
        summary = run.finish().summary
    period_us = 2 * np.diff(times_ns).mean() / 1000
    return ("Plain Python, emulated", f"{period_us:.0f} µs", *_quality(summary))


def _comparator(band_a: float = 0.3, amplitude_a: float = 8.0, step_ns: int = 50) -> Row:
    """Equations 13 to 16 with no sampling, delay, noise or dead time, on the same circuit."""
    plant = NpcPlant(load_setup("npc-charge", changes={"ideal": True}), detailed=True)
    table = firmware_on(Chip(plant)).module("evencell.stages.npc.gates").TABLE_2
    bridge, line = plant.bridge, plant.line
    half_string_v = sum(cell.volts for cell in plant.cells) / 2
    samples = []
    d = 0
    for t_ns in range(0, round(3e9 / line.hz), step_ns):
        volts = line.volts(t_ns)
        error_a = amplitude_a * sin(line.angle(t_ns)) - bridge.amps
        d = int(error_a > 0) if abs(error_a) > band_a else d
        gates = MODE_GATES[table[(volts > 0) << 3 | (abs(volts) > half_string_v) << 2 | d]]
        bridge.switch(gates)
        bridge.step(t_ns, t_ns + step_ns, True)
        if t_ns >= 1e9 / line.hz and t_ns % 1000 == 0:
            samples.append((t_ns / 1e9, volts, bridge.amps, gates))
    time_s, line_v, line_a, states = np.array(samples).T
    measured = power_quality(time_s, line_v, line_a, line.hz)
    assert measured
    turn_ons = states[1:].astype(int) & ~states[:-1].astype(int)
    khz = max(np.count_nonzero(turn_ons >> n & 1) for n in range(8)) / np.ptp(time_s) / 1000
    name = f"Ideal analogue comparator, ±{band_a} A, simulated"
    return (name, "none", *_quality({**measured._asdict(), "switching_khz": khz}))


def _loops() -> None:
    load = under_load("npc-charge", 0.5)
    summary, profile = load.summary, load.profile
    period_us = 2 * profile.elapsed_ns / profile.samples / 1000
    paper = simulate("npc-charge", engine="emulator", seconds=0.5, settings={"policy": "paper"})
    rows = [
        ("Viper, compensated policy, emulated", f"{period_us:.3f} µs", *_quality(summary)),
        ("Viper, paper policy, emulated", "the same", *_quality(paper.summary)),
        _plain_python(),
        _comparator(),
    ]
    print_table("NPC current control", ("Loop", "Period", *_QUALITY), rows)
    print_table(
        "NPC fast loop while core 0 collects garbage and prints (emulated)",
        load.COLUMNS,
        [load.row()],
    )


def _line(name: str, scenario: str, options: dict[str, Any]) -> Row:
    runs = [
        simulate(scenario, engine=engine, seconds=0.5, **options)
        for engine in ("emulator", "switching", "averaged")
    ]
    amps = [run.cells("a")[:, run.trace["time_s"] > 0.32].mean(axis=1) for run in runs]
    gaps = [f"{100 * abs(amps[n + 1] / amps[n] - 1).max():.1f} %" for n in range(2)]
    return (name, f"{amps[0].mean():.2f} A", *_quality(runs[0].summary), *gaps)


def _lines() -> Iterator[Row]:
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("14 V, 60 Hz", "npc-charge", {}),
        ("14 V, 50 Hz", "npc-charge", {"line_hz": 50}),
        ("13.3 V, 60 Hz", "npc-charge", {"line_volts": 13.3}),
        ("14.7 V, 60 Hz", "npc-charge", {"line_volts": 14.7}),
        ("14 V, 60 Hz, a quarter of the current", "npc-charge", {"settings": _QUARTER}),
        ("The same at 50 Hz", "npc-charge", {"settings": _QUARTER, "line_hz": 50}),
        ("14 V, 47 Hz, 7 % distortion", "npc-distorted-line", {}),
    ]
    return in_parallel(_line, cases)


def _leakage(uh: int) -> Row:
    changes = {"line.leakage_uh": uh, "sensors.adc_noise_codes": 8}
    with Run(load_setup("npc-charge", changes=changes), "emulator", 0.5) as run:
        return (f"{uh} µH", *_quality(run.finish().summary))


def _charge(pack: str, policy: str) -> Row:
    summary = simulate("npc-charge", settings={"policy": policy}, **_PACKS[pack]).summary
    return (
        pack,
        policy,
        duration(summary["balanced_s"]),
        duration(summary["states"][-1]["time_s"]),
        f"{min(summary['final_soc_pct']):.1f} %",
        f"{summary['spread_pct']:.2f} points, {summary['spread_mv']:.0f} mV",
    )


def main() -> None:
    if emulator_missing():
        print(f"Skipping the emulated figures: {emulator_missing()}")
    else:
        _loops()
        columns = ("Line", "String", *_QUALITY, "Switching vs emulator", "Averaged vs switching")
        print_table("NPC on each line, from 0.3 to 0.5 s (emulated)", columns, _lines())
        rows = in_parallel(_leakage, zip((10, 100, 250)))
        print_table("With the ADC at its noisiest (emulated)", ("Leakage", *_QUALITY), rows)
    headings = ("Pack", "Policy", "Within 1 point", "Float", "Lowest", "Spread at the end")
    cases = [*product(("The paper's", "Unequal"), ("compensated", "paper"))]
    cases.append(("90 and 30 %", "compensated"))
    print_table("NPC charges (simulated)", headings, in_parallel(_charge, cases))
