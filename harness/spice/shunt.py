"""The shunt rig: a capacitor and a flyback on each group, with the secondaries on the bus."""

from typing import Any

import numpy as np

from harness.spice.compare import Probe, cell_probes
from harness.spice.netlist import Netlist, supply_state
from harness.spice.window import Window, record
from host_sim.inputs.setup import Setup
from host_sim.plants.plant import WAVEFORM_NS
from host_sim.rigs.shunt.plant import ShuntPlant

_SWITCH_OHM = 0.011  # from boards/shunt.md
_DIODE_V = 0.7  # the board file states none
_DIODE_OHM = 0.01  # without it the solver cannot commutate windings that have no leakage


def watch(setup: Setup, settle_s: float) -> Window:
    return record(setup, settle_s, 200, WAVEFORM_NS, _state, "source_set")


def _state(plant: ShuntPlant) -> dict[str, Any]:
    return {"capacitors_v": list(plant.bus.volts), **supply_state(plant.terminals)}


def circuit(window: Window, setup: Setup) -> Netlist:
    """Build the netlist, for a source that is under its limits of voltage and power.

    The board file gives the losses as one efficiency. The loss beyond that of the switch and the
    output diode is modelled as a counter-voltage behind the diode. At an efficiency of 1, that
    voltage cancels their loss.
    """
    plant, board, flyback = window.plant, setup.board, setup.board["flyback"]
    assert isinstance(plant, ShuntPlant)
    groups = range(len(window.emf_v))
    nodes = ["0", *(f"n{k + 1}" for k in groups)]
    first_v = window.first["capacitors_v"]
    net = Netlist(window, setup, max_step_s=0.2e-6)
    net.gates()
    net.switch_model(_SWITCH_OHM)
    net.diode_model("body", _DIODE_V, board["charge"]["current_a"], _DIODE_OHM)
    net.cells(nodes)
    net.add(f"Vstring bus {nodes[-1]} 0")
    if plant.source.closed:
        net.supply(plant.supply, board["source"]["full_scale_a"], "bus", "0")
    if plant.load.closed:
        net.add(f"Rload bus 0 {board['discharge']['load_ohm']}")
    for k in groups:
        n, minus, plus = k + 1, nodes[k], nodes[k + 1]
        tolerance = plant.bus.henries[k] / window.setup.board["flyback"]["inductance_uh"]
        henries = flyback["inductance_uh"] * tolerance
        on_s = _pulse_s(window, k)
        kept = 1 - 2 / 3 * _SWITCH_OHM * on_s / henries  # of a ramp's energy
        loss_v = sum(first_v) * (kept / flyback["efficiency"] - 1) - _DIODE_V
        peak_a = first_v[k] * on_s / henries / flyback["turns_ratio"]
        net.diode_model(f"output{n}", _DIODE_V, 2 / 3 * peak_a or 1, _DIODE_OHM)
        net.mosfet(str(n), f"drain{n}", minus, n)
        net.add(
            f"C{n} {plus} {minus} {board['groups']['capacitor_uf']}u IC={first_v[k]}",
            f"Lprimary{n} {plus} drain{n} {henries}",
            f"Lsecondary{n} 0 anode{n} {henries * flyback['turns_ratio'] ** 2}",
            f"K{n} Lprimary{n} Lsecondary{n} 1",
            f"Dout{n} anode{n} cathode{n} output{n}",
            f"Vloss{n} cathode{n} bus {loss_v}",
        )
    return net


def _pulse_s(window: Window, k: int) -> float:
    """The median time for which switch k is on, or 0."""
    on = np.array([state >> k & 1 for state in window.gates.states])
    edges = np.flatnonzero(np.diff(on)) + 1
    lengths_ns = np.diff(window.gates.times_ns[edges])[on[edges[:-1]] == 1]
    return float(np.median(lengths_ns)) * 1e-9 if lengths_ns.size else 0.0


def probes(window: Window) -> list[Probe]:
    """Return the currents to compare. The plant has only means for the primaries and the bus.

    A primary takes what the string brings to its group, less what the cells and the capacitor keep.
    """
    assert isinstance(window.plant, ShuntPlant)
    string_a = np.diff(window.string_as) / np.diff(window.time_s)
    groups = cell_probes(window, "group")
    farads = window.setup.board["groups"]["capacitor_uf"] * 1e-6
    found = [Probe("string", "Vstring", string_a, has_rms=False)]
    for k, group in enumerate(groups):
        if any(state >> k & 1 for state in window.gates.states):
            risen_v = window.plant.bus.volts[k] - window.first["capacitors_v"][k]
            kept_a = farads * risen_v / window.seconds
            amps = string_a - group.amps - kept_a
            found.append(Probe(f"primary {k + 1}", f"Lprimary{k + 1}", amps, has_rms=False))
    return [*found, *groups]
