"""Each cell's resistance, which says how high its voltage goes while the cell is fed."""

import time

from evencell.drivers import ltc6811
from evencell.margins import UNMEASURED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.cell_monitor import CellMonitor
    from evencell.stages.ac_direct.core1 import AcDirectCore1

# The limits of an estimate, as multiples of the profile's resistance.
_LEAST = 2
_MOST = 12

_MARGIN = 1.5  # the safety factor on a measured resistance
_EVERY_TICKS = 20
_RETRY_TICKS = 3
_LEAST_SHARE = 0.04  # of the full current: with less, a cell's rise in voltage is lost in the noise
_SETTLE_US = 600  # the time for the current to settle through a transformer's leakage inductance
_STEADY = 0.7


class Resistance:
    """Measures each cell's resistance from its rise in voltage under the string's current.

    Cells are normally read at rest, so an occasional tick reads them in the string's window
    instead.

    `taper_ohms` errs on the high side: the end cells' values include their tap wires, and each
    value is the higher of two measurements.
    """

    def __init__(
        self, board: "Board", nominal_ohm: float, core1: "AcDirectCore1", monitor: "CellMonitor"
    ) -> None:
        self._core1, self._monitor = core1, monitor
        self._nominal_ohm = nominal_ohm
        self.least_a: float = _LEAST_SHARE * board["charge"]["current_a"]
        self.forget()

    def forget(self) -> None:
        self.taper_ohms = [UNMEASURED * self._nominal_ohm] * len(self._monitor.volts)
        self._last_ohms: list[float] = []
        self._wait_ticks = 0

    def is_known(self) -> bool:
        return bool(self._last_ohms)

    def is_due(self, string_a: float) -> bool:
        """Call in every tick, with the current that the string's window is to carry."""
        self._wait_ticks = max(0, self._wait_ticks - 1)
        return not self._wait_ticks and string_a >= self.least_a

    def measure(self) -> None:
        """Measure the resistances in the next whole-string window. Call it just after a rest."""
        core1, monitor = self._core1, self._monitor
        self._wait_ticks = _RETRY_TICKS
        if not core1.wait_for_string():
            return
        time.sleep_us(_SETTLE_US)
        first_a = core1.string_a()
        monitor.start()
        time.sleep_us(ltc6811.SAMPLING_US)
        last_a = core1.string_a()
        rises_v = monitor.finish_as_rise()
        amps = min(first_a, last_a)
        if rises_v and amps > _STEADY * max(first_a, last_a, self.least_a):
            self._wait_ticks = _EVERY_TICKS
            self._take(rises_v, _MARGIN / amps)

    def _take(self, rises_v: list[float], per_a: float) -> None:
        least, most = _LEAST * self._nominal_ohm, _MOST * self._nominal_ohm
        last_ohms = self._last_ohms or [least] * len(rises_v)
        for k, rise_v in enumerate(rises_v):
            ohms = rise_v * per_a
            ohms = least if ohms < least else most if ohms > most else ohms
            self.taper_ohms[k] = ohms if ohms > last_ohms[k] else last_ohms[k]
            last_ohms[k] = ohms
        self._last_ohms = last_ohms
