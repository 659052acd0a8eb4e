"""MicroPython's raw REPL over a Cable.

mpremote's client needs a serial port, and times out by the PC's clock. This one can also drive an
emulator in lockstep, which then gives the same figures on every run.
"""

import json
import re
from typing import Any

from host_sim.bench.cables import Cable, Disconnected
from host_sim.errors import InputError
from host_sim.run.telemetry import Record, parse_record

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D = b"\x01", b"\x02", b"\x03", b"\x04"
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_ASKED_FILE = re.compile(rb"\x05([^\x05]*)\x05")  # see usb_disk.py in the firmware
_TIMEOUT_FACTOR = 3  # a program may take longer than the console's reply


class Repl:
    def __init__(self, cable: Cable) -> None:
        self._cable = cable
        self._heard = b""
        self.files: dict[str, bytes] = {}  # each is sent whenever the Pico asks for it

    def firmware_status(self) -> Record | None:
        """Ask for the status without disturbing the Pico. Returns None if no firmware runs."""
        cable = self._cable
        cable.write(_CTRL_B + b"?\rstatus\r")
        deadline_s = cable.now_s() + cable.timeout_s
        while cable.now_s() < deadline_s and not self._heard.endswith(b">>> "):
            *lines, self._heard = (self._heard + cable.read()).split(b"\n")
            for record in filter(None, map(parse_record, lines)):
                if record["event"] == "refused":
                    return None
                if record["event"] == "status":
                    return record
        return None

    def enter(self) -> None:
        """Ends whatever runs, and empties the heap. main.py does not start."""
        self._cable.write(_CTRL_C + _CTRL_B)
        self._until(b">>> ")
        self._cable.write(_CTRL_A)
        self._until(_RAW_PROMPT)
        self._cable.write(_CTRL_D)
        self._until(b"soft reboot")
        self._until(_RAW_PROMPT)

    def leave(self, restart: bool) -> None:
        """Soft-reset, which mounts the flash again. With `restart`, also start main.py."""
        self.enter()
        self._cable.write(_CTRL_B)
        self._until(b">>> ")
        if restart:
            self._cable.write(_CTRL_D)
            self._until(b"soft reboot")

    def run(self, code: str) -> bytes:
        """Returns what the code prints."""
        self._cable.write(code.encode() + _CTRL_D)
        self._until(b"OK")
        printed, error = self._until(_CTRL_D), self._until(_CTRL_D + b">")
        if error:
            cause = error.decode(errors="replace")
            raise InputError(f"{self._cable.name}: the test broke off on the Pico: {cause}")
        return printed

    def value(self, expression: str) -> Any:
        printed = self.run(f"import json\nprint('\\n' + json.dumps({expression}))")
        return json.loads(printed.splitlines()[-1])

    def _until(self, ending: bytes) -> bytes:
        cable = self._cable
        deadline_s = cable.now_s() + _TIMEOUT_FACTOR * cable.timeout_s
        while ending not in self._heard:
            if cable.now_s() > deadline_s:
                raise Disconnected(f"{cable.name}: MicroPython does not answer; reset the Pico")
            self._heard += cable.read()
            if asked := _ASKED_FILE.search(self._heard):
                self._heard = self._heard[asked.end() :]
                cable.write(self.files.get(asked[1].decode(errors="replace"), b""))
                deadline_s = cable.now_s() + _TIMEOUT_FACTOR * cable.timeout_s
        before, _, self._heard = self._heard.partition(ending)
        return before
