"""The stress test's page: the margins, the worst run, and what correlates with failure."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from host_sim.report import page
from host_sim.report.plots import BLUE, GREY, ORANGE, draw, draw_cells, legend, panels, scaled_time
from host_sim.stress import campaign
from host_sim.stress.margins import Timeline
from host_sim.stress.trial import Trial

_SUSPECTS = 3


def suspects(done: Sequence[Trial], failed: set[int]) -> list[tuple[str, float]]:
    """Each drawn value with its rank-biserial correlation with failure, the strongest first.

    The correlation is 1 if every failed run drew a higher value than all the rest, -1 if lower.
    """
    bad = np.array([trial.number in failed for trial in done])
    scores = {}
    for key in done[0].drawn if 0 < bad.sum() < len(bad) else ():
        values = np.array([trial.drawn[key] for trial in done])
        scores[key] = float(np.sign(values[bad, None] - values[~bad]).mean())
    return sorted(scores.items(), key=lambda item: -abs(item[1]))


def _plot(title: str, done: Sequence[Trial], failed: set[int], keys: Sequence[str]) -> Figure:
    figure = Figure(figsize=(9, 2), layout="constrained")
    axes = figure.subplots(1, len(keys), sharey=True, squeeze=False)[0]
    axes[0].set_title(title, loc="left", fontweight="bold")
    bad = [trial.number in failed for trial in done]
    for panel, key in zip(axes, keys, strict=True):
        values = [trial.drawn[key] for trial in done]
        panel.scatter(values, bad, c=[ORANGE if each else GREY for each in bad], alpha=0.6)
        panel.set(xlabel=key, ylim=(-0.6, 1.6), yticks=(0, 1), yticklabels=("other runs", "these"))
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _causes(done: Sequence[Trial]) -> list[str]:
    by_name: defaultdict[str, set[int]] = defaultdict(set)
    for trial in done:
        for failure in trial.failures:
            by_name[failure.name].add(trial.number)
    rows, plots = [], []
    for name, failed in sorted(by_name.items(), key=lambda item: -len(item[1])):
        ranked = suspects(done, failed)[:_SUSPECTS]
        words = [f"{key}: {'high' if score > 0 else 'low'}, {score:+.2f}" for key, score in ranked]
        rows.append((name, str(len(failed)), "; ".join(words) or "every run has it"))
        if ranked:
            plots.append(page.image(_plot(name, done, failed, [key for key, _ in ranked])))
    return [
        page.table("What goes with each failure", ("Failure", "Runs", "Goes with"), rows),
        "<p>A score of +1 means that every run with this failure drew a higher value than every "
        "other run, and -1 a lower one. With few failures, a high score can be chance.</p>",
        *plots,
    ]


def _timeline(timeline: Timeline, days: int) -> Figure:
    trace = timeline.trace
    unit_s, x_label = (86400, "Time (days)") if days > 1 else scaled_time(trace["time_s"][-1])
    x, title = trace["time_s"] / unit_s, f"The worst run: {timeline.name}"
    labels = ("Charge (%)", "Current (A)", "Cells (°C)", *["Source (%)"] * bool(days))
    figure, (charge, current, warmth, *source) = panels(title, *labels, x_label=x_label)
    draw_cells(charge, x, timeline.soc_pct)
    draw(current, x, trace["string_a"], color="black", linewidth=0.8)
    draw(warmth, x, trace["warmest_c"], color=ORANGE, label="warmest")
    draw(warmth, x, trace["coldest_c"], color=BLUE, label="coldest")
    legend(warmth)
    for panel in source:
        panel.fill_between(x, trace["source_pct"], color="#e69f00", linewidth=0)
        panel.set_ylim(0, 105)
    if timeline.has_load:
        whole = {"transform": current.get_xaxis_transform(), "color": GREY, "linewidth": 0}
        current.fill_between(x, 1 - trace["load_on"], alpha=0.2, label="load off", **whole)
        legend(current)
    for name, time_s in timeline.marks.items():
        charge.axvline(time_s / unit_s, color=ORANGE, linestyle=":")
        place = {"transform": charge.get_xaxis_transform(), "ha": "right", "rotation": 90}
        charge.text(time_s / unit_s, 0.03, name, color=ORANGE, fontsize="small", **place)
    return figure


def _margins(done: Sequence[Trial]) -> Figure:
    names = list(done[0].margins)
    figure = Figure(figsize=(9, 2.4), layout="constrained")
    panel = figure.subplots()
    panel.set_title("Each run's margins", loc="left", fontweight="bold")
    for trial in done:
        shares = np.clip([100 * trial.margins[name].share for name in names], -25, 100)
        panel.scatter(shares, names, color=ORANGE if trial.failures else GREY, alpha=0.6)
    panel.axvline(0, color="black")
    panel.set(
        xlabel="Room left (%): 100 is ordinary use, and 0 is the limit",
        ylim=(len(names) - 0.5, -0.5),
    )
    panel.spines[["top", "right"]].set_visible(False)
    return figure


def _runs(done: Sequence[Trial], days: int) -> str:
    def row(trial: Trial) -> list[str]:
        verdict = ", ".join(dict.fromkeys(failure.name for failure in trial.failures)) or "passes"
        daily = f"{trial.relay_breaks_per_day:.1f}", f"{trial.cycles_per_day:.2f}"
        margins = [margin.text for margin in trial.margins.values()]
        return [str(trial.number), verdict, *margins, *(daily if days else ())]

    names = max((list(trial.margins) for trial in done), key=len)
    daily = ("Relay breaks a day", "Full cycles a day") if days else ()
    return page.table("Each run", ("Run", "Verdict", *names, *daily), map(row, done))


def render(board: str, seed: int, done: Sequence[Trial], days: int = 0) -> str:
    summary = campaign.summarize(done, days)
    body = [
        f'<p class="{"bad" if summary["failed"] else "good"}">{campaign.verdict(summary)}</p>',
    ]
    if played := [trial for trial in done if trial.timeline]:
        worst = max(played, key=Trial.severity).timeline
        assert worst
        body += [page.image(_timeline(worst, days)), page.image(_margins(played))]
    body.append(page.table("Figures", ("Figure", "Value"), campaign.figures(summary).items()))
    body.append(_runs(done, days))
    if summary["failed"]:
        rows = (
            (failure.scenario.name, failure.kind, failure.name, failure.detail)
            for trial in done
            for failure in trial.failures
        )
        body += _causes(done)
        body.append(page.table("Each failure", ("Scenario", "Kind", "Name", "Detail"), rows))
        body.append(
            "<p>The scenarios lie beside this page. <code>evencell sim</code> repeats one.</p>"
        )
    ranges = [
        (key, *(f"{end(trial.drawn[key] for trial in done):.4g}" for end in (min, max)))
        for key in done[0].drawn
    ]
    body.append(page.table("What was drawn", ("Value", "From", "To"), ranges))
    footer = f"Board {escape(board)}, seed {seed}. Nothing on this page was measured on hardware."
    return page.document(
        f"Stress test of {board}" + f", for {days} days" * (days > 1),
        [*body, f"<footer>{footer}</footer>"],
    )
