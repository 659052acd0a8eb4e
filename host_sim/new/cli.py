"""The new command."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from host_sim import paths
from host_sim.errors import Errors, InputError, suggest
from host_sim.inputs import files
from host_sim.inputs.boards import Board, load_board, load_profile, locate_profile
from host_sim.inputs.reach import Profile
from host_sim.new.drafts import STAGES, Draft, draft
from host_sim.new.like import draft_like
from host_sim.sizing.design import Unfit
from host_sim.sizing.pack import Pack
from host_sim.terminal import is_interactive, option, warn

app = typer.Typer()
_MOST_AH = 10_000
_LARGEST_CELL_AH = 350  # about the most that one prismatic cell holds
_SUSPECT_SIZE = 50  # times the capacity of the profile's own cell


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="For NAME.toml and NAME-charge.toml.")],
    stage: Annotated[str | None, option("NAME", f"One of {', '.join(STAGES)}.")] = None,
    cells: Annotated[int | None, option("N", "With --stage: cells or blocks in series.")] = None,
    profile: Annotated[
        str | None, option("NAME|FILE", "A cell profile: see `evencell list`.")
    ] = None,
    capacity_ah: Annotated[float | None, option("C", "Of one cell, with any in parallel.")] = None,
    current_a: Annotated[float | None, option("I", "Default: a gentle one for the cells.")] = None,
    groups: Annotated[int | None, option("N", "For a stage with groups. Default: up to 6.")] = None,
    like: Annotated[str | None, option("BOARD", "Keep this board's hardware, not --stage.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="The capacity is not in mAh.")] = False,
) -> None:
    """Write a board file for your own pack, and a scenario that charges it."""
    stem = name.removesuffix(".toml")
    board, scenario = Path(f"{stem}.toml"), Path(f"{stem}-charge.toml")
    errors, model, values = Errors(), None, {}
    for problem in (
        *_flag_problems(like, stage, cells, groups, profile, capacity_ah),
        *_value_problems(cells, groups, capacity_ah, current_a),
        *_file_problems(name, board, scenario),
    ):
        errors.add(InputError(problem))
    with errors.gather():
        model = None if like is None else load_board(like)
    with errors.gather():
        values = {} if profile is None else load_profile(profile)
    errors.raise_any()

    if model:
        pack = _pack_like(model, board.parent, profile, values, capacity_ah)
    else:
        named = _name_from(board.parent, str(profile))
        pack = Pack(named, values, cells or 0, capacity_ah or 0, groups)  # all were given
    concerns = [] if yes or capacity_ah is None else _question_capacity(pack)
    if current_a and current_a > pack.most_a():
        raise InputError(
            f"--current-a: by their resistance and their heat these cells take at most "
            f"{pack.most_a():g} A, not {current_a:g} A"
        )
    try:
        made = (
            draft_like(board, model, pack, current_a)
            if model
            else draft(board, str(stage), pack, current_a)
        )
    except Unfit as why:
        rig = f"the board {like}" if model else f"the {stage} stage"
        others = _others(board, pack, current_a, f" --cells {pack.cells}" * bool(model))
        raise InputError(f"{rig} cannot charge this pack: {why}. {others}") from None
    _write_both({board: made.board, scenario: made.scenario})
    _tell(board, scenario, made)
    if capacity_ah is None and profile is not None:
        concerns = [
            f"each cell is taken to hold {pack.capacity_ah:g} Ah, as no --capacity-ah is given"
        ]
    warn([*made.warnings, *concerns])


def _flag_problems(
    like: str | None,
    stage: str | None,
    cells: int | None,
    groups: int | None,
    profile: str | None,
    capacity_ah: float | None,
) -> Iterator[str]:
    if like is not None:
        if (stage, cells, groups) != (None, None, None):
            yield "--like keeps that board's hardware; leave out --stage, --cells and --groups"
        return
    needed = {
        "--stage": stage,
        "--cells": cells,
        "--profile": profile,
        "--capacity-ah": capacity_ah,
    }
    if missing := [flag for flag, value in needed.items() if value is None]:
        yield f"give {', '.join(missing)}; or copy a board, as with --like starter"
    if stage is not None and stage not in STAGES:
        yield f"--stage: no stage is named {stage!r}; {suggest(stage, STAGES)}"
    grouped = [name for name, each in STAGES.items() if each.has_groups]
    if groups is not None and stage not in grouped:
        yield f"--groups: only the {' or '.join(grouped)} stage has groups"


def _value_problems(
    cells: int | None, groups: int | None, capacity_ah: float | None, current_a: float | None
) -> Iterator[str]:
    if cells is not None and cells < 2:
        yield f"--cells: a string has at least 2, not {cells}"
    if capacity_ah is not None and not capacity_ah >= 0.01:
        yield f"--capacity-ah: must be 0.01 or more, not {capacity_ah:g}"
    if capacity_ah is not None and capacity_ah > _MOST_AH:
        yield f"--capacity-ah: must be at most {_MOST_AH}. {_is_it_mah(capacity_ah)}"
    if current_a is not None and not current_a > 0:
        yield f"--current-a: must be above 0, not {current_a}"
    if groups is not None and groups < 2:
        yield f"--groups: must be at least 2, not {groups}"


def _file_problems(name: str, board: Path, scenario: Path) -> Iterator[str]:
    if not (board.suffix and name.isprintable()):
        yield f"NAME: {name!r} cannot be a file's name"
    if not os.path.isdir(board.parent):
        yield f"{board.parent}: no such folder"
    yield from (
        f"{p}: exists; choose another NAME" for p in (board, scenario) if os.path.lexists(p)
    )


def _pack_like(
    model: Board, folder: Path, profile: str | None, values: Profile, capacity_ah: float | None
) -> Pack:
    """The board's own pack, with the given changes. Another profile brings its own capacity."""
    if profile is None:
        name, values = (
            _name_from(folder, model["battery"]["profile"], model.path.parent),
            model["profile"],
        )
    else:
        name = _name_from(folder, profile)
    usual_ah = (model["battery"] if values == model["profile"] else values)["capacity_ah"]
    return Pack(
        name, values, sum(cell["series"] for cell in model["cells"]), capacity_ah or usual_ah
    )


def _is_it_mah(capacity_ah: float) -> str:
    return f"Is that {capacity_ah:g} mAh? Then give --capacity-ah {capacity_ah / 1000:g}"


def _question_capacity(pack: Pack) -> list[str]:
    """Catch a capacity given in mAh. Taken as Ah, it gives a current that sets cells on fire.

    Returns a warning for a suspect capacity that one cell can have, and asks about a larger one.
    """
    ah, size = pack.capacity_ah, pack.capacity_ah / pack.profile["capacity_ah"]
    if size <= _SUSPECT_SIZE:
        return []
    if ah <= _LARGEST_CELL_AH:
        return [f"{ah:g} Ah is {size:.0f} times the cell of this profile. {_is_it_mah(ah)}"]
    if is_interactive() and typer.confirm(f"Does each cell hold {ah:g} Ah, and not {ah:g} mAh?"):
        return []
    raise InputError(
        f"--capacity-ah: {ah:g} Ah is more than one cell holds. {_is_it_mah(ah)}. "
        "For that many ampere-hours in parallel, add --yes"
    )


def _name_from(folder: Path, profile: str, beside: Path = Path()) -> str:
    """The profile's name as the new board file must give it: relative to its own folder."""
    if profile in files.shipped(paths.PROFILES):
        return profile
    path = locate_profile(profile, beside).resolve()
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return path.as_posix() if path.suffix or len(path.parts) > 1 else f"./{path}"


def _others(board: Path, pack: Pack, amps: float | None, more_flags: str) -> str:
    """Names what can be built for the pack: at the current that was asked for, or at another."""
    for wanted_a in dict.fromkeys((amps, None)):
        able = []
        for stage in STAGES:
            with suppress(Unfit):
                made = draft(board, stage, replace(pack, groups=None), wanted_a)
                if not made.simulation_only:
                    able += [
                        f"--stage {stage}{more_flags}"
                        + f" --current-a {made.amps:g}" * (wanted_a != amps)
                    ]
        if able:
            return f"Use {' or '.join(able)}"
    return "No stage can"


def _write_both(texts: dict[Path, str]) -> None:
    """Write both files, or neither if one fails."""
    written = []
    for path, text in texts.items():
        try:
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(text)
        except OSError as error:
            for each in written:
                each.unlink()
            raise InputError(f"{path}: {error.strerror}") from None


def _tell(board: Path, scenario: Path, made: Draft) -> None:
    print(f"Wrote {board} and {scenario}.")
    print(
        f"The board charges at {made.amps:g} A to {made.charge_v:g} V a cell. From empty, that "
        f"takes {made.bulk_h:.1f} h and then the taper."
    )
    name = shlex.quote(scenario.as_posix())
    print(
        *made.notes,
        "To rehearse it in a browser, run these in two terminals:",
        f"  evencell emulate {name} --engine averaged --speed 200",
        "  evencell monitor --web 8000 --device socket://127.0.0.1:7040",
        f"Next: evencell sim {name}",
        sep="\n",
    )
