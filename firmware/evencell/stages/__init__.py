"""The power stages. Each is a package in this folder, with two modules that others look for:

rules   tables(), its part of the board file, and check(board). It imports no hardware.
stage   PowerStage, a subclass of base.Stage.

The rules are unloaded after use, so what the control code shares with them is in a module
`ratings`.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board

NAMES = ("npc", "ac-direct", "ladder", "shunt")


def module(stage: str, name: str) -> "Any":
    """Import one module of one stage, so that the others take no memory."""
    path = "evencell.stages." + stage.replace("-", "_") + "." + name
    return __import__(path, None, None, ("*",))


def check_board(data: "Any", profile_data: "Any") -> "Board":
    """The board with its defaults and, under "profile", its cell profile. Raises RuleError.

    The PC runs this on the TOML file, and the Pico again on board.json.
    """
    from evencell.config import board
    from evencell.config.schema import OneOf, check_version, require

    check_version(data, board.VERSION)
    require("stage" in data, "stage", "is missing; add it")
    stage = OneOf(*NAMES).check(data["stage"], "stage")
    return board.check(data, profile_data, module(stage, "rules"))
