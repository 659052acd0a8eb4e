"""Feeds one block alone, when the other is full long before it.

While the line is above one block's voltage the bridge must use both blocks, so a sine always gives
the fuller block a fifth of the charge or more. A notch takes the current away around the line's
crests. What is left goes to the low block, at the cost of the power factor.
"""

from math import asin, pi, sin

_WHOLE_RAD = pi / 2
_SAG_RAD = 0.1  # under load the line stays below a block's voltage about this much longer
_ROOM = 0.01  # of the set point: the notch closes once the full block is this far under it
_RAD_PER_MS = 5e-5  # how fast the notch widens or closes
_START_GAP_V = 0.5  # a smaller gap between the blocks opens no notch


def power_share(cut_rad: float) -> float:
    """Return the notched current's power, as a share of a whole sine's of the same amplitude."""
    return (2 * cut_rad - sin(2 * cut_rad)) / pi


class Notch:
    """The notch widens while the full block limits the current, and closes as soon as it can."""

    def __init__(self) -> None:
        self.cut_rad = _WHOLE_RAD  # from each zero crossing to the notch

    def is_open(self) -> bool:
        return self.cut_rad < _WHOLE_RAD

    def step(self, room: float, gap_v: float, low_share: float, dt_ms: int) -> None:
        """Move the notch. `room` is how far the full block is under its set point, as a share.

        `gap_v` is 0 while the half-level modes can cope. `low_share` is the low block's voltage
        divided by the line's peak.
        """
        if room > _ROOM or not gap_v:
            self.cut_rad = min(self.cut_rad + _RAD_PER_MS * dt_ms, _WHOLE_RAD)
        elif room < _ROOM / 3 and (self.is_open() or abs(gap_v) > _START_GAP_V):
            deepest_rad = asin(min(low_share, 0.95)) + _SAG_RAD
            self.cut_rad = max(self.cut_rad - _RAD_PER_MS * dt_ms, deepest_rad)
