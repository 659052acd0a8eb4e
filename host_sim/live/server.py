"""Serves the live page on loopback, and keeps other sites and other users from the rig.

Host     must be loopback, so a site cannot reach it by pointing its own name at 127.0.0.1.
Origin   must be this page's, wherever a browser states it.
A token  must come with each command. It is only in the address that the monitor prints.
CSP      lets the page load and run nothing but its own files, and lets no other page frame it.
"""

import json
import os
import secrets
import socketserver
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from math import inf
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl

from host_sim.errors import InputError
from host_sim.live.feed import Feed

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {
    f"/{path.relative_to(_PAGE).as_posix()}".removesuffix("index.html"): path
    for path in _PAGE.rglob("*")
    if path.suffix in _TYPES
}
_GUARDS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class LiveServer(socketserver.ThreadingTCPServer):
    """`command` types a line at the console, and raises InputError if that fails."""

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # on Windows another program could then take the port
    request_queue_size = 32

    def __init__(self, port: int, feed: Feed, command: Callable[[str], None]) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Request)
        except OSError as error:
            raise InputError(f"--web: {port}: {error.strerror}; choose another port") from None
        self.feed, self.command = feed, command
        self.token = secrets.token_urlsafe(16)
        port = self.server_address[1]
        suffix = "" if port == 80 else f":{port}"
        self.hosts = (f"127.0.0.1{suffix}", f"localhost{suffix}")
        self.address = f"http://{self.hosts[0]}/#{self.token}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a tab may be closed at any moment
            super().handle_error(request, client_address)


class _Request(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._is_from_this_page():
            self._refuse(HTTPStatus.FORBIDDEN, "open the address that the monitor printed")
        elif path in _FILES:
            self._send(HTTPStatus.OK, _TYPES[_FILES[path].suffix], _FILES[path].read_bytes())
        elif path == "/now":
            self._answer(self.server.feed.now() | {"may_command": self._has_token()})
        elif path == "/history":
            self._history(dict(parse_qsl(query)))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        starts = {f"/start/{mode}": f"start {mode}" for mode in self.server.feed.modes}
        lines = {"/stop": "stop", "/clear": "clear", **starts}
        if not (self._is_from_this_page() and self._has_token()):
            self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that the monitor printed")
        elif self.path not in lines:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such command")
        else:
            try:
                self.server.command(lines[self.path])
            except InputError as error:
                self._refuse(HTTPStatus.CONFLICT, str(error))
            else:
                self._answer({})

    def _is_from_this_page(self) -> bool:
        host = self.headers.get("Host")
        own = f"http://{host}"
        return host in self.server.hosts and self.headers.get("Origin", own) == own

    def _has_token(self) -> bool:
        given = self.headers.get("X-Token", "").encode(errors="replace")
        return secrets.compare_digest(given, self.server.token.encode())

    def _history(self, query: dict[str, str]) -> None:
        try:
            from_s, to_s = float(query.get("from", -inf)), float(query.get("to", inf))
            if not from_s <= to_s:
                raise ValueError
        except ValueError:
            self._refuse(HTTPStatus.BAD_REQUEST, "from and to are seconds, in that order")
        else:
            self._answer(self.server.feed.history.between(from_s, to_s))

    def _answer(self, content: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(status, "application/json", json.dumps(content, separators=(",", ":")).encode())

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._answer({"error": why}, status)

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        content = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (content | _GUARDS).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, as the terminal shows the readings."""
