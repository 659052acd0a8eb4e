"""What the user has changed on the Pico: values of the board file, and each sensor's calibration.

settings.json keeps them separately for each stage, so deploying another board loses nothing:

    {"version": 1, "npc": {"charge.current_a": 2.0, "cal.cell1.gain": 1.012}}

Each function imports the rules that it needs, so that the rules can be unloaded between uses.
"""

from evencell.config import store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.config import Board

VERSION = 1
FILE = "settings.json"
# The keys that the user may change. The rest of the board file describes the hardware, and sets the
# hard limits for these keys.
KEYS = (
    "autostart",
    "resume",
    "balance",
    "policy",
    "charge.current_a",
    "charge.charge_v",
    "charge.float_v",
    "charge.tail_a",
    "charge.absorption_limit_h",
    "charge.time_limit_h",
    "charge.restart_below_pct",
    "charge.precharge_a",
    "charge.hold",
    "discharge.cutoff_v",
    "discharge.reserve_pct",
)


def value_in(board: "Board", key: str) -> "Any":
    """Return the value of a dotted key, or None if this board has no such key."""
    table, _, name = key.rpartition(".")
    return (board.get(table, {}) if table else board).get(name)


def applied(values: "dict[str, Any]") -> "tuple[Any, Any]":
    """The board and the profile in board.json, with these values in place and yet to be checked.

    Calibration values are only checked, and stay out of the board. A bad key raises RuleError.
    """
    from evencell.config import calibration
    from evencell.config.schema import RuleError

    stored = store.read("board.json") or {}
    data = stored["board"]
    for key, value in values.items():
        if key.startswith("cal."):
            # The exact limit for this channel was checked when the user set the value.
            calibration.rule_for(key, 50).check(value, key)
            continue
        if key not in KEYS or value_in(data, key) is None:
            raise RuleError(key, "is not a setting; get lists them")
        table, _, name = key.rpartition(".")
        (data[table] if table else data)[name] = value
    return data, stored["profile"]


def load(stage: str) -> "dict[str, Any]":
    from evencell.config.schema import require

    values = _read_file().get(stage, {})
    require(isinstance(values, dict), stage, "must be a table of keys")
    return dict(values)


def save(stage: str, values: "dict[str, Any]") -> None:
    from evencell.config.schema import RuleError

    try:
        stored = _read_file()
    except RuleError:
        raise  # do not overwrite a file that a newer firmware wrote
    except ValueError:
        stored = {"version": VERSION}
    stored[stage] = values
    store.write(FILE, stored)


def _read_file() -> "dict[str, Any]":
    from evencell.config.schema import check_version

    stored = store.read(FILE) or {"version": VERSION}
    check_version(stored, VERSION)
    return stored
