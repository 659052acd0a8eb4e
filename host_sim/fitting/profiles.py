"""Make a profile from logs, write it, and read one that may still lack its safety limits."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from host_sim import paths
from host_sim.errors import InputError
from host_sim.fitting.findings import poor_fits, undetermined
from host_sim.fitting.fit import fit_circuit
from host_sim.fitting.replay import JUDGED_ABOVE, Profile, Replay, replay_cell
from host_sim.inputs import boards, files
from host_sim.logs.log import Log

_FROM_THE_USER = ("chemistry", "limits", "thermal")
_LEAST_ERROR_V = 0.005
_OTHER_KIND = 0.1  # a curve that differs by more than this share is another chemistry's


class Fitted(NamedTuple):
    profile: Profile  # as it is written, so perhaps without limits
    replays: list[Replay]  # of its own logs
    notes: list[str]
    undetermined: list[str]
    warnings: list[str]


def fit_profile(
    logs: list[Log], like: str | None = None, span_pct: tuple[float, float] | None = None
) -> Fitted:
    """Fit a profile. `like` names another, which supplies the limits, chemistry and heat data."""
    lender = boards.load_profile(like) if like else None
    several = len(logs) > 1
    notes = [f"{log.path.name}: " * several + note for log in logs for note in log.notes]
    truths = [100 * log.soc for log in logs if log.soc is not None]
    if len(truths) == len(logs):
        span_pct = (max(0, min(map(np.min, truths))), min(100, max(map(np.max, truths))))
        notes.append("The log's true state of charge sets empty and full.")
    lent_k = lender["thermal"].get("activation_k", 0) if lender else 0
    circuit, shown_k, socs = fit_circuit(logs, span_pct or (0, 100), lent_k)
    profile = {
        "version": 1,
        "description": f"Fitted cell, {circuit['capacity_ah']:.3g} Ah",
        "source": f"Fitted by evencell to {', '.join(sorted(log.path.name for log in logs))}.",
        **circuit,
    }
    if activation_k := shown_k or lent_k:
        profile["thermal"] = {"activation_k": activation_k}
    try:
        model = runnable(profile, Path("its profile"))
    except InputError as error:
        raise InputError(f"{logs[0].path}: {error}; check --columns and --units") from None
    replays = [replay_cell(model, log, float(soc[0])) for log, soc in zip(logs, socs, strict=True)]
    profile["curve"]["error_v"] = round(min(1, max(_LEAST_ERROR_V, _rested_error_v(replays))), 4)
    for log, soc in zip(logs, socs, strict=True) if several else ():
        notes.append(f"{log.path.name} runs from {100 * soc[0]:.1f} to {100 * soc[-1]:.1f} %.")
        if log.temp_c is None:
            notes.append(f"{log.path.name} has no temperature, so 25 C is assumed.")
    open_points = list(undetermined(profile, replays, span_pct is not None, shown_k is not None))
    if lender:
        _borrow(profile, lender, f"--like {like}", float(np.median(socs[0])))
        notes.append(
            f"The chemistry and limits are copied from {like}, and its thermal values are scaled "
            "to this capacity. Check them against the cell's data sheet."
        )
    else:
        open_points.insert(
            0,
            "Safety limits, chemistry and thermal values: no board can use the profile until you "
            "fill them in, or fit again with --like.",
        )
    return Fitted(profile, replays, notes, open_points, list(poor_fits(profile, replays)))


def _rested_error_v(replays: list[Replay]) -> float:
    """The RMS error at rest above 10 % charge, or over every row if there are few such rests."""
    errors = np.concatenate([r.error_v() for r in replays])
    rested = np.concatenate([r.log.resting & (r.soc > JUDGED_ABOVE) for r in replays])
    return float(np.sqrt(np.mean((errors[rested] if rested.sum() >= 10 else errors) ** 2)))


def _borrow(profile: Profile, lender: Profile, option: str, middle_soc: float) -> None:
    ours_v, theirs_v = (
        np.interp(100 * middle_soc, p["curve"]["soc_pct"], p["curve"]["ocv_v"])
        for p in (profile, lender)
    )
    if abs(ours_v / theirs_v - 1) > _OTHER_KIND:
        raise InputError(
            f"{option}: rests at {theirs_v:.2f} V where this cell has {ours_v:.2f} V, so its "
            "limits are not safe here; name a profile of this cell's kind"
        )
    size, thermal = profile["capacity_ah"] / lender["capacity_ah"], lender["thermal"]
    profile["chemistry"], profile["limits"] = lender["chemistry"], lender["limits"]
    profile["thermal"] = {
        "capacity_j_per_k": float(f"{thermal['capacity_j_per_k'] * size:.3g}"),
        "resistance_k_per_w": float(f"{thermal['resistance_k_per_w'] / size:.3g}"),
        **profile.get("thermal", {}),
    }
    if "self_discharge_pct" in lender:
        profile["self_discharge_pct"] = lender["self_discharge_pct"]
    boards.check_profile(profile, Path(option))


def load_for_replay(name: str, capacity_ah: float | None = None) -> Profile:
    """A profile by name or path, with or without its limits. Never for a board."""
    path = files.locate(name, paths.PROFILES, "cell profile")
    profile = runnable(files.read_toml(path), path)
    if capacity_ah:
        scale = profile["capacity_ah"] / capacity_ah
        profile["capacity_ah"] = capacity_ah
        for table in (profile["curve"], profile.get("transfer", {}), *profile["rc"]):
            for key in {"r0_ohm", "r_ohm"} & set(table):
                table[key] = [ohm * scale for ohm in table[key]]
        if "transfer" in profile:
            profile["transfer"]["bend_a"] /= scale
    return profile


def runnable(data: Profile, path: Path) -> Profile:
    """Check a profile, with placeholders for its missing limits, which no replay depends on."""
    blanks = _blanks()
    if "limits" not in data and isinstance(data.get("thermal"), dict):
        data = {**data, "thermal": blanks["thermal"] | data["thermal"]}
    return boards.check_profile(blanks | data, path)


def _blanks() -> Profile:
    example = boards.load_profile("nmc")
    del example["thermal"]["activation_k"]  # it would change a replay
    return {key: example[key] for key in _FROM_THE_USER}


def to_toml(fitted: Fitted) -> str:
    """Write the profile as TOML. Keys that the user must still fill in appear as comments."""
    profile, blanks = fitted.profile, _blanks()
    remarks = [
        *fitted.warnings,
        *fitted.notes,
        *(f"Not determined. {text}" for text in fitted.undetermined),
    ]
    lines = [f"# {line}" for text in remarks for line in textwrap.wrap(_printable(text), 98)]
    lines += _keys({k: v for k, v in profile.items() if isinstance(v, str | int | float)})
    lines += ["# chemistry ="] * ("chemistry" not in profile)
    for name in ("limits", "thermal"):
        given = profile.get(name, {})
        lines += ["", f"[{name}]" if given else f"# [{name}]", *_keys(given)]
        lines += [f"# {key} =" for key in blanks[name] if key not in given]
    for name in ("curve", "transfer", "diffusion"):
        if name in profile:
            lines += ["", f"[{name}]", *_keys(profile[name])]
    for pair in profile["rc"]:
        lines += ["", "[[rc]]", *_keys(pair)]
    return "\n".join(lines) + "\n"


def _keys(table: dict[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, list):
            rows = textwrap.wrap(" ".join(f"{number:g}," for number in value), 96)
            yield "\n    ".join([f"{key} = [", *rows]) + "\n]"
        else:
            plain = _printable(value) if isinstance(value, str) else value
            yield f"{key} = {json.dumps(plain, ensure_ascii=False)}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
