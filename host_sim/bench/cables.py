"""Connections to a Pico's USB port: serial, socket or simulated. Each has its own clock."""

import socket
import time
from collections import deque
from typing import TYPE_CHECKING, Protocol

from host_sim.bench import handshake, ports
from host_sim.errors import InputError

if TYPE_CHECKING:
    from host_sim.run.simulation import Simulation

_SLICE_S = 0.01
_TIMEOUT_S = 5.0
_VIRTUAL_TIMEOUT_S = 60.0  # an emulated Pico is far slower


class Disconnected(InputError):
    """The port has gone, or has fallen silent."""


class Cable(Protocol):
    name: str
    timeout_s: float  # the longest that a reply may take

    def now_s(self) -> float: ...

    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """Let a moment pass, and return what has arrived."""

    def close(self) -> None: ...


def to_port(name: str) -> Cable:
    """Open the port for this program alone."""
    if name.startswith("socket://"):
        return SocketCable(name, ports.open_socket(name), _VIRTUAL_TIMEOUT_S, ports.busy(name))
    return SerialCable(name)


def to_shared_port(name: str) -> Cable | None:
    """Connect through the program that shares the port. Returns None if there is none.

    The timeout is twice that program's own, so that program gives up on a silent Pico first.
    """
    timeout_s = 2 * (_VIRTUAL_TIMEOUT_S if "://" in name else _TIMEOUT_S)
    connection = handshake.connect(name, timeout_s)
    return SocketCable(name, connection, timeout_s, lost(name)) if connection else None


def lost(name: str) -> str:
    return f"{name}: the connection is lost; check the cable"


class SerialCable:
    """A connection to a real Pico."""

    timeout_s = _TIMEOUT_S

    def __init__(self, name: str) -> None:
        self.name = name
        self._port = ports.open_port(name)

    def now_s(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError:
            raise Disconnected(lost(self.name)) from None

    def read(self) -> bytes:
        try:
            data: bytes = self._port.read(max(1, self._port.in_waiting))
        except OSError:
            raise Disconnected(lost(self.name)) from None
        return data

    def close(self) -> None:
        self._port.close()


class SocketCable:
    """A connection to the virtual Pico, or to a program that shares a port.

    pyserial would read a socket byte by byte, which is too slow for a sped-up simulation.
    """

    def __init__(
        self, name: str, connection: socket.socket, timeout_s: float, if_unheard: str
    ) -> None:
        """`if_unheard` is the error to give if the other end closes before sending anything."""
        self.name, self.timeout_s = name, timeout_s
        self._connection, self._why_lost = connection, if_unheard
        connection.settimeout(ports.READ_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def now_s(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        try:
            self._connection.sendall(data)
        except OSError:
            raise Disconnected(self._why_lost) from None

    def read(self) -> bytes:
        try:
            data = self._connection.recv(1 << 16)
        except TimeoutError:
            return b""
        except OSError:
            data = b""
        if not data:
            raise Disconnected(self._why_lost)
        self._why_lost = lost(self.name)
        return data

    def close(self) -> None:
        self._connection.close()


class SimulatedCable:
    """A connection to a simulation, whose time passes only while the cable is read.

    It applies the scenario's events, but leaves the console commands among them to the caller.
    """

    name = "the simulated Pico"
    timeout_s = _TIMEOUT_S

    def __init__(self, simulation: "Simulation") -> None:
        self.simulation = simulation
        self._events = deque(event for event in simulation.setup.events if not event.command)

    def now_s(self) -> float:
        return self.simulation.now_ns / 1e9

    def write(self, data: bytes) -> None:
        self.simulation.engine.send(data)

    def read(self, seconds: float = _SLICE_S) -> bytes:
        simulation, events = self.simulation, self._events
        end_ns = simulation.now_ns + round(seconds * 1e9)
        while events and simulation.now_ns < end_ns:
            zero_ns = simulation.plant.started_ns
            if zero_ns is None:
                simulation.run_until(min(end_ns, simulation.now_ns + round(10e9 * _SLICE_S)))
            elif (due_ns := zero_ns + round(events[0].at_s * 1e9)) <= end_ns:
                simulation.run_until(due_ns)
                simulation.apply(events.popleft())
            else:
                break
        simulation.run_until(end_ns)
        return simulation.take_printed()

    def close(self) -> None:
        self.simulation.engine.close()
