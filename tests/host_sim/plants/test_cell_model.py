"""The plant's cell against closed forms, and the shipped profiles."""

from math import asinh, exp

import pytest

from host_sim import InputError
from host_sim.inputs.boards import check_profile, load_profile
from host_sim.paths import PROFILES
from host_sim.plants.cell import Cell

SHIPPED = sorted(path.stem for path in PROFILES.glob("*.toml"))


def straight(curve=None, thermal=None, **more):
    """1 Ah from 3 to 4 V behind 0.1 ohm, with a pair of 0.05 ohm and 10 s. It never warms."""
    profile = {
        "version": 1,
        "chemistry": "nmc",
        "capacity_ah": 1,
        "limits": load_profile("nmc")["limits"],
        "curve": {"soc_pct": [0, 100], "ocv_v": [3, 4], "r0_ohm": [0.1], **(curve or {})},
        "rc": [{"tau_s": 10, "r_ohm": [0.05]}],
        "thermal": {"capacity_j_per_k": 1e7, "resistance_k_per_w": 1, **(thermal or {})},
    }
    return check_profile(profile | more, PROFILES / "straight.toml")


def rested_v(cell):
    cell.step(0, 1000)
    return cell.volts


def test_without_the_optional_keys_a_cell_is_the_plain_circuit_at_any_temperature():
    cell = Cell(straight(), 1, 50, ambient_c=-10)
    cell.step(1, 36)
    assert cell.volts == pytest.approx(3.51 + 0.1 + 0.05 * (1 - exp(-3.6)))
    assert rested_v(cell) == pytest.approx(3.51)


@pytest.mark.parametrize(("temp_c", "factor"), [(25, 1), (0, 2), (40, 0.6957)])
def test_every_resistance_follows_arrhenius(temp_c, factor):
    cell = Cell(straight(thermal={"activation_k": 2258}), 1, 50, temp_c)
    cell.step(-0.1, 360)
    assert cell.ohms == pytest.approx(0.1 * factor, rel=1e-3)
    assert 3.49 - cell.volts == pytest.approx(0.1 * 0.15 * factor, rel=1e-3)


@pytest.mark.parametrize("steps", [1, 50])
def test_hysteresis_follows_the_charge_that_passes_and_stays_at_rest(steps):
    cell = Cell(straight({"hysteresis_v": 0.02, "hysteresis_pct": 10}), 1, 50)
    lean = 1 - exp(-1)
    for amps, volts in ((1, 3.6 + 0.02 * lean), (-1, 3.5 + 0.02 * ((1 + lean) / exp(1) - 1))):
        for _ in range(steps):
            cell.step(amps, 360 / steps)
        assert rested_v(cell) == pytest.approx(volts)


@pytest.mark.parametrize("size", [1, 3])
def test_the_charge_transfers_drop_bends_with_the_current_and_has_its_own_activation(size):
    cell = Cell(
        straight(transfer={"r_ohm": [0.2], "bend_a": 0.5, "activation_k": 2258}), size, 50, 0
    )
    assert cell.ohms == pytest.approx(0.5 / size, rel=1e-3)
    cell.step(-2 * size, 1e-6)
    assert 3.5 - cell.volts == pytest.approx(2 * 0.1 + 0.2 * 0.5 * asinh(2 * 2 / 0.5), rel=1e-3)
    assert cell.volts == pytest.approx(cell.emf_v - 2 * size * cell.ohms)


@pytest.mark.parametrize("speed_up", [1, 20])
def test_diffusion_reads_the_curve_ahead_of_the_charge_until_a_rest(speed_up):
    cell = Cell(straight(diffusion={"tau_s": 360, "lag_s": [180]}), 1, 50, speed_up=speed_up)
    cell.step(-1, 360 / speed_up)
    assert cell.volts == pytest.approx(3.4 - 0.15 - 0.05 * (1 - exp(-1)))
    cell.step(0, 1e5)
    assert cell.volts == pytest.approx(3.4)


def test_self_discharge_takes_its_share_in_a_month_and_ends_at_empty():
    cell = Cell(straight(), 1, 4, capacity_pct=80, self_discharge_pct=3)
    for days, soc in ((30, 0.01), (60, 0)):
        for _ in range(24 * days):
            cell.step(0, 3600)
        assert cell.soc == pytest.approx(soc, abs=5e-5)
    assert cell.charge_as == 0


def test_past_its_ends_the_curve_passes_through_the_points_or_keeps_its_slope():
    bent = straight(beyond={"soc_pct": [-10, 120], "ocv_v": [1, 4.6]})
    for soc_pct, bent_v, plain_v in ((-50, 1, 2.5), (-5, 2, 2.95), (110, 4.3, 4.1), (200, 4.6, 5)):
        assert Cell(bent, 1, soc_pct).volts == pytest.approx(bent_v)
        assert Cell(straight(), 1, soc_pct).volts == pytest.approx(plain_v)


@pytest.mark.parametrize(
    ("soc_pct", "ocv_v"), [([50], [3.5]), ([110], [3.9]), ([-5], [3.1]), ([-5, 110], [2])]
)
def test_points_that_do_not_carry_the_curve_on_are_refused(soc_pct, ocv_v):
    with pytest.raises(InputError, match="beyond"):
        straight(beyond={"soc_pct": soc_pct, "ocv_v": ocv_v})


def test_a_cell_just_off_a_charger_relaxes_to_the_top_of_its_hysteresis():
    cell = Cell(straight({"hysteresis_v": 0.02}), 1, 50)
    cell.come_off(2)
    assert (cell.soc, cell.volts) == pytest.approx((0.5, 3.52 + 2 * 0.05))
    assert rested_v(cell) == pytest.approx(3.52)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_cell_can_be_run_past_its_limits(name):
    profile = load_profile(name)
    flat, overcharged = (Cell(profile, 1, soc_pct).volts for soc_pct in (-20, 130))
    assert flat == 0
    assert overcharged > profile["limits"]["max_v"] or profile["chemistry"] == "lead-acid"
