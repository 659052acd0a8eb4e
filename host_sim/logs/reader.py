"""From a table's columns to seconds, amperes and volts, each checked against the others."""

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.errors import InputError
from host_sim.logs import (
    columns,
    counter,
    direction,
    gaps,
    sign,
    temperature,
    timeline,
    units,
    values,
)
from host_sim.logs.hints import Hints
from host_sim.logs.table import Parser, Rows, Table
from host_sim.logs.units import Unit

_CELL_V = (0.1, 20)  # as in a profile
_MOST_A = 1e5
_LONGEST_S = 1000 * values.DAY_S
# The plausible times for a tester to take a cell from one end of its range to the other.
_QUICKEST_S, _SLOWEST_S = 180, 150 * 3600
_NEGLIGIBLE = 0.003  # of the charge


class Reader:
    """Reads the log when it is constructed.

    Each step either corrects the columns and adds a note, or raises InputError.
    """

    def __init__(self, table: Table, hints: Hints) -> None:
        self._table, self._hints = table, hints
        self._chosen = chosen = columns.choose(table, hints)
        rows, dead = gaps.without_dead_ends(self._scan(), chosen.current, chosen.voltage)
        amps, volts = rows.columns[chosen.current], rows.columns[chosen.voltage]
        blanks = int((np.isnan(amps) & np.isfinite(volts)).sum())
        line = timeline.find(table, chosen, rows, hints.units[0])
        self._time, self._rows, self.time_s, self._time_unit, self.notes = line
        gaps.check_ends(table, rows.lines, amps, self._rows.lines)
        del rows, line, amps, volts
        if dead:
            self.notes.append(f"Rows left out at the ends, where no cell was connected: {dead}.")
        if table.other_lines:
            self.notes.append(f"Rows left out as another kind of record: {len(table.other_lines)}.")
        if len(table.sheets) > 1:
            self.notes.append(f"The sheets {', '.join(table.sheets)} were read as one log.")
        self.time_s = self.time_s * self._time_unit.size
        self._read_amps_and_volts()
        self._counter = counter.find(table, chosen.counters, self._rows, self._step_s, self.amps)
        if not self._counter:
            for n in chosen.counters.values():
                if np.isinf(self._rows.columns[n]).mean() > 0.2:
                    self.notes.append(f"The count in {table.label(n)} is unreadable, and unused.")
        if blanks > 0.25 * len(self.amps) and not self._counter:
            raise InputError(
                f"{table.path}: {table.label(chosen.current)} is empty in {blanks} rows that "
                "have a voltage, so the charge is not known; fill them in"
            )
        self._check_units_by_counter()
        self._direct()
        self._check_assumed_units()
        counted = self._add_missed_charge()
        self.notes += gaps.check(table, self._rows, self.time_s, self.amps, self.volts, counted)
        sensors = {n: self._rows.columns[n] for n in chosen.sensors}
        self.temp_c = temperature.celsius(table, sensors, self.time_s, chosen.own, self.notes)

    @property
    def soc(self) -> Column | None:
        """The true state of charge from 0 to 1, which only a simulator's trace has."""
        if self._chosen.soc is None:
            return None
        percent = self._rows.columns[self._chosen.soc]
        return percent / 100 if np.isfinite(percent).all() else None

    @property
    def _step_s(self) -> Column:
        return np.diff(self.time_s, prepend=0)

    def _charge_ah(self, amps: Column) -> Column:
        return np.cumsum(amps * self._step_s) / 3600

    def _scan(self) -> Rows:
        table, chosen = self._table, self._chosen
        needed = (chosen.current, chosen.voltage, chosen.counter_electrode, chosen.soc)
        numeric = (*needed, chosen.step, *chosen.counters.values(), *chosen.sensors)
        parsers: dict[int, Parser] = {n: table.numbers for n in numeric if n is not None}
        for n in (*chosen.times, chosen.clock, chosen.step_time):
            if n is not None:
                parsers[n] = values.clock_seconds if table.holds_clock(n) else table.numbers
        if chosen.mode is not None:
            parsers[chosen.mode] = direction.modes
        rows = table.scan(parsers)
        for n in needed:
            if n is not None:
                table.require_readable(rows.lines, n, rows.columns[n])
        if chosen.counter_electrode is not None:
            rows.columns[chosen.voltage] -= rows.columns[chosen.counter_electrode]
        return rows

    def _read_amps_and_volts(self) -> None:
        table, chosen = self._table, self._chosen
        amps, volts = (self._rows.columns[n] for n in (chosen.current, chosen.voltage))
        in_mv = np.median(volts) > 50 * _CELL_V[1]
        current = units.stated(table, chosen.current, "current", self._hints.units[1])
        if in_mv and not current:
            label = table.label(chosen.current)
            raise InputError(f"{table.path}: {label} may be in A or mA; {units.MEND}")
        self._current_unit = current or Unit("current", "a", assumed=True)
        voltage = units.stated(table, chosen.voltage, "voltage", self._hints.units[2])
        self._voltage_unit = voltage or Unit("voltage", "mv" if in_mv else "v", assumed=True)
        self.amps, self.volts = amps * self._current_unit.size, volts * self._voltage_unit.size
        if chosen.counter_electrode is not None:
            self.notes.append("The cell's voltage is Ewe less Ece: each is against a reference.")
        low = self.volts < _CELL_V[0]
        if low.any() and ((self.volts > 0.01) & (self.volts < 3 * _CELL_V[0])).sum() >= 3:
            raise InputError(
                f"{table.where(self._rows.lines[low.argmax()])}, {table.label(chosen.voltage)}: "
                f"the voltage falls to {self.volts.min():.3g} V, as a half cell's does against "
                f"lithium; a profile is of a whole cell, which stays above {_CELL_V[0]} V"
            )
        self._check_range(chosen.voltage, self.volts, *_CELL_V, "V")
        self._check_range(chosen.current, self.amps, -_MOST_A, _MOST_A, "A")

    def _check_range(
        self, column: int, numbers: Column, low: float, high: float, unit: str
    ) -> None:
        if (outside := (numbers < low) | (numbers > high)).any():
            k = outside.argmax()
            raise InputError(
                f"{self._table.where(self._rows.lines[k])}, {self._table.label(column)}: "
                f"{numbers[k]:g} {unit} is outside {low:g} to {high:g}; "
                "check --columns and --units, or delete the line"
            )

    def _check_units_by_counter(self) -> None:
        """Correct an assumed unit if the counter is off by the ratio of two units."""
        found = self._counter and counter.compare(self._counter, self._step_s, self.amps)
        if not (self._counter and found):
            return
        ratio, tolerance = found
        time, current = (
            unit.scaled(ratio, tolerance) if unit.assumed else None
            for unit in (self._time_unit, self._current_unit)
        )
        if abs(ratio - 1) <= tolerance:
            if self._counter.has_unit and bool(time) != bool(current):
                self._time_unit = time or self._time_unit
                self._current_unit = current or self._current_unit
            return
        in_mah = not self._counter.has_unit and abs(ratio / 1000 - 1) <= tolerance
        if bool(time) + bool(current) + in_mah != 1:
            carried_ah = float(abs(self.amps) @ self._step_s) / 3600
            raise self._disagreement(f"{self._table.path}", carried_ah, ratio * carried_ah)
        if time:
            self.time_s, self._time_unit = self.time_s * time.size, time
        elif current:
            self.amps, self._current_unit = self.amps * current.size, current
        else:
            self._counter = self._counter.scaled(1e-3)
        if shown := time or current:
            self.notes.append(f"The ampere-hours show that the {shown.quantity} is in {shown}.")

    def _disagreement(self, where: str, carried_ah: float, counted_ah: float) -> InputError:
        assert self._counter
        table, wrong = self._table, self._counter.columns
        return InputError(
            f"{where}: {table.label(self._chosen.current)} carries {carried_ah:.4g} Ah, but "
            f"{' with '.join(map(table.label, wrong))} counts {counted_ah:.4g} Ah; check --units, "
            f"or if the count is wrong, add {' '.join(f'--ignore {n + 1}' for n in wrong)}"
        )

    def _check_assumed_units(self) -> None:
        loaded_s = self._step_s[direction.loaded(self.amps)].sum()
        swing = np.ptp(self.volts) / self.volts.max()
        doubt = ""
        if 0 < loaded_s < _QUICKEST_S and swing > 0.2:
            doubt = f"the cell would cross its range in {loaded_s:.3g} s"
        elif (longest_s := self._one_way_s()) > _SLOWEST_S:
            doubt = f"one charge or discharge would last {longest_s / 3600:.0f} hours"
        if doubt and self._time_unit.assumed and not self._counter:
            raise InputError(
                f"{self._table.path}: {self._table.label(self._time)} has no unit, and in seconds "
                f"{doubt}; {units.MEND}"
            )
        self._check_range(self._time, self.time_s, 0, _LONGEST_S, "s")
        every = (self._time_unit, self._current_unit, self._voltage_unit)
        if assumed := ", ".join(f"{unit.quantity} in {unit}" for unit in every if unit.assumed):
            self.notes.append(f"For want of units, it was read as {assumed}. See --units.")

    def _one_way_s(self) -> float:
        """The longest time under load before the current reverses."""
        flowing = direction.loaded(self.amps)
        swings = direction.runs(np.sign(self.amps[flowing]))
        return float(np.bincount(swings, self._step_s[flowing]).max()) if flowing.any() else 0

    def _direct(self) -> None:
        """Set the sign of the current so that charging is positive."""
        chosen, given, raw = self._chosen, self._hints.sign, self.amps
        if chosen.own:
            self.amps = raw * (given or 1)
            if self._table.names[chosen.current].lower().startswith("string"):
                self.notes.append(
                    "The string's current stands for the cell's, so balancing is not counted."
                )
            return
        self.amps, notes = sign.charge_positive(
            self._step_s,
            raw,
            self.volts,
            modes=0 * raw if chosen.mode is None else self._rows.columns[chosen.mode],
            counter=self._counter,
            given=given,
            where=f"{self._table.path}: {self._table.label(chosen.current)}",
        )
        self.notes += notes

    def _add_missed_charge(self) -> NDArray[np.bool_]:
        """Give each row the mean current since the one before. Returns the counted rows."""
        table, chosen, step_s = self._table, self._chosen, self._step_s
        moved_ah = np.full(len(step_s), np.nan)
        if self._counter:
            moved_ah = counter.signed_ah(self._counter, step_s, self.amps, self.volts)
            better, unexplained_ah = counter.follow(self._counter, moved_ah, step_s, self.amps)
            allowed_ah = counter.TOLERANCE * np.ptp(self._charge_ah(better))
            if np.ptp(np.cumsum(unexplained_ah)) > allowed_ah:
                rows, worst = unexplained_ah != 0, abs(unexplained_ah).argmax()
                raise self._disagreement(
                    f"{table.where(self._rows.lines[worst])} and others",
                    abs(self.amps[rows]) @ step_s[rows] / 3600,
                    abs(moved_ah[rows]).sum(),
                )
            source = " with ".join(map(table.label, self._counter.columns))
            self._adopt(better, f"The rows miss some of the current, so the log follows {source}")
        elif not chosen.own:
            self._adopt(
                gaps.with_tapers(step_s, self.amps, self.volts),
                "A smoothly decaying current was assumed between rows at constant voltage",
            )
        if chosen.step_time is not None:
            in_step = np.atleast_2d(self._rows.columns[chosen.step_time])[0]
            better = gaps.with_step_starts(
                step_s, self.amps, np.where(np.isinf(in_step), np.nan, in_step)
            )
            better = np.where(np.isnan(moved_ah), better, self.amps)
            unseen_ah, all_ah = (abs(a) @ step_s / 3600 for a in (better - self.amps, better))
            if unseen_ah > 0.1 * all_ah:
                raise InputError(
                    f"{table.path}: {table.label(chosen.step_time)} shows that steps run on long "
                    f"after their last rows, which leaves {unseen_ah:.3g} of {all_ah:.3g} Ah in "
                    "doubt; export every row"
                )
            self._adopt(
                better,
                f"Steps begin between the rows, as {table.label(chosen.step_time)} shows",
            )
        counted: NDArray[np.bool_] = abs(moved_ah) > 0
        # A counter that has not moved confirms a rest whose first row was logged late.
        if self._counter:
            flowing = direction.loaded(self.amps)
            still = (moved_ah == 0) | (self._counter.reading_ah == 0)
            counted |= still & ~flowing & np.append(False, flowing[:-1])
        return counted

    def _adopt(self, amps: Column, cause: str) -> None:
        before_ah, after_ah = self._charge_ah(self.amps), self._charge_ah(amps)
        if np.ptp(after_ah - before_ah) > _NEGLIGIBLE * np.ptp(after_ah):
            self.amps = amps
            self.notes.append(
                f"{cause}. The charge moves by up to {abs(after_ah - before_ah).max():.3g} Ah, "
                f"and the log spans {np.ptp(after_ah):.4g} Ah."
            )
