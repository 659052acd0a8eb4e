"""A real browser, and made-up readings for the live page."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from math import sin

from playwright.sync_api import Browser, sync_playwright

from host_sim.live.feed import Feed
from host_sim.run.telemetry import Record

DAY_S = 86400
_OFFLINE = ("--disable-gpu", "--disable-quic", "--disable-background-networking")


def chromium_path() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("EVENCELL_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=_OFFLINE)


def made_up_status(cells: int, time_s: float = 0) -> Record:
    swing = sin(time_s / 3000)
    return {
        **dict.fromkeys(("fault", "cause", "degraded"), ""),
        "board": "made-up",
        "ms": round(1000 * time_s),
        "series": [1] * cells,
        "state": "bulk",
        "string_ma": 1000,
        "mv": [round(3700 + 300 * swing) + 2 * k for k in range(cells)],
        "ma": [1000 - k for k in range(cells)],
        "soc_bp": [round(5000 + 3000 * swing) + 10 * k for k in range(cells)],
        "c": [25],
        "switch_c": 30,
    }


def feed_of(status: Record) -> Feed:
    feed = Feed()
    feed.introduce(status, ["start [charge]"])
    return feed
