"""The faults that a plant can be given. A fault of one cell defaults to the top cell."""

from collections import Counter
from collections.abc import Callable

FAULTS = {
    "open-wire": "The tap wire below the cell comes loose",
    "swapped-taps": "The taps on either side of cell 2 are swapped",
    "cells-unplugged": "The monitor sees no cells, as before the pack is connected",
    "sensor-stuck": "The cell's voltage reading freezes",
    "sensor-spikes": "Every hundredth voltage reading is a third too high",
    "bus-dead": "No sensor chip answers any more",
    "thermistor-open": "The first thermistor is unplugged",
    "thermistor-short": "The first thermistor is shorted",
    "over-temp": "Cell 1 jumps to 3 K above its highest charge temperature",
    "heat-sink-hot": "The heat sink jumps to 5 K above its trip temperature",
    "battery-open": "The string opens inside the cell",
    "over-voltage": "The cell jumps to 0.3 % above its trip voltage",
    "cell-short": "The cell loses its voltage, or a lead-acid block a sixth of it",
    "cell-leak": "The cell loses charge as fast as the charger gives it, and that heats it",
    "switch-stuck": "A switch at the cell fails short",
    "relay-open": "The source's relay no longer conducts",
    "relay-welded": "The source's relay no longer opens",
    "load-welded": "The load's relay no longer opens",
    "load-short": "The load becomes 0.1 ohms",
    "fault-pin": "The FAULT line goes low",
    "fault-blip": "The FAULT line goes low for 1 ms",
    "fault-pin-stuck-high": "The FAULT line cannot fall",
    "source-loss": "The line or the DC supply gives nothing",
    "line-loss": "The line falls to zero",
    "line-surge": "The line rises by 30 %",
}

# Why a fault cannot apply to a kind of rig.
NO_LOAD = dict.fromkeys(("load-welded", "load-short"), "it has no load")
NO_LINE = dict.fromkeys(("line-loss", "line-surge"), "it has a DC source, and no line")

SHORT_OHM = 0.1


def frozen(stuck_input: int) -> Callable[[int, int], int]:
    """A `spoil` hook for a monitor, which freezes this input at its next code."""
    kept: dict[int, int] = {}
    return lambda n, code: kept.setdefault(n, code) if n == stuck_input else code


def spiking() -> Callable[[int, int], int]:
    """A `spoil` hook for a monitor, which makes every hundredth reading a third too high."""
    readings: Counter[int] = Counter()

    def spoil(n: int, code: int) -> int:
        readings[n] += 1
        return code * 4 // 3 if readings[n] % 100 == 1 else code

    return spoil
