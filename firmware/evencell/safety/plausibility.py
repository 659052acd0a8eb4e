"""Readings that are within the limits, but move too fast or not at all."""

from array import array

from evencell.margins import UNMEASURED
from evencell.safety.faults import open_tap
from evencell.timing import cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.gauge.model import CellModel
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

_PERIOD_MS = 500
_MOST_FALL = 0.1  # of the voltage, in two periods. A block loses a sixth when one cell shorts
# Allowances for a cell's resistance, as multiples of pack.ohms.
# A discharge may be 20 K colder than a charge.
_MOST_OHMS, _MOST_LOADED_OHMS = 3, 3 * UNMEASURED
# An input must change within this share of a full charge, or four times that on a float charger.
_STALE_CHARGE = 0.005
# A coarse tap input must change within 20 mV (16 INA226 steps), or, on a flat curve, within this
# share of a full charge.
_COARSE_STEPS_V, _COARSE_CHARGE = 0.02, 0.125
# The fewest equal readings that can trip, tripled for coarse tap inputs. It matters only for
# cells that a simulation speeds up.
_STALE_READINGS = 30


class Plausibility:
    def __init__(
        self, board: "Board", models: "list[CellModel]", pack: "Pack", watch: "Watch"
    ) -> None:
        self._models, self._pack, self._watch = models, pack, watch
        self._period_ms = cell_ms(board, _PERIOD_MS)
        self._stale_charge = _STALE_CHARGE * (4 if board["charge"]["float_v"] else 1)
        self._tail_a: float = board["charge"]["tail_a"]
        self._min_v: float = board["profile"]["limits"]["min_v"]
        self._elapsed_ms = 0
        self._fallen = False
        self._before = self._last = self._readings()
        self._earlier_a = self._before[1]  # a voltage's median may lag a step of the current
        self._inputs_v = list(pack.taps_v or pack.inputs_v)
        self._unmoved = [0.0] * len(self._inputs_v)  # the charge since each input last changed

    def check(self, dt_ms: int, alarmed: bool) -> None:
        """Look for a sudden fall or a stuck input. `alarmed` means a voltage is out of limits."""
        self._elapsed_ms += dt_ms
        due = self._elapsed_ms >= self._period_ms
        if due or alarmed or self._fallen:
            self._fallen = self._look_for_a_fall()
        if due and not self._fallen:
            elapsed_ms, self._elapsed_ms = self._elapsed_ms, 0
            self._earlier_a = self._before[1]
            self._before, self._last = self._last, self._readings()
            # Under the tail current, a full cell may rightly read the same for hours.
            if max(max(self._pack.amps), -min(self._pack.amps)) > self._tail_a:
                self._look_for_a_stale_input(elapsed_ms)

    def _readings(self) -> "tuple[array[float], array[float], float]":
        """The voltages, the currents, and the highest voltage."""
        pack = self._pack
        return array("f", pack.volts), array("f", pack.amps), max(pack.volts)

    def _look_for_a_fall(self) -> bool:
        """Report a sudden fall: as an open tap if a neighbour has risen, or else as a collapse.

        Returns True while the fault's delay runs, so that the caller keeps the earlier readings.
        """
        pack, watch, (before_v, before_a, highest_v) = self._pack, self._watch, self._before
        volts = pack.volts
        if min(volts) >= (1 - _MOST_FALL) * highest_v:  # no cell can have fallen that far
            return False
        for k, was_v in enumerate(before_v):
            fall_v = was_v - volts[k]
            most_v = _MOST_FALL * (was_v if was_v > self._min_v else self._min_v)
            if fall_v <= most_v:
                continue
            step_a = max(before_a[k], self._earlier_a[k]) - pack.amps[k]
            ohms = pack.ohms[k] * (_MOST_LOADED_OHMS if pack.amps[k] < 0 else _MOST_OHMS)
            if fall_v <= most_v + ohms * step_a:
                continue
            for n in (k - 1, k + 1):
                if 0 <= n < len(volts) and volts[n] - before_v[n] > fall_v / 2:
                    watch.suspect("open-wire", open_tap(max(n, k)).detail)
                    return False
            watch.suspect(
                "cell-collapse", f"{pack.name(k)} fell from {was_v:.2f} to {volts[k]:.2f} V"
            )
            return not watch.first_of(("cell-collapse",))
        return False

    def _look_for_a_stale_input(self, elapsed_ms: int) -> None:
        pack, unmoved, last_v = self._pack, self._unmoved, self._inputs_v
        for n, volts in enumerate(pack.taps_v or pack.inputs_v):
            if volts != last_v[n]:
                last_v[n], unmoved[n] = volts, 0.0
                continue
            k = pack.input_cells[n]
            model, most, amps = self._models[k], self._stale_charge, pack.amps[k]
            readings = _STALE_READINGS * (3 if pack.taps_v else 1)
            if pack.taps_v:  # a tap sees all the cells below it
                most = min(_COARSE_CHARGE, _COARSE_STEPS_V * model.read(pack.volts[k])[1])
                amps = sum(pack.amps[: k + 1]) / (k + 1)
            unmoved[n] += min(abs(amps) * elapsed_ms * model.per_mas, most / readings)
            if unmoved[n] > most:
                detail = f"input {n + 1}, of cell {k + 1}, stays at {volts:.4f} V"
                self._watch.suspect("stale-reading", detail)
