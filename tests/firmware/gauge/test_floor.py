"""The least charge that the emptiest cell may hold, by which service sheds its load."""

import pytest

from helpers import Probed
from logic import Logic, module

POINT_MS = 0.026 * 3600 * 1000  # at 1 A, in a cell of 2.6 Ah


def after_a_discharge(from_soc, points, fall_per_point, capacities_ah=(2.6,) * 4, back=0):
    """The estimates move by `fall_per_point` for each point that the current sensor counts."""
    logic = Logic().read(soc=from_soc)
    logic.pack.capacity_ah = capacities_ah
    floor = module("gauge.floor").Floor(logic.pack, module("gauge.model").cell_models(logic.board))
    least = floor.step(0)
    for point in range(1, points + 1):
        logic.read(amps=-1, soc=from_soc - fall_per_point * point / 100)
        least = floor.step(POINT_MS)
    for _ in range(back):
        logic.read(amps=1, soc=logic.pack.soc[0] + fall_per_point / 100)
        least = floor.step(POINT_MS)
    return least


def test_it_is_the_estimate_until_charge_has_passed():
    assert after_a_discharge(0.4, 0, 1) == 0.4


def test_the_count_allows_for_cells_with_four_fifths_of_their_capacity():
    doubt = 0.01
    assert after_a_discharge(0.8, 40, 1) == pytest.approx(0.8 + doubt - 0.4 / 0.8)


def test_it_allows_more_for_a_cell_that_is_smaller_than_the_others():
    least = after_a_discharge(0.8, 40, 1, (2.2, 2.6, 2.8, 2.8))
    assert least == pytest.approx(0.81 - 0.4 / 0.8 * 2.6 / 2.2)


def test_an_estimate_that_lags_the_count_shows_a_flatter_curve():
    """A LiPo at 37 % reads as 58 % on the nmc profile, and at 19 % as 48 %."""
    assert after_a_discharge(0.58, 18, 10 / 18) <= 0.25


def test_the_margin_for_a_flatter_curve_outlasts_a_short_charge():
    shed_at = after_a_discharge(0.58, 18, 10 / 18)
    assert after_a_discharge(0.58, 18, 10 / 18, back=6) == pytest.approx(shed_at + 0.06 * 10 / 18)


def test_balancing_that_lifts_the_emptiest_cell_is_no_lag():
    logic = Logic().read(soc=[0.5, 0.6, 0.6, 0.7])
    logic.pack.capacity_ah = [2.6] * 4
    floor = module("gauge.floor").Floor(logic.pack, module("gauge.model").cell_models(logic.board))
    for point in range(11):
        logic.read(amps=[1, 0, 0, -1], soc=[0.5 + point / 100, 0.6, 0.6, 0.7 - point / 100])
        least = floor.step(POINT_MS * bool(point))
    assert least == pytest.approx(0.6)


def test_it_rises_with_the_estimate_of_worn_cells_in_a_charge():
    assert after_a_discharge(0.5, 20, 1.25, back=8) == pytest.approx(0.35)


@pytest.mark.slow
def test_a_reset_does_not_give_a_shed_load_the_reserve(tmp_path):
    scenario = tmp_path / "lipo.toml"
    scenario.write_text(
        'version = 1\nboard = "starter-pcb"\n[pack]\nprofile = "lipo"\nsoc_pct = [40, 40]\n'
    )
    with Probed(scenario=scenario, settings={"resume": True, "battery.speed_up": 100}) as bench:
        bench.inject("source-loss")
        bench.start("service")
        bench.wait(150)
        assert "shed" in bench.status()["cause"]
        bench.reboot()
        bench.wait(60)
        assert min(bench.truth()["soc_pct"]) > 12
