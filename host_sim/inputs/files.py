"""Find and read the TOML files that users write: boards, scenarios and cell profiles."""

import codecs
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from host_sim.errors import InputError, suggest

MAX_TOML_BYTES = 1_000_000
# Western text has only isolated accented letters. A run of high bytes, or a UTF-8 pair, points to
# another encoding.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def shipped(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(
    name: str | Path,
    folder: Path,
    kind: str,
    beside: Path = Path(),
    advise: Callable[[str], str] | None = None,
) -> Path:
    """A shipped file by its name, or else a user's file by its path from `beside`.

    `advise` gives the advice for an unknown name, in place of the nearest by spelling.
    """
    known = shipped(folder)
    if name in known:
        return known[str(name)]
    path = beside / str(name).replace("\\", "/")
    try:
        if path.is_file():
            return path
    except (OSError, ValueError):
        pass  # a name that cannot be a path is reported like any other unknown one
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"{kind} {path}: no such file")
    advice = advise(str(name)) if advise else suggest(str(name), known)
    raise InputError(f"no {kind} is named {str(name)!r}; {advice}")


def decode(raw: bytes) -> str:
    """Text as editors save it: with a byte-order mark, as UTF-8, or as Windows-1252.

    Raises UnicodeError for another code page, rather than guess which.
    """
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        if _NOT_WESTERN.search(raw):
            raise
        return raw.decode("cp1252")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
        if len(raw) > MAX_TOML_BYTES:
            raise InputError(f"{path}: is larger than {MAX_TOML_BYTES // 10**6} MB")
        text = decode(raw)
        if "\0" in text:
            raise UnicodeError
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: is not text that can be read; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
