"""Runs one randomly drawn rig. Each run is played from a scenario file, so it can be repeated."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import tomli_w

from host_sim import paths
from host_sim.errors import InputError
from host_sim.inputs.boards import Board
from host_sim.inputs.reach import soc_pct_at
from host_sim.inputs.setup import load_setup
from host_sim.plants.weather import Weather
from host_sim.rigs.registry import rig_for
from host_sim.run.result import Result
from host_sim.run.run import simulate
from host_sim.stress.margins import Margin, Timeline, margins_of, timeline_of
from host_sim.stress.ranges import Tables, draw_rig, draw_sag, draw_start, drawn_values
from host_sim.stress.unserved import unserved
from host_sim.stress.weeks import bearable_drain_a, draw_weeks

VIOLATION, FALSE_TRIP, UNFINISHED, UNSERVED = "violation", "false trip", "unfinished", "unserved"
SPEED_UP = 10  # `make bench ONLY=stress` shows that this gives the verdicts of real time
DAYS_SPEED_UP = 100  # a week in under a minute
_RESTART_PCT = 70  # for a board with no load and no charge.restart_below_pct of its own
_EDGE_K = 1.1  # the firmware's margin for a start, and a thermistor's noise
_ADC_K = 1.5  # what the Pico's own ADC can add to that
_SWITCHING_S = 0.25  # past the soft start
# In percentage points: a charge is unfinished if its lowest cell ends this far under what
# charge_v should give, or if its cells end this far apart.
_SHORT_POINTS, _UNEVEN_POINTS = 5, 2


class Failure(NamedTuple):
    kind: str
    name: str
    detail: str
    scenario: Path


@dataclass
class Trial:
    number: int
    drawn: dict[str, float]
    failures: list[Failure] = field(default_factory=list)
    final_soc_pct: list[float] = field(default_factory=list)  # of a charge that ended `done`
    margins: dict[str, Margin] = field(default_factory=dict)  # each margin's least in any scenario
    timeline: Timeline | None = None  # of the first scenario that failed, or else the first
    relay_breaks_per_day: float = 0
    cycles_per_day: float = 0

    def severity(self) -> tuple[bool, bool, float]:
        """Return a sort key that is highest for the worst run."""
        harmed = any(failure.kind == VIOLATION for failure in self.failures)
        least = min((margin.share for margin in self.margins.values()), default=0)
        return harmed, bool(self.failures), -least


def speed_up_for(board: Board, wanted: float) -> float:
    """Return the speed-up to apply, or 1 if the board is sped up already."""
    most = rig_for(board["stage"]).most_speed_up
    return min(wanted, most) if board["battery"]["speed_up"] == 1 else 1


def charge_s(board: Board) -> float:
    """Return the time from empty to full at the board's current."""
    most_ah = max(cell["capacity_ah"] for cell in board["cells"])
    return float(3600 * most_ah / board["charge"]["current_a"] / board["battery"]["speed_up"])


def discharge_s(board: Board) -> float:
    """Return the time from full to empty into the board's load, or 0 if it has none."""
    if "discharge" not in rig_for(board["stage"]).modes_on(board):
        return 0
    string_v = sum(cell["series"] for cell in board["cells"]) * board["discharge"]["cutoff_v"]
    load_a = string_v / board["discharge"]["load_ohm"]
    return float(charge_s(board) * board["charge"]["current_a"] / load_a)


def run_trial(
    board: Board, seed: int, number: int, folder: Path, speed_up: float, switching: bool = True
) -> Trial:
    """Draw a rig and play its scenarios. Only failed scenarios are left in `folder`."""
    rng = Random(f"{seed} {number}")
    rig, speed_up = draw_rig(board, rng), speed_up_for(board, speed_up)
    rig["pack"]["temperature_c"] = _fit_to_start(board, rig["pack"]["temperature_c"])
    quick = _sped_up(board, speed_up)
    charge = _with_pack(rig, draw_start(board, "charge", rng)) | quick
    charge["limit_s"] = 3600 * board["charge"]["time_limit_h"] / speed_up + 60
    if "charge" not in rig_for(board["stage"]).modes_on(board):  # it can only balance
        charge |= {"start": "balance", "seconds": charge_s(board) / speed_up}
        rig |= {"start": "balance"}
    if "line" in rig:
        charge["events"] = draw_sag(max(2, charge_s(board) / SPEED_UP / 10), rng)
    trial = Trial(number, drawn_values(charge))

    def play(name: str, tables: Tables) -> Result | None:
        return _play(trial, folder / f"run-{number}-{name}.toml", board, tables)

    charged = play("charge", charge)
    if charged and charged.summary["outcome"] == "done":
        trial.final_soc_pct = charged.summary["final_soc_pct"]
    if seconds := discharge_s(board):
        discharge = _with_pack(rig, draw_start(board, "discharge", rng)) | quick
        play("discharge", discharge | {"start": "discharge", "limit_s": 2 * seconds / speed_up})
    for name, start in _moments(charged).items() if charged and switching else ():
        play(name, _with_pack(rig, start) | {"engine": "switching", "seconds": _SWITCHING_S})
    return trial


def run_days(
    board: Board, seed: int, number: int, folder: Path, speed_up: float, days: int
) -> Trial:
    """Draw a rig and run it unattended: in service if it has a load, or else recharging."""
    rng = Random(f"{seed} {number}")
    rig, speed_up = draw_rig(board, rng), speed_up_for(board, speed_up)
    hour_s = 3600 / speed_up / board["battery"]["speed_up"]
    tables = _with_pack(rig, draw_start(board, "service", rng))
    tables |= draw_weeks(board, days, hour_s, rng) | {"seconds": 24 * days * hour_s}
    tables["settings"] = settings = _sped_up(board, speed_up).get("settings", {"charge": {}})
    settings["resume"] = True
    if "service" in rig_for(board["stage"]).modes_on(board):
        tables["start"] = "service"
    elif not board["charge"]["restart_below_pct"]:
        settings["charge"]["restart_below_pct"] = _RESTART_PCT

    path = folder / f"run-{number}-days.toml"
    _write(number, path, board, tables)
    setup = load_setup(path)
    tables["pack"]["temperature_c"] = round(Weather(setup).air_c(0), 1)
    tables["load"]["amps"] = bearable_drain_a(setup)
    trial = Trial(number, drawn_values(tables))
    if result := _play(trial, path, board, tables):
        given_pct = np.diff(result.cells("soc").mean(axis=0)).clip(max=0)
        trial.cycles_per_day = float(-given_pct.sum() / 100 / days)
        trial.relay_breaks_per_day = result.summary["relay_breaks"] / days
    return trial


def _fit_to_start(board: Board, air_c: float) -> float:
    """Clamp the temperature to where the firmware will start, as a user would wait for that."""
    limits = board["profile"]["limits"]
    edge_k = _EDGE_K + _ADC_K * ("thermistor" in board["pins"])
    coldest_c, warmest_c = limits["charge_min_c"] + edge_k, limits["charge_max_c"] - edge_k
    return float(max(coldest_c, min(air_c, warmest_c)))


def _with_pack(rig: Tables, start: Tables) -> Tables:
    return rig | {"pack": rig["pack"] | start}


def _sped_up(board: Board, speed_up: float) -> Tables:
    """Return settings that speed the cells up, and shorten the time limits to match."""
    if speed_up == 1:
        return {}
    limits = {
        key: board["charge"][key] / speed_up for key in ("absorption_limit_h", "time_limit_h")
    }
    return {"settings": {"battery": {"speed_up": speed_up}, "charge": limits}}


def _moments(charged: Result) -> dict[str, Tables]:
    """The pack at the start of this charge, with half of it taken in, and near its end."""
    soc = charged.cells("soc").clip(0, 100)
    taken = np.maximum.accumulate(soc.sum(axis=0) - soc[:, 0].sum())
    rows = {"start": 0, "middle": 0.5, "end": 0.97}
    return {
        name: {"soc_pct": soc[:, np.searchsorted(taken, share * taken[-1])].round(2).tolist()}
        for name, share in rows.items()
    }


def _write(number: int, path: Path, board: Board, tables: Tables) -> None:
    shipped = board.path.parent == paths.BOARDS
    head = {
        "version": 1,
        "description": f"Run {number} of a stress test of {board['name']}",
        "board": board.path.stem if shipped else _from_folder(board.path, path.parent),
    }
    path.write_text(tomli_w.dumps(head | tables), encoding="utf-8")


def _play(trial: Trial, path: Path, board: Board, tables: Tables) -> Result | None:
    _write(trial.number, path, board, tables)
    result = None
    try:
        result = simulate(path)
        found = verdict(result)
    except InputError as error:
        found = [(UNFINISHED, "out of range", str(error).removeprefix(f"{path}: "))]
    if result:
        for name, margin in margins_of(result).items():
            trial.margins[name] = min(margin, trial.margins.get(name, margin))
        if not trial.timeline or (found and not trial.failures):
            trial.timeline = timeline_of(result)
    trial.failures += [Failure(*failure, path) for failure in found]
    if not found:
        path.unlink()
    return result


def _from_folder(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def verdict(result: Result) -> list[tuple[str, str, str]]:
    """Return the run's failures. No fault is injected, so any trip is a false one."""
    summary, setup = result.summary, result.setup
    whole = setup.scenario.seconds is None
    found = [(VIOLATION, each["name"], each["detail"]) for each in summary["violations"]]
    for fault in summary["faults"]:
        kind = UNFINISHED if fault["name"] == "charge-timeout" else FALSE_TRIP
        found.append((kind, fault["name"], fault["detail"]))
    if setup.scenario.weather.days:
        found += [(UNSERVED, *each) for each in unserved(result)]
    elif summary["outcome"] == "timeout":
        found.append((UNFINISHED, "timeout", "the run did not end"))
    elif summary["outcome"] == "done" and setup.scenario.start == "charge" and whole:
        lowest_pct = min(summary["final_soc_pct"])
        full_pct = soc_pct_at(setup.profile, setup.board["charge"]["charge_v"])
        spread, cause = summary["spread_pct"], summary["states"][-1]["cause"]
        if lowest_pct < full_pct - _SHORT_POINTS:
            found.append((UNFINISHED, "part-charged", f"done at {lowest_pct:.1f} %: {cause}"))
        elif spread > _UNEVEN_POINTS:
            found.append((UNFINISHED, "uneven", f"done {spread:.1f} points apart: {cause}"))
    return found
