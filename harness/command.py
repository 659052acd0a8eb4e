"""The evencell command, in a process of its own."""

import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def evencell(*words: str | Path) -> Iterator[tuple["subprocess.Popen[str]", str]]:
    """Runs a command, and gives its process with any address in the first line that it prints."""
    command = [sys.executable, "-c", "from host_sim.cli import main; main()", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            line = process.stdout.readline()
            assert line, f"evencell {words[0]} has ended"
            yield process, "".join(re.findall(r"\w+://\S*[^.\s]", line))
        finally:
            process.terminate()
