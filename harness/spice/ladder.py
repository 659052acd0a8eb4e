"""The ladder: half bridges and chokes on capacitors, with tap wires to the cells."""

from typing import Any

from harness.spice.compare import Probe, cell_probes
from harness.spice.netlist import Netlist, supply_state
from harness.spice.window import Window, record
from host_sim.inputs.setup import Setup
from host_sim.rigs.ladder.plant import LadderPlant

# From boards/ladder.md. The switch is a part of link.loop_ohm.
_SWITCH_OHM = 0.0069
_CAPACITOR_UF = 480


def watch(setup: Setup, settle_s: float) -> Window:
    """Record 200 periods. The plant gives its cells a mean current every other period."""
    step_ns = round(2e6 / setup.board["link"]["frequency_khz"])
    return record(setup, settle_s, periods=200, step_ns=step_ns, state=_state)


def _state(plant: LadderPlant) -> dict[str, Any]:
    return {"capacitors_v": plant.monitor.cell_v(), **supply_state(plant.terminals)}


def circuit(window: Window, setup: Setup) -> Netlist:
    """Build the netlist. The supply and the load have their own leads to the string's ends."""
    plant, board, cells = window.plant, setup.board, len(window.emf_v)
    assert isinstance(plant, LadderPlant)
    link, wiring = board["link"], setup.scenario.wiring
    chokes_a = [window.waveform[f"link{n}_a"] for n in range(1, cells)]
    net = Netlist(window, setup, max_step_s=0.5e-6)
    net.gates()
    net.switch_model(_SWITCH_OHM)
    net.diode_model("body", link["diode_v"], max(abs(amps).mean() for amps in chokes_a))
    net.cells([f"tap{n}" for n in range(cells + 1)])
    net.add("Vground post0 0 0")
    if plant.source.closed:
        net.supply(plant.supply, board["charge"]["current_a"], f"post{cells}", "0")
    if plant.load.closed:
        net.add(f"Rload post{cells} 0 {board['discharge']['load_ohm']}")
    for k, volts in enumerate(window.first["capacitors_v"]):
        net.add(f"C{k + 1} tap{k + 1} tap{k} {_CAPACITOR_UF}u IC={volts}")
    loop_ohm = link["loop_ohm"] * wiring.loop_resistance_pct / 100
    for n, amps in enumerate(chokes_a, 1):
        net.mosfet(f"{n}upper", f"tap{n + 1}", f"node{n}", 2 * n - 1)
        net.mosfet(f"{n}lower", f"node{n}", f"tap{n - 1}", 2 * n)
        net.add(f"L{n} node{n} choke{n} {link['choke_uh']}u IC={amps[0]}")
        net.add(f"Rloop{n} choke{n} tap{n} {loop_ohm - _SWITCH_OHM}")
    return net


def probes(window: Window) -> list[Probe]:
    chokes = [
        Probe(f"choke {n}", f"L{n}", window.waveform[f"link{n}_a"], sampled=True)
        for n in range(1, len(window.emf_v))
    ]
    return [*chokes, *cell_probes(window, "cell")]
