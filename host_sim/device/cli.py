"""The commands that prepare a Pico, and the one that plots its log."""

from pathlib import Path
from typing import Annotated

import typer

from host_sim.bench.bench import Bench
from host_sim.device import calibrate as calibration
from host_sim.device.deploy import deploy as deploy_board
from host_sim.device.deploy import warnings
from host_sim.device.deployed import board_on_pico
from host_sim.device.options import Device, Yes
from host_sim.errors import InputError
from host_sim.inputs.boards import load_board
from host_sim.terminal import is_interactive, option, warn

app = typer.Typer()


def _accepted(concerns: list[str], yes: bool, question: str) -> bool:
    """Print the warnings and, at a terminal, ask whether to go on. True means go on."""
    warn(concerns)
    return not concerns or yes or not is_interactive() or typer.confirm(question)


@app.command()
def deploy(
    board: Annotated[str, typer.Argument(help="A name from `evencell list`, or a TOML file.")],
    device: Device = "auto",
    yes: Yes = False,
) -> None:
    """Stop the Pico's rig, copy and verify the files that this board needs, and restart it."""
    loaded = load_board(board)
    if not _accepted(warnings(loaded), yes, "Deploy it all the same?"):
        raise typer.Exit(1)
    status = deploy_board(loaded, device)
    print(
        f"{status['board']} is {status['state']}" + f": {status['cause']}" * bool(status["cause"])
    )


@app.command()
def calibrate(
    meter: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL=VALUE", help="0 sets the zero. Without any, it asks."),
    ] = None,
    board: Annotated[str | None, option("NAME|FILE", "Default: by the name on the Pico.")] = None,
    device: Device = "auto",
    yes: Yes = False,
) -> None:
    """Set each channel's zero and gain against a meter. Stops the rig, and saves them."""
    meters = dict(map(_meter_reading, meter or ()))
    given = load_board(board) if board else None
    with Bench(device=device, leave_running=True) as bench:
        known = board_on_pico(bench.status(), given)
        values = calibration.corrections(bench, meters) if meters else _ask_meters(bench)
        channels = calibration.read_channels(bench, 1)
        concerns = [
            calibration.gain_warning(key, value, channels, known) for key, value in values.items()
        ]
        if not _accepted(list(filter(None, concerns)), yes, "Save it all the same?"):
            raise typer.Exit(1)
        if values:
            calibration.store(bench, values)
    print(*(f"{key} = {value:g}" for key, value in values.items()), sep="\n")
    print("Saved." if values else "Nothing was changed.")


def _meter_reading(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"write a meter's reading like cell1=3.712, not {text!r}") from None


def _ask_meters(bench: Bench) -> dict[str, float]:
    print("Type what your meter reads, 0 for a shorted input, or nothing to skip a channel.")
    values: dict[str, float] = {}
    for name, channel in calibration.read_channels(bench, 1).items():
        question = f"{name} (the Pico reads {channel.value:.4f} {channel.unit})"
        while answer := typer.prompt(question, default="", show_default=False):
            try:
                values |= calibration.corrections(bench, dict([_meter_reading(f"{name}={answer}")]))
                break
            except InputError as error:
                print(error)
    return values


@app.command()
def report(
    log: Annotated[Path, typer.Argument(help="A CSV file from `evencell monitor`.")],
    simulate: Annotated[bool, typer.Option("--simulate", help="Lay a simulation over it.")] = False,
    board: Annotated[str | None, option("NAME|FILE", "To simulate. Default: the log's.")] = None,
    out: Annotated[Path | None, option("FILE", "Default: LOG with .html.")] = None,
) -> None:
    """Plot a bench log on one page."""
    from host_sim.device import log_reader, log_report

    parsed = log_reader.read_log(log)
    overlay = log_report.simulate_like(parsed, board) if simulate or board else None
    path = out or log.with_suffix(".html")
    if path.resolve() == log.resolve():
        raise InputError(f"--out: {path} is the log itself; name another file")
    try:
        path.write_text(log_report.render(parsed, overlay), encoding="utf-8")
    except OSError as error:
        raise InputError(f"--out: {path}: {error.strerror}") from None
    print(f"Report: {path}")
