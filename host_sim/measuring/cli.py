"""The measure command. It imports the fitting only when it runs, as the help needs none of it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.table import Table

from host_sim.bench.bench import Bench
from host_sim.device.deployed import board_on_pico
from host_sim.device.log import LogWriter
from host_sim.device.options import Device
from host_sim.errors import InputError
from host_sim.inputs.boards import Board, load_board
from host_sim.measuring.pulse_test import PulseTest, check_rig
from host_sim.terminal import option, printable

if TYPE_CHECKING:
    from host_sim.measuring.cells import Measured

app = typer.Typer()
_NO_BOARD = (
    "The board file was not found, so the tested range is the firmware's estimate, and the "
    "profiles have no safety limits. Give --board FILE for both."
)


@app.command()
def measure(
    out: Annotated[Path, option("DIR", "A new folder for the logs, the profiles and the page.")],
    board: Annotated[str | None, option("NAME|FILE", "Default: by the name on the Pico.")] = None,
    rest: Annotated[float, option("S", "The rest after each pulse. Default: 600.")] = 600,
    cycles: Annotated[int, option("N", "Do the test this many times. Default: 1.", 1, 100)] = 1,
    storage: Annotated[float | None, option("PCT", "End at this charge, not empty.")] = None,
    device: Device = "auto",
) -> None:
    """Fill the pack and empty it in pulses, to find each cell's capacity and resistance."""
    if not 5 <= rest <= 86400:
        raise InputError(f"--rest: must be from 5 to 86400 s, not {rest:g}")
    if storage is not None and not 10 <= storage <= 90:
        raise InputError(f"--storage: must be from 10 to 90 %, not {storage:g}")
    with Bench(device=device, leave_running=True, share=True) as bench:
        measure_on(bench, out, load_board(board) if board else None, rest, cycles, storage)


def measure_on(
    bench: Bench,
    out: Path,
    board: Board | None,
    rest_s: float,
    cycles: int = 1,
    storage_pct: float | None = None,
) -> "list[Measured]":
    """Run the test, and return the last cycle's results.

    That cycle's files go in `out`, and each earlier cycle's in a folder below it.
    """
    status = check_rig(bench)
    board = board_on_pico(status, board)
    _make_folder(out)
    if not board:
        _say(f"Warning: {_NO_BOARD}")
    each = "Each cycle" if cycles > 1 else "This"
    _say(f"{each} takes a charge and a discharge. Ctrl-C turns the power off and keeps the logs.")
    found: list[list[Measured]] = []
    with LogWriter(out / "log.csv", status) as log:
        test = PulseTest(bench, log, rest_s, _say)
        try:
            with test.running():
                for number in range(1, cycles + 1):
                    if cycles > 1:
                        _say(f"Cycle {number} of {cycles}")
                    folder = out if number == cycles else out / f"cycle{number}"
                    found.append(_cycle(test, folder, board))
                    _report(status["board"], found, folder, [] if board else [_NO_BOARD])
                if storage_pct is not None:
                    test.store(storage_pct)
        except BaseException:
            print(f"The test was cut short. What was logged is in {out}", file=sys.stderr)
            raise
    if storage_pct is None:
        _say("The pack is empty now. `evencell start` charges it.")
    else:
        _say(f"The pack is at about {storage_pct:g} % now, and the power is off.")
    _say(f"Report: {out / 'report.html'}")
    return found[-1]


def _cycle(test: PulseTest, folder: Path, board: Board | None) -> "list[Measured]":
    from host_sim.measuring import cells

    folder.mkdir(exist_ok=True)
    try:
        test.cycle()
    finally:
        logs = cells.cell_logs(test.readings, folder)
        for each in logs:
            cells.write_log(each)
    return [cells.measure_cell(each, k, test.readings, board) for k, each in enumerate(logs)]


def _say(text: str) -> None:
    print(printable(text), flush=True)


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise InputError(f"--out: {out} is not empty; name a new folder")
    except OSError as error:
        raise InputError(f"--out: {out}: {error.strerror}; name a new folder") from None


def _report(board_name: str, cycles: "list[list[Measured]]", out: Path, notes: list[str]) -> None:
    from host_sim.fitting.profiles import to_toml
    from host_sim.measuring import page

    found = cycles[-1]
    texts = {
        cell.log.path.with_suffix(".toml"): to_toml(cell.fitted) for cell in found if cell.fitted
    }
    texts[out / "report.html"] = page.render(board_name, cycles, notes)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8", errors="replace")
    table = Table(*page.COLUMNS, box=None)
    for row in page.rows(found):
        table.add_row(*row)
    Console().print(table)
    print(page.verdict(found)[1], *page.remarks(found), sep="\n")
