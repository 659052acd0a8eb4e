"""Judges a Pico's figures, and sets them beside the emulator's in a Markdown table."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from host_sim.device.bare.measure import Figures

EMULATOR_FIGURES = Path(__file__).with_name("emulator.json")

_PERIOD_US = 4  # two conversions of the ADC, at 500 kS/s
_PERIOD_SHARE = 0.01
_TICK_SHARE = 0.8  # a fifth of each deadline is kept free
_LEAST_KB = 32  # of free heap: twice the level at which the firmware trips
_CYCLE_NS = 8  # the gates' pins are sampled this often


class Row(NamedTuple):
    name: str
    value: str
    limit: str
    passed: bool


def rows(figures: Figures) -> list[Row]:
    period_us, lost, fault = figures["period_us"], figures["lost_samples"], figures["fault"]
    tick_ms, most_ms = figures["longest_tick_ms"], _TICK_SHARE * figures["tick_ms"]
    free_kb = figures["free_bytes"] // 1024
    dead_ns, least_ns = min(figures["dead_times_ns"]), figures["asked_dead_time_ns"] - _CYCLE_NS
    return [
        Row(
            "Fast loop's period",
            f"{period_us:.2f} us",
            f"{_PERIOD_US} us, within {100 * _PERIOD_SHARE:g} %",
            abs(period_us / _PERIOD_US - 1) <= _PERIOD_SHARE,
        ),
        Row("Lost samples", f"{lost} of {figures['samples'] + lost}", "0", not lost),
        Row("Longest tick", f"{tick_ms:.1f} ms", f"{most_ms:g} ms or less", tick_ms <= most_ms),
        Row("Free heap", f"{free_kb} KB", f"{_LEAST_KB} KB or more", free_kb >= _LEAST_KB),
        Row("Shortest dead time", f"{dead_ns} ns", f"{least_ns} ns or more", dead_ns >= least_ns),
        Row("Fault", fault or "none", "none", not fault),
    ]


def passed(figures: Figures) -> bool:
    return all(row.passed for row in rows(figures))


def emulator_figures() -> Figures:
    figures: Figures = json.loads(EMULATOR_FIGURES.read_text(encoding="utf-8"))
    return figures


def render(figures: Figures, where: str) -> str:
    table = [("Figure", "This Pico", "Emulator", "Limit", "Result")] + [
        (own.name, own.value, emulated.value, own.limit, "ok" if own.passed else "FAIL")
        for own, emulated in zip(rows(figures), rows(emulator_figures()), strict=True)
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in table]
    lines.insert(1, "|" + "".join("-" * (width + 2) + "|" for width in widths))
    if figures["fault"]:
        lines += ["", f"The firmware stopped early: {figures['cause']}"]
    title = (
        f"evencell {version('evencell')}, bare self-test of {where}\n"
        f"{figures['machine']}, MicroPython {figures['micropython']}\n"
    )
    return "\n".join([title, *lines])
