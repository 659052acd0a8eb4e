"""What the benchmarks share. Tables are Markdown, as the docs have them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Row = Sequence[object]
_T = TypeVar("_T")
_DOCS = Path(__file__).parent.parent / "docs"


def print_table(title: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Print a table. With WRITE set, also replace the docs' one table with these columns."""
    table = f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}\n"
    old = re.compile("^" + re.escape(table) + r"(\|.*\n)*", re.MULTILINE)
    print(f"\n{title}\n\n{table}", end="", flush=True)
    for row in rows:
        table += f"| {' | '.join(map(str, row))} |\n"
        print(table.splitlines()[-1], flush=True)
    if os.environ.get("WRITE"):
        pages = [page for page in _DOCS.glob("*.md") for _ in old.finditer(page.read_text("utf-8"))]
        if len(pages) != 1:
            raise SystemExit(f"the docs have {len(pages)} tables with these columns")
        pages[0].write_text(old.sub(lambda _: table, pages[0].read_text("utf-8")), "utf-8")


def in_parallel(function: Callable[..., _T], cases: Iterable[Sequence[Any]]) -> Iterator[_T]:
    """The result for each case's arguments, in order, from all cores."""
    with ProcessPoolExecutor() as pool:
        for future in [pool.submit(function, *case) for case in cases]:
            yield future.result()
