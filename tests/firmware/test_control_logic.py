"""Every transition of the supervisor, the charger and service, with no plant."""

import pytest

from logic import Logic, module

FAULTS = module("safety.faults")
DAMAGES = [name for name in FAULTS.TABLE if FAULTS.grade(name) == FAULTS.DAMAGE]
FULL = {"volts": 4.2, "amps": 0.02, "soc": 1.0}


def states(logic):
    return [record["state"] for record in logic.records]


def filled(logic):
    logic.glide(4.2)
    logic.read(**FULL).run(11)
    logic.read(amps=0).run(0.2)
    return logic


# The supervisor.


@pytest.mark.parametrize(
    ("mode", "state", "relays"),
    [
        ("charge", "bulk", (True, False)),
        ("discharge", "discharge", (False, True)),
        ("balance", "balance", (False, False)),
        ("service", "service", (True, True)),
    ],
)
def test_a_start_leads_through_the_checks_and_a_stop_opens_all(mode, state, relays):
    logic = Logic().started(mode)
    assert (states(logic)[0], states(logic)[-1], logic.relays()) == ("checks", state, relays)
    logic.supervisor.stop()
    assert (logic.run(1), logic.relays()) == ("stopped", (False, False))


def test_checks_that_never_pass_time_out():
    logic = Logic()
    logic.stage.ready = False
    assert (logic.started().run(9), logic.run(1), logic.faults()) == (
        "checks",
        "fault",
        ["start-timeout"],
    )


def test_a_discharge_is_done_at_the_cutoff():
    logic = Logic().started("discharge")
    assert (logic.glide(3.31), logic.glide(3.29)) == ("discharge", "done")


@pytest.mark.parametrize("name", [name for name in DAMAGES if name != "core1-hang"])
def test_damage_is_shown_at_rest_and_latches_while_the_rig_waits(name):
    logic = Logic(resume=True)
    logic.stage.sees = [name]
    assert (logic.run(2.5), logic.supervisor.latched.shown.split(":")[0]) == ("idle", name)
    logic.supervisor.start_later("charge", "a reset")
    assert (logic.run(0.1), logic.faults()) == ("fault", [name])
    assert logic.records[-1]["remedy"] == module("safety.remedies").WORDS[name][1]
    logic.stage.sees = []
    assert (logic.supervisor.clear(), logic.run(1), logic.supervisor.latched.shown) == (
        "",
        "idle",
        "",
    )


@pytest.mark.parametrize("name", [*DAMAGES[:3], "temperature", "cell-heating"])
@pytest.mark.parametrize("weld_first", [False, True])
def test_a_weld_ranks_first_whenever_it_comes(name, weld_first):
    logic = Logic().started()
    for seen in ("relay-welded", name)[:: 1 if weld_first else -1]:
        logic.stage.sees.append(seen)
        logic.run(6)
    kept = [name] if not weld_first or name == "cell-heating" else []
    assert (logic.supervisor.latched.fault, logic.faults()) == (
        "relay-welded",
        ["relay-welded", *kept],
    )


def test_one_failing_check_hides_no_other():
    logic = Logic().started()

    def sense(_):
        raise FAULTS.Trip("open-wire")

    logic.stage.sense = sense
    logic.read(amps=1, temps_c=[-10, -10]).run(2)
    assert set(logic.conditions()) == {"open-wire", "relay-welded", "temperature"}


@pytest.mark.parametrize(
    ("mode", "name", "latched"),
    [
        ("charge", "no-source", "no-current"),
        ("charge", "line-low", "line-low"),
        ("charge", "line-high", "line-high"),
        ("charge", "cell-low", "cell-under-voltage"),
        ("balance", "temperature", "temperature"),
        ("discharge", "discharge-temperature", "temperature"),
        ("discharge", "switch-temperature", "switch-temperature"),
    ],
)
def test_a_limit_ends_a_run_under_its_released_name_unless_the_rig_resumes(mode, name, latched):
    attended, alone = Logic().started(mode), Logic(resume=True).started(mode)
    running = alone.supervisor.state
    attended.stage.sees = alone.stage.sees = [name]
    assert (attended.run(2), attended.faults()) == ("fault", [latched])
    assert (alone.run(60), alone.relays()) == ("waiting", (False, False))
    alone.stage.sees = []
    assert (alone.run(9.5), alone.run(1.5)) == ("waiting", running)


def test_the_wait_doubles_and_no_number_of_tries_latches():
    logic, waits_s = Logic(resume=True).started(), []
    for _ in range(9):
        logic.stage.sees = ["line-high"]
        logic.run(0.1)
        logic.stage.sees, waited_s = [], 1
        while logic.run(1) == "waiting":
            waited_s += 1
        waits_s.append(waited_s)
    assert waits_s == [10, 20, 40, 80, 160, 320, 320, 320, 320]


def test_a_temperature_limit_has_hysteresis():
    logic = Logic(resume=True).started()
    assert logic.read(temps_c=[0.5, 5]).run(2) == "waiting"
    assert logic.read(temps_c=[1.9, 5]).run(30) == "waiting"
    assert logic.read(temps_c=[2.1, 5]).run(11) == "bulk"


# The charger.


@pytest.mark.parametrize(
    ("settings", "amps", "minutes", "cause"),
    [
        ({}, 0.02, 0.2, "every cell is at the tail current"),
        ({"charge__absorption_limit_h": 0.1}, 0.3, 6, "absorption time is over"),
        ({"resume": True}, 0.3, 20, "the current has settled"),
    ],
)
def test_each_ending_of_a_charge(settings, amps, minutes, cause):
    logic = Logic(**settings).started()
    assert logic.glide(4.2 * 0.996) == "bulk"
    assert logic.read(volts=4.2, amps=amps, soc=1.0).run(50 * minutes) == "absorption"
    logic.run(10 * minutes + 0.5)
    assert states(logic)[:5] == ["checks", "soft-start", "bulk", "absorption", "done"]
    assert logic.records[4]["cause"].startswith(cause)


def test_a_stage_can_end_a_charge_and_a_low_cell_is_named():
    logic = Logic().started()
    logic.glide([4.2, 4.2, 4.0, 4.2])
    logic.stage.ending = "no room"
    assert (logic.run(0.2), logic.supervisor.cause) == (
        "done",
        "no room; cell 3 is not full, at 4.00 V",
    )


@pytest.mark.parametrize(
    ("resume", "amps", "state"), [(False, 0.1, "fault"), (True, 0.1, "bulk"), (True, 1, "fault")]
)
def test_with_resume_the_time_limit_counts_only_as_far_as_current_flows(resume, amps, state):
    logic = Logic(resume=resume, charge__time_limit_h=0.01).started()
    assert logic.read(amps=amps).run(40) == state


@pytest.mark.parametrize(
    ("lowest_v", "amps", "state"),
    [(4.18, 0.02, "done"), (4.18, 0.3, "fault"), (4.1, 0.02, "fault")],
)
def test_the_time_limit_latches_only_if_a_cell_is_low_or_still_takes_current(lowest_v, amps, state):
    logic = Logic(charge__time_limit_h=0.01).started()
    logic.read(amps=amps).glide([4.2, lowest_v, 4.2, 4.2])
    assert (logic.run(29), logic.run(3), logic.relays()) == ("absorption", state, (False, False))
    assert ("charge-timeout" in logic.faults()) == (state == "fault")


@pytest.mark.parametrize("fallen", [{"soc": 0.79}, {"volts": 4.002}])
def test_a_full_pack_is_charged_again_by_its_estimate_or_its_voltage(fallen):
    logic = filled(Logic(charge__restart_below_pct=80).started())
    assert (logic.read(soc=0.81).run(5), logic.relays()) == ("done", (False, False))
    assert (logic.read(**fallen).run(1) != "done", logic.relays()) == (True, (True, False))


def test_a_precharge_waits_for_current_and_ends_when_the_cells_have_recovered():
    logic = Logic(resume=True, charge__precharge_a=0.13, battery__speed_up=20)
    assert logic.read(volts=2.5, soc=0.0).started().run(300) == "precharge"
    assert logic.stage.target.string_a == 0.13
    assert (logic.glide(2.75), logic.glide(2.8)) == ("precharge", "bulk")
    assert logic.glide(2.6) == "precharge"


def test_a_precharge_that_lifts_no_cell_fails_by_charge():
    logic = Logic(charge__precharge_a=0.13, battery__speed_up=20).read(volts=2.5, soc=0.0).started()
    span_s = 0.026 / 0.13 * 3600 / 20
    assert (logic.read(amps=0.13).run(span_s - 1), logic.run(2)) == ("precharge", "fault")
    assert logic.faults()[0] == "precharge-failed"


def test_a_cell_that_is_low_only_without_its_calibration_is_precharged():
    logic = Logic(charge__precharge_a=0.13).read(volts=2.81, soc=0.0)
    logic.pack.raw_extremes_v = ([2.67] * 4, [2.67] * 4)
    assert (logic.started().run(2), logic.stage.target.string_a) == ("precharge", 0.13)


@pytest.mark.parametrize(("resume", "state"), [(False, "fault"), (True, "precharge")])
def test_a_precharge_with_no_current_meets_the_time_limit_only_with_somebody_there(resume, state):
    logic = Logic(resume=resume, charge__precharge_a=0.13, charge__time_limit_h=0.01)
    assert logic.read(volts=2.5, soc=0.0).started().run(40) == state


# Service.


def test_service_sheds_its_load_at_the_reserve_and_takes_it_back_five_points_higher():
    logic = Logic(battery__speed_up=20).started("service")
    for soc, loaded in ((0.26, True), (0.25, False), (0.29, False), (0.61, True)):
        logic.read(soc=soc).run(31)
        assert (logic.relays(), "shed" in logic.supervisor.cause) == ((True, loaded), not loaded)


@pytest.mark.parametrize(
    ("celsius", "relays"), [(-5, (False, True)), (-25, (False, False)), (46, (False, False))]
)
def test_service_works_around_the_temperature(celsius, relays):
    logic = Logic(battery__speed_up=20).started("service")
    assert logic.read(temps_c=[celsius] * 2).run(40) == "service"
    assert (logic.relays(), logic.stage.target.share) == (relays, 0)
    logic.read(temps_c=[20, 20]).run(31)
    assert logic.relays() == (True, True)


@pytest.mark.parametrize("hold", [False, True])
def test_a_full_pack_in_service_leaves_its_source_on_only_with_hold(hold):
    logic = filled(Logic(charge__hold=hold).started("service"))
    assert (logic.supervisor.cause[:5], logic.relays()) == ("full:", (hold, True))
    logic.read(soc=0.89).run(1)
    assert (logic.supervisor.cause, logic.relays()) == ("charging", (True, True))


def test_service_never_calls_a_pack_with_a_low_cell_full():
    logic = Logic().started("service")
    logic.glide([4.2, 4.2, 4.03, 4.2])
    logic.stage.ending = "no room"
    logic.run(0.2)
    assert logic.supervisor.cause.startswith("the charge has ended")


def test_a_pulse_of_current_does_not_pass_for_a_recovery():
    logic = Logic(resume=True, charge__precharge_a=0.13).read(volts=2.65, soc=0.0).started()
    assert logic.read(volts=2.8, amps=1).run(5) == "precharge"
    assert logic.read(amps=0).run(1) == "bulk"


def test_a_recharge_that_falls_due_in_a_frost_waits_without_a_fault():
    logic = filled(Logic(charge__restart_below_pct=80).started())
    logic.read(temps_c=[-5, -5]).run(2)
    assert logic.read(soc=0.7).run(30) == "done"
    assert logic.read(temps_c=[5, 5]).run(1) in ("bulk", "absorption")
