"""Figures that follow from traces and waveforms alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]
HIGHEST_HARMONIC = 40


class PowerQuality(NamedTuple):
    power_factor: float  # real over apparent power, ripple included
    thd_pct: float  # of the current, to the 40th harmonic
    harmonics_a: Column  # peak values; entry 0 is the mean


def whole_cycles(time_s: Column, hz: float, from_s: float) -> slice:
    """As many whole cycles as fit between from_s and the end. Empty if not even one does."""
    cycles = int((time_s[-1] - from_s) * hz + 0.001) if len(time_s) else 0
    if cycles < 1:
        return slice(0, 0)
    return slice(int(np.searchsorted(time_s, time_s[-1] - cycles / hz, "right")), len(time_s))


def power_quality(time_s: Column, volts: Column, amps: Column, hz: float) -> PowerQuality | None:
    """Power factor and harmonics from evenly spaced samples of whole cycles. None if no power."""
    if not (volts.any() and amps.any()):
        return None
    cycles = round((time_s[-1] - time_s[0]) * hz)
    harmonics_a = np.abs(np.fft.rfft(amps))[::cycles][: HIGHEST_HARMONIC + 1] * 2 / len(amps)
    harmonics_a[0] /= 2
    return PowerQuality(
        power_factor=float(np.mean(volts * amps) / np.sqrt(np.mean(volts**2) * np.mean(amps**2))),
        thd_pct=float(100 * np.linalg.norm(harmonics_a[2:]) / harmonics_a[1]),
        harmonics_a=harmonics_a,
    )


def settled_from(time_s: Column, inside: NDArray[np.bool_]) -> float | None:
    """The time from which a condition holds to the end, or None if it fails there."""
    if not inside[-1]:
        return None
    outside = np.flatnonzero(~inside)
    return float(time_s[outside[-1] + 1] if len(outside) else time_s[0])
