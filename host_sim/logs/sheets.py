"""Open a file of any kind, and find the sheets that hold its table."""

import re
from itertools import islice
from pathlib import Path

from host_sim.errors import InputError, suggest
from host_sim.logs import binary, text
from host_sim.logs.layout import HEAD_LINES, Layout, find_layout
from host_sim.logs.names import names_a_log
from host_sim.logs.text import Sheet

_SUMMARY = re.compile(r"statis|summar|^(cycle|step)s?(\W?tab)?$", re.IGNORECASE)


def find_table(path: Path, wanted: str | None) -> list[tuple[Sheet, Layout]]:
    """Find the log's sheets and their layouts. A long log may continue over several sheets."""
    sheets = _open(path)
    if wanted is not None:
        titles = [sheet.name for sheet in sheets]
        if titles == [""]:
            raise InputError(f"{path}: --sheet is for a workbook")
        sheets = [sheet for sheet in sheets if sheet.name.lower() == wanted.lower()]
        if not sheets:
            raise InputError(
                f"{path}: --sheet: none is named {wanted!r}; {suggest(wanted, titles)}"
            )
    layouts = ((sheet, find_layout(list(islice(sheet.lines(), HEAD_LINES)))) for sheet in sheets)
    tables = [(sheet, layout) for sheet, layout in layouts if layout]
    if not tables:
        raise InputError(
            f"{path}: has no rows of three or more numbers near its top; "
            "export time, current and voltage as CSV, with no units in the rows"
        )
    logs = [table for table in tables if names_a_log(table[1].names)] or tables
    logs = [table for table in logs if not _SUMMARY.search(table[0].name)] or logs
    first = logs[0][1]
    if any(layout.names != first.names for _, layout in logs):
        listed = ", ".join(repr(sheet.name) for sheet, _ in logs)[:200]
        raise InputError(f"{path}: the log may be on any of {listed}; choose one with --sheet")
    return [
        (sheet, layout)
        for sheet, layout in tables[tables.index(logs[0]) :]
        if (sheet, layout) in logs
        or (not layout.header and len(layout.sample[0]) == len(first.sample[0]))
    ]


def _open(path: Path) -> list[Sheet]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file")
        text.check_size(path, path.stat().st_size)
        sheets = binary.read_sheets(path)
        return [text.read_text(path)] if sheets is None else sheets
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
