"""One run of each rig, and a page that leads to their reports."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from html import escape
from pathlib import Path

from host_sim.report import headline, page
from host_sim.report.output import make_folder
from host_sim.report.plots import cell_plots
from host_sim.run.runs import for_report, has_violation
from host_sim.terminal import print_pairs

SCENARIOS = ("npc-charge", "ac-direct-charge", "ladder-charge", "shunt-ideal")


def _section(scenario: str, folder: Path) -> tuple[str, dict[str, str], bool, str]:
    result = for_report(scenario)
    result.save(folder / scenario)
    sound = result.summary["outcome"] == "done" and not has_violation(result)
    verdict = headline.verdict(result)
    html = (
        f'<h2><a href="{scenario}/report.html">{scenario}</a></h2>'
        f"<p>{escape(result.setup.scenario.description)}</p>"
        f'<p class="{"good" if sound else "bad"}">{escape(verdict)}</p>'
        + page.image(next(cell_plots(result)))
    )
    return verdict, dict(headline.figures(result)), sound, html


def run_all(folder: Path, scenarios: Sequence[str] = SCENARIOS) -> bool:
    """True if each scenario ends as it should."""
    make_folder(folder)
    print(f"Simulating {', '.join(scenarios)}; this takes a minute or two.", flush=True)
    body, all_sound = [], True
    with ProcessPoolExecutor(len(scenarios)) as pool:
        sections = pool.map(_section, scenarios, [folder] * len(scenarios))
        for scenario, (verdict, figures, sound, html) in zip(scenarios, sections, strict=True):
            print(f"{scenario}: {verdict}")
            print_pairs(figures | {"Report": str(folder / scenario / "report.html")})
            body.append(html)
            all_sound &= sound
    body.append("<footer>Nothing on this page was measured on hardware.</footer>")
    (folder / "index.html").write_text(page.document("evencell", body), encoding="utf-8")
    print(f"Open {folder / 'index.html'}")
    return all_sound
