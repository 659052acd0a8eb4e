"""The loop that holds the higher block at its set point."""

_INTEGRAL_MS = 4000
_MEAN_MS = 30_000  # the filter on the current, which must outlast the charging of a capacitance
# Above this state of charge, a lead-acid block's charging resistance rises steeply.
_NEARLY_FULL = 0.85
_FULL_GAIN_TAILS = 2.5  # the current that allows the whole gain, as a multiple of tail_a
_LEAST_GAIN = 0.05  # for a block that takes only its gassing current


class VoltageLoop:
    """PI control of a block's voltage through its current:

        i = Kp (e + integral(e dt) / 4 s),  e = set point - voltage,  0 <= i <= ceiling

    Kp is 1 / (4 R). But a nearly full block acts as a capacitance that shrinks with its current,
    so at a small current Kp falls in proportion. A start with such a block begins at the least Kp.

    Anti-windup: the integral keeps only what the ceiling leaves after the proportional part. The
    integral takes at least 40 s to reach the ceiling, and longer at a low Kp, so a full block
    reaches its set point first.
    """

    def __init__(self, tail_a: float, soc: float) -> None:
        self._full_gain_a = _FULL_GAIN_TAILS * tail_a
        self._mean_a = 0.0 if soc > _NEARLY_FULL else 2 * self._full_gain_a
        self._integral_a = 0.0

    def step(self, error_v: float, ohms: float, ceiling_a: float, dt_ms: int) -> float:
        gain = max(_LEAST_GAIN, min(self._mean_a / self._full_gain_a, 1))
        proportional_a = gain * error_v / (4 * ohms)
        rate_a = min(proportional_a, gain * proportional_a, ceiling_a / 10)
        integral_a = self._integral_a + rate_a * dt_ms / _INTEGRAL_MS
        self._integral_a = max(0.0, min(integral_a, ceiling_a - proportional_a))
        amps = max(0.0, min(proportional_a + self._integral_a, ceiling_a))
        self._mean_a += (amps - self._mean_a) * dt_ms / _MEAN_MS
        return amps
