"""Detects an attached rig without driving any pin. The PC sends this file first, as source."""

import json
import time

from machine import Pin

_HEADER = list(range(23)) + [26, 27, 28]
_SETTLE_US = 200  # an 80 kOhm pull resistor charges a bare pin's 10 pF or so in microseconds


def stored_board() -> "dict[str, object]":
    """The deployed board's pins and autostart, or nothing if its file is missing or damaged."""
    try:
        with open("board.json") as file:
            board = json.load(file)["board"]
        return {"pins": dict(board["pins"]), "autostart": board.get("autostart")}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def held_high() -> list[int]:
    """Return the GPIOs that read high against a pull-down.

    Every rig pulls up its FAULT line and its I2C bus. Each pin is left in its reset state.
    """
    pins = [Pin(gpio, Pin.IN, Pin.PULL_DOWN) for gpio in _HEADER]
    time.sleep_us(_SETTLE_US)
    return [gpio for gpio, pin in zip(_HEADER, pins) if pin.value()]


def held_low(gpios: list[int]) -> list[int]:
    """Return those of `gpios` that read low against a pull-up.

    Pass only pins that the test is about to drive, as a pull-up could turn on a transistor.
    """
    found = []
    for gpio in gpios:
        pin = Pin(gpio, Pin.IN, Pin.PULL_UP)
        time.sleep_us(_SETTLE_US)
        if not pin.value():
            found.append(gpio)
        pin.init(Pin.IN, Pin.PULL_DOWN)
    return found
