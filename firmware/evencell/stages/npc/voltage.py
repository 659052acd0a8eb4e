"""The loop that holds the higher block at its set point."""


class VoltageLoop:
    """PI control of a cell's voltage through its current:

        i = Kp e + Ki * integral(e dt),  e = set point - voltage,  0 <= i <= ceiling

    Anti-windup: the integral keeps only what the ceiling leaves after the proportional part. It
    takes at least 40 s to reach the ceiling, so a full cell reaches its set point first.
    """

    def __init__(self) -> None:
        self._integral_a = 0.0

    def step(self, error_v: float, ohms: float, ceiling_a: float, dt_ms: int) -> float:
        proportional_a = error_v / (4 * ohms)
        integral_a = self._integral_a + min(proportional_a, ceiling_a / 10) * dt_ms / 4000
        self._integral_a = max(0.0, min(integral_a, ceiling_a - proportional_a))
        return max(0.0, min(proportional_a + self._integral_a, ceiling_a))
