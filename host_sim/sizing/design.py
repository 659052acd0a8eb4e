"""What each stage's design.py works out, and the parts of it that several stages share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from host_sim.inputs.boards import Board
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import SHUNTS, down, up, within

# A table's keys, each with its value or with (value, comment).
Tables = dict[str, dict[str, Any]]

SAFE_V = 60  # DC. Above this, a touch can be dangerous
MONITOR_V = 5  # the most across one input of the LTC6811 cell monitor
_HEAT_SINK_RISE_K = 40
_INA226_V = 0.08
_TRANSFORMER_SAG = 0.1  # of the line's peak, at the crest of the current
_TRANSFORMERS_V = (6, 9, 12, 15, 18, 20, 24, 28, 30, 36, 42, 48, 60, 80, 100, 120, 150, 180, 230)

BUS_PINS = {
    "miso": (16, "SPI, to the LTC6811 cell monitor"),
    "cs": 17,
    "sck": 18,
    "mosi": 19,
    "sda": (20, "I2C, to the INA226 current sensors"),
    "scl": 21,
}


class Unfit(Exception):
    """The stage cannot charge this pack. The message says why."""


@dataclass(frozen=True)
class Design:
    tables: Tables
    cell_limit_a: float
    units: int  # how many cells, blocks or groups the rig balances
    balance_a: float  # roughly how much more current one unit can take than the others
    duty: float = 1  # the share of the time in which the current flows
    transformer_ohm: float | None = None  # the most resistance that the transformer may have
    tap_ohm: float | None = None  # the most resistance in each wire from the board to the cells
    simulation_only: bool = False
    notes: list[str] = field(default_factory=list)  # for the top of the board file


@dataclass(frozen=True)
class Stage:
    design: Callable[[Pack, float], Design]  # given the current. Raises Unfit
    usual_a: float  # the default current stays under this, for parts that are easy to get
    least_a: float
    most_a: float
    has_groups: bool = False  # it balances groups of cells
    # For `new --like`: the keys of a built board that must change for this pack and current.
    refit: Callable[[Board, Pack, float], Tables] = lambda *_: {}
    # Notes for the user on setting up that board.
    notes: Callable[[Board], list[str]] = lambda _: []


def guard_pins(heartbeat: int, fault: int, relay: int, enabled: int) -> dict[str, Any]:
    return {
        "heartbeat": (heartbeat, "to the hardware guard"),
        "fault": fault,
        "enabled": enabled,
        "relay": (relay, "the source's"),
        "button": 22,
    }


def shunt_ohm(most_a: float) -> tuple[float, str]:
    ohms = min(1, down(_INA226_V / most_a, SHUNTS))
    return ohms, f"the INA226 sees up to {_INA226_V / ohms:.3g} A"


def discharge(pack: Pack, load_a: float) -> dict[str, Any]:
    ohms = up(pack.full_v / load_a)
    return {
        "cutoff_v": (pack.cutoff_v(load_a), "for one cell under load"),
        "load_ohm": (ohms, f"it must stand {up(pack.full_v**2 / ohms):g} W"),
    }


def heat_sink(watts: float) -> dict[str, Any]:
    k_per_w = down(within(0.01, _HEAT_SINK_RISE_K / watts, 20))
    return {
        "trip_c": 85,
        "resistance_k_per_w": (k_per_w, f"or less, for {up(watts):g} W"),
        "capacity_j_per_k": (up(240 / k_per_w), "only the simulator uses this"),
    }


def thermistor(supply_v: float) -> dict[str, Any]:
    return {"r25_ohm": 10000, "beta_k": 3950, "pullup_ohm": 10000, "supply_v": supply_v}


def transformer_v(least_v: float) -> float:
    """The next usual secondary voltage."""
    return next((volts for volts in _TRANSFORMERS_V if volts >= least_v), up(least_v))


def transformer_ohm(line_peak_v: float, crest_a: float) -> float:
    return down(_TRANSFORMER_SAG * line_peak_v / crest_a)


def need_single_cells(pack: Pack) -> None:
    if pack.limits["max_v"] > MONITOR_V:
        raise Unfit(f"its monitor cannot measure a cell or block of over {MONITOR_V} V")
