"""A run in a few words, for the terminal and for the top of the report."""

from collections.abc import Callable
from typing import Any

from host_sim.inputs.warnings import board_warnings
from host_sim.report.recording import Recording


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.2f} h"


def _span(unit: str, digits: int) -> Callable[[list[float]], str]:
    def show(values: list[float]) -> str:
        if len(values) > 5:
            return f"{min(values):.{digits}f} to {max(values):.{digits}f} {unit}"
        return ", ".join(f"{value:.{digits}f}" for value in values) + f" {unit}"

    return show


_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "final_soc_pct": ("Charge at the end", _span("%", 1)),
    "spread_pct": ("Spread in charge", "{:.2f} points".format),
    "spread_mv": ("Spread in voltage", "{:.1f} mV".format),
    "balanced_s": ("Within 1 point from", duration),
    "floor_s": ("Shortest possible balancing time", duration),
    "charged_ah": ("Charge from the source", "{:.3f} Ah".format),
    "delivered_ah": ("Charge into the load", "{:.3f} Ah".format),
    "loss_wh": ("Loss in balancing", "{:.3f} Wh".format),
    "peak_link_a": ("Highest mean current in a choke", "{:.2f} A".format),
    "soft_edges_pct": ("Soft turn-ons", "{:.0f} %".format),
    "peak_cell_v": ("Highest cell voltage", "{:.3f} V".format),
    "steady_cell_a": ("Cell currents after the soft start", _span("A", 3)),
    "power_factor": ("Power factor", "{:.4f}".format),
    "thd_pct": ("Current THD to the 40th harmonic", "{:.2f} %".format),
    "switching_khz": ("Busiest switch", "{:.1f} kHz".format),
    "heat_wh_per_ah": ("Heat for each ampere-hour into a cell", "{:.2f} Wh".format),
    "converter_needs_w": ("Converter rating by equations 9 and 10", "{:.1f} W".format),
    "most_converters": ("Most converters running at once", str),
    "held_error_mv": ("Farthest from V_A while held, for one cell", "{:.1f} mV".format),
    "open_overshoot_pct": ("Overshoot across the open group", "{:.1f} %".format),
    "break_ns": ("Shortest break on a rail", "{} ns".format),
    "dead_time_ns": ("Shortest dead time", "{} ns".format),
}


def verdict(result: Recording) -> str:
    summary = result.summary
    count = len(summary["violations"])
    violations = f"{count} violation{'s' * (count > 1)}" if count else "no violation"
    longer = summary["sim_seconds"] > 1.1 * summary["ended_s"] + 1
    watched = f" and watched for {duration(summary['sim_seconds'])} in all" * longer
    how = "emulated" if summary["engine"] == "emulator" else "simulated"
    return (
        f"{summary['outcome'].capitalize()} after {duration(summary['ended_s'])}{watched}, "
        f"with {violations} ({how}, {summary['engine']} engine)"
    )


def figures(result: Recording) -> list[tuple[str, str]]:
    """Labels and values. A close-up (a short switching run) adds those that the run lacks."""
    values = {**(result.closeup.summary if result.closeup else {}), **result.summary}
    return [
        (label + ("" if key in result.summary else " (close-up)"), show(values[key]))
        for key, (label, show) in _FIGURES.items()
        if values.get(key) is not None
    ]


def problems(result: Recording) -> list[str]:
    lines = [f"Warning: {line}" for line in board_warnings(result.setup.board)]
    return lines + faults_and_violations(result)


def faults_and_violations(result: Recording) -> list[str]:
    lines = [
        f"{title} {item['name']} at {item['time_s']:.6g} s: {item['detail']}"
        for title, key in (("Fault", "faults"), ("Violation", "violations"))
        for item in result.summary[key]
    ]
    lines += [f"Degraded at {d['time_s']:.6g} s: {d['detail']}" for d in result.summary["degraded"]]
    return lines + [
        f"Close-up: {line}"
        for line in (faults_and_violations(result.closeup) if result.closeup else ())
    ]
