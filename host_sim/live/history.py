"""The readings behind the live plots, in memory that does not grow with time."""

import threading
from collections import deque
from typing import Any

import numpy as np

from host_sim.analysis import Column
from host_sim.run.telemetry import Record

_RECENT_ROWS = 4096  # at least this many are kept unthinned
_RETIRED_ROWS = 512  # rows that move from the recent store to the thinned one at a time
_FIRST_BLOCK = 8
_OLDER_ROWS = 4096
_MOST_GAPS = 200
_MOST_NUMBERS = 40_000  # in one answer
_POINTS = (300, 1500)  # the lower and upper limit on the points of one plotted line


def thinned(rows: Column, block: int) -> Column:
    """Reduce each block of rows to two, at its first and last time (min-max decimation).

    The two rows hold each column's lowest and highest value, in the order in which those came. So
    a spike outlasts any thinning.
    """
    if not 2 < block <= len(rows):
        return rows
    whole = len(rows) // block * block
    blocks = rows[:whole].reshape(-1, block, rows.shape[1])
    extremes = np.sort(np.stack([blocks.argmin(1), blocks.argmax(1)], axis=1), axis=1)
    pairs = np.take_along_axis(blocks, extremes, axis=1)
    return np.concatenate([pairs.reshape(-1, rows.shape[1]), rows[whole:]])


class History:
    """A row is the time, the string's current, and then each cell's volts, amperes and charge."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent = self._older = np.empty((0, 0))
        self._count = 0
        self._block = _FIRST_BLOCK  # rows of the past that one pair of `_older` stands for
        self._pending = np.empty((0, 0))  # thinned rows that do not yet fill a block of `_older`
        self._pending_rows = 0
        self._gaps_s: deque[float] = deque(maxlen=_MOST_GAPS)  # the last row's time before each

    def add(self, time_s: float, sample: Record) -> None:
        cells = (*sample["mv"], *sample["ma"], *(10 * bp for bp in sample["soc_bp"]))
        self._append(np.array((1000 * time_s, sample["string_ma"], *cells)) / 1000)

    def break_off(self) -> None:
        """Mark a gap, so that no line is drawn from the last row to the next."""
        with self._lock:
            if self._count and (last_s := self._recent[self._count - 1, 0]) not in self._gaps_s:
                self._gaps_s.append(last_s)

    def _append(self, row: Column) -> None:
        with self._lock:
            if not self._count:
                self._recent = np.empty((_RECENT_ROWS + _RETIRED_ROWS, len(row)))
                self._older = self._pending = np.empty((0, len(row)))
            elif self._count == len(self._recent):
                self._retire(_RETIRED_ROWS)
            self._recent[self._count] = row
            self._count += 1

    def _retire(self, count: int) -> None:
        pending = np.concatenate([self._pending, self._recent[:count]])
        self._recent[:-count] = self._recent[count:]
        self._count -= count
        self._pending_rows += count
        self._pending = thinned(pending, min(self._block, len(pending)))
        if self._pending_rows >= self._block:
            self._older = np.concatenate([self._older, self._pending])
            self._pending, self._pending_rows = self._pending[:0], 0
        if len(self._older) >= _OLDER_ROWS:
            self._older = thinned(self._older, 4)
            self._block *= 2

    def between(self, from_s: float, to_s: float) -> dict[str, Any]:
        """The lines to plot, with one more point on either side. A gap is None."""
        with self._lock:
            if not self._count:
                return {}
            rows = np.concatenate([self._older, self._pending, self._recent[: self._count]])
            gaps_s = np.array(self._gaps_s)
        times_s = rows[:, 0]
        span_s = [times_s[0], times_s[-1]]
        first, last = np.searchsorted(times_s, from_s), np.searchsorted(times_s, to_s, "right")
        rows = rows[max(0, first - 1) : last + 1]
        points = int(np.clip(_MOST_NUMBERS // rows.shape[1], *_POINTS))
        rows = _with_gaps(_evenly_thinned(rows, points), gaps_s).round(3)
        time_s, string_a, *cells = np.where(np.isnan(rows), np.array(None), rows).T.tolist()
        n = len(cells) // 3
        return {
            "span_s": span_s,
            "time_s": time_s,
            "string_a": string_a,
            "v": cells[:n],
            "a": cells[n : 2 * n],
            "soc": cells[2 * n :],
        }


def _evenly_thinned(rows: Column, points: int) -> Column:
    """Thin the rows in equal spans of time, as the older rows are further apart."""
    if len(rows) <= points:
        return rows
    edges = np.searchsorted(rows[:, 0], np.linspace(rows[0, 0], rows[-1, 0], points // 2 + 1))
    return np.concatenate([thinned(part, len(part)) for part in np.split(rows, edges[1:-1])])


def _with_gaps(rows: Column, gaps_s: Column) -> Column:
    """Insert a row of NaN at each gap."""
    gaps_s = gaps_s[(rows[0, 0] <= gaps_s) & (gaps_s < rows[-1, 0])]
    blanks = np.full((len(gaps_s), rows.shape[1]), np.nan)
    blanks[:, 0] = gaps_s + 1e-3
    return np.insert(rows, np.searchsorted(rows[:, 0], gaps_s, "right"), blanks, axis=0)
