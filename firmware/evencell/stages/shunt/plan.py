"""Shares the current out among the source and the converters."""

from math import exp

from evencell.margins import UNMEASURED
from evencell.pack import LOWEST_C, coldness
from evencell.stages.shunt.loops import DeadBandLoop, PiLoop
from evencell.stages.shunt.ratings import string_ceiling_a

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.pack import Pack

# The most by which a current is raised over what flows now, as a share of the string's ceiling.
_STEP = 0.15
_HELD_SHARE = 0.8  # of a converter's largest current, so that core 1 has room to hold an open group
_MOST_TRIM = 0.08  # the largest correction for the parts' tolerances
_AGED = 4  # an old cell has up to this many times the profile's resistance at 25 C
_SAME_K = 1  # a smaller change of temperature moves a resistance by under 5 %


class Planner:
    """Each group's loop gives the current a_k that the group may take. The string's current i_c,
    the diverted currents i_d,k and the source's current i_s are then

        i_c = the largest a_k among the groups whose converters were off in the last plan
        i_d,k = i_c - a_k, where that is positive
        i_s = i_c - sum(eta i_d,k V_k / V_bus)              the paper's equation 2

    The group that sets i_c diverts nothing, in the last plan or in this one. So the converters
    never all run together, not even while core 1 changes plans. A group that wants more than i_c
    diverts nothing either, and can set i_c from the next plan on.

    The converters follow the measured string current where that is less than i_c: there the source
    is at its own limit, or under a cloud.
    """

    def __init__(self, board: "Board", pack: "Pack") -> None:
        self._pack = pack
        self._series: list[int] = board["groups"]["series"]
        self._efficiency: float = board["flyback"]["efficiency"]
        self._full_scale_a: float = board["source"]["full_scale_a"]
        self._load_ohm: float = board["discharge"]["load_ohm"]
        self._holds_source = board["source"]["hold"] == "source"
        self._ceiling_a = string_ceiling_a(board)
        self._step_a = _STEP * self._ceiling_a
        self._trip_v: float = board["profile"]["limits"]["trip_v"]
        self._balance: bool = board["balance"]
        self._activation_k: float = board["profile"]["thermal"].get("activation_k", 0)
        self._ohms, self._at_c = pack.ohms, 25.0  # no group has over UNMEASURED times these ohms
        self.law = DeadBandLoop if board["policy"] == "paper" else PiLoop
        self.reset()

    def reset(self) -> None:
        self._loops = [self.law(ohms, self._ceiling_a) for ohms in self._ohms]
        self._trim = self._load_a = self._returned_a = 0.0
        self.source_a = 0.0
        self.fallback_a = 0.0  # a source current that is safe if any one group opens
        self.forget_converters()

    def forget_converters(self) -> None:
        """Note that core 1 has turned the converters off."""
        self.diverted_a = [0.0] * len(self._series)

    def update(
        self, target: "Target", highest_v: list[float], most_a: list[float], held: int
    ) -> None:
        """Plan the currents. `most_a` is each converter's limit.

        `held` is the group that core 1 holds, from 1, or 0 for none. It is planned no current.
        """
        self._follow_temperature()
        measured_a, step_a, before_a = self._pack.string_a, self._step_a, self.diverted_a
        string_a = max(0.0, measured_a)
        allowed_a = [
            loop.step(volts, target.cell_v, string_a, step_a)
            for loop, volts in zip(self._loops, highest_v)
        ]
        wanted_a = -step_a
        ceiling_a = self._ceiling_a if self._holds_source else min(self._ceiling_a, target.string_a)
        for k, amps in enumerate(allowed_a):
            if k + 1 == held:
                allowed_a[k] = 0.0
                ceiling_a = min(ceiling_a, _HELD_SHARE * most_a[k])
                continue
            if amps > wanted_a and not before_a[k]:
                wanted_a = amps
            # When a converter cannot divert enough, lower the string's current instead.
            reach_a = min(most_a[k], before_a[k] + step_a) if self._balance else 0
            ceiling_a = min(ceiling_a, amps + reach_a)
        wanted_a = min(wanted_a, ceiling_a)
        flowing_a = min(wanted_a, measured_a)
        self.diverted_a = [flowing_a - amps if flowing_a > amps else 0.0 for amps in allowed_a]
        if held:
            self.diverted_a[held - 1] = 0.0
        self._set_source(target, wanted_a, allowed_a, _HELD_SHARE * min(most_a))

    def _follow_temperature(self) -> None:
        """Allow for the higher resistance of old cells in the cold.

        The shunt rig does not measure them, so this goes by Arrhenius' law.
        """
        coldest_c = min(self._pack.temps_c)
        if abs(coldest_c - self._at_c) > _SAME_K and coldest_c > LOWEST_C:
            cold = exp(self._activation_k * coldness(coldest_c))
            factor = max(1, _AGED * cold / UNMEASURED)
            self._ohms, self._at_c = [factor * ohms for ohms in self._pack.ohms], coldest_c
            for loop, ohms in zip(self._loops, self._ohms):
                loop.tune(ohms)

    def _set_source(
        self, target: "Target", wanted_a: float, allowed_a: list[float], reach_a: float
    ) -> None:
        group_v = [volts * n for volts, n in zip(self._pack.volts, self._series)]
        per_v = self._efficiency / sum(group_v)
        returned_a = 0.0
        for volts, amps in zip(group_v, allowed_a):
            if wanted_a > amps:
                returned_a += per_v * volts * (wanted_a - amps)
        # The parts' tolerances make the returned current uncertain. Too much is trimmed off fast.
        short = (wanted_a - self._pack.string_a) / self._ceiling_a
        trim = self._trim + short * (0.1 if short > 0 else 0.5)
        self._trim = trim = max(-_MOST_TRIM, min(trim, _MOST_TRIM))
        most_a = target.string_a if self._holds_source else self._full_scale_a
        if target.loaded:
            self._follow_load(sum(group_v) / self._load_ohm)
            most_a = min(most_a, self._bearable_a())
        else:
            self._load_a = 0.0
        self._returned_a = (1 - trim) * returned_a
        self.source_a = max(0.0, min(wanted_a - self._returned_a + self._load_a, most_a))
        safe_a = min(wanted_a, min(allowed_a), reach_a) * (1 - per_v * max(group_v))
        self.fallback_a = max(0.0, min(safe_a, self.source_a))

    def _follow_load(self, rated_a: float) -> None:
        """Estimate the unmeasured load: the current that was asked for, less the string's."""
        error_a = self.source_a + self._returned_a - self._pack.string_a - self._load_a
        load_a = self._load_a + error_a * (0.1 if error_a > 0 else 0.5)
        self._load_a = max(0.0, min(load_a, (1 + _MOST_TRIM) * rated_a))

    def _bearable_a(self) -> float:
        """Return the most source current that keeps old cells under trip_v if the load goes.

        What looks like a load may also be a cloud, so only the measured current is counted on.
        The gauge's resistance is not used: after days of little current it can be far too low.
        """
        pack = self._pack
        assert pack.extremes_v
        rooms_a = [
            (self._trip_v - v) / UNMEASURED / r for v, r in zip(pack.extremes_v[1], self._ohms)
        ]
        return min(rooms_a) + max(0, pack.string_a - self._returned_a)
