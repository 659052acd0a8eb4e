"""An NPC charger for two blocks. The line current's crest sizes every part of the bridge."""

from math import ceil, sqrt

from host_sim.rigs.npc.traits import USABLE_SHARE
from host_sim.sizing import design
from host_sim.sizing.design import Design, Stage, Unfit
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import E6, down, up, within

_LEAST_BLOCK_V = 8  # below it, the diodes' drops leave the line no range
_PEAK_SHARE = 0.965  # of the empty string's voltage, which the line's peak must never pass
_CLAMP_V = 0.45
_TAP_V = 0.7  # the most that a wire to the blocks may drop at the crest
# The bridge in boards/npc.md, from which other designs are scaled.
_TRIP_A, _CHOKE_UH, _SWITCH_OHM, _BLOCK_UF = 14, 175, 0.01, 2200


def _design(pack: Pack, amps: float) -> Design:
    limits = pack.limits
    if pack.cells != 2 or limits["min_v"] < _LEAST_BLOCK_V:
        raise Unfit("it charges exactly two blocks of about 12 V")
    rms_v = down(_PEAK_SHARE * 2 * limits["min_v"] / sqrt(2))
    needed_a = amps * pack.full_v * sqrt(2) / rms_v / USABLE_SHARE
    trip_a = up(max(4, needed_a))
    size, crest_a = trip_a / _TRIP_A, 0.85 * needed_a
    switch_ohm = down(min(_SWITCH_OHM, _SWITCH_OHM / size))
    tables: design.Tables = {
        "pins": {
            "gates": (list(range(2, 10)), "S1 to S8"),
            **design.guard_pins(heartbeat=10, fault=11, relay=12, enabled=13),
            "sda": (16, "I2C, to the ADS1115s"),
            "scl": 17,
            "line_v": (26, "ADC inputs"),
            "line_a": 27,
        },
        "line": {
            "volts_rms": (rms_v, "its peak must stay under the empty string"),
            "hz": (60, "the firmware measures the true one"),
            "sense_v_per_v": (down(0.52 / limits["min_v"]), "at the ADC, about 1.65 V"),
            "sense_v_per_a": down(1.45 / trip_a),
        },
        "bridge": {
            "trip_a": (trip_a, "the line current that trips; it also limits the charge current"),
            "inductance_uh": up(within(100, _CHOKE_UH / size, 680)),
            "resistance_ohm": (switch_ohm / 2, "the choke's"),
            "dead_time_ns": 500,
            "band_a": (down(0.05 * size), "half the current's hysteresis"),
        },
        "parts": {
            "switch_ohm": (switch_ohm, "or less"),
            "max_a": (up(1.4 * trip_a), "the rating of the switches and the choke"),
            "body_diode_v": 0.8,
            "clamp_diode_v": _CLAMP_V,
            "min_dead_time_ns": 500,
            "block_uf": (up(_BLOCK_UF * max(1, size), E6), "across each block"),
            "block_trip_v": (up(1.12 * limits["max_v"]), "where a comparator pulls FAULT"),
        },
        "monitor": {
            "address": (0x48, "the blocks' ADS1115"),
            "heat_sink_address": 0x49,
            "divider": ceil(2 * limits["max_v"] / 2.75),
            "filter_ms": 30,
        },
        "thermistor": design.thermistor(3.3),
        "heat_sink": design.heat_sink(crest_a**2 * 2.5 * switch_ohm + crest_a * _CLAMP_V),
    }
    ohms = design.transformer_ohm(sqrt(2) * rms_v, crest_a)
    # While it balances, the emptier block takes about 1.5 times the mean current.
    return Design(
        tables, up(1.5 * amps), 2, amps / 2, transformer_ohm=ohms, tap_ohm=down(_TAP_V / crest_a)
    )


STAGE = Stage(_design, usual_a=10, least_a=0.2, most_a=18)
