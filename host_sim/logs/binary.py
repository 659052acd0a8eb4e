"""Excel workbooks and Neware's own files, as lines with tabs between their cells."""

import logging
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from host_sim.errors import InputError
from host_sim.logs import text
from host_sim.logs.text import Sheet

# The limit on data that is loaded whole; a sheet's rows are streamed.
MAX_HELD_BYTES = 300 * 10**6
_MOST_SHEETS = 200
_EXCEL_ZERO = datetime(1899, 12, 31)
_NEWARE_COLUMNS = ("total_time_s", "current_mA", "voltage_V", "capacity_mAh", "step_count")


def read_sheets(path: Path) -> list[Sheet] | None:
    """Return the file's sheets, or None if it is not one of the binary formats."""
    with path.open("rb") as file:
        start = file.read(24)
    if start.startswith(b"BIO-LOGIC MODULAR FILE"):
        raise InputError(f"{path}: is BioLogic's binary file; export it as text (.mpt)")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or locked Office file; save it as .xlsx or CSV")
    zipped = start.startswith(b"PK\3\4")
    if start.startswith(b"NEWARE") or (zipped and path.suffix.lower() == ".ndax"):
        return [_neware(path)]
    return _workbook(path) if zipped else None


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any error into an InputError, as a damaged file makes these libraries raise anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as {kind} ({str(error)[:100]}); export it as CSV"
        ) from None


def _check_memory(path: Path, streamed: str | None = None) -> None:
    """Refuse a file that is too large for memory, not counting members named like `streamed`."""
    held = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            sizes = [(member.filename, member.file_size) for member in archive.infolist()]
        text.check_size(path, sum(size for _, size in sizes))
        held = max(held, sum(size for name, size in sizes if not (streamed and streamed in name)))
    if held > MAX_HELD_BYTES:
        raise InputError(
            f"{path}: unpacks to more than {MAX_HELD_BYTES // 10**6} MB; export it as CSV"
        )


def _workbook(path: Path) -> list[Sheet]:
    import openpyxl

    with _reading(path, "an .xlsx workbook"), warnings.catch_warnings(action="ignore"):
        _check_memory(path, streamed="worksheets/")
        content = BytesIO(path.read_bytes())  # so that no file is left open, whatever its suffix
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
    if len(book.worksheets) > _MOST_SHEETS:
        raise InputError(f"{path}: has more than {_MOST_SHEETS} sheets; export one as CSV")
    return [Sheet(sheet.title, partial(_sheet_lines, path, sheet)) for sheet in book.worksheets]


def _sheet_lines(path: Path, sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the rows short
    with _reading(path, "an .xlsx workbook"):
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            text.check_length(path, number)
            line = "\t".join(map(_cell_text, row))
            if len(line) > text.MAX_COLUMNS:
                text.check_width(f"{path}: row {number}", line)
            yield line


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.replace('"', "").split())
    if isinstance(value, datetime) and value.year < 1903:
        value -= _EXCEL_ZERO  # a duration past 24 hours, formatted as a time of day
    if isinstance(value, timedelta):
        return str(value).replace(",", "")
    return "" if value is None else str(value)


def _neware(path: Path) -> Sheet:
    try:
        import fastnda
    except ImportError:
        raise InputError(
            f"{path}: is Neware's binary file; install the extra evencell[neware], "
            "or export it as CSV"
        ) from None
    logging.getLogger("fastnda").setLevel(logging.ERROR)  # its advice is for programmers
    with _reading(path, "a Neware file"):
        _check_memory(path)
        frame = fastnda.read(path)
        frame = frame.select(*_NEWARE_COLUMNS, *(n for n in frame.columns if "temperature" in n))
    text.check_length(path, len(frame))

    def lines() -> Iterator[str]:
        yield "\t".join(frame.columns)
        for row in frame.iter_rows():
            yield "\t".join(map(_cell_text, row))

    return Sheet("", lines)
