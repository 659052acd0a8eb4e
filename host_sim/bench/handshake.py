"""How a client finds the program that shares a Pico's port, and how each proves who it is.

That program listens on loopback, which any user and any web page can reach. So it writes two random
secrets to a file that only this user can read. A client must send the first secret before anything
else, and accepts only the second in reply, because a file left by a crash may name a TCP port that
another program now uses.
"""

import hashlib
import json
import os
import secrets
import signal
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_state_path

from host_sim.errors import InputError


class _Address(NamedTuple):
    """The contents of the address file."""

    port: int
    password: str
    answer: str
    pid: int = 0  # the first release did not write it


class Listener:
    """The side of the program that shares the port."""

    def __init__(self, port_name: str) -> None:
        self._path = address_file(port_name)
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self._address = _Address(
            self.socket.getsockname()[1], secrets.token_hex(32), secrets.token_hex(32), os.getpid()
        )
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            handle, fresh = tempfile.mkstemp(dir=self._path.parent)  # for this user alone
            with open(handle, "w") as file:
                json.dump(self._address, file)
            os.replace(fresh, self._path)
        except OSError as error:
            self.socket.close()
            raise InputError(
                f"{self._path.parent}: {error.strerror}; without that folder `evencell stop` "
                "could not reach the rig"
            ) from None

    def answer(self, first_line: bytes) -> bytes:
        """Return the second secret if the line is the first secret, and nothing otherwise."""
        known = secrets.compare_digest(first_line, self._address.password.encode())
        return f"{self._address.answer}\n".encode() if known else b""

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        self.socket.close()


def connect(port_name: str, timeout_s: float = 10) -> socket.socket | None:
    """A connection to the program that shares this port, if there is one.

    That program may have to wait for a reply from the Pico before it answers. Raises InputError if
    it is suspended.
    """
    try:
        address, connection = _open(port_name, timeout_s)
    except (OSError, ValueError, TypeError):
        return None
    if _is_suspended(address.pid):
        connection.close()
        raise InputError(
            f"{port_name}: the program that has the port is suspended, as by Ctrl-Z; type `fg` in "
            "its terminal. `evencell stop` works even so"
        )
    expected, heard = f"{address.answer}\n".encode(), b""
    with suppress(OSError):
        connection.sendall(f"{address.password}\n".encode())
        while len(heard) < len(expected) and (more := connection.recv(len(expected) - len(heard))):
            heard += more
    if heard == expected:
        return connection
    connection.close()
    return None


def wake(port_name: str) -> bool:
    """Resumes the program that shares this port, in case it is suspended. True if there is one."""
    try:
        # Connect first: after a crash, the pid may be reused.
        address, connection = _open(port_name, 1)
    except (OSError, ValueError, TypeError):
        return False
    connection.close()
    if address.pid and os.name == "posix":
        with suppress(OSError):
            os.kill(address.pid, signal.SIGCONT)
    return True


def _open(port_name: str, timeout_s: float) -> tuple[_Address, socket.socket]:
    address = _Address(*json.loads(address_file(port_name).read_text()))
    return address, socket.create_connection(("127.0.0.1", address.port), timeout_s)


def _is_suspended(pid: int) -> bool:
    """True if the process is suspended. Only Linux can tell; elsewhere a client times out."""
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"T")
    except OSError:
        return False


def address_file(port_name: str) -> Path:
    """The path of the file that says where a shared port is served.

    Every name of one port gives the same file. PCs that share a home folder get different files.
    """
    name = port_name.removeprefix("\\\\.\\").replace("//localhost:", "//127.0.0.1:")
    if os.name == "posix" and "://" not in name:
        name = os.path.realpath(name).replace("/dev/tty.", "/dev/cu.")  # macOS has both
    key = f"{socket.gethostname()} {name.lower()}".encode(errors="replace")
    return user_state_path("evencell") / "ports" / hashlib.sha256(key).hexdigest()[:32]
