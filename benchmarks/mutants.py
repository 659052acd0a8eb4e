"""`make mutants`: take each protection out of a copy of the firmware, and expect a test to fail."""

import ast
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parent.parent
_HUNG_S = 300
_ALARMS = ("Trip", "open_tap", "suspect", "_suspect", "_blame")
_PROTECTION = ("tests/test_protection.py", "tests/test_unattended.py", "tests/test_starter.py")
# Protections that raise nothing on core 0: the file, the text to take out, and the tests to run.
_OTHERS = [
    ("drivers/guard.py", "self.watchdog.start()", "ladder-core0-hang"),
    ("drivers/guard.py", "self.open_relays()", "ladder-over-temp"),
    ("supervisor.py", "self._guard.disarm()", "ladder-over-temp"),
    ("operator/controller.py", "self.supervisor.power_off()", "ladder-ctrl-c"),
    ("app.py", "micropython.kbd_intr(-1)", "burst"),
    ("app.py", "controller.crash(error)", "exception"),
]


class Mutant(NamedTuple):
    path: Path
    line: int
    source: str
    likely: str  # part of the names of the tests to try first


def _without(source: str, node: ast.stmt) -> str:
    lines = source.splitlines()
    lines[node.lineno - 1 : node.end_lineno] = [" " * node.col_offset + "pass"]
    return "\n".join(lines)


def _mutants() -> Iterator[Mutant]:
    package = _ROOT / "firmware" / "evencell"
    for path in sorted(package.rglob("*.py")):
        source = path.read_text()
        for node in ast.walk(ast.parse(source)):
            match node:  # a fast loop's trip
                case ast.If(body=[*_, ast.Assign(value=ast.Name(cause)), ast.Break() as stop]):
                    tests = f"{path.parent.name}-{cause}"
                    rest = _without(source, stop)
                    yield Mutant(path.relative_to(_ROOT), stop.lineno, rest, tests)
            call = node.exc if isinstance(node, ast.Raise) else getattr(node, "value", None)
            if not (isinstance(node, ast.Raise | ast.Expr) and isinstance(call, ast.Call)):
                continue
            name, text = ast.unparse(call.func).rpartition(".")[2], ast.unparse(node)
            likely = [k for f, t, k in _OTHERS if (package / f, t) == (path, text)]
            if name in _ALARMS:
                first = call.args[0]
                likely = [str(first.value) if isinstance(first, ast.Constant) else ""]
            if likely:
                yield Mutant(
                    path.relative_to(_ROOT), node.lineno, _without(source, node), likely[0]
                )


def _verdict(mutant: Mutant) -> str:
    """A loop that no longer ends can hang a test. That counts as caught, but is told apart."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("firmware", "boards", "host_sim", "benchmarks", "tests"):
            shutil.copytree(_ROOT / name, Path(folder, name))
        shutil.copy(_ROOT / "pyproject.toml", folder)
        Path(folder, mutant.path).write_text(mutant.source)
        command = [sys.executable, "-m", "pytest", "-xq", *_PROTECTION, "-k"]
        for choice in dict.fromkeys((mutant.likely, "")):
            try:
                done = subprocess.run(
                    [*command, choice], cwd=folder, capture_output=True, timeout=_HUNG_S
                )
            except subprocess.TimeoutExpired:
                return "hung"
            if done.returncode == 1:
                return "caught"
    return "SURVIVED"


def main() -> None:
    """Arguments narrow it to the places, as FILE:LINE, that hold them."""
    parts, survivors = sys.argv[1:] or [""], 0
    mutants = [m for m in _mutants() if any(part in f"{m.path}:{m.line}" for part in parts)]
    command = [sys.executable, "-m", "pytest", "-xq", *_PROTECTION]
    if subprocess.run(command, cwd=_ROOT, check=False).returncode:
        sys.exit("the tests fail with every protection in place")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, verdict in zip(mutants, pool.map(_verdict, mutants), strict=True):
            survivors += verdict == "SURVIVED"
            print(f"{verdict}  {mutant.path}:{mutant.line}", flush=True)
    print(f"{len(mutants) - survivors} of {len(mutants)} caught")
    sys.exit(bool(survivors))


if __name__ == "__main__":
    main()
