"""A `stop` that gets through to the rig, or else tells the user what to do by hand."""

import time

from host_sim.bench import handshake, ports
from host_sim.bench.bench import Bench, Refused
from host_sim.errors import InputError

BY_HAND = "The rig may be running: open its stop switch, or disconnect its source"
_RETRY_FOR_S, _RETRY_S = 5, 0.1


def stop_rig(device: str) -> None:
    """Returns once the relays are open. Raises InputError if the Pico has not confirmed that."""
    try:
        _stop(ports.find(device))
    except Refused:
        raise  # the Pico has acted, and says what else is wrong
    except InputError as error:
        raise InputError(f"{error}. {BY_HAND}") from None


def _stop(name: str) -> None:
    """Send `stop`, with retries: a monitor that wakes from suspension reopens the port."""
    deadline_s = time.monotonic() + (_RETRY_FOR_S if handshake.wake(name) else 0)
    while True:
        try:
            with Bench(device=name, leave_running=True) as bench:
                bench.stop()
            return
        except InputError as error:
            if isinstance(error, Refused) or time.monotonic() >= deadline_s:
                raise
        time.sleep(_RETRY_S)
