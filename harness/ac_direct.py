"""The AC-direct stage on random packs, and behind a transformer."""

import functools
from random import Random
from typing import Any, NamedTuple

from host_sim import simulate
from host_sim.inputs.setup import load_setup
from host_sim.report.headline import problems
from host_sim.rigs.ac_direct.plant import AcDirectPlant
from host_sim.run.run import Run


def random_pack(seed: int, policy: str) -> dict[str, Any]:
    """The summary of a charge from 5 to 60 %, with capacities +-10 % and resistances +-30 %."""
    rng = Random(seed)
    soc, capacity, resistance = (
        [rng.uniform(*span) for _ in range(4)] for span in ((5, 60), (90, 110), (70, 130))
    )
    return simulate(
        "ac-direct-charge",
        soc=soc,
        capacity_pct=capacity,
        resistance_pct=resistance,
        seed=seed,
        settings={"policy": policy},
    ).summary


class Stresses(NamedTuple):
    problems: list[str]
    edges: int  # of the gates, in the last 0.2 s
    rectifier_v: float
    regulator_a: float
    clamp_w: float


@functools.cache
def behind_transformer(engine: str, uh: float, ohm: float) -> Stresses:
    changes = {"pack.soc_pct": [20, 10, 15, 40], "line.leakage_uh": uh, "line.source_ohm": ohm}
    with Run(load_setup("ac-direct-charge", None, changes), engine, 0.3) as run:
        result = run.finish()
    assert isinstance(run.plant, AcDirectPlant)
    return Stresses(
        problems(result),
        int((result.gates.times_ns > 0.1e9).sum()),
        max(run.plant.rectifier.peak_v, float(result.waveform["rect_v"].max())),
        float(result.waveform["regulator_a"].max()),
        run.plant.rectifier.clamped_j / 0.3,
    )
