"""The NPC bridge: the transformer, the choke, two legs, and two blocks behind their leads."""

from dataclasses import replace

from harness.spice.compare import Probe, cell_probes
from harness.spice.netlist import Netlist
from harness.spice.window import Window, record
from host_sim.inputs.setup import Setup
from host_sim.plants.plant import WAVEFORM_NS
from host_sim.rigs.npc.plant import NpcPlant


def watch(setup: Setup, settle_s: float) -> Window:
    return record(setup, settle_s, periods=1, step_ns=WAVEFORM_NS, state=_state)


def _state(plant: NpcPlant) -> dict[str, list[float]]:
    blocks = plant.blocks
    return {"capacitors_v": [blocks.emf_v[0] + blocks.lower_v, blocks.emf_v[1] + blocks.upper_v]}


def circuit(window: Window, setup: Setup) -> Netlist:
    assert isinstance(window.plant, NpcPlant)
    parts, bridge, line_a = setup.board["parts"], setup.board["bridge"], window.waveform["line_a"]
    net = Netlist(window, setup, max_step_s=1e-6)
    net.gates()
    net.switch_model(parts["switch_ohm"])
    net.diode_model("body", parts["body_diode_v"], abs(line_a).mean())
    net.diode_model("clamp", parts["clamp_diode_v"], abs(line_a).mean())
    net.transformer(window.plant.line, "live", "b")
    net.add(f"Rchoke live choke {bridge['resistance_ohm']}")
    net.add(f"Lchoke choke a {bridge['inductance_uh']}u IC={line_a[0]}")
    for leg, first in (("a", 1), ("b", 5)):
        nodes = ("p", f"{leg}high", leg, f"{leg}low", "0")
        for n in range(4):
            net.mosfet(str(first + n), nodes[n], nodes[n + 1], first + n)
        net.add(f"D{leg}high o {leg}high clamp", f"D{leg}low {leg}low o clamp")
    rails = ("0", "o", "p")
    net.cells(rails)
    for k, volts in enumerate(window.first["capacitors_v"]):
        net.add(f"C{k + 1} {rails[k + 1]} {rails[k]} {parts['block_uf']}u IC={volts}")
    return net


def probes(window: Window) -> list[Probe]:
    line = Probe("line", "Lchoke", window.waveform["line_a"], sampled=True, alternating=True)
    return [line, replace(line, name="line ripple", ripple=True), *cell_probes(window, "block")]
