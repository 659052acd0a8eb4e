"""Draws what a rig meets over days and weeks. docs/stress.md tabulates what is drawn."""

from collections.abc import Iterator
from math import cos, exp, log, tau
from random import Random

import numpy as np

from host_sim.inputs.boards import Board
from host_sim.inputs.setup import Setup
from host_sim.plants.protector import SUPPLY_A
from host_sim.plants.weather import Weather
from host_sim.stress.ranges import Tables
from host_sim.stress.unserved import WINDOW_EDGE_K

_SOLAR_SHARE = 0.7  # of the DC rigs. The others run from the mains
_LONGEST_SPELL_DAYS = 5
_DARK_SHARE = 0.2  # the chance that a spell with no sun follows a sunny one
_COLDEST_C, _WARMEST_C, _MOST_SWING_K = -15, 42, 15
_MOST_CLOUDS_PER_H = 20
_MOST_DRAIN_PCT_PER_H = 1
_BEARABLE_SHARE = 0.1  # of the capacity: what a standing load may take while nothing can charge
_DERATED = 0.25  # the least share of its current that a charge gets in the temperature window
_STEP_H = 0.25


def draw_weeks(board: Board, days: int, hour_s: float, rng: Random) -> Tables:
    """The scenario's weather, load and events. `hour_s` is the length of a sped-up hour."""
    solar = "line" not in board.values and rng.random() < _SOLAR_SHARE
    hours = 24 * days
    weather = {"start_h": round(rng.uniform(0, 23.9), 1), "days": _days(days + 1, solar, rng)}
    load = {"amps": round(rng.uniform(0, _MOST_DRAIN_PCT_PER_H) / 100 * _capacity_ah(board), 6)}
    happenings = [*_resets(hours, rng), *(() if solar else _outages(hours, hour_s, rng))]
    if "load" in board["pins"]:
        load |= {"switched_pct": _load_pct(rng), "input_uf": round(rng.uniform(0, 1000))}
        happenings += _load_steps(hours, rng)
    events = [
        {"at_s": round(at_h * hour_s, 3), **event}
        for at_h, event in sorted(happenings, key=lambda each: each[0])
        if at_h < hours
    ]
    return {"weather": weather, "load": load, "events": events}


def _days(count: int, solar: bool, rng: Random) -> list[Tables]:
    """Draw the weather in spells of similar days. The hours of sun follow the season."""
    days: list[Tables] = []
    season, dark = rng.uniform(0, 365), False
    while len(days) < count:
        swing_k = rng.uniform(0, _MOST_SWING_K)
        air_c = rng.uniform(_COLDEST_C + swing_k / 2, _WARMEST_C - swing_k / 2)
        dark = not dark and rng.random() < _DARK_SHARE
        for _ in range(rng.randint(1, _LONGEST_SPELL_DAYS)):
            day = {"air_c": air_c, "swing_k": swing_k}
            if solar:
                day |= {
                    "sun_h": 12 + 4 * cos(tau * (season + len(days)) / 365),
                    "sun_pct": 0 if dark else rng.uniform(10, 100),
                    "clouds_per_h": rng.choice((0, 1)) * rng.uniform(0, _MOST_CLOUDS_PER_H),
                    "cloud_pct": rng.uniform(0, 50),
                }
            days.append({key: round(value, 1) for key, value in day.items()})
    return days[:count]


def _outages(hours: float, hour_s: float, rng: Random) -> Iterator[tuple[float, Tables]]:
    """Draw power cuts, about every two days. Half of the rigs get none.

    A cut lasts from 0.1 s on the Pico's clock to a day on that of the sped-up cells.
    """
    at_h = rng.choice((hours, 0))
    while (at_h := at_h + rng.expovariate(1 / 48)) < hours:
        yield at_h, {"fault": "source-loss"}
        at_h += exp(rng.uniform(log(0.1 / hour_s), log(24)))
        yield at_h, {"mend": "source-loss"}


def _resets(hours: float, rng: Random) -> Iterator[tuple[float, Tables]]:
    """Draw bursts of brownouts, about one burst a week."""
    at_h = 0.0
    while (at_h := at_h + rng.expovariate(1 / 168)) < hours:
        end_h, every_h = at_h + rng.uniform(0, 6), rng.uniform(1 / 3, 2)
        while at_h <= end_h:
            yield at_h, {"fault": "brownout"}
            at_h += every_h


def _load_steps(hours: float, rng: Random) -> Iterator[tuple[float, Tables]]:
    at_h = 0.0
    while (at_h := at_h + rng.uniform(1, 24)) < hours:
        yield at_h, {"switched_pct": _load_pct(rng)}


def _load_pct(rng: Random) -> float:
    """Draw the load's size. One draw in three leaves it nearly idle."""
    return round(rng.uniform(0, rng.choice((5, 100, 100))), 1)


def _capacity_ah(board: Board) -> float:
    return float(min(cell["capacity_ah"] for cell in board["cells"]))


def bearable_drain_a(setup: Setup) -> float:
    """The scenario's standing load, halved until a perfect charger could carry it.

    No relay cuts this load, and at 1 % of the capacity an hour, five dark days would empty any
    pack. That would fail every firmware, and so say nothing about this one.
    """
    board, weather = setup.board, Weather(setup)
    limits, hour_s = board["profile"]["limits"], weather.hour_s
    coldest_c = limits["charge_min_c"] + WINDOW_EDGE_K
    warmest_c = limits["charge_max_c"] - WINDOW_EDGE_K
    times_s = np.arange(0, setup.scenario.seconds or 0, _STEP_H * hour_s)
    powered = np.ones(len(times_s))
    for event in setup.events:
        if "source-loss" in (event.fault, event.mend):
            powered[times_s >= event.at_s] = bool(event.mend)
    shares = [weather.power(t) * (coldest_c < weather.air_c(t) < warmest_c) for t in times_s]
    charge_a = powered * shares * _DERATED * board["charge"]["current_a"]

    def deepest_ah(drain_a: float) -> float:
        held_ah = np.cumsum(np.r_[0, charge_a - drain_a - SUPPLY_A]) * _STEP_H
        return float(max(np.maximum.accumulate(held_ah) - held_ah))

    drain_a = setup.scenario.load.amps
    while drain_a and deepest_ah(drain_a) > _BEARABLE_SHARE * _capacity_ah(board):
        drain_a = round(drain_a / 2 - 1e-7, 6)
    return abs(drain_a)
