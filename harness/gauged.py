"""The firmware's gauge on simulated cells that differ from their profile, with no rig between."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from host_sim.fitting.replay import Profile, started_gauge
from host_sim.inputs.boards import load_profile
from host_sim.plants.cell import Cell

# Each mismatch: the start, the true capacity and the true resistance, in percent.
_MISMATCHES = ((20, 90, 130), (30, 110, 70), (45, 90, 70), (60, 110, 130))
# Each profile's current as a share of its capacity, and its set point.
CHARGES = {
    "nmc": (0.5, 4.19),
    "lto": (0.5, 2.6),
    "lead-acid-12v": (0.25, 14),
    "lifepo4": (0.5, 3.55),
}
READINGS = ("under load", "under load, resistance measured", "in pauses")
# Each make, and the general profile of its family.
MAKES = {"lg-m50": "nmc", "nissan-leaf": "lipo", "panasonic-18650pf": "nmc"}
ROUND_CELLS = ("lg-m50", "panasonic-18650pf")
# What the board file says, and what the cell is.
PAIRS = (*(("nmc", name) for name in ("nmc", *ROUND_CELLS)), ("lifepo4", "lifepo4"))


class Gauged:
    """True cells, and a gauge that believes `profile`. Its sensors are exact."""

    def __init__(self, profile: Profile, cells: list[Cell], in_pauses: bool = False) -> None:
        self.cells = cells
        self.gauge, self.pack = started_gauge(profile, [c.volts for c in cells], 0, cells[0].temp_c)
        self.pack.read_in_pause = in_pauses
        self.seen: list[tuple[float, float]] = []

    def step(self, amps: Sequence[float], dt_s: float, offset_a: float = 0) -> None:
        pack = self.pack
        for cell, cell_a in zip(self.cells, amps, strict=True):
            cell.step(cell_a, dt_s)
        pack.volts = [cell.emf_v if pack.read_in_pause else cell.volts for cell in self.cells]
        pack.amps = [cell_a + offset_a for cell_a in amps]
        pack.temps_c = [cell.temp_c for cell in self.cells]
        self.gauge.update(round(1000 * dt_s))
        for _ in range(len(self.cells) // 2):  # until every cell has had its turn
            self.gauge.update(0)

    def hold(self, amps: float, seconds: float, dt_s: float) -> None:
        """Hold a current, and record the first cell's error and uncertainty at each step."""
        for _ in range(round(seconds / dt_s)):
            self.step([amps] * len(self.cells), dt_s)
            self.seen.append((self.errors()[0], self.pack.soc_doubt[0] + self.pack.shared_doubt))

    def figures(self) -> tuple[float, float, float]:
        """Return hold()'s worst error, the percent within the uncertainty, and its median."""
        error, doubt = 100 * abs(np.array(self.seen).T)
        return error.max(), 100 * np.mean(error <= doubt), np.median(doubt)

    def errors(self) -> list[float]:
        return [soc - cell.soc for soc, cell in zip(self.pack.soc, self.cells, strict=True)]


def worst_under_charge(name: str, reading: str) -> float:
    """The worst error in points, while each of four mismatched cells charges to the set point."""
    profile, (c_rate, charge_v) = load_profile(name), CHARGES[name]
    capacity_ah, worst = profile["capacity_ah"], 0.0
    cells = [Cell(profile, capacity_ah, start, 25, *sizes) for start, *sizes in _MISMATCHES]
    run = Gauged(profile, cells, reading == "in pauses")
    if "measured" in reading:
        run.pack.ohms = [cell.ohms for cell in cells]
    while True:
        amps = [min(c_rate * capacity_ah, (charge_v - c.emf_v) / c.ohms) for c in cells]
        amps = [
            a * (c.soc < 0.985 and a > capacity_ah / 50) for a, c in zip(amps, cells, strict=True)
        ]
        if not any(amps):
            return 100 * worst
        run.step(amps, 4)
        worst = max(worst, *map(abs, run.errors()))


def another_make(name: str, packs: int = 12) -> tuple[float, ...]:
    """Drawn packs of aged cells, just off a load or a charger, under their general profile.

    Returns the worst error in points, the percent of estimates within their doubt, the median
    `soc_doubt` in points, and the percent of pairs that differ beyond it with the wrong sign.
    """
    believed, true = load_profile(MAKES[name]), load_profile(name)
    lot = np.random.default_rng(1)
    capacity_ah, rows = believed["capacity_ah"], []
    for n in range(packs):
        starts, temp_c = lot.uniform(40, 60) + lot.uniform(-8, 8, 4), lot.uniform(0, 40)
        sizes = zip(starts, lot.uniform(70, 110, 4), lot.uniform(70, 400, 4), strict=True)
        cells = [
            Cell(true, capacity_ah, start, temp_c, *rest)
            for start, *rest in np.array([*sizes]).tolist()
        ]
        before_a, first_a = (lot.choice([-0.3, 0.3], 2) * capacity_ah).tolist()
        for cell in cells:
            cell.come_off(before_a)
        run = Gauged(believed, cells, in_pauses=n % 2 == 0)
        for amps, seconds in ((0, 10), (first_a, 2000), (0, 600), (-first_a, 2000)):
            for _ in range(seconds // 10):
                run.step([amps] * 4, 10)
                pack, truth = run.pack, [cell.soc for cell in cells]
                rows.append([pack.soc[:], pack.soc_doubt[:], [pack.shared_doubt] * 4, truth])
    soc, doubt, shared, true_soc = np.array(rows).swapaxes(0, 1)
    a, b = np.triu_indices(4, 1)
    gap, true_gap = soc[:, a] - soc[:, b], true_soc[:, a] - true_soc[:, b]
    false = (abs(gap) > doubt[:, a] + doubt[:, b]) & (gap * true_gap < 0)
    error = abs(soc - true_soc)
    shares = error.max(), np.mean(error <= doubt + shared), np.median(doubt), np.mean(false)
    return tuple(100 * float(share) for share in shares)


def _alone(believed: str, true: str, soc_pct: float, *sizes_pct: float) -> tuple[Profile, Cell]:
    profile = load_profile(believed)
    return profile, Cell(load_profile(true), profile["capacity_ah"], soc_pct, 25, *sizes_pct)


def after_an_hour(true: str) -> tuple[float, float]:
    """The worst error and doubt on nmc, an hour after a boot at rest or just off a C/2 current."""
    ends = []
    for soc_pct, c_rate in product(range(5, 100, 10), (-0.5, 0, 0.5)):
        profile, cell = _alone("nmc", true, soc_pct)
        if c_rate:
            cell.come_off(c_rate * profile["capacity_ah"])
        run = Gauged(profile, [cell])
        run.hold(0, 3600, 60)
        ends.append(run.seen[-1])
    error, doubt = 100 * abs(np.array(ends)).max(axis=0)
    return error, doubt


def worn(believed: str, true: str) -> tuple[float, float, float]:
    """A cell with 60 % of the capacity and twice the resistance, cycled at C/3 with no rest.

    Returns the figures of its second cycle.
    """
    profile, cell = _alone(believed, true, 50, 60, 200)
    run, amps, charge_v = Gauged(profile, [cell]), profile["capacity_ah"] / 3, CHARGES[believed][1]
    for swing in range(5):
        if swing == 3:
            run.seen.clear()
        while swing % 2 and cell.volts > profile["curve"]["ocv_v"][0]:
            run.hold(-amps, 20, 20)
        while not swing % 2 and (room_a := (charge_v - cell.emf_v) / cell.ohms) > amps / 12:
            run.hold(min(amps, room_a), 10, 10)
    return run.figures()


def drained(believed: str, true: str, days: int = 21) -> tuple[float, float, float]:
    """A load that no sensor sees takes 1 % an hour, and a weak sun never fills the cell."""
    profile, cell = _alone(believed, true, 70)
    cell.drain_a = profile["capacity_ah"] / 100
    run = Gauged(profile, [cell])
    for day in range(days):
        run.hold((5.5 if day % 6 > 2 else 2.5) * cell.drain_a, 6 * 3600, 300)
        run.hold(0, 18 * 3600, 300)
    return run.figures()
