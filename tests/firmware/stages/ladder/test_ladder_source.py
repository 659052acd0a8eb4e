"""Every transition and every ending of the ladder's source, with no plant."""

import pytest

from logic import TICK_MS, Logic, module

SOURCE = module("stages.ladder.source")


class Feed:
    def __init__(self, volts=3.8, measured=True, **settings):
        self.logic = logic = Logic(**settings).read(volts=volts)
        self.target = module("charge").Target(logic.board, logic.pack)
        self.target.cell_v, self.target.unattended = 4.2, logic.board["resume"]
        self.source = SOURCE.Source(logic.board, logic.pack, logic.guard.source)
        self.measured = measured
        self.run(0.1)

    def run(self, seconds, **readings):
        pack = self.logic.read(**readings).pack
        for _ in range(round(seconds * 1000 / TICK_MS)):
            pack.highest_input_v = max(pack.volts)
            self.source.step(pack.volts, self.target, 0, self.measured, TICK_MS)
            assert self.logic.guard.source.closed == (self.source.state == "feeding")
        return self.source.state


def test_a_nearly_full_pack_is_measured_before_the_relay_closes():
    assert Feed(3.7, measured=False).source.state == "feeding"
    feed = Feed([4.15, 3.9, 3.9, 3.9], measured=False)
    assert feed.run(5) == "measuring"
    feed.measured = True
    assert feed.run(0.1) == "feeding"


def test_a_cell_at_its_limit_rests_the_source_for_twice_as_long_each_time():
    feed = Feed()
    for rest_s in (60, 120, 240):
        assert feed.run(0.1, volts=[4.248, 3.9, 3.9, 3.9], amps=1) == "resting"
        assert feed.source.reason == SOURCE.AT_LIMIT
        assert (feed.run(rest_s - 1, volts=3.9, amps=0), feed.run(1.1)) == ("resting", "feeding")


def test_the_links_get_ten_seconds_to_relieve_a_cell():
    feed = Feed()
    assert (feed.run(9.5, volts=[4.235, 4.1, 4.1, 4.1], amps=0.3), feed.run(1)) == (
        "feeding",
        "resting",
    )


def test_the_relay_stays_open_until_the_links_have_made_room():
    feed = Feed([4.22, 3.9, 3.9, 3.9])
    assert (feed.run(30), feed.source.reason) == ("resting", SOURCE.NO_ROOM)
    assert feed.run(7, volts=[4.1, 3.95, 3.95, 3.95]) == "feeding"


def test_a_warm_pack_rests_the_source_until_it_has_cooled():
    feed = Feed(balance=False)
    feed.target.share = 0.2
    assert (feed.run(300), feed.source.reason) == ("resting", SOURCE.TOO_WARM)
    feed.target.share = 0.3
    assert feed.run(0.1) == "feeding"


FEEDING_ENDINGS = [
    (4.195, 0.04, 20, "every cell is at the tail current"),
    (4.16, 0.005, 20, "the current has died away"),
    (4.16, 0.04, 7200, "the current has long been under the tail"),
    (4.222, 0.2, 20, "every cell is past the charge voltage"),
]


@pytest.mark.parametrize(("volts", "amps", "seconds", "cause"), FEEDING_ENDINGS)
def test_each_ending_on_the_source_and_then_the_levelling(volts, amps, seconds, cause):
    feed = Feed()
    assert (feed.run(seconds - 1, volts=volts, amps=amps), feed.run(1.1)) == (
        "feeding",
        "levelling",
    )
    assert feed.source.cause.startswith(cause)
    assert ("set the supply" in feed.source.cause) == (volts != 4.195)
    assert feed.run(30, amps=[0.2, -0.2, 0, 0]) == "levelling"
    assert (feed.run(19, amps=0), feed.run(1.1)) == ("levelling", "done")


def at_the_limit(feed, times, rested_v):
    for rest in range(times):
        feed.run(0.1, volts=[4.248, 4.1, 4.1, 4.1], amps=1)
        feed.run(60 * 2**rest + 0.1, volts=rested_v if rest == times - 1 else 3.9, amps=0)
    return feed


RESTING_ENDINGS = [
    (
        lambda: at_the_limit(Feed(balance=False), 1, 3.9),
        "no room for the source's current in cell 1",
    ),
    (lambda: Feed(4.195, source__limit_v=17.2), "the cells are level, with no room"),
    (lambda: at_the_limit(Feed(), 3, [4.2, 4.17, 4.18, 4.18]), "after three rests"),
]


@pytest.mark.parametrize(("make", "cause"), RESTING_ENDINGS)
def test_each_ending_for_want_of_room(make, cause):
    source = make().source
    assert source.state in ("levelling", "done")
    assert source.cause.startswith(cause)


def test_a_pack_that_is_full_already_leaves_the_source_unused():
    assert Feed(4.24).source.cause.endswith("so the source was not used")


def test_every_ending_has_a_test():
    feeding, resting = Feed().source, Feed([4.22, 3.9, 3.9, 3.9]).source
    assert len(feeding._endings()) == len(FEEDING_ENDINGS)
    assert len(resting._endings()) == len(RESTING_ENDINGS)


def test_a_current_that_falls_with_the_voltage_is_a_loss_and_no_taper():
    feed = Feed(resume=True)
    feed.run(1, volts=4.19, amps=0.3)
    assert (feed.run(60, volts=4.175, amps=0.03), feed.source.absence()) == ("feeding", "")
    assert (feed.run(60, amps=0), feed.source.absence()[:21]) == (
        "feeding",
        "the source gives none",
    )


@pytest.mark.parametrize("resume", [False, True])
def test_a_weak_source_is_absent_only_with_somebody_there(resume):
    feed = Feed(resume=resume)
    feed.run(1, amps=0.07)
    assert bool(feed.source.absence()) != resume


def test_with_hold_a_taper_ends_nothing():
    feed = Feed()
    feed.target.holding = True
    assert feed.run(60, volts=4.195, amps=0.01) == "feeding"


def test_a_precharge_in_pulses_has_the_mean_that_is_asked_for_and_spares_the_relay():
    feed, closed = Feed(), []
    feed.source.begin()
    for _ in range(36_000):
        closed.append(feed.logic.guard.source.closed)
        feed.logic.read(amps=float(closed[-1]))
        feed.source.pulse(0.125, TICK_MS)
    assert sum(closed) / len(closed) == pytest.approx(0.125, rel=0.08)
    assert sum(a and not b for a, b in zip(closed, closed[1:], strict=False)) <= 15  # noqa: RUF007


def test_a_precharge_that_ends_in_a_pulse_does_not_leave_the_relay_closed():
    feed = Feed(2.8)
    feed.source.begin()
    feed.source.pulse(0.125, 240_000)
    assert feed.logic.guard.source.closed
    feed.target.share = 0.2
    assert feed.run(1) == "resting"
