"""Finds the board file from the board's name that a Pico or its log reports."""

from contextlib import suppress
from pathlib import Path

from host_sim.errors import InputError
from host_sim.inputs.boards import Board, load_board
from host_sim.run.telemetry import Record


def boards_named(name: str) -> list[Board]:
    """The boards of this name: first a file in the current folder, and then a shipped board."""
    name, found = Path(name).name, []
    for candidate in (f"{name}.toml", name):
        with suppress(InputError):
            found.append(load_board(candidate))
    return found


def board_on_pico(status: Record, given: Board | None = None) -> Board | None:
    """Find the board that the Pico runs. Its cells must match. `given` is the user's --board."""
    for board in [given] if given else boards_named(status["board"]):
        if [cell["series"] for cell in board["cells"]] == status["series"]:
            return board
    if given:
        raise InputError(f"--board: {given.path} has other cells than the Pico's board")
    return None
