"""Put a board's files on a Pico, through mpremote."""

import hashlib
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from host_sim.bench import ports
from host_sim.bench.bench import Bench
from host_sim.engines import build
from host_sim.errors import InputError
from host_sim.inputs.boards import Board
from host_sim.inputs.warnings import board_warnings, high_voltage_warnings
from host_sim.run.telemetry import Record

_CHUNK_BYTES = 6144
_OLDEST = (1, 25)  # in older versions, a flash write hangs once core 1 has been used
_MPY_VERSION, _MPY_SUBVERSION, _ARMV6M = 6, 3, 4

# An expression for the Pico to evaluate. check_micropython() takes the result.
IDENTITY = (
    "[(tuple(i.version), getattr(i, '_machine', '?'), getattr(i, '_mpy', 0))"
    " for i in [__import__('sys').implementation]][0]"
)
_SURVEY = """
import binascii, gc, hashlib, os
def files(folder):
    for name, kind, *_ in os.ilistdir(folder):
        if kind == 0x4000:
            yield from files(folder + "/" + name)
        else:
            yield folder + "/" + name
def hashes(others):
    names = [name for name in others if name in os.listdir()]
    if "evencell" in os.listdir():
        names += files("evencell")
    found = {}
    for name in names:
        gc.collect()  # or the hashes would lie strewn over the heap, with no room for their reply
        with open(name, "rb") as file:
            found[name] = binascii.hexlify(hashlib.sha256(file.read()).digest()).decode()
    return found
"""


def check_micropython(version: tuple[int, ...], machine: str, mpy: int) -> None:
    remedy = "hold BOOTSEL, plug the Pico in, and copy the file from `evencell image` to it"
    name = "MicroPython " + ".".join(map(str, version[:3]))
    if not machine.endswith("RP2040") or "Pico W" in machine:
        raise InputError(f"this is a {machine}; evencell needs a plain Raspberry Pi Pico (RP2040)")
    if version[:2] < _OLDEST:
        raise InputError(f"{name} is too old, as evencell needs 1.25 or later; {remedy}")
    if (mpy & 0xFF, mpy >> 8 & 3, mpy >> 10 & 0xF) != (_MPY_VERSION, _MPY_SUBVERSION, _ARMV6M):
        raise InputError(f"{name} cannot load .mpy format 6.3 for ARMv6-M; {remedy}")


def warnings(board: Board) -> list[str]:
    """Reasons not to put this board next to real cells."""
    found = board_warnings(board)
    if board["battery"]["speed_up"] != 1 or "simulation only" in board["description"].lower():
        found.append(f"{board['name']} is for simulation only")
    return found + high_voltage_warnings(board)


def deploy(board: Board, device: str, say: Callable[[str], None] = print) -> Record:
    """Copy the board's files, and return the new firmware's status.

    Settings, calibration and other files are left alone.
    """
    wanted = build.pico_files(board)
    device = ports.find(device)
    ports.open_port(device).close()  # mpremote does not say why a port fails to open
    try:
        transport = SerialTransport(device, timeout=60)
        try:
            # Entering the raw REPL sends Ctrl-C, which makes a running firmware turn off.
            transport.enter_raw_repl(soft_reset=True, timeout_overall=60)
            transport.exec(_SURVEY)
            check_micropython(*transport.eval(IDENTITY))
            _copy(transport, wanted, say)
            transport.exit_raw_repl()
        finally:
            transport.close()
    except (TransportError, OSError) as error:
        raise InputError(
            f"{device}: the deploy was cut off ({error}); close any other program on the port, "
            "and deploy again"
        ) from None
    with Bench(device=device, leave_running=True) as bench:
        return bench.command("status")


def _copy(transport: Any, wanted: Mapping[str, bytes], say: Callable[[str], None]) -> None:
    """Copy the files that differ, remove stray ones, and verify the result.

    An interruption is safe, as main.py runs nothing unless every file matches the manifest.
    """
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in wanted.items()}
    question = f"hashes({[name for name in wanted if '/' not in name]})"
    found = transport.eval(question)
    changed = sorted(
        (n for n in wanted if found.get(n) != digests[n]), key=lambda n: n != "main.py"
    )
    if "main.py" in changed and "main.py" in found and "manifest.json" not in found:
        transport.exec("os.rename('main.py', 'main.py.old')")
        say("Your own main.py is now main.py.old")
    for folder in _folders(changed) - _folders(found):
        transport.exec(_make_folder(folder))
    for name in changed:
        say(f"Copying {name}")
        _write(transport, name, wanted[name])
    for name in found.keys() - wanted.keys():  # a stray .py would be imported before its .mpy
        transport.fs_rmfile(name)
    if found != digests and transport.eval(question) != digests:
        raise InputError("the Pico's files differ from those just copied; its flash may be worn")
    say(f"{len(changed)} of {len(wanted)} files copied, and all verified")


def _write(transport: Any, name: str, content: bytes) -> None:
    """Write one file, in base64: under half as long as the escapes that `mpremote cp` sends."""
    chunks = (content[n : n + _CHUNK_BYTES] for n in range(0, len(content), _CHUNK_BYTES))
    steps = [f"f.write(binascii.a2b_base64({b64encode(chunk)!r}))" for chunk in chunks] or [""]
    steps[0] = f"f = open({name!r}, 'wb')\n{steps[0]}"
    steps[-1] += "\nf.close()"
    for step in steps:
        transport.exec(step)


def _folders(names: Iterable[str]) -> set[PurePosixPath]:
    return {PurePosixPath(name).parent for name in names} - {PurePosixPath()}


def _make_folder(folder: PurePosixPath) -> str:
    chain = [str(part) for part in (*reversed(folder.parents[:-1]), folder)]
    return f"for d in {chain}:\n try:\n  os.mkdir(d)\n except OSError:\n  pass"
