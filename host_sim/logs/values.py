"""Numbers and times as cyclers and spreadsheets spell them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from math import nan

import numpy as np

from host_sim.analysis import Column

DAY_S = 86400
_ENOUGH_VOTES = 1000
_MONTHS = re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec")
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN = str.maketrans({"\u2212": "-", "\uff0e": ".", **dict.fromkeys(" '\u2019\xa0\u2009\u202f")})
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d+|[a-z]{3,9} \d\d?, \d+)"
    r"(?:T|,?\s+)|(?P<days>\d+)(?:\s*d[ays,]*\s*|[-.]))?"
    r"(?P<h>\d{1,9}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d)(?:[.,:](?P<part>\d+))?)?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<zone_h>[+-]\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text.strip()))


def is_value(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.translate(_PLAIN))) or is_clock(text)


def decimal_mark(texts: Iterable[str], default: str | None) -> str | None:
    """The decimal mark of most unambiguous numbers. None if every comma is as in 1,234."""
    votes, doubtful = {".": 0, ",": 0}, False
    for text in (text.translate(_PLAIN) for text in texts if "." in text or "," in text):
        if _EITHER_MARK.fullmatch(text):
            doubtful |= "," in text
        elif _NUMBER.fullmatch(text) and (marks := re.findall("[.,]", text)):
            votes[marks[-1]] += marks.count(marks[-1]) == 1
            if votes[marks[-1]] > _ENOUGH_VOTES:
                break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return None if doubtful else default


def numbers(texts: Sequence[str], mark: str) -> Column:
    """A missing value becomes NaN, and one that cannot be read becomes infinity."""
    with suppress(ValueError):
        if mark == ".":
            return np.array(texts, float)
        if not any("." in text for text in texts):
            return np.array([text.replace(",", ".") for text in texts], float)
    return np.array([_number(text, mark) for text in texts])


def _number(text: str, mark: str) -> float:
    text, other = text.strip().translate(_PLAIN), "," if mark == "." else "."
    if other in text:
        if not _GROUPED[mark].fullmatch(text):
            return np.inf
        text = text.replace(other, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return _unread(text)


def _unread(text: str) -> float:
    return nan if text.strip().lower() in _MISSING else np.inf


def clock_seconds(texts: Sequence[str]) -> Column:
    """Durations, times of day, or dates with times. NaN and infinity are as in numbers().

    01/02 has two readings, so there are two rows: with the month first, and with the day first.
    """
    return np.array(list(map(_clock, texts))).T


def _clock(text: str) -> tuple[float, float]:
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return _unread(text), _unread(text)
    day, days, h, m, s, part, half, zone_h, zone_m = match.groups()
    if not (s or day):
        return np.inf, np.inf  # 12:30 may be hours or minutes
    minutes = 60 * (int(h) % 12 + 12 * (half.upper() == "PM") if half else int(h)) + int(m)
    if zone_h:
        minutes -= 60 * int(zone_h) + int(zone_h[0] + (zone_m or "0"))
    seconds = float(days or 0) * DAY_S + minutes * 60 + float(f"{s or 0}.{part or 0}")
    if not day:
        return seconds, seconds
    return _days(day, False) * DAY_S + seconds, _days(day, True) * DAY_S + seconds


@lru_cache(maxsize=64)
def _days(text: str, day_first: bool) -> float:
    parts = [int(digits) for digits in re.findall(r"\d+", text)]
    try:
        if word := re.search("[a-z]{3}", text.lower()):
            (day, year), month = parts, _MONTHS.index(word[0]) + 1
        elif parts[0] > 31:
            year, month, day = parts
        else:
            day, month, year = parts if day_first else (parts[1], parts[0], parts[2])
        return (date(year if year > 99 else 2000 + year, month, day) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return np.inf
