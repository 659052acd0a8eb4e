"""The links' test of the taps, with no plant."""

from itertools import count
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from logic import Logic, module

TAPS = module("stages.ladder.taps")


def pulse_with(steps_v, monkeypatch):
    """Test a link while each reading of the cells is this much above the one before."""
    monkeypatch.setattr(TAPS, "time", Mock())
    readings = ([3.6 + n * step_v for step_v in steps_v] for n in count())
    monitor = SimpleNamespace(volts=[3.6] * 4, coarse=False, sample_v=lambda: next(readings))
    TAPS.TapPulse(Logic().board, Mock(dead_share=0.01), monitor).test(1, [])


@pytest.mark.parametrize(
    ("steps_v", "tap"), [([0.001, 0.04, -0.04, 0.001], 2), ([0.001, 0.001, 0.001, 0.04], 4)]
)
def test_a_cell_that_stays_moved_shows_a_loose_tap_unless_all_have_moved(steps_v, tap, monkeypatch):
    pulse_with([0.02, 0.02, 0.01, 0.04], monkeypatch)  # a rising current in unequal cells
    with pytest.raises(TAPS.Trip) as trip:
        pulse_with(steps_v, monkeypatch)
    assert trip.value.detail.startswith(f"tap {tap}")
