"""One link's current loop. A positive current takes charge from the upper cell to the lower."""

from evencell.stages.ladder.bridges import OFF

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_START_SHARE = 0.04  # of link.limit_a: a link starts when it is asked for this much
_STOP_SHARE = 0.02  # of link.limit_a: a running link stops below this
_LEAST_DUTY = 0.25  # the duty is near 0.5 for any two healthy cells
_MOST_DUTY = 0.75


class CurrentLoop:
    """Integral control on top of a feed-forward, once a tick:

        u += R/2 (i* - i)
        D = (V_lower + u + sign(i*) V_dead) / (V_upper + V_lower)
        V_dead = t_dead f (V_upper + V_lower + 2 V_diode), or 0 while the ripple reverses i

    The choke settles well within a tick, so the plant is i = u / R_true. Each step closes
    R / (2 R_true) of the error, which cannot overshoot while R_true is at least half of R.
    """

    def __init__(self, link: "dict[str, Any]", period_us: float, dead_share: float) -> None:
        self._gain_ohm: float = link["loop_ohm"] / 2
        self._start_a: float = _START_SHARE * link["limit_a"]
        self._stop_a: float = _STOP_SHARE * link["limit_a"]
        self._diodes_v: float = 2 * link["diode_v"]
        self._half_ripple_a_per_v: float = period_us / link["choke_uh"] / 8
        self._dead_share = dead_share
        self.reset()

    def reset(self) -> None:
        self.reference_a = self.drive_v = 0.0
        self.duty = OFF

    def step(
        self, wanted_a: float, slew_a: float, amps: float, lower_v: float, upper_v: float
    ) -> None:
        """Move the reference towards `wanted_a` by at most `slew_a`, and find the next duty."""
        if not self.duty and abs(wanted_a) < self._start_a:
            return
        before_a = self.reference_a
        reference_a = max(before_a - slew_a, min(wanted_a, before_a + slew_a))
        if max(abs(wanted_a), abs(reference_a)) < self._stop_a:
            self.reset()
            return
        self.reference_a = reference_a
        self.drive_v += self._gain_ohm * (reference_a - amps)
        self.duty = self._duty(self.drive_v, reference_a, lower_v, upper_v)

    def duty_for(self, amps: float, lower_v: float, upper_v: float) -> float:
        """Return the open-loop duty for `amps`. The cells and wires make the true current less."""
        return self._duty(2 * self._gain_ohm * amps, amps, lower_v, upper_v)

    def _duty(self, drive_v: float, amps: float, lower_v: float, upper_v: float) -> float:
        pair_v = lower_v + upper_v
        node_v = lower_v + drive_v
        if abs(amps) > self._half_ripple_a_per_v * pair_v:
            dead_v = self._dead_share * (pair_v + self._diodes_v)
            node_v += dead_v if amps > 0 else -dead_v
        return max(_LEAST_DUTY, min(node_v / pair_v, _MOST_DUTY))
