"""How well profiles fit and the estimator follows, and what a long log costs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from harness import gauged as packs
from harness.cells import (
    BOOTS,
    LEAF,
    OFFSETS_A,
    PANASONIC,
    TEMPERATURES,
    accuracy,
    booted,
    in_the_cold,
)
from harness.gauged import CHARGES, MAKES, READINGS, another_make, worst_under_charge
from host_sim.fitting.replay import replay_cell
from host_sim.inputs.boards import load_profile
from host_sim.logs.log import Log

_DOUBTS = ("Within its doubt (%)", "Median doubt")
# A child process inherits its parent's figure for peak memory. So this small script starts the
# command, and prints the command's peak.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _tenths(figures: Iterable[float]) -> list[str]:
    return [f"{figure:.1f}" for figure in figures]


def _write_pulse_test(path: Path, rows: int) -> None:
    """Write a pulse test of the shipped NMC cell, in 15 columns as an Arbin cycler would."""
    profile, time_s = load_profile("nmc"), np.linspace(0, 36_000, rows)
    amps = np.where(time_s % 1800 > 1620, -profile["capacity_ah"], 0)
    volts = replay_cell(profile, Log(path, time_s, amps, amps), 1).volts
    names = ["Test_Time(s)", "Current(A)", "Voltage(V)", *(f"Aux_{n}" for n in range(12))]
    line = "%.3f,%.4f,%.5f" + ",25.123456" * 12
    np.savetxt(path, np.c_[time_s, amps, volts], line, header=",".join(names), comments="")


def _cost(rows: int) -> tuple[int, str, str]:
    """Return the rows, time and peak memory of `cell fit`, with its start-up and its plot."""
    with tempfile.TemporaryDirectory() as folder:
        _write_pulse_test(Path(folder, "log.csv"), rows)
        command = [str(Path(sys.executable).with_name("evencell")), "cell", "fit", "log.csv"]
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _PEAK_MEMORY, *command, "--out", "c.toml"],
            cwd=folder,
            capture_output=True,
            check=True,
        )
    peak_mb = int(done.stdout.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e3)
    return rows, f"{time.perf_counter() - began:.1f}", f"{peak_mb:.0f}"


def main() -> None:
    columns = ("Offset (A)", "Voltage (mV)", "Charge (points)", "Misled", "Misled under load")
    print_table(
        "RMS errors on a log that the fit has not seen",
        ("Cell", *columns),
        (
            (cell, offset_a, *_tenths(accuracy(cell)))
            for cell, offset_a in OFFSETS_A.items()
            if cell != "Leaf" or LEAF.is_dir()
        ),
    )
    if PANASONIC.is_dir():
        print_table(
            "RMS errors on the Panasonic cell's drive cycles",
            ("Air (°C)", "Voltage (mV)", "Charge (points)", "Misled", "Fitted at 25 °C alone"),
            ((label, *_tenths(in_the_cold(name))) for name, label in TEMPERATURES.items()),
        )
        print_table(
            "Booted under load on nmc, in the Panasonic cell's drive cycles",
            ("Air (°C)", "Booted at (%)", "Error", *_DOUBTS),
            (
                (label, round(100 * soc), *_tenths(booted(name, soc)))
                for name, label in TEMPERATURES.items()
                for soc in BOOTS
            ),
        )
    print_table(
        "After an hour at rest on nmc",
        ("True cell", "Worst error", "Worst doubt"),
        ((name, *_tenths(packs.after_an_hour(name))) for name in packs.ROUND_CELLS),
    )
    for cell, run in (("Worn cell", packs.worn), ("Drained cell", packs.drained)):
        print_table(
            f"The estimate of a {cell.lower()}",
            ("Profile", cell, "Worst error", *_DOUBTS),
            ((*pair, *_tenths(run(*pair))) for pair in packs.PAIRS),
        )
    print_table(
        "The estimator's worst error under charge, in points",
        ("Profile", *(f"Read {reading}" for reading in READINGS)),
        ((name, *_tenths(worst_under_charge(name, r) for r in READINGS)) for name in CHARGES),
    )
    print_table(
        "Cells of another make under their general profile",
        (
            "True cells",
            "Worst error",
            "Within its doubt (%)",
            "Usual doubt",
            "False differences (%)",
        ),
        ((name, *_tenths(another_make(name))) for name in MAKES),
    )
    rows = map(_cost, (250_000, 500_000, 1_000_000))
    print_table("Fitting a long log", ("Rows", "Time (s)", "Peak memory (MB)"), rows)
