"""Sizes an AC-direct charger. The line must exceed the string, and the excess becomes heat."""

from math import sqrt

from host_sim.rigs.ac_direct.traits import window
from host_sim.sizing import design
from host_sim.sizing.design import Design, Stage, Unfit
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import down, up

_MOST_CELLS, _MOST_DIRECT = 45, 4
# The line's peak over the full string's voltage. A lower ratio would give less heat, but too little
# time in each half cycle to feed the string.
_CLEARANCE = 1.45
_DIODE_V, _HEADROOM_V = 0.7, 0.5
_SAFE_RMS_V = 50
_MOST_W = 1000


def _design(pack: Pack, amps: float) -> Design:
    if pack.cells > _MOST_CELLS:
        raise Unfit(f"its matrix serves at most {_MOST_CELLS} cells")
    design.need_single_cells(pack)
    drops_v = 2 * _DIODE_V + _HEADROOM_V
    rms_v = design.transformer_v((_CLEARANCE * (pack.full_v + 1) + 2 * _DIODE_V) / sqrt(2))
    peak_v = sqrt(2) * rms_v
    share, excess_v = window(peak_v, pack.cells * pack.rested_v(50) + drops_v)
    heat_w_per_a = 1.5 * (excess_v + share * _HEADROOM_V)  # feeding one cell too adds heat
    if amps * heat_w_per_a > _MOST_W:
        most_a = down(_MOST_W / heat_w_per_a)
        raise Unfit(f"its regulator would burn over {_MOST_W} W, unless --current-a is {most_a:g}")
    max_w, trip_a = up(max(1, amps * heat_w_per_a)), up(1.5 * amps)
    hysteresis_v = up(max(0.25, peak_v / 150))
    direct = pack.cells <= _MOST_DIRECT
    pins = pack.cells if direct else 4
    rail = "a switch for each cell, from the bottom up" if direct else "data, clock, latch, enable"
    tables: design.Tables = {
        "pins": {
            "negative_rail": (list(range(2, 2 + pins)), rail),
            "positive_rail": list(range(6, 6 + pins)),
            **design.guard_pins(heartbeat=10, fault=11, relay=12, enabled=13),
            "current_set": (14, "PWM, to the regulator"),
            **design.BUS_PINS,
            "rect_v": (26, "ADC inputs"),
            "regulator_a": 27,
        },
        "line": {
            "volts_rms": (rms_v, "the transformer's secondary"),
            "hz": (60, "the firmware measures the true one"),
            "source_ohm": (0.02, "the least that the transformer has"),
            "diode_v": (_DIODE_V, "each of the two that conduct"),
            "sense_v_per_v": (down(2.5 / peak_v), "the divider to the ADC"),
        },
        "matrix": {
            "drive": "direct" if direct else "shift-register",
            "v2_v": (up(max(pack.charge_v + 3, 0.45 * peak_v)), "one cell is fed up to here"),
            "hysteresis_v": hysteresis_v,
            "break_ns": (1500, "between two switches of a rail"),
            "turn_off_ns": 1000,
            "switch_ohm": (down(min(0.03, 0.05 / amps)), "or less"),
        },
        "regulator": {
            "full_scale_a": up(1.25 * amps),
            "trip_a": trip_a,
            "max_w": (max_w, "the current is cut back to hold its heat here"),
            "headroom_v": _HEADROOM_V,
            "response_us": 20,
            "filter_us": (200, "between the PWM and the set point"),
            "sense_v_per_a": (down(2.2 / trip_a), "at the ADC"),
            "sense_zero_v": 0.3,
        },
        "monitor": {"inputs_per_chip": ([], "empty: spread evenly over the fewest LTC6811s")},
        "current_sensor": {"address": 0x40, "shunt_ohm": design.shunt_ohm(trip_a)},
        "thermistor": design.thermistor(3.0),
        "heat_sink": design.heat_sink(max_w),
    }
    ohms = design.transformer_ohm(peak_v, amps)
    note = (
        f"The regulator gives {amps:g} A in pulses, so the cells take about {share * amps:.2g} A."
    )
    return Design(
        tables,
        up(1.12 * amps),
        pack.cells,
        balance_a=amps / pack.cells,
        duty=share,
        transformer_ohm=ohms,
        simulation_only=rms_v > _SAFE_RMS_V,
        notes=[note],
    )


STAGE = Stage(_design, usual_a=5, least_a=0.04, most_a=16)
