"""Work out how a table is laid out, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from host_sim.logs.names import QUANTITIES, is_unit, names_a_log, split_name, unit_named
from host_sim.logs.values import is_value

FEWEST_ROWS = 10
HEAD_LINES = 3000
_SAMPLE_LINES = 400
_MOST_TAGS = 4
_SEPARATORS = "\t;|, "  # commas and spaces also stand inside fields, so they come last
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mu\xb5]?[AW]\.?h|(\xb0|deg ?)[CF]|[knc]?[AV]|[nu\xb5]s|K|-", re.IGNORECASE
)
_UNIT_LABEL = re.compile(r"^\W*units?\b:?|^\s*in\s|^\s*[#/]", re.IGNORECASE)
_WORD = re.compile("[a-z]{2}|[iu]", re.IGNORECASE)


class Layout(NamedTuple):
    separator: str
    header: list[str]  # empty if there is none
    units: list[str]  # from a row below the header
    first_line: int  # the lines before the data
    sample: list[list[str]]  # typical rows
    indent: int  # Neware indents its records, between rows that sum up each cycle and step
    tags: tuple[set[str], ...] = ()  # without a header: what the first columns of a record hold

    def is_other_record(self, row: list[str]) -> bool:
        """A logger may mix in records of another kind, with another length and another tag."""
        tagged = zip(row[:-1], self.tags, strict=False)
        return len(row) != len(self.sample[0]) and any(
            known and text not in known for text, known in tagged
        )

    @property
    def names(self) -> list[str]:
        pairs = zip_longest(self.header, self.units, fillvalue="")
        return [_with_unit(name, unit) for name, unit in pairs]


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Split each line into one row by itself, so that a stray quote cannot swallow later lines."""
    for line in lines:
        line = line.strip() if separator == " " else line.rstrip("\n")
        if '"' not in line:
            yield line.split(None if separator == " " else separator)
            continue
        row = _unquoted(re.sub(r'(?<![^,;\t])="', '"', line), separator)  # Excel's ="1.5"
        if separator != " " and row[0].count(separator) >= 2 and not any(row[1:]):
            row = _unquoted(row[0], separator)  # a spreadsheet took the line for one cell
        yield row


def _unquoted(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def as_header(row: list[str], separator: str) -> list[str]:
    names = [text.strip() for text in row]
    if separator == " " and not any(" " in name for name in names):
        names = re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(names).lstrip("# "))
    return [name.lstrip("# ") for name in names[:1]] + names[1:]


def is_units(row: list[str]) -> bool:
    """Whether a row gives units, though perhaps for one column alone."""
    cells = [bare for text in row if (bare := _UNIT_LABEL.sub("", text).strip())]
    units = sum(is_unit(text) or bool(_UNIT.fullmatch(text)) for text in cells)
    return units >= min(2, max(1, len(cells) / 2)) and not any(map(is_value, cells))


def as_units(row: list[str]) -> list[str]:
    return [_UNIT_LABEL.sub("", text).strip("()[]- ") for text in row]


def find_layout(lines: Sequence[str]) -> Layout | None:
    """Find the table's layout, or None if there are no rows of three or more values."""
    return _below_known_header(lines) or _by_shape(lines[:_SAMPLE_LINES])


def _below_known_header(lines: Sequence[str]) -> Layout | None:
    """Find a table by its known column names.

    The top of a file may hold settings and summaries, so take the first table that is long enough.
    """
    headers: list[tuple[int, str, list[str]]] = []
    for k, line in enumerate(lines):
        if len(_WORD.findall(line)) < 2 or sum(map(str.isdigit, line)) > len(line) / 3:
            continue
        for separator in _SEPARATORS:
            header = as_header(next(split([line], separator)), separator)
            is_prose = separator == " " and any(name.endswith((",", ":")) for name in header)
            if names_a_log(header) and not is_prose:
                if not headers or header != headers[-1][2]:
                    headers.append((k, separator, header))
                break
    best, most = None, 0
    ends = [k for k, *_ in headers[1:]] + [len(lines)]
    for (k, separator, header), end in zip(headers, ends, strict=False):
        rows = list(split(islice(lines, k + 1, min(end, k + _SAMPLE_LINES)), separator))
        data = _usual_rows(_shapes(rows))[1]
        if len(data) > most and 2 * len(rows[data[0]]) > len(header) - header.count(""):
            best, most = _layout(separator, header, k + 1, rows, data), len(data)
            above = next(split([lines[k - 1] if k else ""], separator))
            if not best.units and len(above) == len(header) and is_units(above):
                best = best._replace(units=as_units(above))
            if most >= FEWEST_ROWS:
                break
    return best


def _by_shape(lines: Sequence[str]) -> Layout | None:
    """Find a table by its rows of numbers, for a file whose names are unknown or absent."""
    found = {}
    for separator in _SEPARATORS:
        rows = list(split(lines, separator))
        shapes = _shapes(rows)
        found[separator] = rows, shapes, sum(len(shape) >= 3 for shape in shapes)
        if found[separator][2] > len(lines) / 2:
            break
    most = max(count for *_, count in found.values())
    if not most:
        return None
    separator = next(s for s, (*_, count) in found.items() if count > most / 2)
    rows, shapes, _ = found[separator]
    usual, data = _usual_rows(shapes)
    if not data:
        return None

    def is_header(k: int) -> bool:
        named = {n for n, text in enumerate(rows[k]) if text.strip()} - shapes[k]
        return len(named & usual) > len(usual) / 2

    # A title may hold a row of numbers too, so look upwards from well inside the data.
    headers = [k for k in range(data[min(len(data) // 2, 10)]) if is_header(k)]
    if not headers:
        return _without_header(separator, data[0], [rows[k] for k in data])
    last = headers[-1]
    if last - 1 in headers and is_units(rows[last]):
        last -= 1
    below = [k - last - 1 for k in data if k > last]
    return _layout(separator, as_header(rows[last], separator), last + 1, rows[last + 1 :], below)


def _without_header(separator: str, first_line: int, sample: list[list[str]]) -> Layout:
    """Lay out a table without a header, and find the tags that mark its kind of record.

    A tag is one of a few whole numbers or words, in one of the first two columns.
    """
    length = Counter(map(len, sample)).most_common(1)[0][0]
    usual = [row for row in sample if len(row) == length]
    leads = ({row[n] for row in usual} for n in range(2))
    tags = (
        seen if len(seen) <= _MOST_TAGS and "." not in "".join(seen) else set() for seen in leads
    )
    layout = Layout(separator, [], [], first_line, usual, 0, tuple(tags))
    ragged = [row for row in sample if len(row) != length and not layout.is_other_record(row)]
    return layout._replace(sample=usual[:-1] + ragged + usual[-1:]) if len(usual) > 1 else layout


def _shapes(rows: list[list[str]]) -> list[set[int]]:
    return [{n for n, text in enumerate(row) if is_value(text)} for row in rows]


def _usual_rows(shapes: list[set[int]]) -> tuple[set[int], list[int]]:
    """The columns that mostly hold values, and the rows that fill most of them."""
    full = [shape for shape in shapes if len(shape) >= 3]
    seen = Counter(n for shape in full for n in shape)
    usual = {n for n, times in seen.items() if times > len(full) / 2}
    return usual, [k for k, shape in enumerate(shapes) if len(shape & usual) > 0.7 * len(usual)]


def _layout(
    separator: str, header: list[str], first_line: int, rows: list[list[str]], data: list[int]
) -> Layout:
    """`rows` are those below the header, and `data` says which of them are typical."""
    units = next((as_units(row) for row in rows[: data[0]] if is_units(row)), [])
    sample = [rows[k] for k in data]
    indent = min(_indent(header), max(map(_indent, sample)))
    sample = [row for row in sample if not any(row[:indent])]
    return Layout(separator, header, units, first_line, sample, indent)


def _with_unit(name: str, unit: str) -> str:
    has_one = name.lower().endswith((")", "]", f"_{unit.lower()}", f"/{unit.lower()}")) or any(
        unit_named(split_name(name, quantity)[1], quantity) for quantity in QUANTITIES
    )
    return name if has_one or not unit else f"{name} ({unit})"


def _indent(row: list[str]) -> int:
    return next(n for n, text in enumerate([*row, "end"]) if text.strip())
