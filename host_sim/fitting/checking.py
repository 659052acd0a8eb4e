"""The figures of `cell check`: how well a profile and the firmware's gauge follow a log."""

from typing import Any

import numpy as np

from host_sim.errors import InputError
from host_sim.fitting.replay import JUDGED_ABOVE, SETTLED_S, Profile, replay_cell, replay_gauge, rms
from host_sim.fitting.truth import find_truth
from host_sim.logs.log import Log


def check(
    profile: Profile,
    log: Log,
    start_soc: float | None = None,
    start_error: float = 0,
    offset_a: float = 0,
    from_s: float | None = None,
) -> dict[str, Any]:
    """Replay the log through the plant's cell and the gauge, and return their errors.

    `start_error` and `offset_a` affect only the gauge. The gauge starts from the true state of
    charge, unless `from_s` boots it on the readings at that time.
    """
    _refuse_a_misfit(profile, log, start_error, from_s)
    truth = find_truth(profile, log, start_soc)
    start = min(1, max(0, float(truth.soc[0])))
    believed = min(1, max(0, start + start_error))
    first = int(np.searchsorted(log.time_s, from_s or 0))
    seen, true_soc = log.from_row(first), truth.soc[first:]
    judged = true_soc > JUDGED_ABOVE
    if not judged.any():
        advice = "give an earlier --from" if from_s else "check --soc"
        raise InputError(f"{log.path}: never rises above 10 % of this profile; {advice}")

    error_v = replay_cell(profile, log, start).error_v()[first:]
    shown = replay_gauge(profile, seen, believed if from_s is None else None, offset_a)
    error, seconds = shown.soc - true_soc, seen.step_s
    figures = {
        "voltage_rms_mv": rms(1000 * error_v[judged]),
        "soc_rms_pct": rms(100 * error[judged]),
        "soc_rms_settled_pct": rms(100 * error[judged & (seen.time_s >= SETTLED_S)]),
        "within_doubt_pct": 100 * np.average(abs(error) <= shown.doubt, weights=seconds),
        "doubt_pct": np.quantile(100 * shown.doubt, 0.5, method="inverted_cdf", weights=seconds),
        "start_soc_pct": 100 * true_soc[0],
        "estimator_start_soc_pct": 100 * (believed if from_s is None else shown.soc[0]),
        "log_capacity_ah": truth.capacity_ah,
    }
    notes = [*log.notes, *truth.notes]
    if from_s is not None:
        notes.append(
            f"The estimator boots at {log.time_s[first]:g} s, and takes a true "
            f"{100 * true_soc[0]:.1f} % for {100 * shown.soc[0]:.1f} %."
        )
    if log.temp_c is not None:
        heeded = "is used" if profile["thermal"].get("activation_k") else "is not in this profile"
        span = f"{log.temp_c.min():.0f} to {log.temp_c.max():.0f} C"
        notes.append(f"The effect of the log's temperature, {span}, {heeded}.")
    if abs(believed - start - start_error) > 1e-9:
        notes.append(f"The estimator can start no further off than {100 * believed:.0f} %.")
    rounded = {key: None if x is None else round(float(x), 2) for key, x in figures.items()}
    return {**rounded, "rows": len(log.time_s), "notes": notes}


def _refuse_a_misfit(profile: Profile, log: Log, start_error: float, from_s: float | None) -> None:
    moved_ah = np.ptp(log.charge_ah)
    if moved_ah > 2 * profile["capacity_ah"]:
        raise InputError(
            f"{log.path}: moves {moved_ah:.4g} Ah, but the profile holds "
            f"{profile['capacity_ah']:g} Ah; check --units, or add --capacity-ah"
        )
    if from_s is None:
        return
    if start_error:
        raise InputError("--from: the estimator finds its own start, so leave out --start-error")
    latest_s = log.time_s[log.time_s < log.time_s[-1]][-1]
    if not 0 <= from_s <= latest_s:
        raise InputError(f"--from: must be from 0 to {latest_s:g} for this log, not {from_s:g}")
