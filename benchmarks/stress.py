"""`evencell stress` on the shipped boards, and whether sped-up cells change its verdicts."""

import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.common import Row, in_parallel, print_table
from host_sim.inputs.boards import load_board
from host_sim.stress import campaign
from host_sim.stress.trial import DAYS_SPEED_UP, SPEED_UP, run_trial

_BOARDS = (
    "npc",
    "ac-direct",
    "ladder-nmc",
    "ladder-lifepo4",
    "shunt-nmc",
    "starter",
    "starter-pcb",
)
_CAMPAIGNS = ((0, 50), (41276, 20))  # the seed, and the runs
_SOLAR_SEED = 0  # whose first rig runs from the sun
_COMPARED = 2  # rigs for each board


def _passes(name: str, number: int, speed_up: float) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        return not run_trial(load_board(name), 0, number, Path(folder), speed_up, False).failures


def _both_speeds(name: str) -> Row:
    passes = list(in_parallel(_passes, product([name], range(1, _COMPARED + 1), (SPEED_UP, 1))))
    quick, real = passes[::2], passes[1::2]
    same = sum(a == b for a, b in zip(quick, real, strict=True))
    return f"`{name}`", _COMPARED, sum(quick), sum(real), same


def _campaign(name: str, seed: int, runs: int) -> Row:
    """Stress one board, and return its row. The scenarios that fail stay in `out`."""
    folder = Path("out", f"stress-{name}-{seed}")
    summary = campaign.summarize(campaign.run_campaign(load_board(name), runs, seed, folder))
    _tell_failures(summary)
    return (
        f"`{name}`",
        seed,
        f"{runs - summary['failed']} of {runs}",
        f"{summary['lowest_soc_pct']:.1f} %",
        f"{summary['worst_spread_pct']:.2f} points",
    )


def _weeks(name: str, seed: int, runs: int, days: int) -> Row:
    folder = Path("out", f"stress-{name}-{seed}-{days}-days")
    done = campaign.run_campaign(load_board(name), runs, seed, folder, DAYS_SPEED_UP, days=days)
    summary = campaign.summarize(done, days)
    _tell_failures(summary)
    passed = f"{runs - summary['failed']} of {runs}"
    breaks, cycles = summary["relay_breaks_per_day"], summary["cycles_per_day"]
    return f"`{name}`", days, seed, passed, f"{breaks:.1f}", f"{cycles:.2f}"


def _tell_failures(summary: dict[str, Any]) -> None:
    for failure in summary["failures"]:
        print("{scenario}: {kind}, {name}: {detail}".format(**failure), file=sys.stderr)


def weeks() -> None:
    cases = [(name, seed, 20, 7) for name in _BOARDS for seed, _ in _CAMPAIGNS]
    cases.append(("ladder-lifepo4", _SOLAR_SEED, 1, 365))
    columns: tuple[str, ...] = ("Board", "Days", "Seed", "Pass")
    columns += ("Most relay breaks a day", "Most full cycles a day")
    print_table("With nobody there (simulated)", columns, (_weeks(*case) for case in cases))


def speeds() -> None:
    columns = ("Board", "Rigs", "Pass when sped up", "Pass in real time", "Same verdict")
    print_table("Verdicts at both speeds (simulated)", columns, map(_both_speeds, _BOARDS))


def boards() -> None:
    rows = (_campaign(name, *each) for name, each in product(_BOARDS, _CAMPAIGNS))
    columns = ("Board", "Seed", "Pass", "Lowest cell", "Widest spread")
    print_table("The stress test (simulated)", columns, rows)


def main() -> None:
    boards()
    weeks()
    speeds()
