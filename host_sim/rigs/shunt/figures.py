"""The shunt rig's figures, and the paper's claims beside them."""

from typing import Any, NamedTuple

import numpy as np

from host_sim.analysis import Column
from host_sim.loader import Firmware
from host_sim.report.recording import Claim, Recording
from host_sim.rigs.shunt.plant import ShuntPlant

RULES = Firmware().module("evencell.stages.shunt.rules")

_SETTLED = 0.03  # the tolerance on diverting all or nothing, as a share of the string's current
_LEAST_ROWS = 8


class Step(NamedTuple):
    """A stretch in which n converters divert everything, and the others nothing."""

    n: int
    string_a: float
    gain: float  # the string's current over the source's
    closed_form: float


def equation_8(result: Recording, n: Any) -> Any:
    """String over source current when n of N converters divert: i_c / i_s = N / (N - n eta)"""
    count, eta = len(result.setup.board["cells"]), result.setup.board["flyback"]["efficiency"]
    return count / (count - n * eta)


def charging(result: Recording) -> Any:
    """The rows of the trace in which the source gives enough current for a useful ratio."""
    return result.trace["source_a"] > 0.05 * result.setup.board["charge"]["current_a"]


def diverted(result: Recording) -> Column:
    """For each group and row, the share of the string's current that its converter takes."""
    string_a = np.where(charging(result), result.trace["string_a"], np.nan)
    shares: Column = 1 - result.cells("a") / string_a
    return shares


def steps(result: Recording) -> list[Step]:
    trace, shares = result.trace, diverted(result)
    full = np.abs(shares - 1) < _SETTLED
    settled = (full | (np.abs(shares) < _SETTLED)).all(axis=0)
    found = []
    for n in range(len(shares)):
        rows = settled & (full.sum(axis=0) == n)
        if rows.sum() >= _LEAST_ROWS:
            string_a = trace["string_a"][rows]
            gain = np.median(string_a / trace["source_a"][rows])
            found.append(Step(n, float(np.median(string_a)), float(gain), equation_8(result, n)))
    return found


def figures(result: Recording, plant: ShuntPlant) -> dict[str, Any]:
    board = result.setup.board
    cell_v = result.cells("v")[:, -1] / board["groups"]["series"]
    found: dict[str, Any] = {
        "spread_mv": round(float(np.ptp(cell_v)) * 1000, 1),
        "lowest_cell_soc_pct": round(100 * min(c.soc for g in plant.groups for c in g.members), 2),
        "converter_needs_w": round(RULES.needed_w(board), 1),
        "most_converters": plant.flybacks.most_running,
        "steps": [{k: round(v, 3) for k, v in step._asdict().items()} for step in steps(result)],
    }
    # The charge voltage V_A is constant only with no float stage and no temperature compensation.
    moves = board["charge"]["float_v"] or board["profile"]["limits"]["compensation_mv_per_k"]
    if plant.held_error_v is not None and not moves:
        found["held_error_mv"] = round(1000 * plant.held_error_v, 1)
    if plant.bus.broken:
        found["open_overshoot_pct"] = round(100 * plant.overshoot, 2)
    return found


def claims(result: Recording) -> list[Claim]:
    summary, board = result.summary, result.setup.board
    count, max_v = len(board["cells"]), board["profile"]["limits"]["max_v"]
    lowest_pct = min(summary["final_soc_pct"])
    opened = "open_overshoot_pct" in summary
    charged = summary["outcome"] == "done" and not opened and not result.trace["load_a"].any()
    return [
        *(
            Claim(
                f"With {step.n} of {count} converters diverting, the string carries "
                f"{step.closed_form:.2f} times the source's current (equation 8)",
                f"{step.gain:.2f} times, at {step.string_a:.2f} A",
                abs(step.gain / step.closed_form - 1) <= 0.05,
            )
            for step in steps(result)
        ),
        Claim(
            f"At most {count - 1} of the {count} converters run",
            f"at most {summary['most_converters']}",
            summary["most_converters"] < count,
        ),
        Claim(
            f"No cell passes {max_v:g} V",
            f"the highest reaches {summary['peak_cell_v']:.3f} V",
            summary["peak_cell_v"] <= max_v,
        ),
        Claim(
            "Every group is full at the end",
            f"the lowest is at {lowest_pct:.1f} %",
            lowest_pct >= 97 if charged else None,
            result.needs_balancing(),
        ),
        *(_open_claims(result) if opened else ()),
    ]


def _open_claims(result: Recording) -> list[Claim]:
    trace, summary = result.trace, result.summary
    open_s = min(event.at_s for event in result.setup.events if event.fault == "battery-open")
    after = trace["time_s"] > open_s
    fed, loaded = after & charging(result), after & (trace["load_a"] > 0)
    sound = not summary["faults"]
    charge_a = np.median(trace["string_a"][fed]) if fed.any() else 0
    load_a = np.median(trace["load_a"][loaded]) if loaded.any() else 0
    return [
        Claim(
            "An open group's converter holds its voltage, and the others go on charging",
            f"{summary['open_overshoot_pct']:.1f} % of overshoot, then {charge_a:.2f} A",
            sound and summary["open_overshoot_pct"] < 10 if fed.any() or not sound else None,
        ),
        Claim(
            "The sound groups' converters then feed a load",
            f"it takes {load_a:.2f} A" if load_a else "no load in this run",
            sound if load_a else None,
        ),
    ]
