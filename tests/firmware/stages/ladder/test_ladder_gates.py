"""The ladder's pins: their timing, and what is left on when the firmware is interrupted."""

import numpy as np
import pytest

from harness.ladder import bare_soft_resets, longest_pulse_us, pulses_ns
from helpers import EMULATOR, mean_amps, needs_emulator, shared_run
from host_sim import simulate

TURN_US = 5


def first_ticks(engine):
    """Long enough for the start, five pauses and as many changes of duty."""
    return shared_run("ladder-charge", engine=engine, seconds=0.55)


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_the_bridges_run_in_step_at_100_khz_with_dead_time_on_both_edges(engine):
    result = first_ticks(engine)
    assert result.summary["violations"] == []
    for link in range(4):
        upper_on, upper_off = pulses_ns(result.gates, 2 * link)
        lower_on, lower_off = pulses_ns(result.gates, 2 * link + 1)
        lower_on = lower_on[: len(lower_off) - 1]
        lower_off = lower_off[:-1]
        assert np.median(np.diff(lower_on)) == 10_000
        assert set(lower_on - upper_off[np.searchsorted(upper_off, lower_on) - 1]) == {104}
        assert set(upper_on[np.searchsorted(upper_on, lower_off)] - lower_off) == {104}
        assert set((lower_on + lower_off) // 2 % 10_000) == {5000}


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_pulses_are_whole_but_for_the_half_that_begins_or_ends_a_burst(engine):
    gates = first_ticks(engine).gates
    for switch in range(8):
        on, off = pulses_ns(gates, switch)
        widths = off - on[: len(off)]
        halves = np.flatnonzero(widths < 4000)
        gaps = np.flatnonzero(np.diff(on) > 20_000)
        assert len(gaps) == 5
        assert list(halves) == ([] if switch % 2 else sorted([0, *gaps, *gaps + 1]))
        widths[halves] *= 2
        assert 4000 < widths.min() < widths.max() < 6000


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_the_averaged_engine_agrees_on_the_links_and_the_cells_currents(engine):
    detailed, averaged = (
        [link["mean_a"] for link in first_ticks(name).summary["links"]]
        for name in (engine, "averaged")
    )
    assert min(map(abs, detailed)) > 0.2
    assert averaged == pytest.approx(detailed, rel=0.02)
    from_s = 0.351  # two whole ticks, as the averaged supply's current swings within each
    detailed_a, averaged_a = (mean_amps(first_ticks(name), from_s) for name in (engine, "averaged"))
    assert min(detailed_a) > 0.3
    assert averaged_a == pytest.approx(detailed_a, rel=0.02)


@needs_emulator
@pytest.mark.parametrize(
    ("fault", "seconds"),
    [("ctrl-c", 0.02), ("soft-reset", 0.02), ("core0-hang", 0.27)],
)
def test_an_interruption_stretches_no_pulse(fault, seconds):
    result = simulate(
        "ladder-charge", engine="emulator", seconds=seconds, faults=[f"{fault}@0.005"]
    )
    assert longest_pulse_us(result.gates) < 1.2 * TURN_US
    assert result.summary["violations"] == []


@needs_emulator
def test_the_guard_alone_cuts_off_a_frozen_switch():
    assert 30 < longest_pulse_us(bare_soft_resets(4)) <= TURN_US + 50
