"""Tests for a board of your own. Copy this file, and put its path in BOARD.

pytest examples/test_my_board.py                        on the simulator
EVENCELL_DEVICE=auto pytest examples/test_my_board.py   on your Pico, with the board deployed
"""

import os

import pytest

from host_sim import Bench, InputError

BOARD = "ladder"
DEVICE = os.environ.get("EVENCELL_DEVICE")


@pytest.fixture
def bench():
    """Open the rig for one test, and turn its power off however the test ends."""
    with Bench(device=DEVICE) if DEVICE else Bench("ladder-charge", board=BOARD) as opened:
        yield opened


def test_a_charge_flows_and_stops(bench):
    bench.start("charge")
    bench.wait_for("bulk", limit_s=5)
    bench.wait(3)  # a ladder may first measure its cells, with the relay open
    status = bench.status()
    assert status["string_ma"] == pytest.approx(1000, rel=0.1)
    assert max(status["mv"]) < 4300

    bench.stop()
    bench.wait(0.3)
    assert abs(bench.status()["string_ma"]) < 20


def test_a_charge_voltage_that_would_harm_the_cells_is_refused(bench):
    with pytest.raises(InputError, match="charge_v"):
        bench.set("charge.charge_v", 4.6)
