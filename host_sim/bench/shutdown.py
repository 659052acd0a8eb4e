"""Turns off the rigs that a program leaves open when it ends, or is told to end."""

import atexit
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack

_closers: list[Callable[[], None]] = []


def watch(close: Callable[[], None]) -> None:
    _closers.append(close)
    if threading.current_thread() is not threading.main_thread():
        return  # only the main thread may set a handler
    # By default these signals end Python at once, without running `finally` or atexit.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, lambda number, _: sys.exit(128 + number))


def forget(close: Callable[[], None]) -> None:
    if close in _closers:
        _closers.remove(close)


@atexit.register
def _close_all() -> None:
    with ExitStack() as stack:  # a close() that fails does not hold up the next
        for close in _closers:
            stack.callback(close)
