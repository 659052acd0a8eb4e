"""What the tests share."""

import csv
import functools
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from host_sim import Bench, simulate
from host_sim.device.virtual import VirtualPico
from host_sim.inputs.setup import load_setup
from host_sim.rigs.registry import rig_for
from host_sim.run.run import Run
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on
from host_sim.stubs.pwm import Pwm
from rehearsal import in_background

needs_emulator = pytest.mark.emulator
EMULATOR = pytest.param("emulator", marks=needs_emulator)
ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
MS = 10**6
ONBOARD = 1 << 25 | 1 << 23  # the LED, and the regulator's mode
LED = 1 << 25
EACH_STAGE = ["npc-charge", "ac-direct-charge", "ladder-charge", "shunt-ideal"]

# Runs that several tests look at. They must leave the result as it is.
shared_run = functools.cache(simulate)


def long(*case):
    """A case that `make test` leaves to `make bench`."""
    return pytest.param(*case, marks=pytest.mark.long)


def run_of(scenario, seconds=None, engine="averaged", settings=None, board=None, **changes):
    """As simulate(), with any of the scenario's keys replaced: `line__hz` is `line.hz`."""
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    with Run(load_setup(scenario, board, changes, settings), engine, seconds) as run:
        return run.finish()


def violation_names(result):
    return {violation["name"] for violation in result.summary["violations"]}


def make_plant(scenario="npc-charge", detailed=True, settings=None, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    setup = load_setup(scenario, changes=changes, board_changes=settings)
    plant = rig_for(setup.board["stage"]).plant(setup, detailed)
    Pwm(plant)
    return plant


def firmware_module(name):
    return firmware_on(Chip(make_plant())).module(f"evencell.{name}")


def mean_amps(result, from_s):
    return result.cells("a")[:, result.trace["time_s"] > from_s].mean(axis=1)


def edited(source, target, old, new):
    text = source.read_text()
    assert old in text
    target.write_text(text.replace(old, new, 1))
    return target


def rows_of(path):
    """Of a log that may still be growing, so a half-written line is left out."""
    return list(csv.DictReader(Path(path).read_text().split("\n")[:-1]))


def assert_refused(outcome, *words):
    status, out, err = outcome
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert all(word in err for word in words), err


def fault_names(result):
    return [fault["name"] for fault in result.summary["faults"]]


def without_repeats(values):
    values = np.asarray(values)
    return values[np.r_[True, values[1:] != values[:-1]]].tolist()


@contextmanager
def serving(scenario="ac-direct-charge", **options):
    with VirtualPico(load_setup(scenario), 0, **options) as pico, in_background(pico.serve):
        yield pico


class Probed(Bench):
    """A simulated Bench with its insides in reach."""

    def __init__(self, engine="averaged", scenario="npc-charge", settings=None, **world):
        super().__init__(scenario, engine=engine, settings=settings, **world)
        self.plant, self.engine = self.simulation.plant, self.simulation.engine
        self.board = self.simulation.setup.board

    now_ns = property(lambda self: self.simulation.now_ns)
    output = property(lambda self: self.console.tail)

    def next_record(self, event, limit_s=10):
        for _ in range(round(limit_s * 100)):
            for record in self.wait(0.01):
                if record["event"] == event:
                    return record
        raise AssertionError(f"no {event} record in {self.output}")

    def powered(self, mode="charge"):
        """Start, and run on until 0.2 s after the power stage has."""
        self.command(f"start {mode}")
        while self.plant.started_ns is None:
            self.wait(0.05)
            assert self.now_ns < 20e9, self.output
        self.wait(0.2)
        return self

    def firmware_pack(self):
        """The firmware's own beliefs, on an engine that runs it from its source."""
        self.wait(0.2)
        gauge, seen = self.engine._firmware.module("evencell.gauge.gauge").Gauge, []
        update = gauge.update
        gauge.update = lambda own, *args: seen.append(own._pack) or update(own, *args)
        self.wait(0.8)
        gauge.update = update
        return seen[-1]

    def reboot(self):
        self.inject("brownout")
        self.next_record("boot")

    def pins_after_ctrl_c(self):
        """Those that are still high at the traceback, which comes before the prompt."""
        self.engine.send(b"\x03")
        for _ in range(2000):
            self.wait(0.0005)
            if b"KeyboardInterrupt" in self.output:
                return self.plant.pins & ~ONBOARD
        raise AssertionError(f"no traceback in {self.output}")

    def is_safe(self):
        return not (self.plant.gates or self.plant.source.closed or self.plant.load.closed)
