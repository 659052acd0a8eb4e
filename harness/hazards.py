"""A surge on the NPC's line, and a charge with spikes on its readings."""

from random import Random

import numpy as np

from harness.injected import RIGS
from host_sim import simulate
from host_sim.inputs.setup import load_setup
from host_sim.run.run import Run


def over_current_s(seed: int, engine: str = "emulator") -> float:
    """Return the time from passing trip_a to gates off, in a surge above the string's voltage."""
    surge = f"line-surge@{Random(seed).uniform(0.2, 0.22)}"
    setup = load_setup("npc-charge", faults=[surge, surge], seed=seed)
    with Run(setup, engine, 0.25) as run:
        result = run.finish()
    beyond = np.abs(result.waveform["line_a"]) > setup.board["bridge"]["trip_a"]
    n = int(beyond.argmax())
    crossing_s = np.interp(
        setup.board["bridge"]["trip_a"],
        np.abs(result.waveform["line_a"][n - 1 : n + 1]),
        result.waveform["time_s"][n - 1 : n + 1],
    )
    assert beyond.any()
    assert result.gates.states[-1] == 0
    return float(result.gates.times_ns[-1] / 1e9 - crossing_s)


def noisy_charge(rig: str, seed: int, speed_up: int = 0) -> tuple[str, int]:
    """Charge a random pack with spikes on its readings. Returns its outcome and violation count."""
    random, cells = Random(seed), load_setup(RIGS[rig]).board["battery"]["cells"]
    level = random.uniform(20, 70)
    summary = simulate(
        RIGS[rig],
        soc=[level + random.uniform(-8, 8) for _ in range(cells)],
        capacity_pct=[random.uniform(90, 110) for _ in range(cells)],
        resistance_pct=[random.uniform(70, 130) for _ in range(cells)],
        faults=["sensor-spikes@1"],
        seed=seed,
        settings={"battery.speed_up": speed_up} if speed_up else {},
    ).summary
    faults = (fault["name"] for fault in summary["faults"])
    return " ".join([summary["outcome"], *faults]), len(summary["violations"])
