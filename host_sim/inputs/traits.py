"""What differs between stages when a file is read. A stage gives it in rigs/STAGE/traits.py."""

import importlib
import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from host_sim.inputs.boards import Board


class Reach(NamedTuple):
    amps: float  # the most that `charge.current_a` can be in effect
    limited_by: str


@dataclass(frozen=True)
class Traits:
    """A stage's traits. The defaults suit a plain DC source. A float argument is pack voltage."""

    limits: Callable[[Board, float], list[Reach]] = lambda _board, _pack_v: []
    # The share of the time for which the current flows.
    duty: Callable[[Board, float], float] = lambda _board, _pack_v: 1
    # If the cells share charge, the mean capacity sets the charging time, and not the largest.
    shares_charge: Callable[[Board], bool] = lambda _: False
    warnings: Callable[[Board], list[str]] = lambda _: []
    usual: Mapping[str, float] = field(default_factory=dict)  # in place of those in usual.py


def stage_module(stage: str, name: str) -> Any:
    """The module `name` in the stage's folder, or None if there is no such module."""
    module = f"host_sim.rigs.{stage.replace('-', '_')}.{name}"
    return importlib.import_module(module) if importlib.util.find_spec(module) else None


@cache
def traits_of(stage: str) -> Traits:
    module = stage_module(stage, "traits")
    traits: Traits = module.TRAITS if module else Traits()
    return traits
