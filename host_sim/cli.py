"""The evencell command.

Typer takes longer to load than `stop` takes to run. So the plain forms of the commands that only
talk to a rig are recognised here. All else, with the help and every mistake, goes to parser.py.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from host_sim.errors import InputError
from host_sim.terminal import print_version

# For each function of device/actions.py: how many arguments it may take, and its optional switch.
_PLAIN: dict[str, tuple[tuple[int, ...], str | None]] = {
    **dict.fromkeys(("stop", "clear", "faults", "history", "forget"), ((0,), None)),
    **dict.fromkeys(("start", "get"), ((0, 1), None)),
    "status": ((0,), "--json"),
    "set": ((2,), "--save"),
}


def main() -> None:
    words = sys.argv[1:]
    try:
        sys.exit((_plain_form(words) or partial(_parse_and_run, words))())
    except InputError as error:
        for line in error.lines:
            print(f"evencell: {line}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


def _plain_form(words: list[str]) -> Callable[[], int | None] | None:
    """Recognises COMMAND [ARGUMENTS] [SWITCH] [--device PORT]."""
    if words == ["--version"]:
        return print_version
    if not words or words[0] not in _PLAIN:
        return None
    name, *arguments = words
    counts, switch = _PLAIN[name]
    device = os.environ.get("EVENCELL_DEVICE") or "auto"
    if arguments[-2:-1] == ["--device"]:
        *arguments, _, device = arguments
    switches = [True] if arguments[-1:] == [switch] else []
    arguments = arguments[: len(arguments) - len(switches)]
    if len(arguments) not in counts or any(word.startswith("-") for word in arguments):
        return None
    from host_sim.device import actions

    action = getattr(actions, "set_" if name == "set" else name)
    return partial(action, device, *arguments, *switches)


def _parse_and_run(words: list[str]) -> int | None:
    from host_sim import parser

    return parser.run(words)


def __getattr__(name: str) -> Any:
    """`app` is the Typer application."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from host_sim import parser

    return parser.app
