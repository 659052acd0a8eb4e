"""evencell cell fit, and evencell cell check.

The commands import their work only when they run, so that the others start no slower.
"""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from host_sim.errors import InputError
from host_sim.inputs import files
from host_sim.terminal import numbers, option, print_pairs

if TYPE_CHECKING:
    from host_sim.logs.log import Log

app = typer.Typer(help="Fit a cell profile to logs, or check one against a log.")


class Direction(StrEnum):
    charge = "charge"
    discharge = "discharge"


class Mark(StrEnum):
    point = "point"
    comma = "comma"


LogFile = Annotated[Path, typer.Argument(metavar="LOG", help="A cycler's CSV, or evencell's.")]
LogFiles = Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs of one cell.")]
Columns = Annotated[str | None, option("TIME,CURRENT,VOLTAGE", "Names, or numbers from 1.")]
Units = Annotated[str | None, option("TIME,CURRENT,VOLTAGE", "Such as min,mA,mV or ms,10mA,V.")]
Positive = Annotated[Direction | None, option("charge|discharge", "What positive current is.")]
Decimal = Annotated[Mark | None, option("point|comma", "The decimal mark.")]
CellNumber = Annotated[int | None, option("K", "Which cell of an evencell log.")]
SheetName = Annotated[str | None, option("NAME", "Which sheet of a workbook.")]
Ignore = Annotated[list[str] | None, option("COLUMN", "Leave out a column that is wrong.")]
BootTime = Annotated[
    float | None,
    typer.Option("--from", metavar="SECONDS", help="Boot the estimator here, with no history."),
]


@app.command()
def fit(
    logs: LogFiles,
    out: Annotated[Path, option("PROFILE", "The file to write. Its plot goes beside it.")],
    like: Annotated[str | None, option("NAME|FILE", "Copy this profile's safety limits.")] = None,
    soc_range: Annotated[str | None, option("LOW,HIGH", "The percent that the log spans.")] = None,
    columns: Columns = None,
    units: Units = None,
    positive: Positive = None,
    decimal: Decimal = None,
    cell: CellNumber = None,
    sheet: SheetName = None,
    ignore: Ignore = None,
) -> None:
    """Fit capacity, the open-circuit curve, resistances, hysteresis and the effect of cold."""
    from host_sim.fitting import page, profiles

    span = numbers("--soc-range", soc_range)
    if span and not (len(span) == 2 and 0 <= span[0] <= span[1] - 1 <= 99):
        raise InputError("--soc-range: give two rising values from 0 to 100, such as 20,100")
    plot = out.parent / f"{out.stem}.html"
    _protect(out, plot, logs, like)
    read = [_read(log, columns, units, positive, decimal, cell, sheet, ignore) for log in logs]
    fitted = profiles.fit_profile(read, like, (span[0], span[1]) if span else None)
    texts = {plot: page.render(fitted), out: profiles.to_toml(fitted)}
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"--out: {error.filename or out}: {error.strerror}") from None

    print(f"Fitted to {sum(len(log.time_s) for log in read)} rows.", *fitted.notes, sep="\n")
    print_pairs(page.figures(fitted))
    print("Not determined by this log:", *fitted.undetermined, sep="\n  - ")
    print(f"Profile: {out}", f"Plot: {plot}", *fitted.warnings, sep="\n")


@app.command()
def check(
    profile: Annotated[str, typer.Argument(help="A name from `evencell list`, or a TOML file.")],
    log: LogFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    start_error: Annotated[float, option("POINTS", "Start the estimator this far wrong.")] = 0,
    current_offset: Annotated[float, option("A", "Add this to the estimator's current.")] = 0,
    soc: Annotated[float | None, option("PCT", "The true start. Default: from the log.")] = None,
    capacity_ah: Annotated[float | None, option("AH", "Scale the profile to this.")] = None,
    from_s: BootTime = None,
    columns: Columns = None,
    units: Units = None,
    positive: Positive = None,
    decimal: Decimal = None,
    cell: CellNumber = None,
    sheet: SheetName = None,
    ignore: Ignore = None,
) -> None:
    """Replay a log through the plant's cell and the firmware's estimator."""
    from host_sim.fitting import checking, profiles

    for flag, value, low, high in (
        ("--start-error", start_error, -100, 100),
        ("--current-offset", current_offset, -1000, 1000),
        ("--soc", soc, 0, 100),
        ("--capacity-ah", capacity_ah, 0.001, 10_000),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{flag}: must be from {low} to {high}, not {value:g}")
    result = checking.check(
        profiles.load_for_replay(profile, capacity_ah),
        _read(log, columns, units, positive, decimal, cell, sheet, ignore),
        start_soc=None if soc is None else soc / 100,
        start_error=start_error / 100,
        offset_a=current_offset,
        from_s=from_s,
    )
    if as_json:
        print(json.dumps(result, indent=2))
        return
    print(*result["notes"], "RMS errors above 10 % charge:", sep="\n")
    lines = {
        "The plant's voltage": (result["voltage_rms_mv"], "mV"),
        "The firmware's estimate": (result["soc_rms_pct"], "points"),
        "The same after half an hour": (result["soc_rms_settled_pct"], "points"),
    }
    print_pairs({name: f"{x:.2f} {unit}" for name, (x, unit) in lines.items() if x is not None})
    print(
        f"The true charge is within the estimate's doubt for {result['within_doubt_pct']:.0f} % "
        f"of the time. The median doubt is {result['doubt_pct']:.1f} points."
    )


def _read(
    path: Path,
    columns: str | None,
    units: str | None,
    positive: Direction | None,
    decimal: Mark | None,
    cell: int | None,
    sheet: str | None,
    ignore: list[str] | None,
) -> "Log":
    from host_sim.logs.log import Hints, read_log

    hints = Hints(
        columns=() if columns is None else _three("--columns", columns),
        units=_three("--units", units or ",,"),
        sign={Direction.charge: 1, Direction.discharge: -1, None: None}[positive],
        decimal={Mark.point: ".", Mark.comma: ",", None: None}[decimal],
        cell=cell,
        sheet=sheet,
        ignore=tuple(ignore or ()),
    )
    return read_log(path, hints)


def _three(flag: str, text: str) -> tuple[str, ...]:
    words = tuple(word.strip() for word in text.split(","))
    if len(words) != 3:
        raise InputError(f"{flag}: give three, as TIME,CURRENT,VOLTAGE, not {text!r}")
    return words


def _protect(out: Path, plot: Path, logs: list[Path], like: str | None) -> None:
    """Refuse an --out that would overwrite the user's limits, or a file that is not a profile."""
    if plot == out or plot.resolve() in map(Path.resolve, logs) or out.is_dir():
        raise InputError(f"--out: {out}: name a file that ends in .toml")
    if not out.is_file() or not out.stat().st_size:
        return
    try:
        old = files.read_toml(out)
    except InputError:
        old = {}
    if "curve" not in old:
        raise InputError(f"--out: {out}: exists and is no cell profile; choose another name")
    if "limits" in old and not like:
        raise InputError(f"--out: {out}: has safety limits; keep them with --like {out}")
