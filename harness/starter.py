"""The two starters beside ngspice, and at rest."""

import numpy as np

from harness.spice.starter import Case, means
from host_sim import Bench
from host_sim.inputs.setup import load_setup
from host_sim.rigs.ladder.plant import LadderPlant
from host_sim.run.run import Run

CASES = (("charge", (30, 60)), ("balance", (70, 40)))


def plant_and_spice_a(
    engine: str, mode: str, soc: tuple[int, int], board: str = "starter"
) -> list[tuple[float, float]]:
    """The choke's mean current and each cell's, over 20 ms between two of the link's pauses."""
    with Bench(f"{board}-charge", engine=engine, soc=soc) as bench:
        bench.start(mode)
        plant = bench.simulation.plant
        assert isinstance(plant, LadderPlant)
        bench.wait(1.03)

        def totals() -> list[float]:
            plant.step_cells()
            return [plant.link_as[0], *(c.charge_as for c in plant.cells), plant.string_as()]

        before, from_ns = totals(), plant.now_ns
        bench.wait(0.02)
        *amps, source_a = (np.array(totals()) - before) * 1e9 / (plant.now_ns - from_ns)
        upper, lower = (plant.pwm.duty(plant.board["pins"][n][0]) for n in ("upper", "lower"))
        lower_cell, upper_cell = plant.cells
        volts, ohms = (lower_cell.emf_v, upper_cell.emf_v), (lower_cell.ohms, upper_cell.ohms)
        spice = means(Case(volts, ohms, (1 + upper - lower) / 2, source_a, board=board))
    return list(zip(amps, (spice.choke_a, *spice.cell_a), strict=True))


def spread_at_rest(seed: int, speed_up: int = 1, board: str = "starter") -> float:
    """From 30 and 60 %, after three hours with no source."""
    changes = {"start": "balance", "pack.capacity_pct": [100, 100]}
    setup = load_setup(f"{board}-charge", None, changes, {"battery.speed_up": speed_up}, seed=seed)
    with Run(setup, "averaged", 3 * 3600 / speed_up) as run:
        return float(run.finish().summary["spread_pct"])
