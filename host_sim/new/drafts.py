"""The two files for one pack on one stage, checked as `sim` and `deploy` will check them."""

import tomllib
from collections.abc import Container
from dataclasses import dataclass
from math import ceil
from pathlib import Path

from host_sim.errors import InputError
from host_sim.inputs import usual
from host_sim.inputs.boards import Board, check_board
from host_sim.inputs.rules import FIRMWARE
from host_sim.inputs.traits import stage_module, traits_of
from host_sim.inputs.warnings import board_warnings, high_voltage_warnings
from host_sim.new.writing import toml_text
from host_sim.sizing.design import SAFE_V, Design, Stage, Tables, Unfit
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import down, up, within

STAGES: dict[str, Stage] = {
    name: module.STAGE
    for name in FIRMWARE.module("evencell.stages").NAMES
    if (module := stage_module(name, "design"))
}

_ABSORPTION_H, _MOST_LIMIT_H = 3, 200
# The longest charge from empty that the time limit covers, and the longest at the default current.
_LONGEST_BULK_H, _USUAL_BULK_H = 130, 60
# The scenario's intended length, and its most speed-up. The averaged engine runs a small pack at
# about 500 times real time.
_RUN_H, _MOST_SPEED_UP = 3.5, 10
_BALANCE_H = 0.4  # the cells start as far from their mean as balancing moves them in this time
_UNEVEN = (0, 1, -0.6, 0.4, -1, 0.7, -0.3)  # each cell's place within the spread, in turn


@dataclass(frozen=True)
class Draft:
    board: str
    scenario: str
    amps: float
    charge_v: float
    bulk_h: float  # from empty, up to the taper
    simulation_only: bool
    notes: list[str]
    warnings: list[str]


def draft(path: Path, stage: str, pack: Pack, amps: float | None) -> Draft:
    """Draft a board file for `path`, and its scenario. Raises Unfit if the stage cannot serve."""
    amps, design = _design(stage, pack, amps)
    bulk_h = pack.capacity_ah / amps / design.duty
    notes = [*design.notes, *_notes(stage, pack, design)]
    preface = [
        "Written by `evencell new`. The limits follow from the cell profile: check them against "
        "the data sheet of your cells. The parts' values are what to build, and where yours "
        f"differ, put them here. `evencell docs formats` and `evencell docs {stage}` explain "
        "each key.",
        *notes,
    ]
    tables = _common_tables(stage, pack, amps, design, bulk_h) | design.tables
    board = toml_text(preface, tables)
    checked = check(board, path)
    scenario = scenario_for(checked, pack, design, bulk_h)
    warnings = high_voltage_warnings(checked)
    return Draft(
        board, scenario, amps, pack.charge_v, bulk_h, design.simulation_only, notes, warnings
    )


def check(text: str, path: Path, allowed: Container[str] = ()) -> Board:
    """Raises Unfit for an error, or for a warning that is not among those allowed."""
    try:
        checked = check_board(tomllib.loads(text), path)
    except InputError as error:
        problem = error.lines[0].removeprefix(f"{path}: ")
        raise Unfit(f"its parts would be out of range ({problem})") from None
    for warning in board_warnings(checked):
        if warning not in allowed:
            raise Unfit(warning)
    return checked


def charge_keys(pack: Pack, amps: float, bulk_h: float) -> dict[str, tuple[float, str]]:
    """The [charge] keys that follow from the cells and their current, each with its comment."""
    if bulk_h > _LONGEST_BULK_H:
        raise Unfit(f"at {amps:g} A a charge takes {bulk_h:.0f} h, too near the longest time limit")
    return {
        "charge_v": (pack.charge_v, "for one cell at 25 C"),
        "float_v": (pack.float_v, "held once the pack is full; 0 ends the charge instead"),
        "tail_a": (down(min(pack.capacity_ah / 50, amps / 5)), "a cell that takes less is full"),
        "absorption_limit_h": (_ABSORPTION_H, "or after this long at charge_v"),
        "time_limit_h": (
            min(_MOST_LIMIT_H, ceil(3 * bulk_h + 2 * _ABSORPTION_H)),
            "a longer charge is a fault; this leaves time to balance",
        ),
    }


def _design(name: str, pack: Pack, amps: float | None) -> tuple[float, Design]:
    stage = STAGES[name]
    if amps is None:
        usual_a = max(stage.usual_a, up(pack.capacity_ah / _USUAL_BULK_H))
        amps = within(stage.least_a, min(pack.usual_a(), usual_a), stage.most_a)
    design = stage.design(pack, within(stage.least_a, amps, stage.most_a))
    if not stage.least_a <= amps <= stage.most_a:
        raise Unfit(f"it gives from {stage.least_a:g} to {stage.most_a:g} A, not {amps:g} A")
    if amps > pack.most_a():
        raise Unfit(f"its least current of {stage.least_a:g} A is too much for these cells")
    return amps, design


def _notes(stage: str, pack: Pack, design: Design) -> list[str]:
    notes = []
    if design.transformer_ohm:
        notes += [f"The transformer may have up to {design.transformer_ohm:g} ohms, with its fuse."]
    if design.tap_ohm:
        notes += [f"Each wire to the cells may have up to {design.tap_ohm:g} ohms, with its fuse."]
    if design.simulation_only:
        notes += [f"For simulation only: the {stage} stage has no isolation for so high a line."]
    elif pack.full_v > SAFE_V:
        notes += [f"The full string has {pack.full_v:.0f} V, which is dangerous to touch."]
    return notes


def _common_tables(stage: str, pack: Pack, amps: float, design: Design, bulk_h: float) -> Tables:
    cells = f"{pack.cells} {pack.profile['chemistry']} cells of {pack.capacity_ah:g} Ah"
    charge = {
        "current_a": amps,
        "cell_limit_a": (design.cell_limit_a, "more than this in any cell is a fault"),
        **charge_keys(pack, amps, bulk_h),
    }
    tables: Tables = {
        "": {
            "version": 1,
            "description": f"{cells} on the {stage} stage"
            + ". For simulation only" * design.simulation_only,
            "stage": stage,
            "balance": True,
            "autostart": (False, "true starts a charge at each boot"),
        },
        "battery": {
            "profile": pack.profile_name,
            "cells": (design.units, "groups" if STAGES[stage].has_groups else "in series"),
            "capacity_ah": pack.capacity_ah,
        },
        "charge": charge,
    }
    if not pack.is_lead_acid:
        comment = "a protection board that needs no firmware: see `evencell docs wiring`"
        tables["protector"] = {"delay_ms": (1000, comment)}
    return tables


def scenario_for(board: Board, pack: Pack, design: Design, bulk_h: float) -> str:
    """Write a scenario that is quick to run: a slow charge starts fuller, and may be sped up."""
    path, stage, limit_h = board.path, board["stage"], board["charge"]["time_limit_h"]
    run_h = _RUN_H * min(1, 12 / pack.cells)
    lacking_pct = within(20, 100 * run_h / bulk_h, 50)
    charge_h = bulk_h * lacking_pct / 100 + 1
    speed_up = min(_MOST_SPEED_UP, ceil(charge_h / (run_h + 1.5 * min(1, 12 / pack.cells))))
    spread_pct = min(lacking_pct / 10, 100 * _BALANCE_H * design.balance_a / pack.capacity_ah)
    offsets = [spread_pct * _UNEVEN[k % len(_UNEVEN)] for k in range(design.units)]
    tables: Tables = {
        "": {
            "version": 1,
            "description": f"A charge of {path.stem} from about {100 - lacking_pct:.0f} %",
            "board": path.name,
            "limit_s": (ceil(3600 * limit_h / speed_up) + 60, "just past the board's time limit"),
        },
        "pack": {
            "soc_pct": (
                [round(100 - lacking_pct + offset, 1) for offset in offsets],
                "the start, from the bottom up",
            ),
            "capacity_pct": (
                [round(100 + 0.4 * each, 1) for each in offsets[::-1]],
                "of the board's",
            ),
        },
    }
    if speed_up > 1:
        tables["settings"] = {
            "battery.speed_up": (
                speed_up,
                "the cells live this much faster, to keep the run short",
            ),
            "charge.absorption_limit_h": (
                board["charge"]["absorption_limit_h"] / speed_up,
                "so the limits shrink too",
            ),
            "charge.time_limit_h": limit_h / speed_up,
        }
    key = "line.source_ohm"
    usual_ohm = traits_of(stage).usual.get(key, usual.DEFAULTS[key].usual)
    if design.transformer_ohm and design.transformer_ohm < usual_ohm:
        comment = "the large transformer that the board file asks for"
        tables["line"] = {"source_ohm": (design.transformer_ohm, comment)}
    if design.tap_ohm and design.tap_ohm < usual.DEFAULTS["wiring.tap_ohm"].usual:
        comment = "the thick wires that the board file asks for"
        tables["wiring"] = {"tap_ohm": ([design.tap_ohm] * (design.units + 1), comment)}
    preface = "What is true in the simulator. The firmware is not told any of it but the settings."
    return toml_text([preface], tables)
