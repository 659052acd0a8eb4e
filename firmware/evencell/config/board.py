"""The rules for the keys that every board file has."""

from evencell.config import profile
from evencell.config.parts import GPIO, HEAT_SINK, THERMISTOR
from evencell.config.schema import (
    Flag,
    Number,
    Optional,
    Table,
    Text,
    Whole,
    require,
)
from evencell.margins import TRIP_MARGIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board

VERSION = 1

_UNDER_SHARE = 0.88  # of min_v: where a protector usually cuts the load off
_TAKEN_ON_PICO = (23, 24, 25)  # regulator mode, VBUS sense, LED


def _common() -> Table:
    return Table(
        version=Whole(1, VERSION),
        name=Text(""),
        description=Text(""),
        stage=Text(),
        autostart=Flag(False),
        resume=Flag(False),
        balance=Flag(True),
        battery=Table(
            profile=Text(),
            cells=Whole(2, 72),
            capacity_ah=Number(0.001, 1e4),
            speed_up=Number(1, 1000, default=1),
        ),
        charge=Table(
            current_a=Number(0.001, 100),
            cell_limit_a=Number(0.001, 100),
            charge_v=Number(0.1, 20),
            float_v=Number(0, 20, default=0),
            tail_a=Number(0.0001, 100),
            absorption_limit_h=Number(0.001, 100),
            time_limit_h=Number(0.001, 200),
            restart_below_pct=Number(0, 97, default=0),
            precharge_a=Number(0, 100, default=0),
            hold=Flag(False),
        ),
        pins=Table(
            heartbeat=GPIO, fault=GPIO, relay=GPIO, enabled=Optional(GPIO), button=Optional(GPIO)
        ),
        protector=Optional(
            Table(
                over_v=Number(0, 30, default=0),
                under_v=Number(0, 30, default=0),
                release_v=Number(0, 30, default=0),
                pulls_fault=Flag(True),
                stops_link=Flag(False),
                delay_ms=Number(1, 10_000, default=1000),
            )
        ),
        thermistor=THERMISTOR,
        heat_sink=HEAT_SINK,
    )


def check(data: "Any", profile_data: "Any", stage: "Any") -> "Board":
    """Check a board file and its profile, and return the board with its defaults filled in.

    `stage` is the module with the stage's own rules: see stages.check_board().
    """
    board = _common().plus(**stage.tables()).check(data)
    board["profile"] = profile.check(profile_data)
    _check_pins(board["pins"])
    _check_charge(board["charge"], board["profile"]["limits"])
    if "protector" in board:
        _check_protector(board["protector"], board["profile"]["limits"], board["charge"])
    battery = board["battery"]
    # Each cell's size. A stage whose cells are unequal groups replaces these in its check().
    board["cells"] = [{"capacity_ah": battery["capacity_ah"], "series": 1}] * battery["cells"]
    stage.check(board)
    return board


def _check_pins(pins: "dict[str, Any]") -> None:
    users: dict[int, str] = {}
    for name in sorted(pins):
        for number in pins[name] if isinstance(pins[name], list) else [pins[name]]:
            key = "pins." + name
            require(number not in _TAKEN_ON_PICO, key, f"GPIO {number} has no pin on a Pico")
            require(
                number not in users,
                key,
                f"GPIO {number} is used twice, also by {users.get(number)}; give each its own pin",
            )
            users[number] = key


def _check_charge(charge: "dict[str, Any]", limits: "dict[str, Any]") -> None:
    highest_v = limits["trip_v"] * TRIP_MARGIN
    require(
        limits["min_v"] < charge["charge_v"] <= highest_v,
        "charge.charge_v",
        f"must lie between {limits['min_v']:g} and {highest_v:.2f} V for one cell of this profile",
    )
    require(
        not charge["float_v"] or limits["min_v"] < charge["float_v"] <= charge["charge_v"],
        "charge.float_v",
        f"must lie between {limits['min_v']:g} V and charge.charge_v, or be 0 for no float",
    )
    require(
        charge["current_a"] < charge["cell_limit_a"],
        "charge.current_a",
        "must be below charge.cell_limit_a",
    )
    require(charge["tail_a"] < charge["current_a"], "charge.tail_a", "must be below current_a")
    require(
        charge["precharge_a"] <= charge["current_a"],
        "charge.precharge_a",
        "must be at most charge.current_a",
    )


def _check_protector(
    protector: "dict[str, Any]", limits: "dict[str, Any]", charge: "dict[str, Any]"
) -> None:
    protector["over_v"] = protector["over_v"] or (limits["trip_v"] + limits["max_v"]) / 2
    protector["under_v"] = protector["under_v"] or _UNDER_SHARE * limits["min_v"]
    require(
        protector["over_v"] > charge["charge_v"],
        "protector.over_v",
        "must be above charge.charge_v, or it would end every charge",
    )
    require(
        protector["under_v"] < charge["charge_v"],
        "protector.under_v",
        "must be below charge.charge_v",
    )
    require(
        protector["release_v"] < protector["over_v"],
        "protector.release_v",
        "must be below protector.over_v",
    )
