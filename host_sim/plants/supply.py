"""A bench supply, and the diode between it and the string."""

from math import exp, inf

from host_sim.inputs.setup import Setup

_BLEED_S = 10  # its output capacitor's time constant with nothing connected


class Supply:
    """A first-order current regulator feeds the output capacitor, up to a voltage limit.

    The diode drops `knee_v` plus `diode_ohm` times the current. Each step is backward Euler, so
    a step of any length is stable and conserves the capacitor's charge.
    """

    def __init__(
        self, setup: Setup, volts: float, amps: float, knee_v: float, diode_ohm: float
    ) -> None:
        """`volts` and `amps` are what the user is told to set."""
        source, real = setup.scenario.source, not setup.scenario.ideal
        self.volts = volts * source.volts_pct / 100
        self.full_scale_a = amps * source.amps_pct / 100
        efuse = setup.board.values.get("efuse", {"limit_a": inf, "cutoff_v": inf})
        self._limit_a: float = efuse["limit_a"] if self.volts - knee_v < efuse["cutoff_v"] else 0.0
        self.share = 1.0  # of full_scale_a, for a supply that the firmware programs
        self.rated_w = self.volts * self.full_scale_a
        self._lost, self._clear = False, 1.0
        self.sky = 1.0  # the share of rated_w that the supply can give now
        self.knee_v, self.diode_ohm = knee_v * real, diode_ohm * real
        self.farads: float = setup.true("source.output_uf") * 1e-6
        self.response_s: float = setup.true("source.response_ms") * 1e-3
        self.output_v = self.regulator_a = 0.0

    def limit_power(self, share: float) -> None:
        self._clear = share
        self.lose(self._lost)

    def lose(self, lost: bool) -> None:
        self._lost, self.sky = lost, 0.0 if lost else self._clear

    def amps(self, emf_v: float, ohms: float, dt_s: float) -> float:
        """The mean current that the supply would send into a load of this EMF and resistance."""
        emf_v += self.knee_v
        ohms += self.diode_ohm
        if emf_v >= self.volts:
            return 0.0
        siemens = self.farads / dt_s
        amps = self._regulated_a(emf_v, dt_s) + siemens * (self.output_v - emf_v)
        amps /= 1.0 + siemens * ohms
        most_a = min((self.volts - emf_v) / ohms, self._limit_a)
        return 0.0 if amps < 0.0 else amps if amps < most_a else most_a

    def deliver(self, amps: float, bus_v: float, connected: bool, dt_s: float) -> None:
        """Advance the supply's state, given the current that has flowed into the bus."""
        before_v, farads, wanted_a = self.output_v, self.farads, self.share * self.full_scale_a
        if amps:
            self.output_v = bus_v + self.knee_v + self.diode_ohm * amps
        elif farads:
            rise_v = self._regulated_a(before_v, dt_s) * dt_s / farads
            most_v = min(self.volts, bus_v + self.knee_v) if connected else self.volts
            self.output_v = min(most_v, before_v * exp(-dt_s / _BLEED_S) + rise_v)
        given_a = amps + farads * (self.output_v - before_v) / dt_s
        if self.output_v > self.volts - 1e-9 or given_a * bus_v > 0.99 * self.sky * self.rated_w:
            # Anti-windup: at a limit, follow the actual output.
            self.regulator_a = max(0.0, given_a)
        elif self.regulator_a != wanted_a:
            keep = exp(-dt_s / self.response_s) if self.response_s else 0.0
            gap_a = (self.regulator_a - wanted_a) * keep
            self.regulator_a = wanted_a + gap_a if abs(gap_a) > 1e-9 else wanted_a

    def _regulated_a(self, volts: float, dt_s: float) -> float:
        amps = self.share * self.full_scale_a
        if amps != self.regulator_a and self.response_s:
            lag = self.response_s / dt_s
            amps += (self.regulator_a - amps) * lag * (1 - exp(-1 / lag))
        watts = self.sky * self.rated_w
        return amps if watts and amps * volts <= watts else watts / volts if watts else 0.0
