"""All the links: their current sensors and loops, and what they add to each cell's current."""

from evencell.drivers.ina226 import Ina226
from evencell.stages.ladder.current import CurrentLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from machine import I2C

    from evencell.config import Board
    from evencell.pack import Pack
    from evencell.stages.ladder.bridges import Bridges

AVERAGES = 16  # 18 ms, so that a reading lies wholly after the last pause and change of duty

_ZERO_SHARE = 0.1  # of link.limit_a: the most that a sensor may read when none can flow
_LEAST_V = 0.5  # no cell of any chemistry reads less
_BUSY_SHARE = 0.7  # of link.limit_a: above it, current references ramp instead of jumping
_SLEW_SHARE = 0.01  # of link.limit_a: how far a ramping reference moves in a tick
_MOST_RESISTANCE = 4  # times the expected resistance: beyond it the link or its sensor is broken
_FADE = 0.8  # decay per tick: a loop is slow to unwind its response to a neighbour's current
_MISREAD_V = 0.06  # a loop's drive voltage also makes up for a cell reading that is wrong or late
_UNSEEN_SHARE = 0.05  # of link.limit_a, for the dead zone


class Links:
    def __init__(
        self,
        board: "Board",
        pack: "Pack",
        i2c: "I2C",
        bridges: "Bridges",
        suspect: "Callable[[str, str], None]",
    ) -> None:
        self._link = link = board["link"]
        self._pack = pack
        self._suspect = suspect
        self.sensors = [
            Ina226(i2c, address, link["shunt_ohm"], pack, AVERAGES, f"link{k + 1}")
            for k, address in enumerate(link["addresses"])
        ]
        self._loops = [
            CurrentLoop(link, bridges.period_us, bridges.dead_share) for _ in self.sensors
        ]
        self._bridges = bridges
        self._dead_share = bridges.dead_share
        self._recent_a = [0.0] * len(self._loops)  # each link's decaying peak current
        self._turn = 0
        self.zeroed = False
        self.stop()

    def stop(self) -> None:
        """Reset the loops. The gates run on until the bridges are given new duties, or stopped."""
        self.wanted_a = [0.0] * len(self._loops)
        self._stopping = True  # the sensors' next readings may still hold some current
        for loop in self._loops:
            loop.reset()

    def pulse(self, k: int, amps: float, volts: list[float]) -> None:
        """Drive link k alone, with no feedback, for no more than this current."""
        self.stop()
        self._bridges.switch([0.0] * k + [self._loops[k].duty_for(amps, volts[k], volts[k + 1])])

    def end_pulse(self, k: int) -> float:
        """End the pulse on link k. Returns its current, or 0 if the sensor gave no reading."""
        try:
            return self.sensors[k].measure()
        finally:
            self._bridges.switch([])

    def sample_a(self) -> list[float]:
        """Return each link's current, measured wholly after this call, or 0 where that fails."""
        for sensor in self.sensors[1:]:
            sensor.restart()
        first_a = self.sensors[0].measure()
        return [first_a] + [sensor.amps if sensor.poll() else 0.0 for sensor in self.sensors[1:]]

    def measure(self, share: float) -> list[float]:
        """The mean current that the links gave each cell, having run for this share of the tick.

        Links that are off take turns to have their sensors zeroed.
        """
        cell_a = [0.0] * (len(self._loops) + 1)
        stopping, self._stopping = self._stopping, False
        self._turn = (self._turn + 1) % len(self._loops)
        read_all = self._pack.bus_errors or not self.zeroed
        for k, loop in enumerate(self._loops):
            sensor = self.sensors[k]
            self._recent_a[k] = max(abs(sensor.amps), _FADE * self._recent_a[k])
            if not loop.duty:
                sensor.amps = 0.0
                if (read_all or k == self._turn) and not stopping and sensor.poll():
                    self._take_zero(k)
            elif sensor.poll():
                amps = sensor.amps
                self._check(k, amps, loop.drive_v)
                # In the dead times, the diode that conducts is the one that opposes the current.
                upper = loop.duty - (self._dead_share if amps > 0 else -self._dead_share)
                cell_a[k] += (1 - upper) * amps * share
                cell_a[k + 1] -= upper * amps * share
        if not self.zeroed:
            self.zeroed = all(sensor.zeroed() for sensor in self.sensors)
        return cell_a

    def regulate(self, volts: list[float]) -> list[float]:
        """Each link's next duty. While a sensor is silent or a cell is missing, all are off.

        Neighbours share a cell and two tap wires, so a step in one link's current moves the
        other's. References jump only as far as _BUSY_SHARE, and once one is there, all ramp.
        """
        loops, sensors = self._loops, self.sensors
        if self._pack.bus_errors or min(volts) < _LEAST_V:
            for loop in loops:
                loop.reset()
            return []
        limit_a = self._link["limit_a"]
        highest_a = max([abs(loop.reference_a) for loop in loops])
        slew_a = max(_SLEW_SHARE * limit_a, _BUSY_SHARE * limit_a - highest_a)
        for k, loop in enumerate(loops):
            if loop.duty or self.wanted_a[k]:
                loop.step(self.wanted_a[k], slew_a, sensors[k].amps, volts[k], volts[k + 1])
        return [loop.duty for loop in loops]

    def _take_zero(self, k: int) -> None:
        """Take an idle link's reading as its sensor's zero, or report it if it is too large."""
        sensor = self.sensors[k]
        amps = sensor.raw_a()
        if abs(amps) > _ZERO_SHARE * self._link["limit_a"]:
            self._suspect("current-sensor", f"link {k + 1} reads {amps:.2f} A while it is off")
        else:
            sensor.take_as_zero()

    def _check(self, k: int, amps: float, drive_v: float) -> None:
        """Check for over-current, and for a current far too small for the loop's drive."""
        link, sensors = self._link, self.sensors
        if abs(amps) > link["trip_a"] * self._pack.least_current_gain:
            self._suspect("over-current", f"link {k + 1} carries {amps:.2f} A")
        ohms = link["loop_ohm"] + self._pack.ohms[k]
        own_a = max(0, amps if drive_v > 0 else -amps) + _UNSEEN_SHARE * link["limit_a"]
        unexplained_v = abs(drive_v) - _MISREAD_V - _MOST_RESISTANCE * ohms * own_a
        if unexplained_v > 0:
            beside = [n for n in (k - 1, k + 1) if 0 <= n < len(sensors)]
            others_a = sum([max(abs(sensors[n].amps), self._recent_a[n]) for n in beside])
            # The neighbours' currents cause at most this voltage drop in the shared cell and taps.
            if unexplained_v > others_a * ohms / 2:
                detail = f"link {k + 1} reads {amps:.2f} A for a drive of {drive_v:.2f} V"
                self._suspect("link-current", detail)
