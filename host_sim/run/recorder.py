"""Collects a run's trace from the plant and the firmware's telemetry, and builds its Result."""

from array import array
from bisect import bisect_right
from math import ceil, floor, inf, log10, nan
from typing import Any

import numpy as np

from host_sim.analysis import settled_from
from host_sim.inputs.setup import Setup
from host_sim.plants.plant import WAVEFORM_NS, Plant
from host_sim.report.recording import GateLog
from host_sim.run.result import Result
from host_sim.run.telemetry import Telemetry

_MOST_ROWS = 25_000
_QUANTITIES = ("v", "a", "soc", "soc_est")
_SURROUNDINGS = ("coldest_c", "warmest_c", "source_pct", "load_on")


def row_period_s(seconds: float, cycle_s: float) -> float:
    """The time between two rows of the trace, in a run of `seconds`.

    It is whole cycles of the rig's ripple, so that the mean currents show none of it.
    """
    least_s = max(seconds / _MOST_ROWS, min(seconds / 250, 0.25))
    decade = 10 ** floor(log10(least_s))
    round_s = next(decade * step for step in (1, 2, 5, 10) if decade * step >= least_s)
    return max(1, ceil(round_s / cycle_s - 1e-9)) * cycle_s


class Recorder:
    def __init__(self, setup: Setup, plant: Plant, telemetry: Telemetry) -> None:
        self._setup, self._plant, self._telemetry = setup, plant, telemetry
        self._values = array("d")
        self._time_s = 0.0
        self._charge_as = [cell.charge_as for cell in plant.cells]
        self._string_as = plant.string_as()
        self._loss_j = 0.0
        self._totals = plant.totals()
        self._lowest_v = inf

    def add_row(self, time_s: float) -> None:
        plant = self._plant
        plant.step_cells()
        per_s = 1 / (time_s - self._time_s) if time_s else 0
        estimates = self._telemetry.last.get("sample", {}).get("soc_bp")
        string_as = plant.string_as()
        row = [time_s, (string_as - self._string_as) * per_s]
        for k, cell in enumerate(plant.cells):
            amps = (cell.charge_as - self._charge_as[k]) * per_s
            volts = cell.emf_v + cell.ohms * (amps + cell.drain_a)
            row += (volts, amps, 100 * cell.soc, estimates[k] / 100 if estimates else nan)
            self._charge_as[k] = cell.charge_as
        row += ((plant.heat_sink.joules - self._loss_j) * per_s, plant.heat_sink.temp_c)
        self._loss_j = plant.heat_sink.joules
        before, self._totals = self._totals, plant.totals()
        row += ((total - before[name]) * per_s for name, total in self._totals.items())
        temps_c = [member.temp_c for member in plant.members]
        row += (min(temps_c), max(temps_c), 100 * plant.source_power(), plant.load.closed)
        self._lowest_v = min(self._lowest_v, *(member.volts for member in plant.members))
        self._values.extend(row)
        self._time_s, self._string_as = time_s, string_as

    def result(self, zero_ns: int, headline: dict[str, Any]) -> Result:
        plant = self._plant
        names = [f"cell{k + 1}_{q}" for k in range(len(plant.cells)) for q in _QUANTITIES]
        names = ["time_s", "string_a", *names, "loss_w", "heat_sink_c", *self._totals]
        names += _SURROUNDINGS
        trace = dict(zip(names, np.array(self._values).reshape(-1, len(names)).T, strict=True))
        waveform = {name: np.array(column, float) for name, column in plant.waveform.items()}
        if waveform:
            samples = len(next(iter(waveform.values())))
            waveform = {"time_s": np.arange(samples) * (WAVEFORM_NS / 1e9), **waveform}
        first = bisect_right(plant.gate_times_ns, zero_ns)
        gates = GateLog(
            plant.switches,
            np.array([zero_ns, *plant.gate_times_ns[first:]]) - zero_ns,
            [plant.gate_states[first - 1] if first else 0, *plant.gate_states[first:]],
        )
        result = Result(self._setup, {**headline, **self._events(zero_ns)}, trace, waveform, gates)
        result.summary.update(self._figures(result))
        return result

    def _events(self, zero_ns: int) -> dict[str, Any]:
        timed = [(round((t_ns - zero_ns) / 1e9, 3), r) for t_ns, r in self._telemetry.changes()]
        changes = [(time_s, record) for time_s, record in timed if record["event"] == "state"]
        return {
            "faults": [
                {"name": change["fault"], "time_s": time_s, "detail": change["cause"]}
                for n, (time_s, change) in enumerate(changes)
                # After a reset, the firmware tells of the latched fault again.
                if change["fault"] and not (n and changes[n - 1][1]["fault"] == change["fault"])
            ],
            "violations": [
                {
                    "name": v.kind,
                    "time_s": (v.t_ns - zero_ns) / 1e9,
                    "detail": v.detail,
                    "count": v.count,
                }
                for v in self._plant.referee.violations
            ],
            "degraded": [
                {"time_s": time_s, "detail": record["cause"]}
                for time_s, record in timed
                if record["event"] == "degraded" and record["cause"]
            ],
            "states": [
                {"state": change["state"], "time_s": time_s, "cause": change["cause"]}
                for time_s, change in changes
            ],
        }

    def _figures(self, result: Result) -> dict[str, Any]:
        soc, volts = result.cells("soc"), result.cells("v")[:, -1]
        spread = np.ptp(soc, axis=0)
        return {
            "final_soc_pct": soc[:, -1].round(2).tolist(),
            "final_v": volts.round(4).tolist(),
            "spread_pct": round(float(spread[-1]), 3),
            "spread_mv": round(float(np.ptp(volts)) * 1000, 1),
            "balanced_s": settled_from(result.trace["time_s"], spread <= 1),
            "peak_cell_v": round(self._plant.ratings.peak_v, 4),
            "relay_breaks": sum(wear.breaks for wear in self._plant.wear.values()),
            "peak_cell_a": round(self._plant.ratings.peak_a, 3),
            "lowest_cell_v": round(self._lowest_v, 4),
        }
