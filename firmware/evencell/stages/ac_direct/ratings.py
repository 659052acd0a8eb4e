"""The range of line voltages for the AC-direct stage, which both its rules and its control use."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board

HIGHEST_LINE = 1.2  # of the nominal peak


def rectified_peak_v(board: "Board") -> float:
    line = board["line"]
    return float(line["volts_rms"] * 2**0.5 - 2 * line["diode_v"])


def least_peak_v(board: "Board", string_v: float) -> float:
    """The lowest rectified peak that leaves a window for mode IV, which feeds the whole string."""
    return float(string_v + board["regulator"]["headroom_v"] + 2 * board["matrix"]["hysteresis_v"])
