"""The user's pack, and the limits that follow from its cells whatever the stage."""

from dataclasses import dataclass
from math import sqrt

from host_sim.inputs import reach
from host_sim.inputs.rules import FIRMWARE
from host_sim.sizing.values import down

# The usual current, as a C-rate (capacities an hour).
_RATE = {"lead-acid": 0.2, "silver-zinc": 0.1}
_LITHIUM_RATE = 0.4
# The absorption and float voltages, as multiples of a full lead-acid block's rested voltage. They
# give the NPC paper's 14.0 V, and 13.6 V.
_ABSORPTION, _FLOAT = 1.064, 1.0335
_ROOM_C, _MARGIN_K = 25, 5  # the firmware cuts the current back this near the temperature limit
_EMPTY_PCT = 3


@dataclass(frozen=True)
class Pack:
    profile_name: str  # as the board file will give it
    profile: reach.Profile
    cells: int  # in series
    capacity_ah: float
    groups: int | None = None  # for a stage that has them

    @property
    def limits(self) -> dict[str, float]:
        return dict(self.profile["limits"])

    @property
    def is_lead_acid(self) -> bool:
        return bool(self.profile["chemistry"] == "lead-acid")

    @property
    def ohms(self) -> float:
        return reach.settled_ohm(self.profile, self.capacity_ah)

    @property
    def charge_v(self) -> float:
        """The charge voltage: the top of the curve, or for lead-acid a voltage well above it."""
        full_v = self.rested_v(100) * (_ABSORPTION if self.is_lead_acid else 1)
        margin: float = FIRMWARE.module("evencell.margins").TRIP_MARGIN
        return min(round(full_v, 2), int(100 * margin * self.limits["trip_v"]) / 100)

    @property
    def float_v(self) -> float:
        return min(round(_FLOAT * self.rested_v(100), 2), self.charge_v) if self.is_lead_acid else 0

    @property
    def full_v(self) -> float:
        return self.cells * self.charge_v

    def rested_v(self, soc_pct: float) -> float:
        return reach.rested_v(self.profile, soc_pct)

    def cutoff_v(self, load_a: float) -> float:
        """The voltage of a nearly empty cell under this load, kept well above the trip."""
        empty_v, min_v = self.rested_v(_EMPTY_PCT), self.limits["min_v"]
        return round(max(empty_v - load_a * self.ohms, (empty_v + min_v) / 2, 1.02 * min_v), 2)

    def most_a(self) -> float:
        """What the cells can take at room temperature, by their resistance and by their heat."""
        thermal, size = self.profile["thermal"], self.capacity_ah / self.profile["capacity_ah"]
        rise_k = max(1, self.limits["charge_max_c"] - _MARGIN_K - _ROOM_C)
        # The temperature rise is below both the steady-state rise and that of a whole charge with
        # no cooling, so the larger of the two currents is safe.
        settled_a = sqrt(rise_k * size / thermal["resistance_k_per_w"] / self.ohms)
        stored_a = rise_k * size * thermal["capacity_j_per_k"] / self.ohms / self.capacity_ah / 3600
        by_ohms_a = reach.cells_allow_a(self.profile, self.capacity_ah, self.charge_v)
        return down(min(by_ohms_a, max(settled_a, stored_a)))

    def usual_a(self) -> float:
        rate = _RATE.get(self.profile["chemistry"], _LITHIUM_RATE)
        return down(min(rate * self.capacity_ah, 0.6 * self.most_a()))
