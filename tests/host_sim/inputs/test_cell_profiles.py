"""The general profiles, against measured cells."""

import re

import numpy as np
import pytest

from host_sim.inputs.boards import load_profile
from host_sim.paths import PROFILES

# Percent of charge at each rested voltage. Each general profile's `source` credits the data.
ROUND_V = (3.5, 3.6, 3.7, 3.8, 3.9, 4.0)
MEASURED = {
    "LG HG2": ("nmc", ROUND_V, (20, 29, 44, 54, 64, 75)),
    "LG M50": ("nmc", ROUND_V, (20, 30, 43, 54, 65, 75)),
    "Panasonic 18650PF": ("nmc", ROUND_V, (19, 34, 51, 61, 72, 83)),
    "MaxAmps LiPo": ("lipo", (3.684, 3.745, 3.803, 3.858, 3.962), (9, 18, 39, 54, 71)),
    "Sony US26650FTC1": ("lifepo4", (3.197, 3.27, 3.299, 3.311, 3.342), (10, 30, 50, 70, 90)),
}


def charge_pct(name, volts):
    curve = load_profile(name)["curve"]
    return np.interp(volts, curve["ocv_v"], curve["soc_pct"])


@pytest.mark.parametrize("cell", MEASURED)
def test_a_general_profile_is_within_8_points_of_a_measured_cell(cell):
    name, volts, measured_pct = MEASURED[cell]
    assert charge_pct(name, volts) == pytest.approx(measured_pct, abs=8)


@pytest.mark.parametrize(
    ("general", "make"),
    [
        ("nmc", "lg-m50"),
        ("nmc", "panasonic-18650pf"),
        ("lipo", "nissan-leaf"),
        ("lifepo4", "a123-lifepo4"),
    ],
)
def test_make_error_covers_the_shipped_cells_of_that_family(general, make):
    curve = load_profile(general)["curve"]
    distance = abs(charge_pct(make, curve["ocv_v"]) - curve["soc_pct"])
    assert max(distance - curve["make_error_pct"]) <= 0


def test_lihv_holds_a_tenth_of_its_charge_above_where_a_lipo_is_full():
    assert charge_pct("lihv", 4.2) == pytest.approx(89, abs=2)
    assert load_profile("lipo")["limits"]["max_v"] < 4.35 < load_profile("lihv")["limits"]["trip_v"]


@pytest.mark.parametrize("path", sorted(PROFILES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_profile_names_the_licence_of_its_data_or_says_that_there_is_none(path):
    assert re.search("licence|CC BY|Apache|BSD|GPL", load_profile(path)["source"])
