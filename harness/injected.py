"""One injected fault on one rig, at a moment, a charge and a cell that the seed decides."""

from math import inf
from random import Random
from typing import NamedTuple

from host_sim import engines
from host_sim.inputs.scenario import Event
from host_sim.inputs.setup import load_setup
from host_sim.rigs.registry import rig_for
from host_sim.run.events import FAULTS
from host_sim.run.run import Run

RIGS = {
    "npc": "npc-charge",
    "ac-direct": "ac-direct-full-size",
    "ladder": "ladder-charge",
    "shunt": "shunt-ideal",
    "starter": "starter-charge",
    "starter-pcb": "starter-pcb-charge",
}
# What the fault itself does before any firmware could act, and what bounds it.
FORCED = {
    "switch-stuck": ({"shorted-cell", "over-current"}, "The fuse in that switch's path"),
    "over-voltage": ({"over-voltage"}, "The jump itself, with the current's drop on top"),
    "load-short": ({"over-current"}, "The string's fuse"),
    "cell-leak": (
        {"over-temperature", "hot-charge"},
        "The cell's own energy, which the leak turns into heat",
    ),
    "cell-short": ({"over-current", "saturation"}, "The ladder's tap fuses"),
}
# These faults cause no trip at once. They run until no current flows, with sped-up cells.
_SLOW = (
    *("sensor-stuck", "sensor-spikes", "cell-leak", "fault-pin-stuck-high"),
    *("relay-welded", "load-welded"),
)
_BORNE = (("shunt", "battery-open"), ("shunt", "source-loss"), ("npc", "line-surge"))
_GAP_NS = 10_000_000  # the longest that a running stage leaves its gates alone
SPEED_UP = {"npc": 10, "ac-direct": 20, "ladder": 10, "shunt": 50, "starter": 20, "starter-pcb": 20}


class Trial(NamedTuple):
    named: str  # the firmware's fault, or else the state that it ends in
    gates_s: float | None  # from the fault; None if they were not switching, inf if one stays on
    relays_s: float | None  # None if one stays closed
    violations: set[str]


def applicable(rig: str) -> list[str]:
    board = load_setup(RIGS[rig]).board
    return [name for name in FAULTS if name not in rig_for(board["stage"]).immune_on(board)]


def quickest_engine(rig: str, fault: str) -> str:
    """Return the fastest engine for this fault. Averaged, a shunt's short would last a tick."""
    fast = fault in engines.IMMUNE["averaged"] or (rig, fault) == ("shunt", "load-short")
    return "switching" if fast else "averaged"


def trial(
    rig: str, fault: str, seed: int, engine: str, aged: bool = True, from_s: float = 0.3
) -> Trial:
    """On a detailed engine the fault comes up to 0.1 s after `from_s`."""
    random = Random(f"{rig} {fault} {seed}")
    board = load_setup(RIGS[rig]).board
    cells = board["battery"]["cells"]
    level = random.uniform(15, 90)
    soc = [level + random.uniform(-5, 5) for _ in range(cells)]
    if rig == "shunt" and engine == "emulator":
        soc[0] = 100  # so that a converter is switching
    if board["stage"] == "ladder" and engine == "emulator":
        soc[0] = (level + 40) % 100  # so that a link is switching
    slow = fault in _SLOW or (rig, fault) in _BORNE
    settings = {"battery.speed_up": SPEED_UP[rig]} if slow else {}
    pack, ageing = {"pack.soc_pct": soc}, Random(seed)
    if aged:
        pack["pack.capacity_pct"] = [ageing.uniform(80, 110) for _ in range(cells)]
        pack["pack.resistance_pct"] = [ageing.uniform(70, 200) for _ in range(cells)]
    setup = load_setup(RIGS[rig], None, pack, settings, seed=seed)

    at_s = random.uniform(1, 6) if engine == "averaged" else random.uniform(from_s, from_s + 0.1)
    setup.events[:] = [Event(at_s=at_s, fault=fault, cell=random.randint(2, cells))]
    if fault in ("load-short", "load-welded"):
        setup.events.insert(0, Event(at_s=0.1, start="discharge"))
    if (rig, fault) == ("shunt", "source-loss"):  # it waits for a dark source
        setup.events.append(Event(at_s=at_s + 30, mend=fault))
    if fault.endswith("-welded"):
        setup.events.append(Event(at_s=at_s + 1, stop=True))
    seconds = None if engine == "averaged" else at_s + 0.12

    with Run(setup, engine, seconds) as run:
        run.finish()
        if engine == "averaged":
            run.run_until(run.now_ns + 2 * 10**9)
        if fault == "relay-welded":
            run.engine.send(b"start\n")
            run.run_until(run.now_ns + 2 * 10**9)
        plant, telemetry = run.plant, run.telemetry
        for _ in range(30 * (engine != "averaged")):  # a reset Pico takes a while to speak
            if telemetry.state not in ("fault", "idle") and not telemetry.interrupted:
                run.run_until(run.now_ns + 10**8)
        if telemetry.state == "idle":
            run.run_until(run.now_ns + 6 * 10**8)
        assert plant.started_ns is not None
        fault_ns = plant.started_ns + round(at_s * 1e9)
        gates_s = relays_s = None
        if plant.gate_times_ns and plant.gate_times_ns[-1] > fault_ns - _GAP_NS:
            gates_s = max(0, plant.gate_times_ns[-1] - fault_ns) / 1e9
        if plant.gates:
            gates_s = inf
        if not (plant.source.closed or plant.load.closed or fault == "relay-open"):
            relays_s = (
                max(0, plant.source.moved_ns - fault_ns, plant.load.moved_ns - fault_ns) / 1e9
            )
        named = telemetry.last["state"]["fault"] if telemetry.state == "fault" else telemetry.state
        named = "prompt" if telemetry.interrupted else named
        return Trial(named, gates_s, relays_s, {v.kind for v in plant.referee.violations})


def unforced(fault: str, outcome: Trial) -> set[str]:
    return outcome.violations - FORCED.get(fault, (set(), ""))[0]
