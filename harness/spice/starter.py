"""The two starters' power circuits in ngspice, each made from its netlist.

A positive choke current takes charge from cell 2 to cell 1. A positive cell current charges it.
The choke is linear and the driver's over-current trip is left out, so a peak is an upper bound
while it is under the choke's saturation current.
"""

import re
import subprocess
import tomllib
from collections.abc import Sequence
from math import exp
from typing import Literal, NamedTuple

from wiring.markdown import BOARDS
from wiring.pcb.circuit import PCB
from wiring.pcb.lists import track_ohms
from wiring.starter.circuit import RIG
from wiring.starter.model import Netlist

# Both board files have the same PWM and guard.
_BOARD = tomllib.loads((BOARDS / "starter.toml").read_text(encoding="utf-8"))
_PERIOD_S = 1e-3 / _BOARD["link"]["frequency_khz"]
_SETTLE_S = 6e-3  # seven times the choke's L / R
_MEAN_S = 1e-3
_EDGE_S = 1e-9
_MEANS = (("avg", "L1"), ("avg", "VBT1"), ("avg", "VBT2"), ("pp", "L1"))
_THERMAL_V = 0.025865  # at ngspice's 27 C

Switch = Literal["upper", "lower"]


class Build(NamedTuple):
    netlist: Netlist
    shunt: tuple[str, str, float]  # two pins, and the ohms between them
    leads: list[tuple[str, str, float]]  # the same for each lead between the cells and the link


def _across(
    netlist: Netlist, ref: str, pins: str = "1 2", more_ohm: float = 0
) -> tuple[str, str, float]:
    one, other = (f"{ref}.{pin}" for pin in pins.split())
    return one, other, netlist.values(ref)["ohm"] + more_ohm


BUILDS = {
    "starter": Build(
        RIG, _across(RIG, "U4", "IN+ IN-"), [_across(RIG, ref) for ref in ("W1", "F1", "F2")]
    ),
    "starter-pcb": Build(
        PCB,
        _across(PCB, "R35", "I+ I-", track_ohms("NODE") + track_ohms("CHOKE")),
        [
            _across(PCB, "F1", more_ohm=track_ohms("MIDDLE") + track_ohms("TAP1")),
            _across(PCB, "F2", more_ohm=track_ohms("TOP") + track_ohms("TAP2")),
            _across(PCB, "Q1", "D S"),
            _across(PCB, "Q2", "D S"),
        ],
    ),
}


class Case(NamedTuple):
    """Cells are listed from the bottom up."""

    cell_v: tuple[float, float]
    cell_ohm: tuple[float, float]
    duty: float  # the upper input's share of a period, between the middles of the Pico's gaps
    source_a: float = 0.0
    lead_ohm: float | None = None  # in place of each lead's own
    board: str = "starter"


class Means(NamedTuple):
    choke_a: float
    cell_a: tuple[float, float]
    ripple_a: float  # peak to peak


class Frozen(NamedTuple):
    before_a: float  # the mean
    peak_a: float  # with its sign


class Reversed(NamedTuple):
    lowest_v: float  # across that cell's place on the board
    heat_a2s: float  # the surge's I^2 t, which the fuses see
    final_a: float


def means(case: Case) -> Means:
    end_s = _SETTLE_S + _MEAN_S
    span = f"from={_SETTLE_S} to={end_s}"
    measures = [f"{how} i({of}) {span}" for how, of in _MEANS]
    choke_a, lower_a, upper_a, ripple_a = _run(deck(case, end_s), end_s, measures)
    return Means(choke_a, (lower_a, upper_a), ripple_a)


def frozen(case: Case, switch: Switch, guard_us: float = _BOARD["guard"]["timeout_us"]) -> Frozen:
    """Freeze the PWM at the worst moment, the end of this switch's pulse, until the guard acts."""
    freeze_s = _SETTLE_S + _PERIOD_S * (case.duty if switch == "upper" else 1)
    off_s = freeze_s + guard_us * 1e-6
    end_s = off_s + _MEAN_S
    extreme = "max" if switch == "upper" else "min"
    measures = [
        f"avg i(L1) from={_SETTLE_S - _MEAN_S} to={_SETTLE_S}",
        f"{extreme} i(L1) from={freeze_s} to={end_s}",
    ]
    lines = deck(case, _SETTLE_S + _PERIOD_S, (switch, off_s))
    return Frozen(*_run(lines, end_s, measures))


def deck(case: Case, switching_s: float, stuck: tuple[Switch, float] | None = None) -> list[str]:
    """The circuit's lines. `stuck` is a switch, and the time until which its last pulse lasts."""
    if not 0.05 <= case.duty <= 0.95:
        raise ValueError(f"the duty is {case.duty}, and must be from 0.05 to 0.95")
    netlist, _, leads = build = BUILDS[case.board]
    if case.lead_ohm is not None:
        build = build._replace(leads=[(a, b, case.lead_ohm) for a, b, _ in leads])
    lines = _circuit(build, case.cell_v, case.cell_ohm)
    lines.append(f"Isource {_nodes(netlist, 'BT1.- BT2.+')} {case.source_a}")
    lines.append(f"IU2 {_nodes(netlist, 'U2.VM U2.GND')} {netlist.values('U2')['awake_a']}")
    return lines + _gates(netlist, case.duty, switching_s, stuck)


def reversed_cell(number: int, charged_v: float) -> Reversed:
    """On the circuit board, a full cell goes in backwards beside a sound one.

    `charged_v` is what its place's capacitor still holds. The transistors are square-law models.
    """
    build, fet, cell_v = BUILDS["starter-pcb"], PCB.values("Q1"), [4.2, 4.2]
    cell_v[number - 1] *= -1
    lines = _circuit(build._replace(leads=build.leads[:2]), cell_v, (0.03, 0.03))
    gain = 1 / (fet["ohm"] * (3 - fet["threshold_v"]))
    lines += [
        f".model fet NMOS(VTO={fet['threshold_v']} KP={gain} CGSO={fet['gate_nf'] * 1e-5})",
        ".model schottky D(IS=2e-6 N=1.1 RS=0.08)",
        "Vupper upper 0 0",
        "Vlower lower 0 0",
    ]
    for ref, resistor, diode in (("Q1", "R16", "D4"), ("Q2", "R17", "D5")):
        lines += [
            f"M{ref} {_nodes(PCB, f'{ref}.D {ref}.G {ref}.S {ref}.S')} fet",
            f"{resistor} {_nodes(PCB, f'{resistor}.1 {resistor}.2')} {PCB.values(resistor)['ohm']}",
            f"{diode} {_nodes(PCB, f'{diode}.plain {diode}.band')} schottky",
        ]
    for top, bottom in (("R26", "R27"), ("R28", "R29")):
        ohms = PCB.values(top)["ohm"] + PCB.values(bottom)["ohm"]
        lines.append(f"{top} {_nodes(PCB, f'{top}.1 {bottom}.2')} {ohms}")
    held_v = [charged_v if volts < 0 else volts for volts in cell_v]
    tap1_v, tap2_v = held_v[0], sum(held_v)
    starts = dict.fromkeys(("TAP1", "foil1", "MIDDLE", "GATE1", "MINUS2"), tap1_v)
    starts |= dict.fromkeys(("TAP2", "foil2", "TOP", "GATE2"), tap2_v)
    lines.append(".ic " + " ".join(f"v({node})={volts}" for node, volts in starts.items()))
    lines.append(f"Eplace place 0 {_nodes(PCB, f'C{number}.+ C{number}.-')} 1")
    lines.append(f"Bheat heat 0 V=i(VBT{number})^2")
    end_s = 0.02
    measures = ["min v(place)", "integ v(heat)", f"find i(VBT{number}) at={end_s}"]
    return Reversed(*_run(lines, end_s, measures, "uic"))


def _circuit(build: Build, cell_v: Sequence[float], cell_ohm: Sequence[float]) -> list[str]:
    netlist, choke = build.netlist, build.netlist.values("L1")
    lines = [
        f"L1 {_nodes(netlist, 'L1.1')} winding {choke['uh']}u",
        f"RL1 winding {_nodes(netlist, 'L1.2')} {choke['ohm']}",
    ]
    for n, (one, other, ohms) in enumerate([build.shunt, *build.leads]):
        lines.append(f"Rlead{n} {_nodes(netlist, f'{one} {other}')} {ohms}")
    for n, (volts, ohms) in enumerate(zip(cell_v, cell_ohm, strict=True), 1):
        bulk = netlist.values(f"C{n}")
        lines += [
            f"RBT{n} {_nodes(netlist, f'BT{n}.+')} emf{n} {ohms}",
            f"VBT{n} emf{n} {_nodes(netlist, f'BT{n}.-')} {volts}",
            f"RC{n} {_nodes(netlist, f'C{n}.+')} foil{n} {bulk['ohm']}",
            f"C{n} foil{n} {_nodes(netlist, f'C{n}.-')} {bulk['uf']}u",
        ]
    return lines + _bridge(netlist)


def _nodes(netlist: Netlist, pins: str) -> str:
    return " ".join("0" if net == "GND" else net for net in map(netlist.net, pins.split()))


def _bridge(netlist: Netlist) -> list[str]:
    chip = netlist.values("U2")
    top, out, bottom = _nodes(netlist, "U2.VM U2.AOUT1 U2.GND").split()
    return [
        f".model high SW(VT=0.5 RON={chip['upper_ohm']} ROFF=1e7)",
        f".model low SW(VT=0.5 RON={chip['lower_ohm']} ROFF=1e7)",
        f".model body D(IS={exp(-chip['diode_v'] / _THERMAL_V)})",
        f"Supper {top} {out} upper 0 high",
        f"Slower {out} {bottom} lower 0 low",
        f"Dupper {out} {top} body",
        f"Dlower {bottom} {out} body",
        f"CU2 {top} {bottom} {chip['bypass_uf']}u",
    ]


def _gates(
    netlist: Netlist, duty: float, switching_s: float, stuck: tuple[Switch, float] | None
) -> list[str]:
    """A switch follows its input after the driver's delay, and waits out the driver's dead time."""
    chip, gap_s = netlist.values("U2"), _BOARD["link"]["dead_time_ns"] * 1e-9
    dead_s, delay_s = max(gap_s, chip["dead_ns"] * 1e-9), chip["delay_ns"] * 1e-9
    lines = []
    for switch, start, end in (("upper", 0, duty), ("lower", duty, 1)):
        pulses = [
            [(n + start) * _PERIOD_S - gap_s / 2 + dead_s, (n + end) * _PERIOD_S - gap_s / 2]
            for n in range(round(switching_s / _PERIOD_S))
        ]
        if stuck and stuck[0] == switch:
            pulses[-1][1] = stuck[1]
        elif stuck and switch == "lower":
            pulses.pop()
        lines.append(f"V{switch} {switch} 0 PWL(0 0")
        for on_s, off_s in pulses:
            points = ((on_s, 0), (on_s + _EDGE_S, 1), (off_s, 1), (off_s + _EDGE_S, 0))
            lines.append("+ " + " ".join(f"{t_s + delay_s:.12g} {level}" for t_s, level in points))
        lines.append("+ )")
    return lines


def _run(
    lines: Sequence[str], end_s: float, measures: Sequence[str], start: str = ""
) -> list[float]:
    text = [
        "starter",
        *lines,
        ".options method=gear reltol=1e-4 abstol=1e-7 vntol=1e-5 itl4=100 num_threads=1",
        f".tran 1u {end_s} 0 1u {start}",
        *(f".meas tran m{n} {measure}" for n, measure in enumerate(measures)),
        ".end\n",
    ]
    done = subprocess.run(
        ["ngspice", "-n", "-b"], input="\n".join(text), capture_output=True, text=True, timeout=120
    )
    found = re.findall(r"^m\d+\s*=\s*([-+.\de]+)", done.stdout, re.MULTILINE)
    if done.returncode or len(found) != len(measures) or "aborted" in done.stderr:
        raise RuntimeError(f"ngspice did not finish the starter rig: {done.stderr[-600:]}")
    return [float(value) for value in found]
