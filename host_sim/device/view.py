"""A rig's readings, laid out for a terminal."""

from rich.columns import Columns
from rich.console import Group
from rich.table import Table
from rich.text import Text

from host_sim.bench.overview import in_words, with_overview
from host_sim.device.log import learned_in
from host_sim.run.telemetry import Record
from host_sim.terminal import printable

_ROWS_PER_TABLE = 15
_FIGURES_PER_ROW = 2
_STYLES = {"fault": "bold red", "float": "bold green", "done": "bold green"}
_UNREAD = "The cells have not been read yet. If this lasts, `evencell selftest` says why."


def view(status: Record, notes: list[str]) -> Group:
    """Lay out the status and the notes. Text() keeps the Pico's words from being read as markup."""
    pack = with_overview(status)["pack"]
    heading, footer = _heading(status), [Text(printable(note), "dim") for note in notes]
    if not pack:
        return Group(*heading, Text(_UNREAD), *footer)
    return Group(*heading, _figures(in_words(pack)), _cells(status, pack["balancing"]), *footer)


def _heading(status: Record) -> list[Text]:
    faults = ", ".join(status.get("faults") or [status["fault"]])
    title = " ".join(filter(None, (status["state"], faults, status["degraded"])))
    lines = [Text(printable(title), _STYLES.get(status["state"], "bold"))]
    for label, key, style in (("Cause", "cause", ""), ("What to do", "remedy", "bold")):
        if status.get(key):
            lines.append(Text(printable(f"{label}: {status[key]}"), style))
    return lines


def _figures(shown: dict[str, str]) -> Table:
    grid = Table.grid(padding=(0, 2))
    texts = [text for label, value in shown.items() for text in (Text(label, "dim"), Text(value))]
    for start in range(0, len(texts), 2 * _FIGURES_PER_ROW):
        grid.add_row(*texts[start : start + 2 * _FIGURES_PER_ROW])
    return grid


def _cells(status: Record, balancing: list[int]) -> Columns:
    """The tables of cells. A star marks a cell that is being balanced."""
    learned, tables = learned_in(status), []
    for k, (mv, ma) in enumerate(zip(status["mv"], status["ma"], strict=True)):
        if k % _ROWS_PER_TABLE == 0:
            tables.append(Table(box=None))
            for heading in ("Cell", "V", "A", "Charge", "±", "Ah", "mΩ"):
                tables[-1].add_column(heading, justify="right")
        name = f"{'*' * (k + 1 in balancing)}{k + 1}"
        charge = f"{status['soc_bp'][k] / 100:.1f} %"
        slow = (f"{value:.3g}" for value in learned.get(k, ()))
        tables[-1].add_row(name, f"{mv / 1000:.3f}", f"{ma / 1000:.3f}", charge, *slow)
    return Columns(tables)
