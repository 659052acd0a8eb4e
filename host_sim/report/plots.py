"""The plots that every rig shares, and the means to draw more in the same style."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from host_sim.analysis import Column
from host_sim.report.recording import Recording

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"
_FEW = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9")
_MOST_POINTS = 1500


def panels(title: str, *labels: str, x_label: str) -> tuple[Figure, list[Any]]:
    """Axes stacked over one x axis, one for each label."""
    figure = Figure(figsize=(9, 0.9 + 1.9 * len(labels)), layout="constrained")
    axes = list(figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0])
    axes[0].set_title(title, loc="left", fontweight="bold")
    axes[-1].set_xlabel(x_label)
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(label)
        panel.grid(alpha=0.25)
        panel.margins(x=0)
        panel.ticklabel_format(useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(panel: Any) -> None:
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def scaled_time(longest_s: float) -> tuple[int, str]:
    """The seconds in one unit of a time axis, and the axis's label."""
    for unit, seconds in (("h", 3600), ("min", 60)):
        if longest_s >= 3 * seconds:
            return seconds, f"Time ({unit})"
    return 1, "Time (s)"


def time_axis(result: Recording) -> tuple[Column, str]:
    unit_s, label = scaled_time(result.trace["time_s"][-1])
    return result.trace["time_s"] / unit_s, label


def draw(panel: Any, x: Column, y: Column, **style: Any) -> None:
    """Plot a line, thinned to a bounded size but keeping each stretch's extremes."""
    stride = 2 * len(x) // _MOST_POINTS
    if stride > 2:
        starts = np.arange(0, len(x) - stride, stride)
        blocks = y[: len(starts) * stride].reshape(-1, stride)
        kept = np.unique([0, len(x) - 1, *starts + blocks.argmin(1), *starts + blocks.argmax(1)])
        x, y = x[kept], y[kept]
    panel.plot(x, y, **{"linewidth": 1.2, **style})


def draw_cells(panel: Any, x: Column, rows: Column, named: bool = True, **style: Any) -> None:
    few = len(rows) <= len(_FEW)
    for k, row in enumerate(rows):
        color = _FEW[k] if few else colormaps["viridis"](k / (len(rows) - 1))
        label = f"cell {k + 1}" if named and (few or k in (0, len(rows) - 1)) else None
        draw(panel, x, row, color=color, label=label, **style)
    if named:
        legend(panel)


def cell_plots(result: Recording) -> Iterator[Figure]:
    x, x_label = time_axis(result)
    volts, soc = result.cells("v"), result.cells("soc")

    title = "Charge, with the firmware's estimates dashed"
    figure, (top, bottom) = panels(title, "Charge (%)", "Spread (points)", x_label=x_label)
    draw_cells(top, x, soc)
    draw_cells(top, x, result.cells("soc_est"), named=False, linestyle="--", linewidth=0.8)
    draw(bottom, x, np.ptp(soc, axis=0), color=GREY)
    yield figure

    labels = ("Voltage (V)", "Difference (mV)", "Current (A)")
    figure, (top, middle, bottom) = panels("Cell voltages and currents", *labels, x_label=x_label)
    draw_cells(top, x, volts)
    draw(middle, x, 1000 * np.ptp(volts, axis=0), color=GREY)
    draw(bottom, x, result.trace["string_a"], color="black", label="string", linewidth=0.8)
    draw_cells(bottom, x, result.cells("a"))
    yield figure


def heat_plot(result: Recording, title: str) -> Figure:
    x, x_label = time_axis(result)
    labels = ("Loss (W)", *["Heat sink (°C)"] * ("heat_sink" in result.setup.board.values))
    figure, (top, *bottom) = panels(title, *labels, x_label=x_label)
    draw(top, x, result.trace["loss_w"], color=ORANGE)
    for panel in bottom:
        draw(panel, x, result.trace["heat_sink_c"], color=GREY)
    return figure
