"""Combined faults: with a welded relay, while the rig waits, and in service."""

from typing import NamedTuple

from harness.injected import FORCED, RIGS, applicable
from host_sim import engines
from host_sim.bench.bench import Bench
from host_sim.inputs.rules import FIRMWARE
from host_sim.inputs.setup import load_setup
from host_sim.rigs.registry import rig_for

WELDS = ("relay-welded", "load-welded")
# These faults end the firmware's run without a trip, or need the switching engine.
_LEFT_OUT = ("ctrl-c", "soft-reset", "brownout", *engines.IMMUNE["averaged"])
_SOURCE_FAULTS = ("source-loss", "line-loss", "line-surge", "relay-open")
_WATCHED_S = 12  # past the longest delay of a fault that needs no charge to show
_FLOWS = 0.1  # of the charge current


class Outcome(NamedTuple):
    named: str  # the fault that is shown, or else the state
    problem: str  # what was wrong with the outcome, or ""


def others(rig: str) -> list[str]:
    return [fault for fault in applicable(rig) if fault not in (*WELDS, *_LEFT_OUT)]


def can_serve(rig: str) -> bool:
    board = load_setup(RIGS[rig]).board
    return "service" in rig_for(board["stage"]).modes_on(board)


def with_a_weld(rig: str, weld: str, fault: str, weld_first: bool) -> Outcome:
    """Inject a weld and a fault. If current still flows at the end, the weld must be shown."""
    with _bench(rig, False) as bench:
        bench.start("discharge" if weld == "load-welded" else "charge")
        for name in (weld, fault) if weld_first else (fault, weld):
            bench.wait(2)
            bench.inject(name, 2)
        bench.wait(_WATCHED_S)
        bench.ask("stop")
        bench.wait(3)
        plant, outcome = bench.simulation.plant, _judge(bench, fault)
        flows = abs(sum(plant.recent_amps())) / len(plant.cells)
        # With the bus dead, or the firmware out of memory, no sensor can show it.
        seen = fault not in ("bus-dead", "exception", "out-of-memory")
        if seen and flows > _FLOWS * plant.board["charge"]["current_a"]:
            return _expect(outcome, outcome.named == "relay-welded", f"{flows:.2f} A flows unnamed")
        return outcome


def in_a_state(rig: str, state: str, fault: str) -> Outcome:
    """Inject a fault in `state`. Damage that latches in a plain charge must latch there too."""
    outcomes = {}
    for each in ("bulk", state):
        with _bench(rig, each != "bulk") as bench:
            bench.start("service" if each == "service" else "charge")
            bench.wait(2)
            waits = each == "waiting" and fault not in _SOURCE_FAULTS
            if waits:
                bench.inject("source-loss")
                bench.wait_for("waiting")
            bench.inject(fault, 2)
            bench.wait(_WATCHED_S / 2)
            if waits:
                bench.mend("source-loss")
                bench.wait(2 * _WATCHED_S)
            bench.wait(_WATCHED_S / 2)
            outcomes[each] = _judge(bench, fault)
    faults = FIRMWARE.module("evencell.safety.faults")
    plain, outcome = outcomes["bulk"].named, outcomes[state]
    if fault == "relay-open" and "line" in load_setup(RIGS[rig]).board.values:
        return outcome  # with the line there, it is damage
    if (state, fault) == ("service", "over-voltage"):
        return outcome  # the load may take that cell back under its trip voltage
    if fault in _SOURCE_FAULTS:
        return _expect(outcome, outcome.named not in ("no-current", "no-source"), "it has latched")
    # A blown fuse looks like an absent source or load, which is no fault with nobody there.
    if plain in faults.TABLE and faults.grade(plain) <= faults.DAMAGE and plain != "no-current":
        return _expect(outcome, outcome.named in faults.TABLE, f"a charge names {plain}")
    return outcome


def _bench(rig: str, resume: bool) -> Bench:
    cells = load_setup(RIGS[rig]).board["battery"]["cells"]
    return Bench(
        RIGS[rig], soc=[55 + 4 * (k % 2) for k in range(cells)], settings={"resume": resume}
    )


def _judge(bench: Bench, fault: str) -> Outcome:
    status, rank = bench.status(), FIRMWARE.module("evencell.safety.faults").rank
    outcome = Outcome(status["fault"] or status["state"], "")
    kinds = {violation.kind for violation in bench.simulation.plant.referee.violations}
    unforced = kinds - FORCED.get(fault, (set(), ""))[0]
    ranks = [rank(name) for name in status["faults"]]
    outcome = _expect(outcome, not unforced, ", ".join(sorted(unforced)))
    outcome = _expect(outcome, ranks == sorted(ranks), "a graver fault is hidden")
    return _expect(
        outcome, fault == "exception" or "exception" not in status["faults"], "an exception"
    )


def _expect(outcome: Outcome, holds: bool, problem: str) -> Outcome:
    return outcome if holds or outcome.problem else outcome._replace(problem=problem)
