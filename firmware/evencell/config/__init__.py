"""The firmware's configuration: the board file, its cell profile, and the user's settings."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Board = dict[str, Any]  # a board file that has passed its rules
