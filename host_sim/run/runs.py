"""A run, and the extra runs that its report shows."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from host_sim.inputs.setup import Setup
from host_sim.rigs.registry import rig_for
from host_sim.run.result import Result
from host_sim.run.run import Progress, simulate

Bar = Callable[[str], AbstractContextManager[Progress | None]]


def for_report(
    scenario: str,
    engine: str | None = None,
    seconds: float | None = None,
    bar: Bar = lambda _: nullcontext(),
    on_start: Callable[[Setup], None] = lambda _: None,
    **options: Any,
) -> Result:
    """Run a scenario, and add the other runs that its report shows.

    A whole averaged run gains a short switching run (the close-up), and on some rigs a run
    without balancing.
    """

    def run(title: str, **changes: Any) -> Result:
        with bar(title) as progress:
            return simulate(scenario, progress=progress, **options | changes)

    result = run(engine or "run", engine=engine, seconds=seconds, on_start=on_start)
    whole = seconds is None and result.setup.scenario.seconds is None
    if result.summary["engine"] == "averaged" and whole:
        board, closeup_s = result.setup.board, result.setup.scenario.closeup_s
        if closeup_s:
            result.closeup = run("close-up", engine="switching", seconds=closeup_s)
        if board["balance"] and rig_for(board["stage"]).compare_unbalanced:
            result.unbalanced = run("without balancing", balance=False)
    return result


def has_violation(result: Result) -> bool:
    return any(run.summary["violations"] for run in (result, result.closeup) if run)
