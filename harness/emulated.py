"""Runs on the emulated Pico, with other scripts in place of its main.py."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from host_sim import InputError
from host_sim.engines.emulator import image
from host_sim.engines.emulator.engine import EmulatorEngine, LoopProfile
from host_sim.inputs.setup import load_setup
from host_sim.run.run import Run


def pico_script(name: str) -> str:
    """A main.py from the pico folder."""
    return (Path(__file__).parent / "pico" / f"{name}.py").read_text()


def emulator_missing() -> str:
    """Why the emulator cannot run, or nothing."""
    try:
        image.find()
    except InputError as error:
        return str(error)
    return ""


@dataclass
class Load:
    """An emulated run with core 0 as busy as it can be."""

    COLUMNS: ClassVar = ("Samples", "Lost", "Longest path", "Calls", "Longest tick", "Free heap")
    summary: dict[str, Any]
    profile: LoopProfile
    longest_tick_ms: int
    free_bytes: int

    def row(self) -> tuple[object, ...]:
        samples, lost, cycles, calls, _ = self.profile
        tick, heap = f"{self.longest_tick_ms} ms", f"{self.free_bytes // 1024} KB"
        return (samples, lost, f"{cycles} cycles", calls, tick, heap)


def under_load(scenario: str, seconds: float) -> Load:
    with Run(load_setup(scenario), "emulator", seconds, pico_script("busy_core0")) as run:
        summary = run.finish().summary
        assert isinstance(run.engine, EmulatorEngine)
        run.engine.send(b"stream 0\n")  # a long string's samples leave no time for the churn
        for _ in range(20):
            if "churn" not in run.telemetry.last:
                run.run_until(run.now_ns + 10**8)
        churn = run.telemetry.last["churn"]
        return Load(summary, run.engine.profile(), churn["longest_tick_ms"], churn["free_bytes"])
