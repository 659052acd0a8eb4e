"""The format of the estimates that are saved across a reset, and checks that they still fit.

    {"level": [shift, usual doubt, worst doubt, charge passed], "current": true, "cells": [...]}

The optional key "floor" holds Floor.state.

Each cell's list holds its voltage, then Estimator.kept(), then Wear.measured(). Every number is in
ten-thousandths. If "current" is false, charge has flowed since the save, so only the learned
capacities and resistances are still valid.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.gauge.model import CellModel

_SCALE = const(10_000)
_UNSAVED = const(0.03)  # of a full charge: what may have flowed since the last write
# The range of each number, as it is stored.
_VOLTS = const((-300_000, 300_000))
_SHARE = const((0, 10_000))
_DOUBT = const((0, 20_000))
_HYSTERESIS = const((-10_000, 10_000))
_FACTOR = const((1000, 110_000))
_G = const((5000, 30_000))
_RANGES = (
    _VOLTS,
    _SHARE,
    _DOUBT,
    _HYSTERESIS,
    _VOLTS,
    _VOLTS,
    _G,
    _FACTOR,
    _FACTOR,
    _SHARE,
    _G,
    _SHARE,
)


def packed(values: "Any") -> list[int]:
    return [round(_SCALE * value) for value in values]


class Kept:
    def __init__(self, stored: "dict[str, Any]", cells: int) -> None:
        """Raises ValueError, KeyError or TypeError if the stored record is damaged."""
        self._cells: list[list[int]] = stored["cells"]
        self.current = bool(stored["current"])
        self.level = [value / _SCALE for value in stored["level"]]
        new, worn, margin = stored.get("floor", (_SCALE, _SCALE, 0))
        self.floor = new / _SCALE, worn / _SCALE, margin / _SCALE
        if len(self._cells) != cells or len(self.level) != 4 or max(map(abs, self.level)) > 9:
            raise ValueError
        for cell in self._cells:
            inside = [low <= x <= high for x, (low, high) in zip(cell, _RANGES)]
            if len(cell) != len(_RANGES) or not all(inside):
                raise ValueError

    def cell(self, k: int) -> list[float]:
        return [value / _SCALE for value in self._cells[k]]

    def moved(self, k: int, model: "CellModel", volts: float) -> int:
        """Return 1 if cell k reads too high for its saved state of charge, -1 if too low, or 0.

        A cell that has only rested since the save reads between its saved voltage and its
        open-circuit voltage.
        """
        was_v, soc = self.cell(k)[:2]
        soc += self.level[0]
        margin_v = model.hysteresis_v + model.unknown_v + model.error_v
        if volts > max(was_v, model.rested_v(soc + _UNSAVED)) + margin_v:
            return 1
        return -1 if volts < min(was_v, model.rested_v(soc - _UNSAVED)) - margin_v else 0
