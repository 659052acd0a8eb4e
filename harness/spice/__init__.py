"""The four plants against ngspice, which is fed the gates that the firmware made."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from harness.shunt import PARTLY_DIVERTING
from harness.spice import ac_direct, ladder, npc, shunt
from harness.spice.compare import Comparison, compare
from harness.spice.window import Window
from host_sim.inputs.setup import Setup, load_setup

_RIGS: dict[str, ModuleType] = {
    "npc": npc,
    "ac-direct": ac_direct,
    "ladder": ladder,
    "shunt": shunt,
}


class Case(NamedTuple):
    scenario: str
    settle_s: float
    soc_pct: Sequence[float] | None = None

    def setup(self, changes: Mapping[str, Any] = {}, settings: Mapping[str, Any] = {}) -> Setup:
        return load_setup(self.scenario, None, {"pack.soc_pct": self.soc_pct, **changes}, settings)

    def watch(self) -> Window:
        setup = self.setup()
        window: Window = _RIGS[setup.board["stage"]].watch(setup, self.settle_s)
        return window


CASES = (
    Case("npc-charge", 0.2),
    Case("ac-direct-charge", 0.2),
    Case("ladder-charge", 0.56),  # between two pauses for the cell readings
    Case("shunt-bench", 2.8, PARTLY_DIVERTING),
    Case("shunt-ideal", 2.8, (40, 99.5, 100)),  # the upper groups divert nearly all
)


def check(window: Window, setup: Setup | None = None) -> list[Comparison]:
    """Compare the window with ngspice. A `setup` replaces the parts of the plant's own."""
    rig = _RIGS[window.setup.board["stage"]]
    return compare(rig.circuit(window, setup or window.setup), rig.probes(window))
