"""Where a log says the same thing twice, each is checked against the other."""

from datetime import timedelta

import numpy as np
import pytest

from cycling import CYCLE, UNRESTED, capacity_ah, run, table
from host_sim import InputError

PLAIN = "Time (s),Current (A),Voltage (V)"


def plain(r):
    return r.t, r.a, r.v


def tapered():
    """A charge at constant voltage, logged each time the current falls by a fifth of its start."""
    start = [(0, 0, 3.9, 0), (1, 2.5, 4, 0), (1800, 2.5, 4.2, 1.25)]
    decay = [(1800 - 1800 * np.log(a / 2.5), a, 4.2, 2.5 - a / 2) for a in (2, 1.5, 1, 0.5, 0.001)]
    return start + decay + [(decay[-1][0] + s, 0, 4.2, 2.4995) for s in (1, 60)]


def unlogged():
    """The second and fourth of five discharges are missing."""
    return [r for r in run(every_s=20) if r.step not in (4, 8)]


READ = {
    "minutes, by the clock": (
        table("Time,Amps,Volts,Date", lambda r: (r.t / 60, r.a, r.v, r.at)),
        "is in min",
    ),
    "hours named as seconds, by Unix time": (
        table(PLAIN + ",Unix Time / s", lambda r: (r.t / 3600, r.a, r.v, 1.7e9 + r.t)),
        "is in h, not in s",
    ),
    "minutes, by the counter": (
        table("Time,Amps,Volts,Amp-hr", lambda r: (r.t / 60, r.a, r.v, abs(r.step_ah))),
        "the time is in min",
    ),
    "milliamperes, by the counter": (
        table("Time (s),Current,Volts,Ah", lambda r: (r.t, 1000 * r.a, r.v, r.net)),
        "the current is in mA",
    ),
    "a pause": (
        table(PLAIN + ",Date", lambda r: (*plain(r), r.at + timedelta(hours=9 * (r.step > 4)))),
        "paused",
    ),
    "a clock without seconds": (
        table("Date,Amps,Volts", lambda r: (f"{r.at:%F %H:%M}", r.a, r.v), run(every_s=5)),
        "spread evenly",
    ),
    "unlogged steps": (
        table(PLAIN + ",Discharge Capacity (mAh)", lambda r: (*plain(r), 1000 * r.out), unlogged()),
        "follows column 4",
    ),
    "a sparse taper": (table(PLAIN, lambda r: r[:3], tapered()), "smoothly decaying"),
    "a sparse taper, counted": (table(PLAIN + ",Ah", tuple, tapered()), "follows column 4"),
    "no sign, but two counters": (
        table(PLAIN + ",AhCha,AhDch", lambda r: (r.t, abs(r.a), r.v, r.into, r.out), run(UNRESTED)),
        "the count of ampere-hours gave",
    ),
    "no sign, but Digatron's modes": (
        table(
            "Prog Time,Status,Current,Voltage\n[s],,[A],[V]",
            lambda r: (r.t, {"D": "DCH", "C": "CHA", "R": "PAU"}[r.mode], abs(r.a), r.v),
            run(UNRESTED),
        ),
        "the mode column gave",
    ),
    "no sign, and a slow charge": (
        table(PLAIN, lambda r: (r.t, abs(r.a), r.v), run([*CYCLE[:3], (0.02, 90_000)], 600)),
        "the voltage gave",
    ),
    "a time that restarts, without a name that says so": (
        table(PLAIN, lambda r: (r.step_s, r.a, r.v)),
        "added up",
    ),
    "a step that is shorter than the next one's first row": (
        table(
            "Step Time (s),Amps,Volts",
            lambda r: (r.step_s, r.a, r.v),
            [r for r in run([(0, 120), *CYCLE[1:]], 120) if r.step_s > 1],
        ),
        "added up",
    ),
    "steps whose last rows are missing": (
        table(
            PLAIN + ",Step Time (min)",
            lambda r: (*plain(r), r.step_s / 60),
            [r for r in run() if r.step_s < 690],
        ),
        "Steps begin between the rows",
    ),
    "a rounded time beside a clock": (
        table("Time (h),Amps,Volts,Date", lambda r: (round(r.t / 3600, 1), r.a, r.v, r.at)),
        "taken from column 4",
    ),
    "a negative magnitude": (
        table(PLAIN, lambda r: (r.t, -abs(r.a), r.v), run(CYCLE)),
        "the voltage gave",
    ),
    "each electrode against a reference": (
        table("time/s,<I>/mA,Ewe/V,Ece/V", lambda r: (r.t, 1000 * r.a, r.v + 0.5, 0.5)),
        "Ewe less Ece",
    ),
}


@pytest.mark.parametrize("name", READ)
def test_a_plain_cause_is_mended_with_a_note(read, name):
    content, note = READ[name]
    log = read(content)
    assert capacity_ah(log) == pytest.approx(2.5, rel=0.004)
    assert log.volts.max() == pytest.approx(4.2, abs=0.04)
    assert note in " ".join(log.notes)


REFUSED = {
    "a clock that runs twice as fast": (
        table(PLAIN + ",Date", lambda r: (*plain(r), r.at + timedelta(seconds=r.t))),
        r"\(s\)\) spans 6719 s, but the clock in column 4 \(Date\) spans 13438 s.*--ignore 4",
        {"ignore": ("Date",)},
    ),
    "a counter 5 % off": (
        table(PLAIN + ",Ah", lambda r: (*plain(r), 1.05 * r.net)),
        r"carries 2.5 Ah, but column 4 \(Ah\) counts 2.625 Ah",
        {"ignore": ("4",)},
    ),
    "a name against the row of units": (
        table(PLAIN + "\n,mA,", lambda r: (r.t, 1000 * r.a, r.v)),
        "its name says A, but the row of units says mA",
        {"units": ("", "mA", "")},
    ),
    "milliseconds or milliamperes": (
        table("Time,Current,Volts,Ah", lambda r: (1000 * r.t, r.a, r.v, r.net)),
        "carries 2500 Ah.*counts 2.5 Ah",
        {"units": ("ms", "", "")},
    ),
    "minutes, with nothing to show it": (
        table("Time,Amps,Volts", lambda r: (r.t / 60, r.a, r.v)),
        "no unit, and in seconds the cell would cross its range in 60 s",
        {"units": ("min", "", "")},
    ),
    "a current that is wrong in one step": (
        table(PLAIN + ",Ah", lambda r: (r.t, r.a / (10 if r.step == 4 else 1), r.v, r.net)),
        r"line \d+ and others.*carries 0.0\d+ Ah.*counts 0.[45]\d* Ah",
        None,
    ),
    "unlogged steps, without a counter": (
        table(PLAIN, plain, unlogged()),
        "across a gap of 721 s, so charge flowed that was not logged",
        None,
    ),
    "no sign, and no rest where it turns": (
        table(PLAIN, lambda r: (r.t, abs(r.a), r.v), run(UNRESTED)),
        "has no sign",
        None,
    ),
    "a current logged only when it changes": (
        table(PLAIN, lambda r: (r.t, r.a if r.step_s == 1 else "", r.v)),
        "is empty in 112 rows",
        None,
    ),
    "two tests in one file": (
        table(PLAIN, plain) + table(PLAIN, plain, run(CYCLE)),
        "line 126.*backwards",
        None,
    ),
    "a summary below the steps": (
        table("Step Time (s),Amps,Volts", lambda r: (r.step_s, r.a, r.v)) + "N,Cap,Wh\n1,2.5,9\n",
        "line 125: a second table",
        None,
    ),
    "only the first rows of each step": (
        table(
            PLAIN + ",Step (s)",
            lambda r: (*plain(r), r.step_s),
            [r for r in run() if r.step_s <= 60],
        ),
        "steps run on long after their last rows",
        None,
    ),
    "summer time under load": (
        table("Date,Amps,Volts", lambda r: (r.at + timedelta(hours=r.t > 3000), r.a, r.v)),
        "hardly moves across a gap of 3660 s",
        None,
    ),
    "a voltage that ends early": (
        table(PLAIN, lambda r: (r.t, r.a, r.v if r.step < 9 else "")),
        "current flows in 13 rows that lack",
        None,
    ),
    "two channels in turn": (
        table(PLAIN, lambda r: (f"{r.t},{r.a},{r.v}\n{r.t}", r.a / 2, r.v - 0.3)),
        "take turns between cells",
        None,
    ),
    "an unknown unit, alone in its row": (
        table("Time,Current,Voltage\n,kA,", lambda r: (r.t, r.a / 1000, r.v)),
        "'ka' is no unit of current",
        None,
    ),
    "a second table in other units": (
        table(PLAIN, plain, run()[:60])
        + table(PLAIN.replace("(A)", "(mA)"), lambda r: (r.t, 1000 * r.a, r.v), run()[60:]),
        "line 62: a second table",
        None,
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubt_is_refused_with_its_figures_and_the_advice_works(read, name):
    content, words, hints = REFUSED[name]
    with pytest.raises(InputError, match=words):
        read(content)
    if hints:
        assert capacity_ah(read(content, **hints)) == pytest.approx(2.5, rel=0.001)


def test_a_counter_that_agrees_changes_nothing(read):
    rows = run(CYCLE)
    log = read(table(PLAIN + ",Capacity (Ah)", lambda r: (*plain(r), f"{r.step_ah:.2f}"), rows))
    assert log.amps.tolist() == [r.a for r in rows]
    assert log.notes == []


def test_rows_written_late_are_put_back(read):
    rows = run()
    log = read(table(PLAIN, plain, [*rows[:8], *rows[10:30], *rows[8:10], *rows[30:]]))
    assert log.volts.tolist() == [r.v for r in rows]
    assert "back in order: 2." in log.notes[0]


def test_decimal_commas_may_first_appear_late(read):
    rows = [(t, 0, 4200) for t in range(3100)]
    rows += [(t, "-1,125", f"{7200 - t},5") for t in range(3100, 3200)]
    log = read("s;A;mV\n" + "".join("{};{};{}\n".format(*row) for row in rows))
    assert log.amps[-1] == -1.125


@pytest.mark.parametrize(
    ("header", "cells", "temp_c"),
    [
        ("Chamber Temp (C),Cell Temp (C)", (5, 25), 25),
        ("Circuit Temperature (°C),Ambient temperature (°C)", (40, 5), 5),
        ("Temperature [K]", (263.15,), -10),
        ("Temp (°F)", (77,), 25),
        ("temperature_t1_celsius,temperature_t2_celsius", (-2501, 21), 21),
        ("Aux_dT/dt_1 (C/s),T1[℃]", (0.1, 22), 22),
        ("Aux_Temperature_1 (C)", (0,), None),
        ("Attempt", (3,), None),
    ],
)
def test_the_cells_own_working_sensor_gives_its_temperature(read, header, cells, temp_c):
    log = read(table(f"{PLAIN},{header}", lambda r: (*plain(r), *cells)))
    assert log.temp_c == (None if temp_c is None else pytest.approx(temp_c))


def test_gaps_in_the_temperature_are_interpolated_and_lose_no_row(read):
    rows = run()
    filled = {rows[0].t: 20.01, rows[40].t: "open", rows[-1].t: 20 + rows[-1].t / 100}
    log = read(table(PLAIN + ",Temp (C)", lambda r: (*plain(r), filled.get(r.t, ""))))
    assert log.temp_c == pytest.approx([20 + r.t / 100 for r in rows])


def test_evencells_own_sensors_are_averaged(read):
    header = "time_s,string_a,cell1_v,temp1_c,temp2_c,heat_sink_c"
    assert read(table(header, lambda r: (*plain(r), 0, 4, 60))).temp_c == pytest.approx(2)
