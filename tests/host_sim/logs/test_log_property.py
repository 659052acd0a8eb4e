"""However one cell's log is written, it gives that cell's capacity or a refusal."""

from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cycling import CYCLE, PULSES, UNRESTED, capacity_ah, run
from host_sim import InputError
from host_sim.logs.log import read_log

SIZES = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "A": 1, "mA": 1e-3, "V": 1, "mV": 1e-3}
COUNTERS = [
    {"Ah": lambda r: r.net},
    {"(Q-Qo)/mA.h": lambda r: -1000 * r.net},
    {"Amp-hr": lambda r: abs(r.step_ah)},
    {"Capacity (Ah)": lambda r: round(r.step_ah, 2)},
    {"Charge_Capacity(Ah)": lambda r: r.into, "Discharge_Capacity(Ah)": lambda r: r.out},
    {"AhCha": lambda r: max(0, r.step_ah), "AhDch": lambda r: min(0, r.step_ah)},
]
CLOCKS = [
    {"Date Time": lambda r: f"{r.at:%d/%m/%Y %H:%M:%S}"},
    {"DPT Time": lambda r: f"{r.at:%m/%d/%Y %I:%M:%S %p}"},
    {"unix_time_second": lambda r: 1_700_000_000 + r.t},
]
TITLES = [
    "Cell 7",
    "",
    "Ns 0 1 2 3",
    "1,2,3,4",
    "1;2;3",
    "Limits: time, current, voltage",
    'A 2" can',
]


@st.composite
def logs(draw):
    """A file's bytes, and whether it is so complete and truthful that it must be read."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    rows = run(pick(PULSES, CYCLE, UNRESTED), pick(60, 120, 240))
    counter, clock = pick({}, *COUNTERS), pick({}, *CLOCKS)
    sign, modes = pick(1, -1, 0), pick({}, {"State": lambda r: r.mode})
    time_name, seconds = pick(
        ("Test Time", lambda r: r.t),
        ("Time", lambda r: r.t),
        ("Total Time", lambda r: r.t * (r.step_s > 1)),
        ("Step Time", lambda r: r.step_s),
    )
    fair = bool(sign or modes)
    columns = [(name, "", cell) for name, cell in {**counter, **clock, **modes}.items()]
    for name, units, value, witness in (
        (time_name, ("s", "ms", "min", "h"), seconds, counter or clock),
        (pick("Current", "I"), ("A", "mA"), lambda r: sign * r.a if sign else abs(r.a), counter),
        (pick("Voltage", "Potential", "Ecell"), ("V", "mV"), lambda r: r.v, True),
    ):
        # A unit may be missing or wrong only where something else in the file can show it.
        unit = pick(*units)
        said = pick(unit, unit, unit, "", units[0]) if witness else unit
        fair &= said == unit
        if name == time_name and pick(False, False, False, True):
            columns.append((name, "", lambda r: timedelta(seconds=seconds(r))))
        else:
            columns.append((name, said, lambda r, f=value, size=SIZES[unit]: f(r) / size))

    columns = draw(st.permutations(columns))
    separator, mark = pick((",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","))
    form = pick("{} ({})", "{}/{}", "{} [{}]", "{}_{}", None)
    lines = [[form.format(name, unit) if unit and form else name for name, unit, _ in columns]]
    if not form:
        lines.append([unit for _, unit, _ in columns])
    for row in rows:
        cells = (cell(row) for *_, cell in columns)
        lines.append(
            [f"{c:.9g}".replace(".", mark) if isinstance(c, float) else str(c) for c in cells]
        )
    cell_form, line_form = pick(("{}", "{}"), ('"{}"', "{}"), ("{}", '"{}"'), (" {}", "{}"))
    body = [line_form.format(separator.join(map(cell_form.format, line))) for line in lines]
    title = draw(st.lists(st.sampled_from(TITLES), max_size=4)) * pick(1, 120)
    return pick("\n", "\r\n").join(title + body).encode(pick("utf-8", "utf-8-sig", "utf-16")), fair


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(logs())
def test_a_log_gives_the_cells_capacity_or_is_refused(tmp_path_factory, drawn):
    content, fair = drawn
    path = tmp_path_factory.getbasetemp() / "drawn.csv"
    path.write_bytes(content)
    try:
        log = read_log(path)
    except InputError:
        if fair:
            raise
        return
    assert capacity_ah(log) == pytest.approx(2.5, rel=0.005)
    assert log.charge_ah.min() == pytest.approx(-2.5, rel=0.005)
    assert log.volts[0] == pytest.approx(4.2)
