"""Core 0 keeps its tick and its heap, whatever is typed at the console."""

import pytest

from helpers import Probed, needs_emulator

# The real firmware, whose `help` gives the longest tick and period since the checks passed.
# It tests the wires five times as often, so that its longest ticks fall among the replies.
TIMED = b"""
import os, time
from evencell import app
from evencell.operator.console import Console
from evencell.operator.controller import Controller

tick = Controller.tick
longest = {"event": "help", "tick_ms": 0, "period_ms": 0}
was_powered = False

def timed(controller, dt_ms):
    global was_powered
    start = time.ticks_ms()
    tick(controller, dt_ms)
    if was_powered:
        longest["tick_ms"] = max(longest["tick_ms"], time.ticks_diff(time.ticks_ms(), start))
        longest["period_ms"] = max(longest["period_ms"], dt_ms)
    was_powered = controller.supervisor.state in ("soft-start", "bulk")

if "cell_monitor.mpy" in os.listdir("evencell/drivers"):
    from evencell.drivers import cell_monitor
    cell_monitor._OPEN_WIRE_EVERY = 10
Controller.tick = timed
Console._help = lambda _: longest
app.run()
"""
BURST = ["stream 100", "selftest", "walk", "get", "channels", "status"]
REPLIES = ["ok", "error", "error", "settings", "channels", "status"]


def type_lines(bench, lines):
    bench.engine.send("".join(line + "\r" for line in lines).encode())


def replies(bench, count):
    found = []
    for _ in range(120):
        found += [r for r in bench.wait(0.1) if r["event"] not in ("sample", "state")]
        if len(found) >= count:
            break
    return found


@needs_emulator
@pytest.mark.parametrize(("scenario", "tick_ms"), [("ac-direct-45", 100), ("npc-charge", 50)])
def test_a_burst_of_lines_during_a_charge_is_answered_and_delays_no_tick(scenario, tick_ms):
    with Probed("emulator", scenario, files={"main.py": TIMED}) as bench:
        bench.next_record("boot")
        bench.ask("start")
        while bench.next_record("state")["state"] in ("checks", "soft-start"):
            pass
        type_lines(bench, [*BURST, "help"])
        *answers, status, longest = replies(bench, len(BURST) + 1)
        profile = bench.engine.profile()
        if scenario == "npc-charge":  # a shift register's data pin may stay high
            assert bench.pins_after_ctrl_c() == 0
    assert [record["event"] for record in (*answers, status)] == REPLIES
    assert (status["state"], status["fault"]) == ("bulk", "")
    assert 0 < longest["tick_ms"] <= 0.8 * tick_ms  # a fifth is kept free, as silicon is slower
    assert longest["period_ms"] <= 1.05 * tick_ms
    assert (profile.lost_samples, profile.calls) == (0, 0)
    assert profile.longest_cycles <= 400
    assert status["free_bytes"] >= 44 * 1024  # a tick of 45 cells makes about 22 KB of garbage


@needs_emulator
def test_stop_does_not_wait_for_the_long_replies_before_it():
    with Probed("emulator", "shunt-vehicle") as bench:
        bench.next_record("boot")
        bench.powered()
        type_lines(bench, ["channels"] * 4 + ["stop"])
        early = bench.wait(0.7)  # a tick to read each line, and the relay's time
        assert bench.is_safe()
    answers = [record["event"] for record in early if record["event"] != "state"]
    assert len(answers) < 4
    assert set(answers) <= {"channels"}


def test_lines_are_obeyed_and_their_replies_do_not_pile_up_while_the_pc_sleeps():
    with Probed(scenario="ac-direct-45").powered() as bench:
        bench.engine.chip.usb_suspended = True
        type_lines(bench, ["channels"] * 30 + ["stop"])
        assert bench.wait(3.5) == []
        assert bench.is_safe()
        assert bench.wait(3.5) == []  # each long reply takes two ticks
        bench.engine.chip.usb_suspended = False
        events = [record["event"] for record in bench.wait(1)]
        status = bench.ask("status")
    assert (events[-1], status["state"]) == ("ok", "stopped")
    assert 1 <= events.count("channels") <= 3
    assert status["dropped"] == 32 - len(events)  # 31 replies, and the change of state
