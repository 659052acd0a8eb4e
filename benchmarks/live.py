"""The live page in a real browser: its picture in the docs, and its speed with a day of rows."""

import io
import os
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median

from PIL import Image
from playwright.sync_api import Page

from benchmarks.common import Row, print_table
from harness.command import evencell
from harness.live import DAY_S, chromium, chromium_path, feed_of, made_up_status
from host_sim.live.server import LiveServer


def _picture(page: Page) -> None:
    rehearsal = ("ladder-nmc-charge", "--engine", "averaged", "--speed", "300", "--port", "0")
    with (
        tempfile.TemporaryDirectory() as folder,
        evencell("emulate", *rehearsal) as (_, device),
        evencell("monitor", "--web", "0", "--device", device, "--log", Path(folder, "log")) as (
            _,
            at,
        ),
    ):
        page.goto(at)
        page.click("#start")
        reached = page.locator("#plots")
        while float(reached.get_attribute("data-to-s") or 0) < 2400:
            page.wait_for_timeout(200)
        page.mouse.move(0, 0)
        shot = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    path = Path("docs" if os.environ.get("WRITE") else "out", "live.png")
    path.parent.mkdir(exist_ok=True)
    shot.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    print(f"\nThe picture of the live page: {path}")


def _speeds(page: Page, cells: int) -> Row:
    feed, megabytes = feed_of(made_up_status(cells)), []
    statuses = [made_up_status(cells, time_s) for time_s in range(0, DAY_S, 30)]
    tracemalloc.start()
    for time_s in range(DAY_S):
        feed.history.add(time_s, statuses[time_s // 30])
        if time_s + 1 in (DAY_S // 4, DAY_S):
            megabytes.append(f"{tracemalloc.get_traced_memory()[0] / 1e6:.1f}")
    tracemalloc.stop()
    shown_s, drawn_s = [], []
    with LiveServer(0, feed, print) as server:
        page.goto(server.address)
        page.wait_for_selector("#plots[data-points]")
        for n in range(10):
            page.wait_for_timeout(37 * n)
            began_s = time.monotonic()
            feed.update(made_up_status(cells) | {"switch_c": 40 + n})
            while page.text_content("#figures div:last-child dd") != f"{40 + n} °C":
                page.wait_for_timeout(10)
            shown_s.append(time.monotonic() - began_s)
            began_s, whole = time.monotonic(), bool(n % 2)
            page.dispatch_event(f"#spans :text('{'All' if whole else '1 h'}')", "click")
            while (page.get_attribute("#plots", "data-from-s") == "0") != whole:
                page.wait_for_timeout(10)
            drawn_s.append(time.monotonic() - began_s)
    times = (f"{median(each):.2f} s ({max(each):.2f})" for each in (shown_s, drawn_s))
    return (cells, *times, f"{megabytes[0]} and {megabytes[1]} MB")


def main() -> None:
    if not chromium_path():
        print("\nThe live page needs Chromium; install it, or name it in EVENCELL_CHROMIUM")
        return
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 700})
        _picture(page)
        columns = ("Cells", "A reading appears", "A zoom is drawn", "History after 6 and 24 h")
        print_table("The live page", columns, (_speeds(page, cells) for cells in (4, 66)))
