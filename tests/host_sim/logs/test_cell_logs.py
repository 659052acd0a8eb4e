"""Logs as cyclers, spreadsheets and evencell write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from host_sim import InputError
from host_sim.logs import text as limits

TIME_S = np.cumsum([0, *[30, 60, 90] * 13])
AMPS = np.resize([0, 0, -1.5, -1.5, -1.5, 0, 0, 0.75, 0.75, 0], 40)
VOLTS = 3.7 + 0.04 * AMPS - 0.001 * np.arange(40)
PLAIN = ("Time (s),Current (A),Voltage (V)", "{t},{a:.2f},{v:.4f}")


def text(header, row, start=datetime(2024, 3, 1, 23, 40)):
    """The same 39 minutes in any format. They pass midnight."""
    lines = [
        row.format(
            **{"n": n + 1, "t": t, "a": a, "v": v, "ma": 1000 * a, "mv": 1000 * v},
            **{"out": -a, "size": abs(a), "mode": "DRC"[int(np.sign(a)) + 1], "min": t / 60},
            at=start + timedelta(seconds=t),
            span=timedelta(seconds=t),
            hours=t / 3600,
            step=timedelta(seconds=t % 600),
            serial=45000 + t / 86400,
        )
        for n, (t, a, v) in enumerate(zip(TIME_S.tolist(), AMPS, VOLTS, strict=True))
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def assert_right(log, rows=slice(None)):
    assert log.time_s == pytest.approx(TIME_S[rows], abs=0.01)
    assert log.amps == pytest.approx(AMPS[rows])
    assert log.volts == pytest.approx(VOLTS[rows])


FORMATS = {
    "Bitrode": text(
        "Exclude,Time(s),Loop,Loop,StepTime(s),Current(A),Voltage(V),Mode,Data,",
        "No,{t},1,1,7,{a},{v},REST, ,",
    ),
    "bare Bitrode": text("", "No,{t},1,1,1,1,3,1.0,{a},{v},0.0,0.00,0.00,REST, ,"),
    "Arbin": text(
        "Data_Point,Date_Time,Step_Time(s),Test_Time(s),Current(A),Voltage(V),dV/dt(V/s)",
        "{n},{at},1,{t},{a},{v},0",
    ),
    "Maccor, without a sign": text(
        "Today's Date\t03/28/2024\n\nRec#\tCyc#\tTestTime\tAmp-hr\tAmps\tVolts\tState",
        "{n}\t0\t  0d 0{span}.00\t0.0\t{size}\t{v}\t{mode}",
    ),
    "Maccor, in minutes": text("Rec\tTest (Min)\tmAmps\tVolts", "{n}\t{min}\t{ma}\t{v}"),
    "Neware, whose Time restarts": text(
        "Record ID,Time(h:min:s.ms),Voltage(mV),Cur(mA),Realtime", "{n},{step}.000,{mv},{ma},{at}"
    ),
    "Neware, in three levels": text(
        "Cycle ID,Cap\n,Step ID,Step Name,Cap,End V,End A\n,,Record,Total Time,Voltage(V),"
        "Current(A)\n1,2.5",
        ",,{n},{span},{v},{a}\n,2,CC_DChg,0:10:00,9,9",
    ),
    "BioLogic": text(
        "EC-Lab ASCII FILE\nNb header lines : 5\nNs   0   1   2\n\n"
        "mode\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\tTemperature/\xb0C\t",
        "1\t{t:.6E}\t5\t{v:.6E}\t{ma:.6E}\t25",
    )
    .replace(".", ",")
    .encode("cp1252"),
    "discharge positive": text("Time [s],Current [A],Voltage [V]", "{t},{out},{v}"),
    "time of day": text("Time,I,U", "{at:%I:%M:%S %p},{a},{v}"),
    "day first": text("Timestamp;Current;Voltage", "{at:%d/%m/%Y %H:%M:%S};{a};{v}"),
    "month first": text("Timestamp;Current;Voltage", "{at:%m/%d/%Y %H:%M:%S};{a};{v}"),
    "month by name": text("Timestamp;Current;Voltage", "{at:%d %b %Y %H:%M:%S};{a};{v}"),
    "a row of units": text("Time,Current,Voltage\n[min],[mA],[mV]", "{min},{ma},{mv}"),
    "a sparse row of units": text("Step,Time,Current,Voltage\n,,mA", "1,{t},{ma},{v}"),
    "units in words": text("Rec,Time,Current,Voltage\nUnits:,,in mA,", "{n},{t},{ma},{v}"),
    "units above": text("min,mA,V\nTime,Current,Voltage", "{min},{ma},{v}"),
    "units twice": text("time/s,I/mA,U/V\ns,mA,V", "{t},{ma},{v}"),
    "Basytec": text(
        "~Resultfile\n~\n~Time[h]\tt-Step[h]\tCommand\tU[V]\tI[A]", "{hours}\t0\tPause\t{v}\t{a}"
    ),
    "Digatron": text("Program Duration#s,Voltage#V,Current#A", "{t},{v},{a}"),
    "whole lines in quotes": text(f'[Data]\n"{PLAIN[0]}"', '"{t},{a},{v}"'),
    "line breaks in quotes": text(
        'Note,"Time\n(min)","Current\n(mA)",Volts', '"see\nbelow",{min},{ma},{v}'
    ),
    "stray quotes": text(PLAIN[0] + ",Note", PLAIN[1] + ',"5 inch'),
    "a long title, and a summary": "Limit,1,2,3\n" * 900
    + "Step,Time,Current,Voltage\n1,9,1,4\n2,99,-1,3\n\n"
    + text(*PLAIN),
    "thousands": text("time_s,current_ma,voltage_mv", '"{t:,}","{ma:,.1f}","{mv:,.1f}"'),
    "spaces": text("# Time [s]  Current [A]  Voltage [V]", "  {t}   {a}  {v}"),
    "title and total": "Cell 7, 25 C\n\n" + text(*PLAIN) + ",,\nTotal,1,2\nEnd of test\n",
    "newest first": "\n".join([PLAIN[0], *text("", PLAIN[1]).split()[::-1]]),
    "UTF-16": text(*PLAIN).replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": text(*PLAIN).replace("\n", "\r").encode("utf-8-sig"),
    "evencell": text("time_s,string_a,cell1_v,cell1_a", "{t},9,{v},{a}"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_log(read, name):
    assert_right(read(FORMATS[name]))


@pytest.mark.parametrize(
    ("content", "words", "hints"),
    [
        (text("", "{v},{t},{a}"), "no header; add --columns", {"columns": ("2", "3", "1")}),
        (
            text("Zeit,Strom,Spannung", PLAIN[1]),
            "no column is the time",
            {"columns": ("zeit", "Strom", "3")},
        ),
        (
            text("Time,Current,Voltage,Voltage", "{t},{a},9,{v}"),
            "may be column 3 .* or column 4",
            {"columns": ("1", "2", "4")},
        ),
        (text("Time,Current,Voltage", "{t},{ma},{mv}"), "A or mA", {"units": ("", "mA", "")}),
        (text("Time,Amps,Volts", "{serial},{a},{v}"), "s or d", {"units": ("d", "", "")}),
        (text("Time;mA;mV", "{t};{ma:,.0f};{mv:,.0f}"), "--decimal", {"decimal": "."}),
        (text("time_s,cell1_v,cell2_v,string_a", "{t},3,{v},{a}"), "1 to 2.*--cell", {"cell": 2}),
    ],
)
def test_an_ambiguity_is_named_and_an_option_resolves_it(read, content, words, hints):
    with pytest.raises(InputError, match=words):
        read(content)
    assert_right(read(content, **hints))


def test_a_current_without_a_sign_takes_the_voltages_unless_the_user_gives_one(read):
    content = text(PLAIN[0], "{t},{size},{v}")
    assert_right(read(content))
    log = read(content, sign=-1)
    assert log.amps == pytest.approx(-abs(AMPS))
    assert log.notes[0].startswith("Warning")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("\n90,-1.50", "\n90,-1.5O", r"line 4, column 2 .*'-1.5O'"),
        ("\n90,-1.50", "\n90,-1,50", "line 4 has 4 fields"),
        ("\n90,", "\n9,", "line 4.*backwards"),
        (",3.6380", ",0", "line 4.*0 V is outside"),
        ("(A)", "(C)", "'c' is no unit of current"),
        ("\n2340,0.00", "\n92340,-1.50", "line 41.*gap"),
    ],
)
def test_a_bad_value_is_named_with_its_line(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read(text(*PLAIN).replace(old, new, 1))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no rows"),
        (PLAIN[0], "no rows"),
        (b"\x89PNG\0\0" * 9, "not text"),
        (text(*PLAIN)[:90], "at least 10"),
        ("1," * 60_000, "longer than"),
        (text(*PLAIN) + "\n" * limits.MAX_LINES, "more than 5000000 lines"),
    ],
    ids=range(6),
)
def test_what_is_no_log_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_file_past_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than"):
        read(text(*PLAIN))


def test_missing_values_and_a_line_cut_short_are_left_out_and_counted(read):
    content = text(PLAIN[0] + ",Step", PLAIN[1] + ",1").replace(",3.6380", ",")
    log = read(content[:-6])
    assert_right(log, np.delete(np.arange(39), 2))
    assert log.notes == ["Rows left out for a missing value: 2."]
