"""What the logs could not determine, and what was fitted badly, in words for the user."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from host_sim.fitting.fit import LEAST_SPREAD_K
from host_sim.fitting.replay import Profile, Replay
from host_sim.logs.log import Log

_REST_S = 600  # long enough to show the open-circuit voltage
_HELD_C_RATE = 0.25
_WIDEST_POINTS = 15  # percentage points of charge between rests
# A fit is poor if its RMS error exceeds both of these shares.
_POOR_FIT = 0.004  # of the cell's voltage
_POOR_DROP = 0.2  # of the gap between the logged voltage and the open-circuit voltage


def poor_fits(profile: Profile, replays: list[Replay]) -> Iterator[str]:
    curve = profile["curve"]
    for replay in replays:
        drop_v = replay.log.volts - np.interp(100 * replay.soc, curve["soc_pct"], curve["ocv_v"])
        fair_v = max(_POOR_FIT * np.median(curve["ocv_v"]), _POOR_DROP * (replay.rms(drop_v) or 0))
        if replay.rms_v() > fair_v:
            yield (
                f"Warning: a poor fit. The profile misses {replay.log.path.name} by "
                f"{1000 * replay.rms_v():.0f} mV RMS, where {1000 * fair_v:.0f} would be fair. Do "
                "not use it before you have looked in the plot for a drifting current, heat, or "
                "more than one cell."
            )


def undetermined(
    profile: Profile, replays: list[Replay], span_known: bool, thermal: bool
) -> Iterator[str]:
    """`thermal` says whether the logs showed how the resistances change with temperature."""
    logs, ocv_v = [replay.log for replay in replays], profile["curve"]["ocv_v"]
    low, high = 100 * min(r.soc.min() for r in replays), 100 * max(r.soc.max() for r in replays)
    if not span_known:
        yield (
            f"Empty and full: 0 % is the log's emptiest ({ocv_v[0]:.3f} V at rest), and 100 % its "
            f"fullest ({ocv_v[-1]:.3f} V). If the cell goes further, the capacity is too small: "
            "give --soc-range."
        )
    elif low > 1 or high < 99:
        yield f"The curve outside {low:.0f} to {high:.0f} %: it is run on as a straight line."

    marks = np.sort([low, high, *(100 * soc for r in replays for soc in r.soc[_rest_ends(r)])])
    widest = np.diff(marks).argmax()
    if marks[widest + 1] - marks[widest] > _WIDEST_POINTS:
        yield (
            f"Open-circuit voltage apart from resistance: no rest of {_REST_S // 60} minutes lies "
            f"between {abs(marks[widest]):.0f} and {marks[widest + 1]:.0f} %. Log a pulse test."
        )
    moved_as = np.concatenate([log.amps * log.step_s for log in logs])
    for name, part in (("charge", moved_as > 0), ("discharge", moved_as < 0)):
        if abs(moved_as[part]).sum() < 0.1 * abs(moved_as).sum():
            yield f"Resistance under {name}: the log holds little or no {name}."
    if (held_a := max(map(_held_a, logs))) < _HELD_C_RATE * profile["capacity_ah"]:
        yield (
            f"The drop under a lasting load: at most {held_a:.2g} A flows for {_REST_S // 60} "
            "minutes on average, so the slow pairs may be far off for more."
        )
    if "hysteresis_v" not in profile["curve"]:
        yield "Hysteresis: none shows. It takes a charge and a discharge over the same range."
    if not profile["rc"]:
        yield "RC pairs: the log shows no relaxation, or is sampled too slowly for it."
    if not thermal:
        temps_c = [np.median(log.temp_c) for log in logs if log.temp_c is not None]
        instead = "The resistances are those of the log" + (
            f", at {np.mean(temps_c):.0f} C." if temps_c else "."
        )
        yield (
            f"Change with temperature: none shows. It takes logs at least {LEAST_SPREAD_K} K "
            "apart, with a column of temperature. "
            + ("The activation is that of --like." if "thermal" in profile else instead)
        )
    yield "Any change with age."


def _held_a(log: Log) -> float:
    later_ah = np.interp(log.time_s + _REST_S, log.time_s, log.charge_ah)
    return float(abs(later_ah - log.charge_ah).max() * 3600 / _REST_S)


def _rest_ends(replay: Replay) -> NDArray[np.intp]:
    """The last row of each long rest."""
    log = replay.log
    loaded_s = np.maximum.accumulate(np.where(log.resting, 0, log.time_s))
    last = log.resting & ~np.r_[log.resting[1:], False]
    return np.flatnonzero(last & (log.time_s - loaded_s >= _REST_S))
