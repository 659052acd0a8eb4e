"""The parts that the four circuits share, as lines for ngspice."""

from collections.abc import Iterable, Sequence
from math import degrees, exp, sqrt

import numpy as np

from harness.spice.window import Window
from host_sim.analysis import Column
from host_sim.inputs.setup import Setup
from host_sim.plants.line import Line
from host_sim.plants.supply import Supply
from host_sim.plants.terminals import Terminals

_THERMAL_V = 0.025865  # at ngspice's 27 C
_EDGE_NS = 1
_SLOW_POINTS = 64


class Netlist:
    """A netlist with the parts of `setup`, and the gates and starting values of `window`."""

    def __init__(self, window: Window, setup: Setup, max_step_s: float) -> None:
        self.window, self.setup, self.max_step_s = window, setup, max_step_s
        self.lines: list[str] = []

    def add(self, *lines: str) -> None:
        self.lines += lines

    def diode_model(self, name: str, drop_v: float, at_a: float, ohms: float = 0) -> None:
        """An exponential junction and a resistance, which drop `drop_v` at this current."""
        junction_v = drop_v - ohms * at_a
        self.add(f".model {name} D(IS={at_a * exp(-junction_v / _THERMAL_V)} RS={ohms})")

    def switch_model(self, ohms: float) -> None:
        self.add(f".model channel SW(VT=0.5 RON={ohms} ROFF=1e6)")

    def gates(self) -> None:
        """Node gN follows switch N of the firmware's log, from 1."""
        log = self.window.gates
        for n in range(len(log.names)):
            on = [state >> n & 1 for state in log.states]
            points = [(0.0, on[0])]
            for k in np.flatnonzero(np.diff(on)) + 1:
                t_ns = int(log.times_ns[k])
                points += [((t_ns - _EDGE_NS / 2) * 1e-9, on[k - 1])]
                points += [((t_ns + _EDGE_NS / 2) * 1e-9, on[k])]
            self.add(f"Vg{n + 1} g{n + 1} 0 {_pwl(points)}")

    def mosfet(self, name: str, drain: str, source: str, gate: int) -> None:
        """Add a switch and its body diode. Needs the models `channel` and `body`."""
        self.add(f"S{name} {drain} {source} g{gate} 0 channel", f"Db{name} {source} {drain} body")

    def cells(self, taps: Sequence[str]) -> None:
        """The string from node post0 up, and a wire from each post to one of these nodes.

        The current of VcellN, from 1, is a cell's charge current.
        """
        for n, ohms in enumerate(self.setup.each("wiring.tap_ohm", len(taps))):
            self.add(f"Rtap{n} post{n} {taps[n]} {ohms}")
        for k, emf_v in enumerate(self.window.emf_v):
            n = k + 1
            self.add(f"Rcell{n} post{n} emf{n} {self.window.ohms[k].mean()}")
            self.add(f"Vcell{n} emf{n} post{k} {self._slow(emf_v)}")

    def supply(self, supply: Supply, full_scale_a: float, plus: str, minus: str) -> None:
        """A lagging current source, its output capacitor and its diode, under the voltage limit."""
        setup, first = self.setup, self.window.first
        full_scale_a *= setup.scenario.source.amps_pct / 100
        self.set_point(full_scale_a, setup.true("source.response_ms") * 1e-3, first["regulator_a"])
        at_a = first["source_a"] or full_scale_a
        self.diode_model("series", supply.knee_v + supply.diode_ohm * at_a, at_a, supply.diode_ohm)
        self.add(
            f"Gsupply {minus} output set 0 1",
            f"Coutput output {minus} {setup.true('source.output_uf')}u IC={first['output_v']}",
            f"Dseries output {plus} series",
        )

    def set_point(self, full_scale: float, lag_s: float, first: float) -> None:
        """Node `set` follows the firmware's PWM duty through a filter."""
        self.add(f"Vduty duty 0 {self._slow(full_scale * self.window.duty)}")
        self.add("Rset duty set 1k", f"Cset set 0 {lag_s / 1e3} IC={first}")

    def transformer(self, line: Line, live: str, neutral: str) -> None:
        """A source for each harmonic, in the plant's phase, behind the resistance and Lleakage."""
        setup, first_a = self.setup, self.window.waveform["line_a"][0]
        self.add(f"Rwinding tone0 winding {setup.true('line.source_ohm')}")
        self.add(f"Lleakage winding {live} {setup.true('line.leakage_uh')}u IC={first_a}")
        true, nominal = setup.scenario.line, setup.board["line"]
        peak_v, hz = sqrt(2) * (true.volts_rms or nominal["volts_rms"]), true.hz or nominal["hz"]
        start_deg = degrees(line.angle(self.window.start_ns))
        tones = [(1, 100.0, 0.0), *((h.order, h.pct, h.deg) for h in true.harmonics)]
        nodes = [*(f"tone{n}" for n in range(len(tones))), neutral]
        for n, (order, pct, deg) in enumerate(tones):
            sine = f"0 {peak_v * pct / 100} {order * hz} 0 0 {(order * start_deg + deg) % 360}"
            self.add(f"Vtone{n} {nodes[n]} {nodes[n + 1]} SIN({sine})")

    def _slow(self, values: Column) -> str:
        times_s = np.linspace(0, self.window.seconds, _SLOW_POINTS)
        return _pwl(zip(times_s, np.interp(times_s, self.window.time_s, values), strict=True))


def supply_state(terminals: Terminals) -> dict[str, float]:
    """What Netlist.supply() starts from."""
    supply = terminals.supply
    return {
        "regulator_a": supply.regulator_a,
        "output_v": supply.output_v,
        "source_a": terminals.source_a,
    }


def _pwl(points: Iterable[tuple[float, float]]) -> str:
    return "PWL(" + "".join(f"\n+ {t_s:.12g} {value:.9g}" for t_s, value in points) + ")"
