"""The commands that send one line to the Pico's console, and print the reply for a person."""

import json
import threading

from host_sim.bench.bench import Bench
from host_sim.bench.overview import with_overview
from host_sim.bench.stopping import BY_HAND, stop_rig
from host_sim.errors import InputError, suggest
from host_sim.run.telemetry import Record
from host_sim.terminal import print_pairs, printable, warn

_STOP_WARNING_S = 2  # a Pico answers within a few ticks


def start(device: str, mode: str = "charge") -> int:
    if not mode.isalpha():
        raise InputError(f"the mode must be one word, such as charge, not {mode!r}")
    with _connect(device) as bench:
        change = bench.start(mode)
    print(printable(f"{change['fault'] or change['state']}: {change['cause']}"))
    _print_remedy(change)
    return int(bool(change["fault"]))


def stop(device: str) -> None:
    late = threading.Timer(_STOP_WARNING_S, warn, [[f"no answer yet. {BY_HAND}."]])
    late.start()
    try:
        stop_rig(device)
    finally:
        late.cancel()
    print("The power is off.")


def clear(device: str) -> None:
    with _connect(device) as bench:
        bench.clear()
    print("The fault is cleared.")


def status(device: str, as_json: bool = False) -> None:
    with _connect(device) as bench:
        record = bench.status()
    if as_json:
        print(json.dumps(with_overview(record)))
        return
    from rich.console import Console

    from host_sim.device.view import view

    Console().print(view(record, [f"Board: {record['board']}"]))


def get(device: str, key: str | None = None) -> None:
    with _connect(device) as bench:
        values = _settings(bench)
    if key is None:
        print_pairs(values)
    else:
        print(values[_known(key, values)])


def set_(device: str, key: str, value: str, save: bool = False) -> None:
    if len(value.split()) != 1:
        raise InputError(f"the value must be one number or word, not {value!r}")
    key = key.lower()
    with _connect(device) as bench:
        if not key.startswith("cal.") and value.lower() != "default":  # cal. keys may not be listed
            _known(key, _settings(bench))
        bench.set(key, value)
        if save:
            bench.command("save")
        now = _settings(bench).get(key, "default")
    print(f"{key} = {now}", "Saved." if save else "A reset undoes it; --save keeps it.", sep="\n")


def faults(device: str) -> None:
    with _connect(device) as bench:
        last = bench.command("faults")
    if not last.get("fault"):
        print("No fault is on record.")
        return
    print(printable(f"{last['fault']}: {last['cause']}"))
    _print_remedy(last)
    print("It is latched: mend it, then `evencell clear`." if last["latched"] else "It is cleared.")
    if "unsaved" in last:
        print(printable(f"It could not be written to flash: {last['unsaved']}"))
    for reading in last.get("readings", ()):
        print(
            f"{reading['before_ms'] / 1000:.1f} s before" if reading["before_ms"] else "At the end"
        )
        print_pairs(_in_rows(reading))


def history(device: str) -> None:
    with _connect(device) as bench:
        kept = bench.command("history")
    totals = {
        "Charged": f"{kept['charged_mah'] / 1000:.3f} Ah",
        "Discharged": f"{kept['discharged_mah'] / 1000:.3f} Ah",
        "Running": f"{kept['running_s'] / 3600:.2f} h, of {kept['on_s'] / 3600:.2f} h switched on",
        "Flash writes": str(kept["writes"]),
    }
    print_pairs(totals)
    for on_s, name, cause in kept["events"]:
        print(printable(f"{on_s / 3600:10.2f} h  {name}: {cause}"))


def forget(device: str) -> None:
    with _connect(device) as bench:
        bench.command("forget")
    print("The pack is forgotten. Settings and calibration stay.")


def _connect(device: str) -> Bench:
    """Connect without turning the rig off when the connection closes."""
    return Bench(device=device, leave_running=True)


def _print_remedy(record: Record) -> None:
    if record.get("remedy"):
        print(printable(f"What to do: {record['remedy']}"))


def _settings(bench: Bench) -> dict[str, str]:
    """The settings in force, each written in the form that `set` accepts."""
    return {
        printable(key): printable(value) if isinstance(value, str) else json.dumps(value)
        for key, value in sorted(bench.command("get")["values"].items())
    }


def _known(key: str, values: dict[str, str]) -> str:
    if key.lower() not in values:
        raise InputError(f"no setting is named {key!r}; {suggest(key, values)}")
    return key.lower()


def _in_rows(reading: Record) -> dict[str, str]:
    return {
        "V": " ".join(f"{mv / 1000:7.3f}" for mv in reading["mv"]),
        "A": " ".join(f"{ma / 1000:7.3f}" for ma in reading["ma"]),
        "°C": " ".join(f"{temp_c:7}" for temp_c in reading["c"]),
    }
