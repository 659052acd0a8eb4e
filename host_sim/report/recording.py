"""What a run leaves behind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from host_sim.analysis import Column
from host_sim.inputs.setup import Setup


class GateLog(NamedTuple):
    """Bit n of a state is the switch names[n]. The first state is the one at time 0."""

    names: tuple[str, ...]
    times_ns: NDArray[np.int64]
    states: list[int]


class Claim(NamedTuple):
    """What the paper says, and what this run shows. `holds` is None if the run cannot tell.

    `only` is a condition that the claim needs and that this run does not meet, such as "at rest".
    """

    paper: str
    result: str
    holds: bool | None
    only: str = ""

    def verdict(self) -> str:
        if self.holds is None:
            return "this run cannot tell"
        return "yes" if self.holds else f"only {self.only}" if self.only else "no, not in this run"


@dataclass
class Recording:
    """All that the output files are made from."""

    setup: Setup
    summary: dict[str, Any]
    trace: dict[str, Column]
    waveform: dict[str, Column]
    gates: GateLog
    closeup: Recording | None = None  # a short switching run from the same start
    unbalanced: Recording | None = None  # the same run without balancing

    def needs_balancing(self) -> str:
        """The `only` condition for a claim about balancing: empty if balancing was on."""
        return "" if self.setup.board["balance"] else "with balancing on"

    def cells(self, quantity: str) -> Column:
        """One row for each cell of the trace's "v", "a", "soc" or "soc_est"."""
        count = self.setup.board["battery"]["cells"]
        return np.array([self.trace[f"cell{k + 1}_{quantity}"] for k in range(count)])
