"""The shunt rig's circuit: groups with their capacitors in series, across a source and a load.

    C dv_k/dt = i_c - i_d,k - i_k                      i_k is 0 in an open group
    v_k = E_k + R_k i_k + the drop in its two tap wires, which it shares with its neighbours
    i_c = i_s + eta sum(i_d,k v_k) / v_bus - v_bus / R_load

A flyback in discontinuous conduction takes (v t_on)^2 / 2 L from its group in each period, and
gives the share eta of that to the bus. Its switch's body diode keeps the group above 0 V.
"""

from collections.abc import Callable, Sequence
from math import copysign, exp, expm1

from host_sim.inputs.setup import Setup
from host_sim.plants.parts import Fuse, overload
from host_sim.plants.sensors import Noise
from host_sim.plants.terminals import Terminals
from host_sim.rigs.shunt.group import Group

# Averaged: from the groups' voltages to each converter's duty and the source's share of full scale.
Law = Callable[[list[float]], tuple[Sequence[float], float]]

_INDUCTANCE_TOLERANCE = 0.05
_SHORT_OHM = 0.03  # a switch that has failed short, and its primary
_OPEN_OHM = 1e6
_SENSOR_FILTER_S = 100e-6
_STRIDE = 0.01  # of a group's voltage: one step of the search in _settle_open()
_BISECTIONS = 10


class Bus:
    def __init__(
        self,
        setup: Setup,
        groups: list[Group],
        tap_ohms: list[float],
        terminals: Terminals,
        noise: Noise,
    ) -> None:
        board = setup.board
        flyback = board["flyback"]
        self._groups, self._taps, self._terminals = groups, tap_ohms, terminals
        self._farads: float = board["groups"]["capacitor_uf"] * 1e-6
        self._efficiency: float = flyback["efficiency"]
        self.period_s: float = 1e-3 / flyback["khz"]
        self.henries: list[float] = [
            flyback["inductance_uh"] * 1e-6 * (1 + noise.uniform(f"L{k}", _INDUCTANCE_TOLERANCE))
            for k in range(len(groups))
        ]
        self.fuses = [Fuse(2 * board["charge"]["cell_limit_a"]) for _ in groups]
        self._fuse_is_warm = False
        self.broken: set[int] = set()  # the groups with an open cell
        self.open: set[int] = set()  # the broken groups, and those whose fuse has blown
        self.shorts = [0.0] * len(groups)  # in siemens, across each capacitor
        self.volts = [group.emf_v for group in groups]
        self.amps = [0.0] * (len(groups) + 1)  # into each group's cells; a final 0 pads both ends
        self.returned_a = 0.0  # from the converters, as the string's sensor filters it
        self._string_a = self._bus_v = 0.0
        # Totals. The plant resets charge_as and heat_j.
        self.charge_as = [0.0] * len(groups)
        self.heat_j = self.string_as = 0.0

    def rewire(self, broken: set[int], stuck: set[int]) -> None:
        self.broken = broken
        self.shorts = [(k in stuck) / _SHORT_OHM for k in range(len(self.volts))]
        self._find_open()

    def conduct(self, dt_s: float) -> None:
        """Detailed: run on between two pulses."""
        volts, amps, farads, terminals = self.volts, self.amps, self._farads, self._terminals
        self.returned_a *= exp(-dt_s / _SENSOR_FILTER_S)
        # A millivolt changes a load capacitor's current a lot, so find the exact bus voltage.
        if terminals.load_farads:
            fed_a = terminals.solve(*self._bus_after(dt_s), dt_s)
        else:
            fed_a = terminals.solve(sum(volts), dt_s * len(volts) / farads, dt_s)
        terminals.flow(dt_s)
        self.string_as += fed_a * dt_s
        for k, short in enumerate(self.shorts):
            before_v = volts[k]
            if k in self.open:
                volts[k] = max(
                    0.0, (before_v + fed_a * dt_s / farads) / (1 + short * dt_s / farads)
                )
                continue
            emf_v, ohms = self._thevenin(k)
            siemens = 1 / ohms + short
            settled_v = (emf_v / ohms + fed_a) / siemens
            volts[k] = settled_v + (before_v - settled_v) * exp(-dt_s * siemens / farads)
            amps[k] = (volts[k] - emf_v) / ohms
            kept_as = farads * (volts[k] - before_v)
            self.charge_as[k] += amps[k] * dt_s if short else fed_a * dt_s - kept_as
        self._heat_fuses(dt_s)

    def pulse(self, k: int, on_s: float) -> None:
        """Detailed: converter k's switch opens, and the whole pulse's charge moves at once."""
        volts = self.volts
        drawn_as = volts[k] * on_s**2 / (2 * self.henries[k])
        joules = drawn_as * volts[k]
        returned_as = self._efficiency * joules / max(sum(volts), 1e-6)
        self.heat_j += (1 - self._efficiency) * joules
        self.string_as += returned_as
        self.returned_a += returned_as / _SENSOR_FILTER_S
        for n in range(len(volts)):
            volts[n] += returned_as / self._farads
        volts[k] = max(0.0, volts[k] - drawn_as / self._farads)

    def average(self, law: Law, dt_s: float) -> Sequence[float]:
        """Averaged: run on under this law. Returns the duties."""
        for k in self.open:
            self._settle_open(k, law, dt_s)
        duties, share = law(self.volts)
        drawn_w = self._solve(duties, share, dt_s)
        amps = self.amps[:-1]
        flows_s = self._heat_fuses(dt_s)
        for k, group_a in enumerate(amps):
            self.charge_as[k] += group_a * flows_s
        self.heat_j += (1 - self._efficiency) * drawn_w * flows_s
        self.string_as += self._string_a * flows_s
        self._terminals.flow(flows_s)
        return duties if flows_s == dt_s else self.average(law, dt_s - flows_s)

    def _thevenin(self, k: int) -> tuple[float, float]:
        """Group k's EMF and resistance seen from the board, at its neighbours' last currents."""
        group, amps, below, above = self._groups[k], self.amps, self._taps[k], self._taps[k + 1]
        return group.emf_v - below * amps[k - 1] - above * amps[k + 1], group.ohms + below + above

    def _bus_after(self, dt_s: float) -> tuple[float, float]:
        """The bus's voltage at the end of a step, as an EMF and a resistance to the fed current."""
        bus_v = bus_ohms = 0.0
        for k, volts in enumerate(self.volts):
            emf_v, ohms = (volts, _OPEN_OHM) if k in self.open else self._thevenin(k)
            settled = -expm1(-dt_s / ohms / self._farads)
            bus_v += volts + settled * (emf_v - volts)
            bus_ohms += settled * ohms
        return bus_v, bus_ohms

    def _heat_fuses(self, dt_s: float) -> float:
        """Heat the fuses, and return `dt_s`, or the time until one blows if that is sooner."""
        holds_a = self.fuses[0].holds_a
        if self._fuse_is_warm or min(self.amps) < -holds_a or max(self.amps) > holds_a:
            dt_s = overload(self.fuses, self.amps[:-1], dt_s)
            self._fuse_is_warm = any(fuse.heat_a2s for fuse in self.fuses)
            self._find_open()
        return dt_s

    def _find_open(self) -> None:
        self.open = self.broken | {k for k, fuse in enumerate(self.fuses) if fuse.blown}
        for k in self.open:
            self.amps[k] = 0.0

    def _solve(self, duties: Sequence[float], share: float, dt_s: float) -> float:
        """The steady state, with each open group's voltage as it is. Returns the power drawn.

        The groups depend little on each other, so a few rounds of substitution are enough.
        """
        volts, amps, terminals, half_s = self.volts, self.amps, self._terminals, self.period_s / 2
        terminals.supply.share = share
        converters = [d * d * half_s / h for d, h in zip(duties, self.henries)]  # noqa: B905
        string_a, drawn_w = self._string_a, 0.0
        for _ in range(60):
            drawn_w = bus_ohms = 0.0
            for k, siemens in enumerate(converters):
                if k not in self.open:
                    emf_v, ohms = self._thevenin(k)
                    divide = 1 + ohms * (siemens + self.shorts[k])
                    volts[k] = (emf_v + ohms * string_a) / divide
                    amps[k] = (volts[k] - emf_v) / ohms
                    bus_ohms += ohms / divide
                drawn_w += siemens * volts[k] ** 2
            bus_v = max(sum(volts), 1e-6)
            self.returned_a = returned_a = self._efficiency * drawn_w / bus_v
            unfed_v = bus_v + bus_ohms * (returned_a - string_a)
            change_a = terminals.solve(unfed_v, bus_ohms + 1e-9, dt_s) + returned_a - string_a
            string_a += change_a
            if abs(change_a) < 1e-4 and abs(bus_v - self._bus_v) < 2e-4:
                break
            self._bus_v = bus_v
        for k, siemens in enumerate(converters):  # so that no charge is lost to the rounding
            if k not in self.open:
                amps[k] = string_a - (siemens + self.shorts[k]) * volts[k]
        self._string_a = string_a
        return drawn_w

    def _settle_open(self, k: int, law: Law, dt_s: float) -> None:
        """One backward-Euler step of an open group's capacitor, solved by bisection."""
        volts = self.volts
        from_v = volts[k]

        def surplus_a(at_v: float) -> float:
            volts[k] = at_v
            duties, share = law(volts)
            self._solve(duties, share, dt_s)
            drawn_a = at_v * duties[k] ** 2 * self.period_s / (2 * self.henries[k])
            return (
                self._string_a
                - drawn_a
                - self.shorts[k] * at_v
                - self._farads * (at_v - from_v) / dt_s
            )

        start_a = surplus_a(from_v)
        if abs(start_a) < 1e-3:
            return
        # Search outwards for the nearest equilibrium, which is where the capacitor would stop. The
        # control law may have other equilibria beyond it.
        stride_v = copysign(_STRIDE * sum(volts) / len(volts), start_a)
        near_v, far_v = from_v, max(0.0, from_v + stride_v)
        while far_v and surplus_a(far_v) * start_a > 0:
            near_v, far_v = far_v, max(0.0, far_v + stride_v)
        for _ in range(_BISECTIONS):
            middle_v = (near_v + far_v) / 2
            if surplus_a(middle_v) * start_a > 0:
                near_v = middle_v
            else:
                far_v = middle_v
        volts[k] = far_v
