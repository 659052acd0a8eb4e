"""The ladder's figures, and the paper's claims beside them."""

from typing import Any

import numpy as np

from host_sim.inputs.setup import Setup
from host_sim.report.recording import Claim, Recording
from host_sim.rigs.ladder.half_bridge import LOWER, UPPER, HalfBridge
from host_sim.rigs.ladder.plant import LadderPlant

_SOFT_A = 0.1  # about half the ripple: a larger mean current never reverses


def floor_s(setup: Setup) -> float:
    """The shortest possible balancing time.

    The link that must pass the most charge sets it, at half the choke's current limit and no loss.
    """
    cells = LadderPlant.make_cells(setup)
    soc, capacity_as = np.array([(cell.soc, cell.capacity_as) for cell in cells]).T
    owed_as = np.cumsum((np.average(soc, weights=capacity_as) - soc) * capacity_as)
    return float(np.abs(owed_as).max() / (setup.board["link"]["limit_a"] / 2))


def _soft_pct(links: list[HalfBridge], *switches: int) -> float | None:
    edges = len(switches) * sum(link.periods for link in links)
    soft = sum(link.soft[switch] for link in links for switch in switches)
    return round(min(100, 100 * soft / edges), 1) if edges else None


def figures(result: Recording, plant: LadderPlant) -> dict[str, Any]:
    seconds, string_ah = result.summary["sim_seconds"], plant.string_as() / 3600
    dead_ns = min(link.shortest_dead_ns for link in plant.links)
    return {
        "delivered_ah" if string_ah < -1e-9 else "charged_ah": round(abs(string_ah), 4),
        "floor_s": round(floor_s(result.setup), 1),
        "loss_wh": round(plant.heat_sink.joules / 3600, 4),
        "peak_link_a": round(plant.peak_link_a, 3),
        "soft_edges_pct": _soft_pct(plant.links, UPPER, LOWER),
        **({"dead_time_ns": dead_ns} if dead_ns < 10**9 else {}),
        "links": [
            {
                "mean_a": round(charge_as / seconds, 4) if seconds else 0,
                "switching_s": round(link.periods * plant.cycle_s, 5),
                "upper_soft_pct": _soft_pct([link], UPPER),
                "lower_soft_pct": _soft_pct([link], LOWER),
            }
            for link, charge_as in zip(plant.links, plant.link_as, strict=True)
        ],
    }


def claims(result: Recording) -> list[Claim]:
    summary = result.summary
    finished = summary["outcome"] == "done"
    soft_pct = summary["soft_edges_pct"]
    is_working = summary.get("charged_ah") or summary.get("delivered_ah")
    even = np.ptp(result.cells("soc"), axis=0)[1:] <= 0.5
    idle_pct = 100 * np.mean(result.trace["loss_w"][1:][even] == 0) if even.any() else None
    return [
        Claim(
            "The cells' voltages become equal",
            f"{summary['spread_mv']:.1f} mV apart at the end",
            summary["spread_mv"] <= 10 if finished else None,
            result.needs_balancing(),
        ),
        _capacity_claim(result),
        Claim(
            "A balanced pair is switched off, and loses nothing",
            "the pack is never balanced"
            if idle_pct is None
            else f"no loss for {idle_pct:.0f} % of the time within half a point",
            bool(idle_pct >= 90) if finished and idle_pct is not None else None,
            "at rest: with a current, the links make small corrections" if is_working else "",
        ),
        Claim(
            "The choke's current makes both edges soft",
            "no link has switched"
            if soft_pct is None
            else f"{soft_pct:.0f} % are: both only while the ripple reverses the current",
            None if soft_pct is None else soft_pct >= 90,
            f"below about {_SOFT_A:g} A in a choke" if summary["peak_link_a"] > _SOFT_A else "",
        ),
    ]


def _capacity_claim(result: Recording) -> Claim:
    paper = "Balancing lets the string take and give more charge"
    key = "delivered_ah" if "delivered_ah" in result.summary else "charged_ah"
    without_ah = result.unbalanced.summary.get(key) if result.unbalanced else None
    if not without_ah:
        return Claim(paper, "not compared in this run", None)
    with_ah = result.summary[key]
    only = "if the cells start uneven" if np.ptp(result.cells("soc")[:, 0]) <= 1 else ""
    shown = f"{with_ah:.3f} Ah, and {without_ah:.3f} Ah without"
    return Claim(paper, shown, with_ah > without_ah, only)
