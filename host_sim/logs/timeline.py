"""Put a log's rows in order and give each its time, checked against the clock if it has one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.errors import InputError
from host_sim.logs import clock, names, units
from host_sim.logs.columns import Chosen
from host_sim.logs.direction import large_steps, loaded
from host_sim.logs.layout import FEWEST_ROWS
from host_sim.logs.table import SHEET_LINES, Rows, Table
from host_sim.logs.units import Unit


class Timeline(NamedTuple):
    column: int
    rows: Rows  # those with no missing value, oldest first
    times: Column  # in `unit`
    unit: Unit
    notes: list[str]


def find(table: Table, chosen: Chosen, rows: Rows, hint: str) -> Timeline:
    """Build the timeline from the first time column that rises in fine steps.

    If none does, use the first that can be repaired.
    """
    errors, last_resort = [], None
    for column in chosen.times:
        try:
            line, restarts = _from_column(table, chosen, rows, column, hint)
        except InputError as error:
            errors.append(error)
            continue
        if restarts or np.mean(np.diff(line.times) == 0) > 0.25:
            last_resort = last_resort or line
        else:
            if column != chosen.times[0]:
                line.notes.append(f"The time was taken from {table.label(column)}.")
            return _checked(table, chosen, line, hint)
    if last_resort:
        return _checked(table, chosen, last_resort, hint)
    raise errors[0]


def _from_column(
    table: Table, chosen: Chosen, rows: Rows, column: int, hint: str
) -> tuple[Timeline, bool]:
    """Build a timeline from one column, and say whether that column restarts at each step."""
    is_clock, notes = table.holds_clock(column), []
    times = clock.one_reading(rows.columns[column]) if is_clock else rows.columns[column]
    table.require_readable(rows.lines, column, times)
    readings = [times, rows.columns[chosen.current], rows.columns[chosen.voltage]]
    whole = np.flatnonzero(np.isfinite(readings).all(axis=0))
    if len(whole) < FEWEST_ROWS:
        raise InputError(
            f"{table.path}: has {len(whole)} rows with time, current and voltage; "
            f"at least {FEWEST_ROWS} are needed"
        )
    if left_out := len(times) - len(whole):
        notes.append(f"Rows left out for a missing value: {left_out}.")
    if np.sign(np.diff(times[whole])).sum() < 0:
        whole = whole[::-1]  # the newest row is first
    rows, times = rows.take(whole), times[whole]
    of_step = names.is_step_time(table.name(column))
    if is_clock and not of_step:
        times = clock.past_midnight(times)
        if np.diff(times).max() > clock.LONGEST_LEAP_S:
            raise InputError(f"{table.path}: {table.label(column)} leaps by weeks; split it")
    _check_sheets(table, rows, np.diff(times) < 0)

    if not of_step:
        times = _without_zeros(times, notes)
        rows, times = _with_late_rows_in_place(chosen, rows, times, notes)
    back = np.diff(times) < 0
    restarts = _restarts(chosen, rows, times, of_step) if of_step or back.any() else back
    if (back := back & ~restarts).any():
        raise InputError(
            f"{table.where(rows.lines[back.argmax() + 1])}, {table.label(column)}: the time runs "
            "backwards; mend the line, or split the log there"
        )
    if restarts.any():
        times = times + np.cumsum([0, *np.where(restarts, times[:-1], 0)])
        notes.append(
            f"The time in {table.label(column)} restarts at each step, so the steps were added up."
        )
    if times[0] == times[-1]:
        raise InputError(f"{table.path}: {table.label(column)}: no time passes; see --columns")
    unit = Unit("time", "s") if is_clock else units.stated(table, column, "time", hint)
    unit = unit or Unit("time", "s", assumed=True)
    return Timeline(column, rows, times, unit, notes), bool(restarts.any())


def _check_sheets(table: Table, rows: Rows, back: NDArray[np.bool_]) -> None:
    if (back := back & (np.diff(rows.lines // SHEET_LINES) != 0)).any():
        raise InputError(
            f"{table.where(rows.lines[back.argmax() + 1])}: the time does not run on from the "
            "sheet before, so this may be another test; choose one with --sheet"
        )


def _without_zeros(times: Column, notes: list[str]) -> Column:
    """Some exports write 0 in each step's first row, which belongs at the last step's end."""
    reached = np.maximum.accumulate(times)
    zeros = (times == 0) & (reached > 0)
    if not zeros.any() or zeros.mean() > 0.4 or (np.diff(times[~zeros]) < 0).any():
        return times
    notes.append(f"Rows with a time of 0, which were given that of the row before: {zeros.sum()}.")
    return reached


def _with_late_rows_in_place(
    chosen: Chosen, rows: Rows, times: Column, notes: list[str]
) -> tuple[Rows, Column]:
    """Sort rows that were written late back into place, if their readings fit there.

    A mistyped time or a new test would not fit.
    """
    late = times < np.maximum.accumulate(times)
    if not 0 < late.mean() <= 0.25:
        return rows, times
    order = np.argsort(times, kind="stable")
    for column in (chosen.current, chosen.voltage):
        numbers = rows.columns[column]
        added = abs(np.diff(numbers[order])).sum() - abs(np.diff(numbers)).sum()
        if added > 0.002 * abs(numbers).max():
            return rows, times
    notes.append(f"Rows that were written late, and were put back in order: {late.sum()}.")
    return rows.take(order), times[order]


def _restarts(chosen: Chosen, rows: Rows, times: Column, of_step: bool) -> NDArray[np.bool_]:
    """A mask of the places where the time restarts because a new step begins."""
    amps, back = rows.columns[chosen.current], np.diff(times) < 0
    edges = np.diff(loaded(amps))
    numbered = np.zeros_like(back)
    if chosen.step is not None:
        numbered = abs(np.diff(rows.columns[chosen.step])) > 0
    if not of_step:
        # Tests that were pasted together restart too, but from rest to rest.
        at_steps = (numbered | edges | (large_steps(amps) != 0))[back]
        early = times[1:][back] <= 2 * np.diff(times).max()
        if back.sum() < 3 or at_steps.mean() < 0.7 or not early.all():
            return np.zeros_like(back)
    # After a short step, the time may restart and yet be no lower than in that step's last row.
    if numbered.any() and back[numbered].mean() >= 0.5:
        return back | numbered
    if edges.any() and back[edges].mean() >= 0.5:
        back |= edges & (times[1:] <= times[1:][back].max())
    return back


def _check_one_cell(table: Table, volts: Column) -> None:
    """Raise InputError if the rows alternate between several cells.

    A row's voltage then resembles that of some rows earlier more than that of the row before.
    """
    changes = [abs(volts[n:] - volts[:-n]).mean() for n in range(1, min(65, len(volts) // 4))]
    if 3 * min(changes) < changes[0]:
        raise InputError(f"{table.path}: its rows take turns between cells; export one channel")


def _checked(table: Table, chosen: Chosen, line: Timeline, hint: str) -> Timeline:
    unit, times = line.unit, line.times
    if chosen.clock is not None and chosen.clock != line.column:
        readings = line.rows.columns[chosen.clock]
        labels = table.label(line.column), table.label(chosen.clock)
        fixed = bool(hint) or table.holds_clock(line.column)
        try:
            unit = clock.confirm(times, unit, fixed, readings, labels, line.notes)
        except InputError as error:
            raise InputError(
                f"{table.path}: {error}; if the clock is wrong, add --ignore {chosen.clock + 1}"
            ) from None
    if unit.assumed:
        unit = units.assumed_for_time(table, line.column, times)
    if np.mean(np.diff(times) == 0) >= 0.45:
        _check_one_cell(table, line.rows.columns[chosen.voltage])
    if np.mean(np.diff(times) == 0) > 0.6:
        stamps, first = np.unique(times, return_index=True)
        end = stamps[-1] + np.median(np.diff(stamps))
        times = np.interp(np.arange(len(times)), [*first, len(times)], [*stamps, end])
        line.notes.append("Most rows share their time with others, and were spread evenly.")
    return line._replace(times=times - times[0], unit=unit)
