"""Measured and simulated cells, the profiles fitted to them, and the errors that are left."""

import os
from functools import cache
from pathlib import Path

import numpy as np

from host_sim.fitting.checking import check
from host_sim.fitting.profiles import fit_profile, load_for_replay, runnable
from host_sim.fitting.replay import SETTLED_S, Profile, replay_cell, replay_gauge
from host_sim.logs.log import Hints, Log, read_log

_ROOT = Path(__file__).parent.parent
_DATA = Path(os.environ.get("EVENCELL_DATA") or _ROOT.parent / "shared/data")
LEAF = _DATA / "leaf-cell"
PYBAMM = _ROOT / "tests/data/cells"
PANASONIC = _DATA / "panasonic-cell"
TEMPERATURES = {"25c": "25", "0c": "0", "minus10c": "\N{MINUS SIGN}10"}
BOOTS = (0.8, 0.6, 0.4)
_PANASONIC_AH = 2.78
OFFSETS_A = {"Leaf": 0.3, "Chen2020": 0.05, "Prada2013": 0.023}


@cache
def fitted_and_unseen(cell: str) -> tuple[Profile, Log]:
    """A profile fitted to the cell's pulse test alone, and another log of the same cell."""
    if cell == "Leaf":
        pulses = LEAF / "hppc-25c.csv"
        unseen = read_log(LEAF / "discharge-1c.csv", Hints(columns=("2", "9", "10")))
    else:
        pulses = PYBAMM / f"{cell.lower()}-pulses.csv"
        unseen = read_log(PYBAMM / f"{cell.lower()}-load.csv")
    return runnable(fit_profile([read_log(pulses)]).profile, pulses), unseen


@cache
def panasonic(test: str, temperature: str) -> Log:
    return read_log(PANASONIC / f"{test}-{temperature}.csv")


@cache
def panasonic_profile(*temperatures: str) -> Profile:
    """Return a profile fitted to the pulse tests at these temperatures."""
    logs = [panasonic("pulses", temperature) for temperature in temperatures]
    return runnable(fit_profile(logs).profile, PANASONIC)


def in_the_cold(temperature: str) -> tuple[float, ...]:
    """Return the RMS errors on a drive cycle: one of voltage in mV, and three of charge in points.

    Those three are from a true start, from a wrong start with a current offset, and with a profile
    that was fitted at 25 C alone.
    """
    profile, log = panasonic_profile(*TEMPERATURES), panasonic("drive", temperature)

    def error_pct(used: Profile, start: float = 1, offset_a: float = 0) -> float:
        from_s = 0 if start == 1 else SETTLED_S
        return 100 * (
            truth.rms(replay_gauge(used, log, start, offset_a).soc - truth.soc, from_s) or 0
        )

    truth = replay_cell(profile, log, 1)
    misled = max(error_pct(profile, 0.8, offset_a) for offset_a in (0.03, -0.03))
    return 1000 * truth.rms_v(), error_pct(profile), misled, error_pct(panasonic_profile("25c"))


def booted(temperature: str, soc: float) -> tuple[float, float, float]:
    """Boot the gauge at `soc` in a drive cycle, with the general nmc profile.

    Returns the RMS error, the percent of estimates within their uncertainty, and that uncertainty.
    """
    log, capacity_ah = panasonic("drive", temperature), _PANASONIC_AH
    from_s = log.time_s[np.argmax(log.charge_ah <= (soc - 1) * capacity_ah)]
    result = check(load_for_replay("nmc", capacity_ah), log, from_s=from_s)
    return result["soc_rms_pct"], result["within_doubt_pct"], result["doubt_pct"]


def accuracy(cell: str) -> tuple[float, ...]:
    """Return the RMS errors on the unseen log: one of voltage in mV, and three of charge in points.

    Those three are from a true start, from a wrong start at rest, and from a wrong start under
    load. The wrong starts also have a current offset.
    """
    profile, log = fitted_and_unseen(cell)
    plain = check(profile, log)
    start = plain["start_soc_pct"] / 100
    soc = replay_cell(profile, log, start).soc
    k = int(np.argmax(abs(soc - 0.6) < 0.03))
    rest = log.from_row(k)
    from_rest = [(log, start, 0.2 if start < 0.5 else -0.2)]
    under_load = [(rest, soc[k], 0.2), (rest, soc[k], -0.2)]
    misled = [
        max(
            check(profile, *case, offset_a=sign * OFFSETS_A[cell])["soc_rms_settled_pct"]
            for case in group
            for sign in (1, -1)
        )
        for group in (from_rest, under_load)
    ]
    return plain["voltage_rms_mv"], plain["soc_rms_pct"], *misled
