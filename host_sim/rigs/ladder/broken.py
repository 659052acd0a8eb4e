"""The ladder with something open or shorted, where its capacitors, clamps and fuses matter.

Each cell k forms a mesh with its two tap wires and with a capacitor on the board, at
position k. A clamp lies across each position, or across several together. With m the mesh currents,
j what the links feed each position, s the string's current, and t the taps' resistances:

    v_k = E_k + R_k (m_k + s) + t_k (m_k - m_k-1) + t_k+1 (m_k - m_k+1)
    j_k - m_k = C dv_k/dt + the clamp's current

A step is backward Euler. An open wire or cell is a megohm.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from host_sim.plants.cell import Cell
from host_sim.rigs.ladder.builds import Build

_FORWARD_V, _CLAMP_OHM = 0.7, 0.04
_OPEN_OHM = 1e6
_SOLVED_A = 2e-4
_MOST_SWEEPS = 300


class Branch(NamedTuple):
    """A link, a short, or the source and the load: anything that drives the meshes."""

    feeds: dict[int, float]  # its current's share for each position; the last is the string
    # Its current, given the Thevenin voltage and resistance that it sees.
    law: Callable[[float, float], float]


class BrokenLadder:
    def __init__(
        self, cells: Sequence[Cell], tap_ohms: list[float], board_v: list[float], build: Build
    ) -> None:
        self._cells, self._tap_ohms, self.build = cells, tap_ohms, build
        self.open_taps: set[int] = set()
        self.open_cells: set[int] = set()
        self.board_v = list(board_v)
        self.mesh_a = [0.0] * len(cells)
        span = build.clamp_cells
        self._wide_clamps = [
            Branch(dict.fromkeys(range(k, k + span), 1), self._wide_clamp_a)
            for k in range(len(cells) - span + 1 if span > 1 else 0)
        ]

    def tap_amps(self) -> list[float]:
        return np.diff([0.0, *self.mesh_a, 0.0]).tolist()  # type: ignore[no-any-return]

    def step(self, fed_a: Sequence[float], branches: Sequence[Branch], dt_s: float) -> list[float]:
        """Step the circuit, and return each branch's current.

        `fed_a` is the current that each position gets from anything but the branches.
        """
        before_v, count = np.array(self.board_v), len(branches)
        branches = [*branches, *self._wide_clamps]
        clamps = self._clamps(before_v)
        for _ in range(4):  # until the guess of which clamps conduct is right
            amps, mesh_a, board_v = self._solve(before_v, clamps, fed_a, branches, dt_s)
            assumed, clamps = clamps, self._clamps(board_v)
            if np.array_equal(assumed, clamps):
                break
        self.board_v, self.mesh_a = board_v.tolist(), mesh_a.tolist()
        return amps[:count]

    def _wide_clamp_a(self, volts: float, ohms: float) -> float:
        beyond_v = volts - min(max(volts, -_FORWARD_V), self.build.clamp_v)
        return -beyond_v / (ohms + _CLAMP_OHM)

    def _clamps(self, board_v: np.ndarray) -> np.ndarray:
        """The voltage at which each position's own clamp conducts, or 0."""
        if self._wide_clamps:
            return np.zeros_like(board_v)
        clamp_v = self.build.clamp_v
        return np.asarray(clamp_v * (board_v > clamp_v) - _FORWARD_V * (board_v < -_FORWARD_V))

    def _solve(
        self,
        before_v: np.ndarray,
        clamps_v: np.ndarray,
        fed_a: Sequence[float],
        branches: Sequence[Branch],
        dt_s: float,
    ) -> tuple[list[float], np.ndarray, np.ndarray]:
        count = len(self._cells)
        emf_v = np.array([cell.emf_v for cell in self._cells])
        ohms = np.array([cell.ohms for cell in self._cells])
        taps = np.array(self._tap_ohms, float)
        ohms[list(self.open_cells)] = taps[list(self.open_taps)] = _OPEN_OHM
        board_ohms = 1 / (self.build.capacitor_f / dt_s + (clamps_v != 0) / _CLAMP_OHM)
        board_a = self.build.capacitor_f / dt_s * before_v + clamps_v / _CLAMP_OHM + fed_a
        shared = np.diag(taps[1:-1], 1)
        meshes = np.diag(ohms + taps[:-1] + taps[1:] + board_ohms) - shared - shared.T

        # Column 0 is the circuit left alone, and column n + 1 is what 1 A in branch n adds.
        feeds = np.zeros((count + 1, len(branches) + 1))
        for n, branch in enumerate(branches, 1):
            feeds[list(branch.feeds), n] = list(branch.feeds.values())
        feeds[:count, 0] = board_a
        drive_v = board_ohms[:, None] * feeds[:count] - np.outer(ohms, feeds[count])
        drive_v[:, 0] -= emf_v
        mesh_a = np.linalg.solve(meshes, drive_v)
        board_v = board_ohms[:, None] * (feeds[:count] - mesh_a)
        string_v = ohms @ (mesh_a + feeds[count])
        string_v[0] += emf_v.sum()
        seen_v = (feeds[:, 1:].T @ np.vstack([board_v, string_v])).tolist()

        amps = [1.0] + [0.0] * len(branches)
        for _ in range(_MOST_SWEEPS):
            moved_a = 0.0
            for n, (branch, row) in enumerate(zip(branches, seen_v, strict=True), 1):
                was_a, amps[n] = amps[n], 0.0
                amps[n] = branch.law(sum(map(float.__mul__, row, amps)), row[n])
                moved_a = max(moved_a, abs(amps[n] - was_a))
            if moved_a < _SOLVED_A:
                break
        return amps[1:], mesh_a @ amps, board_v @ amps
