"""What the commands share: how they take options, and how they print.

Every command imports this file, so it imports a slow library only where that is used.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from host_sim.errors import InputError


def is_interactive() -> bool:
    """True if a person can answer a question."""
    return sys.stdin is not None and sys.stdin.isatty()


def option(metavar: str, text: str, least: float | None = None, most: float | None = None) -> Any:
    import typer

    return typer.Option(metavar=metavar, help=text, show_default=False, min=least, max=most)


def numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag}: write numbers with commas between, not {text!r}") from None


def print_version() -> None:
    from importlib import metadata

    print(f"evencell {metadata.version('evencell')}")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr, flush=True)


def announce(work: str) -> None:
    """Says that long work has begun, where no progress bar will show it."""
    if not sys.stderr.isatty():
        print(work, file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Replace control characters, which a terminal would obey, with question marks."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def print_pairs(pairs: dict[str, str]) -> None:
    width = max(map(len, pairs), default=0)
    for name, value in pairs.items():
        print(f"  {name:{width}}  {value}")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that takes the share done and a few words. Only a terminal shows them."""
    from rich import progress as bars
    from rich.console import Console
    from rich.markup import escape

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda *_: None
        return
    columns = (
        escape(title).replace("{", "{{").replace("}", "}}"),
        bars.BarColumn(),
        "{task.description}",
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda share, words: bar.update(task, completed=share, description=words)
