"""The AC-direct rig: transformer, diode bridge, matrix, and a MOSFET under an integrator."""

from math import sqrt, tau

import numpy as np

from harness.spice import ngspice
from harness.spice.compare import Probe, cell_probes
from harness.spice.netlist import Netlist
from harness.spice.window import Window, record
from host_sim.inputs.setup import Setup
from host_sim.plants.plant import WAVEFORM_NS
from host_sim.rigs.ac_direct.plant import AcDirectPlant
from host_sim.rigs.ac_direct.rectifier import DIVIDER_OHM, SNUBBER_F, SNUBBER_OHM, STRAY_F, TVS_OHM
from wiring import ac_direct as drawn
from wiring.sensors import INA240_GAIN

_THRESHOLD_V, _A_PER_V2, _GATE_F = 1.5, 10.0, 1.7e-9  # a square law near the IRLZ44N
_AMPLIFIER_HZ = 10e6
_COMPARATOR_S = 100e-9  # with its switch
_BODY_V = 0.7  # the body diodes carry no current while the matrix is driven correctly


def watch(setup: Setup, settle_s: float) -> Window:
    return record(setup, settle_s, 1, WAVEFORM_NS, _state, "current_set")


def _state(plant: AcDirectPlant) -> dict[str, float]:
    rectifier = plant.rectifier
    return {
        "rect_v": rectifier.volts,
        "snubber_v": rectifier.snubber_v,
        "clamped_as": rectifier.clamped_as,
    }


def circuit(window: Window, setup: Setup) -> Netlist:
    assert isinstance(window.plant, AcDirectPlant)
    board = setup.board
    line, regulator, cells = board["line"], board["regulator"], range(len(window.emf_v))
    set_a = regulator["full_scale_a"] * window.duty[0]
    net = Netlist(window, setup, max_step_s=2e-6)
    net.gates()
    net.switch_model(board["matrix"]["switch_ohm"] / 2)
    net.diode_model("body", _BODY_V, set_a)
    net.diode_model("bridge", line["diode_v"], set_a)
    net.transformer(window.plant.line, "a", "b")
    for leg in "ab":
        net.add(f"D{leg}high {leg} plus bridge", f"D{leg}low 0 {leg} bridge")
        net.add(f"R{leg}leak {leg} 0 1meg")
    net.add(
        f"Rsnubber a snubber {SNUBBER_OHM}",
        f"Csnubber snubber b {SNUBBER_F} IC={window.first['snubber_v']}",
        f"Cstray plus 0 {STRAY_F} IC={window.first['rect_v']}",
        f"Rdivider plus 0 {DIVIDER_OHM / line['sense_v_per_v']}",
        f".model tvs D(BV={window.plant.rectifier.clamp_v} RS={TVS_OHM})",
        "Vtvs plus clamp 0",
        "Dtvs 0 clamp tvs",
    )
    net.cells([f"tap{n}" for n in range(len(cells) + 1)])
    for k in cells:
        for n, rail, tap in ((2 * k + 1, "minus", k), (2 * k + 2, "plus", k + 1)):
            net.mosfet(f"{n}rail", rail, f"joint{n}", n)
            net.mosfet(f"{n}tap", f"tap{tap}", f"joint{n}", n)

    _regulator(net, set_a)
    return net


def _regulator(net: Netlist, set_a: float) -> None:
    """Add the regulator, as on the wiring page. The current of Vpass is the regulator's."""
    regulator, cells = net.setup.board["regulator"], range(len(net.window.emf_v))
    sense_ohm = regulator["sense_v_per_a"] / INA240_GAIN
    net.set_point(
        regulator["full_scale_a"] * sense_ohm, regulator["filter_us"] * 1e-6, set_a * sense_ohm
    )
    first_a = net.window.waveform["regulator_a"][0]
    first_v = sense_ohm * first_a + _THRESHOLD_V + sqrt(2 * first_a / _A_PER_V2) if first_a else 0
    net.add(
        "Vpass minus drain 0",
        f".model pass NMOS(VTO={_THRESHOLD_V} KP={_A_PER_V2})",
        "M1 drain gate sense sense pass",
        f"Cgs gate sense {_GATE_F} IC={first_v - sense_ohm * first_a}",
        f"Rsense sense 0 {sense_ohm}",
        f"Rgate out gate {drawn.GATE_OHM}",
    )
    # The amplifier has one pole, and stops at its supply.
    excess = f"max(v(pole)-{drawn.AMPLIFIER_V},0)+min(v(pole),0)"
    net.add(
        f"Bamplifier 0 pole I=v(set)-v(sum)-100*({excess})",
        f"Cpole pole 0 {1 / (tau * _AMPLIFIER_HZ)} IC={first_v}",
        "Eamplifier out 0 pole 0 1",
        f"Cintegrator out sum {drawn.INTEGRATOR_F} IC={first_v - sense_ohm * set_a}",
    )
    rails = ("+".join(f"v(g{2 * k + n})" for k in cells) for n in (1, 2))
    net.add(
        f"Bidle idle 0 V=1-min({','.join(rails)})",
        ".model reset SW(VT=0.5 RON=1 ROFF=1e9)",
        "Sreset out sum idle 0 reset",
    )
    # The comparator and its switch, as one conductance that fades over some millivolts.
    net.diode_model("watch", drawn.WATCH_DIODE_V, drawn.AMPLIFIER_V / drawn.WATCH_OHM)
    least_v = regulator["headroom_v"] + drawn.WATCH_DIODE_V
    net.add(
        f"Vsupply supply 0 {drawn.AMPLIFIER_V}",
        f"Rwatch supply watch {drawn.WATCH_OHM}",
        "Dwatch watch minus watch",
        f"Bcomparator spare 0 V=0.5+0.5*tanh((v(watch)-{least_v})/0.02)",
        "Rdelay spare closed 1k",
        f"Cdelay closed 0 {_COMPARATOR_S / 1e3}",
        f"Binput sense sum I=v(closed)*v(sense,sum)/{drawn.INTEGRATOR_OHM}",
        f"Bstarved starved 0 V={drawn.AMPLIFIER_V}*(1-v(closed))",
        f"Rbackoff starved sum {drawn.BACK_OFF_OHM}",
    )


def peak_a(netlist: Netlist) -> float:
    """The regulator's highest current."""
    return float(ngspice.transient(netlist, ["Vpass"])[1]["Vpass"].max())


def probes(window: Window) -> list[Probe]:
    line = Probe("line", "Lleakage", window.waveform["line_a"], sampled=True, alternating=True)
    assert isinstance(window.plant, AcDirectPlant)
    clamped_as = window.plant.rectifier.clamped_as - window.first["clamped_as"]
    tvs = Probe("TVS", "Vtvs", np.array([clamped_as / window.seconds]), has_rms=False)
    return [line, tvs, *cell_probes(window, "cell")]
