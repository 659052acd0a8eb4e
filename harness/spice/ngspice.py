"""Run a netlist through ngspice."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from harness.spice.netlist import Netlist
from host_sim.analysis import Column

_LIMIT_S = 120


def missing() -> str:
    """Why ngspice cannot run, or nothing."""
    return "" if shutil.which("ngspice") else "ngspice is not installed"


def transient(netlist: Netlist, meters: Sequence[str]) -> tuple[Column, dict[str, Column]]:
    """The solver's own times, and the current through each of these sources or chokes."""
    seconds, step_s = netlist.window.seconds, netlist.max_step_s
    currents = " ".join(f"i({name})" for name in meters)
    deck = [
        netlist.window.setup.path.stem,
        *netlist.lines,
        ".options method=gear reltol=1e-4 abstol=1e-7 vntol=1e-5 itl4=100",
        f".save {currents}",
        f".tran {step_s} {seconds} 0 {step_s} uic",
        ".control",
        "set num_threads=1 wr_singlescale numdgt=12",
        "run",
        f"wrdata currents.txt {currents}",
        "quit",
        ".endc",
        ".end\n",
    ]
    with TemporaryDirectory() as folder:
        Path(folder, "rig.cir").write_text("\n".join(deck))
        done = subprocess.run(
            ["ngspice", "-n", "-b", "rig.cir"],
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=_LIMIT_S,
        )
        output = Path(folder, "currents.txt")
        rows = np.loadtxt(output, ndmin=2) if output.exists() else np.empty(0)
    # A transient that fails half way still leaves its rows, and an exit status of 0.
    if done.returncode or not rows.size or rows[-1, 0] < seconds - step_s:
        raise RuntimeError(f"ngspice did not finish {deck[0]}: {done.stderr[-600:]}")
    return rows[:, 0], dict(zip(meters, rows.T[1:], strict=True))
