"""Keeps the pack's states of charge up to date, spreading the work over core 0's ticks."""

from array import array

from micropython import const

from evencell.gauge.estimator import Estimator
from evencell.gauge.floor import Floor
from evencell.gauge.kept import Kept, packed
from evencell.gauge.level import END_DOUBT, Level
from evencell.gauge.model import CellModel, within
from evencell.gauge.wear import Wear
from evencell.pack import HIGHEST_C, LOWEST_C, coldness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.pack import Pack

_PERIOD_MS = const(2000)  # between two steps of a cell's estimator, before `speed_up` divides it
# Above this many cells, a tick has the time and heap to step only one estimator, instead of two.
_LONG_STRING = const(32)
_MOST_MADE_PER_TICK = const(16)
# Cells whose wear is updated in each round of the estimators; wear changes slowly.
_WEAR_TURNS = const(5)

# The uncertainty of a cell's state of charge relative to the other cells.
_MOST_DOUBT = const(0.5)
# An estimate that is still being corrected may be off by this multiple of the gap between its
# recent correction and the pack's mean correction.
_DRIFT_DOUBT = const(14)

# A correction that exceeds the voltage reading's uncertainty by this share of a full charge cannot
# come from a wrong capacity, so the measurement of capacity starts again.
_JUMP = const(0.03)
# The model fits a worn cell less well. Its voltage uncertainty grows by this factor times the share
# of capacity that is lost.
_WORN_UNSURE = const(5)
_FULL = const(0.98)
_NEARLY_EMPTY = const(0.05)
_LEAST_LOAD = const(5e-6)  # full charges a second: about C/50
# 15 C, as 1/T - 1/298.15 K. A colder cell reaches its cut-off voltage with charge left in it.
_TOO_COLD = const(1.2e-4)

# Indices of the sums over a round, in which every cell's estimator is stepped once.
_SOC = const(0)
_DOUBT = const(1)
_UNSURE_V = const(2)
_DRIFT = const(3)
_PASSED = const(4)


class Gauge:
    """Coulomb-counts every cell in every tick, and steps the cells' estimators in turn.

    A cell's state of charge is its estimator's value plus `Level.shift`, a correction that is
    common to all cells. The Level is updated at the end of each round of the estimators.
    """

    def __init__(
        self, models: list[CellModel], pack: "Pack", stored: "dict[str, Any] | None" = None
    ) -> None:
        """`stored` is an earlier snapshot()."""
        self.notice = ""  # why `stored` was not restored in full, if it was not
        self._kept: Kept | None = None
        try:
            self._kept = Kept(stored, len(models)) if stored else None
        except (ValueError, KeyError, TypeError):
            self.notice = "the kept estimates are damaged"
        self._models = models
        self._pack = pack
        self._floor = Floor(pack, models)
        self._period_ms = _PERIOD_MS / models[0].speed_up
        # Each cell's charge since its estimator's last step, in full charges.
        self._counts = array("f", [0] * len(models))
        self._stepped_ms = [0] * (len(models) + 1)
        self._now_ms = 0
        self._running_out = bytearray(len(models))
        self._next = 0
        self._cells: list[Estimator] = []
        self._sums = [0.0] * (_PASSED + 1)  # over this round
        self._drift = 0.0  # the cells' mean drift over the last round

    def update(self, dt_ms: int) -> None:
        pack, counts = self._pack, self._counts
        if not pack.soc:
            if pack.ready:
                self._start()
            return
        self._now_ms = (self._now_ms + dt_ms) & 0xFFFFFF
        soc, currents, models, last_a, model = pack.soc, pack.amps, self._models, None, None
        for k in range(len(soc)):
            if amps := currents[k]:
                # Most cells of a long string have the same current and capacity, so `passed` is
                # computed again only when the current or the capacity differs.
                if amps is not last_a or models[k] is not model:
                    last_a, model = amps, models[k]
                    passed = amps * dt_ms * model.per_mas
                counts[k] += passed
                soc[k] += passed
        for _ in range(1 if len(soc) > _LONG_STRING else 2):
            k = self._next
            elapsed_ms = (self._now_ms - self._stepped_ms[k]) & 0xFFFFFF
            if k == len(soc):
                self._end_round(elapsed_ms)
            elif elapsed_ms < self._period_ms:
                break
            else:
                self._step(k, elapsed_ms)
            self._stepped_ms[k] = self._now_ms
            self._next = k + 1 if k < len(soc) else 0

    def fill(self, lowest_v: float) -> None:
        """Mark the pack as full after a charge has tapered off, if its lowest cell reads full."""
        if self._models[0].soc_at(lowest_v) >= _FULL:
            self._level.fill()
            self._pack.soc = [1.0] * len(self._cells)

    def snapshot(self) -> "dict[str, Any]":
        """Return the estimates to save, in the format of gauge/kept.py. `pack.soc` must be set."""
        pack, cells = self._pack, []
        for k, (cell, volts) in enumerate(zip(self._cells, pack.own_v())):
            cells.append(packed((volts,) + cell.kept() + self._wear.measured(k)))
            cells[k][1] = packed([within(0, cell.soc() + self._counts[k], 1)])[0]
        level, floor = packed(self._level.kept()), packed(self._floor.state)
        return {"level": level, "floor": floor, "current": True, "cells": cells}

    def _check_kept(self, kept: Kept) -> None:
        """Compare the saved estimates with the present voltages, and drop what no longer fits.

        If all cells have moved the same way, the pack was charged or drained elsewhere, and only
        its states of charge are dropped. Any other movement is taken to mean a different pack.
        """
        moves = [kept.moved(k, self._models[k], v) for k, v in enumerate(self._pack.own_v())]
        if kept.current and any(moves):
            kept.current = False
            if min(moves) == max(moves):
                self.notice = f"the pack was {'charged' if moves[0] > 0 else 'drained'} elsewhere"
            else:
                self._kept = None
                k = [abs(move) for move in moves].index(1)
                self.notice = f"cell {k + 1} is not as it was left, so this is taken for a new pack"

    def _start(self) -> None:
        """Create the estimators from the first readings. A long string needs several ticks."""
        pack, models, first = self._pack, self._models, self._models[0]
        rested_error_v = first.error_v + first.hysteresis_v + first.unknown_v
        made = len(self._cells)
        if self._kept and not made:
            self._check_kept(self._kept)
        kept, own_v = self._kept, pack.own_v()
        for k in range(made, min(made + _MOST_MADE_PER_TICK, len(models))):
            model, (volts, amps, cold) = models[k], self._reading(k)
            memory, drop_v = model.at_rest(), 0.0
            if abs(amps) * model.series_ohm > model.error_v:
                drop_v = model.drop_v(memory, amps, amps, cold)
            soc, per_v = model.read(volts - drop_v)
            doubt = within(0, rested_error_v * per_v, _MOST_DOUBT)
            self._cells.append(Estimator(soc, 1 if drop_v else doubt, memory, rested_error_v / 2))
            if kept:
                was_v, *learned = kept.cell(k)[:10]
                self._cells[k].recall(learned, kept.current, own_v[k] - was_v)
            pack.soc_doubt.append(doubt)
            pack.hysteresis_v.append(0)
            pack.capacity_ah.append(model.capacity_as / 3600)
            pack.learned_ohms.append(model.series_ohm)
        if len(self._cells) < len(models):
            return
        pack.soc = [cell.soc() for cell in self._cells]
        mean, unrested_v = sum(pack.soc) / len(models), first.unrested_v(cold)
        self._level = Level(first, mean, abs(drop_v), unrested_v)
        self._wear = Wear(pack.soc, self._level.read_bound)
        if kept:
            self._recall(kept)
        pack.shared_doubt, pack.least_soc = self._level.doubt, self._floor.step(0)

    def _recall(self, kept: Kept) -> None:
        pack, self._kept = self._pack, None
        if kept.current:
            self._level.recall(*kept.level)
            self._floor.state = kept.floor
            pack.soc = [within(0, soc + self._level.shift, 1) for soc in pack.soc]
        for k in range(len(pack.soc)):
            self._wear.recall(k, *kept.cell(k)[10:])

    def _reading(self, k: int) -> tuple[float, float, float]:
        """Cell k's voltage, the current that flowed while it was read, and 1/T - 1/298.15 K."""
        pack = self._pack
        temps_c = pack.temps_c
        # Use the thermistor that is nearest to the cell.
        temp_c = temps_c[k * len(temps_c) // len(self._models)] if temps_c else 25
        cold = coldness(temp_c) if LOWEST_C < temp_c < HIGHEST_C else 0.0
        if pack.read_without_links:
            return pack.inputs_v[k], pack.string_a, cold
        return pack.volts[k], 0.0 if pack.read_in_pause else pack.amps[k], cold

    def _step(self, k: int, elapsed_ms: int) -> None:
        pack, cell, model = self._pack, self._cells[k], self._models[k]
        level, wear, sums = self._level, self._wear, self._sums
        passed, dt_s = self._counts[k], elapsed_ms * model.speed_up / 1000
        self._counts[k] = 0
        wear.counts[k] += passed
        volts, reading_a, cold = self._reading(k)
        if level.idle:
            cell.rebase(model)
        if not pack.read_in_pause:
            cell.hint(pack.ohms[k] / pack.ohms_drift / model.series_ohm, model, cold)
        soc, doubt, own_doubt, unsure_v, drift = cell.step(
            model, volts, reading_a, passed, dt_s, cold, wear.mean_factors
        )
        own_doubt += _DRIFT_DOUBT * abs(drift - self._drift)
        if abs(drift) > _JUMP + level.read_doubt:
            wear.mark(k, soc, max(doubt, level.read_doubt))
        if self._running_out[k] or soc < _NEARLY_EMPTY:
            self._watch_for_empty(k, passed < -_LEAST_LOAD * dt_s, soc, volts, cold)
        soc_now = soc + level.shift
        pack.soc[k] = 0.0 if soc_now < 0 else soc_now if soc_now < 1 else 1.0
        pack.soc_doubt[k] = own_doubt if own_doubt < _MOST_DOUBT else _MOST_DOUBT
        pack.hysteresis_v[k] = model.hysteresis_v * cell.lean()
        sums[_SOC] += soc
        sums[_DOUBT] += doubt
        sums[_UNSURE_V] += unsure_v
        sums[_DRIFT] += drift
        sums[_PASSED] += passed

    def _watch_for_empty(self, k: int, loaded: bool, soc: float, volts: float, cold: float) -> None:
        """Treat a cell as empty if a discharge ends with its voltage below the whole OCV curve."""
        if self._running_out[k] and not loaded:
            self._level.run_out(self._pack.soc[k])
            self._wear.learn(k, 0, END_DOUBT, 0)
        spent = soc < _NEARLY_EMPTY and volts < self._models[k].ocv_v[0]
        self._running_out[k] = loaded and spent and cold < _TOO_COLD

    def _end_round(self, elapsed_ms: int) -> None:
        pack, level, wear, cells = self._pack, self._level, self._wear, len(self._cells)
        dt_s, turns = elapsed_ms * self._models[0].speed_up / 1000, min(cells, _WEAR_TURNS)
        for _ in range(turns):
            self._update_wear(wear.turn, dt_s * cells / turns)
        soc, doubt, unsure_v, self._drift, passed = [total / cells for total in self._sums]
        self._sums, before = [0.0] * len(self._sums), level.shift
        if wear.mean_g > 1:
            unsure_v *= 1 + _WORN_UNSURE * (1 - 1 / wear.mean_g)
        level.read(soc, doubt, unsure_v, sum(pack.hysteresis_v) / cells, dt_s)
        level.count(passed * wear.mean_g, wear.mean_doubt, dt_s)
        pack.shared_doubt = level.doubt
        if step := level.shift - before:
            for k, charge in enumerate(pack.soc):
                pack.soc[k] = charge + step
        pack.least_soc = self._floor.step(elapsed_ms)

    def _update_wear(self, k: int, dt_s: float) -> None:
        pack, model, level, wear = self._pack, self._models[k], self._level, self._wear
        soc, doubt, g, r, s = self._cells[k].state()
        doubt = max(doubt, level.read_doubt)
        if level.is_lost():
            wear.mark(k, soc, doubt)
        else:
            wear.learn(k, soc, doubt, dt_s)
        pack.capacity_ah[k] = model.capacity_as / 3600 / wear.take_turn(g, r + s)
        pack.learned_ohms[k] = model.series_ohm * (s if pack.read_in_pause else r)
