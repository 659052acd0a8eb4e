"""The shunt stage: its whole charges, equation 8, an open group, and its fast loop."""

from collections.abc import Iterator
from random import Random
from typing import Any

from benchmarks.common import Row, in_parallel, print_table
from harness.emulated import Load, emulator_missing, under_load
from harness.shunt import PARTLY_DIVERTING, gap, group_amps, recirculation
from host_sim import simulate
from host_sim.analysis import Column
from host_sim.report.headline import duration


def _charge(name: str, scenario: str, options: dict[str, Any]) -> Row:
    summary = simulate(scenario, **options).summary
    clean = summary["outcome"] == "done" and not summary["violations"]
    return (
        name,
        duration(summary["sim_seconds"]) if clean else "FAILED",
        ", ".join(f"{step['string_a']:.2f}" for step in summary["steps"]) or "-",
        f"{min(summary['final_soc_pct']):.1f} %",
        f"{summary['peak_cell_v']:.3f} V",
        f"{summary['held_error_mv']:.1f} mV" if "held_error_mv" in summary else "-",
    )


def _charges() -> Iterator[Row]:
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("shunt-ideal", "shunt-ideal", {}),
        ("The same, paper policy", "shunt-ideal", {"settings": {"policy": "paper"}}),
        ("shunt-bench", "shunt-bench", {}),
        (
            "40, 70 and 100 Ah from 90 %",
            "shunt-bench",
            {"soc": [90] * 3, "settings": {"groups.capacity_ah": [40, 70, 100]}},
        ),
        ("shunt-vehicle", "shunt-vehicle", {}),
        ("Board shunt-nmc", "shunt-ideal", {"board": "shunt-nmc"}),
        ("Board shunt-lead-acid", "shunt-ideal", {"board": "shunt-lead-acid"}),
    ]
    return in_parallel(_charge, cases)


def _equation_8() -> Iterator[Row]:
    rng = Random(8)
    for count in range(2, 7):
        errors, most = [], 0
        for efficiency in (0.6, 0.7, 0.8, 0.9, 1):
            for n in range(1, count):
                full = rng.sample([True] * n + [False] * (count - n), count)
                error, result = recirculation(full, efficiency, rng.randrange(1000))
                errors.append(abs(error))
                most = max(most, result.summary["most_converters"])
        yield (count, len(errors), f"{100 * max(errors):.1f} %", most)


def _engines() -> Iterator[Row]:
    reference: list[Column] = []
    for engine in ("averaged", "switching", *(() if emulator_missing() else ("emulator",))):
        opened = simulate("shunt-open-cell", engine=engine)
        diverting = simulate("shunt-bench", engine=engine, soc=PARTLY_DIVERTING, seconds=2.8)
        amps = [group_amps(opened, 1.5, 2), group_amps(opened, 2.3, 2.7)]
        amps.append(group_amps(diverting, 2.4, 2.8))
        reference = reference or amps
        yield (
            engine,
            f"{opened.summary['open_overshoot_pct']:.1f} %",
            f"{amps[0].max():.2f} A",
            f"{opened.trace['load_a'].max():.2f} A",
            f"{100 * max(map(gap, amps, reference)):.2f} %",
        )


def main() -> None:
    columns = ("Charge", "Time", "Steps (A)", "Lowest group", "Highest cell", "Off V_A")
    print_table("Shunt charges (simulated)", columns, _charges())
    headings = ("Groups", "Runs", "Largest error", "Most converters at once")
    print_table("Equation 8 for efficiencies from 0.6 to 1 (simulated)", headings, _equation_8())
    names = ("Engine", "Overshoot", "Sound groups take", "Load takes", "Gap to averaged")
    print_table("shunt-open-cell on each engine", names, _engines())
    if emulator_missing():
        print(f"Skipping the emulated figures: {emulator_missing()}")
    else:
        title = "Shunt fast loop on shunt-vehicle, with core 0 busy (emulated)"
        row = ("shunt-vehicle", *under_load("shunt-vehicle", 0.5).row())
        print_table(title, ("Rig of groups", *Load.COLUMNS), [row])
