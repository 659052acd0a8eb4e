"""What a DC rig has across the ends of its string: a supply and a load, each behind a relay."""

from math import exp, inf

from host_sim.inputs.setup import Setup
from host_sim.plants.faults import SHORT_OHM
from host_sim.plants.parts import Relay
from host_sim.plants.supply import Supply


class Terminals:
    """The load is a resistor with a capacitor across it. Each step is backward Euler."""

    def __init__(self, setup: Setup, supply: Supply, source: Relay, load: Relay) -> None:
        self.supply = supply
        self._source, self._load = source, load
        self.rated_ohm: float = setup.board.values.get("discharge", {}).get("load_ohm", inf)
        self.load_farads = setup.scenario.load.input_uf * 1e-6
        self._load_v = 0.0  # across the load's capacitor
        self._shorted = False
        self.load_siemens = self._sound_siemens = 0.0
        self.scale_load(setup.scenario.load.switched_pct / 100)
        self.source_a = self.load_a = self.bus_v = 0.0  # as solve() last found them
        self.source_as = self.load_as = 0.0

    def scale_load(self, share: float) -> None:
        """Set the load to this share of its rated current."""
        self._sound_siemens = share / self.rated_ohm
        self.short_load(self._shorted)

    def short_load(self, shorted: bool) -> None:
        self._shorted = shorted
        self.load_siemens = 1 / SHORT_OHM if shorted else self._sound_siemens

    def solve(self, emf_v: float, ohms: float, dt_s: float) -> float:
        """The mean current into a string of this EMF and resistance.

        It sets `source_a`, `load_a` and `bus_v`, but no charge moves until flow().
        """
        siemens = held_a = 0.0
        if self._load.closed:
            siemens = self.load_siemens + self.load_farads / dt_s
            held_a = self.load_farads / dt_s * self._load_v
            share = 1 / (1 + ohms * siemens)
            emf_v, ohms = (emf_v + ohms * held_a) * share, ohms * share
        self.source_a = self.supply.amps(emf_v, ohms, dt_s) if self._source.closed else 0.0
        self.bus_v = emf_v + ohms * self.source_a
        self.load_a = self.bus_v * siemens - held_a
        return self.source_a - self.load_a

    def flow(self, dt_s: float) -> None:
        """Let the last solution hold for this long."""
        self.supply.deliver(self.source_a, self.bus_v, self._source.closed, dt_s)
        self.source_as += self.source_a * dt_s
        self.load_as += self.load_a * dt_s
        if self._load.closed:
            self._load_v = self.bus_v
        elif self.load_farads:
            self._load_v *= exp(-dt_s * self.load_siemens / self.load_farads)

    def totals(self) -> dict[str, float]:
        return {"source_a": self.source_as, "load_a": self.load_as}

    def amps_in(self, relay: Relay) -> float:
        return self.source_a if relay is self._source else self.load_a
