"""The margins that the board file's rules and the control code must agree on."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TRIP_MARGIN = 0.99  # a set point stays under this share of the trip voltage
RECOVERED = 1.03  # of min_v: a cell that was too low must rise to this
UNMEASURED = 5  # an old, cold cell has up to this many times the profile's resistance

_RECOVERABLE = 0.75  # of min_v: a cell that has been lower is too likely to be damaged


def lowest_recoverable_v(board: "dict[str, Any]") -> float:
    """Return the voltage below which a cell counts as damaged."""
    min_v: float = board["profile"]["limits"]["min_v"]
    return _RECOVERABLE * min_v
