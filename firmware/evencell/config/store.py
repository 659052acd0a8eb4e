"""Small JSON files in flash. Write only with the power stage off: a write stalls both cores."""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NO_SUCH_FILE = 2


def read(name: str) -> "dict[str, Any] | None":
    """Return the file's contents, or None if there is no such file.

    Raises ValueError or OSError if it cannot be read.
    """
    try:
        with open(name) as file:
            data = json.load(file)
    except OSError as error:
        if error.args[0] == _NO_SUCH_FILE:
            return None
        raise
    if not isinstance(data, dict):
        raise ValueError("not a JSON object")
    return data


def write(name: str, data: "dict[str, Any]") -> None:
    """Replace the file atomically: littlefs renames in one step, so a power cut cannot tear it."""
    with open(name + ".new", "w") as file:
        file.write(json.dumps(data))
    os.rename(name + ".new", name)
