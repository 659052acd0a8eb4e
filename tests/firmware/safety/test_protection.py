"""Each protection, provoked alone. Every test's name holds the fault that it must end in."""

import pytest

from harness.injected import RIGS, quickest_engine, trial, unforced
from helpers import EACH_STAGE, Probed, fault_names, firmware_module, needs_emulator
from host_sim import simulate
from host_sim.plants.parts import NEVER

# The rig, what is injected, the fault that it is named as, and the most seconds to open relays.
INJECTED = [
    *(
        (rig, *case)
        for rig in ("npc", "ac-direct", "ladder", "shunt")
        for case in [
            ("sensor-stuck", "stale-reading", 200),
            ("bus-dead", "sensor-bus", 0.4),
            ("thermistor-open", "thermistor", 2.2),
            ("thermistor-short", "thermistor", 2.2),
            ("over-temp", "temperature", 2.2),
            ("heat-sink-hot", "switch-temperature", 1.7),
            ("over-voltage", "cell-over-voltage", 0.5),
            ("fault-pin", "fault-pin", 0.11),
            ("fault-blip", "fault-pin", 0.11),
            ("core0-hang", "core0-hang", 0.3),
            ("exception", "exception", 0.11),
            ("out-of-memory", "out-of-memory", 0.11),
            ("ctrl-c", "prompt", 0.015),
            ("soft-reset", "idle", 0.015),
            ("brownout", "idle", 0.011),
        ]
    ),
    *((rig, "open-wire", "open-wire", 0.4) for rig in ("npc", "ladder")),
    # The LTC6811's capacitors hold a loose tap until its test, which runs every 5 s.
    *((rig, "open-wire", "open-wire", 5.5) for rig in ("ac-direct", "shunt")),
    *((rig, "relay-welded", "relay-welded", None) for rig in ("npc", "ac-direct", "shunt")),
    ("ladder", "relay-welded", "relay-welded", None),
    *((rig, "load-welded", "relay-welded", None) for rig in ("ladder", "shunt")),
    *((rig, "core1-hang", "core1-hang", 0.45) for rig in ("npc", "ac-direct", "shunt")),
    *((rig, "adc-overrun", "adc-overrun", 0.011) for rig in ("npc", "ac-direct", "shunt")),
    *((rig, "relay-open", "no-current", None) for rig in ("npc", "ac-direct", "ladder")),
    *((rig, "cell-short", "cell-collapse", 0.8) for rig in ("npc", "ac-direct")),
    *((rig, "cell-leak", "cell-not-rising", 2000) for rig in ("ac-direct", "ladder")),
    ("npc", "cell-leak", "cell-heating", 2000),  # each block has a thermistor
    *((rig, "line-loss", "line-low", 0.35) for rig in ("npc", "ac-direct")),
    ("ac-direct", "line-surge", "line-high", 0.2),
    ("ac-direct", "switch-stuck", "open-wire", 0.2),
    ("ladder", "switch-stuck", "short-circuit", 0.2),
    ("npc", "battery-open", "fault-pin", 0.1),
    ("npc", "switch-stuck", "over-current", 0.1),
    ("ac-direct", "battery-open", "no-current", 1.3),
    ("ladder", "load-short", "no-current", 1.3),
    ("shunt", "load-short", "fault-pin", 0.011),
    ("shunt", "cell-short", "cell-under-voltage", 0.5),
]


def marked(case):
    """Some faults show only over a whole charge, and some only on the switching engine."""
    slow = (case[3] or 0) > 100 or quickest_engine(*case[:2]) == "switching"
    return pytest.param(*case, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(("rig", "fault", "name", "most_s"), [*map(marked, INJECTED)])
def test_injected(rig, fault, name, most_s):
    outcome = trial(rig, fault, 1, quickest_engine(rig, fault), aged=False)
    assert (outcome.named, unforced(fault, outcome)) == (name, set())
    assert most_s is None or outcome.relays_s <= most_s


@pytest.mark.parametrize("name", ["open-wire"])
@pytest.mark.parametrize("tap", range(6))
@pytest.mark.parametrize("before", [True, False], ids=["before the start", "in a charge"])
def test_a_tap_that_no_link_uses_is_named_within_10_s(name, tap, before):
    with Probed(scenario="ladder-charge", soc=[50] * 5) as bench:
        bench.wait(1) if before else bench.powered().wait(2)
        bench.plant.faults["open-wire"] = {tap}
        bench.plant._rewire()
        bench.ask("start")
        status = bench.wait_for("fault", limit_s=10)
        assert (status["fault"], status["cause"][:5]) == (name, f"tap {tap}")
        assert (bench.plant.source.moved_ns == 0) == before


def test_a_frozen_input_of_a_nearly_full_ladder_does_no_harm():
    assert trial("ladder", "sensor-stuck", 6, "averaged").violations == set()


@pytest.mark.parametrize("name", ["cell-over-voltage"])
def test_a_cell_that_only_the_links_hold_under_its_trip_voltage(name):
    with Probed(scenario="ladder-charge", soc=[30, 30, 70, 30, 30]) as bench:
        bench.powered("balance").wait(5)
        cell = bench.plant.cells[2]
        cell.lift_to(bench.board["profile"]["limits"]["trip_v"] + 0.02)
        assert cell.emf_v - 0.5 * cell.ohms < 4.35  # and the links take more than that
        assert bench.wait(0.5)[-1]["fault"] == name


def lie(sensor, amps):
    """An INA226 reads this much more than flows."""
    sensor.offset_a += amps


def starve_link(plant):
    for link in plant.links:
        link.ohms = 50


def turn_supply_up(plant):
    plant.supply.full_scale_a, plant.supply.rated_w = 3.5, 100


def kill_ac_sensor(plant):
    plant.sensor._codes_per_a = 0


# What goes wrong while the rig runs, and the seconds that it may take to be named.
WHILE_RUNNING = [
    ("ladder-charge", turn_supply_up, "cell-over-current", 0.6),
    (
        "ladder-discharge",
        lambda p: p.scale_switched_load(p.terminals.rated_ohm / 5.5),
        "cell-over-current",
        0.6,
    ),
    ("shunt-ideal", lambda p: lie(p.sensors[0], -8), "cell-over-current", 0.6),
    ("shunt-ideal", lambda p: lie(p.sensors[0], 20), "short-circuit", 0.3),
    ("ladder-charge", lambda p: lie(p.link_sensors[0], 3.5 - p.links[0].amps), "over-current", 1),
    ("ladder-charge", starve_link, "link-current", 1),
    ("ac-direct-charge", kill_ac_sensor, "current-sensor", 3),
    ("npc-charge", lambda p: setattr(p.line, "_rad_per_ns", 2e-7), "line-frequency", 3),
    ("npc-charge", lambda p: p.i2c.pop(0x49), "sensor-bus", 1),
    ("npc-charge", lambda p: setattr(p.heat_sink, "temp_c", -70), "thermistor", 2),
    ("shunt-ideal", lambda p: [p.inject("battery-open", n) for n in (1, 2)], "group-voltage", 1),
    ("npc-charge", lambda p: setattr(p.cells[0], "temp_c", -15), "temperature", 2.2),
    ("ladder-discharge", lambda p: setattr(p.cells[0], "temp_c", 58), "temperature", 2),
    ("npc-charge", lambda p: p.scale_line(1.35), "line-high", 0.3),
    ("npc-charge", lambda p: p.inject("relay-open"), "no-current", 2),
    ("ac-direct-charge", lambda p: p.inject("relay-open"), "no-current", 2),
    pytest.param(
        "ladder-discharge", lambda p: p.scale_switched_load(0.01), "no-current", 2, id="no-load"
    ),
]


@pytest.mark.parametrize(("scenario", "spoil", "name", "most_s"), WHILE_RUNNING)
def test_while_running(scenario, spoil, name, most_s):
    with Probed(scenario=scenario) as bench:
        bench.powered("discharge" if "discharge" in scenario else "charge").wait(3)
        spoil(bench.plant)
        assert [record.get("fault") for record in bench.wait(most_s)][-1:] == [name]
        assert bench.is_safe()


def set_cell(share):
    return lambda plant: setattr(plant.cells[1], "_intact", share)


NO_LADDER = [name for name in EACH_STAGE if "ladder" not in name]  # its capacitors hold a tap
AT_THE_START = [
    *((scenario, set_cell(0.001), "cell-under-voltage") for scenario in EACH_STAGE[:3]),
    *((scenario, set_cell(-1), "cell-under-voltage") for scenario in EACH_STAGE[:3]),
    *((scenario, set_cell(0.63), "cell-under-voltage") for scenario in EACH_STAGE[:3]),
    *((scenario, set_cell(1.4), "cell-over-voltage") for scenario in EACH_STAGE[:3]),
    *((scenario, lambda p: p.inject("open-wire"), "open-wire") for scenario in NO_LADDER),
    *((scenario, lambda p: p.inject("fault-pin"), "fault-pin") for scenario in EACH_STAGE),
    ("npc-charge", lambda p: setattr(p.line, "fundamental_v", 23), "line-high"),
    ("npc-charge", lambda p: setattr(p.line, "_rad_per_ns", 2e-7), "line-frequency"),
    ("npc-charge", lambda p: p._zero_v.__setitem__(1, 1.4), "current-sensor"),
    ("npc-charge", lambda p: p.i2c.clear(), "sensor-bus"),
    ("npc-charge", lambda p: p.inject("thermistor-open"), "thermistor"),
    ("ac-direct-charge", lambda p: lie(p.sensor, 0.5), "current-sensor"),
    ("ladder-charge", lambda p: lie(p.link_sensors[1], 0.5), "current-sensor"),
    ("shunt-ideal", lambda p: lie(p.sensors[1], 1), "current-sensor"),
    ("shunt-ideal", lambda p: setattr(p, "_zero_v", 1.4), "current-sensor"),
    ("shunt-ideal", lambda p: p.sense_gains.__setitem__(1, 0.1), "group-sensor"),
]


@pytest.mark.parametrize(("scenario", "spoil", "name"), AT_THE_START)
def test_no_relay_closes(scenario, spoil, name):
    with Probed(scenario=scenario) as bench:
        spoil(bench.plant)
        bench.plant.cells[1].step(0, 0)
        bench.wait(1)
        bench.ask("start")
        bench.wait(11)
        status = bench.ask("status")
        assert status["fault"] == name
        assert not name.startswith("cell-") or "cell 2" in status["cause"]
        assert bench.plant.source.moved_ns == 0


@pytest.mark.parametrize("name", ["relay-welded"])
def test_a_shunt_rig_finds_a_weld_before_a_charge_if_its_supply_responds_at_once(name):
    with Probed(scenario="shunt-ideal") as bench:
        bench.plant.terminals.supply.farads = bench.plant.terminals.supply.response_s = 0
        bench.inject(name)
        bench.ask("start")
        changes = [(r["state"], r["fault"]) for r in bench.wait(3) if r["event"] == "state"]
    assert changes[-1] == ("fault", name)
    assert "soft-start" not in dict(changes)


@pytest.mark.parametrize("name", ["link-current"])
def test_a_flyback_whose_primary_has_opened(name):
    with Probed(scenario="shunt-ideal", soc=[40, 40, 99.5]).powered() as bench:
        while bench.ask("status")["ma"][2] > 300 or bench.now_ns < 5e9:
            bench.wait(5)
        bench.plant.bus.henries[2] = 1.0
        assert bench.wait(0.7)[-1]["fault"] == name


@pytest.mark.parametrize("name", ["open-wire"])
def test_a_loose_tap_that_leaves_both_readings_within_their_limits(name):
    with Probed(soc=[35, 35]).powered() as bench:
        bench.wait(3)
        lower, upper = bench.plant.cells
        lower.lift_to(lower.emf_v - 1.5)
        upper.lift_to(upper.emf_v + 1.0)
        assert bench.wait(1.2)[-1]["fault"] == name


@pytest.mark.parametrize("name", ["short-circuit"])
def test_twice_the_limit_trips_at_once_within_the_sensors_range(name):
    with Probed(scenario="shunt-ideal", settings={"charge.cell_limit_a": 3.5}).powered() as bench:
        bench.wait(1)
        lie(bench.plant.sensors[0], -8.5)
        assert bench.wait(0.3)[-1]["fault"] == name


@pytest.mark.parametrize("name", ["group-voltage"])
def test_the_group_that_cannot_be_held_is_named(name):
    with Probed(scenario="shunt-ideal").powered() as bench:
        for group in (1, 2):
            bench.wait(1)
            bench.plant.inject("battery-open", group)
        change = bench.wait(1)[-1]
        assert (change["fault"], change["cause"]) == (name, "group 2 could not be held")


def too_much_current(bench):
    codes = bench.plant.adc_code
    bench.plant.adc_code = lambda channel, t_ns: 4095 if channel == 1 else codes(channel, t_ns)


def stall(bench):
    bench.engine.hang(1)
    bench.wait(100e-6)
    bench.engine.hang(1, False)


CORE_1 = {
    "OVER_CURRENT": (too_much_current, 0.0102),
    "OVERRUN": (stall, 0.0102),
    "FAULT_LINE": (lambda bench: bench.plant.inject("fault-pin"), 0.0102),
    "LEASE_OVER": (lambda _: None, 0.3),
    "GROUP_LOST": (lambda bench: bench.plant.sense_gains.__setitem__(0, 0), 0.0102),
}


@pytest.mark.parametrize(
    ("stage", "cause"),
    [(stage, cause) for stage in ("npc", "ac_direct", "shunt") for cause in list(CORE_1)[:4]]
    + [("shunt", "GROUP_LOST")],
)
def test_core_1_opens_the_relay_without_core_0_or_the_watchdog(stage, cause):
    with Probed("switching", RIGS[stage.replace("_", "-")]) as bench:
        bench.ask("start")
        while not bench.plant.source.closed:
            bench.wait(0.02)
        bench.engine.hang(0)
        bench.engine.chip.watchdog_ns = NEVER
        provoke, most_s = CORE_1[cause]
        provoke(bench)
        bench.wait(most_s)
        assert bench.is_safe()


@pytest.mark.parametrize("name", ["core1-hang"])
def test_a_shunt_rig_connects_no_load_while_core_1_hangs(name):
    with Probed(scenario="shunt-ideal") as bench:
        bench.ask("start service")
        while bench.next_record("state")["state"] != "service":
            pass
        bench.engine.hang(1)
        assert bench.next_record("state")["fault"] == name
        assert not bench.plant.load.moved_ns


def test_start_timeout():
    with Probed() as bench:
        bench.wait(1)
        stage = bench.engine._firmware.module("evencell.stages.npc.stage")
        stage.PowerStage.prepare = lambda _: False
        bench.ask("start")
        assert bench.wait(10.5)[-1]["fault"] == "start-timeout"


def test_charge_timeout():
    result = simulate("npc-charge", seconds=9, settings={"charge.time_limit_h": 0.002})
    assert fault_names(result) == ["charge-timeout"]


def test_cell_not_rising_on_a_curve_too_flat_to_tell():
    settings = {"battery.profile": "lifepo4", "charge.charge_v": 3.6, "balance": False}
    with Probed(scenario="ac-direct-charge", settings=settings, soc=[50] * 4) as bench:
        bench.powered()
        while (status := bench.ask("status"))["state"] == "bulk":
            for cell in bench.plant.cells:
                cell.soc = 0.9
            bench.wait(1)
        assert status["fault"] == "cell-not-rising"


def test_cell_not_rising_within_a_group():
    options = {"board": "shunt-nmc", "soc": [30] * 3, "settings": {"battery.speed_up": 50}}
    with Probed(scenario="shunt-ideal", **options).powered() as bench:
        bench.inject("cell-leak", 2)
        status = bench.wait_for("fault", limit_s=200)
    assert (status["fault"], status["cause"][:17]) == ("cell-not-rising", "a cell in group 2")


@pytest.mark.parametrize("name", ["relay-welded"])
@pytest.mark.parametrize("scenario", ["ladder-discharge", "shunt-ideal"])
def test_a_load_that_stays_on_is_named_at_rest(scenario, name):
    with Probed(scenario=scenario) as bench:
        bench.wait(2)
        bench.plant.load.stick(bench.now_ns, closed=True)
        assert bench.wait(1.5)[-1]["fault"] == name


@pytest.mark.slow
@pytest.mark.parametrize("rig", ["npc", "ac-direct", "shunt"])
@pytest.mark.parametrize("level", [0, 1])
def test_no_gate_comes_back_on_after_core_1_hangs(rig, level):
    """Whichever level the heartbeat has stopped at."""
    soc = {"soc": [40, 40, 100]} if rig == "shunt" else {}
    with Probed("switching", RIGS[rig], **soc).powered() as bench:
        plant, heartbeat = bench.plant, bench.board["pins"]["heartbeat"]
        while not plant.gates or bench.engine.chip.gpio_out >> heartbeat & 1 != level:
            bench.wait(7e-6)
        hung_ns = bench.now_ns
        bench.engine.hang(1)
        assert bench.next_record("state")["fault"] == "core1-hang"
        bench.wait(0.01)
        assert bench.is_safe()
        assert plant.gate_times_ns[-1] - hung_ns <= 60_000


@needs_emulator
@pytest.mark.parametrize(("gap_s", "count", "resets"), [(100e-6, 400, 0), (40e-6, 7500, 1)])
def test_a_burst_of_ctrl_c_cannot_cut_the_shutdown_short(gap_s, count, resets):
    """At 40 us a packet, USB takes all of core 0's time, and the watchdog must end the run."""
    with Probed("emulator", "ladder-charge", {"balance": False}) as bench:
        bench.next_record("boot")
        bench.ask("start")
        while not bench.plant.source.closed:
            bench.wait(0.02)
        for _ in range(count):
            bench.engine.send(b"\x03")
            bench.wait(gap_s)
        assert (b">>>" in bench.output, bench.engine.resets) == (not resets, resets)
        assert bench.is_safe()


def test_core1_hang_is_found_at_the_next_start_and_mended_by_a_reset():
    with Probed().powered() as bench:
        bench.engine.hang(1)
        for line in ("stop", "start"):
            bench.ask(line)
        assert "never stopped" in bench.next_record("state")["cause"]
        bench.next_record("boot")
        assert bench.ask("faults")["fault"] == "core1-hang"
        bench.ask("clear")
        bench.ask("start")
        assert bench.wait(3)[-1]["state"] == "bulk"


def test_every_fault_in_the_table_is_provoked_here():
    provoked = {case[2] for case in (*INJECTED, *WHILE_RUNNING[:-1], *AT_THE_START)}
    assert set(firmware_module("safety.faults").TABLE) - provoked == {
        *("no-source", "precharge-failed"),  # in test_unattended.py
        *("cell-overcharged", "cell-low", "discharge-temperature"),  # with no plant
        *("voltage-sensor", "second-reading", "no-load"),
        "start-timeout",
        "charge-timeout",
    }


@pytest.mark.parametrize("seed", [1, 3])
def test_blocks_that_both_read_zero_are_named_and_raise_no_exception(seed):
    assert trial("npc", "cells-unplugged", seed, "averaged").named == "cell-collapse"


def test_no_clamp_conducts_once_a_shorted_switch_has_blown_a_ladders_fuse():
    """The next cell's clamp then has two cells across it."""
    outcome = trial("ladder", "switch-stuck", 3, "averaged")
    assert outcome.violations == {"shorted-cell"}
