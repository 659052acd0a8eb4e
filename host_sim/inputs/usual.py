"""What a built rig usually has, for each scenario key that is left out, and what `ideal` gives.

These are estimates for a rig made of the wiring pages' parts. None was measured.
"""

from typing import NamedTuple


class Default(NamedTuple):
    usual: float
    ideal: float


DEFAULTS = {
    "line.source_ohm": Default(0.35, 0),  # a transformer's 8 % regulation, with the fuse
    "line.leakage_uh": Default(60, 0),
    "source.output_uf": Default(1000, 0),
    "source.response_ms": Default(50, 0),
    "relays.open_ms": Default(10, 5),
    "wiring.tap_ohm": Default(0.025, 0),
    "pack.self_discharge_pct": Default(2, 0),
    "sensors.adc_noise_codes": Default(2.84, 2.84),  # 8.7 effective bits
}
ACTIVATION_K = 2260  # for a profile that gives none: its resistances double at 0 C
