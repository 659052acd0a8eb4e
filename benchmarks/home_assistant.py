"""Home Assistant's own code beside a rehearsed rig, with a real mosquitto between them.

Home Assistant is installed once into an environment of its own in evencell's cache, unless
EVENCELL_HASS_PYTHON names the Python of one. Any step that goes wrong ends this with an error.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.common import Row, print_table
from harness.broker import Mosquitto, Subscriber, free_port, mosquitto_path
from harness.command import evencell
from host_sim import paths

_PACKAGES = ("homeassistant==2024.3.3", "paho-mqtt==1.6.1", "aiohttp_cors", "janus==1.0.0")
_BOARD, _TIMEOUT_S = "ladder-nmc", 150
_STATE = f"evencell/{_BOARD}/state"

Entities = dict[str, dict[str, Any]]  # by their keys in discovery.py


def _hass_python() -> str:
    if named := os.environ.get("EVENCELL_HASS_PYTHON"):
        return named
    folder = paths.cache() / "home-assistant"
    if not (folder / "ready").exists():
        subprocess.check_call([sys.executable, "-m", "venv", folder])
        subprocess.check_call([folder / "bin/pip", "install", "--quiet", *_PACKAGES])
        (folder / "ready").touch()
    return str(folder / "bin/python")


class _HomeAssistant:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process
        self.seen: dict[str, Any] = {}

    def look(self, press: str = "") -> Entities:
        assert self._process.stdout
        print(press, file=self._process.stdin, flush=True)
        self.seen = json.loads(self._process.stdout.readline())
        assert self.seen["entities"] or not self.seen["warnings"], self.seen["warnings"]
        prefix = f"evencell_{_BOARD}_"
        return {key.removeprefix(prefix): each for key, each in self.seen["entities"].items()}

    def press(self, key: str) -> None:
        self.look(self.look()[key]["id"])

    def wait(self, holds: Callable[[Entities], bool]) -> str:
        """Wait until `holds` is true of the entities, and return how long that took."""
        began_s = time.monotonic()
        while not ((entities := self.look()) and holds(entities)):
            assert time.monotonic() < began_s + _TIMEOUT_S, self.seen
            time.sleep(0.1)
        return f"{time.monotonic() - began_s:.1f} s"

    def wait_for(self, state: str) -> str:
        return self.wait(lambda entities: entities.get("state", {}).get("state") == state)

    def wait_until_gone(self) -> str:
        return self.wait(lambda found: {e["state"] for e in found.values()} == {"unavailable"})


@contextmanager
def _home_assistant(folder: Path, broker: Mosquitto) -> Iterator[_HomeAssistant]:
    script = Path(__file__).parent / "hass" / "core.py"
    command = [_hass_python(), str(script), str(folder), str(broker.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        yield _HomeAssistant(run)


def _wrong_values(entities: Entities, state: dict[str, Any]) -> list[str]:
    """Return the entities that disagree with the state message, read here with no template."""
    right = state["pack"] | {key: state[key] for key in ("charged_wh", "discharged_wh")}
    right |= {key: state.get(key) or "-" for key in ("state", "fault", "cause", "remedy", "reply")}
    right["problem"] = "on" if state["fault"] else "off"
    for n, (mv, ma, bp) in enumerate(
        zip(state["mv"], state["ma"], state["soc_bp"], strict=True), 1
    ):
        right |= {f"cell{n}_v": mv / 1000, f"cell{n}_a": ma / 1000, f"cell{n}_soc_pct": bp / 100}
        right[f"cell{n}_balancing"] = "on" if n in state["pack"]["balancing"] else "off"

    def agree(shown: str, value: float | str | None) -> bool:
        if value is None or isinstance(value, str) or shown == "unknown":
            return shown == ("unknown" if value is None else value)
        return isclose(float(shown), value)

    sensors = {key: e["state"] for key, e in entities.items() if not e["id"].startswith("button")}
    return [key for key, shown in sensors.items() if not agree(shown, right[key])]


def _steps(folder: Path, broker: Mosquitto, stack: ExitStack) -> Iterator[Row]:
    port = str(free_port())

    def plug_in(*flags: str) -> "subprocess.Popen[str]":
        words = (f"{_BOARD}-charge", "--engine", "averaged", "--speed", "5", "--port", port)
        return stack.enter_context(evencell("emulate", *words, *flags))[0]

    def agreed(hass: _HomeAssistant) -> str:
        with Subscriber(broker) as heard:
            hass.wait(lambda e: _STATE in heard.last and not _wrong_values(e, heard.json(_STATE)))
            sent = sum(topic.endswith("/config") for topic in heard.last)
        found = (hass.seen["devices"], len(hass.look()), hass.seen["warnings"])
        assert found == (1, sent, []), found
        return f"1 device with all {sent} entities, each with the right value, and no warning"

    pico = plug_in()
    flags = ("--device", f"socket://127.0.0.1:{port}", "--mqtt", broker.url, "--mqtt-commands")
    monitor, _ = stack.enter_context(evencell("monitor", *flags, "--log", folder / "log.csv"))
    with _home_assistant(folder, broker) as hass:
        hass.wait_for("idle")
        yield "The rig is at rest", agreed(hass)
        hass.press("start_charge")
        hass.wait(lambda found: found["cell2_balancing"]["state"] == "on")
        yield "It is charging and balancing", agreed(hass)
        hass.press("stop")
        yield "Stop is pressed", f"`stopped` after {hass.wait_for('stopped')}"
        pico.kill()
        yield "The Pico is killed", f"Unavailable after {hass.wait_until_gone()}"
        plug_in("--fault", "fault-pin@0")
        hass.wait_for("idle")
        hass.press("start_charge")
        hass.wait_for("fault")
        assert hass.look()["problem"]["fault"] == "fault-pin"
        yield "It is back, and latches a fault", agreed(hass)
        broker.kill()
        hass.wait_until_gone()
        broker.start()
        yield "The broker is killed and started", f"Back after {hass.wait_for('fault')}"
    with _home_assistant(folder, broker) as hass:
        hass.wait_for("fault")
        yield "Home Assistant is started again", agreed(hass)
        monitor.send_signal(signal.SIGSTOP)
        try:
            yield "The monitor falls silent", f"Unavailable after {hass.wait_until_gone()}"
        finally:
            monitor.send_signal(signal.SIGCONT)
        yield "It goes on", f"Back after {hass.wait_for('fault')}"
        monitor.kill()
        yield "The monitor is killed", f"Unavailable after {hass.wait_until_gone()}"


def main() -> None:
    if not mosquitto_path():
        print("\nHome Assistant's check needs mosquitto; install it")
        return
    with TemporaryDirectory() as name, Mosquitto(Path(name)) as broker, ExitStack() as stack:
        rows = _steps(Path(name), broker, stack)
        print_table("Home Assistant", ("What happens", "What Home Assistant shows"), rows)
