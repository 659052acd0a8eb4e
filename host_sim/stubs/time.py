"""The time module. Both tick counters wrap a minute after boot, so every long run sees it."""

from operator import index
from types import SimpleNamespace

from host_sim.stubs.chip import Chip

_PERIOD = 1 << 30
_MASK = _PERIOD - 1
_HALF = _PERIOD // 2
_BOOT_MS = _PERIOD - 60_000
_BOOT_US = 1000 * _BOOT_MS % _PERIOD


def _ticks_add(ticks: int, delta: int) -> int:
    if not -_HALF < delta < _HALF:
        raise OverflowError("ticks interval overflow")
    return ticks + delta & _MASK


def module(chip: Chip) -> SimpleNamespace:
    return SimpleNamespace(
        ticks_ms=lambda: _BOOT_MS + chip.now_ns // 10**6 & _MASK,
        ticks_us=lambda: _BOOT_US + chip.now_ns // 10**3 & _MASK,
        ticks_add=_ticks_add,
        ticks_diff=lambda end, start: (end - start + _HALF & _MASK) - _HALF,
        sleep_ms=lambda ms: chip.sleep(index(ms) * 10**6 if ms > 0 else 0),
        sleep_us=lambda us: chip.sleep(index(us) * 10**3 if us > 0 else 0),
    )
