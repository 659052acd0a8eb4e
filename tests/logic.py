"""The control logic with no plant: the test sets the readings, and sees the decisions."""

from types import SimpleNamespace

from helpers import make_plant
from host_sim.inputs.boards import load_board
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on

TICK_MS = 100
FIRMWARE = firmware_on(Chip(make_plant("ladder-nmc-charge", False)))


def module(name):
    return FIRMWARE.module(f"evencell.{name}")


class ObedientStage(module("stages.base").Stage):
    """Does nothing but remember its last target, and report what the test tells it to."""

    modes = ("charge", "discharge", "balance", "service")
    tick_ms = TICK_MS

    def __init__(self, *parts):
        super().__init__(*parts)
        self.sees, self.ready, self.ending, self.target = [], True, "", None
        self.pack.least_string_a = 0.03

    def sense(self, dt_ms):
        for name in self.sees:
            self.suspect(name)

    def prepare(self):
        return self.ready

    def control(self, target, dt_ms):
        self.target = target

    def stop(self):
        self.target = None

    def cut_short(self):
        return self.ending


class Logic:
    """A supervisor on `ladder-nmc`, whose estimates are whatever the test says."""

    def __init__(self, **settings):
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        self.board = load_board("ladder-nmc", changes=settings).values
        self.records = []
        stages, supervisor = module("stages"), module("supervisor")
        supervisor.stages = SimpleNamespace(
            module=lambda *_: SimpleNamespace(PowerStage=ObedientStage)
        )
        try:
            self.supervisor = supervisor.Supervisor(self.board, self.records.append, {})
        finally:
            supervisor.stages = stages
        self.supervisor.gauge.update = self.supervisor.gauge.fill = lambda _: None
        self.stage, self.pack = self.supervisor.stage, self.supervisor.pack
        self.guard = self.stage.guard
        self.guard.watchdog.start = lambda *_: None
        self.pack.soc_doubt, self.pack.ready = [0.01] * 4, True
        self.read(volts=3.75, amps=0, soc=0.5, temps_c=[25, 25])

    def read(self, volts=None, amps=None, soc=None, temps_c=None):
        """One value for all cells, or a list."""
        pack = self.pack
        for name, value in (("volts", volts), ("amps", amps), ("soc", soc)):
            if value is not None:
                setattr(pack, name, value if isinstance(value, list) else [value] * 4)
        pack.string_a, pack.temps_c = sum(pack.amps) / 4, temps_c or pack.temps_c
        pack.least_soc = min(pack.soc)
        return self

    def run(self, seconds):
        for _ in range(round(seconds * 1000 / TICK_MS)):
            self.pack.inputs_v = [volts + 1e-4 for volts in self.pack.inputs_v]  # noise
            self.supervisor.tick(TICK_MS)
        return self.supervisor.state

    def started(self, mode="charge"):
        self.run(0.2)
        assert self.supervisor.start(mode) == ""
        self.run(0.5)
        return self

    def glide(self, volts):
        """To these voltages, too slowly to look like a short."""
        volts = volts if isinstance(volts, list) else [volts] * 4
        before = self.pack.volts
        for step in range(1, 11):
            self.read(volts=[a + (b - a) * step / 10 for a, b in zip(before, volts, strict=True)])
            self.run(0.5)
        return self.supervisor.state

    def relays(self):
        return self.guard.source.closed, self.guard.load.closed

    def faults(self):
        return [name for name, _ in self.supervisor.latched.faults]

    def conditions(self):
        return [name for name, _ in self.supervisor.watch.conditions]
