"""`make mutants`: take each protection out of a copy of the firmware, and expect a test to fail."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parent.parent
_PACKAGE = _ROOT / "firmware" / "evencell"
_HUNG_S = 600
_ALARMS = ("Trip", "open_tap", "suspect", "_suspect", "_blame")
_TESTS = [  # the quickest first
    f"tests/firmware/{name}.py"
    for name in (
        "test_control_logic",
        "test_monitor",
        "safety/test_protection",
        "safety/test_missed_harm",
        "stages/ladder/test_starter_pcb",
        "stages/ladder/test_starter",
        "unattended/test_unattended",
    )
]
# Protections that are no alarm call: the file, the text, its replacement, and words in the name of
# a test that should then fail.
_OTHERS = [
    ("drivers/guard.py", "self.watchdog.start()", "pass", "ladder-core0-hang"),
    ("drivers/guard.py", "self.open_relays()", "pass", "ladder-over-temp"),
    ("supervisor.py", "self._guard.disarm()", "pass", "ladder-over-temp"),
    ("supervisor.py", "LATCHED_AS.get(limit[0], limit[0])", "limit[0]", "released_name"),
    ("supervisor.py", "elif limit and self.running()", "elif False", "released_name"),
    ("operator/controller.py", "self.supervisor.power_off()", "pass", "ladder-ctrl-c"),
    ("operator/controller.py", "recall(self.history.lost_bp)", "recall([])", "through_resets"),
    ("app.py", "micropython.kbd_intr(-1)", "pass", "burst"),
    ("app.py", "controller.crash(error)", "pass", "exception"),
    ("monitor.py", "_CELL_HYSTERESIS_K if name in self._holding else margin_k", "0", "hysteresis"),
    ("safety/latch.py", "rank(each) <= rank(name)", "True", "ranks_first"),
    ("safety/latch.py", "engaged else HAZARD", "engaged else -1", "at_rest"),
    ("safety/latch.py", "DAMAGE if engaged else", "HAZARD if engaged else", "while_the_rig_waits"),
    ("safety/watch.py", "-= dt_ms >> 1", "= -1", "comes_and_goes"),
    ("safety/heating.py", 'hottest_c > limits["max_c"]', "False", "too_hot"),
    ("safety/heating.py", "own_c > min(temps_c)", "False", "too_hot"),
    ("safety/heating.py", 'heading_c > limits["max_c"]', "False", "warms_beyond"),
    ("safety/leak.py", "most > _MOST_LOST + doubt", "False", "loses_what"),
    ("safety/leak.py", "in_a_group or ", "", "within_a_group"),
    ("safety/rise.py", "return fits and ", "return ", "too_flat"),
    ("safety/rise.py", "volts >= _ON_CURVE", "9e9 >= _ON_CURVE", "voltage_does_not_rise"),
]


class Mutant(NamedTuple):
    path: Path
    line: int
    source: str
    likely: str  # a fault's name, or part of the names of the tests to try first

    def place(self) -> str:
        return f"{self.path.relative_to(_PACKAGE)}:{self.line}"


def _without(source: str, node: ast.stmt) -> str:
    lines = source.splitlines()
    lines[node.lineno - 1 : node.end_lineno] = [" " * node.col_offset + "pass"]
    return "\n".join(lines)


def _mutants() -> Iterator[Mutant]:
    for name, old, new, likely in _OTHERS:
        source = (_PACKAGE / name).read_text()
        line = source.count("\n", 0, source.index(old)) + 1
        yield Mutant(_PACKAGE / name, line, source.replace(old, new), likely)
    for path in sorted(_PACKAGE.rglob("*.py")):
        if path.stem == "selftest" or path.parent.name == "bare":
            continue  # these report findings, and latch no fault
        source = path.read_text()
        for node in ast.walk(ast.parse(source)):
            match node:  # a fast loop's trip
                case ast.If(body=[*_, ast.Assign(value=ast.Name(cause)), ast.Break() as stop]):
                    tests = f"{path.parent.name}-{cause}"
                    yield Mutant(path, stop.lineno, _without(source, stop), tests)
            call = node.exc if isinstance(node, ast.Raise) else getattr(node, "value", None)
            if not (isinstance(node, ast.Raise | ast.Expr) and isinstance(call, ast.Call)):
                continue
            if (name := ast.unparse(call.func).rpartition(".")[2]) in _ALARMS:
                near = "\n".join(source.splitlines()[node.lineno - 3 : node.end_lineno])
                likely = ["", *re.findall(r'"([a-z01]+(?:-[a-z]+)+|thermistor)"', near)][-1]
                likely = "open-wire" if name == "open_tap" else likely
                yield Mutant(path, node.lineno, _without(source, node), likely)


def _selections(likely: str) -> Iterator[list[str]]:
    """Arguments for pytest: the tests with that name, then those that mention it, and then all."""
    if likely:
        yield [*_TESTS, "-k", f"{likely} and not test_injected"]
    mentioning = [
        f"{file}::{node.name}"
        for file in _TESTS
        for node in ast.parse((_ROOT / file).read_text()).body
        if isinstance(node, ast.FunctionDef) and f"'{likely}'" in ast.unparse(node)
    ]
    if likely and mentioning:
        yield mentioning
    if likely:  # late, as an injected fault that nothing stops runs to the end of a whole charge
        yield [*_TESTS, "-k", f"{likely} and test_injected"]
    yield _TESTS


def _verdict(mutant: Mutant) -> str:
    """Run the tests on a mutant. One that hangs a test counts as caught, but is shown as hung."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("firmware", "boards", "host_sim", "harness", "tests", "wiring"):
            shutil.copytree(_ROOT / name, Path(folder, name))
        shutil.copy(_ROOT / "pyproject.toml", folder)
        Path(folder, mutant.path.relative_to(_ROOT)).write_text(mutant.source)
        for selection in _selections(mutant.likely):
            command = [sys.executable, "-m", "pytest", "-xq", *selection]
            try:
                done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_HUNG_S)
            except subprocess.TimeoutExpired:
                return "hung"
            if done.returncode == 1:
                return "caught"
    return "SURVIVED"


def main() -> None:
    """Test every mutant, or only those whose FILE:LINE contains one of the arguments."""
    parts, survivors = sys.argv[1:] or [""], 0
    mutants = [m for m in _mutants() if any(part in m.place() for part in parts)]
    command = [sys.executable, "-m", "pytest", "-xq", "-n", "auto", *_TESTS]
    if subprocess.run(command, cwd=_ROOT, check=False).returncode:
        sys.exit("the tests fail with every protection in place")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, verdict in zip(mutants, pool.map(_verdict, mutants), strict=True):
            survivors += verdict == "SURVIVED"
            print(f"{verdict}  {mutant.place()}", flush=True)
    print(f"{len(mutants) - survivors} of {len(mutants)} caught")
    sys.exit(bool(survivors))


if __name__ == "__main__":
    main()
