"""A copy of a board's file for the same hardware, with other cells or a lower current.

The pins, the parts and the comments stay. Only the keys that follow from the cells are changed.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from host_sim.inputs import files
from host_sim.inputs.boards import Board
from host_sim.inputs.traits import traits_of
from host_sim.inputs.warnings import board_warnings, high_voltage_warnings
from host_sim.new.drafts import STAGES, Draft, charge_keys, check, scenario_for
from host_sim.sizing.design import Design, Tables, Unfit
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import up

# How far the new cells' voltage limits may go, as shares of the original cells' limits. The
# board's clamps, dividers and drivers were chosen for the original cells.
_LOWEST, _HIGHEST = 0.8, 1.15
_LOAD_MARGIN = 1.2
_BALANCE_SHARE = 0.25  # of the charge current: a cautious guess, for the scenario's uneven start


def draft_like(path: Path, model: Board, pack: Pack, amps: float | None) -> Draft:
    """Draft a copy of `model` for `path`, and its scenario. Raises Unfit if it does not suit."""
    own_a, stage = model["charge"]["current_a"], model["stage"]
    same_cells = pack.profile == model["profile"]
    same_pack = same_cells and pack.capacity_ah == model["battery"]["capacity_ah"]
    amps = amps or (own_a if same_pack else min(own_a, pack.usual_a()))
    _check_parts(model, pack, amps)
    duty = traits_of(stage).duty(model, pack.cells * pack.rested_v(50))
    bulk_h = pack.capacity_ah / amps / duty

    document = tomlkit.parse(files.decode(model.path.read_bytes()))
    _apply(document, {"": {"name": None}, "battery": {"profile": pack.profile_name}})
    sizing = STAGES.get(stage)
    if not same_pack or amps != own_a:
        _apply(document, _cell_keys(model, pack, amps, bulk_h, same_cells))
        _apply(document, sizing.refit(model, pack, amps) if sizing else {})
        _cover_load(document, model, pack)
    text = f"# Written by `evencell new --like {model.path.stem}`.\n\n{tomlkit.dumps(document)}"

    own_warnings = board_warnings(replace(model, values=model.values | {"name": path.stem}))
    board = check(text, path, own_warnings)
    notes = sizing.notes(board) if sizing else []
    if board.values.get("protector") != model.values.get("protector"):
        notes.append(_protector_note(model, board))
    design = Design({}, 0, board["battery"]["cells"], _BALANCE_SHARE * amps)
    scenario = scenario_for(board, pack, design, bulk_h / board["battery"]["speed_up"])
    warnings = board_warnings(board) + high_voltage_warnings(board)
    return Draft(text, scenario, amps, board["charge"]["charge_v"], bulk_h, False, notes, warnings)


def _check_parts(model: Board, pack: Pack, amps: float) -> None:
    own_a, own, limits = model["charge"]["current_a"], model["profile"]["limits"], pack.limits
    if amps > own_a:
        raise Unfit(f"its parts were chosen for {own_a:g} A, not {amps:g} A")
    if limits["min_v"] < _LOWEST * own["min_v"] or limits["max_v"] > _HIGHEST * own["max_v"]:
        raise Unfit(
            f"its parts were chosen for cells of {own['min_v']:g} to {own['max_v']:g} V, and these "
            f"have {limits['min_v']:g} to {limits['max_v']:g} V"
        )


def _cell_keys(model: Board, pack: Pack, amps: float, bulk_h: float, same_cells: bool) -> Tables:
    own = model["charge"]
    charge: dict[str, Any] = {
        key: value for key, (value, _) in charge_keys(pack, amps, bulk_h).items()
    }
    del charge["absorption_limit_h"]
    charge["time_limit_h"] = max(charge["time_limit_h"], own["time_limit_h"])
    share = amps / own["current_a"]
    charge |= {"current_a": amps, "cell_limit_a": up(share * own["cell_limit_a"])}
    charge["precharge_a"] = round(share * own["precharge_a"], 4) or None
    cells = f"{pack.cells} {pack.profile['chemistry']} cells of {pack.capacity_ah:g} Ah"
    warning = ". For simulation only" * ("simulation only" in model["description"].lower())
    tables: Tables = {
        "": {"description": f"{cells}, on the hardware of {model['name']}{warning}"},
        "battery": {"capacity_ah": pack.capacity_ah, "speed_up": None},
        "charge": charge,
    }
    if same_cells:  # their voltages may have been chosen with care, as for storage
        del charge["charge_v"], charge["float_v"]
        return tables
    if "discharge" in model.values:
        tables["discharge"] = {"cutoff_v": pack.cutoff_v(_load_a(model, pack))}
    protector = model.values.get("protector")
    if protector and not pack.charge_v < protector["over_v"] <= pack.limits["max_v"]:
        tables["protector"] = dict.fromkeys(("over_v", "release_v", "under_v"))
    return tables


def _load_a(model: Board, pack: Pack) -> float:
    return float(pack.full_v / model["discharge"]["load_ohm"]) if "discharge" in model.values else 0


def _cover_load(document: Any, model: Board, pack: Pack) -> None:
    """Raise charge.cell_limit_a if needed, so that the board's own load does not trip it."""
    load_a = _load_a(model, pack)
    if load_a > pack.most_a():
        raise Unfit(f"its load takes {load_a:.2g} A, which is too much for these cells")
    least_a = min(model["charge"]["cell_limit_a"], up(_LOAD_MARGIN * load_a)) if load_a else 0
    _apply(document, {"charge": {"cell_limit_a": max(least_a, document["charge"]["cell_limit_a"])}})


def _apply(document: Any, tables: Tables) -> None:
    """Set these keys. None removes a key, so it has its default. A missing key is not set to 0."""
    for name, values in tables.items():
        table = document.get(name, {}) if name else document
        for key, value in values.items():
            if value is None:
                table.pop(key, None)
            elif table.get(key, 0) != value:
                table[key] = value


def _protector_note(model: Board, board: Board) -> str:
    protector = board["protector"]
    return (
        f"These cells need another protector: the {model['protector']['over_v']:g} V one of "
        f"{model['name']} does not suit them. Fit one that cuts off above "
        f"{board['charge']['charge_v']:g} V and at {protector['over_v']:g} V at the most, and "
        "put its over_v, release_v and under_v into [protector]."
    )
