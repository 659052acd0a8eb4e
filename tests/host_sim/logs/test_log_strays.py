"""Logs with stray bytes, stray rows or odd units. Each file is of a 2 Ah cell."""

import numpy as np
import pytest

from cycling import PULSES, capacity_ah, run, table
from helpers import DATA
from host_sim import InputError
from host_sim.fitting.profiles import fit_profile, runnable
from host_sim.fitting.replay import cell_model
from host_sim.logs.log import Hints, read_log

LOGS = DATA / "logs"
PLAIN = "Time (s),Current (A),Voltage (V)"
BY_NUMBER = {"columns": ("3", "4", "5"), "units": ("s", "A", "V")}


def plain(r):
    return r.t, r.a, r.v


@pytest.mark.parametrize(
    ("name", "hints", "note"),
    [
        ("icharger.txt", Hints(("3", "6", "8"), ("ms", "10mA", "mV")), "kind of record: 12"),
        ("first-row-0v.txt", None, "no cell was connected: 1"),
        ("zke-one-glitch.csv", None, "read as discharge"),
        ("ms-unnamed.csv", Hints(units=("ms", "", "")), "current in A"),
    ],
)
def test_the_capacity_is_found(name, hints, note):
    log = read_log(LOGS / name, hints)
    assert log.charge_ah[-1] == pytest.approx(-2, rel=0.002)
    assert note in " ".join(log.notes)


def test_milliseconds_that_nothing_names_are_not_taken_for_seconds():
    with pytest.raises(InputError, match=r"no unit.* 1000 hours; add --units"):
        read_log(LOGS / "ms-unnamed.csv")


def test_a_plain_lifepo4_cycle_keeps_its_small_resistance():
    fitted = fit_profile([read_log(LOGS / "lfp-plain-cycle.csv")])
    assert fitted.replays[0].rms_v() < 0.03
    assert np.median(fitted.profile["curve"]["r0_ohm"]) == pytest.approx(0.008, rel=0.2)
    assert cell_model(runnable(fitted.profile, LOGS)).series_ohm < 0.1


def test_the_order_of_the_logs_does_not_change_the_profile():
    logs = [read_log(LOGS / name) for name in ("plain.csv", "novonix.csv")]
    assert fit_profile(logs).profile == fit_profile(logs[::-1]).profile


@pytest.mark.parametrize("stray", [b"\0", b"\0" * 5000, b"\x02", b"\x1b\x07", b"\xff"])
@pytest.mark.parametrize("line", [0, 1, 40])
def test_stray_bytes_before_a_line_are_passed_over(read, stray, line):
    lines = table(PLAIN, plain).encode().splitlines(keepends=True)
    lines[line] = stray + lines[line]
    assert len(read(b"".join(lines)).time_s) == len(run())


def test_a_nul_after_every_row_is_passed_over(read):
    assert capacity_ah(read(table(PLAIN, plain).replace("\n", "\0\n"))) == pytest.approx(2.5, 0.01)


def test_random_bytes_are_still_no_text(read):
    with pytest.raises(InputError, match="not text"):
        read(np.random.default_rng(0).bytes(50_000))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (["-9,0,0", "-5,0,0.4"], []),
        ([], ["9000,0,1.1", "9001,0,0.2", "9002,0,-0.001"]),
        (["-1,0,65.535"], ["9000,-2.5,0", "0,0,0"]),
        ([f"{-n},0,0" for n in range(500, 0, -1)], []),
    ],
)
def test_rows_with_no_cell_are_left_out_at_either_end(read, before, after):
    header, *rows = table(PLAIN, plain).splitlines()
    log = read("\n".join([header, *before, *rows, *after]))
    assert log.volts == pytest.approx([row.v for row in run()])
    assert f"no cell was connected: {len(before + after)}." in log.notes[0]


def test_a_dead_row_within_the_log_is_still_refused(read):
    with pytest.raises(InputError, match=r"line 31.*0 V is outside"):
        read(table(PLAIN, lambda r: (r.t, r.a, r.v * (r.t != run()[29].t))))


@pytest.mark.parametrize("other", ["$2,1,7,7,7,7,7,7,7", "$1,9,5,6"], ids=["longer", "shorter"])
def test_records_of_another_kind_are_left_out(read, other):
    rows = [f"$1,1,{r.t},{r.a},{r.v},0" for r in run()]
    mixed = [line for n, row in enumerate(rows) for line in [row] + [other] * (n % 7 == 0)]
    assert read("\n".join(mixed), **BY_NUMBER).volts == pytest.approx([r.v for r in run()])


def test_rows_that_only_lack_their_last_columns_are_kept(read):
    rows = [f"$1,1,{r.t},{r.a},{r.v},0" + ",20,21" * (n % 3 > 0) for n, r in enumerate(run())]
    assert len(read("\n".join(rows), **BY_NUMBER).volts) == len(rows)


@pytest.mark.parametrize("unit", ["10mA", "10 mA", "0.01A", "x0.01 A", "cA"])
def test_a_unit_may_be_a_multiple(read, unit):
    def cells(r):
        return r.t, round(100 * r.a), r.v

    named = read(table(f"Time (s),Current ({unit}),Voltage (V)", cells))
    given = read(table("Time,Current,Voltage", cells), units=("s", unit, "V"))
    assert named.amps.min() == given.amps.min() == pytest.approx(-2.5)


@pytest.mark.parametrize("unit", ["0mA", "1e999A", "10", "10mV"])
def test_a_multiple_of_nothing_is_refused(read, unit):
    with pytest.raises(InputError, match="no unit of current"):
        read(table(PLAIN, plain), units=("s", unit, "V"))


@pytest.mark.parametrize("count", [lambda r: r.net, lambda r: abs(r.step_ah)], ids=["net", "step"])
def test_a_rest_may_begin_late_if_the_counter_stood_still(read, count):
    rows = run([(0, 120), (-2.5, 3000), (0, 900), *PULSES[1:3]], every_s=10)
    rows = [r for r in rows if r.step != 3 or r.step_s > 400]
    log = read(table(PLAIN + ",Ah", lambda r: (*plain(r), count(r)), rows))
    assert capacity_ah(log) == pytest.approx(-rows[-1].net, rel=0.002)
    with pytest.raises(InputError, match="during a gap"):
        read(table(PLAIN, plain, rows))


def test_a_very_wide_file_is_refused_at_its_first_line(read):
    with pytest.raises(InputError, match="line 1 has more than 2000 columns"):
        read(("1," * 10_000 + "\n") * 20)
