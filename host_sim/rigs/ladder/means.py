"""The ladder's steady mean currents at given duties.

Each link has a resistance of its own, and a mutual one with each of the four nearest links,
through the cells and the tap wires that they share. That matrix is positive definite, so
Gauss-Seidel converges, in two or three sweeps if it starts from the previous currents.
"""

from typing import NamedTuple

from host_sim.plants.cell import Cell
from host_sim.rigs.ladder.half_bridge import HalfBridge

_SOLVED_A = 0.002

Duties = tuple[tuple[int, float, float], ...]  # each link that switches, and its two duties


class Flow(NamedTuple):
    """What the links do, in means over a period."""

    link_a: list[float]
    gain_a: list[float]  # what they add to each cell's current
    lift_v: float  # what they add to the string's voltage
    loss_w: float


def flow_of(cells: list[Cell], string_a: float, link_a: list[float], gain_a: list[float]) -> Flow:
    lift_v = loss_w = 0.0
    for k, cell in enumerate(cells):
        amps = gain_a[k]
        lift_v += cell.ohms * amps
        loss_w -= (cell.emf_v + cell.ohms * (string_a + amps)) * amps
    return Flow(link_a, gain_a, lift_v, loss_w)


def solve(
    links: list[HalfBridge],
    duties: Duties,
    period_s: float,
    cells: list[Cell],
    taps: list[float],
    string_a: float,
) -> tuple[list[float], list[float]]:
    """Each choke's current, and what the links add to each cell's. `taps` are in ohms."""
    amps = [0.0] * (len(links) + 4)  # link k is at k + 2, here and in `shares`
    shares = [0.5] * len(amps)
    for k, upper, lower in duties:
        amps[k + 2], shares[k + 2] = links[k].amps, (1.0 + upper - lower) * 0.5
    rows = []
    for k, upper, lower in duties:
        link, below, above = links[k], cells[k], cells[k + 1]
        link.lower_v = below.emf_v + below.ohms * string_a
        link.upper_v = above.emf_v + above.ohms * string_a
        dead, edge_a = (1.0 - upper - lower) * 0.5, link.half_ripple_a(period_s)
        link.edge_a = edge_a
        up = shares[k + 2]
        down = 1.0 - up
        bottom, middle, top = taps[k], taps[k + 1], taps[k + 2]
        node_v = up * link.upper_v - down * link.lower_v
        ohms = link.ohms + middle + up**2 * (above.ohms + top) + down**2 * (below.ohms + bottom)
        mutual_ohms = (
            down * bottom * shares[k],
            -down * bottom - (down * below.ohms + middle) * shares[k + 1],
            -up * top - (up * above.ohms + middle) * (1.0 - shares[k + 3]),
            up * top * (1.0 - shares[k + 4]),
        )
        rows.append((k, link, node_v, ohms, dead, edge_a, mutual_ohms))
    shifts = [0.0] * len(links)
    moved = True
    while moved:
        moved = False
        for k, link, node_v, ohms, dead, edge_a, (z0, z1, z3, z4) in rows:
            node_v -= z0 * amps[k] + z1 * amps[k + 1] + z3 * amps[k + 3] + z4 * amps[k + 4]
            link_a, shifts[k] = link.settled(node_v, ohms, dead, edge_a)
            moved = moved or abs(link_a - amps[k + 2]) > _SOLVED_A
            amps[k + 2] = link.amps = link_a
    gain_a = [0.0] * len(cells)
    for k, _, _ in duties:
        upper_a = (shares[k + 2] + shifts[k]) * amps[k + 2]
        gain_a[k] += amps[k + 2] - upper_a
        gain_a[k + 1] -= upper_a
    return amps[2:-2], gain_a


def board_volts(
    cells: list[Cell], taps: list[float], gain_a: list[float], string_a: float
) -> list[float]:
    """Each cell's voltage at the board's end of its tap wires."""
    board_v = []
    below_v = taps[0] * gain_a[0]
    for k, above_a in enumerate([*gain_a[1:], 0.0]):
        cell, amps = cells[k], gain_a[k]
        above_v = taps[k + 1] * (amps - above_a)
        board_v.append(cell.emf_v + cell.ohms * (string_a + amps) + below_v + above_v)
        below_v = -above_v
    return board_v


def means_since(totals_as: list[float], marks_as: list[float], per_s: float) -> list[float]:
    """Each mean current since the totals were `marks_as`, 1 / `per_s` ago. Updates `marks_as`."""
    means_a = [(now - then) * per_s for now, then in zip(totals_as, marks_as, strict=True)]
    marks_as[:] = totals_as
    return means_a
