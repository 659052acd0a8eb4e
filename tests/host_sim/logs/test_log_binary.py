"""Logs in workbooks, and in cyclers' own files."""

import struct
import sys
from datetime import timedelta

import openpyxl
import pytest

from cycling import CYCLE, capacity_ah, run
from host_sim import InputError
from host_sim.logs import binary, text
from host_sim.logs.log import Hints, read_log

HEADER = ["Test_Time(s)", "Current(A)", "Voltage(V)"]
ROWS = [[r.t, r.a, r.v] for r in run()]


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        workbook = openpyxl.Workbook()
        workbook.active.append(["Channel", 1, 2, 3])
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return write


@pytest.mark.parametrize("again", [[HEADER], []])
def test_a_log_runs_on_over_sheets_and_a_summary_is_left_out(book, again):
    path = book(
        Channel_1=[["A title"], [], HEADER, *ROWS[:70]],
        Channel_1_2=[*again, *ROWS[70:]],
        Statistics_1=[HEADER, *ROWS[::9]],
    )
    log = read_log(path)
    assert log.volts.tolist() == [v for *_, v in ROWS]
    assert log.notes == ["The sheets Channel_1, Channel_1_2 were read as one log."]


@pytest.mark.parametrize("header", [HEADER, ["Time (s)", "Amps", "Volts"]])
def test_two_tests_need_a_choice(book, header):
    path = book(A=[HEADER, *ROWS], B=[header, *([t, 2 * a, v] for t, a, v in ROWS)])
    with pytest.raises(InputError, match="--sheet"):
        read_log(path)
    assert capacity_ah(read_log(path, Hints(sheet="b"))) == pytest.approx(5)


@pytest.mark.parametrize("time", [lambda r: r.at, lambda r: timedelta(hours=23, seconds=r.t)])
def test_cells_may_hold_dates_and_durations(book, time):
    rows = [[None, time(r), r.a, r.v] for r in run()]
    path = book(Data=[[None, "Time", "Current\n(A)", "Voltage\n(V)"], *rows])
    assert read_log(path).time_s == pytest.approx([t - 1 for t, *_ in ROWS])


def test_a_bad_cell_is_named_with_its_sheet_and_row(book):
    with pytest.raises(InputError, match=r"sheet 'More', row 2, column 2 .*'x'"):
        read_log(book(Data=[HEADER, *ROWS], More=[HEADER, [9000, "x", 3], *ROWS[:3]]))


@pytest.mark.parametrize(
    ("module", "limit", "value", "words"),
    [
        (text, "MAX_LINES", 100, "more than 100 lines"),
        (text, "MAX_BYTES", 20_000, "larger than"),
        (binary, "MAX_HELD_BYTES", 10_000, "unpacks to more"),
    ],
)
def test_a_workbook_is_bounded(book, monkeypatch, module, limit, value, words):
    path = book(Data=[HEADER, *ROWS[:70]], More=[HEADER, *ROWS[70:]])
    assert path.stat().st_size < 10_000
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=words):
        read_log(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\3\4\0\0" * 9, "cannot be read as an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
        (b"BIO-LOGIC MODULAR FILE\x1a", r"export it as text \(.mpt\)"),
        (b"NEWARE" + bytes(99), r"the extra evencell\[neware\]"),
    ],
)
def test_a_file_that_cannot_be_read_gets_advice(read, monkeypatch, content, words):
    monkeypatch.setitem(sys.modules, "fastnda", None)
    with pytest.raises(InputError, match=words):
        read(content)


def test_newares_own_file_is_read(tmp_path):
    """Version 29 has records of 86 bytes, whose layout is as fastnda and NewareNDA read it."""
    pytest.importorskip("fastnda")
    records = [
        struct.pack(
            "<BxIIHBBQii8x4qH5Bxi4x",
            *(0x55, n, 0, r.step, {"C": 1, "D": 2, "R": 4}[r.mode], r.step),
            *(1000 * r.step_s, round(1e4 * r.v), round(1e4 * r.a)),
            *(round(3.6e7 * max(0, way * r.step_ah)) for way in (1, -1, 0, 0)),
            *r.at.timetuple()[:6],
            10_000,
        )
        for n, r in enumerate(run(CYCLE), 1)
    ]
    path = tmp_path / "log.nda"
    path.write_bytes((b"NEWARE" + bytes(8) + b"\x1d").ljust(4096, b"\0") + b"".join(records))
    log = read_log(path)
    assert log.amps == pytest.approx([r.a for r in run(CYCLE)])
    assert capacity_ah(log) == pytest.approx(2.5)
