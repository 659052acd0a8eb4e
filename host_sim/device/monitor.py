"""Follows a Pico: logs its readings as they arrive, and shows them on a terminal and a page."""

import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path

from rich.console import Console
from rich.live import Live

from host_sim.bench.bench import Bench
from host_sim.bench.stopping import stop_rig
from host_sim.device.log import LogWriter
from host_sim.device.view import view
from host_sim.errors import InputError
from host_sim.live.feed import Feed
from host_sim.live.server import LiveServer
from host_sim.run.telemetry import Record
from host_sim.terminal import printable

_LONGEST_STREAM_S = 1  # the view stays live, however seldom a row is logged
_STATUS_S = 5  # between two requests for what a sample lacks, such as a remedy
_REDRAW_S = 0.2
_RETRY_S = 0.5
_NOTES_SHOWN, _MOST_TOLD = 5, 20


class Monitor:
    """Logs and shows a Pico's readings. It never starts or stops the rig unless told to.

    It shares the port, so other commands work meanwhile.
    """

    def __init__(
        self, device: str, path: Path, period_s: float, web_port: int | None = None
    ) -> None:
        self._device, self._path, self._period_s = device, path, period_s
        self._stream_s = min(period_s, _LONGEST_STREAM_S)
        self._web_port = web_port
        self.feed = Feed()
        self.address = ""  # of the page
        self._told: deque[str] = deque(maxlen=_MOST_TOLD)
        self._console = Console()
        self._live = Live(console=self._console, auto_refresh=False)
        self._drawn_s = self._status_due_s = 0.0

    def run(
        self, going: Callable[[LogWriter], bool], *services: AbstractContextManager[object]
    ) -> int:
        """Log until `going` returns False, or Ctrl-C. Returns the number of rows.

        The rig is left running. The services start once the Pico has answered and the log is open.
        """
        with ExitStack() as stack:
            if self._web_port is not None:
                server = stack.enter_context(LiveServer(self._web_port, self.feed, self.command))
                self.address = server.address
            first: Bench | None = stack.enter_context(self._connect())
            assert first
            log = stack.enter_context(LogWriter(self._path, first.status(), self._period_s))
            for service in services:
                stack.enter_context(service)
            if self.address:
                self._say(f"The live page is at {self.address}")
            with self._live, suppress(KeyboardInterrupt):
                while first or going(log):
                    try:
                        with first or self._connect() as bench:
                            first = None
                            self._follow(bench, log, going)
                        break
                    except InputError as error:
                        self.feed.disconnect()
                        self._note(f"waiting for the Pico: {error}")
                        self._take_told()
                        time.sleep(_RETRY_S)
        return log.count

    def command(self, line: str) -> None:
        """Send a command, from any thread. Raises InputError if it is refused or cannot be sent."""
        if line == "stop":
            stop_rig(self._device)
        else:
            with Bench(device=self._device, leave_running=True) as bench:
                bench.command(line)

    def tell(self, text: str) -> None:
        """Queue a note for display, from any thread. This never waits for the terminal."""
        self._told.append(text)

    def _connect(self) -> Bench:
        return Bench(device=self._device, leave_running=True, share=True)

    def _follow(self, bench: Bench, log: LogWriter, going: Callable[[LogWriter], bool]) -> None:
        self._begin(bench, log)
        bench.command(f"stream {round(1000 * self._stream_s)}")
        while going(log):
            for record in bench.poll(self._stream_s):
                self._take(record, log)
                if record["event"] == "sample" and not going(log):
                    return
            if time.monotonic() > self._status_due_s:
                self._status_due_s = time.monotonic() + _STATUS_S
                status = bench.command("status")
                bench.console.unread.append(status)  # queue it behind the older records
            self._take_told()
            self._show()

    def _begin(self, bench: Bench, log: LogWriter) -> None:
        """Start from the status, which is the first row, so that even the shortest log has one."""
        commands, status = bench.command("help")["commands"], bench.command("status")
        bench.console.unread.clear()  # the status is newer
        self._log(status, log)
        self.feed.introduce(status, commands)
        self._note(_in_words(status) if status["cause"] else "connected")

    def _take(self, record: Record, log: LogWriter) -> None:
        if record["event"] == "sample":
            self._log(record, log)
            self.feed.update(record)
        elif record["event"] == "status":
            self.feed.replace(record)
        elif record["event"] == "boot":
            self._note("the Pico has restarted")
            log.restarted()
            self.feed.restart()
            self._status_due_s = 0
        elif record["event"] in ("state", "degraded"):
            self.feed.change(record)
            self._note(_in_words(record))
            self._status_due_s = 0

    def _log(self, sample: Record, log: LogWriter) -> None:
        if log.add(sample) and self.address:
            self.feed.history.add(log.time_s, sample)

    def _take_told(self) -> None:
        while self._told:
            self._note(self._told.popleft())

    def _note(self, text: str) -> None:
        if (line := self.feed.note(text)) and not self._console.is_terminal:
            self._say(printable(line))
        self._drawn_s = 0
        self._show()

    def _say(self, text: str) -> None:
        print(text, file=self._console.file, flush=True)

    def _has_screen(self) -> bool:
        """True if the monitor is in a terminal's foreground.

        A monitor that `stop` had to wake is left in the background.
        """
        if self._console.is_terminal and os.name == "posix":
            with suppress(OSError):
                return os.tcgetpgrp(self._console.file.fileno()) == os.getpgrp()
        return self._console.is_terminal

    def _show(self) -> None:
        feed, now_s = self.feed, time.monotonic()
        if feed.status and now_s > self._drawn_s + _REDRAW_S and self._has_screen():
            self._drawn_s = now_s
            footer = f"Logging to {self._path}. Ctrl-C leaves the rig running."
            notes = [*feed.lines()[-_NOTES_SHOWN:], footer]
            self._live.update(view(feed.status, notes), refresh=True)


def _in_words(change: Record) -> str:
    return f"{change.get('fault') or change.get('state', 'degraded')}: {change['cause']}"
