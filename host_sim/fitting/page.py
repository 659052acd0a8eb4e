"""The page that shows a fit."""

from html import escape

import numpy as np
from matplotlib.figure import Figure

from host_sim.fitting.profiles import Fitted
from host_sim.fitting.replay import Profile, Replay
from host_sim.plants.cell import coldness
from host_sim.report.page import document, image, table
from host_sim.report.plots import BLUE, GREY, ORANGE, draw, legend, panels

_LEAST_SAMPLES = 100_000


def figures(fitted: Fitted) -> dict[str, str]:
    profile = fitted.profile
    ocv_v = profile["curve"]["ocv_v"]

    def milliohms(ohms: list[float]) -> str:
        return f"{1000 * min(ohms):.3g} to {1000 * max(ohms):.3g} mOhm"

    found = {
        "Capacity": f"{profile['capacity_ah']:.4g} Ah",
        "Open-circuit voltage": f"{ocv_v[0]:.3f} to {ocv_v[-1]:.3f} V",
        **{name: milliohms(ohms) for name, ohms in _resistances(profile).items()},
    }
    if "diffusion" in profile:
        found["Diffusion"] = f"the surface is {max(profile['diffusion']['lag_s']):.0f} s ahead"
    if "hysteresis_v" in profile["curve"]:
        found["Hysteresis"] = f"{1000 * profile['curve']['hysteresis_v']:.1f} mV either way"
    if kelvin := profile.get("thermal", {}).get("activation_k"):
        found["Series resistance at 0 C"] = f"{np.exp(kelvin * coldness(0.0)):.2f} times that at 25"
    for n, replay in enumerate(fitted.replays):
        name = f"log {n + 1}, {replay.log.path.name}" if fitted.replays[1:] else "this log"
        found[f"Error on {name}"] = f"{1000 * replay.rms_v():.1f} mV RMS above 10 % charge"
    return found


def _resistances(profile: Profile) -> dict[str, list[float]]:
    tables = {"Series resistance": profile["curve"]["r0_ohm"]}
    if "transfer" in profile:
        tables["Charge transfer"] = profile["transfer"]["r_ohm"]
    return tables | {f"RC pair of {pair['tau_s']} s": pair["r_ohm"] for pair in profile["rc"]}


def render(fitted: Fitted) -> str:
    def listed(heading: str, texts: list[str]) -> str:
        items = "".join(f"<li>{escape(text)}</li>" for text in texts)
        return f"<h2>{heading}</h2><ul>{items}</ul>" if texts else ""

    worst_mv = 1000 * max(replay.rms_v() for replay in fitted.replays)
    verdict = f"The model's voltage is within {worst_mv:.1f} mV RMS of each log"
    body = [
        f"<p><strong>{escape(verdict)}</strong></p>",
        *(f'<p class="bad">{escape(warning)}</p>' for warning in fitted.warnings),
        *(image(_against_log(replay)) for replay in fitted.replays[:1]),
        table("Figures", ("Figure", "Value"), figures(fitted).items()),
        listed("Not determined by this log", fitted.undetermined),
        listed("Notes", fitted.notes),
        "<h2>More plots</h2>",
        *(image(_against_log(replay)) for replay in fitted.replays[1:]),
        image(_of_profile(fitted.profile)),
    ]
    return document(f"Fit to {', '.join(replay.log.path.name for replay in fitted.replays)}", body)


def _against_log(replay: Replay) -> Figure:
    log = replay.log
    # draw() thins by row count, so resample the log at even steps in time.
    time_s = np.linspace(0, log.time_s[-1], max(_LEAST_SAMPLES, len(log.time_s)))
    hours, amps = time_s / 3600, log.amps[np.searchsorted(log.time_s, time_s)]
    logged_v, model_v = (np.interp(time_s, log.time_s, v) for v in (log.volts, replay.volts))
    labels = ("Voltage (V)", "Model - log (mV)", "Current (A)")
    figure, (top, middle, bottom) = panels("The log and the model", *labels, x_label="Time (h)")
    draw(top, hours, logged_v, color=BLUE, label="log", linewidth=2)
    draw(top, hours, model_v, color=ORANGE, label="model", linewidth=0.8)
    legend(top)
    draw(middle, hours, 1000 * (model_v - logged_v), color=GREY)
    draw(bottom, hours, amps, color="black", linewidth=0.8)
    return figure


def _of_profile(profile: Profile) -> Figure:
    curve = profile["curve"]
    units = ("Open circuit (V)", "Resistance (mOhm)")
    figure, (top, bottom) = panels("The profile", *units, x_label="Charge (%)")
    top.plot(curve["soc_pct"], curve["ocv_v"], ".-", color=BLUE)
    for label, ohms in _resistances(profile).items():
        bottom.plot(curve["soc_pct"], [1000 * ohm for ohm in ohms], label=label)
    bottom.set_ylim(bottom=0)
    legend(bottom)
    return figure
