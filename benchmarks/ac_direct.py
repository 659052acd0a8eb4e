"""The AC-direct stage: its two policies on random packs, its scenarios, and its fast loop."""

from collections.abc import Iterator
from itertools import product
from statistics import median

from benchmarks.common import Row, in_parallel, print_table
from harness.ac_direct import behind_transformer, random_pack
from harness.emulated import emulator_missing, under_load
from host_sim import simulate
from host_sim.inputs.setup import load_setup
from host_sim.report.headline import duration
from host_sim.rigs.ac_direct.figures import edge_errors_us
from host_sim.run.run import Run

_SCENARIOS = (
    ("ac-direct-charge", "paper"),
    ("ac-direct-charge", "runs"),
    ("ac-direct-full-size", "runs"),
    ("ac-direct-45", "runs"),
)


def _policies() -> Iterator[Row]:
    for policy in ("paper", "runs"):
        runs = list(in_parallel(random_pack, ((seed, policy) for seed in range(100))))
        yield (
            policy,
            sum(run["outcome"] == "done" and not run["violations"] for run in runs),
            f"{max(run['spread_pct'] for run in runs):.2f} points",
            f"{max(run['peak_cell_v'] for run in runs):.3f} V",
            f"{sum(run['balanced_s'] for run in runs) / len(runs):.0f} s",
            f"{median(run['balanced_s'] for run in runs):.0f} s",
            f"{sum(run['heat_wh_per_ah'] for run in runs) / len(runs):.2f} Wh",
        )


def _scenario(scenario: str, policy: str) -> Row:
    summary = simulate(scenario, settings={"policy": policy}).summary
    return (
        f"`{scenario}`",
        policy,
        duration(summary["balanced_s"]),
        duration(summary["states"][-1]["time_s"]),
        f"{min(summary['final_soc_pct']):.1f} %",
        f"{summary['spread_pct']:.2f} points",
        f"{summary['peak_cell_v']:.3f} V",
    )


def _edges(hz: int) -> Row:
    """Measure the gates' timing errors on a stiff line, as a sag would move the crossings."""
    setup = load_setup(
        "ac-direct-charge", None, {"line.hz": hz, "ideal": True}, {"policy": "paper"}
    )
    runs = []
    for engine in ("emulator", "switching", "averaged"):
        with Run(setup, engine, 0.6) as played:
            runs.append(played.finish())
    amps = [run.cells("a")[:, run.trace["time_s"] > 0.21].mean(axis=1) for run in runs]
    gap = max(abs(other / amps[0] - 1).max() for other in amps[1:])
    errors_us = edge_errors_us(runs[0])
    return (f"{hz} Hz", len(errors_us), f"{max(map(abs, errors_us)):.1f} µs", f"{100 * gap:.1f} %")


def _transformer(engine: str, uh: float, ohm: float) -> Row:
    found = behind_transformer(engine, uh, ohm)
    return (
        f"{uh} µH and {ohm} Ω" if uh else "None: a stiff line",
        engine,
        found.edges,
        f"{found.rectifier_v:.1f} V",
        f"{found.regulator_a:.2f} A",
        f"{1000 * found.clamp_w:.0f} mW",
        ", ".join(found.problems) or "none",
    )


def main() -> None:
    columns = (
        "Policy",
        "Done, no violation",
        "Worst spread",
        "Highest cell",
        "Mean time to 1 point",
        "Median",
        "Heat per Ah",
    )
    print_table("AC-direct on 100 random packs (simulated)", columns, _policies())
    columns = ("Scenario", "Policy", "Within 1 point", "Done", "Lowest", "Spread", "Highest cell")
    print_table("AC-direct scenarios (simulated)", columns, in_parallel(_scenario, _SCENARIOS))
    if emulator_missing():
        print(f"Skipping the emulated figures: {emulator_missing()}")
        return
    print_table(
        "AC-direct edges, paper policy (emulated)",
        ("Line", "Edges", "Worst error", "Gap between engines"),
        in_parallel(_edges, [(50,), (60,)]),
    )
    corners = product(("switching", "emulator"), (10, 250), (0.05, 0.5))
    print_table(
        "AC-direct behind a transformer (simulated and emulated)",
        (
            *("Transformer", "Engine", "Gate edges", "Rectifier's peak", "Regulator's peak"),
            *("Clamp's heat", "Trips and violations"),
        ),
        in_parallel(_transformer, [("switching", 0, 0), *corners]),
    )
    loads = {name: under_load(name, 0.3) for name in ("ac-direct-charge", "ac-direct-45")}
    print_table(
        "AC-direct fast loop while core 0 collects garbage and prints (emulated)",
        ("Scenario", *loads["ac-direct-45"].COLUMNS),
        [(f"`{name}`", *load.row()) for name, load in loads.items()],
    )
