"""The power that a DC source has, and the air's temperature, as a scenario describes them."""

from functools import lru_cache
from math import cos, pi, sin, tau
from random import Random

from host_sim.inputs.scenario import Day
from host_sim.inputs.setup import Setup

_WARMEST_H = 15  # the air lags the sun
_CLOUD_EDGE_H = 10 / 3600  # a shadow's edge crosses a panel in about 10 s


class Weather:
    """Times are the simulation's seconds from time 0. Days are sped up as the cells are."""

    def __init__(self, setup: Setup) -> None:
        source, weather = setup.scenario.source, setup.scenario.weather
        self._levels, self._step_s = source.power_pct, source.step_s
        self._days, self._start_h, self._seed = weather.days, weather.start_h, setup.seed
        self.hour_s: float = 3600 / setup.board["battery"]["speed_up"]
        self.has_days = bool(self._days)
        self.is_steady = self._levels == [100] and not any(day.sun_h for day in self._days)

    def power(self, time_s: float) -> float:
        """The source's available power, as a share of its rating."""
        levels = self._levels
        n, along = divmod(time_s / self._step_s, 1)
        before, after = levels[int(n) % len(levels)], levels[int(n + 1) % len(levels)]
        share = (before + along * (after - before)) / 100
        return share * self._sun(self._start_h + time_s / self.hour_s) if self._days else share

    def air_c(self, time_s: float) -> float:
        """Each day's mean temperature and swing apply at noon, and blend into the next day's."""
        hours = self._start_h + time_s / self.hour_s
        n, along = divmod(max(0, hours - 12) / 24, 1)
        wave = cos(tau * (hours - _WARMEST_H) / 24) / 2
        before, after = (day.air_c + wave * day.swing_k for day in map(self._day, (n, n + 1)))
        return before + along * (after - before)

    def _day(self, n: float) -> Day:
        return self._days[int(n) % len(self._days)]

    def _sun(self, hours: float) -> float:
        """Half a sine wave around noon, less the clouds. A day without `sun_h` has full power."""
        day = self._day(hours // 24)
        if not day.sun_h:
            return 1.0
        along = 0.5 + (hours % 24 - 12) / day.sun_h
        if not 0 < along < 1:
            return 0.0
        shade = _shade(self._seed, hours, day.clouds_per_h) * (1 - day.cloud_pct / 100)
        return day.sun_pct / 100 * sin(pi * along) * (1 - shade)


def _shade(seed: int, hours: float, clouds_per_h: float) -> float:
    """From 0 in the clear to 1 under a cloud. Time is cut into slots, each with one cloud."""
    if not clouds_per_h:
        return 0.0
    slot, along = divmod(hours * clouds_per_h, 1)
    begins, ends = _cloud(seed, int(slot))
    inside_h = min(along - begins, ends - along) / clouds_per_h
    return min(1, max(0, inside_h / _CLOUD_EDGE_H))


@lru_cache(maxsize=1)
def _cloud(seed: int, slot: int) -> tuple[float, float]:
    """Where in its slot a cloud begins and ends. It covers 10 to 60 % of the slot."""
    rng = Random(f"{seed} cloud {slot}")
    length = rng.uniform(0.1, 0.6)
    begins = rng.uniform(0, 1 - length)
    return begins, begins + length
