"""Cells in series that a rig treats as one, and that differ as the cells of one batch do."""

import numpy as np

from host_sim.inputs.setup import Setup
from host_sim.plants.cell import Cell
from host_sim.plants.pack import make_cell, start_soc_pct


class Group(Cell):
    """To the rest of the simulator, one cell with its members' total voltage and mean charge."""

    def __init__(self, members: list[Cell]) -> None:
        self.members = members
        self._pairs = list(zip(members[::2], members[1::2], strict=False))
        self.capacity_as = sum(cell.capacity_as for cell in members) / len(members)
        self.charge_as = self.drain_a = 0.0
        self.step(0.0, 0.0)

    def step(self, amps: float, dt_s: float) -> None:
        emf_v = ohms = soc = volts_per_as = 0.0
        for cell in self.members:
            cell.step(amps, dt_s)
            emf_v += cell.emf_v
            ohms += cell.ohms
            soc += cell.soc
            volts_per_as += cell.volts_per_as
        self.charge_as += (amps - self.drain_a) * dt_s
        self.volts_per_as = volts_per_as
        self.emf_v, self.ohms, self.soc = emf_v, ohms, soc / len(self.members)
        self.volts = emf_v + ohms * amps
        self.temp_c = self.members[0].temp_c

    def add_charge(self, points: float) -> None:
        for cell in self.members:
            cell.add_charge(points)
        self.step(0.0, 0.0)

    def short(self) -> None:
        self.members[0].short()
        self.step(0.0, 0.0)

    def lift_to(self, emf_v: float) -> None:
        """Raise each of the first two cells to this voltage."""
        for cell in self.members[:2]:
            cell.lift_to(emf_v)
        self.step(0.0, 0.0)

    def restore(self) -> None:
        for cell in self.members:
            cell.restore()
        self.step(0.0, 0.0)

    def leak(self, amps: float) -> None:
        self.members[0].leak(amps)

    def spans_v(self, amps: float, span: int) -> list[float]:
        """The voltage across each run of 1 or 2 cells. An unpaired cell is the top one."""
        if span == 1:
            return [cell.emf_v + cell.ohms * amps for cell in self.members]
        pairs_v = [a.emf_v + b.emf_v + (a.ohms + b.ohms) * amps for a, b in self._pairs]
        if len(self.members) % 2:
            pairs_v.append(self.members[-1].emf_v + self.members[-1].ohms * amps)
        return pairs_v

    def highest_v(self, spans_v: list[float], span: int) -> float:
        """The highest of these spans' voltages, per cell."""
        if len(self.members) % span:
            return max(max(spans_v) / span, spans_v[-1])
        return max(spans_v) / span


def make_groups(setup: Setup) -> list[Group]:
    """Build the groups, with their cells mismatched.

    With a mismatch of m, a group's cells are spread evenly, in an order that the seed decides, over
    ±m % of capacity, ±5 m % of resistance and ±m / 2 points of charge.
    """
    shuffled = np.random.default_rng([setup.seed, *b"groups"]).permutation
    mismatch = setup.scenario.pack.mismatch_pct
    groups = []
    for k, soc_pct in enumerate(start_soc_pct(setup)):
        series = setup.board["cells"][k]["series"]
        spread = np.linspace(-1, 1, series) * (series > 1)
        points = max(0, min(mismatch / 2, soc_pct, 100 - soc_pct))
        draws = np.array([shuffled(spread) for _ in range(3)]).T.tolist()
        members = [
            make_cell(
                setup,
                k,
                soc_pct + points * charge,
                1 + capacity * mismatch / 100,
                1 + resistance * mismatch / 20,
            )
            for charge, capacity, resistance in draws
        ]
        groups.append(Group(members))
    return groups
