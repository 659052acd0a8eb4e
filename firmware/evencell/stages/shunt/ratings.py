"""Figures that follow from the board file, which both the shunt's rules and its control use."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

VISIT_US = 16  # core 1 looks at one group in this time

_LIMIT_SHARE = 0.95  # of cell_limit_a, to stay clear of that trip


def input_spans(board: "Board") -> list[list[int]]:
    """For each group, the cells across each of its monitor inputs. An odd one out is on top."""
    span = board["monitor"]["cells_per_input"]
    return [[span] * (n // span) + [1] * (n % span) for n in board["groups"]["series"]]


def string_ceiling_a(board: "Board") -> float:
    """The most that the firmware sends through the string."""
    charge = board["charge"]
    ceiling_a: float = _LIMIT_SHARE * charge["cell_limit_a"]
    return min(ceiling_a, charge["current_a"]) if board["source"]["hold"] == "string" else ceiling_a


def unit_ohm(board: "Board") -> float:
    """Return 2 L f. In discontinuous conduction a flyback draws i = v d^2 / (2 L f)."""
    return float(2e-3 * board["flyback"]["inductance_uh"] * board["flyback"]["khz"])
