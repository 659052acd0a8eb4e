"""The ladder's measurement of resistance from a relay's step of current, with no plant."""

from types import SimpleNamespace

import pytest

from logic import Logic, module

RESISTANCE = module("stages.ladder.resistance")
STEADY = RESISTANCE.SETTLED_TICKS + 1


class Steps:
    def __init__(self, speed_up):
        logic = Logic(battery__speed_up=speed_up)
        self.pack, self.monitor = logic.pack, SimpleNamespace(latest_v=lambda: self.monitor.volts)
        self.resistance = RESISTANCE.Resistance(logic.board, self.pack, self.monitor, None)

    def hold(self, volts, amps, unmoved_ticks):
        for ticks in unmoved_ticks:
            self.monitor.volts, self.pack.string_a = [volts] * 4, amps
            self.resistance.follow_relays(bool(amps), ticks)


@pytest.mark.parametrize("speed_up", [1, 10, 100])
def test_a_relay_that_closes_shows_ohms_law(speed_up):
    steps = Steps(speed_up)
    steps.hold(3.7, 0, [STEADY])
    steps.hold(3.8, 1, range(1, STEADY))
    assert steps.resistance.known
    assert steps.pack.ohms == pytest.approx([0.1] * 4)


@pytest.mark.parametrize(
    ("speed_up", "moves", "used"), [(1, 1, True), (1, 20, False), (100, 1, False)]
)
def test_a_reading_from_long_before_the_last_move_is_not_compared_with(speed_up, moves, used):
    steps = Steps(speed_up)
    steps.hold(3.75, 0.5, [STEADY])
    steps.hold(3.68, 0, [1, 2, 3] * moves)
    steps.hold(3.78, 1, range(1, STEADY))
    assert steps.resistance.known == used
