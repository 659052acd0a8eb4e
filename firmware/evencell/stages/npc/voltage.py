"""The loop that holds the higher block at its set point."""


class VoltageLoop:
    """PI control of a cell's voltage through its current:

        i = Kp e + Ki * integral(e dt),  e = set point - voltage,  0 <= i <= ceiling

    Over the loop's delay of about 0.3 s a cell is its series resistance R, so Kp = 1 / (4 R)
    leaves a gain margin of 4. The integral time of 4 s damps the double layer of a full cell.
    Anti-windup: the integral keeps only what the ceiling leaves after the proportional part,
    and grows no faster than the ceiling in 40 s, which a cell that is already full outruns.
    """

    def __init__(self) -> None:
        self._integral_a = 0.0

    def step(self, error_v: float, ohms: float, ceiling_a: float, dt_ms: int) -> float:
        proportional_a = error_v / (4 * ohms)
        integral_a = self._integral_a + min(proportional_a, ceiling_a / 10) * dt_ms / 4000
        self._integral_a = max(0.0, min(integral_a, ceiling_a - proportional_a))
        return max(0.0, min(proportional_a + self._integral_a, ceiling_a))
