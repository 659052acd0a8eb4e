"""A shunt equalizer for a pack. Each group's flyback can take the string's whole current."""

from math import ceil, sqrt

from host_sim.inputs import usual
from host_sim.inputs.boards import Board
from host_sim.inputs.rules import FIRMWARE
from host_sim.sizing import design
from host_sim.sizing.design import Design, Stage, Unfit
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import E6, down, up, within

_RULES = FIRMWARE.module("evencell.stages.shunt.rules")
_MOST_CELLS, _MOST_IN_GROUP, _MOST_V, _MOST_W = 96, 24, 450, 1900
_KHZ, _DUTY, _EFFICIENCY = 50, 0.45, 0.85
_SPARE = 1.25  # the margin on a converter's power, which also covers its parts' tolerances


def _series(pack: Pack) -> list[int]:
    """The cells in each group. Without --groups, the most groups that are all of one size."""
    most = _RULES.MOST_GROUPS
    even = (n for n in range(most, 2, -1) if pack.cells % n == 0)
    count = pack.groups or next(even, min(most, pack.cells))
    if not 2 <= count <= min(most, pack.cells):
        raise Unfit(f"--groups must be from 2 to {min(most, pack.cells)}")
    if pack.cells > min(_MOST_CELLS, count * _MOST_IN_GROUP) or pack.full_v > _MOST_V:
        raise Unfit(
            f"it takes at most {_MOST_CELLS} cells and {_MOST_V} V, and {_MOST_IN_GROUP} to a group"
        )
    return [(pack.cells + n) // count for n in range(count)]


def _flyback(pack: Pack, series: list[int], amps: float) -> dict[str, float]:
    """In discontinuous conduction a flyback draws i = v d^2 / (2 L f)."""
    group_v = max(series) * pack.charge_v
    w_per_a = _SPARE * _EFFICIENCY * group_v
    if amps * w_per_a > _MOST_W:
        most_a = down(_MOST_W / w_per_a)
        raise Unfit(f"a converter would need over {_MOST_W} W, unless --current-a is {most_a:g}")
    max_w = up(max(0.1, amps * w_per_a))
    unit_ohm = min(series) * pack.charge_v * _DUTY**2 / (1.5 * amps)
    henries_uh = down(unit_ohm / (2e-3 * _KHZ))
    peak_a = 2 * sqrt(max_w / _EFFICIENCY / (2e-3 * _KHZ * henries_uh))
    # The transformer's core must reset even with all the other groups empty.
    bus_v = group_v + (pack.cells - max(series)) * pack.limits["min_v"]
    ratio = down(0.9 * bus_v / group_v * (1 - _DUTY) / _DUTY)
    return {"max_w": max_w, "uh": henries_uh, "ratio": ratio, "peak_a": up(1.25 * peak_a)}


def _band(pack: Pack, fewest: int, amps: float) -> tuple[float, float]:
    """The band around a group's voltage, as a share of it, and the most ohms in a tap wire.

    A group's current passes through two taps. Its drop there and in the cells must stay within
    half the band, or a sound group is taken for open. Widening the band is preferred to thicker
    wires. `fewest` is the number of cells in the smallest group.
    """
    cell_v = pack.rested_v(5)
    drop_v = amps * (pack.ohms + 2 * usual.DEFAULTS["wiring.tap_ohm"].usual / fewest)
    band = within(0.04, ceil(200 * drop_v / cell_v) / 100, 0.1)
    left_v = max(band / 2 * cell_v - amps * pack.ohms, band / 8 * cell_v)
    return band, down(left_v * fewest / (2 * amps))


def _design(pack: Pack, amps: float) -> Design:
    series, limits = _series(pack), pack.limits
    flyback, count = _flyback(pack, series, amps), len(series)
    limit_a, max_v = up(1.3 * amps), up(1.05 * pack.full_v + 1)
    trip_a = up(1.35 * limit_a)
    band, tap_ohm = _band(pack, min(series), amps)
    # Twice the least capacitance that the rules allow, for a stable loop around an open group.
    empty_v, delay_us = min(series) * pack.rested_v(0), count * _RULES.VISIT_US + 1000 / _KHZ
    capacitor_uf = 4 * 1.5 * amps * delay_us / (band * empty_v)
    sense = min(3, down(3 / (limits["trip_v"] * (1 + _RULES.TRIP_BANDS * band))))
    divider = ceil(1.25 * limits["max_v"] / 5) if limits["max_v"] > design.MONITOR_V else 1
    tables: design.Tables = {
        "groups": {
            "series": (series, "cells in each group, from the bottom up"),
            "capacitor_uf": (up(max(100, capacitor_uf), E6), "across each converter's input"),
            "band_pct": (round(100 * band), "a group that leaves this band is taken for open"),
            "sense_v_per_cell_v": (sense, "at the ADC"),
        },
        "discharge": design.discharge(pack, amps / 2),
        "pins": {
            "gates": ([2 * n for n in range(count)], "a flyback for each group"),
            "select": ([7, 9, 11], "the multiplexer's address"),
            **design.guard_pins(heartbeat=12, fault=13, relay=15, enabled=28),
            "source_set": (14, "PWM, to the source"),
            "load": (1, "the load's relay"),
            **design.BUS_PINS,
            "group_v": (26, "ADC inputs"),
            "string_a": 27,
        },
        "source": {
            "hold": ("string", "charge.current_a is the string's current, not the source's"),
            "full_scale_a": (limit_a, "at a duty of 1"),
            "max_v": max_v,
            "max_w": up(max_v * limit_a),
            "response_ms": 1,
        },
        "flyback": {
            "max_w": (flyback["max_w"], "the output of one converter"),
            "efficiency": _EFFICIENCY,
            "khz": _KHZ,
            "inductance_uh": (flyback["uh"], "of the primary"),
            "turns_ratio": (flyback["ratio"], "secondary over primary"),
            "max_duty": _DUTY,
            "peak_a": (flyback["peak_a"], "the switch's rating"),
        },
        "string": {
            "trip_a": trip_a,
            "sense_v_per_a": (down(1.5 / trip_a), "at the ADC, about 1.65 V"),
        },
        "monitor": {
            "cells_per_input": (1, "of the LTC6811s"),
            "divider": (divider, "over 1, each input has a buffered attenuator"),
        },
        "current_sensor": {
            "addresses": ([0x40 + n for n in range(count)], "an INA226 for each group"),
            "shunt_ohm": design.shunt_ohm(trip_a),
        },
        "thermistor": design.thermistor(3.0),
        "heat_sink": design.heat_sink((count - 1) * flyback["max_w"] * (1 / _EFFICIENCY - 1)),
    }
    sizes = " or ".join(map(str, sorted(set(series))))
    note = f"The cells are in {count} groups of {sizes}. Nothing balances the cells within a group."
    return Design(tables, limit_a, count, amps, tap_ohm=tap_ohm, notes=[note] * (max(series) > 1))


def _refit(board: Board, pack: Pack, _amps: float) -> design.Tables:
    """If the pack's capacity has changed, drop the groups' own capacities."""
    resized = pack.capacity_ah != board["battery"]["capacity_ah"]
    return {"groups": {"capacity_ah": None}} if resized else {}


STAGE = Stage(_design, usual_a=20, least_a=0.03, most_a=50, has_groups=True, refit=_refit)
