"""Turns each gate on by itself for two seconds, so that the wiring can be probed.

One switch left on can short a cell, so the walk needs proof that no cell is there. It also refuses
a source, on a stage that can detect one.
"""

from machine import Pin

from evencell.safety.faults import Trip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterator

    from evencell.stages.base import Stage
    from evencell.supervisor import Supervisor

_STEP_MS = 2000
_LOOK_MS = 600
_MOST_V = 0.3


def walk(supervisor: "Supervisor", log: "Callable[[dict[str, Any]], None]") -> "Iterator[None]":
    """Run the gate walk. The caller advances it once in each tick.

    Afterwards the caller must rebuild the stage, to restore the pins.
    """
    stage = supervisor.stage
    gates = stage.gate_pins()
    refusal = ""
    for _ in range(_LOOK_MS // stage.tick_ms):
        refusal = _danger(stage) if gates else "this board's gates are not on the Pico's own pins"
        yield
    if not refusal:
        pins = [Pin(gpio, Pin.OUT, value=0) for _, gpio in gates]
        stage.guard.watchdog.start()
        stage.guard.heartbeat.connect_to_pwm()
        for tick in range(len(gates) * _STEP_MS // stage.tick_ms):
            stage.guard.watchdog.feed()
            refusal = _danger(stage)
            if refusal:
                break
            n, into_ms = divmod(tick * stage.tick_ms, _STEP_MS)
            if not into_ms:
                log({"event": "gate", "name": gates[n][0], "gpio": gates[n][1]})
            pins[n].value(into_ms + stage.tick_ms < _STEP_MS)  # with a gap before the next
            yield
        stage.guard.disarm()
        for pin in pins:
            pin.value(0)
    log({"event": "walk", "refused": refusal})


def _danger(stage: "Stage") -> str:
    try:
        stage.sense(stage.tick_ms)
    except Trip as trip:
        if trip.name != "open-wire":  # with no cells, every tap is open
            return trip.detail or trip.name
    pack = stage.pack
    if pack.bus_errors:
        return "the cells cannot be read, so they may be connected; power the monitor"
    if pack.highest_input_v > _MOST_V:
        return "disconnect the cells first"
    return "disconnect the source first" if stage.source_connected() else ""
