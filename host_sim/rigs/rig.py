"""What the simulator needs to know of a power stage."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from host_sim.errors import Errors
from host_sim.inputs.boards import Board
from host_sim.inputs.setup import Setup
from host_sim.plants.faults import NO_LOAD
from host_sim.plants.plant import Plant
from host_sim.report.recording import Claim, Recording
from host_sim.stubs.pico import Launcher

_NO_SOURCE = "this rig has no source"
NO_SWITCHED_LOAD = "this rig has no load behind a relay"
# For Rig.unused.
NO_LINE = {"line.": "this rig has a DC source"}
NO_SUPPLY = {"source.": "this rig runs from the line, and has no DC supply"}
NO_GROUPS = {"pack.mismatch_pct": "this rig has no groups of cells"}
NO_LINKS = dict.fromkeys(
    ("wiring.loop_resistance_pct", "wiring.mistakes"), "only the ladder has links"
)


@dataclass(frozen=True)
class Rig:
    plant: type[Plant]
    average: Launcher  # core 1's stand-in for the averaged engine
    figures: Callable[[Recording, Any], dict[str, Any]]  # for summary.json, given the plant
    claims: Callable[[Recording], list[Claim]]
    unused: dict[str, str]  # the prefixes of the scenario keys that have no effect here, and why
    check: Callable[[Setup], None] = lambda _: None  # raises InputError for an unusable AC line
    modes: tuple[str, ...] = ("charge",)
    most_speed_up: float = 100  # with faster cells, the control loops behave unrealistically
    compare_unbalanced: bool = False  # the report sets a whole run beside one with --no-balance

    def modes_on(self, board: Board) -> list[str]:
        needs = {"charge": {"relay"}, "discharge": {"load"}, "service": {"relay", "load"}}
        return [mode for mode in self.modes if needs.get(mode, set()) <= board["pins"].keys()]

    def unused_on(self, board: Board) -> dict[str, str]:
        unused = self.unused | ({} if "relay" in board["pins"] else {"source.": _NO_SOURCE})
        if "load" not in board["pins"]:
            unused |= dict.fromkeys(("load.switched_pct", "load.input_uf"), NO_SWITCHED_LOAD)
        if "thermistor" in board["pins"]:
            del unused["sensors.adc_"]
        return unused

    def immune_on(self, board: Board) -> dict[str, str]:
        """Each fault that cannot apply to this board, and why."""
        immune = dict(self.plant.IMMUNE)
        if "relay" not in board["pins"]:
            immune |= dict.fromkeys(("relay-open", "relay-welded", "source-loss"), _NO_SOURCE)
        if "heat_sink" not in board.values:
            immune["heat-sink-hot"] = "it has no heat sink"
        return immune if "load" in board["pins"] else immune | NO_LOAD

    def refuse_unused_keys(self, setup: Setup) -> None:
        errors, unused = Errors(), self.unused_on(setup.board)
        for table, values in setup.scenario.model_dump(exclude_defaults=True).items():
            for name in values if isinstance(values, dict) else ():
                for start, reason in unused.items():
                    if f"{table}.{name}".startswith(start):
                        errors.add(setup.refuse(f"{table}.{name}", f"{reason}; leave it out"))
        if "source." in unused and any(day.sun_h for day in setup.scenario.weather.days):
            errors.add(setup.refuse("weather.days.sun_h", f"{unused['source.']}; leave it out"))
        errors.raise_any()
