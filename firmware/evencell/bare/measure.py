"""Runs the firmware through the start of a charge with no rig, and times it."""

import gc
import time

from evencell import app, stages, supervisor
from evencell.bare.dead_time import dead_times_ns
from evencell.bare.stand_ins import BareStage, NoGuard
from evencell.operator.controller import Controller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS = 10


def measure(gpios: list[int]) -> "dict[str, Any]":
    """Run a few ticks with the eight gates on `gpios`, and return the timings and free heap.

    board.json must be an NPC board with autostart.
    """
    found: dict[str, Any] = {}
    ticks_us: list[int] = []

    class Timed(Controller):
        def build(self) -> None:
            # Drop the other pins, so that even the real guard could not drive a relay.
            pins = self.board["pins"]
            self.board["pins"] = {
                "gates": gpios,
                "line_v": pins["line_v"],
                "line_a": pins["line_a"],
            }
            super().build()

        def tick(self, dt_ms: int) -> None:
            start = time.ticks_us()
            super().tick(dt_ms)
            ticks_us.append(time.ticks_diff(time.ticks_us(), start))
            if len(ticks_us) == _TICKS or self.supervisor.latched.fault:
                self.power_off()
                found.update(_figures(self))
                raise KeyboardInterrupt  # the one way out of app.run()

    app.Controller = Timed  # type: ignore[attr-defined]
    supervisor.Guard = NoGuard  # type: ignore[attr-defined, assignment]
    stages.module("npc", "stage").PowerStage = BareStage
    try:
        raise RuntimeError(app.run())
    except KeyboardInterrupt:
        if not found:
            raise
    found["longest_tick_ms"] = max(ticks_us) / 1000
    found["dead_times_ns"] = dead_times_ns(gpios, found["asked_dead_time_ns"])
    return found


def _figures(controller: Controller) -> "dict[str, Any]":
    stage: Any = controller.supervisor.stage
    gc.collect()
    return {
        "free_bytes": gc.mem_free(),
        "period_us": stage.period_us,
        "samples": stage.samples,
        "lost_samples": stage.lost_samples,
        "tick_ms": stage.tick_ms,
        "asked_dead_time_ns": controller.board["bridge"]["dead_time_ns"],
        "fault": controller.supervisor.latched.fault,
        "cause": controller.supervisor.cause,
    }
