"""Core 0's interface to the shunt's fast loop, in volts and amperes."""

import time
from math import sqrt

from machine import Pin

from evencell.drivers import adc, pwm
from evencell.safety.faults import Trip
from evencell.stages.core1 import Core1
from evencell.stages.shunt import fast
from evencell.stages.shunt.ratings import VISIT_US, unit_ohm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.stages.shunt.plan import Planner

_SAMPLES = 32  # averaged for each reading of the start-up checks
_MOST_GAIN_ERROR = 0.05  # between the ADC and the cell monitor: more trips `group-sensor`
_MOST_ZERO_CODES = 100  # 2.4 % of the ADC's range: the most that the current's zero may be off
_PROBE_SHARE = 0.1  # of charge.current_a: asked of the source with its relay open
_LEAST_PROBE_CODES = 4  # eight times the noise on a mean


class ShuntCore1(Core1):
    """Group numbers count from 1, as in fast.py, and 0 means no group."""

    def __init__(self, board: "Board", guard: "Guard") -> None:
        pins, flyback, groups = board["pins"], board["flyback"], board["groups"]
        # The voltage comes second, which gives the multiplexer 10 us to settle.
        super().__init__(fast, guard, adc.AdcPair(pins["string_a"], pins["group_v"], VISIT_US // 2))
        count = len(groups["series"])
        self._series: list[int] = groups["series"]
        self._band: float = groups["band_pct"] / 100
        self._nominal_codes_per_v: float = groups["sense_v_per_cell_v"] / adc.VOLTS_PER_CODE
        self._codes_per_v = [self._nominal_codes_per_v] * count
        self._steps_per_a: float = pwm.Setpoint.STEPS / board["source"]["full_scale_a"]
        self._probe_a: float = _PROBE_SHARE * board["charge"]["current_a"]
        self._probe_us = round(3000 * board["source"]["response_ms"])
        self._counts: int = round(125_000 / flyback["khz"])
        self._unit_ohm = unit_ohm(board)
        self._most_duty: float = flyback["max_duty"]
        self._most_duty_v = sqrt(flyback["max_w"] / flyback["efficiency"] * self._unit_ohm)
        self._select = [Pin(gpio, Pin.OUT, value=0) for gpio in pins["select"]]

        # The flybacks' periods begin together, so they take up new duties in the order written.
        self._slices = [pwm.Slice(pins["source_set"], pwm.Setpoint.STEPS)]
        self._slices += [pwm.Slice(gpio, self._counts) for gpio in pins["gates"]]
        pwm.start_together(self._slices)
        control = self.control
        for n, gpio in enumerate([pins["source_set"]] + pins["gates"]):
            self._slices[n].attach(gpio)
            control[fast.COMPARE + n] = self._slices[n].compare_word
        for k in range(count):
            changed = k ^ (k + 1) % count
            masks = [(changed >> bit & 1) << gpio for bit, gpio in enumerate(pins["select"])]
            control[fast.SELECT + k + 1] = sum(masks)
        control[fast.PWM_ADDRESS] = pwm.BASE
        control[fast.GROUPS] = count
        string = board["string"]
        self._codes_per_a: float = string["sense_v_per_a"] / adc.VOLTS_PER_CODE
        control[fast.TRIP] = round(string["trip_a"] * self._codes_per_a)

    def start(self, cell_v: list[float]) -> None:
        """Calibrate the ADC against the cell monitor and start the loop, with the relays open."""
        zero = self._mean_code(0)
        if abs(zero - adc.MID_CODE) > _MOST_ZERO_CODES:
            raise Trip("current-sensor", "the string's current is not 0 with the relays open")
        for k in range(len(cell_v) - 1, -1, -1):  # which leaves the first group selected
            for bit, pin in enumerate(self._select):
                pin.value(k >> bit & 1)
            time.sleep_us(VISIT_US)
            code = self._mean_code(1)
            seen_v = code / self._nominal_codes_per_v
            if abs(seen_v - cell_v[k]) >= _MOST_GAIN_ERROR * cell_v[k]:
                readings = f"{seen_v:.2f} V a cell, and the LTC6811 {cell_v[k]:.2f} V"
                raise Trip("group-sensor", f"for group {k + 1} the ADC reads {readings}")
            self._codes_per_v[k] = code / cell_v[k]
        if self._probe() - zero > max(_LEAST_PROBE_CODES, self._probe_a * self._codes_per_a / 3):
            raise Trip("relay-welded")
        self.control[fast.I_ZERO] = round(zero)
        self.resume(cell_v)

    def resume(self, cell_v: list[float]) -> None:
        """Start core 1's loop again, with the calibration that start() found."""
        for pin in self._select:
            pin.value(0)
        self.control[fast.HELD] = 0
        self._fill(0, cell_v, None, 0)
        self.launch()

    def turn_gates_off(self) -> None:
        for each in self._slices:
            each.compare(0, 0)

    def answered(self) -> bool:
        if self.control[fast.EXIT] == fast.GROUP_LOST:
            raise Trip("group-voltage", f"group {self.control[fast.LOST]} could not be held")
        return super().answered()

    def held(self) -> int:
        return self.control[fast.HELD]

    def most_a(self, cell_v: list[float]) -> list[float]:
        """What each converter can draw from its group within the duty and the power limit."""
        return [
            volts * n * self._duty_limit(volts * n) ** 2 / self._unit_ohm
            for volts, n in zip(cell_v, self._series)
        ]

    def send(self, cell_v: list[float], plan: "Planner | None", known: int) -> None:
        """Send the next frame, once answered() is True.

        With no plan, the source and the planned duties are 0, but core 1 still holds a group that
        leaves its band. `known` is the held group that the plan allows for, or fast.LET_GO. Core 1
        uses the plan's duties only while it holds just that group.
        """
        self._fill(self.control[fast.TAKEN] ^ 1, cell_v, plan, known)
        self.hand_over()

    def _fill(self, number: int, cell_v: list[float], plan: "Planner | None", known: int) -> None:
        frame, counts = self.frames[number], self._counts
        frame[fast.KNOWN] = known
        frame[fast.SOURCE] = int(plan.source_a * self._steps_per_a) if plan else 0
        frame[fast.FALLBACK] = int(plan.fallback_a * self._steps_per_a) if plan else 0
        for group, volts in enumerate(cell_v, 1):
            k = group - 1
            group_v = volts * self._series[k]
            amps = plan.diverted_a[k] if plan else 0
            frame[fast.DUTY + group] = int(counts * sqrt(amps * self._unit_ohm / group_v))
            frame[fast.MOST + group] = int(
                counts * self._duty_limit(group_v * (1 + 2 * self._band))
            )
            centre = frame[fast.CENTRE + group] = int(volts * self._codes_per_v[k])
            band = frame[fast.BAND + group] = int(centre * self._band) + 1
            frame[fast.SLOPE + group] = (fast.FULL << 8) // band

    def ask_supply(self, amps: float) -> None:
        """Set the supply's current. Only while core 1 is not running."""
        steps = min(int(amps * self._steps_per_a), pwm.Setpoint.STEPS)
        self._slices[0].compare(steps, steps)

    def _probe(self) -> float:
        self.ask_supply(self._probe_a)
        try:
            time.sleep_us(self._probe_us)
            return self._mean_code(0)
        finally:
            self.ask_supply(0)

    def _duty_limit(self, group_v: float) -> float:
        return min(self._most_duty, self._most_duty_v / group_v)

    def _mean_code(self, which: int) -> float:
        return sum([self.inputs.read(which) for _ in range(_SAMPLES)]) / _SAMPLES
