"""The protector: detectors on every cell, and the latches that drive the second relays.

A block is a run of cells that powers its own detectors and latches, from its ends B- and B+.
"""

from host_sim.inputs.boards import Board
from host_sim.plants.protector import RELEASE
from wiring.sheet import Point, Sheet, ohms, si

_REFERENCE_V, _LOW_V = 1.25, 0.9  # _LOW_V lies under any cell's under_v
_LOWER_OHM, _REFERENCE_OHM = 200e3, 2e6
_TIMER_F_PER_S = 220e-9 / 1.23  # the TPS3808 timer charges its CT pin with 220 nA, up to 1.23 V
_BLOCK_V = 30  # the highest input voltage of the TPS709 regulator

# Worst errors from 0 to 50 C, as shares.
_REFERENCE_ERROR = 0.0005 + 25 * 20e-6  # the LT1389B voltage reference
_RESISTOR_ERROR = 0.001 + 25 * 10e-6 + 0.00025  # tolerance, drift, and half of the rounding
_INPUT_ERROR = 1.5e-3 / _REFERENCE_V  # the amplifier's offset and bias, and the wires' drop


def over_range_v(over_v: float) -> tuple[float, float]:
    """The lowest and the highest voltage at which a detector drawn for `over_v` can trip."""
    divider_error = 2 * _RESISTOR_ERROR * (1 - _REFERENCE_V / over_v)
    error_v = over_v * (_REFERENCE_ERROR + divider_error + _INPUT_ERROR)
    return over_v - error_v, over_v + error_v


def sheets(board: Board, blocks: list[int]) -> dict[str, Sheet]:
    """The protector's schematics. `blocks` gives the number of cells in each block."""
    if "protector" not in board.values:
        raise ValueError(f"{board['name']} has no [protector] to draw")
    parts, limits = board["protector"], board["profile"]["limits"]
    low_v, high_v = over_range_v(parts["over_v"])
    if low_v <= limits["trip_v"] or high_v >= limits["max_v"]:
        raise ValueError(
            f"protector.over_v: it may trip from {low_v:.3f} to {high_v:.3f} V, which must lie "
            f"between the profile's {limits['trip_v']:g} and {limits['max_v']:g} V"
        )
    if parts["under_v"] <= _LOW_V:
        raise ValueError(f"protector.under_v: must be above the {_LOW_V:g} V of its reference")
    if max(blocks) * limits["max_v"] > _BLOCK_V:
        raise ValueError(f"a protector's block of {max(blocks)} cells would pass {_BLOCK_V} V")
    has_load = "load" in board["pins"]
    return {
        "detectors": _detectors(board, has_load),
        "latches": _latches(parts["delay_ms"] / 1e3, len(blocks), has_load),
    }


def _detectors(board: Board, has_load: bool) -> Sheet:
    s = Sheet("Protector: detectors")
    over_v, under_v = board["protector"]["over_v"], board["protector"]["under_v"]
    low_v, high_v = over_range_v(over_v)
    rows = [("OVER", over_v, f"over {over_v:.4g} V ({low_v:.3f} to {high_v:.3f})")]
    if has_load:
        for line, volts in (("UNDER", under_v), ("WEAK", RELEASE * under_v)):
            rows.append((line, volts, f"under {volts:.3g} V"))
    amplifier = "LT1496" if has_load else "LT1494"
    for x, top in ((0, False), (15.5, True)):
        foot, head, bias = ("CELL+", "CELL-", "B-") if top else ("CELL-", "CELL+", "B+")
        s.text((x + 6, 1.5), "A block's top cell" if top else "Each other cell", "top")
        s.net((x, 0), bias, "left")
        s.part("R", (x, 0), (x + 3, 0), "470 kΩ")
        s.net((x + 3, 0), "REF", "top")
        ends = (x + 3, 0), (x + 10, 0)
        s.part("zener", *(ends if top else ends[::-1]), "LT1389B-1.25")
        s.net((x + 10, 0), foot)
        if has_load:
            lower_ohm = _REFERENCE_OHM * _LOW_V / _REFERENCE_V
            s.wire((x + 3, 0), (x + 3, -1.6))
            s.part("R", (x + 3, -1.6), (x + 6.5, -1.6), ohms(_REFERENCE_OHM - lower_ohm))
            s.net((x + 6.5, -1.6), "REF2", "bottom")
            s.part("R", (x + 6.5, -1.6), (x + 10, -1.6), ohms(lower_ohm))
            s.wire((x + 10, -1.6), (x + 10, 0))
        for n, (line, volts, words) in enumerate(rows):
            y = -3 - 1.6 * has_load - 4.6 * n
            reference, reference_v = ("REF2", _LOW_V) if n else ("REF", _REFERENCE_V)
            s.net((x, y), head, "left")
            upper_ohm = _LOWER_OHM * (volts / reference_v - 1)
            s.part("R", (x, y), (x + 2.8, y), f"{upper_ohm / 1e3:.4g} kΩ")
            s.part("R", (x + 2.8, y), (x + 2.8, y - 2), ohms(_LOWER_OHM), "left")
            s.part("C", (x + 3.8, y), (x + 3.8, y - 2))
            s.text((x + 4, y - 1.6), "100 nF")
            s.wire((x + 3.8, y - 2), (x + 2.8, y - 2), (x, y - 2))
            s.net((x, y - 2), foot, "left")
            s.wire((x + 2.8, y), (x + 6.5, y))
            dy = 0.5 if (line == "OVER") != top else -0.5  # up, to meet the non-inverting input
            s.amplifier((x + 6.5, y + dy), amplifier)
            s.net((x + 6.5, y + 2 * dy), reference, "left")
            s.part("D", (x + 8.5, y + dy), (x + 11, y + dy), "BAS116")
            s.net((x + 11, y + dy), line)
            s.text((x - 1.5, y - 2.7), f"{line} is high {words}")
    return s


def _latches(delay_s: float, blocks: int, has_load: bool) -> Sheet:
    s = Sheet("Protector: latches and second relays")
    s.chip((2, 0), "TPS70933", [("IN", "B+"), ("GND", "B-")], [("OUT", "VB")], 3)
    s.text(
        (7.5, -0.3), "1 µF on IN, 2.2 µF on OUT.\nThe NOR gates run on VB, the amplifiers on B+."
    )

    _latch(s, -3.5, delay_s, ("OVER", "CHARGE", "TRIPPED", "RESET"))
    s.net((15, -8), "VB", "left")
    s.part("button", (15, -8), (18, -8), "Reset")
    s.net((18, -8), "RESET", "bottom")
    s.part("R", (18, -8), (22, -8), "100 kΩ")
    s.net((22, -8), "B-")
    outputs = [("TRIPPED", ""), ("CHARGE", "K3")]
    if has_load:
        _latch(s, -12.5, delay_s, ("UNDER", "DISCHARGE", "FLAT", "RECOVERED"))
        s.net((14.5, -18.4), "WEAK", "left")
        s.part("R", (14.5, -18.4), (17.5, -18.4), "1 MΩ")
        _down(s, "R", (17.5, -18.4), "1 MΩ", "B-")
        gate = s.mosfet((20.5, -17), "AO3400A")
        s.wire((17.5, -18.4), gate)
        s.net((20.5, -19), "B-", "bottom")
        s.net((20.5, -17), "RECOVERED", "left")
        s.part("R", (20.5, -17), (23.5, -17), "470 kΩ")
        s.net((23.5, -17), "VB")
        outputs.append(("DISCHARGE", "K4"))

    for n, (net, relay) in enumerate(outputs):
        y = (-23 if has_load else -13) - 5 * n
        s.net((2, y), net, "left")
        s.part("R", (2, y), (5, y), "4.3 kΩ")
        s.chip((5.5, y), "SFH618A-3", [("A", ""), ("K", "B-")], [("C", "5V"), ("E", "")], 3, 0.8)
        if blocks > 1:
            joined = "series" if relay else "parallel"
            s.text((3.5, y - 2), f"The {blocks} blocks' C and E are in {joined}")
        gate = s.mosfet((16, y + 0.6), "AO3400A")
        s.wire((9, y - 0.8), gate)
        s.to_ground("R", (12, y - 0.8), "47 kΩ")
        s.ground((16, y - 1.4))
        if relay:
            s.part(
                "L", (16, y + 0.6), (22, y + 0.6), f"{relay}'s coil, with a relay driver's clamp"
            )
        else:
            s.wire((16, y + 0.6), (22, y + 0.6))
        s.net((22, y + 0.6), "12V" if relay else "FAULT")
    return s


def _latch(s: Sheet, y: float, delay_s: float, nets: tuple[str, str, str, str]) -> None:
    """`nets` are the alarm, the latch's output, that output's inverse, and the latch's release."""
    alarm, allowed, stopped, release = nets
    s.net((1, y), alarm, "left")
    s.part("R", (1, y), (3.5, y), "1 MΩ")
    _down(s, "R", (3.5, y), "270 kΩ", "B-")
    s.wire((3.5, y), (6, y))
    left = [("SENSE", ""), ("VDD, /MR", "VB"), ("GND", "B-")]
    s.chip((6.5, y), f"TPS3808G01: {si(delay_s, 's')}", left, [("/RESET", ""), ("CT", "")], 4.5)
    s.wire((11.5, y - 0.6), (12, y - 0.6))
    s.part("C", (12, y - 0.6), (12, y - 2.2), si(delay_s * _TIMER_F_PER_S, "F"))
    s.net((12, y - 2.2), "B-", "bottom")
    s.wire((11.5, y), (17.5, y))
    s.part("R", (13.5, y), (13.5, y + 1.6), "470 kΩ")
    s.net((13.5, y + 1.6), "VB", "left")
    s.gate("nor", (17.5, y - 0.5), "SN74HCS02")
    s.net((17.5, y - 1), stopped, "left")
    s.net((21.5, y - 0.5), allowed)

    y -= 4
    s.net((1, y), allowed, "left")
    s.part("R", (1, y), (3.5, y), "100 kΩ")
    _down(s, "C", (3.5, y), "10 nF", "B-")
    s.wire((3.5, y), (7, y))
    s.gate("nor", (7, y - 0.5), "SN74HCS02")
    s.net((7, y - 1), release, "left")
    s.net((11, y - 0.5), stopped)


def _down(s: Sheet, kind: str, at: Point, label: str, net: str) -> None:
    foot = (at[0], at[1] - 1.6)
    s.part(kind, at, foot, label, "left")
    s.net(foot, net, "bottom")
