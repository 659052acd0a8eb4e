"""One run's inputs: a scenario, its board and the user's changes, checked against each other."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from host_sim import paths
from host_sim.errors import Errors, InputError
from host_sim.inputs import files, usual
from host_sim.inputs import scenario as scenario_file
from host_sim.inputs.boards import Board, load_board, load_profile
from host_sim.inputs.scenario import Event, Scenario
from host_sim.inputs.traits import traits_of

_FLAGS = {
    "pack.soc_pct": "--soc",
    "pack.capacity_pct": "--capacity-pct",
    "pack.resistance_pct": "--resistance-pct",
    "line.hz": "--line-hz",
    "line.volts_rms": "--line-volts",
}
_FOR_EACH_CELL = ("soc_pct", "rested_v", "capacity_pct", "resistance_pct", "self_discharge_pct")


@dataclass(frozen=True)
class Setup:
    path: Path
    scenario: Scenario
    board: Board  # what the firmware believes
    profile: dict[str, Any]  # of the cells that are truly there
    seed: int
    events: list[Event]  # the scenario's and the user's, in order of time
    flags: dict[str, str]  # the keys that the user replaced

    def refuse(self, key: str, problem: str) -> InputError:
        """An error that names the flag or the file's key, whichever the value came from."""
        return _refusal(self.path, self.flags, key, problem)

    def true(self, key: str) -> Any:
        """The simulated rig's value for a key such as "line.source_ohm".

        A key that the scenario leaves out gets a flawless value if the scenario says `ideal`. Else
        it gets a value typical of a built rig, or the board file's if that states a larger flaw.
        """
        table, name = key.split(".")
        given = getattr(getattr(self.scenario, table), name)
        if given is not None:
            return given
        default = usual.DEFAULTS[key]
        if self.scenario.ideal:
            return default.ideal
        if table == "pack":
            return self.profile.get(name, default.usual)
        stated = self.board.values.get(table, {}).get(name, 0)
        return max(stated, traits_of(self.board["stage"]).usual.get(key, default.usual))

    def each(self, key: str, count: int) -> list[float]:
        """As true(), for a key that has a value for each cell or tap."""
        value = self.true(key)
        return list(value) if isinstance(value, list) else [value] * count


def load_setup(
    scenario: str | Path,
    board: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    board_changes: Mapping[str, Any] | None = None,
    faults: Sequence[str] = (),
    seed: int | None = None,
) -> Setup:
    """`changes` replaces the scenario's values by their dotted keys; None leaves a value alone."""
    path = files.locate(scenario, paths.SCENARIOS, "scenario")
    data = files.read_toml(path)
    errors = Errors()
    flags: dict[str, str] = {}
    with errors.gather():
        scenario_file.parse(data, path, {})  # the file must be right on its own
        flags = _change(data, changes or {})
        parsed = scenario_file.parse(data, path, flags)

    # The remaining checks use the raw data, so that one bad key hides no other error.
    pack, board_name = _table(data, "pack"), board or data.get("board")
    if isinstance(board_name, str | Path):
        with errors.gather():
            settings = {**_dotted(_table(data, "settings")), **(board_changes or {})}
            loaded = load_board(board_name, Path() if board else path.parent, settings)
            for key, problem in _miscounts(data, loaded):
                errors.add(_refusal(path, flags, key, problem))
    profile = None
    if pack.get("profile") and isinstance(pack["profile"], str):
        with errors.gather():
            profile = load_profile(pack["profile"], path.parent)
    errors.raise_any()

    events = sorted([*parsed.events, *map(_fault_event, faults)], key=lambda event: event.at_s)
    seed = parsed.seed if seed is None else seed
    if seed < 0:
        raise InputError(f"--seed: must be 0 or more, not {seed}")
    profile = _true_profile(parsed, profile or deepcopy(loaded["profile"]))
    return Setup(path, parsed, loaded, profile, seed, events, flags)


def _refusal(path: Path, flags: Mapping[str, str], key: str, problem: str) -> InputError:
    return InputError(f"{flags.get(key) or f'{path}: {key}'}: {problem}")


def _change(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, str]:
    """Returns the flag behind each key that was replaced."""
    flags = {}
    for key, value in changes.items():
        if value is not None:
            table, _, name = key.rpartition(".")
            (data.setdefault(table, {}) if table else data)[name] = np.asarray(value).tolist()
            flags[key] = _FLAGS.get(key, key)
    if "pack.soc_pct" in flags:
        data["pack"].pop("rested_v", None)
    return flags


def _table(data: dict[str, Any], name: str) -> dict[str, Any]:
    return data[name] if isinstance(data.get(name), dict) else {}


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict)
        values |= _dotted(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return values


def _true_profile(scenario: Scenario, profile: dict[str, Any]) -> dict[str, Any]:
    pack = scenario.pack
    profile["thermal"].setdefault("activation_k", usual.ACTIVATION_K)
    if scenario.ideal:
        profile["thermal"]["activation_k"] = profile["curve"]["hysteresis_v"] = 0
    if pack.hysteresis_mv is not None:
        profile["curve"]["hysteresis_v"] = pack.hysteresis_mv / 1000
    return profile


def from_flags(
    scenario: str | Path,
    *,
    board: str | Path | None = None,
    soc: Sequence[float] | None = None,
    capacity_pct: Sequence[float] | None = None,
    resistance_pct: Sequence[float] | None = None,
    line_hz: float | None = None,
    line_volts: float | None = None,
    balance: bool = True,
    faults: Sequence[str] = (),
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Setup:
    """Build a Setup from the keywords that simulate() and Bench share."""
    changes = dict(
        zip(_FLAGS, (soc, capacity_pct, resistance_pct, line_hz, line_volts), strict=True)
    )
    settings = {**(settings or {}), **({} if balance else {"balance": False})}
    return load_setup(scenario, board, changes, settings, faults, seed)


def _fault_event(text: str) -> Event:
    name, _, seconds = text.partition("@")
    try:
        return Event(at_s=float(seconds), fault=name)
    except ValueError:
        raise InputError(f"--fault: write NAME@SECONDS, like line-loss@0.3, not {text!r}") from None


def _miscounts(data: dict[str, Any], board: Board) -> Iterator[tuple[str, str]]:
    """The keys that do not fit the board's number of cells, and why."""
    cells = board["battery"]["cells"]
    for name in _FOR_EACH_CELL:
        values = _table(data, "pack").get(name)
        if isinstance(values, list) and len(values) != cells:
            problem = f"give {cells} values, one for each cell of the board, not {len(values)}"
            yield f"pack.{name}", problem
    tap_ohm = _table(data, "wiring").get("tap_ohm")
    if isinstance(tap_ohm, list) and len(tap_ohm) != cells + 1:
        problem = f"give {cells + 1} values, from the bottom of cell 1 up, not {len(tap_ohm)}"
        yield "wiring.tap_ohm", problem
    gains = _table(data, "sensors").get("input_gain_pct")
    inputs = sum(board["monitor"].get("inputs_per_chip", ())) or cells
    if isinstance(gains, list) and len(gains) != inputs:
        problem = f"give {inputs} values, one for each voltage input, not {len(gains)}"
        yield "sensors.input_gain_pct", problem
    for event in data["events"] if isinstance(data.get("events"), list) else ():
        cell = event.get("cell") if isinstance(event, dict) else None
        if isinstance(cell, int) and cell > cells:
            yield "events.cell", f"the board has {cells} cells, so no {cell}"
