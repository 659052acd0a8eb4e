"""How fast each engine runs each rig on one core, and the averaged one against the last release."""

from collections.abc import Iterator, Sequence
from math import isnan
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table
from harness import released
from harness.emulated import emulator_missing

_HERE = Path(__file__).parent.parent
# Each scenario, and the seconds to run on the averaged engine.
_SCENARIOS = {
    "npc-charge": 900,
    "ac-direct-full-size": 900,
    "ac-direct-45": 200,
    "ladder-charge": 600,
    "shunt-ideal": 600,
    "shunt-vehicle": 400,
}
_REPEATS = 5  # other work on the machine can only slow a run down
_COLUMNS = (
    *("Scenario", "Averaged: best (worst)", f"At {released.COMMIT}", "Ratio"),
    *(f"Firmware's share (at {released.COMMIT})", "Switching", "Emulator"),
)


def _measure(tree: Path, *arguments: object) -> float:
    return float(released.run_in(tree, (_HERE / "benchmarks/pace.py").read_text(), *arguments))


def _shown(pace: float) -> str:
    return "trips" if isnan(pace) else f"{pace:.0f}" if pace >= 10 else f"1/{1 / pace:.1f}"


def _averaged(trees: Sequence[Path], scenario: str, seconds: float) -> list[str]:
    """Time the averaged engine in each tree. They take turns, so both meet the same CPU load."""
    turns = [
        [_measure(tree, "pace", scenario, "averaged", seconds) for tree in trees]
        for _ in range(_REPEATS)
    ]
    new, old = zip(*turns, strict=True)
    shares = [100 * _measure(tree, "share", scenario, "averaged", seconds / 2) for tree in trees]
    return [
        *(f"{_shown(max(paces))} ({_shown(min(paces))})" for paces in (new, old)),
        f"{max(new) / max(old):.2f}",
        f"{shares[0]:.0f} % ({shares[1]:.0f} %)",
    ]


def _rows(release: Path) -> Iterator[tuple[str, ...]]:
    for scenario, seconds in _SCENARIOS.items():
        averaged = _averaged((_HERE, release), scenario, seconds)
        switching = _shown(_measure(_HERE, "pace", scenario, "switching", 1))
        emulator = "no image"
        if not emulator_missing():
            emulator = _shown(_measure(_HERE, "pace", scenario, "emulator", 0.5))
        yield scenario, *averaged, switching, emulator


def main() -> None:
    if reason := released.missing():
        print(f"\nTimes real time: skipped, as {reason}")
        return
    with TemporaryDirectory() as folder:
        print_table("Times real time", _COLUMNS, _rows(released.unpack(Path(folder))))
