"""Finds a stage's folder by its name, and imports no other."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from host_sim.inputs.traits import stage_module
from host_sim.report.recording import Recording
from host_sim.rigs.rig import Rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def rig_for(stage: str) -> Rig:
    rig: Rig = stage_module(stage, "rig").RIG
    return rig


def plots_for(result: Recording) -> "Iterable[Figure]":
    """The stage's plots. They are kept out of Rig, so that a sweep need not import matplotlib."""
    figures: Iterable[Figure] = stage_module(result.setup.board["stage"], "plots").plots(result)
    return figures
