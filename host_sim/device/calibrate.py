"""Zero and gain for each of the Pico's channels, against a meter."""

from collections.abc import Mapping
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

from host_sim.bench.bench import Bench
from host_sim.errors import InputError, suggest
from host_sim.inputs.boards import Board
from host_sim.loader import Firmware

_READINGS = 5
_LEAST_SHARE = 0.2  # a gain from a reading under this share of the span would be mostly noise
_SINGLE_CELL_SPAN_V = 5
_INA226_GAIN, _INA226_OFFSET_V = 0.001, 0.0075  # a bus input's worst errors (TI, SBOS547)
_METER_ERROR = 0.003
_BOUNDS = Firmware().module("evencell.config.calibration")


class Channel(NamedTuple):
    value: float
    unit: str
    span: float


def read_channels(bench: Bench, readings: int = _READINGS) -> dict[str, Channel]:
    """Read each channel as the mean of several readings, waiting for them just after a boot."""
    bench.status()
    replies = [bench.command("channels")["channels"] for _ in range(readings)]
    return {
        name: Channel(fmean(reply[name][0] for reply in replies), unit, span)
        for name, (_, unit, span) in sorted(replies[0].items(), key=lambda item: _natural(item[0]))
    }


def _natural(name: str) -> tuple[str, int, str]:
    return name.rstrip("0123456789"), len(name), name


def correction(
    name: str, channel: Channel, meter: float, old: Mapping[str, float]
) -> tuple[str, float]:
    """A meter reading of 0 sets the zero, and any other the gain: true = (raw - zero) * gain."""
    zero, gain = old.get(f"cal.{name}.zero", 0), old.get(f"cal.{name}.gain", 1)
    seen = f"{name}: the Pico reads {channel.value:.4g} {channel.unit} and the meter {meter:g}"
    if meter == 0:
        zero += channel.value / gain
        if not abs(zero) <= _BOUNDS.MOST_ZERO * channel.span:
            raise InputError(f"{seen}, which is no zero error; short the input and try again")
        return f"cal.{name}.zero", round(zero, 6)
    if abs(channel.value) < _LEAST_SHARE * channel.span:
        raise InputError(f"{seen}, too little for a gain; for a line or a current, start the rig")
    gain *= meter / channel.value
    if not abs(gain - 1) <= _BOUNDS.MOST_GAIN_ERROR:
        raise InputError(f"{seen}, too far apart; check the probes and the board file's values")
    return f"cal.{name}.gain", round(gain, 6)


def gain_warning(
    key: str, value: float, channels: Mapping[str, Channel], board: Board | None
) -> str:
    """A warning for a gain that the firmware allows, but that a sound sensor would not need.

    Without a board, a cell is held to the tolerance of the best monitor.
    """
    _, name, part = key.split(".")
    if part != "gain":
        return ""
    advice = "check the meter, the probes and the parts"
    if name.startswith("line"):
        sensor, tolerance = "a line sensor on the Pico's ADC", 0.05
    elif channels[name].unit == "A":
        sensor, tolerance = "a shunt and its amplifier", 0.02
    elif channels[name].span > _SINGLE_CELL_SPAN_V:
        sensor, tolerance = "a block's divider and its ADC", 0.01
    elif board and board.values.get("monitor", {}).get("chip") == "ina226":
        sensor, tolerance = "its INA226 reading", _ina226_error(name, channels) + _METER_ERROR
        advice = "if the meter is right, replace the INA226 modules, as some are counterfeit"
    else:
        sensor, tolerance = "a cell monitor", 0.005
    if abs(value - 1) <= tolerance:
        return ""
    return (
        f"{name} needs a gain of {value:.4g}, but {sensor} should be within "
        f"{100 * tolerance:.2g} %; {advice}. {_false_trip(name, value, board)}"
        f"`evencell set {key} default --save` undoes it"
    )


def _false_trip(name: str, gain: float, board: Board | None) -> str:
    """Warn if this gain would make every charge trip on over-voltage.

    The firmware also trips on the raw reading, so no stored gain can allow an overcharge.
    """
    if not (board and name.startswith("cell")):
        return ""
    trip_v = gain * board["profile"]["limits"]["trip_v"]
    if trip_v > board["charge"]["charge_v"]:
        return ""
    return f"Even if calibrated, a charge would end in cell-over-voltage at {trip_v:.2f} V. "


def _ina226_error(name: str, channels: Mapping[str, Channel]) -> float:
    """The worst error of a cell's reading, as a share of its voltage.

    The reading is the difference of two taps, whose errors may add.
    """
    cells = [each for each in channels if each.startswith("cell")]
    taps_v = list(accumulate(channels[each].value for each in cells[: cells.index(name) + 1]))
    error_v = sum(_INA226_GAIN * tap_v + _INA226_OFFSET_V for tap_v in taps_v[-2:])
    return error_v / channels[name].value


def corrections(bench: Bench, meters: Mapping[str, float]) -> dict[str, float]:
    channels, old = read_channels(bench), bench.command("get")["values"]
    for name in meters.keys() - channels.keys():
        raise InputError(f"--meter: no channel is named {name!r}; {suggest(name, channels)}")
    return dict(correction(name, channels[name], meter, old) for name, meter in meters.items())


def store(bench: Bench, values: Mapping[str, float]) -> None:
    """Stop the rig, as settings change only with the power off. Then set and save the values."""
    bench.stop()
    for key, value in values.items():
        bench.set(key, f"{value:.6f}")
    bench.command("save")
