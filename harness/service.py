"""What happened in a run in service."""

from typing import NamedTuple

import numpy as np

from host_sim import Result


class Findings(NamedTuple):
    faults: int
    violations: int
    fulls: int
    sheds: int
    cuts: int
    estimate_points: float  # the worst, after the first full charge
    full_spread_points: float


def judge(result: Result) -> Findings:
    summary, time_s, soc = result.summary, result.trace["time_s"], result.cells("soc")
    causes = ["", *(state["cause"] for state in summary["states"])]

    def began_s(words: str) -> list[float]:
        changes = zip(summary["states"], causes, strict=False)
        return [s["time_s"] for s, before in changes if words in s["cause"] and words not in before]

    fulls = np.searchsorted(time_s, began_s("full:")).clip(0, len(time_s) - 1)
    return Findings(
        len(summary["faults"]),
        len(summary["violations"]),
        len(fulls),
        len(began_s("is shed")),
        len(began_s("was reset")),
        float(np.nanmax(abs(result.cells("soc_est") - soc)[:, fulls[0] :])),
        float(np.ptp(soc[:, fulls], axis=0).max()),
    )
