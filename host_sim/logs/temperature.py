"""The cell's temperature, where a log has one."""

import re

import numpy as np

from host_sim.analysis import Column
from host_sim.logs.names import plain
from host_sim.logs.table import Table

_BELIEVED_C = (-60, 150)  # an open or shorted sensor reads far outside this
_MOST_SENSORS = 8
_NAME = re.compile(r"(?<!at)temp(?!late|o\b|orary)|thermocouple|^t[_ ]?(cell|batt|surf|amb|env)")
_LETTER = re.compile(r"(aux[\W_]*)?t\d*[\W_]")  # "t" is the time, unless its unit is °C or was lost
_UNIT = re.compile(r"(?:[\W_]|deg(?:rees?)?)(c|f|k|celsius|fahrenheit|kelvin)\W*(?:_?\d+)?$")
_NO_READING = re.compile(r"set|control|limit|target|delta|rise|/dt|/s\b|\bunit|coef")
_ELSEWHERE = re.compile(r"circuit|board|pcb|fet|sink|cpu|mcu|device|station")
_AROUND = re.compile(r"amb|env|room|oven|(?<![a-z])air")
_ON_CELL = re.compile(r"cell|batt|surf|(?<![a-z])can|skin")


def candidates(names: dict[int, str]) -> list[int]:
    """The columns that may hold the temperature: the cell's sensors first, the chamber's last."""
    ranks = {}
    for column, name in zip(names, map(plain, names.values()), strict=True):
        fits = _NAME.search(name) or (_LETTER.match(name) and (_UNIT.search(name) or "(?)" in name))
        if fits and not (_NO_READING.search(name) or _ELSEWHERE.search(name)):
            ranks[column] = 2 if _AROUND.search(name) else 0 if _ON_CELL.search(name) else 1
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_SENSORS]


def celsius(
    table: Table, readings: dict[int, Column], time_s: Column, own: bool, notes: list[str]
) -> Column | None:
    """The temperature from the first sensor that works, with its gaps filled.

    For evencell's `own` logs it is the mean of all working sensors.
    """
    working, failed = [], []
    for column, numbers in readings.items():
        present = np.isfinite(numbers)
        if not present.any():
            continue
        name = plain(table.names[column])
        named = _UNIT.search(name)
        unit = named[1][0] if named else "k" if np.median(numbers[present]) > 200 else "c"
        temp_c = {"c": numbers, "k": numbers - 273.15, "f": (numbers - 32) / 1.8}[unit]
        good = (temp_c > _BELIEVED_C[0]) & (temp_c < _BELIEVED_C[1])
        # Cyclers write 0 throughout for a sensor that is not fitted.
        if 2 * good.sum() <= present.sum() or not (own or numbers[present].any()):
            failed.append(table.label(column))
            continue
        working.append(np.interp(time_s, time_s[good], temp_c[good]))
        if not named:
            symbol = "K" if unit == "k" else "°C"
            notes.append(f"The temperature in {table.label(column)} was taken to be in {symbol}.")
        if _AROUND.search(name):
            notes.append(f"The temperature in {table.label(column)} stands for the cell's own.")
        if not own:
            break
    if len(working) > 1:
        notes.append("The mean of the string's temperature sensors stands for the cell's own.")
    if failed and not working:
        notes.append(f"No temperature was read: {failed[0]} is always 0, or out of range.")
    return np.mean(working, axis=0) if working else None
