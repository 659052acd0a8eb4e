"""Finds the columns of time, current and voltage, and the others that help to interpret them."""

import re
from dataclasses import dataclass, field

from host_sim.errors import InputError, suggest
from host_sim.logs import names, temperature
from host_sim.logs.hints import Hints
from host_sim.logs.names import QUANTITIES, plain
from host_sim.logs.table import Table

_MEND = "add --columns TIME,CURRENT,VOLTAGE with names, or numbers from 1"


@dataclass
class Chosen:
    times: list[int]  # the candidate time columns, to try in turn
    current: int
    voltage: int
    own: bool = False  # whether evencell wrote the log
    soc: int | None = None
    counter_electrode: int | None = None  # its potential is subtracted from the voltage
    clock: int | None = None
    step: int | None = None
    step_time: int | None = None
    mode: int | None = None
    counters: dict[str, int] = field(default_factory=dict)  # by what each counts
    sensors: list[int] = field(default_factory=list)


def choose(table: Table, hints: Hints) -> Chosen:
    ignored = {_choose(table, word, "--ignore") for word in hints.ignore}
    free = {n: name for n, name in enumerate(table.names) if n not in ignored}
    chosen = None if hints.columns else _of_cell(table, free, hints.cell)
    if hints.cell is not None and not chosen:
        raise InputError(f"{table.path}: --cell is for an evencell log, without --columns")
    if hints.columns:
        time, current, voltage = (_choose(table, word, "--columns") for word in hints.columns)
        if len({time, current, voltage}) < 3:
            raise InputError(f"{table.path}: --columns: give three different columns")
        chosen = Chosen([time], current, voltage)
    chosen = chosen or _recognise(table, free)

    free = {n: name for n, name in free.items() if n not in (chosen.current, chosen.voltage)}
    clocks = (n for n in _ranked(free, "time") if names.is_clock(free[n]) or _has_dates(table, n))
    chosen.clock = min(clocks, key=lambda n: not table.holds_clock(n), default=None)
    chosen.step_time = next((n for n in _ranked(free, "time") if names.is_step_time(free[n])), None)
    free = {n: name for n, name in free.items() if n not in (*chosen.times, chosen.clock)}
    chosen.sensors = temperature.candidates(free)
    if not chosen.own:
        chosen.step = next(iter(_ranked(free, "step")), None)
        chosen.mode = next((n for n in _ranked(free, "mode") if not table.holds_numbers(n)), None)
        for n, name in free.items():
            if counter := names.counter(name):
                chosen.counters.setdefault(counter[0], n)
    return chosen


def _has_dates(table: Table, column: int) -> bool:
    return table.holds_clock(column) and bool(
        re.search(r"\d[-/.]\d+[-/.]", table.sample(column)[0])
    )


def _ranked(free: dict[int, str], quantity: str) -> dict[int, int]:
    """The rank of each column with a known name, the best first."""
    ranks = {n: r for n, name in free.items() if (r := names.rank(name, quantity)) is not None}
    return dict(sorted(ranks.items(), key=lambda pair: pair[1]))


def _recognise(table: Table, free: dict[int, str]) -> Chosen:
    if not table.names:
        if _is_bare_bitrode(table):
            return Chosen([1], 8, 9)
        raise InputError(f"{table.path}: has no header; {_MEND}")
    found = []
    for quantity in QUANTITIES:
        ranks = _ranked(free, quantity)
        if not ranks:
            listed = ", ".join(filter(None, free.values()))[:200]
            raise InputError(f"{table.path}: no column is the {quantity} among {listed}; {_MEND}")
        best = [n for n, rank in ranks.items() if rank == min(ranks.values())]
        if quantity != "time" and len(best) > 1:
            rivals = " or ".join(map(table.label, best[:4]))
            raise InputError(f"{table.path}: the {quantity} may be {rivals}; {_MEND}")
        found.append(list(ranks))
    chosen = Chosen(found[0][:4], found[1][0], found[2][0])
    stems = {names.split_name(name, "voltage")[0]: n for n, name in free.items()}
    if stems.get("ewe") == chosen.voltage:
        chosen.counter_electrode = stems.get("ece")
    return chosen


def _is_bare_bitrode(table: Table) -> bool:
    """True for a Bitrode export without a header: Exclude is column 1, and Mode column 14."""
    modes = set(table.sample(13))
    return set(table.sample(0)) <= {"No", "Yes"} and set() < modes <= {"REST", "CHRG", "DCHG"}


def _choose(table: Table, word: str, flag: str) -> int:
    """The column that a user names, or numbers from 1."""
    where = f"{table.path}: {flag}"
    if word.isdecimal():
        if not 1 <= int(word) <= table.width:
            raise InputError(f"{where}: {word} is not among its columns, 1 to {table.width}")
        return int(word) - 1
    if not table.names:
        raise InputError(f"{where}: the file has no header; give numbers from 1")
    matches = [n for n, name in enumerate(table.names) if plain(name) == plain(word)]
    if not matches:
        raise InputError(f"{where}: none is named {word!r}; {suggest(word, table.names)}")
    if len(matches) > 1:
        raise InputError(f"{where}: {len(matches)} are named {word!r}; give its number from 1")
    return matches[0]


def _of_cell(table: Table, free: dict[int, str], cell: int | None) -> Chosen | None:
    """Return one cell's columns if this is an evencell log, and otherwise None."""
    index = {plain(name).replace(" ", "_"): n for n, name in free.items()}
    cells = [int(match[1]) for name in index if (match := re.fullmatch(r"cell(\d+)_v", name))]
    if not cells or "time_s" not in index:
        return None
    if cell is None and len(cells) == 1:
        cell = cells[0]
    if cell not in cells:
        raise InputError(
            f"{table.path}: holds cells {min(cells)} to {max(cells)}; choose one with --cell"
        )
    current = index.get(f"cell{cell}_a", index.get("string_a"))
    if current is None:
        raise InputError(f"{table.path}: has neither cell{cell}_a nor string_a; add --columns")
    voltage, soc = index[f"cell{cell}_v"], index.get(f"cell{cell}_soc")
    return Chosen([index["time_s"]], current, voltage, own=True, soc=soc)
