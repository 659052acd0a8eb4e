"""Read columns of numbers from a table, without holding its text in memory."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.errors import InputError
from host_sim.logs import text, values
from host_sim.logs.layout import as_header, as_units, is_units, split
from host_sim.logs.names import counter, is_unit, names_a_log
from host_sim.logs.sheets import find_table

SHEET_LINES = 10**8  # line numbers start again at a multiple of this on each sheet
_CHUNK_ROWS = 2000
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]?$)|(total|sum|average)\b", re.IGNORECASE)  # but not #N/A

Parser = Callable[[Sequence[str]], Column]


class Rows(NamedTuple):
    lines: NDArray[np.int64]  # where each row stands in the file, from 1
    columns: dict[int, Column]  # NaN where a value is missing

    def take(self, index: NDArray[np.intp]) -> "Rows":
        return Rows(self.lines[index], {n: c[..., index] for n, c in self.columns.items()})


class Table:
    """Columns count from 0 here, and from 1 in messages."""

    def __init__(self, path: Path, decimal: str | None = None, sheet: str | None = None) -> None:
        self.path = path
        self._parts = find_table(path, sheet)
        self._layout = layout = self._parts[0][1]
        self.sheets = [sheet.name for sheet, _ in self._parts if sheet.name]
        self.names = layout.names
        self.units = layout.units
        self.other_lines: set[int] = set()  # of the records of another kind that were passed over
        self.width = max(map(len, [self.names, *layout.sample]))
        self.numbers: Parser = partial(values.numbers, mark=decimal or self._decimal_mark())

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self._layout.sample if column < len(row)]

    def holds_numbers(self, column: int) -> bool:
        unread = np.isinf(self.numbers(self.sample(column)))
        return 2 * int(unread.sum()) <= len(unread)

    def holds_clock(self, column: int) -> bool:
        return any(map(values.is_clock, self.sample(column))) and not self.holds_numbers(column)

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def label(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.name(column)})" if self.name(column) else "")

    def where(self, line: int) -> str:
        part, line = divmod(int(line), SHEET_LINES)
        place = f"sheet {self.sheets[part]!r}, row" if self.sheets else "line"
        return f"{self.path}: {place} {line}"

    def read(self, parsers: Mapping[int, Parser]) -> Rows:
        """As scan(), but a value that cannot be read is an error."""
        rows = self.scan(parsers)
        for column, numbers in rows.columns.items():
            self.require_readable(rows.lines, column, numbers)
        return rows

    def scan(self, parsers: Mapping[int, Parser]) -> Rows:
        """Leaves out rows without any number, such as remarks and repeated headers."""
        rows, line_parts = self._rows(), []
        parts: dict[int, list[Column]] = {n: [] for n in parsers}
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            parsed = [parse([row[n] for _, row in chunk]) for n, parse in parsers.items()]
            block = np.vstack(parsed)
            kept = np.isfinite(block).sum(axis=0) > 0
            for k in np.flatnonzero(np.isinf(block).any(axis=0)):
                if not any(map(values.is_value, chunk[k][1])):
                    self._check_heading(*chunk[k])
                    kept[k] = False
            line_parts.append(np.array([line for line, _ in chunk])[kept])
            for n, numbers in zip(parsers, parsed, strict=True):
                parts[n].append(numbers[..., kept])
        if not sum(map(len, line_parts)):
            raise InputError(f"{self.path}: has no numbers in {self.label(next(iter(parsers)))}")
        return Rows(np.concatenate(line_parts), {n: np.hstack(parts.pop(n)) for n in parsers})

    def require_readable(self, lines: NDArray[np.int64], column: int, numbers: Column) -> None:
        if (unread := np.isinf(numbers)).any():
            line = lines[unread].min()
            row = next(row for number, row in self._rows() if number == line)
            raise InputError(
                f"{self.where(line)}, {self.label(column)}: cannot read {row[column][:40]!r}; "
                "mend or delete the line"
            )

    def _decimal_mark(self) -> str:
        """Find the decimal mark. If the first rows hold only whole numbers, search later ones."""
        sample = (text for row in self._layout.sample for text in row)
        later = (text for _, row in self._rows() for text in row)
        mark = values.decimal_mark(sample, None) or values.decimal_mark(later, ".")
        if mark is None:
            raise InputError(
                f"{self.path}: a comma as in 1,234 may mark decimals or thousands; "
                "add --decimal comma or --decimal point"
            )
        return mark

    def _check_heading(self, line: int, row: list[str]) -> None:
        """A header or a row of units may be repeated, but it may not change."""
        layout = self._layout
        new = as_header(row, layout.separator)
        is_summary = len(new) >= 3 and any(map(counter, new)) and not is_units(row)
        if names_a_log(new) or (is_summary and layout.separator != " "):
            old = layout.header
        elif is_units(row) and any(map(is_unit, new := as_units(row))):
            old = layout.units
        else:
            return
        if old and any(a != b for a, b in zip(new, old, strict=False)):
            raise InputError(
                f"{self.where(line)}: a second table begins, with other columns or units; "
                "split the file there"
            )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows of data, each with its line and padded to the full width."""
        width, count = len(self.names) or self.width, 0
        for part, (sheet, layout) in enumerate(self._parts):
            usual = 0 if sheet.name else min(map(len, layout.sample[:-1] or layout.sample))
            rows = split(islice(sheet.lines(), layout.first_line, None), layout.separator)
            before = usual
            for line, row in enumerate(rows, part * SHEET_LINES + layout.first_line + 1):
                count += 1
                text.check_length(self.path, count)
                if not row or _REMARK.match(row[0]) or any(row[: layout.indent]):
                    continue
                if layout.tags and layout.is_other_record(row):
                    self.other_lines.add(line)
                    continue
                if any(map(values.is_value, row[width:])):
                    raise InputError(
                        f"{self.where(line)} has {len(row)} fields in place of {width}; "
                        "quote any that hold the separator, or name every column"
                    )
                cut, before = len(row) < usual and len(row) != before, len(row)
                if cut:
                    row.pop()  # the line was cut short, perhaps within a number
                yield line, row + [""] * (self.width - len(row))
