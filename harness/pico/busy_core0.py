"""The real firmware, with core 0 collecting garbage and printing instead of sleeping."""

import gc
import time

from evencell import app
from evencell.operator.port import Port
from evencell.supervisor import Supervisor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

flush, tick = Port.flush, Supervisor.tick
longest_tick_ms = 0
charging = False


def timed_tick(supervisor: Supervisor, dt_ms: int) -> None:
    global charging, longest_tick_ms
    start = time.ticks_ms()
    tick(supervisor, dt_ms)
    longest_tick_ms = max(longest_tick_ms, time.ticks_diff(time.ticks_ms(), start))
    charging = supervisor.state not in ("idle", "checks")


def flush_then_churn(port: Port, until_ticks_ms: "Any") -> None:
    flush(port, until_ticks_ms)
    while charging and time.ticks_diff(until_ticks_ms, time.ticks_ms()) > 12:
        litter = [str(n) for n in range(20)]
        del litter
        gc.collect()
        port.send(
            {"event": "churn", "longest_tick_ms": longest_tick_ms, "free_bytes": gc.mem_free()}
        )
        flush(port, until_ticks_ms)


Port.flush = flush_then_churn  # type: ignore[assignment, method-assign]
Supervisor.tick = timed_tick  # type: ignore[assignment, method-assign]
app.run()
