"""The links' plan, with no plant."""

import numpy as np

from logic import Logic, module


def test_a_fed_cell_has_room_for_what_the_supply_adds_when_the_links_lower_the_string():
    logic = Logic().read(volts=[4.16, 4.19, 4.19, 4.19], soc=0.97)
    pack, target = logic.pack, module("charge").Target(logic.board, logic.pack)
    target.aim()
    pack.ohms = [0.2, 0.03, 0.03, 0.03]  # an old cell, which the links must relieve
    outlook_v = [4.3, 4.215, 4.215, 4.215]
    policy = module("stages.ladder.policy").Policy(logic.board, pack)
    chokes_a = policy.choke_amps(pack.volts, outlook_v, pack.ohms, 1, target, False)

    gains_a = np.diff([0, *chokes_a, 0]) / 2
    supply_a = -np.dot(gains_a, pack.ohms) / sum(pack.ohms)  # it holds the string's voltage
    assert gains_a[0] < 0 < supply_a
    fed_v = outlook_v + (gains_a + supply_a) * pack.ohms
    assert max(fed_v[1:]) <= 0.995 * logic.board["profile"]["limits"]["trip_v"] + 1e-6
