"""The image command: MicroPython alone, or one file that holds the firmware too."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from host_sim.device.deploy import warnings
from host_sim.engines import build
from host_sim.engines.emulator import disk, uf2
from host_sim.engines.emulator import image as micropython_image
from host_sim.errors import InputError
from host_sim.inputs.boards import load_board
from host_sim.terminal import option, warn

app = typer.Typer()


@app.command()
def image(
    board: Annotated[str | None, option("NAME|FILE", "Add the firmware for this board.")] = None,
    out: Annotated[Path | None, option("FILE.uf2", "Where to write the two together.")] = None,
) -> None:
    """Download MicroPython and check its hash. With --board, write one file for a new Pico."""
    if board is None and out is None:
        print(f"{micropython_image.download()}: SHA-256 checked")
        return
    if board is None or out is None:
        raise InputError("--board and --out go together, as in --board npc --out npc.uf2")
    if out.suffix.lower() != ".uf2":
        raise InputError(f"--out: {out}: the name must end in .uf2")
    loaded = load_board(board)
    official = micropython_image.download()
    if os.path.realpath(out) == os.path.realpath(official):
        raise InputError(f"--out: {out} is MicroPython's own image; name another file")
    volume = disk.format_with(build.pico_files(loaded))
    _write(out, uf2.encode(uf2.decode(official.read_bytes()) | disk.to_pages(volume)))
    warn(warnings(loaded))
    print(
        f"{out} holds MicroPython and the firmware for {loaded['name']}.",
        "Hold BOOTSEL, plug the Pico in, and copy this file to the drive that appears.",
        "It replaces every file on the Pico, with the stored settings and the calibration.",
        "To keep those, use `evencell deploy` instead.",
        sep="\n",
    )


def _write(path: Path, content: bytes) -> None:
    """Write atomically, so that an existing file stays intact until the new one is complete."""
    fresh = path.with_name(f".evencell-{os.getpid()}.new")
    try:
        fresh.write_bytes(content)
        fresh.replace(path)
    except OSError as error:
        raise InputError(f"--out: {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            fresh.unlink()
