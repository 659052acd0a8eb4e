"""Noise, the Pico's own ADC, and thermistors."""

from collections.abc import Iterator
from itertools import chain, count
from math import exp
from typing import Any

import numpy as np

from host_sim.inputs.scenario import Sensors
from host_sim.inputs.usual import DEFAULTS

FIRST_ADC_GPIO = 26


class Noise:
    """Seeded errors. Each name has its own random stream, so no sensor shifts another's errors."""

    def __init__(self, seed: int, sensors: Sensors) -> None:
        self._seed = seed
        self._scale = float(sensors.noise)
        self.sensors = sensors

    def voltage_gain(self, name: str, n: int) -> float:
        """The gain of the cell monitor's input n, counted from 0 at the bottom."""
        if self.sensors.input_gain_pct:
            return self.sensors.input_gain_pct[n] / 100
        return self._gain(name, self.sensors.voltage_gain_pct, self.sensors.voltage_spread_pct)

    def current_gain(self, name: str) -> float:
        return self._gain(name, self.sensors.current_gain_pct, self.sensors.current_spread_pct)

    def _gain(self, name: str, pct: float, spread_pct: float) -> float:
        return (pct + float(self._generator(f"{name} gain").uniform(-spread_pct, spread_pct))) / 100

    def _generator(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *name.encode()])

    def uniform(self, name: str, bound: float) -> float:
        """One fixed error, such as an offset."""
        return self._scale * float(self._generator(name).uniform(-bound, bound))

    def within_limit(self, name: str, worst: float) -> float:
        """One fixed error, drawn with the datasheet's worst case as three standard deviations."""
        return self._scale * worst * float(np.clip(self._generator(name).normal() / 3, -1, 1))

    def gaussian(self, name: str, sigma: float) -> Iterator[float]:
        generator = self._generator(name)
        batches = (generator.standard_normal(4096) * sigma * self._scale for _ in count())
        return chain.from_iterable(batch.tolist() for batch in batches)


class PicoAdc:
    """12 bits over 3.3 V, with 8.7 effective bits and the four wide codes of erratum RP2040-E11."""

    CODES_PER_V = 4096 / 3.3
    _WIDE_CODES = (512, 1536, 2560, 3584)
    _EXTRA_WIDTH = 8
    _FINE = 4  # steps of the table in one ideal code

    def __init__(self, noise: Noise) -> None:
        sensors, sigma = noise.sensors, noise.sensors.adc_noise_codes
        if sigma is None:
            sigma = DEFAULTS["sensors.adc_noise_codes"].usual
        self._noise = noise.gaussian("adc", sigma)
        self.codes_per_v = self.CODES_PER_V * sensors.adc_gain_pct / 100
        self.offset_codes = sensors.adc_offset_codes
        widths = np.ones(4096)
        widths[list(self._WIDE_CODES)] += self._EXTRA_WIDTH
        upper_edges = np.cumsum(widths) * 4096 / widths.sum()
        levels = (np.arange(4096 * self._FINE) + 0.5) / self._FINE
        self._codes: list[int] = np.searchsorted(upper_edges, levels).tolist()

    def convert(self, volts: float) -> int:
        level = int((volts * self.codes_per_v + self.offset_codes + next(self._noise)) * self._FINE)
        return 0 if level < 0 else self._codes[level] if level < 4096 * self._FINE else 4095


def thermistor_v(temp_c: float, parts: dict[str, Any]) -> float:
    """The voltage across an NTC thermistor in series with its pull-up resistor."""
    ohms = parts["r25_ohm"] * exp(parts["beta_k"] * (1 / (temp_c + 273.15) - 1 / 298.15))
    return float(parts["supply_v"] * ohms / (ohms + parts["pullup_ohm"]))
