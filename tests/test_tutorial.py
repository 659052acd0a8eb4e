"""docs/tutorial.md, typed in on a virtual Pico. What it says you should see must be seen."""

import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from helpers import needs_emulator, rows_of, serving
from host_sim.device.log_reader import read_log
from host_sim.inputs.setup import load_setup
from rehearsal import eventually, rehearsing

PAGE = (Path(__file__).parent.parent / "docs/tutorial.md").read_text("utf-8")
EVENCELL = Path(sys.executable).parent / "evencell"
SPEED_UP = 10  # the cells live this much faster than the page's, to keep the test short
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?!\w)")
# By the page's text before and after a number. Any other may be 10 % off.
MARGINS = (
    (r"(needs|tick \||ms \|) $", r"", inf),  # times, which every change of the firmware moves
    (r"", r" KB \|", inf),
    (r"% $", r"", inf),  # the doubt, which changes with the time at rest
    (r"V, cell $", r"", 1),  # which of two level cells is the higher
    (r"± $", r"", 0.03),
    (r"", r" \d+ to \d+ %", 0.07),  # the charge drawn
    (r"gain = $", r"", 0.001),
    (r"", r" mV", 15),
    (r"", r" %", 2.5),
)


class Typed(NamedTuple):
    words: list[str]
    when: str
    shown: str


def commands(*steps):
    parts = re.split(r"^## (?=\d)", PAGE, flags=re.M)
    blocks = re.findall(r"```console\n(.*?)```", "".join(parts[n] for n in steps), re.S)
    for entry in "".join(blocks).split("$ evencell ")[1:]:
        line, _, shown = entry.partition("\n")
        yield Typed(shlex.split(line, comments=True), line.partition("# ")[2], shown)


def assert_as_shown(said, shown):
    """The same words, and numbers that are near."""
    said, shown = (" ".join(re.sub("-{2,}", "--", text).split()) for text in (said, shown))
    assert NUMBER.sub("N", said) == NUMBER.sub("N", shown)
    for got, number in zip(NUMBER.findall(said), NUMBER.finditer(shown), strict=True):
        before, after = shown[: number.start()], shown[number.end() :]
        is_reading = re.fullmatch(r"-?\d\.\d{3}", number[0])
        margin = next(
            (most for a, b, most in MARGINS if re.search(a, before) and re.match(b, after)),
            0.015 if is_reading else 0.1 * abs(float(number[0])),
        )
        assert abs(float(got) - float(number[0])) <= margin, (number[0], said)


def stated(pattern):
    return float(re.search(pattern.replace(" ", r"\s").replace("#", r"([\d.]+)"), PAGE)[1])


@pytest.fixture
def type_in(evencell, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")

    def typed(command):
        status, out, err = evencell(*command.words)
        assert status == 0, out + err
        if command.shown:
            assert_as_shown(out, command.shown)
        else:
            assert f"`{out.strip()}`" in PAGE
        return err

    return typed


@contextmanager
def in_another_terminal(*words):
    """Ends with Ctrl-C, which a test that runs in the background would pass on as ignored."""
    with subprocess.Popen(
        [EVENCELL, *words],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process.stdout
        finally:
            process.send_signal(signal.SIGINT)
            process.stdout.read()
    assert process.returncode == 0


@needs_emulator
@pytest.mark.long
def test_a_new_pico_passes_alone_and_then_in_the_rig(type_in, monkeypatch, tmp_path):
    assert [type_in(command) for command in commands(1, 2, 3)] == ["", ""]
    monkeypatch.setenv("EVENCELL_IMAGE", str(tmp_path / "starter-pcb.uf2"))
    emulate, *in_the_rig = commands(4)
    with serving(emulate.words[1], blank=True) as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        warned = "".join(map(type_in, in_the_rig))
    assert "starter-pcb.uf2 is not the tested image" in warned


@pytest.mark.slow
def test_the_virtual_rig_starts_as_shown(type_in, monkeypatch):
    emulate, *others = commands(4, 5)
    with in_another_terminal(*emulate.words, "--port", "0") as out:
        said = out.readline() + out.readline()
        port = re.search(r"1:(\d+)", said)[1]
        assert_as_shown(said.replace(f":{port}", ":7040"), emulate.shown)
        monkeypatch.setenv("EVENCELL_DEVICE", f"socket://127.0.0.1:{port}")
        assert [type_in(command) for command in others] == [""] * 3


def has_rested(rows):
    moving_s = [float(row["time_s"]) for row in rows if float(row["cell1_a"])]
    return moving_s and float(rows[-1]["time_s"]) > moving_s[-1] + 600 / SPEED_UP


WAITS = {
    "ten minutes after the currents fall to 0": has_rested,
    "when the state is done": lambda rows: rows[-1]["state"] == "done",
}


@pytest.mark.slow
def test_the_cells_are_balanced_charged_and_plotted(type_in, monkeypatch, tmp_path):
    emulate, *_, calibrate = commands(4, 5)
    monitor, *others = commands(6, 7)
    path = tmp_path / monitor.words[monitor.words.index("--log") + 1]
    with rehearsing(emulate.words[1], 2, settings={"battery.speed_up": SPEED_UP}) as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        type_in(calibrate)
        with in_another_terminal(*monitor.words, "--web", "0") as out:
            assert re.sub(r":\d+/#\S+", ":8000/#...", out.readline()) == monitor.shown
            eventually(lambda: rows_of(path))
            for command in others:
                if command.when:
                    pico.speed = 500
                    eventually(lambda until=WAITS[command.when]: until(rows_of(path)), 0.3)
                    pico.speed = 2
                type_in(command)
    assert pico.plant.referee.violations == []
    assert max(pico.plant.meter_v()) <= stated("should be over # V")
    (report,) = commands(8)
    type_in(report)
    assert "with no fault" in path.with_suffix(".html").read_text("utf-8")

    log = read_log(path)
    states, amps = np.array(log.words["state"]), log.cells("a")
    minutes = log.numbers["time_s"] * SPEED_UP / 60
    moving = (states == "balance") & (amps[0] != 0)
    assert np.median(amps[:, moving], axis=1) == pytest.approx(
        [stated("cell 1 takes about # A"), -stated("cell 2 gives about # A")], abs=0.05
    )
    assert np.ptp(minutes[moving]) == pytest.approx(stated("after about # minutes"), rel=0.15)
    charging = np.isin(states, ("bulk", "absorption"))
    assert np.ptp(minutes[charging]) / 60 == pytest.approx(stated("takes about # hours"), rel=0.15)
    assert log.numbers["string_a"].max() == pytest.approx(
        stated("string takes about # A"), abs=0.05
    )
    listed = re.findall(r"^\| `([a-z-]+)` \|", PAGE.partition("## 7.")[2], re.M)
    assert [state for state in dict.fromkeys(states) if state in listed][-3:] == listed[1:]


@pytest.mark.long
def test_the_cells_are_measured(evencell, monkeypatch):
    """These cells live 30 times as fast as the page's, so they hold that much less."""
    (emulate, *_), (measure,), speed_up = commands(4), commands(9), 30
    monkeypatch.setenv("COLUMNS", "100")
    world = {"settings": {"battery.speed_up": speed_up}, "soc": [98, 98]}
    with rehearsing(emulate.words[1], 500, **world) as pico:
        monkeypatch.setenv("EVENCELL_DEVICE", pico.device)
        status, out, err = evencell(*measure.words, "--rest", 600 // speed_up)
    assert (status, err, pico.plant.referee.violations) == (0, "", [])
    head, tail = measure.shown.split("...\n")
    assert out.startswith(head)
    table = out[out.index(" Cell  Capacity") :]
    table = re.sub(r"0\.0\d+", lambda ah: f"{speed_up * float(ah[0]):.4f}", table)
    assert_as_shown(table, tail)
    found_ah = [float(re.search(rf"^ {k} +([\d.]+)", table, re.M)[1]) for k in (1, 2)]
    true_ah = [stated("truly hold # and"), stated(r"truly hold \S+ and # Ah")]
    assert true_ah == pytest.approx(
        [2.6 * pct / 100 for pct in load_setup(emulate.words[1]).scenario.pack.capacity_pct]
    )
    assert found_ah == pytest.approx(true_ah, rel=0.03)


@pytest.mark.parametrize(
    "said", ["1 3.741 V 29.3 % ok", "1 3.761 V 26.3 % ok", "1 3.761 V 29.3 % FAIL", ""]
)
def test_other_output_than_the_pages_is_noticed(said):
    assert_as_shown("1  3.765 V  29.9 % ok", "1 3.761 V 29.3 % ok")
    with pytest.raises(AssertionError):
        assert_as_shown(said, "1 3.761 V 29.3 % ok")
