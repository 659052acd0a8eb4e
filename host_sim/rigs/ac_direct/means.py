"""What one window (a voltage range) of the rectified line passes, as a mean over a line cycle.

The firmware compares the rectifier's output with the window's edges. Under load that output sags by
the transformer's drop, so the unloaded line must be that much higher to reach an edge.
"""

from bisect import bisect_left
from itertools import accumulate
from math import tau

from host_sim.plants.line import Line

_POINTS = 2048


class Cycle:
    """The line's magnitudes over a cycle, sorted. Voltages are the rectifier's with no load."""

    def __init__(self, line: Line, diodes_v: float) -> None:
        self._line, self._diodes_v = line, diodes_v
        self._sizes = sorted(abs(line.shape(tau * n / _POINTS)) for n in range(_POINTS))
        self._sums = [0.0, *accumulate(self._sizes)]

    def between(self, from_v: float, to_v: float) -> tuple[float, float, bool]:
        """For a voltage range: its share of the time, its mean, and whether it holds the peak."""
        scale_v = self._line.fundamental_v
        first = bisect_left(self._sizes, (from_v + self._diodes_v) / scale_v)
        last = bisect_left(self._sizes, (to_v + self._diodes_v) / scale_v)
        if last <= first:
            return 0.0, 0.0, False
        mean_size = (self._sums[last] - self._sums[first]) / (last - first)
        return (last - first) / _POINTS, mean_size * scale_v - self._diodes_v, last == _POINTS


def full_current_edge_v(edge_v: float, begins_v: float, full_v: float) -> float:
    """The voltage at which a sharp edge would pass as much charge as the real, gradual one.

    The real current grows linearly from `begins_v` to `full_v`.
    """
    if edge_v >= full_v:
        return edge_v
    if edge_v <= begins_v:
        return (begins_v + full_v) / 2
    return edge_v + (full_v - edge_v) ** 2 / (2 * (full_v - begins_v))
