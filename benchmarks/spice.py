"""Each plant's currents beside those of ngspice."""

from collections.abc import Iterator, Sequence

from benchmarks.common import in_parallel, print_table
from harness.spice import CASES, Case, check, ngspice
from harness.spice.compare import TARGET, Comparison, Pair


def _figures(pair: Pair | None) -> tuple[str, str]:
    if pair is None:
        return "", ""
    scale, unit = (1000, "mA") if abs(pair.spice_a) < 0.01 else (1, "A")
    amps = f"{scale * pair.plant_a:.3f} / {scale * pair.spice_a:.3f} {unit}"
    return amps, f"{100 * pair.gap:+.1f} %"


def _compared(case: Case) -> list[Comparison]:
    return check(case.watch())


def _rows() -> Iterator[Sequence[str]]:
    for case, rows in zip(CASES, in_parallel(_compared, zip(CASES)), strict=True):
        for row in rows:
            verdict = "yes" if row.agrees else "**no**"
            yield case.scenario, row.name, *_figures(row.mean), *_figures(row.rms), verdict


def main() -> None:
    if reason := ngspice.missing():
        print(f"\nThe plants against ngspice: skipped, as {reason}")
        return
    figures = ("Mean: plant / ngspice", "Gap", "RMS: plant / ngspice", "Gap")
    columns = ("Scenario", "Current", *figures, f"Within {100 * TARGET:g} %")
    print_table("The plants against ngspice (simulated)", columns, _rows())
