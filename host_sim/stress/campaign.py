"""Many trials of one board, on all cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import Any

from host_sim.errors import InputError
from host_sim.inputs.boards import Board
from host_sim.report.output import make_folder
from host_sim.stress import trial as trials
from host_sim.stress.trial import Trial

MOST_RUNS = 20  # unless asked for more
_BUDGET_S = 400  # of one core's time


def default_runs(board: Board, days: int = 0) -> int:
    """Return how many runs fit the time budget: fewer for a slow pack or a long string."""
    simulated_s = 2 * trials.charge_s(board) + trials.discharge_s(board)
    simulated_s /= trials.speed_up_for(board, trials.SPEED_UP)
    if days:
        speed_up = trials.speed_up_for(board, trials.DAYS_SPEED_UP) * board["battery"]["speed_up"]
        simulated_s = 86400 * days / speed_up
    pace = 15_000 / (25 + sum(cell["series"] for cell in board["cells"]))
    cost_s = 10 + simulated_s / pace
    return max(2, min(MOST_RUNS, int(_BUDGET_S / cost_s)))


def run_campaign(
    board: Board,
    runs: int,
    seed: int,
    folder: Path,
    speed_up: float = trials.SPEED_UP,
    finished: Callable[[Trial], None] = lambda _: None,
    days: int = 0,
) -> list[Trial]:
    """Run the trials. Each is a charge and a discharge, or else that many `days` unattended."""
    make_folder(folder)
    run_one = partial(trials.run_days, days=days) if days else partial(trials.run_trial)
    try:
        for earlier in folder.glob("run-[0-9]*-*.toml"):
            earlier.unlink()
        with ProcessPoolExecutor() as pool:
            started = [
                pool.submit(run_one, board, seed, number, folder, speed_up)
                for number in range(1, runs + 1)
            ]
            try:
                for future in as_completed(started):
                    finished(future.result())
            finally:
                pool.shutdown(cancel_futures=True)
    except OSError as error:
        raise InputError(f"--out: {error.filename or folder}: {error.strerror}") from None
    return [future.result() for future in started]


def summarize(done: Sequence[Trial], days: int = 0) -> dict[str, Any]:
    def count(kind: str) -> int:
        return sum(any(failure.kind == kind for failure in trial.failures) for trial in done)

    ends = [trial.final_soc_pct for trial in done if trial.final_soc_pct]
    weeks = {
        "days": days,
        "unserved": count(trials.UNSERVED),
        "relay_breaks_per_day": round(max(trial.relay_breaks_per_day for trial in done), 2),
        "cycles_per_day": round(max(trial.cycles_per_day for trial in done), 2),
    }
    return {
        "version": 1,
        "runs": len(done),
        "failed": sum(bool(trial.failures) for trial in done),
        "violations": count(trials.VIOLATION),
        "false_trips": count(trials.FALSE_TRIP),
        "unfinished": count(trials.UNFINISHED),
        "lowest_soc_pct": min(map(min, ends), default=None),
        "worst_spread_pct": max((round(max(end) - min(end), 2) for end in ends), default=None),
        **(weeks if days else {}),
        "failures": [
            {"run": trial.number, **failure._asdict(), "scenario": str(failure.scenario)}
            for trial in done
            for failure in trial.failures
        ],
    }


def figures(summary: dict[str, Any]) -> dict[str, str]:
    shown = {
        "Runs with a violation": str(summary["violations"]),
        "Runs with a false trip": str(summary["false_trips"]),
        "Runs left unfinished": str(summary["unfinished"]),
    }
    if "days" in summary:
        shown["Runs left unserved"] = str(summary["unserved"])
        shown["Most relay breaks in a day"] = f"{summary['relay_breaks_per_day']:.1f}"
        shown["Most full cycles in a day"] = f"{summary['cycles_per_day']:.2f}"
    if summary["lowest_soc_pct"] is not None:
        shown["Lowest cell after a charge"] = f"{summary['lowest_soc_pct']:.1f} %"
        shown["Widest spread after a charge"] = f"{summary['worst_spread_pct']:.2f} points"
    return shown


def verdict(summary: dict[str, Any]) -> str:
    return f"{summary['runs'] - summary['failed']} of {summary['runs']} runs pass (simulated)"
