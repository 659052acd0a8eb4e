"""A board's pin table, as Markdown."""

from collections.abc import Mapping

from host_sim.inputs.boards import Board

# For each key of [pins]: the direction, and what the pin joins (a list, for a list of pins).
Connections = Mapping[str, tuple[str, str | list[str]]]

_GROUND_PINS = range(3, 29, 5)
_DIGITAL_PINS = [pin for pin in range(1, 30) if pin not in _GROUND_PINS]
PHYSICAL_PIN = dict(enumerate(_DIGITAL_PINS)) | {26: 31, 27: 32, 28: 34}

_SHARED: Connections = {
    "heartbeat": ("out", "HEARTBEAT: the guard's two monostables"),
    "fault": ("in", "FAULT: open drain, low on a fault. The self-test pulls it low too"),
    "enabled": ("in", "ENABLED: the drivers' enable line, read back through 1 kΩ"),
    "relay": ("out", "RELAY: the driver of K1, the source's relay"),
    "load": ("out", "LOAD: the driver of K2, the load's relay"),
    "button": ("in", "BUTTON: the start button, to GND"),
    "cs": ("out", "ISO7741 INA, for the LTC6811's CSB"),
    "sck": ("out", "ISO7741 INB, for the LTC6811's SCK"),
    "mosi": ("out", "ISO7741 INC, for the LTC6811's SDI"),
    "miso": ("in", "ISO7741 OUTD, from the LTC6811's SDO"),
}


def i2c(chips: str) -> Connections:
    return {"sda": ("both", f"SDA of {chips}"), "scl": ("out", f"SCL of {chips}")}


def table(board: Board, own: Connections) -> str:
    connections = {**_SHARED, **own}
    rows = []
    for key, gpios in board["pins"].items():
        if key not in connections:
            raise ValueError(f"{board.path}: pins.{key} is not drawn; add it to the rig in wiring/")
        direction, joins = connections[key]
        if isinstance(joins, list):
            rows += [(gpio, key, direction, to) for gpio, to in zip(gpios, joins, strict=True)]
        else:
            rows.append((gpios, key, direction, joins))
    lines = ["| GPIO | Pin | Key | Direction | Connects to |", "|---|---|---|---|---|"]
    for gpio, key, direction, to in sorted(rows):
        lines.append(f"| GP{gpio} | {PHYSICAL_PIN[gpio]} | `{key}` | {direction} | {to} |")
    return "\n".join(lines)
