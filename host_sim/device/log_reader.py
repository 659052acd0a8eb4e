"""Read a bench log, or a trace.csv, also after a spreadsheet has saved it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from host_sim.analysis import Column
from host_sim.device.log import VERSION
from host_sim.errors import InputError
from host_sim.logs.table import Table

_TEXT = ("state", "fault", "degraded", "board")


@dataclass
class Log:
    path: Path
    numbers: dict[str, Column]
    words: dict[str, list[str]]

    def cells(self, quantity: str) -> Column:
        names = takewhile(self.numbers.__contains__, (f"cell{k}_{quantity}" for k in count(1)))
        return np.array([self.numbers[name] for name in names])


def read_log(path: Path) -> Log:
    """Read the log, leaving out any row that lacks a reading, such as one cut by a power loss."""
    with suppress(OSError):  # Table says why a file cannot be read
        if not path.stat().st_size:
            raise InputError(f"{path}: the log is empty, as it ended before the first reading")
    table = Table(path)
    names = [name.strip().lower() for name in table.names]
    if not {"time_s", "cell1_v"} <= set(names):
        raise InputError(f"{path}: needs the columns time_s and cell1_v, as the monitor writes")
    codes: dict[str, int] = {}

    def numbered(texts: Sequence[str]) -> Column:
        return np.array([codes.setdefault(text.strip(), len(codes)) for text in texts], float)

    wanted = {
        n: numbered if name in _TEXT else table.numbers
        for n, name in enumerate(names)
        if name in _TEXT or name.startswith(("time_s", "cell", "string_", "temp", "heat", "log_"))
    }
    columns = {names[n]: column for n, column in table.read(wanted).columns.items()}
    readings = [column for name, column in columns.items() if not name.endswith("_est")]
    whole = np.isfinite(readings).all(axis=0)
    if not whole.any():
        raise InputError(f"{path}: has no whole row of readings")
    numbers = {name: column[whole] for name, column in columns.items()}
    if numbers.get("log_version", [0])[0] > VERSION:
        raise InputError(f"{path}: needs a newer evencell than this one")
    texts, blank = list(codes), [""] * int(whole.sum())
    words = {
        name: [texts[int(code)] for code in numbers.pop(name)] if name in numbers else blank
        for name in _TEXT
    }
    return Log(path, numbers, words)
