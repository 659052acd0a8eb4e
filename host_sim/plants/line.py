"""The mains as a transformer's secondary gives it: an EMF with harmonics, behind R and L."""

from collections.abc import Sequence
from math import radians, sin, sqrt, tau
from random import Random

from host_sim.inputs.scenario import Harmonic
from host_sim.inputs.setup import Setup

_FACTORS = {"line-loss": 0, "source-loss": 0, "line-surge": 1.3}


class Line:
    def __init__(
        self,
        volts_rms: float,
        hz: float,
        harmonics: Sequence[Harmonic] = (),
        start_turns: float = 0,
        ohms: float = 0,
        henries: float = 0,
    ) -> None:
        """`volts_rms` is the RMS voltage of the fundamental."""
        self.hz = hz
        self.ohms, self.henries = ohms, henries
        self.fundamental_v = self._usual_v = volts_rms * sqrt(2)
        self._harmonics = [(h.order, h.pct / 100, radians(h.deg)) for h in harmonics]
        self._start_rad = start_turns * tau
        self._rad_per_ns = tau * hz * 1e-9
        self._crest = max(abs(self.shape(tau * n / 720)) for n in range(720))

    @property
    def peak_v(self) -> float:
        return self.fundamental_v * self._crest

    def scale(self, share: float) -> None:
        self.fundamental_v = share * self._usual_v

    def set_fault(self, fault: str, present: bool) -> None:
        if fault in _FACTORS:
            self.fundamental_v = self.fundamental_v * _FACTORS[fault] if present else self._usual_v

    def angle(self, t_ns: float) -> float:
        return self._start_rad + self._rad_per_ns * t_ns

    def shape(self, angle: float) -> float:
        value = sin(angle)
        for order, share, shift in self._harmonics:
            value += share * sin(order * angle + shift)
        return value

    def volts(self, t_ns: float) -> float:
        angle = self._start_rad + self._rad_per_ns * t_ns
        return self.fundamental_v * (self.shape(angle) if self._harmonics else sin(angle))


def line_of(setup: Setup) -> Line:
    """The scenario's line. The seed decides where in its cycle the Pico boots."""
    true, nominal = setup.scenario.line, setup.board["line"]
    start_turns = Random(setup.seed).random()
    return Line(
        true.volts_rms or nominal["volts_rms"],
        true.hz or nominal["hz"],
        true.harmonics,
        start_turns,
        setup.true("line.source_ohm"),
        setup.true("line.leakage_uh") * 1e-6,
    )
