"""The fault table: every condition that the firmware knows, with its grade and its delay.

A fault is a condition that has latched: the gates are off and the relays open, across resets too,
until the user sends `clear` or holds the button.
"""

from micropython import const

# The grades, the gravest first.
HAZARD = const(0)  # latches in any state
DAMAGE = const(1)  # latches while the rig runs or waits. At rest the pack may just be unplugged
LIMIT = const(2)  # forbids a charge or a discharge for as long as it lasts
ABSENT = const(3)  # nothing is wrong, but there is no source or no load

# name: (grade, delay in ms for which it must hold). remedies.py describes each.
TABLE = {
    "relay-welded": (HAZARD, 1000),
    "cell-heating": (HAZARD, 5000),
    "cell-overcharged": (HAZARD, 30000),
    "cell-over-voltage": (DAMAGE, 100),
    "cell-under-voltage": (DAMAGE, 100),
    "cell-over-current": (DAMAGE, 300),
    "short-circuit": (DAMAGE, 0),
    "cell-collapse": (DAMAGE, 100),
    "cell-not-rising": (DAMAGE, 0),
    "stale-reading": (DAMAGE, 0),
    "voltage-sensor": (DAMAGE, 0),
    "no-current": (DAMAGE, 1000),
    "open-wire": (DAMAGE, 0),
    "second-reading": (DAMAGE, 2000),
    "thermistor": (DAMAGE, 1000),
    "sensor-bus": (DAMAGE, 200),
    "fault-pin": (DAMAGE, 0),
    "over-current": (DAMAGE, 0),
    "link-current": (DAMAGE, 200),
    "adc-overrun": (DAMAGE, 0),
    "core0-hang": (DAMAGE, 0),
    "core1-hang": (DAMAGE, 150),
    "current-sensor": (DAMAGE, 0),
    "group-voltage": (DAMAGE, 0),
    "group-sensor": (DAMAGE, 0),
    "start-timeout": (DAMAGE, 0),
    "charge-timeout": (DAMAGE, 0),
    "precharge-failed": (DAMAGE, 0),
    "exception": (DAMAGE, 0),
    "out-of-memory": (DAMAGE, 0),
    "temperature": (LIMIT, 1000),
    "discharge-temperature": (LIMIT, 1000),
    "switch-temperature": (LIMIT, 1000),
    "cell-low": (LIMIT, 100),
    "line-high": (LIMIT, 0),
    "line-frequency": (LIMIT, 500),
    "line-low": (ABSENT, 100),
    "no-source": (ABSENT, 1000),
    "no-load": (ABSENT, 1000),
}
# Without `resume` or service, a limit or an absent source latches too. Some take another name.
LATCHED_AS = {
    "discharge-temperature": "temperature",
    "cell-low": "cell-under-voltage",
    "no-source": "no-current",
    "no-load": "no-current",
}
LINE_CONDITIONS = ("line-low", "line-high", "line-frequency")


def grade(name: str) -> int:
    """Return the grade. An unknown name, stored by another firmware version, counts as damage."""
    return TABLE[name][0] if name in TABLE else DAMAGE


def rank(name: str) -> int:
    """Return a sort key, gravest first. A welded relay leads: no firmware can open it."""
    return -1 if name == "relay-welded" else grade(name)


def words(name: str) -> tuple[str, str]:
    """Return the description and the remedy. Their table takes 7 KB, so it loads on demand."""
    try:
        from evencell.safety.remedies import WORDS
    except MemoryError:
        return "", ""
    return WORDS.get(name, ("", ""))


def advice(name: str) -> str:
    return name and words(name)[1]


class Trip(Exception):
    """Raised by a step that cannot go on. `detail` tells the user what was seen."""

    def __init__(self, name: str, detail: str = "") -> None:
        super().__init__(name)
        self.name = name
        self.detail = detail


def open_tap(tap: int) -> Trip:
    where = f"the top of cell {tap}" if tap else "the bottom of cell 1"
    return Trip("open-wire", f"tap {tap}, at {where}, is open or swapped")
