"""The two starters: their plants beside ngspice, and their charges."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.common import Row, in_parallel, print_table
from harness.spice import ngspice
from harness.spice.starter import BUILDS, reversed_cell
from harness.starter import CASES, plant_and_spice_a, spread_at_rest
from host_sim import simulate

_SEEDS = 10


def _spice_rows() -> Iterator[Row]:
    for board, (mode, soc), engine in product(BUILDS, CASES, ("averaged", "switching")):
        pairs = plant_and_spice_a(engine, mode, soc, board)
        amps = (f"{plant:.3f} / {spice:.3f} A" for plant, spice in pairs)
        yield f"`{board}`, {mode}, {engine}", *amps


def _reversed_rows() -> Iterator[Row]:
    for number, charged_v in product((1, 2), (0, 4.2)):
        volts, heat_a2s, amps = reversed_cell(number, charged_v)
        case = f"Cell {number}, onto {charged_v:g} V"
        yield case, f"{volts:z.2f} V", f"{heat_a2s:.3f} A²s", f"{abs(amps) * 1e6:.0f} µA"


def _charge_rows() -> Iterator[Row]:
    for board in BUILDS:
        summary = simulate(f"{board}-charge").summary
        ends = " and ".join(f"{pct:.1f}" for pct in summary["final_soc_pct"])
        spreads = sorted(in_parallel(spread_at_rest, product(range(_SEEDS), [1], [board])))
        rest = f"{np.median(spreads):.1f} points apart, and {spreads[-1]:.1f} at the worst"
        yield f"`{board}`", f"{ends} % after {summary['ended_s'] / 3600:.1f} h", rest


def main() -> None:
    if not ngspice.missing():
        columns = ("Starter: plant / ngspice", "Choke", "Cell 1", "Cell 2")
        print_table("The starters' plants (simulated)", columns, _spice_rows())
        columns = (
            "Put in backwards",
            "Lowest voltage in its place",
            "Surge",
            "Current after 20 ms",
        )
        print_table("A reversed cell on the circuit board (ngspice)", columns, _reversed_rows())
    rested = f"Three hours with no source, on {_SEEDS} sets of uncalibrated sensors"
    columns3 = ("From 30 and 60 %", "A charge ends at", rested)
    print_table("The starters (simulated)", columns3, _charge_rows())
