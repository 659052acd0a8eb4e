"""The report of a bench log, overlaid if asked with a simulation from the same start."""

import json
import tempfile
from collections.abc import Iterator
from html import escape
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from host_sim.analysis import Column
from host_sim.device.deployed import boards_named
from host_sim.device.log import LEARNED
from host_sim.device.log_reader import Log
from host_sim.errors import InputError
from host_sim.report import page
from host_sim.report.headline import duration
from host_sim.report.plots import GREY, draw, draw_cells, legend, panels, scaled_time
from host_sim.run.result import Result
from host_sim.run.run import simulate

_AT_REST = ("", "idle", "checks", "stopped", "done", "fault", "testing", "waiting")
_OTHER_MODES = ("discharge", "balance", "service")
_PLOTS = (("v", "Voltage (V)"), ("a", "Current (A)"), ("soc_est", "Estimated charge (%)"))


def _longest_run(log: Log) -> tuple[str, int, int]:
    """Return the longest run's mode, first row and last row. A rest or a new mode ends a run."""
    modes = [
        "" if state in _AT_REST else state if state in _OTHER_MODES else "charge"
        for state in log.words["state"]
    ]
    runs = [(mode, list(rows)) for mode, rows in groupby(range(len(modes)), modes.__getitem__)]
    spans = [(mode, rows[0], rows[-1]) for mode, rows in runs if mode and len(rows) > 1]
    if not spans:
        raise InputError(
            f"{log.path}: the rig never runs in this log, so there is no start to simulate"
        )
    time_s = log.numbers["time_s"]
    return max(spans, key=lambda span: time_s[span[2]] - time_s[span[1]])


def simulate_like(log: Log, board: str | Path | None) -> tuple[float, Result]:
    """Simulate the log's longest run from its estimated charges. Returns (start time, result)."""
    mode, first, last = _longest_run(log)
    time_s, name = log.numbers["time_s"], log.words["board"][0]
    board = board or next((found.path.resolve() for found in boards_named(name)), name)
    soc = log.cells("soc_est")[:, first].clip(0, 100).tolist()
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, f"{log.path.stem}.toml")
        scenario.write_text(
            f'version = 1\nboard = ""\nstart = "{mode}"\n[pack]\nsoc_pct = {json.dumps(soc)}\n'
        )
        return time_s[first], simulate(scenario, board=board, seconds=time_s[last] - time_s[first])


def _plots(log: Log, overlay: tuple[float, Result] | None) -> Iterator[Figure]:
    time_s = log.numbers["time_s"]
    unit_s, x_label = scaled_time(time_s[-1])
    steps_s = np.diff(time_s, prepend=time_s[0])
    time_s = np.where(steps_s > 5 * np.median(steps_s), np.nan, time_s)  # no line across a gap
    shown = [(quantity, label) for quantity, label in _PLOTS if len(log.cells(quantity))]
    title = "Cells" + ", with the simulation dashed" * bool(overlay)
    figure, axes = panels(title, *(label for _, label in shown), x_label=x_label)
    for panel, (quantity, _) in zip(axes, shown, strict=True):
        draw_cells(panel, time_s / unit_s, log.cells(quantity))
        if overlay:
            x = (overlay[0] + overlay[1].trace["time_s"]) / unit_s
            draw_cells(panel, x, overlay[1].cells(quantity), named=False, linestyle="--")
    yield figure

    temps = [name for name in log.numbers if name.endswith("_c")]
    labels = ("Difference (mV)", *["Temperature (°C)"] * bool(temps))
    figure, axes = panels("Balance and heat", *labels, x_label=x_label)
    draw(axes[0], time_s / unit_s, 1000 * np.ptp(log.cells("v"), axis=0), color=GREY)
    for name in temps:
        draw(axes[1], time_s / unit_s, log.numbers[name], label=name.removesuffix("_c"))
    if temps:
        legend(axes[1])
    yield figure


def _learned(log: Log) -> str:
    """A table of each cell's last estimates. It is empty for an old log, which has none."""
    columns = [log.cells(quantity) for quantity in ("soc_est", *LEARNED)]
    if not all(map(len, columns)):
        return ""

    def last(values: Column) -> str:
        known = values[np.isfinite(values)]
        return f"{known[-1]:.4g}" if len(known) else "-"

    rows = [(str(k + 1), *map(last, cell)) for k, cell in enumerate(zip(*columns, strict=False))]
    headings = (
        "Cell",
        "Charge (%)",
        "Uncertainty (points)",
        "Capacity (Ah)",
        "Resistance at 25 °C (mΩ)",
    )
    return page.table("What the firmware has learned", headings, rows)


def render(log: Log, overlay: tuple[float, Result] | None) -> str:
    time_s, volts = log.numbers["time_s"], log.cells("v")
    rows = list(zip(log.words["state"], log.words["fault"], log.words["degraded"], strict=True))
    changes = [
        (duration(time_s[n]), *row) for n, row in enumerate(rows) if not n or row != rows[n - 1]
    ]
    faults = sorted(set(log.words["fault"]) - {""})
    verdict = f"{duration(time_s[-1] - time_s[0])} logged, " + (
        f"with the fault {', '.join(faults)}" if faults else "with no fault"
    )
    figures = [
        ("Board", log.words["board"][0]),
        ("Voltages at the end", f"{volts[:, -1].min():.3f} to {volts[:, -1].max():.3f} V"),
        ("Highest voltage", f"{volts.max():.3f} V"),
    ]
    if "string_a" in log.numbers:
        charge_ah = np.diff(time_s) @ log.numbers["string_a"][1:] / 3600
        figures.append(("Charge through the string", f"{charge_ah:.4g} Ah"))
    main_plot, *more_plots = map(page.image, _plots(log, overlay))
    body = [
        f'<p class="{"bad" if faults else "good"}">{escape(verdict)}</p>',
        main_plot,
        page.table("Figures", ("Figure", "Value"), figures),
        _learned(log),
        *more_plots,
        page.table("The firmware's states", ("From", "State", "Fault", "Degraded"), changes),
        "<footer>Solid lines are the firmware's own readings, as logged.</footer>",
    ]
    return page.document(log.path.name, body)
