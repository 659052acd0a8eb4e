"""Finds the MicroPython image: the official one, checked by its hash, or the user's own."""

import functools
import hashlib
import os
import sys
import urllib.request
from pathlib import Path

from host_sim import paths
from host_sim.engines.emulator import disk, uf2
from host_sim.errors import InputError

NAME = "RPI_PICO-20250415-v1.25.0.uf2"
URL = f"https://micropython.org/resources/firmware/{NAME}"
SHA256 = "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864"


def _genuine(data: bytes) -> bool:
    return hashlib.sha256(data).hexdigest() == SHA256


def find() -> Path:
    """The image for the emulator. It may be unofficial only if EVENCELL_IMAGE names it."""
    path = Path(os.environ.get("EVENCELL_IMAGE", ""))
    if not path.is_file() or _genuine(data := path.read_bytes()):
        return _official()
    try:
        disk.from_pages(uf2.decode(data))
    except ValueError as error:
        raise InputError(
            f"{path}: its SHA-256 is not that of the official image, and {error}; "
            "point EVENCELL_IMAGE at MicroPython for a plain Pico"
        ) from None
    _warn_once(path)
    return path


@functools.cache
def _warn_once(path: Path) -> None:
    print(f"Warning: {path} is not the tested image, which is {NAME}", file=sys.stderr)


def _official() -> Path:
    named = os.environ.get("EVENCELL_IMAGE")
    path = Path(named) if named else paths.cache() / NAME
    mend = f"point EVENCELL_IMAGE at {NAME}" if named else "run `evencell image`"
    if not path.is_file():
        raise InputError(f"{path}: the MicroPython image is not there; {mend}")
    if not _genuine(path.read_bytes()):
        raise InputError(f"{path}: its SHA-256 is not that of the official image; {mend}")
    return path


def download(url: str = URL) -> Path:
    """Fetch the official image into the cache, unless a good one is at hand."""
    try:
        return _official()
    except InputError:
        if os.environ.get("EVENCELL_IMAGE"):
            raise
    path = paths.cache() / NAME
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            data = response.read()
        if not _genuine(data):
            raise InputError(f"{url}: its SHA-256 is not {SHA256}; nothing was saved")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{url}: {error}; download it by hand and save it as {path}") from None
    return path
