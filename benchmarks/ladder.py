"""The ladder: the paper's two cases, both policies on random packs, the chokes, the engines."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from benchmarks.common import Row, in_parallel, print_table
from harness.emulated import emulator_missing
from harness.ladder import bare_soft_resets, longest_pulse_us, summary_of, varied
from host_sim import simulate
from host_sim.report.headline import duration
from host_sim.rigs.ladder.figures import floor_s
from host_sim.run.run import Run

_POLICIES = ("planned", "paper")
_PACKS = 30
_MOST_FLOORS = 5


def _pulse_after(fault: str, seconds: float, at_s: float) -> float:
    faults = [f"{fault}@{at_s}"]
    run = simulate("ladder-charge", engine="emulator", seconds=seconds, faults=faults)
    return longest_pulse_us(run.gates)


def _interruptions() -> Iterator[Row]:
    for fault, seconds in (("ctrl-c", 0.02), ("soft-reset", 0.02), ("core0-hang", 0.27)):
        cases = ((fault, seconds, 0.005 + 2.5e-6 * phase) for phase in range(4))
        yield (fault, 4, f"{max(in_parallel(_pulse_after, cases)):.1f} µs")
    yield ("Soft reset with no cleanup", 20, f"{longest_pulse_us(bare_soft_resets(20)):.1f} µs")


def _papers_case(scenario: str, policy: str | None) -> Row:
    settings = {"policy": policy} if policy else {"balance": False}
    summary = simulate(scenario, settings=settings).summary
    return (
        scenario,
        policy or "--no-balance",
        duration(summary["balanced_s"]) if summary["balanced_s"] else "never",
        duration(summary["states"][-1]["time_s"]),
        f"{summary.get('charged_ah') or summary['delivered_ah']:.3f} Ah",
        f"{min(summary['final_soc_pct']):.1f} to {max(summary['final_soc_pct']):.1f} %",
        f"{summary['spread_mv']:.0f} mV",
        f"{summary['loss_wh']:.2f} Wh",
    )


def _random_pack(policy: str, seed: int) -> tuple[float, float]:
    """Return the time to balance to 1 point, over the shortest possible, and the loss in Wh."""
    draw = np.random.default_rng(seed).uniform
    setup = varied(
        "balance",
        {"policy": policy},
        seed,
        soc_pct=draw(30, 70, 5),
        capacity_pct=draw(95, 105, 5),
        resistance_pct=draw(70, 150, 5),
    )
    floor = floor_s(setup)
    with Run(setup, "averaged", 0.1) as run:
        run.finish()
        plant, zero_ns = run.plant, run.now_ns
        for second in range(round(_MOST_FLOORS * floor)):
            run.run_until(zero_ns + second * 10**9)
            if np.ptp([cell.soc for cell in plant.cells]) <= 0.01:
                return second / floor, plant.heat_sink.joules / 3600
        return np.inf, plant.heat_sink.joules / 3600


def _random_packs() -> Iterator[Row]:
    for policy in _POLICIES:
        runs = in_parallel(_random_pack, product([policy], range(_PACKS)))
        ratios, losses_wh = np.array(list(runs)).T
        median, worst = (
            f"{ratio:.2f}" if ratio < np.inf else f"over {_MOST_FLOORS}"
            for ratio in (np.median(ratios), ratios.max())
        )
        yield (policy, median, worst, f"{np.median(losses_wh):.3f} Wh")


def _chokes() -> Iterator[Row]:
    packs = ([0, 50, 50, 0, 0], [80, 20, 80, 20, 80], [80, 80, 50, 20, 20])
    for pct in (50, 100, 200):
        peaks_a = [
            max(
                summary_of(
                    varied("charge", {"policy": policy}, soc_pct=soc, loop_resistance_pct=pct), 120
                )["peak_link_a"]
                for soc in packs
            )
            for policy in _POLICIES
        ]
        yield (f"{pct} %", *(f"{amps:.2f} A" for amps in peaks_a))


def _engines() -> Iterator[Row]:
    for engine in ("averaged", "switching", *([] if emulator_missing() else ["emulator"])):
        summary = simulate("ladder-charge", engine=engine, seconds=1).summary
        yield (engine, *(f"{link['mean_a']:.3f} A" for link in summary["links"]))


def _day() -> Iterator[Row]:
    summary = summary_of(varied("balance", soc_pct=[60] * 5), 86400)
    switching_s = sum(link["switching_s"] for link in summary["links"])
    yield (duration(summary["sim_seconds"]), summary["states"][-1]["state"], f"{switching_s:g} s")


def main() -> None:
    columns: Sequence[str] = (
        "Within 1 point",
        "Ends",
        "String",
        "Charge at the end",
        "Rested spread",
        "Loss",
    )
    rows = in_parallel(
        _papers_case, product(("ladder-charge", "ladder-discharge"), (*_POLICIES, None))
    )
    print_table("The paper's cases (simulated)", ("Scenario", "Policy", *columns), rows)
    print_table(
        f"Time to 1 point over the floor, on {_PACKS} random packs (simulated)",
        ("Policy", "Median", "Worst", "Median loss"),
        _random_packs(),
    )
    print_table(
        "Highest mean current in a choke (simulated)",
        ("True loop resistance", *_POLICIES),
        _chokes(),
    )
    print_table(
        "Mean choke currents in the first second of ladder-charge",
        ("Engine", *(f"Link {n}" for n in range(1, 5))),
        _engines(),
    )
    print_table("A balanced pack at rest (simulated)", ("Time", "State", "Switching"), _day())
    if not emulator_missing():
        columns = ("Interruption", "Phases", "Longest pulse")
        print_table("A switch's turn is 5 µs (emulated)", columns, _interruptions())
