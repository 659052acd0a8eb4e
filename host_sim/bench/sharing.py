"""Lets several programs use one Pico's console, though only one can open its port."""

import json
import socket
import threading
from contextlib import suppress

from host_sim.bench.cables import Cable, Disconnected
from host_sim.bench.console import STOPPED_ELSEWHERE, UNSOLICITED, Console
from host_sim.bench.handshake import Listener
from host_sim.errors import InputError
from host_sim.run.telemetry import Record

_MOST_CLIENTS = 64
_MOST_TYPED = 4096  # bytes that wait for their turn
_MOST_UNSENT = 1 << 24
_CTRL_B, _CTRL_C = b"\x02", b"\x03"


class _Client:
    """One connected program. Its socket never blocks, so a hung client holds up no other."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = connection
        self.admitted = self.gone = False
        self.stream_ms = 0
        self.typed = b""
        self.unsent = bytearray()

    def exchange(self) -> None:
        try:
            with suppress(BlockingIOError):
                if self.unsent:
                    del self.unsent[: self.connection.send(self.unsent)]
            with suppress(BlockingIOError):
                data = self.connection.recv(_MOST_TYPED)
                self.typed += data.replace(b"\r", b"\n").replace(_CTRL_B, b"")
                self.gone |= not data or len(self.typed) > _MOST_TYPED
        except OSError:
            self.gone = True

    def next_line(self) -> bytes | None:
        line, newline, rest = self.typed.partition(b"\n")
        if not newline:
            return None
        self.typed = rest
        return line

    def tell(self, record: Record) -> None:
        """Queue a record for this client. A client that has stopped reading loses only samples."""
        if record["event"] != "sample" or (self.stream_ms and len(self.unsent) < _MOST_UNSENT):
            self.unsent += json.dumps(record).encode() + b"\n"


class SharedPort:
    """Owns a cable in a thread of its own, so that a stalled terminal cannot hold up a `stop`.

    Clients take turns, a line at a time. A reply goes to the client that asked, and unsolicited
    records go to all. Samples come at the shortest period that any client has asked for. When the
    Pico is lost, the port is closed and the clients are disconnected.
    """

    def __init__(self, cable: Cable) -> None:
        self._console = Console(cable, synced=False)
        self._clients: list[_Client] = []
        self._stream_ms = 0
        self._closing = threading.Event()
        try:
            self._console.ask("stream 0")
            self._listener = Listener(cable.name)
        except BaseException:
            cable.close()
            raise
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        console = self._console
        try:
            with suppress(InputError):
                while not self._closing.is_set():
                    if not self._serve_clients():
                        console.take_in(console.cable.read())
                    self._forward_records()
                    self._keep_streaming()
                self._serve_clients()
                console.cable.write(b"stream 0\r")
        finally:
            self._release_port()

    def _release_port(self) -> None:
        """Close everything. An unanswered `stop` is sent as Ctrl-C, which turns the power off."""
        self._listener.close()
        for client in self._clients:
            client.exchange()
            if client.admitted and b"stop" in map(_plain, client.typed.split(b"\n")):
                with suppress(Disconnected):
                    self._console.cable.write(_CTRL_C)
        self._console.cable.close()
        for client in self._clients:
            client.connection.close()

    def _serve_clients(self) -> bool:
        """True if any client had something to say."""
        with suppress(OSError):
            self._clients.append(_Client(self._listener.socket.accept()[0]))
        if (
            len(self._clients) > _MOST_CLIENTS
        ):  # clients with no password must not crowd the user out
            next((g for g in self._clients if not g.admitted), self._clients[-1]).gone = True
        spoke = False
        for client in list(self._clients):
            client.exchange()
            if client.admitted and _CTRL_C in client.typed:
                client.typed = client.typed.rpartition(_CTRL_C)[2]
                self._console.cable.write(_CTRL_C)
                self._console.synced = False
            if (line := client.next_line()) is not None:
                spoke = True
                self._handle_line(client, line)
            if client.gone and not (client.admitted and b"\n" in client.typed):
                self._clients.remove(client)
                client.connection.close()
        return spoke

    def _handle_line(self, client: _Client, line: bytes) -> None:
        if not client.admitted:
            client.unsent += self._listener.answer(line)
            client.admitted = bool(client.unsent)
            client.gone |= not client.admitted
        elif line:
            try:
                reply = self._ask(client, line)
            except InputError:
                client.typed = line + b"\n" + client.typed  # for _release_port()
                raise
            self._forward_records()
            client.tell(reply)

    def _ask(self, client: _Client, line: bytes) -> Record:
        text = line.decode(errors="replace")
        if not text.isprintable():
            return {"event": "error", "cause": "a command is one line of text"}
        reply, words = self._console.ask(text), _plain(line).split()
        if reply["event"] == "ok" and words[0] == b"stream":
            client.stream_ms = self._stream_ms = int(words[1])
        if words == [b"stop"]:  # a rig at rest sends no record of a `stop`, so tell the others
            for other in self._clients:
                if other.admitted and other is not client:
                    other.tell({"event": STOPPED_ELSEWHERE, "ms": reply["ms"]})
        return reply

    def _forward_records(self) -> None:
        unread = self._console.unread
        while unread:
            record = unread.popleft()
            if record["event"] == "boot":
                self._stream_ms = 0
            for client in self._clients:
                if client.admitted and record["event"] in UNSOLICITED:
                    client.tell(record)

    def _keep_streaming(self) -> None:
        wanted_ms = min(
            (client.stream_ms for client in self._clients if client.stream_ms), default=0
        )
        if wanted_ms != self._stream_ms:
            self._stream_ms = wanted_ms
            self._console.ask(f"stream {wanted_ms}")


def _plain(line: bytes) -> bytes:
    return line.strip().lower()
