"""What cyclers call their columns and units."""

import re
import unicodedata
from functools import lru_cache

QUANTITIES = ("time", "current", "voltage")
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "d": 86400},
    "current": {"a": 1, "ma": 1e-3, "ua": 1e-6},
    "voltage": {"v": 1, "mv": 1e-3, "uv": 1e-6},
}
_SPELLINGS = {
    "s": "sec|secs|seconds?",
    "ms": "msec|millis|milliseconds?",
    "min": "mins|minutes?",
    "h": "hrs?|hours?",
    "d": "days?",
    "a": "amps?|amperes?",
    "ma": "mamps?|milliamps?|milliamperes?",
    "ua": "microamps?|microamperes?",
    "v": "volts?",
    "mv": "mvolts?|millivolts?",
}
_CLOCK = (
    "date(and)?time(isostring)?|timestamp|(absolute|real|dpt|system|sys|unix|epoch|clock)time|date"
)
_STEP_TIME = "steptime|stepduration|tstep|relativetime"
# Names without units and punctuation, the best first. An empty name is a unit alone, as in Amps.
_NAMES = {
    "time": (
        "(test|total|cumulative|elapsed|run|prog|program)time|test|elapsed|programduration",
        "time",
        "t|",
        _CLOCK,
        _STEP_TIME,
        "step",
    ),
    "current": (
        "current|cur|curr|i|cellcurrent|batterycurrent",
        "",
        "currentmeasured|measuredcurrent",
    ),
    "voltage": (
        "voltage|vol|u|ecell|cellvoltage|batteryvoltage|terminalvoltage|cellpotential",
        "eweece",
        "potential",
        "ewe|",
        "voltagemeasured|measuredvoltage",
    ),
    "mode": ("state|md|mode|status|steptype|stepname|stepstate|command|instructionname",),
    "step": ("stepcount|stepnumber|stepindex|stepid|stepno|step|ns",),
}
_AMP_HOURS = re.compile(
    r"(?<![a-z])(m|milli|u|)(?:a|amps?|ampere)[ .·*_-]?(?:hours?|hrs?|h)(?![a-z])|^ah"
)
_PREFIXES = {"": 1, "m": 1e-3, "milli": 1e-3, "u": 1e-6}
_COUNTERS = {
    "net": "qqo|accu|netcapacity|netcharge",
    "in": "(q|capacity|capacitance)?(charge|charging|chg|cha)(capacity|cap)?",
    "out": "(q|capacity|capacitance)?(discharge|discharging|dchg|dch|dis)(capacity|cap)?",
    "any": "|q|step|(step|cumulative|total)?(capacity|cap)|qchargedischarge",
}


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("\xba", "°").replace("\xc2", ""))
    return " ".join(text.lower().replace("\u03bc", "u").split()).strip("'\"")


def unit_named(word: str, quantity: str) -> str | None:
    word = plain(word).replace(" ", "")
    return next(
        (u for u in UNITS[quantity] if re.fullmatch(f"{u}|{_SPELLINGS.get(u, u)}", word)), None
    )


def is_unit(word: str) -> bool:
    return any(unit_named(word, quantity) for quantity in UNITS)


def split_name(name: str, quantity: str) -> tuple[str, str]:
    """The name proper and its unit. A unit in brackets is returned even if it is unknown."""
    name = plain(name)
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", name):
        name, unit = bracketed.groups()
    else:
        *words, unit = re.findall(r"[^\W_]+", name) or [""]
        if quantity in UNITS and unit_named(unit, quantity):
            name = "".join(words)
        elif "/" in name:
            name, _, unit = name.rpartition("/")
        else:
            unit = ""
    return re.sub(r"[\W_]", "", name), unit.strip()


@lru_cache(maxsize=4096)
def rank(text: str, quantity: str) -> int | None:
    """How well a column's name fits the quantity, with 0 the best. None if it does not."""
    if "|" in text or len(text) > 80:
        return None  # BioLogic's |I| is the amplitude of an impedance test
    name, unit = split_name(text, quantity)
    if quantity in UNITS:
        # Maccor's Test (Sec) is a time, and PEC's Test is a serial number.
        needs_unit = name in ("", "step", "test") or (len(name) == 1 and unit)
        if needs_unit and not unit_named(unit, quantity):
            return None
    elif is_unit(unit):
        return None
    return next((n for n, known in enumerate(_NAMES[quantity]) if re.fullmatch(known, name)), None)


def names_a_log(row: list[str]) -> bool:
    """Whether this is a header with a time, a current and a voltage."""
    if len(row) < 3:
        return False
    times = (split_name(text, "time")[0] for text in row if rank(text, "time") is not None)
    return all(
        any(rank(text, quantity) is not None for text in row) for quantity in ("voltage", "current")
    ) and any(times)  # the time needs a name, or a row of units would pass


def is_clock(name: str) -> bool:
    return bool(re.fullmatch(_CLOCK, split_name(name, "time")[0]))


def is_step_time(name: str) -> bool:
    return bool(re.fullmatch(f"{_STEP_TIME}|step", split_name(name, "time")[0]))


def counter(text: str) -> tuple[str, float | None] | None:
    """For a column of ampere-hours: what it counts, and its unit in Ah if it names one."""
    text = plain(text)
    prefixes = _AMP_HOURS.findall(text)
    name = re.sub(r"[\W_]", "", _AMP_HOURS.sub("", text))
    if not prefixes and "cap" not in name:
        return None
    kind = next((kind for kind, known in _COUNTERS.items() if re.fullmatch(known, name)), None)
    if kind is None or "%" in text:
        return None
    return kind, _PREFIXES[prefixes[-1]] if prefixes else None
