"""How much current a group may take, from the voltage of its highest pair of cells.

Each loop is stepped once in a tick of 100 ms, and sees the result two ticks later. Over that time
a cell is its series resistance R, so every gain is a multiple of 1 / R.
"""


class PiLoop:
    """i = Kp e + Ki integral(e dt),  e = V_A - v,  Kp = 0.2 / R,  Ki = 0.25 / (R s)

    V_A is the charge voltage. The loop is stable with cells of up to five times R, and damps a full
    lead-acid block's double layer.
    Unlike the NPC's loop it is in incremental form, with no integral to wind up. So it can follow a
    ceiling that moves in every tick, and leave that ceiling just before V_A.

    A PI loop lags behind a ramp, and a cell rises steeply at the end of its curve. So any excess
    over V_A beyond `near` is integrated four extra times.
    """

    near = 0.003  # of V_A: how close to V_A the loop holds a group

    def __init__(self, ohms: float, _full_a: float) -> None:
        self.tune(ohms)
        self._amps = 0.0
        self._error_v = 0.0

    def tune(self, ohms: float) -> None:
        self._per_ohm = 1 / ohms

    def step(self, volts: float, limit_v: float, string_a: float, step_a: float) -> float:
        """Return the group's allowed current, from -step_a to step_a more than the string's."""
        error_v = limit_v - volts
        # Near V_A the ceiling comes down to the string's current, so diverting begins at once.
        ceiling_a = string_a + min(step_a, max(error_v * self._per_ohm, 0.2 * step_a))
        summed_v = error_v + 4 * min(0, error_v + self.near * limit_v)
        amps = self._amps + (0.2 * (error_v - self._error_v) + 0.025 * summed_v) * self._per_ohm
        self._error_v = error_v
        self._amps = amps = -step_a if amps < -step_a else ceiling_a if amps > ceiling_a else amps
        return amps


class DeadBandLoop:
    """The paper's loop: no action below V_A, and above it a finite gain with one pole.

        i = I_full (1 - (v - V_A) / (0.004 V_A)) / (1 + s tau)

    The paper's pole is at 1 kHz. Here it is placed to give the same crossover as PiLoop.
    """

    near = 0.001
    _DROOP = 0.004

    def __init__(self, ohms: float, full_a: float) -> None:
        self._full_a = full_a
        self.tune(ohms)
        self._amps = 0.0

    def tune(self, ohms: float) -> None:
        self._full_drop_v = ohms * self._full_a

    def step(self, volts: float, limit_v: float, string_a: float, step_a: float) -> float:
        droop_v = self._DROOP * limit_v
        settled_a = self._full_a * (1 - max(0, volts - limit_v) / droop_v)
        amps = self._amps + (settled_a - self._amps) * min(1, 0.025 * droop_v / self._full_drop_v)
        self._amps = amps = max(-step_a, min(amps, string_a + step_a))
        return amps
