"""One plant on one engine, under a clock that its owner moves."""

from collections.abc import Mapping

from host_sim import engines
from host_sim.engines import Engine, build
from host_sim.engines.stubbed import StubbedEngine
from host_sim.errors import Errors, InputError, suggest
from host_sim.inputs.scenario import Event
from host_sim.inputs.setup import Setup
from host_sim.plants.pack import start_soc_pct
from host_sim.rigs.registry import rig_for
from host_sim.run import events
from host_sim.run.telemetry import Telemetry
from host_sim.stubs.chip import Thread


class Simulation:
    def __init__(
        self,
        setup: Setup,
        engine: str,
        files: Mapping[str, bytes] = {},
        flash: bytearray | None = None,
    ) -> None:
        """`files` go on the Pico beside the firmware's files, and replace any of the same name.

        The emulator can be given its whole `flash` instead.
        """
        if engine not in engines.LONGEST_S:
            raise InputError(
                f"--engine: no engine {engine!r}; {suggest(engine, engines.LONGEST_S)}"
            )
        self.setup, self.engine_name = setup, engine
        self.rig = rig_for(setup.board["stage"])
        errors = Errors()
        for check in (self.rig.refuse_unused_keys, start_soc_pct, self.rig.check):
            with errors.gather():
                check(setup)
        with errors.gather():
            events.check_events(setup, engine)
        errors.raise_any()
        self.plant = self.rig.plant(setup, detailed=engine != "averaged")
        self.engine = self._open(files, flash)
        self.telemetry = Telemetry()
        self._printed = bytearray()
        self.now_ns = 0  # from the Pico's first boot

    def run_until(self, t_ns: int) -> None:
        self.now_ns = max(self.now_ns, t_ns)
        self.engine.run_until(self.now_ns)
        if data := self.engine.receive():
            self._printed += data
            self.telemetry.feed(data, self.now_ns)
        self.plant.referee.judge(self.now_ns, self.telemetry.faulted_at)

    def take_printed(self) -> bytes:
        data, self._printed = bytes(self._printed), bytearray()
        return data

    def wait(self, ns: int) -> None:
        self.run_until(self.now_ns + ns)

    def apply(self, event: Event) -> None:
        events.apply(event, self.plant, self.engine, self.wait)

    def _open(self, files: Mapping[str, bytes], flash: bytearray | None) -> Engine:
        board = self.setup.board
        if self.engine_name == "emulator":
            from host_sim.engines.emulator import disk, engine, sabotage

            files = {**sabotage.files_for(self.setup.events), **files}
            volume = flash or disk.format_with(build.pico_files(board, files))
            return engine.EmulatorEngine(self.plant, volume)
        launch = Thread if self.engine_name == "switching" else self.rig.average
        return StubbedEngine(self.plant, build.source_files(board, files), launch)
