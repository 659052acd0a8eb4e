"""The scenario file: the true state of the world, which the firmware is never told.

A key that is None takes its usual value, or its ideal one: see usual.py.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from host_sim.errors import InputError, nearest, suggest

VERSION = 1

Seconds = Annotated[float, Field(ge=0, le=1e8)]
Mode = Literal["charge", "discharge", "balance", "service"]
Ratio = Annotated[float, Field(ge=10, le=1000)]
Percent = Annotated[float, Field(ge=0, le=100)]
Gain = Annotated[float, Field(ge=50, le=150)]
Amps = Annotated[float, Field(ge=-1000, le=1000)]
LoadAmps = Annotated[float, Field(ge=0, le=1000)]
LoadShare = Annotated[float, Field(ge=0, le=1000)]
Mistake = Literal[
    "link-sensor-reversed",
    "string-sensor-reversed",
    "link-shunt-tenfold",
    "string-shunt-tenfold",
    "link-inputs-swapped",
    "link-dead",
]
Celsius = Annotated[float, Field(ge=-40, le=80)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Pack(_Table):
    """Lists run from the bottom cell up."""

    soc_pct: list[Percent] | None = None
    rested_v: list[float] | None = None
    previous_a: Amps = 0  # what flowed until the Pico's boot
    profile: str | None = None
    capacity_pct: list[Ratio] | None = None
    resistance_pct: list[Ratio] | None = None
    mismatch_pct: Annotated[float, Field(ge=0, le=10)] = 1  # among the cells of a group
    temperature_c: Celsius = 25
    hysteresis_mv: Annotated[float, Field(ge=0, le=1000)] | None = None
    self_discharge_pct: list[Percent] | Percent | None = None

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if (self.soc_pct is None) == (self.rested_v is None):
            raise ValueError("give either soc_pct or rested_v")
        return self


class Harmonic(_Table):
    order: Annotated[int, Field(ge=2, le=40)]
    pct: Annotated[float, Field(ge=0, le=20)]
    deg: float = 0


class Line(_Table):
    """Voltage and frequency default to the board file's."""

    volts_rms: Annotated[float, Field(gt=0, le=400)] | None = None
    hz: Annotated[float, Field(ge=45, le=65)] | None = None
    harmonics: list[Harmonic] = []
    source_ohm: Annotated[float, Field(ge=0, le=10)] | None = None
    leakage_uh: Annotated[float, Field(ge=0, le=5000)] | None = None


class Wiring(_Table):
    """The tap wires run from the bottom of cell 1 up."""

    loop_resistance_pct: Ratio = 100
    tap_ohm: list[Annotated[float, Field(ge=0, le=1)]] | None = None
    mistakes: list[Mistake] = []


class Source(_Table):
    """A DC supply. `power_pct` is the available share of its full power, a repeating pattern."""

    power_pct: Annotated[list[Percent], Field(min_length=1)] = [100]
    step_s: Annotated[float, Field(ge=0.001, le=1e8)] = 60
    volts_pct: Annotated[float, Field(ge=0, le=200)] = 100
    amps_pct: Annotated[float, Field(ge=0, le=1000)] = 100
    output_uf: Annotated[float, Field(ge=0, le=1e5)] | None = None
    response_ms: Annotated[float, Field(ge=0, le=1000)] | None = None


class Day(_Table):
    """Without `sun_h` the source is the mains, and only the air changes."""

    sun_h: Annotated[float, Field(gt=0, le=24)] | None = None
    sun_pct: Percent = 100
    clouds_per_h: Annotated[float, Field(ge=0, le=60)] = 0
    cloud_pct: Percent = 0  # of the sun's power, under a cloud
    air_c: Celsius = 25
    swing_k: Annotated[float, Field(ge=0, le=40)] = 0


class Weather(_Table):
    """The days repeat. Their hours pass faster by the board's `battery.speed_up`."""

    start_h: Annotated[float, Field(ge=0, lt=24)] = 0
    days: list[Day] = []


class Load(_Table):
    """`amps` is a standing load. The other keys describe the load behind the relay."""

    amps: LoadAmps = 0
    switched_pct: LoadShare = 100
    input_uf: Annotated[float, Field(ge=0, le=1e5)] = 0


class Relays(_Table):
    open_ms: Annotated[float, Field(ge=0.1, le=200)] | None = None


class Sensors(_Table):
    noise: bool = True
    voltage_gain_pct: Gain = 100
    input_gain_pct: list[Gain] | None = None  # from the bottom up
    current_gain_pct: Gain = 100
    voltage_spread_pct: Annotated[float, Field(ge=0, le=10)] = 0  # among the channels
    current_spread_pct: Annotated[float, Field(ge=0, le=10)] = 0
    adc_gain_pct: Gain = 100
    adc_offset_codes: Annotated[float, Field(ge=-200, le=200)] = 0
    adc_noise_codes: Annotated[float, Field(ge=0, le=100)] | None = None


class Event(_Table):
    """One thing that happens: to the rig, or at its console."""

    at_s: Seconds
    fault: str | None = None
    mend: str | None = None
    start: Mode | None = None
    stop: Literal[True] | None = None
    console: Annotated[str, Field(pattern=r"^[ -~]+$", max_length=120)] | None = None
    add_soc_pct: Annotated[float, Field(ge=-100, le=100)] | None = None
    temperature_c: Celsius | None = None
    load_a: LoadAmps | None = None
    switched_pct: LoadShare | None = None
    line_pct: Annotated[float, Field(ge=0, le=200)] | None = None
    cell: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        actions = {name: value for name, value in self if name not in ("at_s", "cell")}
        given = [name for name, value in actions.items() if value is not None]
        if len(given) != 1 or (given == ["add_soc_pct"] and self.cell is None):
            raise ValueError(f"give either {', or '.join(actions)}; add_soc_pct needs cell too")
        return self

    @property
    def command(self) -> str | None:
        """The console line that this event types, or None if it acts on the rig instead."""
        return "stop" if self.stop else f"start {self.start}" if self.start else self.console


class Scenario(_Table):
    version: Literal[1]
    description: str = ""
    board: str
    settings: dict[str, Any] = {}  # in place of the board file's values
    ideal: bool = False
    start: Mode = "charge"
    engine: Literal["averaged", "switching", "emulator"] = "averaged"
    seed: Annotated[int, Field(ge=0)] = 0
    seconds: Annotated[float, Field(gt=0, le=1e8)] | None = None
    limit_s: Annotated[float, Field(gt=0, le=1e8)] = 86400
    settle_s: Seconds = 0
    closeup_s: Annotated[float, Field(ge=0, le=5)] = 0
    pack: Pack
    line: Line = Line()
    wiring: Wiring = Wiring()
    source: Source = Source()
    weather: Weather = Weather()
    load: Load = Load()
    relays: Relays = Relays()
    sensors: Sensors = Sensors()
    events: list[Event] = []


def parse(data: dict[str, Any], path: Path, flags: dict[str, str]) -> Scenario:
    """`flags` names the command-line flag behind each key that a flag replaced."""
    version = data.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(f"{path}: version: {version} needs a newer evencell than this one")
    try:
        return Scenario.model_validate(data)
    except ValidationError as invalid:
        # A key that allows two types gets an error for each. Put "not a list" last, as it says
        # least.
        errors = sorted(invalid.errors(), key=lambda error: error["type"] == "list_type")
    # A mistyped key also shows as a missing one. Report only the typo, which says more.
    meant = {_meant(error) for error in errors if error["type"] == "extra_forbidden"}
    lines: dict[tuple[str | int, ...], str] = {}
    for error in errors:
        place = _place(error)
        told = any(_names(other) == _names(place) for other in lines)
        if (error["type"] == "missing" and place in meant) or (told and place != error["loc"]):
            continue
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place)[1:]
        source = flags.get(".".join(_names(place))) or f"{path}: {key}"
        lines[place] = f"{source}: {_problem(error)}"
    raise InputError(*lines.values())


def _place(error: Mapping[str, Any]) -> tuple[str | int, ...]:
    """The path of the key in error, without the type names that pydantic adds for a union."""
    return tuple(p for p in error["loc"] if not str(p).startswith(("list[", "constrained-")))


def _names(place: tuple[str | int, ...]) -> list[str]:
    return [part for part in place if isinstance(part, str)]


def _meant(error: Mapping[str, Any]) -> tuple[str | int | None, ...]:
    *tables, name = _names(error["loc"])
    return (*error["loc"][:-1], nearest(name, _keys_at(tables)))


def _problem(error: Mapping[str, Any]) -> str:
    if error["type"] == "extra_forbidden":
        *tables, name = _names(error["loc"])
        return f"unknown key; {suggest(name, _keys_at(tables))}"
    if error["type"] == "missing":
        return "is missing; add it"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    return f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}"


def _keys_at(names: list[str]) -> list[str]:
    table: Any = Scenario
    for name in names:
        annotation = table.model_fields[name].annotation
        table = (get_args(annotation) or (annotation,))[0]
    return list(table.model_fields)
