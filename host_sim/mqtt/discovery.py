"""The messages by which Home Assistant discovers a rig as one device.

Every entity reads the one state message through a template. A template gives None for a value that
the rig has not read, which Home Assistant shows as unknown.
"""

import json
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any, NamedTuple

from host_sim.mqtt.topics import topics_for

EXPIRY_S = 90  # with no state for this long, the entities are unavailable whatever the broker says
_LONGEST_TEXT = 255  # of a state in Home Assistant

Entity = tuple[str, str, dict[str, Any]]  # its component, its key and its own settings


class Rig(NamedTuple):
    """All that the messages depend on."""

    board: str
    cells: int
    has_heat_sink: bool
    may_start: tuple[str, ...]  # the modes. Empty if only `stop` is obeyed


class _Kind(NamedTuple):
    unit: str | None
    device_class: str | None
    decimals: int
    state_class: str | None = "measurement"


_VOLTS, _AMPS = _Kind("V", "voltage", 3), _Kind("A", "current", 2)
_CHARGE, _AMP_HOURS = _Kind("%", "battery", 0), _Kind("Ah", None, 2)
_CELSIUS, _NUMBER = _Kind("°C", "temperature", 0), _Kind(None, None, 0, None)
_ENERGY = _Kind("Wh", "energy", 1, "total_increasing")  # this state class allows a restart from 0
_PACK = {
    "voltage_v": ("Voltage", _VOLTS._replace(decimals=2)),
    "current_a": ("Current", _AMPS),
    "power_w": ("Power", _Kind("W", "power", 1)),
    "soc_pct": ("Charge", _CHARGE),
    "stored_ah": ("Stored charge", _AMP_HOURS),
    "capacity_ah": ("Capacity", _AMP_HOURS),
    "time_left_s": ("Time left", _Kind("s", "duration", 0, None)),
    "highest_v": ("Highest cell voltage", _VOLTS),
    "highest_cell": ("Highest cell", _NUMBER),
    "lowest_v": ("Lowest cell voltage", _VOLTS),
    "lowest_cell": ("Lowest cell", _NUMBER),
    "spread_mv": ("Voltage spread", _Kind("mV", "voltage", 0)),
    "warmest_c": ("Cell temperature", _CELSIUS),
    "heat_sink_c": ("Heat sink temperature", _CELSIUS),
}


def messages(rig: Rig) -> dict[str, str]:
    """The payload for each topic."""
    topics = topics_for(rig.board)
    device = {
        "identifiers": [topics.device_id],
        "name": f"evencell {rig.board}",
        "manufacturer": "evencell",
        "model": f"{rig.cells} cells in series",
        "sw_version": metadata.version("evencell"),
    }
    found = {}
    for component, key, own in (*_standing(), *_pack(rig), *_cells(rig), *_buttons(rig.may_start)):
        config = {
            "unique_id": f"{topics.device_id}_{key}",
            "device": device,
            "availability_topic": topics.availability,
        }
        if component == "button":
            config |= {"command_topic": topics.command}
        else:
            own |= {"state_topic": topics.state, "expire_after": EXPIRY_S}
        if "json_attributes_template" in own:
            own |= {"json_attributes_topic": topics.state}
        found[topics.config(component, key)] = json.dumps(config | own)
    return found


def _standing() -> Iterator[Entity]:
    for key, name in (
        ("state", "State"),
        ("fault", "Fault"),
        ("cause", "Cause"),
        ("remedy", "Remedy"),
        ("reply", "Last command"),
    ):
        text = f"(value_json.get('{key}') or '-')[:{_LONGEST_TEXT}]"
        yield "sensor", key, {"name": name, "value_template": _template(text)}
    keys = ("fault", "cause", "remedy", "degraded")
    details = ", ".join(f"'{key}': value_json.get('{key}', '')" for key in keys)
    more = {"json_attributes_template": _template("{" + details + "} | tojson")}
    yield _flag("problem", "Problem", "value_json.problem", device_class="problem", **more)


def _pack(rig: Rig) -> Iterator[Entity]:
    for key, (name, kind) in _PACK.items():
        if key != "heat_sink_c" or rig.has_heat_sink:
            yield _sensor(key, name, kind, _once_read(f"value_json.pack.{key}"))
    yield _sensor("charged_wh", "Energy in", _ENERGY, "value_json.charged_wh")
    yield _sensor("discharged_wh", "Energy out", _ENERGY, "value_json.discharged_wh")


def _cells(rig: Rig) -> Iterator[Entity]:
    for n in range(1, rig.cells + 1):
        name = f"Cell {n:0{len(str(rig.cells))}}"  # so that they sort in order
        for key, label, kind, value in (
            ("v", "voltage", _VOLTS, f"value_json.mv[{n - 1}] / 1000"),
            ("a", "current", _AMPS, f"value_json.ma[{n - 1}] / 1000"),
            ("soc_pct", "charge", _CHARGE, f"value_json.soc_bp[{n - 1}] / 100"),
        ):
            yield _sensor(f"cell{n}_{key}", f"{name} {label}", kind, _once_read(value))
        balancing = f"value_json.pack and {n} in value_json.pack.balancing"
        yield _flag(f"cell{n}_balancing", f"{name} balancing", balancing)


def _buttons(modes: Sequence[str]) -> Iterator[Entity]:
    more = [*(f"start {mode}" for mode in modes), "clear"] if modes else []
    for line in ("stop", *more):
        settings = {"name": line.capitalize(), "payload_press": line, "qos": 1}
        yield "button", line.replace(" ", "_"), settings


def _sensor(key: str, name: str, kind: _Kind, value: str) -> Entity:
    settings = {
        "name": name,
        "value_template": _template(value),
        "unit_of_measurement": kind.unit,
        "device_class": kind.device_class,
        "state_class": kind.state_class,
        "suggested_display_precision": kind.decimals,
    }
    return "sensor", key, {name: each for name, each in settings.items() if each is not None}


def _flag(key: str, name: str, is_on: str, **more: str) -> Entity:
    template = _template(f"'ON' if {is_on} else 'OFF'")
    return "binary_sensor", key, {"name": name, "value_template": template, **more}


def _once_read(value: str) -> str:
    return f"{value} if value_json.pack else None"


def _template(expression: str) -> str:
    return "{{ " + expression + " }}"
