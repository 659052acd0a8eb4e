"""The page that ranks the cells of a pulse test."""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from host_sim.measuring.cells import Measured
from host_sim.report import page
from host_sim.report.headline import duration
from host_sim.report.plots import BLUE, GREY, ORANGE, draw_cells, panels, scaled_time

COLUMNS = ("Cell", "Capacity (Ah)", "Of the best", "Resistance (mΩ)", "Drawn (Ah)", "Tested")
_MATCHED = 0.95  # of the best cell's capacity
_MOST_ERROR = 0.05
_HIGH_OHMS = 1.5  # times the median


def ranked(cells: Sequence[Measured]) -> list[int]:
    """The cells' indices from 0, the weakest first."""
    return sorted(range(len(cells)), key=lambda k: cells[k].capacity_ah)


def rows(cells: Sequence[Measured]) -> list[tuple[str, ...]]:
    best_ah = max(cell.capacity_ah for cell in cells)

    def row(k: int, cell: Measured) -> tuple[str, ...]:
        error = "" if cell.error_ah is None else f" ± {cell.error_ah:.1g}"
        return (
            str(k + 1),
            f"{cell.capacity_ah:#.4g}{error}",
            f"{100 * cell.capacity_ah / best_ah:.0f} %",
            "-" if cell.ohms is None else f"{1000 * cell.ohms:.3g}",
            f"{cell.capacity_ah * (cell.span_pct[1] - cell.span_pct[0]) / 100:#.4g}",
            "{1:.0f} to {0:.0f} %".format(*cell.span_pct),
        )

    return [row(k, cells[k]) for k in ranked(cells)]


def verdict(cells: Sequence[Measured]) -> tuple[bool, str]:
    """Whether the cells match, and that in words."""
    weakest, *_, best = ranked(cells)
    share = cells[weakest].capacity_ah / cells[best].capacity_ah
    text = f"Cell {weakest + 1} is the weakest, with {100 * share:.0f} % of the capacity of cell "
    text += f"{best + 1}."
    ohms = {k: cell.ohms for k, cell in enumerate(cells) if cell.ohms}
    high = [str(k + 1) for k, r in ohms.items() if r > _HIGH_OHMS * np.median([*ohms.values()])]
    if high:
        text += f" The resistance is high in cell {', '.join(high)}."
    return share >= _MATCHED and not high, text


def remarks(cells: Sequence[Measured]) -> list[str]:
    found = []
    for number, cell in enumerate(cells, 1):
        if cell.error_ah and cell.error_ah > _MOST_ERROR * cell.capacity_ah:
            found.append(
                f"Cell {number} ended where its voltage says little of its charge, so its "
                "capacity is uncertain."
            )
        if cell.problem:
            found.append(f"Cell {number} has no profile: {cell.problem}")
        elif cell.fitted:
            found += [f"Cell {number}: {warning}" for warning in cell.fitted.warnings]
    return found


def render(board_name: str, cycles: Sequence[Sequence[Measured]], notes: list[str]) -> str:
    """The page of the last cycle, with the capacities of any before it."""
    cells = cycles[-1]
    matched, text = verdict(cells)
    links = ", ".join(
        f'<a href="{name}">{name}</a>'
        for cell in cells
        for name in (cell.log.path.name, *[f"{cell.log.path.stem}.toml"] * bool(cell.fitted))
    )
    body = [
        f'<p class="{"good" if matched else "bad"}">{escape(text)}</p>',
        page.image(_ranking(cells)),
        page.table("The cells, weakest first", COLUMNS, rows(cells)),
        *(f"<p>{escape(note)}</p>" for note in (*notes, *remarks(cells))),
        _by_cycle(cycles) if len(cycles) > 1 else "",
        page.image(_time_plot(cells)),
        f"<h2>Files</h2><p>{links}</p>",
        f"<footer>The cycle took {duration(cells[0].log.time_s[-1])}. A capacity is the charge "
        "drawn, scaled up from the tested range to the whole. That range is read off the curve of "
        "the board's profile, so for cells of another make it can be further off than the ± says. "
        "A resistance is the jump in voltage over the jump in current as the load is switched. "
        "It includes any wiring that lies between the cell and its taps."
        "</footer>",
    ]
    return page.document(f"Pulse test on {board_name}", body)


def _by_cycle(cycles: Sequence[Sequence[Measured]]) -> str:
    columns = ("Cycle", *(f"Cell {k + 1}" for k in range(len(cycles[0]))))
    rows = (
        (str(number), *(f"{cell.capacity_ah:#.4g}" for cell in cells))
        for number, cells in enumerate(cycles, 1)
    )
    return page.table("Capacity in each cycle (Ah)", columns, rows)


def _ranking(cells: Sequence[Measured]) -> Figure:
    labels = ("Capacity (Ah)", "Resistance (mΩ)")
    figure, (top, bottom) = panels("Weakest first", *labels, x_label="Cell")
    order = ranked(cells)
    names, shown = [str(k + 1) for k in order], [cells[k] for k in order]
    errors_ah = [cell.error_ah or 0 for cell in shown]
    capacities = [cell.capacity_ah for cell in shown]
    top.bar(names, capacities, 0.6, yerr=errors_ah, color=BLUE, ecolor=GREY)
    bottom.bar(names, [1000 * (cell.ohms or 0) for cell in shown], 0.6, color=ORANGE)
    for panel in (top, bottom):
        panel.margins(x=0.05)
        panel.grid(False, axis="x")
        panel.set_axisbelow(True)
    return figure


def _time_plot(cells: Sequence[Measured]) -> Figure:
    time_s = cells[0].log.time_s
    unit_s, x_label = scaled_time(time_s[-1])
    figure, (top, bottom) = panels("The test", "Voltage (V)", "Current (A)", x_label=x_label)
    draw_cells(top, time_s / unit_s, np.array([cell.log.volts for cell in cells]))
    draw_cells(bottom, time_s / unit_s, np.array([cell.log.amps for cell in cells]), named=False)
    return figure
