"""Collects what the checks find in one tick, and debounces each finding by its delay."""

from evencell.safety.faults import DAMAGE, TABLE, Trip, grade

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable


class Watch:
    """A timer counts up while its condition is suspected, and down at half speed while it is not.

    So a condition that comes and goes reaches its delay too.
    """

    def __init__(self) -> None:
        self.conditions: list[tuple[str, str]] = []  # name and detail, in the order of finding
        self._suspected: list[str] = []  # in this tick
        self._timers_ms: dict[str, int] = {}
        self._dt_ms = 0

    def begin_tick(self, dt_ms: int) -> None:
        self._dt_ms = dt_ms
        if self._timers_ms:
            for name in [name for name in self._timers_ms if name not in self._suspected]:
                self._timers_ms[name] -= dt_ms >> 1
                if self._timers_ms[name] < 0:
                    del self._timers_ms[name]
        self._suspected.clear()
        self.conditions.clear()

    def suspect(self, name: str, detail: str = "", more_ms: int = 0) -> None:
        """Call in every tick in which the condition holds. `more_ms` adds to the table's delay."""
        if name not in self._suspected:
            self._suspected.append(name)
            delay_ms = TABLE[name][1]
            held_ms = self._timers_ms.get(name, -self._dt_ms) + self._dt_ms
            self._timers_ms[name] = min(held_ms, delay_ms + more_ms)
            if held_ms >= delay_ms + more_ms:
                self.conditions.append((name, detail))

    def attempt(self, step: "Callable[..., Any]", *arguments: "Any") -> "Any":
        """Call `step`. If it raises Trip, record that condition with no delay, and return None."""
        try:
            return step(*arguments)
        except Trip as trip:
            self._suspected.append(trip.name)
            if not self.first_of((trip.name,)):
                self.conditions.append((trip.name, trip.detail))
            return None

    def first_of(self, names: tuple[str, ...]) -> "tuple[str, str] | None":
        """Return the first condition that holds and is among `names`, or None."""
        for condition in self.conditions:
            if condition[0] in names:
                return condition
        return None

    def suspects(self, names: tuple[str, ...]) -> bool:
        """True if any of `names` was suspected in this tick, even if its delay is not over."""
        return bool(self._suspected) and any(name in names for name in self._suspected)

    def quiet(self) -> bool:
        """True if no damage and no hazard has been suspected in this tick."""
        return all(grade(name) > DAMAGE for name in self._suspected)
