"""Synthetic logs of a 2.5 Ah cell, in the layouts of real exports."""

import tomllib

import numpy as np
import pytest

from helpers import DATA
from host_sim.logs.log import read_log

LOGS = DATA / "logs"


@pytest.fixture
def fit(evencell, tmp_path):
    def run(name, *options):
        code, out, err = evencell("cell", "fit", LOGS / name, "--out", "cell.toml", *options)
        assert code == 0, err
        return tomllib.loads((tmp_path / "cell.toml").read_text("utf-8")), out

    return run


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("zke-unsigned.csv", "no sign, so the voltage gave its direction"),
        ("maccor-minutes.txt", "(TestTime) is in min"),
        ("unlogged-discharge.csv", "follows column 4 (Ah)"),
        ("arbin-sparse-cv.csv", "follows column 6 (Charge_Capacity(Ah)) with column 7"),
        ("novonix.csv", ""),
        ("biologic-modulus.mpt", ""),
        ("pec-slow-signed.csv", ""),
        ("zero-time-at-steps.bdf.csv", "time of 0, which were given that of the row before: 20"),
        ("step-time-only.csv", "the steps were added up"),
        ("workbook.xlsx", ""),
    ],
)
def test_the_capacity_is_found(name, note):
    log = read_log(LOGS / name)
    assert np.ptp(log.charge_ah) == pytest.approx(2.5, rel=0.002)
    assert log.charge_ah[-1] == pytest.approx(log.charge_ah.min(), abs=0.005)  # each ends empty
    assert note in " ".join(log.notes) if note else log.notes == []


def test_rows_with_a_time_of_zero_are_counted(fit):
    profile, out = fit("zero-time-at-steps.bdf.csv")
    assert profile["capacity_ah"] == pytest.approx(2.5, rel=0.002)
    assert "273 rows" in out


def test_three_electrodes_give_the_cells_own_voltage(fit):
    ocv_v = fit("biologic-three-electrode.mpt")[0]["curve"]["ocv_v"]
    assert (ocv_v[0], ocv_v[-1]) == pytest.approx((3.0, 4.18), abs=0.02)


def test_the_table_is_found_below_a_longer_block_of_settings():
    log, plain = read_log(LOGS / "biologic-short.txt"), read_log(LOGS / "plain.csv")
    assert log.volts == pytest.approx(plain.volts[:14], abs=1e-4)
    assert np.ptp(log.charge_ah) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("current-ten-times.csv", "(Current(A)) carries 25 Ah, but column 4 (Capacity(Ah)) counts"),
        ("half-cell.csv", "half cell"),
    ],
)
def test_the_refusal_names_its_cause(evencell, tmp_path, name, words):
    code, _, err = evencell("cell", "fit", LOGS / name, "--out", "cell.toml")
    assert code != 0
    assert words in " ".join(err.split())
    assert not (tmp_path / "cell.toml").exists()


def test_the_user_may_say_which_column_is_wrong_and_which_sheet_is_right(fit, evencell):
    assert fit("current-ten-times.csv", "--ignore", "4")[0]["capacity_ah"] == pytest.approx(25)
    _, _, err = evencell("cell", "check", "nmc", LOGS / "workbook.xlsx", "--sheet", "Nope")
    assert "none is named 'Nope'" in " ".join(err.split())
