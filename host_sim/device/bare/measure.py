"""Makes sure that a Pico has no rig, sends the test to its RAM, and runs it."""

from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

from host_sim import paths
from host_sim.bench.cables import Cable, Disconnected
from host_sim.device.bare.repl import Repl
from host_sim.device.deploy import IDENTITY, check_micropython
from host_sim.engines import build
from host_sim.errors import InputError
from host_sim.inputs.boards import load_board
from host_sim.run.telemetry import AT_REST

Figures = dict[str, Any]

_NEVER_DRIVEN = ("heartbeat", "relay", "load")
_LEG_PINS = 4
_PLAIN_GPIOS = 23
_MEND = "take the Pico out of it, or run `evencell selftest` without --bare"


def files_to_send() -> dict[str, bytes]:
    """Always the NPC stage's firmware, whichever board is deployed, as its loop is the fastest."""
    board = load_board(paths.BOARDS / "npc.toml", changes={"autostart": True})
    stage = "evencell.stages.npc"
    modules = build.compiled("evencell.bare.measure", f"{stage}.rules", f"{stage}.stage")
    return {**modules, "board.json": board.to_json()}


def gate_gpios(stored_pins: Mapping[str, Any]) -> list[int]:
    """Choose two runs of four pins that avoid the deployed board's heartbeat and relays."""
    taken = [stored_pins.get(name) for name in _NEVER_DRIVEN]
    # The search starts at GPIO 2, as the shipped NPC board has its gates on GPIO 2 to 9.
    firsts = (*range(2, _PLAIN_GPIOS - _LEG_PINS + 1), 0, 1)
    legs = [range(first, first + _LEG_PINS) for first in firsts]
    free = [leg for leg in legs if not any(gpio in taken for gpio in leg)]
    return next([*a, *b] for a, b in combinations(free, 2) if not set(a) & set(b))


def measure(cable: Cable) -> Figures:
    files, repl = files_to_send(), Repl(cable)
    status = repl.firmware_status()
    if status and status["state"] not in AT_REST:
        raise InputError(f"a rig is running, and is left to run; stop it, and {_MEND}")
    if status and status["soc_bp"]:
        raise InputError(f"the Pico reads cells, so it is in a rig; {_MEND}")
    repl.enter()
    restart = False
    try:
        version, machine, mpy = repl.value(IDENTITY)
        check_micropython(tuple(version), machine, mpy)
        repl.run(_source("look"))
        stored = repl.value("stored_board()")
        # With autostart, a restart would begin a charge.
        restart = bool(status) and not stored.get("autostart")
        gpios = gate_gpios(stored.get("pins", {}))
        for level, question in (("high", "held_high()"), ("low", f"held_low({gpios})")):
            if held := repl.value(question):
                names = ", ".join(map(str, held))
                raise InputError(f"something holds GPIO {names} {level}, as a rig does; {_MEND}")
        restart = bool(status)
        figures = _run(repl, files, gpios)
    finally:
        with suppress(Disconnected):
            repl.leave(restart)
    return {**figures, "micropython": ".".join(map(str, version[:3])), "machine": machine}


def _run(repl: Repl, files: Mapping[str, bytes], gpios: list[int]) -> Figures:
    repl.files = {name: b64encode(content) for name, content in files.items()}
    repl.run(_source("usb_disk"))
    repl.run(f"UsbDisk({ {name: len(text) for name, text in repl.files.items()} })")
    repl.run("from evencell.bare.measure import measure")
    figures: Figures = repl.value(f"measure({gpios})")
    repl.run("held_high()")  # this also releases the gates' pins
    return figures


def _source(module: str) -> str:
    return (paths.FIRMWARE / "evencell" / "bare" / f"{module}.py").read_text(encoding="utf-8")
