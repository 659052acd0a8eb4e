"""The monitor's checks, with no plant."""

import pytest

from logic import Logic


def test_a_condition_that_comes_and_goes_adds_up():
    logic = Logic().started()
    for _ in range(8):
        for sees in (["thermistor"], []):
            logic.stage.sees = sees
            logic.run(0.4)
    assert logic.faults() == ["thermistor"]


@pytest.mark.parametrize("name", ["cell-low"])
def test_a_low_cell_must_recover_by_3_pct(name):
    logic = Logic(resume=True).read(volts=2.9, soc=0.0).started()
    assert (logic.glide(2.65), logic.conditions()) == ("waiting", [name])
    logic.glide(2.75)
    assert (logic.run(30), logic.conditions()) == ("waiting", [name])
    logic.glide(2.8)
    assert logic.run(11) == "bulk"


@pytest.mark.parametrize("name", ["open-wire"])
def test_a_low_cell_beside_a_high_one_is_a_loose_tap(name):
    logic = Logic().read(volts=[3.75, 1.5, 6.0, 3.75]).started()
    assert (logic.faults()[0], logic.supervisor.cause[:5]) == (name, "tap 2")


def test_a_start_needs_a_margin_inside_the_temperature_window_and_a_run_does_not():
    refused, running = Logic().read(temps_c=[0.5, 5]).started(), Logic().started()
    assert (refused.run(2), refused.supervisor.cause[-23:]) == ("fault", "a start needs 1 to 44 C")
    assert running.read(temps_c=[0.5, 5]).run(2) == "bulk"
    assert running.read(temps_c=[-0.5, 5]).run(2) == "fault"


def in_windows(logic, count, amps, moves):
    """In each window of two minutes the cells take these currents, and their estimates move so."""
    for _ in range(count):
        logic.read(amps=amps, soc=[z + move for z, move in zip(logic.pack.soc, moves, strict=True)])
        logic.run(1.2)


POINT_A = 0.026 * 30  # gives a cell one point in a window


@pytest.mark.parametrize(
    ("amps", "moves", "faults"),
    [
        ([0] * 4, [0, -0.01, 0, 0], ["cell-not-rising"]),
        (
            [-POINT_A / 3, POINT_A, -POINT_A / 3, -POINT_A / 3],
            [-1 / 300, 0, -1 / 300, -1 / 300],
            ["cell-not-rising"],
        ),
        ([0] * 4, [-0.01 / 1.1, -0.01 / 0.7, -0.01, -0.01], []),
        (
            [-POINT_A / 3, POINT_A, -POINT_A / 3, -POINT_A / 3],
            [-1 / 210, 0.009, -1 / 210, -1 / 210],
            [],
        ),
        ([POINT_A / 9, -POINT_A / 3, POINT_A / 9, POINT_A / 9], [0.001, -0.012, 0.001, 0.001], []),
        ([-POINT_A / 3, POINT_A, -POINT_A / 3, -POINT_A / 3], [-0.003, 0.004, -0.003, -0.003], []),
    ],
    ids=[
        "a leak",
        "a leak that the links hide",
        "an unseen load",
        "balancing",
        "a knee",
        "a plateau",
    ],
)
def test_a_leak_is_one_cell_that_loses_what_the_others_do_not(amps, moves, faults):
    logic = Logic(battery__speed_up=100).read(soc=0.55).started("balance")
    in_windows(logic, 30, amps, moves)
    assert logic.faults() == faults
    assert not faults or "cell 2 has a leak" in logic.supervisor.cause


def test_cells_that_are_fed_in_turn_show_no_leak():
    logic = Logic().read(soc=0.3).started("balance")
    turns = [[1, 0, 0, 0], [0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2], [1, 0, 0, 0]]
    logic.pack.least_string_a = 1  # the current is no weld
    for tick in range(6000):
        logic.read(amps=turns[tick % 5], soc=0.3 + 0.4 * tick / 10 / 3600 / 2.6).run(0.1)
    evidence_bp = logic.supervisor.monitor.leak.snapshot()
    assert max(evidence_bp) - min(evidence_bp) < 100


def test_the_evidence_of_a_leak_outlasts_a_wait_a_change_of_mode_and_a_reset():
    logic = Logic(battery__speed_up=100, resume=True).read(soc=0.7).started("balance")
    windows = 0
    while not logic.faults():
        in_windows(logic, 2, 0, [0, -0.01, 0, 0])
        logic.supervisor.wait("a pause")
        in_windows(logic, 2, 0, [0, -0.01, 0, 0])
        evidence, soc, faults = (
            logic.supervisor.monitor.leak.snapshot(),
            logic.pack.soc,
            logic.faults(),
        )
        if not faults:
            logic = Logic(battery__speed_up=100, resume=True).read(soc=soc)
            logic.supervisor.monitor.leak.recall(evidence)
            logic.started("discharge" if windows & 4 else "balance")
        windows += 4
        assert windows <= 32


@pytest.mark.parametrize(
    ("temps_c", "faults"),
    [([61, 61], ["cell-heating"]), ([25, 52], ["cell-heating"]), ([46, 52], []), ([-15, 25], [])],
)
def test_a_cell_that_is_far_too_hot_latches_even_at_rest(temps_c, faults):
    logic = Logic().read(temps_c=temps_c)
    logic.run(120)
    assert logic.faults() == faults


@pytest.mark.parametrize(("k_per_min", "faults"), [(3, ["cell-heating"]), (0.3, [])])
def test_a_single_thermistor_shows_a_cell_that_warms_beyond_its_current(k_per_min, faults):
    logic = Logic()
    for step in range(12):
        logic.read(temps_c=[45.5 + k_per_min * step / 4]).run(15)
    assert logic.faults() == faults


def test_a_cell_that_stays_above_its_rating_latches_at_rest():
    logic = Logic()
    logic.glide([3.75, 4.35, 3.75, 3.75])
    assert (logic.run(25), logic.run(6), logic.faults()) == ("idle", "fault", ["cell-overcharged"])


def test_cells_whose_voltage_does_not_rise_are_named_within_half_a_charge():
    logic = Logic(battery__speed_up=100).read(volts=3.5, soc=0.2).started()
    in_windows(logic, 50, POINT_A, [0] * 4)
    assert "cell-not-rising" in logic.faults()


def test_a_pack_that_an_unseen_load_has_drained_is_judged_from_its_voltage():
    logic = Logic(battery__speed_up=100).read(volts=3.73, soc=0.82).started()  # truly half full
    for window in range(40):
        logic.read(volts=3.73 + 0.008 * window)
        in_windows(logic, 1, POINT_A, [0.002] * 4)
    assert logic.faults() == []
