"""`make faults`: every fault on every rig, and whole charges in which nothing may trip."""

import sys
from collections.abc import Callable, Iterator
from itertools import product

from benchmarks.common import Row, in_parallel, print_table
from harness import combined
from harness.emulated import emulator_missing
from harness.hazards import noisy_charge, over_current_s
from harness.injected import FORCED, RIGS, Trial, applicable, quickest_engine, trial, unforced
from host_sim import Bench, engines, simulate
from host_sim.run.events import FAULTS

_MOMENTS, _EMULATED_MOMENTS, _SURGES, _CHARGES = 10, 3, 4, 20
_HEAP_S = 5
_MOST_GATES_S = {"fault-pin": 1e-6, "core1-hang": 60e-6, "core0-hang": 0.3}
_USUAL_GATES_S = 1.3  # for any other fault; a full heap takes longest to find
_failures: list[str] = []


def _time(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.{0 if seconds * scale >= 10 else 1}f} {unit}"


def _worst(times: list[float | None]) -> str:
    known = [seconds for seconds in times if seconds is not None]
    return _time(max(known)) if known else ""


def _trials(fault: str, moments: int, engine: str) -> list[list[Trial]]:
    """Run the fault at several moments, and return a list of trials for each rig."""
    cases = [
        (rig, fault, seed, engine or quickest_engine(rig, fault))
        for rig, seed in product(RIGS, range(moments))
        if fault in applicable(rig)
    ]
    trials: dict[str, list[Trial]] = {rig: [] for rig in RIGS}
    for (rig, _, seed, _), outcome in zip(cases, in_parallel(trial, cases), strict=True):
        trials[rig].append(outcome)
        if kinds := unforced(fault, outcome):
            _failures.append(f"{fault} on {rig}, seed {seed}: {', '.join(kinds)}")
        if outcome.named == "exception" != fault:
            _failures.append(f"{fault} on {rig}, seed {seed}: the firmware raised an exception")
        if engine and outcome.relays_s is None:
            _failures.append(f"{fault} on {rig}, seed {seed}: a relay stays closed")
        if engine and (outcome.gates_s or 0) > _MOST_GATES_S.get(fault, _USUAL_GATES_S):
            _failures.append(f"{fault} on {rig}, seed {seed}: gates off in {outcome.gates_s} s")
    return list(trials.values())


def simulated() -> None:
    def cell(row: list[Trial]) -> str:
        names = " or ".join(sorted({outcome.named for outcome in row}))
        worst = _worst([outcome.relays_s for outcome in row if outcome.named != "done"])
        return ", ".join(filter(None, (names, worst))) or "n/a"

    rows = ((f"`{fault}`", *map(cell, _trials(fault, _MOMENTS, ""))) for fault in FAULTS)
    print_table("Named as, and worst time to open relays (simulated)", ("Injected", *RIGS), rows)
    forced = (
        (f"`{fault}`", ", ".join(sorted(kinds)), bound) for fault, (kinds, bound) in FORCED.items()
    )
    print_table("Violations that are allowed", ("Fault", "May force", "Bounded by"), forced)


def in_company() -> None:
    def count(run: Callable[..., combined.Outcome], cases: list[tuple[object, ...]]) -> str:
        outcomes = list(in_parallel(run, cases))
        bad = [
            f"{case}: {o.named}, {o.problem}"
            for case, o in zip(cases, outcomes, strict=True)
            if o.problem
        ]
        _failures.extend(bad)
        return f"{len(cases) - len(bad)} of {len(cases)}" if cases else "n/a"

    def row(rig: str) -> Row:
        faults, welds = combined.others(rig), [w for w in combined.WELDS if w in applicable(rig)]
        return (
            rig,
            count(combined.with_a_weld, list(product([rig], welds, faults, (True, False)))),
            count(combined.in_a_state, list(product([rig], ["waiting"], faults))),
            count(
                combined.in_a_state,
                list(product([rig], ["service"] * combined.can_serve(rig), faults)),
            ),
        )

    columns = ("Rig", "Before and after a weld", "While waiting", "In service")
    print_table("Faults in company that are rightly named (simulated)", columns, map(row, RIGS))


def emulated() -> None:
    if reason := emulator_missing():
        _failures.append(f"The emulated faults did not run: {reason}")
        return

    def cell(row: list[Trial]) -> str:
        gates, relays = _worst([t.gates_s for t in row]), _worst([t.relays_s for t in row])
        return f"{gates or 'idle'}, {relays}" if row else "n/a"

    rows = (
        (f"`{fault}`", *map(cell, _trials(fault, _EMULATED_MOMENTS, "emulator")))
        for fault in ("fault-pin", *engines.FAULTS)
    )
    print_table("Worst time to gates off, and to open relays (emulated)", ("Emulated", *RIGS), rows)
    worst_s = max(0, *in_parallel(over_current_s, zip(range(_SURGES))))
    columns = ("From the true current passing trip_a", "Gates off")
    print_table("NPC over-current (emulated)", columns, [(f"Worst of {_SURGES}", _time(worst_s))])
    print_table(
        "Free heap in bytes while charging and streaming (emulated)",
        ("Rig", *(f"After {n + 1} s" for n in range(_HEAP_S))),
        ((rig, *free) for rig, free in zip(RIGS, in_parallel(free_heap, zip(RIGS)), strict=True)),
    )


def free_heap(rig: str) -> list[int]:
    with Bench(RIGS[rig], engine="emulator") as bench:
        bench.command("stream 200")
        bench.start()
        free = []
        for _ in range(_HEAP_S):
            bench.wait(0.9)
            free.append(bench.status()["free_bytes"])
    return free


def float_day() -> tuple[str, int]:
    """Float for a day. Both tick counters wrap after a minute, and ticks_us every 18 minutes."""
    summary = simulate("npc-charge", soc=[97, 97], seconds=26 * 3600).summary
    floated_s = summary["sim_seconds"] - summary["states"][-1]["time_s"]
    whole = summary["states"][-1]["state"] == "float" and floated_s >= 24 * 3600
    return "done" if whole else str(summary["states"][-1]), len(summary["violations"])


def false_trips() -> None:
    def row(name: str, ends: list[tuple[str, int]]) -> Row:
        bad = [f"{name}, seed {n}: {end}" for n, end in enumerate(ends) if end != ("done", 0)]
        _failures.extend(bad)
        return name, len(ends), len(bad)

    def rows() -> Iterator[Row]:
        for rig, scenario in RIGS.items():
            ends = in_parallel(noisy_charge, product([rig], range(_CHARGES)))
            yield row(f"`{scenario}`", list(ends))
        yield row("`npc-charge`, and a day of float", [float_day()])

    columns = ("Charges", "Runs", "With a trip or a violation")
    print_table("False trips (simulated)", columns, rows())


def main(*names: str) -> None:
    parts = {part.__name__: part for part in (simulated, in_company, false_trips, emulated)}
    for name in names or parts:
        if name not in parts:
            sys.exit(f"no part is named {name!r}; choose from {', '.join(parts)}")
        parts[name]()
    if _failures:
        sys.exit("\n".join(_failures))
    print("\nNo violation but those that the faults force, and no limit missed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
