"""What `deploy` says of a board before it touches a Pico."""

import io

import pytest

from host_sim.device import cli
from host_sim.device.deploy import warnings
from host_sim.inputs.boards import load_board


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ("ladder", "4.3 V"),
        ("ac-direct-scaled", "simulation only"),
        ("shunt-vehicle", "simulation only"),
    ],
)
def test_a_board_that_is_not_for_real_cells_is_warned_of(board, words):
    (warning,) = warnings(load_board(board))
    assert words in warning


@pytest.mark.parametrize("board", ["npc", "ac-direct", "ladder-nmc", "ladder-lifepo4"])
def test_a_board_to_build_is_not(board):
    assert warnings(load_board(board)) == []


@pytest.mark.parametrize(
    ("terminal", "typed", "flags", "deployed"),
    [
        (True, "\n", [], False),
        (True, "y\n", [], True),
        (True, "", ["--yes"], True),
        (False, "", [], True),
    ],
)
def test_only_a_terminal_is_asked(evencell, monkeypatch, terminal, typed, flags, deployed):
    keyboard, boards = io.StringIO(typed), []
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdin", keyboard)
    reply = {"board": "ladder", "state": "idle", "cause": ""}
    monkeypatch.setattr(cli, "deploy_board", lambda board, _: boards.append(board) or reply)
    status, _, err = evencell("deploy", "ladder", *flags)
    assert (status, len(boards)) == (not deployed, deployed)
    assert "Warning: ladder charges each cell to 4.3 V" in err
