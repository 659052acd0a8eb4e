"""The live page: its history, its server's guards, and the page itself in a real browser."""

import http.client
import json
import re
from math import inf
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from harness.live import DAY_S, chromium, chromium_path, feed_of, made_up_status
from helpers import assert_refused
from host_sim import InputError
from host_sim.inputs.scenario import Event
from host_sim.live.feed import start_modes
from host_sim.live.server import LiveServer
from rehearsal import PATIENCE_S, eventually, monitoring, rehearsing

SPIKE_S, GAP_S = 39_998, 40_000


def held_bytes(history):
    return sum(each.nbytes for each in vars(history).values() if isinstance(each, np.ndarray))


@pytest.fixture(scope="module")
def day():
    """A feed with a day of rows, and the memory that they held at each hour."""
    feed, sizes = feed_of(made_up_status(4)), []
    for time_s in range(DAY_S):
        if time_s % 100 == 0 or time_s == SPIKE_S + 1:
            status = made_up_status(4, time_s)
        if time_s == SPIKE_S:
            status = status | {"mv": [3700, 4444, 3700, 3700]}
        if time_s == GAP_S:
            feed.history.break_off()
        if not GAP_S <= time_s < GAP_S + 1000:
            feed.history.add(time_s, status)
        if time_s % 3600 == 0:
            sizes.append(held_bytes(feed.history))
    return feed, sizes


def test_a_day_of_rows_takes_no_more_memory_than_its_first_half(day):
    assert max(day[1][12:]) <= max(day[1][:12]) < 1e6


def test_a_day_is_plotted_in_few_points_that_keep_a_spike_and_a_gap(day):
    rows = day[0].history.between(-inf, inf)
    time_s, volts = np.array(rows["time_s"]), np.array(rows["v"][1], float)
    assert (len(time_s) <= 1500, time_s[0], time_s[-1]) == (True, 0, DAY_S - 1)
    assert (np.diff(time_s) > 0).all()
    assert np.nanmax(volts) == 4.444
    assert time_s[np.nanargmax(volts)] == pytest.approx(SPIKE_S, abs=1200)
    assert time_s[np.isnan(volts)] == pytest.approx([GAP_S], abs=1)
    assert day[0].history.between(DAY_S - 100, DAY_S - 50)["time_s"] == [*range(86299, 86352)]


def test_the_modes_are_those_that_help_lists():
    assert start_modes(["stop", "start [charge|service]", "started X"]) == ["charge", "service"]


@pytest.fixture
def served():
    """A server whose commands are only noted."""
    feed = feed_of(made_up_status(2))
    with LiveServer(0, feed, lambda line: server.lines.append(line)) as server:
        server.lines = []
        yield server


def request(server, method, path, **headers):
    connection = http.client.HTTPConnection(*server.server_address, timeout=PATIENCE_S)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    with connection.getresponse() as reply:
        return reply.status, reply.read().decode()


def test_only_this_page_with_its_token_may_command(served):
    own, token = served.hosts[0], served.token
    for status, path, headers in [
        (403, "/stop", {}),
        (403, "/stop", {"X_Token": "é" + token}),
        (403, "/stop", {"X_Token": token, "Origin": "http://other.test"}),
        (403, "/stop", {"X_Token": token, "Origin": "null"}),
        (403, "/stop", {"X_Token": token, "Host": "other.test", "Origin": "http://other.test"}),
        (404, "/start/charge%0Dwalk", {"X_Token": token}),
        (404, "/save", {"X_Token": token}),
        (200, "/start/charge", {"X_Token": token, "Origin": f"http://{own}"}),
    ]:
        assert request(served, "POST", path, **headers)[0] == status, headers
    assert request(served, "GET", "/stop", X_Token=token)[0] == 404
    assert served.lines == ["start charge"]


def test_it_gives_out_neither_its_token_nor_other_files_nor_anything_under_another_name(served):
    assert served.server_address[0] == "127.0.0.1"
    assert not any(served.token in request(served, "GET", p)[1] for p in ("/", "/now", "/live.js"))
    assert json.loads(request(served, "GET", "/now")[1])["may_command"] is False
    assert request(served, "GET", "/../server.py")[0] == 404
    assert request(served, "GET", "/now", Host="other.test")[0] == 403
    assert request(served, "GET", "/history?from=nan")[0] == 400


def test_a_port_in_use_is_refused_before_a_log_is_made(evencell, served, tmp_path):
    assert_refused(evencell("monitor", "--web", served.server_address[1]), "choose another")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("needs Chromium: install it, or name it in EVENCELL_CHROMIUM")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """No script may fail in it, and it may ask nothing of another host."""
    page, errors, hosts = browser.new_page(viewport={"width": 1000, "height": 800}), [], set()
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    page.close()
    assert (errors, hosts) == ([], {"127.0.0.1"})


@pytest.mark.slow
def test_a_charge_is_started_stopped_cleared_and_watched_to_its_end(page, tmp_path):
    state = page.locator("#state")
    with (
        rehearsing(soc=[93, 95, 94, 93], settings={"battery.speed_up": 50}) as pico,
        monitoring(pico.device, tmp_path / "log.csv", web_port=0) as monitor,
    ):
        page.goto(monitor.address)
        expect(state).to_have_text("idle")
        shown_v = [float(text[:-2]) for text in page.locator(".volts").all_text_contents()]
        assert shown_v == pytest.approx(pico.plant.meter_v(), abs=0.02)

        page.click("#start")
        expect(state).to_have_text("done")
        expect(page.locator("#cause")).to_contain_text("tail current")
        expect(page.locator("#events")).to_contain_text("absorption")
        assert min(cell.soc for cell in pico.plant.cells) > 0.97

        page.select_option("#mode", "balance")
        page.click("#start")
        expect(state).to_have_text("balance")
        page.click("#stop")
        expect(state).to_have_text("stopped")
        assert not pico.plant.is_powered()

        pico.due.append(Event(at_s=0, fault="fault-pin"))
        page.click("#start")
        expect(state).to_have_text("fault: fault-pin")
        pico.due.append(Event(at_s=0, mend="fault-pin"))
        page.click("#clear")
        expect(state).to_have_text("idle")
    expect(page.locator("#stale")).to_contain_text("The monitor does not answer")


def test_text_stays_text_and_old_or_missing_readings_are_plain(page, served):
    def refuse(_):
        raise InputError(markup)

    markup = '<img src=x onerror="fetch(1)"><b>'
    texts = ("board", "state", "cause", "remedy")
    unread = {key: [] for key in ("mv", "ma", "soc_bp", "c")}
    status = made_up_status(2) | unread | dict.fromkeys(texts, markup)
    served.feed, served.command = feed_of(status), refuse
    served.feed.note(markup)
    served.feed._heard_s -= 600
    page.goto(served.address)
    page.click("#stop")
    for part in ("#board", "#state", "#cause", "#remedy", "#events", "#refusal"):
        expect(page.locator(part)).to_contain_text(markup)
    assert page.locator("img, b, #cells li").count() == 0
    expect(page.locator("#stale")).to_contain_text(re.compile(r"Pico is silent.* 1\d min old"))
    expect(page.locator("#figures")).to_be_empty()

    def is_fresh():
        served.feed.update(made_up_status(2))
        return page.locator("#stale").is_hidden() and page.locator("#cells li").count() == 2

    eventually(is_fresh)


def test_the_band_of_a_refusal_goes_when_the_pico_is_plugged_in_again(page, served):
    def refuse(_):
        raise InputError("the connection is lost")

    served.command = refuse
    page.goto(served.address)
    page.click("#stop")
    served.feed.update(made_up_status(2) | {"switch_c": 77})
    expect(page.locator("#figures")).to_contain_text("77 °C")
    expect(page.locator("#refusal")).to_be_visible()
    served.feed.introduce(made_up_status(2) | {"heat_sink": False}, [])
    expect(page.locator("#refusal")).to_be_hidden()
    expect(page.locator("#figures")).not_to_contain_text("Heat sink")


def test_another_site_can_neither_command_nor_frame_it(page, served):
    with LiveServer(0, served.feed, print) as other:
        elsewhere = f"http://{other.hosts[0]}/elsewhere"
        page.route(elsewhere, lambda route: route.fulfill(content_type="text/html", body="<body>"))
        page.goto(elsewhere)
        page.evaluate(
            """async ([base, token]) => {
                const post = (more) => fetch(base + "stop", {method: "POST", ...more});
                const tries = [{mode: "no-cors"}, {headers: {"X-Token": token}}];
                await Promise.allSettled(tries.map(post));
                const frame = document.createElement("iframe");
                frame.src = base + "#" + token;
                document.body.append(frame);
                await new Promise((loaded) => (frame.onload = loaded));
            }""",
            served.address.split("#"),
        )
        assert page.frames[1].locator("#stop").count() == 0
    page.goto(served.address.split("#")[0])
    expect(page.locator("#locked")).to_be_visible()
    assert (page.locator("#stop").is_disabled(), served.lines) == (True, [])


def test_a_day_fits_a_phone_and_is_zoomed_by_a_drag(page, served, day):
    served.feed = day[0]
    page.set_viewport_size({"width": 360, "height": 1400})
    page.goto(served.address)
    plots = page.locator("#plots")
    expect(plots).to_have_attribute("data-to-s", str(DAY_S - 1))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert int(plots.get_attribute("data-points")) <= 1500

    first = page.locator(".u-over").first
    width = first.bounding_box()["width"]
    first.drag_to(
        first, source_position={"x": width / 4, "y": 20}, target_position={"x": width / 2, "y": 20}
    )
    expect(plots).not_to_have_attribute("data-from-s", "0")
    shown_s = [float(plots.get_attribute(f"data-{end}-s")) for end in ("from", "to")]
    assert shown_s == pytest.approx([DAY_S / 4, DAY_S / 2], rel=0.02)
    page.click("text=10 min")
    expect(plots).to_have_attribute("data-points", "602")
