"""The lines of a text file in any encoding, and the limits on every kind of log."""

import codecs
import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from host_sim.errors import InputError

MAX_BYTES = 2 * 10**9
MAX_LINES = 5_000_000
MAX_LINE_CHARS = 100_000
MAX_COLUMNS = 2000
_STRAY = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff]+")  # control characters, and a BOM
_WITHIN_A_LINE = re.compile(r"[^\x00-\x1f]" + _STRAY.pattern + r"(?=[^\x00-\x1f])")
# The most runs of control characters per character that text may have. Random bytes have 0.09.
_MOST_STRAY = 0.04
_NOISE = "\ufffd\xff\xfe"  # what a serial line leaves before a row
_MOST_BREAKS = 60  # within the quoted fields of one row
_OPENS = re.compile(r'(^|[,;\t|])"[^"]*$')
_WITHIN = re.compile(r'[^",;\t|]*([,;][^",;\t|]*)?("[,;\t|\n]|"?$)')  # prose, and no row of data


class Sheet(NamedTuple):
    """A text file, or any other table with tabs between its cells."""

    name: str  # empty outside a workbook
    lines: Callable[[], Iterator[str]]


def read_text(path: Path) -> Sheet:
    with path.open("rb") as file:
        block = file.read(1 << 20)
        encoding = _encoding(block)
        head = block[:10_000].decode(encoding, "replace")
        strays = sum(len(_WITHIN_A_LINE.findall(line)) for line in head.split("\n"))
        if strays > _MOST_STRAY * len(head):
            raise InputError(f"{path}: is not text; export it from its program as CSV or .xlsx")
        ending, lines = b"\n" if b"\n" in block else b"\r", 0
        while block:
            lines += block.count(ending)
            check_length(path, lines)
            block = file.read(1 << 20)
    return Sheet("", lambda: _unbroken(_lines(path, encoding)))


def check_length(path: Path, lines: int) -> None:
    if lines > MAX_LINES:
        raise InputError(f"{path}: has more than {MAX_LINES} lines; export a part of it")


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: is larger than {MAX_BYTES // 10**9} GB; export a part of it")


def check_width(where: str, line: str) -> None:
    if len(line) >= MAX_LINE_CHARS:
        raise InputError(f"{where} is longer than {MAX_LINE_CHARS} characters")
    if max(len(line.split()) - 1, *map(line.count, "\t;|,")) >= MAX_COLUMNS:
        raise InputError(
            f"{where} has more than {MAX_COLUMNS} columns; export those of one cell alone"
        )


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_CHARS), ""), 1):
            if len(line) > MAX_COLUMNS:
                check_width(f"{path}: line {number}", line)
            yield _STRAY.sub("", line).lstrip(_NOISE)


def _unbroken(lines: Iterator[str]) -> Iterator[str]:
    """Join a row whose quoted fields hold line breaks. Empty lines preserve the line numbers."""
    ahead: deque[str] = deque()
    while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
        if line.count('"') % 2 and _OPENS.search(line):
            ahead.extend(islice(lines, _MOST_BREAKS - len(ahead)))
            joined = line
            for n, more in enumerate(ahead):
                joined = joined.rstrip("\n") + " " + more
                if not _WITHIN.match(more) or len(joined) >= MAX_LINE_CHARS:
                    break
                if not joined.count('"') % 2:
                    line, ahead = joined, deque([""] * (n + 1) + list(ahead)[n + 1 :])
                    break
        yield line


def _encoding(head: bytes) -> str:
    """Guess the encoding. A wrong code page can spoil only names, as digits are the same in all."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    odd, even = head[1:200:2].count(0), head[0:200:2].count(0)
    if abs(odd - even) > 80:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
