"""A bench log: the firmware's samples as CSV rows, under the names of trace.csv."""

import csv
import sys
import time
from pathlib import Path
from typing import Self

from host_sim.bench.overview import has_readings
from host_sim.errors import InputError
from host_sim.run.telemetry import Record

VERSION = 1
_JITTER_S = 0.35  # a sample may wait a few ticks for its turn
LEARNED = ("doubt_est", "ah_est", "mohm_est")  # suffixes of the columns for a cell's estimates

# For each cell, from 0: its charge's uncertainty in percentage points, its capacity in Ah and its
# resistance in milliohms.
Learned = dict[int, tuple[float, float, float]]


def as_text(text: str) -> str:
    """Make text safe for CSV, as a spreadsheet would run a cell that looks like a formula."""
    text = " ".join(text.split())
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def learned_in(status: Record) -> Learned:
    lists = (status.get(key, ()) for key in ("doubt_bp", "capacity_mah", "resistance_uohm"))
    return dict(enumerate(map(_in_units, status["series"], *lists)))


def _in_units(series: int, doubt_bp: int, mah: int, uohm: int) -> tuple[float, float, float]:
    return doubt_bp / 100, mah / 1000, series * uohm / 1000


class LogWriter:
    """Writes each row to disk as it comes. The time continues across a reset of the Pico.

    Another program may have asked for faster samples. Only one sample per `period_s` becomes a row.
    """

    def __init__(self, path: Path, status: Record, period_s: float = 0) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("x", newline="", encoding="utf-8")
        except OSError as error:
            raise InputError(f"--log: {path}: {error.strerror}; name a new file") from None
        self._rows = csv.writer(self._file)
        self._board, self._series = status["board"], status["series"]
        self._period_s, self._due_s = period_s, 0.0
        self._last: tuple[int, float] | None = None  # the Pico's ms and the PC's clock
        self.time_s = 0.0
        self.count = 0
        self.learned = learned_in(status)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def restarted(self) -> None:
        """Note that the Pico's clock has restarted, so that the PC's clock times the gap."""
        self._last = self._last and (sys.maxsize, self._last[1])

    def add(self, sample: Record) -> bool:
        """Takes a sample or a status. True if it made a row."""
        if not has_readings(sample):
            return False
        if len(sample["mv"]) != len(self._series):
            raise InputError("the Pico now has another board; start a new log")
        if "learned" in sample:
            cell, *values = sample["learned"]
            self.learned[cell - 1] = _in_units(self._series[cell - 1], *values)
        if self._last:
            pico_s, pc_s = (sample["ms"] - self._last[0]) / 1000, time.monotonic() - self._last[1]
            if not pico_s:
                return False
            self.time_s += pico_s if pico_s > 0 else pc_s
        self._last = (sample["ms"], time.monotonic())
        if self.time_s < self._due_s - min(_JITTER_S, self._period_s / 2):
            return False
        self._due_s = max(self._due_s, self.time_s - self._period_s / 2) + self._period_s
        self._write(sample)
        return True

    def _write(self, sample: Record) -> None:
        row: dict[str, object] = {
            "time_s": f"{self.time_s:.3f}",
            "string_a": sample["string_ma"] / 1000,
        }
        for k, series in enumerate(self._series):
            row[f"cell{k + 1}_v"] = sample["mv"][k] * series / 1000
            row[f"cell{k + 1}_a"] = sample["ma"][k] / 1000
            row[f"cell{k + 1}_soc_est"] = sample["soc_bp"][k] / 100
        row.update({f"temp{k + 1}_c": temp_c for k, temp_c in enumerate(sample["c"])})
        row["heat_sink_c"] = sample["switch_c"]
        row.update({name: as_text(sample[name]) for name in ("state", "fault", "degraded")})
        row.update(board=as_text(self._board), log_version=VERSION)
        for k in range(len(self._series)):
            names = (f"cell{k + 1}_{name}" for name in LEARNED)
            row.update(zip(names, self.learned.get(k, ("", "", "")), strict=True))
        if not self.count:
            self._rows.writerow(row)
        self._rows.writerow(row.values())
        self._file.flush()
        self.count += 1
