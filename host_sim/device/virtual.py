"""A simulated Pico with its rig, behind a loopback port that serves as its USB cable."""

import os
import re
import socket
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Self

from host_sim.device.virtual_backends import ENGINES, Backend
from host_sim.engines.emulator import disk
from host_sim.errors import InputError, suggest
from host_sim.inputs.scenario import Event
from host_sim.inputs.setup import Setup

_MOST_UNSENT = 1 << 20  # a program that does not read loses output
_MOST_BEHIND_S = 0.1
_FROM_A_BROWSER = re.compile(rb"(GET|HEAD|POST|OPTIONS) /")


class VirtualPico:
    """Runs no faster than `speed` times real time. The scenario's events count from power-up here.

    On the averaged engine it must be made, served and closed in one thread.
    """

    def __init__(
        self,
        setup: Setup,
        port: int,
        flash: Path | None = None,
        blank: bool = False,
        engine: str = "emulator",
        speed: float = 1,
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"--engine: no virtual Pico on {engine!r}; {suggest(engine, ENGINES)}")
        self._flash, self.speed = flash, speed
        self.due = deque(event for event in setup.events if not event.command)
        self._client: socket.socket | None = None
        self._heard = False
        self._unsent = bytearray()
        volume = self._read_flash()
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise InputError(
                f"--port: {port}: {os.strerror(error.errno or 0)}; choose another"
            ) from None
        self._listener.setblocking(False)
        self.device = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        try:
            self._backend: Backend = ENGINES[engine](setup, volume, blank)
        except BaseException:
            self._listener.close()
            raise
        self.simulation = self._backend.simulation
        self.plant, self.engine = self.simulation.plant, self.simulation.engine
        self._write_flash(at_once=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()
        self._listener.close()
        self._write_flash(at_once=True)
        self.engine.close()

    def unplug_power(self) -> None:
        """Disconnect the cells and the line, as on a rig that has just been built."""
        for fault in ("cells-unplugged", "line-loss"):
            if fault not in self.plant.IMMUNE:
                self.simulation.apply(Event(at_s=0, fault=fault))

    def serve(self, going: Callable[[], bool]) -> None:
        simulation, backend, due_s = self.simulation, self._backend, time.monotonic()
        while going():
            self._take_input()
            while self.due and self.due[0].at_s * 1e9 <= simulation.now_ns:
                simulation.apply(self.due.popleft())
            slice_s = min(backend.longest_slice_s, backend.shortest_slice_s * self.speed)
            if self.due:
                slice_s = max(1e-6, min(slice_s, self.due[0].at_s - simulation.now_ns / 1e9))
            simulation.wait(round(slice_s * 1e9))
            self._give_output()
            self.plant.forget_history()
            self._write_flash()
            due_s = max(due_s + slice_s / self.speed, time.monotonic() - _MOST_BEHIND_S)
            time.sleep(max(0, due_s - time.monotonic()))

    def _take_input(self) -> None:
        while self._client:
            try:
                data = self._client.recv(4096)
            except BlockingIOError:
                break
            except OSError:
                data = b""
            if not data or (not self._heard and _FROM_A_BROWSER.match(data)):
                self._disconnect()
                break
            self._heard = True
            try:
                self._backend.send(data)
            except InputError as error:
                print(f"A program was disconnected: {error}", flush=True)
                self._disconnect()
        try:
            incoming, _ = self._listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        if self._client:
            incoming.close()  # one program at a time, as on a serial port
        else:
            incoming.setblocking(False)
            incoming.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client, self._heard = incoming, False

    def _give_output(self) -> None:
        data = self._backend.receive()
        if self._client and len(self._unsent) < _MOST_UNSENT:
            self._unsent += data
        if self._client and self._unsent:
            try:
                del self._unsent[: self._client.send(self._unsent)]
            except BlockingIOError:
                pass
            except OSError:
                self._disconnect()
        if self._backend.was_reset():  # a real Pico's USB device disappears at a reset
            self._disconnect()

    def _disconnect(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._unsent.clear()

    def _read_flash(self) -> bytearray | None:
        if not (self._flash and self._flash.exists()):
            return None
        if not self._flash.is_file() or self._flash.stat().st_size != disk.SIZE:
            raise InputError(
                f"--flash: {self._flash} is not a virtual Pico's flash; name a new file"
            )
        return bytearray(self._flash.read_bytes())

    def _write_flash(self, at_once: bool = False) -> None:
        if self._flash and (volume := self._backend.changed_flash(at_once)):
            fresh = self._flash.with_name(self._flash.name + ".new")
            try:
                fresh.write_bytes(volume)
                fresh.replace(self._flash)
            except OSError as error:
                raise InputError(f"--flash: {self._flash}: {error.strerror}") from None
