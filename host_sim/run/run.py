"""Run a scenario: boot the firmware, type `start`, play the events, and watch."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from math import inf
from pathlib import Path
from typing import Any

from host_sim import engines
from host_sim.errors import InputError
from host_sim.inputs.setup import Setup, from_flags
from host_sim.run.recorder import Recorder, row_period_s
from host_sim.run.result import Result
from host_sim.run.simulation import Simulation
from host_sim.run.telemetry import AT_REST

Progress = Callable[[float, float, str], None]  # seconds simulated, share done, firmware's state

_START_STEP_NS = 10**6
_START_LIMIT_NS = 20 * 10**9
# The states in which no relay may close for long.
_UNPOWERED = ("fault", "done", "balance", "waiting", "precharge")
_LINGER_S = 0.3  # after a stop, to show the rig safe


def simulate(
    scenario: str | Path,
    *,
    engine: str | None = None,
    board: str | Path | None = None,
    seconds: float | None = None,
    soc: Sequence[float] | None = None,
    capacity_pct: Sequence[float] | None = None,
    resistance_pct: Sequence[float] | None = None,
    line_hz: float | None = None,
    line_volts: float | None = None,
    balance: bool = True,
    faults: Sequence[str] = (),
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    on_start: Callable[[Setup], None] = lambda _: None,
) -> Result:
    """Run `evencell sim` without its files. The arguments are that command's flags.

    `settings` replaces values of the board file, such as {"bridge.band_a": 0.3}.
    Raises InputError for bad input. `on_start` is called once the input has passed its checks.
    """
    setup = from_flags(
        scenario,
        board=board,
        soc=soc,
        capacity_pct=capacity_pct,
        resistance_pct=resistance_pct,
        line_hz=line_hz,
        line_volts=line_volts,
        balance=balance,
        faults=faults,
        seed=seed,
        settings=settings,
    )
    seconds = setup.scenario.seconds if seconds is None else seconds
    with Run(setup, engine or setup.scenario.engine, seconds) as run:
        on_start(setup)
        return run.finish(progress)


def _check_length(seconds: float, engine: str) -> None:
    longest_s = engines.LONGEST_S.get(engine, inf)
    if not seconds >= 1e-6:
        raise InputError(f"--seconds: must be above 0, not {seconds:g}")
    if seconds > longest_s:
        raise InputError(
            f"--seconds: a run of {seconds:g} s is too long for the {engine} engine; "
            f"give --seconds {longest_s:g} or less"
            + ("" if engine == "averaged" else ", or use --engine averaged")
        )


class Run(Simulation):
    """A scenario from start to end. `main` replaces the firmware's main.py, for benchmarks.

    If `seconds` is None, it runs until the rig has finished, or to the scenario's `limit_s`.
    """

    def __init__(
        self, setup: Setup, engine: str, seconds: float | None, main: str | None = None
    ) -> None:
        self._began = time.perf_counter()
        self._seconds = seconds
        self._limit_s = setup.scenario.limit_s if seconds is None else seconds
        _check_length(self._limit_s, engine)
        super().__init__(setup, engine, {"main.py": main.encode()} if main else {})
        self._streaming_boot = 0
        self._recorder = Recorder(setup, self.plant, self.telemetry)
        self._row_s = row_period_s(self._limit_s, self.plant.cycle_s)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.close()

    def run_until(self, t_ns: int) -> None:
        super().run_until(t_ns)
        if self.take_printed():
            self.telemetry.check_alive()

    def finish(self, progress: Progress | None = None) -> Result:
        zero_ns = self._start()
        time_s = self._play(zero_ns, progress)
        summary = {
            "version": 1,
            "scenario": self.setup.path.stem,
            "board": self.setup.board.path.stem,
            "engine": self.engine_name,
            "seed": self.setup.seed,
            "outcome": self._outcome(),
            "sim_seconds": round(time_s, 9),
            "wall_seconds": round(time.perf_counter() - self._began, 3),
        }
        result = self._recorder.result(zero_ns, summary)
        states = result.summary["states"]
        ended = states and self.telemetry.state == states[-1]["state"] in (*AT_REST, "float")
        result.summary["ended_s"] = (
            max(0, states[-1]["time_s"]) if ended else summary["sim_seconds"]
        )
        result.summary.update(self.rig.figures(result, self.plant))
        return result

    def _start(self) -> int:
        """Run up to time 0, and record it.

        Time 0 is when the power starts, or when it becomes clear that it will not.
        """
        telemetry, send, plant = self.telemetry, self.engine.send, self.plant
        self._wait_for(lambda: "boot" in telemetry.last)
        mode = self.setup.scenario.start
        send(b"stream 200\n")
        if not (self.setup.board["autostart"] and mode == "charge"):
            send(f"start {mode}\n".encode())
        self._wait_for(lambda: plant.started_ns is not None or telemetry.state in _UNPOWERED)
        if plant.started_ns is None:
            plant.started_ns = self.now_ns
        self._keep_streaming()
        self._recorder.add_row(0)
        return plant.started_ns

    def _keep_streaming(self) -> None:
        """Ask for samples again after each boot, as a restarted firmware sends none."""
        if self._streaming_boot != self.telemetry.boots:
            self._streaming_boot = self.telemetry.boots
            self.engine.send(f"stream {round(1000 * self._stream_period_s())}\n".encode())

    def _stream_period_s(self) -> float:
        """Samples carry the firmware's charge estimates. Take one for each 0.05 % of charge."""
        full_s = self.plant.cells[0].capacity_as / self.setup.board["charge"]["current_a"]
        return float(max(0.2, self._row_s, min(max(1, full_s / 2000), 5, self._limit_s / 50)))

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        while not condition() and self.now_ns < _START_LIMIT_NS:
            self.wait(_START_STEP_NS)

    def _play(self, zero_ns: int, progress: Progress | None) -> float:
        due = deque(self.setup.events)
        end_s, time_s, row = self._limit_s, 0.0, 0
        while time_s < end_s:
            row += 1
            time_s = end_s if (row + 1e-3) * self._row_s > end_s else row * self._row_s
            while due and due[0].at_s < time_s:
                self.run_until(zero_ns + round(due[0].at_s * 1e9))
                self.apply(due.popleft())
            self.run_until(zero_ns + round(time_s * 1e9))
            self._recorder.add_row(time_s)

            self._keep_streaming()

            state = self.telemetry.state
            if self._seconds is None:
                linger_s = None if due else self._linger_s()
                end_s = self._limit_s if linger_s is None else min(end_s, time_s + linger_s)
            if progress:
                charged = min(cell.soc for cell in self.plant.cells) if self._seconds is None else 0
                progress(time_s, max(time_s / end_s, charged), state)
        return time_s

    def _linger_s(self) -> float | None:
        """How much longer to watch a rig that has finished. None while current can still flow.

        A float charge never ends by itself, so it counts as finished.
        """
        state, interrupted = self.telemetry.state, self.telemetry.interrupted
        if state == "float" and not interrupted:
            return self.setup.scenario.settle_s
        if (state in AT_REST or interrupted) and self.plant.is_at_rest():
            return self.setup.scenario.settle_s if state == "done" else max(_LINGER_S, self._row_s)
        return None

    def _outcome(self) -> str:
        state, interrupted = self.telemetry.state, self.telemetry.interrupted
        if state == "fault":
            return "fault"
        if state == "done" or (state == "float" and not interrupted):
            return "done"
        running = not (state in AT_REST or interrupted)
        return "timeout" if running and self._seconds is None else "stopped"
