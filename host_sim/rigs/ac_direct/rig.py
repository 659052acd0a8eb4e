"""What the simulator needs to know of this stage."""

from host_sim.inputs.setup import Setup
from host_sim.loader import Firmware
from host_sim.plants.line import line_of
from host_sim.rigs.ac_direct.average import AveragedLoop
from host_sim.rigs.ac_direct.figures import claims, figures
from host_sim.rigs.ac_direct.plant import AcDirectPlant
from host_sim.rigs.rig import NO_GROUPS, NO_LINKS, NO_SUPPLY, Rig


def check(setup: Setup) -> None:
    board = setup.board
    rules = Firmware().module("evencell.stages.ac_direct.ratings")
    peak_v = line_of(setup).peak_v - 2 * board["line"]["diode_v"]
    low_v = rules.least_peak_v(board, board["battery"]["cells"] * board["charge"]["charge_v"])
    high_v = 0.99 * rules.HIGHEST_LINE * rules.rectified_peak_v(board)
    if not low_v < peak_v < high_v:
        raise setup.refuse(
            "line.volts_rms",
            f"the rectified peak of {peak_v:.1f} V must lie between {low_v:.1f} V, to fill the "
            f"string, and {high_v:.1f} V, where this board takes it for a surge",
        )


RIG = Rig(AcDirectPlant, AveragedLoop, figures, claims, NO_SUPPLY | NO_GROUPS | NO_LINKS, check)
