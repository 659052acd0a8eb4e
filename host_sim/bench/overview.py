"""What a user looks for first, worked out from a status: the pack as a whole.

`status`, the live page and MQTT all show these figures.
"""

from statistics import fmean, median
from typing import Any

from host_sim.run.telemetry import AT_REST, Record

# A cell is being balanced if its current differs from the median cell's by more than both of these.
# Less may be noise.
_BALANCING_MA, _BALANCING_SHARE = 30, 0.02
_LONGEST_S = 200 * 3600  # the time left is not shown if a whole charge would take longer than this
_NOT_MOVING = (*AT_REST, "waiting", "checks", "testing", "float", "balance")


def has_readings(record: Record) -> bool:
    """False until the cells have been read. It stays True if the cell monitor fails later."""
    return bool(record["soc_bp"] and record["mv"])


def with_overview(status: Record) -> Record:
    """The status with `problem`, and with `pack`, which is None until the cells have been read."""
    # Damage that is seen at rest has a remedy, though it does not latch.
    problem = bool(status["fault"] or status["degraded"] or status.get("remedy"))
    return status | {"problem": problem, "pack": _pack(status) if has_readings(status) else None}


def power_w(status: Record) -> float:
    """The power into the cells, which excludes the balancer's losses."""
    cells = zip(status["series"], status["mv"], status["ma"], strict=True)
    return float(sum(series * mv * ma for series, mv, ma in cells)) / 1e6


def _pack(status: Record) -> dict[str, Any]:
    mv, series = status["mv"], status["series"]
    capacity_ah = [mah / 1000 for mah in status.get("capacity_mah", ())]  # not in the first release
    stored_ah = [ah * bp / 1e4 for ah, bp in zip(capacity_ah, status["soc_bp"], strict=False)]
    soc_pct = fmean(status["soc_bp"], capacity_ah or None) / 100
    return {
        "voltage_v": sum(n * each for n, each in zip(series, mv, strict=True)) / 1000,
        "current_a": status["string_ma"] / 1000,
        "power_w": round(power_w(status), 2),
        "soc_pct": round(soc_pct, 1),
        "stored_ah": round(fmean(stored_ah), 3) if stored_ah else None,
        "capacity_ah": round(fmean(capacity_ah), 3) if capacity_ah else None,
        "time_left_s": _time_left_s(status, stored_ah, capacity_ah),
        "highest_cell": mv.index(max(mv)) + 1,
        "highest_v": max(mv) / 1000,
        "lowest_cell": mv.index(min(mv)) + 1,
        "lowest_v": min(mv) / 1000,
        "spread_mv": max(mv) - min(mv),
        "balancing": _balancing(status),
        "warmest_c": max(status["c"], default=None),
        "heat_sink_c": status["switch_c"] if status.get("heat_sink", True) else None,
    }


def _time_left_s(status: Record, stored_ah: list[float], capacity_ah: list[float]) -> int | None:
    """The time at the present current until the pack is full, or its emptiest cell is empty."""
    amps = fmean(status["ma"]) / 1000
    if status["state"] in _NOT_MOVING or not stored_ah or amps * status["string_ma"] <= 0:
        return None
    left_ah = fmean(capacity_ah) - fmean(stored_ah) if amps > 0 else min(stored_ah)
    too_small = 3600 * fmean(capacity_ah) / abs(amps) > _LONGEST_S
    return None if too_small else max(0, round(3600 * left_ah / abs(amps)))


def _balancing(status: Record) -> list[int]:
    """The numbers, from 1, of the cells that are being balanced."""
    if status["state"] in AT_REST:
        return []
    usual_ma = median(status["ma"])
    least_ma = max(_BALANCING_MA, _BALANCING_SHARE * abs(usual_ma))
    return [k for k, ma in enumerate(status["ma"], 1) if abs(ma - usual_ma) > least_ma]


def in_words(pack: dict[str, Any]) -> dict[str, str]:
    """Each figure that this rig has, under its label."""
    shown = {
        "Pack": f"{pack['voltage_v']:.2f} V",
        "Charge": f"{pack['soc_pct']:.0f} %",
        "Current": f"{pack['current_a']:+.2f} A",
        "Power": f"{pack['power_w']:+.1f} W",
    }
    if pack["capacity_ah"]:
        digits = 2 - (pack["capacity_ah"] >= 10) - (pack["capacity_ah"] >= 100)
        shown["Stored"] = f"{pack['stored_ah']:.{digits}f} of {pack['capacity_ah']:.{digits}f} Ah"
    shown["Time left"] = _time_in_words(pack)
    shown["Highest"] = f"{pack['highest_v']:.3f} V, cell {pack['highest_cell']}"
    shown["Lowest"] = f"{pack['lowest_v']:.3f} V, cell {pack['lowest_cell']}"
    shown["Spread"] = f"{pack['spread_mv']} mV"
    shown["Balancing"] = _cells_in_words(pack["balancing"])
    for label, key in (("Warmest cell", "warmest_c"), ("Heat sink", "heat_sink_c")):
        if pack[key] is not None:
            shown[label] = f"{pack[key]} °C"
    return shown


def _time_in_words(pack: dict[str, Any]) -> str:
    if pack["time_left_s"] is None:
        return "-"
    hours, minutes = divmod(round(pack["time_left_s"] / 60), 60)
    time = f"{hours} h {minutes:02}" if hours else f"{minutes} min"
    return f"{time} to {'full' if pack['current_a'] > 0 else 'empty'}"


def _cells_in_words(numbers: list[int]) -> str:
    if len(numbers) > 4:
        return f"{len(numbers)} cells"
    return f"cell{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}" if numbers else "none"
