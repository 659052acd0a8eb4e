"""A rig under a program's control. The same calls drive a simulated one and a real one."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from host_sim import engines
from host_sim.bench import cables, handshake, ports, shutdown
from host_sim.bench.cables import Cable, Disconnected, SimulatedCable
from host_sim.bench.console import Console
from host_sim.bench.sharing import SharedPort
from host_sim.errors import InputError, suggest
from host_sim.run.telemetry import AT_REST, Record

if TYPE_CHECKING:  # the simulator is slow to import, and a real rig does without it
    from host_sim.run.simulation import Simulation

_STATES = (
    *AT_REST,
    *("checks", "soft-start", "bulk", "absorption", "float", "discharge", "balance", "testing"),
    *("waiting", "precharge", "service"),
)
_STEP_S = 0.1  # a tick of the firmware
_FIRST_READING_MS = 3000  # for the slowest cell monitor to read every input after a boot
_CHECKS_S = 12  # the firmware gives up on its start-up checks after 10 s
_RELAY_S = 0.05  # for the slowest contacts to open
_RECONNECT_S = 5
_FIRST_LOOK_S = 0.02


class Refused(InputError):
    """The firmware has answered a command with an error."""


class Bench:
    """Give a scenario for a simulated rig, or a device for a Pico: "auto", or its port.

    A simulated rig takes `engine` and the other keywords of simulate(), and `files` to put on its
    Pico by name. The power is turned off at the end, unless `leave_running` is set. With `share`,
    other programs can use the Pico's console while this one has its port.
    """

    def __init__(
        self,
        scenario: str | Path | None = None,
        *,
        device: str | None = None,
        leave_running: bool = False,
        share: bool = False,
        **world: Any,
    ) -> None:
        self._shared: SharedPort | None = None
        if scenario is not None and device is None:
            from host_sim.inputs.setup import from_flags
            from host_sim.run.simulation import Simulation

            engine: str | None = world.pop("engine", None)
            files: Mapping[str, bytes] = world.pop("files", {})
            setup = from_flags(scenario, **world)
            cable = SimulatedCable(Simulation(setup, engine or setup.scenario.engine, files))
            self.console = Console(cable, synced=True)
        elif scenario is None and device is not None and not world:
            self.console = self._connect(ports.find(device), share)
        else:
            raise InputError('give either a scenario with its keywords, or device="auto" or a port')
        self._leave_running = leave_running
        self._closed = False
        if device:
            shutdown.watch(self.close)

    def _connect(self, name: str, share: bool) -> Console:
        cable: Cable | None = cables.to_shared_port(name)
        if share and not cable:
            self._shared = SharedPort(cables.to_port(name))
            cable = cables.to_shared_port(name)
            if not cable:
                self._shared.close()
                raise Disconnected(cables.lost(name))
        return Console(cable or cables.to_port(name), synced=bool(cable))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._closed:
            return
        try:
            if not self._leave_running:
                self.power_off()
        finally:
            self._closed = True
            shutdown.forget(self.close)
            self.console.cable.close()
            if self._shared:
                self._shared.close()

    # Commands. One that the firmware refuses raises InputError with its reason.

    def start(self, mode: str = "charge") -> Record:
        """Return the status once the start-up checks are over: the rig may run, wait or fault."""
        self.command(f"start {mode}")
        for _ in range(round(_CHECKS_S / _STEP_S)):
            status = self.command("status")
            if status["state"] != "checks":
                break
            self._pass(_STEP_S)
        return status

    def stop(self) -> None:
        """The relays are open when this returns."""
        self.command("stop")
        self._pass(_RELAY_S)

    def power_off(self) -> None:
        """Turn the power off with `stop`. If that fails, send Ctrl-C, reconnect and try again."""
        cable = self.console.cable
        if isinstance(cable, SimulatedCable):
            if self.simulation.plant.is_powered():
                # If the firmware does not answer, closing the engine ends it.
                with suppress(InputError):
                    self.stop()
            return
        handshake.wake(cable.name)
        deadline_s = cable.now_s() + _RECONNECT_S
        while True:
            try:
                self.console.synced = False  # an exception may have left an earlier reply unread
                self.stop()
                return
            except InputError as error:
                with suppress(Disconnected):
                    self.console.cable.write(b"\x03")
                if cable.now_s() > deadline_s:
                    raise InputError(f"the rig may be running: turn it off. {error}") from None
            self.console.cable.close()
            with suppress(InputError):
                self.console = self._connect(cable.name, share=False)
            time.sleep(_STEP_S)

    def clear(self) -> None:
        self.command("clear")

    def set(self, key: str, value: float | bool | str) -> None:
        """Change a setting until the Pico is reset. "default" restores the board file's value."""
        self.command(f"set {key} {value if isinstance(value, str) else json.dumps(value)}")

    def status(self) -> Record:
        """Return the status. Just after a boot or a set(), wait for the first readings.

        The lists of readings are empty until the cells have been read. If the cell monitor fails
        after that, they keep their last values.
        """
        status = self.command("status")
        for _ in range(round(_FIRST_READING_MS / 1000 / _STEP_S)):
            booting = status["state"] == "fault" and status["ms"] < _FIRST_READING_MS
            if status["soc_bp"] or not (booting or status["state"] == "idle"):
                break
            self._pass(_STEP_S)
            status = self.command("status")
        return status

    def command(self, line: str) -> Record:
        """Type any line at the console, and return the reply. Raises Refused on an error."""
        reply = self.ask(line)
        if reply["event"] == "error":
            raise Refused(f"the Pico refused `{line}`: {reply['cause']}")
        return reply

    def ask(self, line: str) -> Record:
        """As command(), but a refusal is returned like any other reply."""
        if self._closed:
            raise InputError("this Bench is closed; open another")
        if not line.strip() or not line.isprintable():
            raise InputError(f"a command is one line of text, not {line!r}")
        return self.console.ask(line)

    # Time, by the Pico's own clock.

    def wait(self, seconds: float) -> list[Record]:
        """Wait, and return the unsolicited records that the firmware sent in that time."""
        if not 0 <= seconds < inf:
            raise InputError(f"the time to wait must be 0 s or more, not {seconds}")
        self.console.unread.clear()
        self._pass(seconds)
        records = list(self.console.unread)
        self.console.unread.clear()
        return records

    def wait_for(self, state: str, limit_s: float = 60) -> Record:
        """Returns the status once the rig is in this state, or has just passed through it.

        Raises TimeoutError after `limit_s`, or as soon as a fault latches instead.
        """
        if state not in _STATES:
            raise InputError(f"no state is named {state!r}; {suggest(state, _STATES)}")
        self.console.unread.clear()
        seen, waited_s = [self.command("status")["state"]], 0.0
        while True:
            seen += [record["state"] for record in self.console.unread if "state" in record]
            self.console.unread.clear()
            if state in seen or "fault" in seen or waited_s >= limit_s:
                break
            seen = []
            waited_s += self._pass(min(_STEP_S, limit_s - waited_s))
        status = self.status()
        if state not in (*seen, status["state"]):
            now = ", ".join(filter(None, (status["state"], status["fault"], status["cause"])))
            raise TimeoutError(f"not {state} after {waited_s:.4g} s, but {now}")
        return status

    def records(self, quiet_s: float = 0) -> Iterator[Record]:
        """Yield the firmware's unsolicited records, without end.

        Raises Disconnected if none comes for `quiet_s` plus the cable's timeout.
        """
        return self.console.records(quiet_s)

    def poll(self, period_s: float) -> list[Record]:
        """Return the unsolicited records since the last poll.

        `period_s` is the period that the caller has set with `stream`. A simulated rig runs for
        that long, while a Pico is read for only a moment. Raises Disconnected if it falls silent.
        """
        console, cable = self.console, self.console.cable
        console.take_in(cable.read(period_s) if isinstance(cable, SimulatedCable) else cable.read())
        if cable.now_s() > console.heard_s + period_s + cable.timeout_s:
            raise Disconnected(f"{cable.name}: the Pico has fallen silent")
        records = list(console.unread)
        console.unread.clear()
        return records

    # Only on a simulated rig.

    @property
    def simulation(self) -> "Simulation":
        if not isinstance(self.console.cable, SimulatedCable):
            raise InputError("only a simulated rig has faults to inject and true values to read")
        return self.console.cable.simulation

    def inject(self, fault: str, cell: int | None = None) -> None:
        """Inject a fault from `evencell list`. `cell` counts from 1, and defaults to the top."""
        from host_sim.inputs.scenario import Event
        from host_sim.run import events

        simulation = self.simulation
        events.check_fault(fault, simulation.setup.board, simulation.engine_name)
        if cell is not None and cell not in range(1, len(simulation.plant.cells) + 1):
            raise InputError(f"the board has cells 1 to {len(simulation.plant.cells)}, not {cell}")
        simulation.apply(Event(at_s=0, fault=fault, cell=cell))

    def mend(self, fault: str) -> None:
        """End a fault that was injected."""
        from host_sim.inputs.scenario import Event
        from host_sim.run import events

        simulation = self.simulation
        events.check_mend(fault, {*simulation.plant.faults, *engines.FAULTS})
        simulation.apply(Event(at_s=0, mend=fault))

    def truth(self) -> dict[str, Any]:
        """The plant's own values, whatever the firmware believes."""
        plant = self.simulation.plant
        amps = plant.recent_amps()
        return {
            "v": [
                cell.emf_v + cell.ohms * (amps[k] + cell.drain_a)
                for k, cell in enumerate(plant.cells)
            ],
            "a": amps,
            "soc_pct": [100 * cell.soc for cell in plant.cells],
            "c": [cell.temp_c for cell in plant.cells],
            "powered": plant.is_powered(),
            "violations": [f"{seen.kind}, {seen.detail}" for seen in plant.referee.violations],
        }

    def _pass(self, seconds: float) -> float:
        """Let the rig's time pass, and return how much did. On a Pico it may be a little more."""
        cable = self.console.cable
        if isinstance(cable, SimulatedCable):
            self.console.take_in(cable.read(seconds))
            return seconds
        # Use the Pico's own clock, as a virtual Pico runs slower or faster than the PC. That clock
        # restarts from zero at a reset.
        last_ms, passed_ms, began_s = self.ask("get balance")["ms"], 0, cable.now_s()
        while passed_ms < 1000 * seconds:
            spent_s = max(_FIRST_LOOK_S, cable.now_s() - began_s)
            speed = max(1, passed_ms / 1000 / spent_s)
            until_s = cable.now_s() + min(1, spent_s, (seconds - passed_ms / 1000) / speed)
            while cable.now_s() < until_s:
                self.console.take_in(cable.read())
            now_ms = self.ask("get balance")["ms"]
            passed_ms += now_ms - last_ms if now_ms >= last_ms else now_ms
            last_ms = now_ms
        return passed_ms / 1000
