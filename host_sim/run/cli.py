"""The commands that simulate: sim, demo and list."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from host_sim import paths
from host_sim.errors import InputError
from host_sim.inputs import files
from host_sim.inputs.setup import Setup
from host_sim.inputs.warnings import board_warnings
from host_sim.report import headline
from host_sim.run import events
from host_sim.run.run import Progress
from host_sim.run.runs import for_report, has_violation
from host_sim.terminal import announce, numbers, option, print_pairs, progress_bar, warn

app = typer.Typer()
_LONG_RUN_S = 600  # before a longer simulated run, show the board's warnings first


@app.command()
def sim(
    scenario: Annotated[str, typer.Argument(help="A name from `evencell list`, or a TOML file.")],
    engine: Annotated[
        str | None, option("NAME", "averaged (default), switching or emulator.")
    ] = None,
    board: Annotated[str | None, option("NAME|FILE", "In place of the scenario's.")] = None,
    out: Annotated[Path | None, option("DIR", "For the files. Default: out/SCENARIO.")] = None,
    seconds: Annotated[float | None, option("S", "Length, from the stage's start.")] = None,
    soc: Annotated[str | None, option("A,B,...", "Start in percent, bottom cell first.")] = None,
    capacity_pct: Annotated[str | None, option("A,B,...", "True capacities.")] = None,
    resistance_pct: Annotated[str | None, option("A,B,...", "True resistances.")] = None,
    line_hz: Annotated[float | None, option("F", "True line frequency.")] = None,
    line_volts: Annotated[float | None, option("RMS", "True line voltage.")] = None,
    no_balance: Annotated[bool, typer.Option("--no-balance", help="Do not balance.")] = False,
    fault: Annotated[list[str] | None, option("NAME@SECONDS", "Inject a fault.")] = None,
    seed: Annotated[int | None, option("N", "For the noise. Default: 0.")] = None,
) -> None:
    """Run the firmware against a simulated rig, and write a report."""
    options: dict[str, Any] = {
        "board": board,
        "soc": numbers("--soc", soc),
        "capacity_pct": numbers("--capacity-pct", capacity_pct),
        "resistance_pct": numbers("--resistance-pct", resistance_pct),
        "line_hz": line_hz,
        "line_volts": line_volts,
        "balance": not no_balance,
        "faults": fault or (),
        "seed": seed,
    }
    folder = out or Path("out", Path(scenario).stem)
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"--out: {folder}: a file is in the way; choose another folder")

    def on_start(setup: Setup) -> None:
        if (seconds or setup.scenario.seconds or setup.scenario.limit_s) > _LONG_RUN_S:
            warn(board_warnings(setup.board))
        announce(f"Simulating {scenario}. The report will be in {folder}")

    result = for_report(scenario, engine, seconds, _progress_bar, on_start, **options)
    report = result.save(folder)

    print(headline.verdict(result), *headline.problems(result), sep="\n")
    print_pairs(dict(headline.figures(result)))
    print(f"Report: {report}")
    raise typer.Exit(int(has_violation(result)))


@app.command()
def demo(out: Annotated[Path, option("DIR", "For the pages. Default: out.")] = Path("out")) -> None:
    """Simulate a charge on each of the four rigs, and write a page that leads to their reports."""
    from host_sim.run.demo import run_all

    raise typer.Exit(int(not run_all(out)))


@app.command("list")
def list_() -> None:
    """Show the shipped scenarios, boards and cell profiles, and the faults to inject."""
    for title, folder in (
        ("Scenarios", paths.SCENARIOS),
        ("Boards", paths.BOARDS),
        ("Cell profiles", paths.PROFILES),
    ):
        print(title)
        shipped = files.shipped(folder)
        print_pairs({name: files.read_toml(path)["description"] for name, path in shipped.items()})
    print("Faults")
    print_pairs(events.FAULTS)


@contextmanager
def _progress_bar(title: str) -> Iterator[Progress]:
    with progress_bar(title) as show:
        yield lambda seconds, share, state: show(share, f"{state}, {headline.duration(seconds)}")
