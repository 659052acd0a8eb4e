"""Load a board file and its cell profile, and check them with the firmware's own rules."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from host_sim import paths
from host_sim.errors import Errors, InputError
from host_sim.inputs import files, profile_names, rules

_NOT_FOR_THE_PICO = ("source", "description", "beyond", "self_discharge_pct")


@dataclass(frozen=True)
class Board:
    path: Path
    values: dict[str, Any]  # checked, with defaults, and with the profile under "profile"

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def to_json(self) -> bytes:
        """The board.json that goes on the Pico. It leaves out what would only take heap."""
        board = {
            k: v for k, v in self.values.items() if k not in ("profile", "cells", "description")
        }
        profile = {k: v for k, v in self["profile"].items() if k not in _NOT_FOR_THE_PICO}
        return json.dumps({"board": board, "profile": profile}, separators=(",", ":")).encode()


def locate_profile(name: str | Path, beside: Path = Path()) -> Path:
    return files.locate(name, paths.PROFILES, "cell profile", beside, profile_names.suggest)


def load_profile(name: str | Path, beside: Path = Path()) -> dict[str, Any]:
    path = locate_profile(name, beside)
    data = files.read_toml(path)
    if "curve" in data and "limits" not in data:
        raise InputError(
            f"{path}: has no safety limits; fill in chemistry, [limits] and [thermal] from the "
            "cell's data sheet, or fit it again with --like"
        )
    return check_profile(data, path)


def check_profile(data: dict[str, Any], path: Path) -> dict[str, Any]:
    return rules.check(path, "evencell.config.profile", "check", [(data,)])


def load_board(
    name: str | Path, beside: Path = Path(), changes: Mapping[str, Any] | None = None
) -> Board:
    """`changes` replaces values of the file by their dotted keys, such as "bridge.band_a"."""
    path = files.locate(name, paths.BOARDS, "board", beside)
    data = files.read_toml(path)
    for key, value in (changes or {}).items():
        *tables, last = key.split(".")
        table = data
        for part in tables:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{path}: {key}: {part} is not a table")
        table[last] = value

    return check_board(data, path)


def check_board(data: dict[str, Any], path: Path) -> Board:
    data.setdefault("name", path.stem)
    battery = data.get("battery")
    profile_name = battery.get("profile") if isinstance(battery, dict) else None
    errors, profiles = Errors(), []
    if isinstance(profile_name, str):  # otherwise the board's own rules report the error
        with errors.gather():
            profiles = [load_profile(profile_name, path.parent)]
    # If the profile cannot be loaded, report only the errors that the board would have with every
    # shipped profile.
    profiles = profiles or [load_profile(name) for name in files.shipped(paths.PROFILES)]
    with errors.gather():
        values = rules.check(path, "evencell.stages", "check_board", [(data, p) for p in profiles])
    errors.raise_any()
    return Board(path, values)
