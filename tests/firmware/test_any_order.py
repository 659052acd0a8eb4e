"""Commands, faults and junk in any order. The seeds are fixed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from helpers import EACH_STAGE, Probed, firmware_module

QUICK = settings(derandomize=True, database=None, deadline=None)
LATCHING = ["fault-blip", "bus-dead", "thermistor-open", "over-temp", "open-wire"]
COMMANDS = [
    *("start", "start", "start discharge", "start balance", "stop", "clear", "save", "defaults"),
    *("set balance false", "set autostart true", "set charge.current_a 0.5", "selftest", "walk"),
]
ALONE = [
    *(("npc-charge", None, 2), ("ac-direct-full-size", None, 4)),
    *(("ladder-nmc-charge", None, 4), ("shunt-ideal", "shunt-nmc", 3)),
]
AT_REST = ("idle", "stopped", "done", "fault", "testing")


class AnyOrder(RuleBasedStateMachine):
    bench = None

    @initialize(scenario=st.sampled_from(EACH_STAGE), started=st.booleans())
    def boot(self, scenario, started):
        self.bench = Probed(scenario=scenario)
        self.bench.wait(1)
        self.latched = ""
        if started:
            self.bench.powered()

    @rule(line=st.sampled_from(COMMANDS))
    def command(self, line):
        before = self.bench.ask("get")["values"]
        reply = self.bench.ask(line)
        if reply["event"] == "error":
            assert self.bench.ask("get")["values"] == before
        elif line == "clear":
            self.latched = ""
        elif line == "stop":
            assert self.bench.ask("status")["state"] in AT_REST[:4]

    @rule(seconds=st.sampled_from([0.03, 0.3, 2.5]))
    def wait(self, seconds):
        self.bench.wait(seconds)

    @precondition(lambda self: self.bench.plant.source.closed)
    @rule(fault=st.sampled_from(LATCHING))
    def fault(self, fault):
        self.bench.plant.inject(fault)
        self.bench.wait(2.5)
        assert self.bench.ask("status")["state"] == "fault"

    @rule()
    def power_cut(self):
        self.bench.reboot()

    @rule()
    def hang(self):
        running = self.bench.plant.source.closed
        self.bench.engine.hang(0)
        self.bench.wait(0.3)
        assert self.bench.is_safe()
        if not running:  # no watchdog may be running
            self.bench.reboot()

    @invariant()
    def is_safe_at_rest_and_keeps_its_fault(self):
        status = self.bench.ask("status")
        self.bench.wait(0.016)  # the state may be new in this tick, and contacts take 10 ms
        assert status["state"] not in AT_REST or self.bench.is_safe()
        assert status["fault"] != "exception", status
        assert self.latched in ("", *status["faults"])
        assert self.bench.plant.referee.violations == []
        self.latched = status["fault"]

    def teardown(self):
        if self.bench:
            self.bench.engine.close()


class Unattended(RuleBasedStateMachine):
    """With every key on that lets a rig start by itself."""

    bench = None

    @initialize(rig=st.sampled_from(ALONE), pct=st.sampled_from([40, 98]))
    def boot(self, rig, pct):
        scenario, board, cells = rig
        keys = {"resume": True, "autostart": True, "charge.restart_below_pct": 97}
        keys |= {"charge.precharge_a": 0.1, "battery.speed_up": 10}
        self.bench = Probed(scenario=scenario, board=board, settings=keys, soc=[pct] * cells)
        self.bench.wait(1)
        self.forbidden_ns = None  # from when the power must stay off
        self.stopped = False

    def forbid(self):
        self.bench.wait(0.05)
        self.forbidden_ns = self.forbidden_ns or self.bench.now_ns

    @rule(line=st.sampled_from([*COMMANDS[:6], "stop", "start service", "forget"]))
    def command(self, line):
        if self.bench.ask(line)["event"] == "ok" and line.startswith("start"):
            self.forbidden_ns, self.stopped = None, False
        elif line == "stop":
            self.stopped = True
            self.forbid()

    @rule(seconds=st.sampled_from([0.1, 1.5, 4]))
    def wait(self, seconds):
        self.bench.wait(seconds)

    @rule(fault=st.sampled_from(["source-loss", "over-temp", "heat-sink-hot", *LATCHING[:3]]))
    def passing(self, fault):
        bench = self.bench
        bench.inject(fault)
        bench.wait(2)
        bench.plant.mend(fault)
        bench.plant.heat_sink.temp_c = bench.plant.cells[0].members[0].temp_c = 25

    @rule(reset=st.sampled_from(["brownout", "soft-reset"]))
    def reset(self, reset):
        if not self.stopped and self.bench.status()["state"] != "fault":
            self.forbidden_ns = None  # a fault that was cleared no longer holds autostart back
        self.bench.inject(reset)
        self.bench.wait(0.3)

    @invariant()
    def has_had_no_power_since_a_stop_or_a_fault(self):
        bench, plant = self.bench, self.bench.plant
        if self.forbidden_ns:
            assert max(plant.source.moved_ns, plant.load.moved_ns) < self.forbidden_ns
            assert not plant.is_powered()
        status = bench.ask("status")
        assert status["fault"] != "exception", status
        assert plant.referee.violations == []
        if status["state"] == "fault":
            self.forbid()

    def teardown(self):
        if self.bench:
            self.bench.engine.close()


TestUnattended = pytest.mark.slow(Unattended.TestCase)
TestUnattended.settings = settings(QUICK, max_examples=40, stateful_step_count=25)
TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(QUICK, max_examples=40, stateful_step_count=25)

WORDS = [
    *("set", "get", "stream", "start", "default", "true", "null", "nan", "inf", "-1", "1e400"),
    *("9" * 40, "[", "{}", '"', "0x10", "cal.", "cal.cell1", "cal.cell1.gain", "cal..zero", "1"),
    *firmware_module("config.settings").KEYS,
]
LINES = st.binary(max_size=150) | st.lists(st.sampled_from(WORDS), max_size=4).map(
    lambda words: " ".join(words).encode()
)


@settings(QUICK, max_examples=25)
@given(st.lists(LINES, min_size=20, max_size=20))
def test_no_line_upsets_the_console(lines):
    with Probed() as bench:
        bench.wait(1)
        for line in lines:
            bench.engine.send(line.replace(b"\x03", b"") + b"\n")
            bench.wait(0.05 * (3 + sum(map(line.count, b"\r\n"))))
            assert bench.ask("status")["fault"] == ""
