"""From a user's pack to a charge with `evencell new`, and `evencell measure` on a known pack."""

import contextlib
import io
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Row, in_parallel, print_table
from harness.packs import PACKS
from host_sim import Bench, simulate
from host_sim.measuring.cli import measure_on
from host_sim.new.cli import new
from host_sim.report.headline import problems

_CAPACITY_PCT, _RESISTANCE_PCT = (80, 105, 92, 100), (130, 80, 100, 170)
_SPEED_UP = 10


def _charged(stage: str, cells: int, profile: str, capacity_ah: float) -> Row:
    with TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        new(f"{folder}/mine", stage, cells, profile, capacity_ah)
        result = simulate(f"{folder}/mine-charge.toml")
    summary, board = result.summary, result.setup.board
    return (
        f"`{stage}`",
        f"{cells} of `{profile}`, {capacity_ah:g} Ah",
        f"{board['charge']['current_a']:g} A",
        f"{summary['ended_s'] * board['battery']['speed_up'] / 3600:.1f} h",
        f"{min(summary['final_soc_pct']):.1f} %",
        ", ".join([summary["outcome"], *problems(result)]),
    )


def _measured() -> list[Row]:
    settings = {"battery.speed_up": _SPEED_UP}
    rig = Bench(
        "ladder-nmc-charge",
        soc=[95] * 4,
        capacity_pct=_CAPACITY_PCT,
        resistance_pct=_RESISTANCE_PCT,
        settings=settings,
    )
    with rig as bench, TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        profile = bench.simulation.setup.profile
        found = measure_on(bench, Path(folder), None, rest_s=600 / _SPEED_UP)
    return [
        (
            k + 1,
            f"{profile['capacity_ah'] * _CAPACITY_PCT[k] / 100:.3f} Ah",
            f"{cell.capacity_ah * _SPEED_UP:.3f} Ah",
            f"{10 * profile['curve']['r0_ohm'][0] * _RESISTANCE_PCT[k]:.1f} mΩ",
            f"{1000 * cell.ohms:.1f} mΩ" if cell.ohms else "none",
        )
        for k, cell in enumerate(found)
    ]


def main() -> None:
    print_table(
        "Packs from `evencell new` (simulated)",
        ("Stage", "Pack", "Current", "Charge", "Lowest cell", "Outcome"),
        in_parallel(_charged, PACKS),
    )
    columns = ("Cell", "Capacity: true", "Found", "Resistance: true", "Found")
    print_table("`evencell measure` (simulated)", columns, _measured())
