"""Two weeks of service, with nobody there."""

from benchmarks.common import print_table
from harness.service import judge
from host_sim.inputs.setup import load_setup
from host_sim.run.run import Run


def main() -> None:
    setup = load_setup("ladder-service")
    frozen_as = 0.0
    with Run(setup, "averaged", setup.scenario.seconds) as run:
        cells, marks_as = run.plant.cells, [cell.charge_as for cell in run.plant.cells]

        def watch(*_: object) -> None:
            nonlocal frozen_as
            for k, cell in enumerate(cells):
                frozen_as += max(0, cell.charge_as - marks_as[k]) * (cell.temp_c < 0)
                marks_as[k] = cell.charge_as

        found = judge(run.finish(watch))
        run.engine.send(b"history\n")
        run.wait(10**9)
        writes = run.telemetry.last["history"]["writes"]
    rows = {
        "Faults, and violations": f"{found.faults}, and {found.violations}",
        "Full charges, times that the load was shed, and power cuts": ", ".join(
            map(str, (found.fulls, found.sheds, found.cuts))
        ),
        "Charge into cells under 0 °C": f"{frozen_as * setup.board['battery']['speed_up']:.1f} As",
        "Worst estimate after the first full charge": f"{found.estimate_points:.1f} points",
        "Widest spread at the end of a charge": f"{found.full_spread_points:.2f} points",
        "Flash writes": str(writes),
    }
    print_table("Service (simulated)", ("In 14 days of service", "Simulated"), rows.items())
