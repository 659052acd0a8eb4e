"""The figures of the whole pack, which `status`, the live page and MQTT share."""

import json

import numpy as np
import pytest
from rich.console import Console

from harness.live import feed_of, made_up_status
from host_sim import Bench
from host_sim.bench.overview import in_words, with_overview
from host_sim.device.view import view
from rehearsal import rehearsing

# Two groups, of two and of three cells. The first is being given more than the string's current.
STATUS = made_up_status(2) | {
    "series": [2, 3],
    "mv": [3600, 3700],
    "ma": [1200, 800],
    "soc_bp": [2500, 7500],
    "capacity_mah": [2000, 2000],
}
DISCHARGE = STATUS | {"state": "discharge", "string_ma": -500, "ma": [-500, -500]}


def shown(status):
    return in_words(with_overview(status)["pack"])


def test_the_figures_are_those_worked_out_by_hand():
    assert shown(STATUS) == {
        "Pack": "18.30 V",
        "Charge": "50 %",
        "Current": "+1.00 A",
        "Power": "+17.5 W",
        "Stored": "1.00 of 2.00 Ah",
        "Time left": "1 h 00 to full",
        "Highest": "3.700 V, cell 2",
        "Lowest": "3.600 V, cell 1",
        "Spread": "100 mV",
        "Balancing": "cells 1, 2",
        "Warmest cell": "25 °C",
        "Heat sink": "30 °C",
    }


@pytest.mark.parametrize(
    ("status", "time_left"),
    [
        (DISCHARGE | {"soc_bp": [1250, 7500]}, "30 min to empty"),
        (DISCHARGE | {"string_ma": -2, "ma": [-2, -2]}, "-"),
        (DISCHARGE | {"string_ma": 0, "ma": [0, 0]}, "-"),
        (STATUS | {"state": "stopped"}, "-"),
        ({key: STATUS[key] for key in STATUS.keys() - {"capacity_mah"}}, "-"),
    ],
)
def test_the_time_left_follows_the_emptiest_cell_and_needs_a_current(status, time_left):
    assert shown(status)["Time left"] == time_left


@pytest.mark.parametrize("scenario", ["starter-charge", "npc-charge", "ac-direct-full-size"])
@pytest.mark.parametrize("balance", [True, False])
def test_the_figures_agree_with_the_plant(scenario, balance):
    with Bench(scenario, balance=balance) as bench:
        bench.start()
        bench.wait(15)
        pack, truth = with_overview(bench.status())["pack"], bench.truth()
    assert pack["voltage_v"] == pytest.approx(sum(truth["v"]), rel=0.02)
    assert pack["power_w"] == pytest.approx(np.dot(truth["v"], truth["a"]), rel=0.03)
    assert (np.argmax(truth["a"]) + 1 in pack["balancing"]) if balance else not pack["balancing"]
    assert (pack["heat_sink_c"] is None) == (scenario == "starter-charge")


def test_energy_is_counted_each_way_but_not_at_rest_or_across_a_gap():
    feed = feed_of(STATUS)
    for status, times_s in (
        (STATUS, range(3601)),
        (DISCHARGE, range(3601, 5401)),
        (STATUS, [9000]),
        (STATUS | {"state": "idle"}, range(9001, 9999)),
        (STATUS, [5]),
    ):
        for time_s in times_s:
            feed.update(status | {"ms": 1000 * time_s})
    assert feed.energy_wh == pytest.approx((17.52, 18.3 * 0.5 / 2))


def test_a_remedy_is_shown_with_every_fault_and_ends_with_them():
    def text():
        console = Console()
        with console.capture() as captured:
            console.print(view(feed.status, []))
        return captured.get()

    latched = {"state": "fault", "fault": "weld", "faults": ["weld", "hot"], "remedy": "unplug it"}
    feed = feed_of(STATUS | latched)
    assert "fault weld, hot\nWhat to do: unplug it" in text()
    assert with_overview(feed.status)["problem"]
    feed.change({"event": "state", "state": "idle", "fault": "", "cause": "cleared"})
    assert text().startswith("idle\nCause: cleared\nPack")
    assert not with_overview(feed.status)["problem"]
    assert with_overview(feed.status | {"remedy": "check the tap"})["problem"]


def test_status_shows_the_pack_and_no_heat_sink_where_there_is_none(evencell):
    with rehearsing("starter-charge") as pico:
        out = evencell("status", "--device", pico.device)[1]
        status = json.loads(evencell("status", "--json", "--device", pico.device)[1])
    assert ("of 2.60 Ah" in out, "Heat sink" in out) == (True, False)
    assert (status["state"], status["board"]) == ("idle", "starter")
    assert status["pack"]["voltage_v"] == sum(status["mv"]) / 1000
