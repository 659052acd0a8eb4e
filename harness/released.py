"""The releases, from git's history, to run beside this tree."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMITS = ("1cb58ed", "4d7e399")
COMMIT = COMMITS[-1]
_GIT = ("git", "-C", str(Path(__file__).parent.parent))


def missing() -> str:
    """Return why the last release is not available, or ""."""
    try:
        subprocess.run([*_GIT, "cat-file", "-e", COMMIT], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return f"commit {COMMIT} needs git, and a clone with its history"
    return ""


def unpack(folder: Path, commit: str = COMMIT) -> Path:
    with tarfile.open(
        fileobj=io.BytesIO(subprocess.check_output([*_GIT, "archive", commit]))
    ) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    return folder


def run_in(tree: Path, code: str, *arguments: object) -> str:
    """What Python code prints when it imports from that tree."""
    return subprocess.check_output(
        [sys.executable, "-c", code, *map(str, arguments)],
        cwd=tree,
        env={**os.environ, "PYTHONPATH": str(tree)},
        text=True,
    )
