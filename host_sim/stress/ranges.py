"""Draws a rig and a sound pack for a board. docs/stress.md tabulates what is drawn."""

from math import exp, log
from random import Random
from typing import Any, NamedTuple

from host_sim import paths
from host_sim.inputs import files, usual
from host_sim.inputs.boards import Board, load_profile
from host_sim.rigs.registry import rig_for

Tables = dict[str, Any]  # of a scenario file


class Range(NamedTuple):
    name: str
    low: float
    high: float


# Each scenario key, drawn evenly in its range, on every rig where it can act.
RANGES = {
    "line.source_ohm": Range("Transformer's resistance (Ω)", 0.05, 0.5),
    "line.leakage_uh": Range("Transformer's leakage (µH)", 10, 250),
    "source.volts_pct": Range("Supply's voltage (%)", 99, 101),
    "source.amps_pct": Range("Supply's current (%)", 90, 110),
    "source.output_uf": Range("Supply's capacitor (µF)", 470, 2200),
    "source.response_ms": Range("Supply's response (ms)", 1, 100),
    "relays.open_ms": Range("Relay's time to open (ms)", 5, 30),
    "sensors.adc_gain_pct": Range("ADC's gain (%)", 99, 101),
    "sensors.adc_offset_codes": Range("ADC's offset (codes)", -15, 15),
    "sensors.adc_noise_codes": Range(
        "ADC's noise (codes)", usual.DEFAULTS["sensors.adc_noise_codes"].usual, 8
    ),
    "pack.temperature_c": Range("Cells at the start (°C)", 0, 40),
}
_MOST_RESISTANCE = 5  # times the profile's, from age and cold together: any more is a spent cell


def alike(board: Board) -> list[str]:
    """The shipped profiles of other cells that a user might take for the board's."""
    own = board["profile"]
    names = []
    for name in files.shipped(paths.PROFILES):
        other = load_profile(name)
        ratio = other["curve"]["ocv_v"][-1] / own["curve"]["ocv_v"][-1]
        if other["chemistry"] == own["chemistry"] and 0.95 < ratio < 1.05 and other != own:
            names.append(name)
    return names


def draw_rig(board: Board, rng: Random) -> Tables:
    cells, unused = board["battery"]["cells"], tuple(rig_for(board["stage"]).unused_on(board))

    def between(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 4)

    def each(low: float, high: float, count: int = cells) -> list[float]:
        return [between(low, high) for _ in range(count)]

    tables: Tables = {"seed": rng.randrange(10**6)}
    for key, span in RANGES.items():
        if not key.startswith(unused):
            table, name = key.split(".")
            tables.setdefault(table, {})[name] = between(span.low, span.high)
    tables["wiring"] = {"tap_ohm": each(0.01, 0.06, cells + 1)}
    divided = board["monitor"].get("divider", 1) > 1
    tables.setdefault("sensors", {}).update(
        voltage_spread_pct=0.3 if divided else 0.05, current_spread_pct=2
    )
    if "line" in tables:
        total_pct, shares = between(0, 5), each(0.01, 1, 3)
        scale = total_pct / sum(share**2 for share in shares) ** 0.5
        tables["line"]["volts_rms"] = round(board["line"]["volts_rms"] * between(0.95, 1.05), 3)
        tables["line"]["harmonics"] = [
            {"order": order, "pct": round(scale * share, 3), "deg": round(between(0, 360))}
            for order, share in zip((3, 5, 7), shares, strict=True)
        ]

    pack = tables["pack"]
    if profile := rng.choice(["", *alike(board)]):
        pack["profile"] = profile
    thermal = (load_profile(profile) if profile else board["profile"])["thermal"]
    per_kelvin = 1 / (pack["temperature_c"] + 273.15) - 1 / 298.15
    cold = exp(thermal.get("activation_k", usual.ACTIVATION_K) * per_kelvin)
    oldest = min(4, _MOST_RESISTANCE / cold)
    pack["capacity_pct"] = each(70, 110)
    pack["resistance_pct"] = [round(100 * exp(x), 1) for x in each(log(0.7), log(oldest))]
    pack["self_discharge_pct"] = each(1, 5)
    return tables


def draw_start(board: Board, mode: str, rng: Random) -> Tables:
    """Keys of [pack]: an uneven charge, at rest or just off a charger or a load."""
    level = rng.uniform(5, 80) if mode == "charge" else rng.uniform(40, 90)
    soc = [max(5, level + rng.uniform(-10, 10)) for _ in range(board["battery"]["cells"])]
    previous_a = rng.choice((-1, 0, 1)) * rng.uniform(0.1, 0.5) * board["charge"]["current_a"]
    return {"soc_pct": [round(pct, 2) for pct in soc], "previous_a": round(previous_a, 4)}


def draw_sag(within_s: float, rng: Random) -> list[Tables]:
    at_s = round(rng.uniform(1, within_s), 3)
    sag = {"at_s": at_s, "line_pct": round(rng.uniform(70, 100), 1)}
    return [sag, {"at_s": round(at_s + 0.1, 3), "line_pct": 100}]


def drawn_values(tables: Tables) -> dict[str, float]:
    """Return each drawn value of a scenario by name, to correlate with the failures."""
    pack, events, values = tables["pack"], tables.get("events", []), {}
    for key, span in RANGES.items():
        table, name = key.split(".")
        if name in tables.get(table, {}):
            values[span.name] = tables[table][name]
    if line := tables.get("line"):
        values["Line's voltage (V)"] = line["volts_rms"]
        values["Line's harmonics (%)"] = sum(h["pct"] ** 2 for h in line["harmonics"]) ** 0.5
        values["Line in its sag (%)"] = min((e.get("line_pct", 100) for e in events), default=100)
    if weather := tables.get("weather"):
        days = weather["days"]
        values |= {
            "Runs from the sun (1 or 0)": float("sun_h" in days[0]),
            "Dark days": sum(day.get("sun_pct") == 0 for day in days),
            "Most clouds in an hour": max(day.get("clouds_per_h", 0) for day in days),
            "Coldest air (°C)": min(day["air_c"] - day["swing_k"] / 2 for day in days),
            "Warmest air (°C)": max(day["air_c"] + day["swing_k"] / 2 for day in days),
            "Standing load (mA)": 1000 * tables["load"]["amps"],
            "Power cuts": sum(event.get("fault") == "source-loss" for event in events),
            "Resets": sum(event.get("fault") == "brownout" for event in events),
        }
    return values | {
        "Highest resistance of a tap (Ω)": max(tables["wiring"]["tap_ohm"]),
        "Another make of cell (1 or 0)": float("profile" in pack),
        "Smallest capacity (%)": min(pack["capacity_pct"]),
        "Highest resistance of a cell (%)": max(pack["resistance_pct"]),
        "Lowest cell at the start (%)": min(pack["soc_pct"]),
        "Spread at the start (points)": max(pack["soc_pct"]) - min(pack["soc_pct"]),
        "Current before the start (A)": pack["previous_a"],
    }
