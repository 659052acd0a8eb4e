"""The ladder's plots."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from host_sim.report.plots import (
    BLUE,
    ORANGE,
    cell_plots,
    draw,
    draw_cells,
    heat_plot,
    legend,
    panels,
)
from host_sim.report.recording import Recording

_PERIODS = 3


def plots(result: Recording) -> Iterator[Figure]:
    yield from cell_plots(result)
    if result.unbalanced:
        yield side_by_side(result.unbalanced, result)
    yield heat_plot(result, "Loss in the links and their tap wires")
    detailed = result.closeup or result
    if len(detailed.gates.states) > 100:
        yield choke_currents(detailed)
        yield last_periods(detailed)


def side_by_side(without: Recording, balanced: Recording) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, (title, run) in enumerate((("Without balancing", without), ("With", balanced))):
        axes[0, column].set_title(title, loc="left", fontweight="bold")
        axes[1, column].set_xlabel("Time (min)")
        for panel, quantity in zip(axes[:, column], ("v", "soc"), strict=True):
            named = column == 1 and quantity == "v"
            draw_cells(panel, run.trace["time_s"] / 60, run.cells(quantity), named)
            panel.grid(alpha=0.25)
            panel.spines[["top", "right"]].set_visible(False)
    axes[0, 0].set_ylabel("Voltage (V)")
    axes[1, 0].set_ylabel("Charge (%)")
    return figure


def choke_currents(result: Recording) -> Figure:
    title = f"Choke currents, positive downwards ({result.summary['engine']} engine)"
    figure, (panel,) = panels(title, "Current (A)", x_label="Time (ms)")
    time_ms = 1000 * result.waveform["time_s"]
    for n in range(1, len(result.summary["links"]) + 1):
        draw(panel, time_ms, result.waveform[f"link{n}_a"], label=f"link {n}", linewidth=0.6)
    legend(panel)
    return figure


def last_periods(result: Recording) -> Figure:
    """The gates of the link that carries the most current."""
    links, gates = result.summary["links"], result.gates
    k = int(np.argmax([abs(link["mean_a"]) for link in links]))
    states = np.array([state >> 2 * k & 3 for state in gates.states])
    edges = np.flatnonzero(np.diff(states))[-4 * _PERIODS - 1 :] + 1
    time_us = (gates.times_ns[edges] - gates.times_ns[edges[:1]]) / 1000
    figure, (panel,) = panels(f"The gates of link {k + 1}", "Gate", x_label="Time (µs)")
    for bit, (side, color) in enumerate((("upper", BLUE), ("lower", ORANGE))):
        label = (
            f"{gates.names[2 * k + bit]}, {side}: {links[k][f'{side}_soft_pct'] or 0:.0f} % soft"
        )
        panel.step(time_us, states[edges] >> bit & 1, where="post", color=color, label=label)
    panel.set_yticks((0, 1), ("off", "on"))
    legend(panel)
    return figure
