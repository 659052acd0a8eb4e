"""Compile the files that go on the Pico."""

import ast
import functools
import json
import shutil
import subprocess
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

from host_sim import paths
from host_sim.inputs import files
from host_sim.inputs.boards import Board, load_board
from host_sim.loader import source_of


@functools.cache
def _compile(name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out.mpy")
        # -O3 leaves out the line numbers, as they would take heap.
        command = [mpy_cross.mpy_cross, "-march=armv6m", "-O3", "-s", name, "-o", str(out), name]
        done = subprocess.run(command, cwd=paths.FIRMWARE, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"mpy-cross failed on {name}: {done.stderr}")
        return out.read_bytes()


def source_files(board: Board, replaced: Mapping[str, bytes] = {}) -> dict[str, bytes]:
    """What the firmware opens when it runs from its source, over the stubs."""
    found = {
        "main.py": (paths.FIRMWARE / "main.py").read_bytes(),
        "board.json": board.to_json(),
        **replaced,
    }
    # main.py checks the other files against the manifest, which leaves out the user's own.
    listed = [name for name in found if name == "board.json" or name.endswith(".mpy")]
    manifest = {"version": 1, "crc32": {name: zlib.crc32(found[name]) for name in listed}}
    return {**found, "manifest.json": json.dumps(manifest, separators=(",", ":")).encode()}


def pico_files(board: Board, replaced: Mapping[str, bytes] = {}) -> dict[str, bytes]:
    """Each file's path on the Pico, and its content. Other stages and their drivers stay out."""
    stage = f"evencell.stages.{board['stage'].replace('-', '_')}"
    modules = compiled("evencell.app", f"{stage}.rules", f"{stage}.stage")
    return source_files(board, {**modules, **replaced})


def compiled(*modules: str) -> dict[str, bytes]:
    """The .mpy files of these modules, and of all that they import."""
    names = sorted(_imported(list(modules)))
    return {name.removesuffix(".py") + ".mpy": _compile(name) for name in names}


def _imported(modules: list[str]) -> set[str]:
    """The source files of these modules, and of all of the firmware's that they import."""
    found: set[str] = set()
    while modules:
        module = modules.pop()
        path = source_of(module)
        name = path and path.relative_to(paths.FIRMWARE).as_posix()
        if path and name and name not in found:
            found.add(name)
            modules += [module.rpartition(".")[0], *_named_in(path)]
    return found


@functools.cache
def _named_in(path: Path) -> tuple[str, ...]:
    """Every name in a file's `from` imports. Some of them are not modules."""
    return tuple(
        name
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        for name in (str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names))
    )


def write_all(root: str) -> None:
    """One folder for each shipped board, to copy to a Pico as it is."""
    folder = Path(root)
    for name in files.shipped(paths.BOARDS):
        shutil.rmtree(folder / name, ignore_errors=True)
        for path, content in pico_files(load_board(name)).items():
            (folder / name / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / name / path).write_bytes(content)
        print(folder / name)
