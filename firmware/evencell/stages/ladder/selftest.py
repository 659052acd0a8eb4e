"""The ladder's part of the self-test: brief currents through each link, and through the string.

Nothing here uses feedback, so a sensor that is wired wrongly cannot make a current run away.
"""

import time

from evencell.safety.faults import Trip
from evencell.stages.ladder.headroom import Headroom
from evencell.stages.ladder.ratio import tolerance_v
from evencell.stages.ladder.resistance import Resistance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator, Iterator

    from evencell.drivers.cell_monitor import CellMonitor
    from evencell.drivers.ina226 import Ina226
    from evencell.drivers.relay import Relay
    from evencell.stages.base import Finding, Stage
    from evencell.stages.ladder.bridges import Bridges
    from evencell.stages.ladder.links import Links
    from evencell.stages.ladder.second import SecondReading

_PULSE_SHARE = 0.5  # of a link's limit
_SETTLE_US = 4000  # four times the slowest link's L / R. A driver also needs 1 ms to wake
_LEAST_SHARE = 0.05  # of the requested current: less counts as no current
_MOST_RATIO = 3  # between a measured value and the board file's. A wrong shunt is off by 5 or 10
# Five standard deviations of noise, where INA226s read the taps: on the string's voltage step, and
# on the swing in the difference between a link's two cells (m in _test_link()).
_STEP_NOISE_V, _SWING_NOISE_V = 0.005, 0.016
_STRICTER = 0.75  # of the inputs' tolerance in a run, so that a pass here means a pass there
_FLOW_TICKS = 3  # for the relay to close, and for a slow supply to settle
_LEAST_OHMS = 0.2  # times the profile's resistance: no sound cell has less


class PowerTest:
    def __init__(
        self, stage: "Stage", bridges: "Bridges", links: "Links", monitor: "CellMonitor"
    ) -> None:
        self._board, self._pack, self._guard = stage.board, stage.pack, stage.guard
        self._bridges, self._links, self._monitor = bridges, links, monitor
        self._limits = stage.board["profile"]["limits"]

    def findings(
        self, string: "Ina226 | None", second: "SecondReading | None"
    ) -> "Iterator[Finding | None]":
        """Takes one step in each tick. The caller feeds the watchdog, and turns everything off."""
        if second:
            apart_mv = 1000 * max(map(abs, second.apart_v))
            yield "second readings", True, f"within {apart_mv:.0f} mV of the first"
        self._bridges.start()
        self._guard.heartbeat.connect_to_pwm()
        yield None
        for k in range(len(self._links.sensors)):
            try:
                yield from self._test_link(k)
            except Trip as trip:
                yield f"link {k + 1}", False, f"{trip.detail}; check its shunt and its gates' wires"
            if self._guard.tripped():
                yield "FAULT line", False, f"it fell while link {k + 1} ran; check its gates' wires"
                return
        if string:
            yield from self._test_string(string)

    def _test_link(self, k: int) -> "Iterator[Finding | None]":
        """Two pulses, which ask for +I and -I. The link's own resistance R then has

            R i = ±I R_board + e - m / 2

        across it, where m is how far the pulse has lifted the lower cell's reading above the
        upper's, and e is half of how much too high that difference reads. The two pulses give R
        and e.
        """
        name, link = f"link {k + 1}", self._board["link"]
        most_v = (self._limits["trip_v"] + self._board["charge"]["charge_v"]) / 2
        if max(self._pack.volts[k : k + 2]) > most_v:
            yield name, None, "not tried, as a cell is too full"
            return
        asked_a = _PULSE_SHARE * link["limit_a"]
        down_a, down_v = self._pulse(k, asked_a)
        yield None
        up_a, up_v = self._pulse(k, -asked_a)
        swing_a, swing_v, drive_v = down_a - up_a, down_v - up_v, 2 * asked_a * link["loop_ohm"]
        seen = f"reads {down_a:.2f} and {up_a:.2f} A for {asked_a:.2f} A each way"
        sensor = f"the INA226 at 0x{link['addresses'][k]:02x}"
        swapped = "the wires to its upper and lower gate are swapped"
        if abs(swing_a) < 2 * _LEAST_SHARE * asked_a:
            problem = "check its driver, the driver's supply and the choke"
            if abs(swing_v) > _SWING_NOISE_V:
                problem = f"check {sensor} and its shunt"
            if abs(swing_v) > drive_v:
                problem = f"only its capacitors take current: check the fuse in tap {k + 1}"
        elif swing_v < -_SWING_NOISE_V:
            problem = swapped
        elif swing_a < 0:
            problem = f"IN+ and IN- of {sensor} are swapped"
            problem += "" if swing_v > _SWING_NOISE_V else ", or " + swapped
        else:
            ohms = (drive_v - swing_v / 2) / swing_a
            problem = ""
            if ohms * _MOST_RATIO < link["loop_ohm"]:
                problem = f"check that the shunt of {sensor} is {1000 * link['shunt_ohm']:g} mohm"
            elif ohms > _MOST_RATIO * link["loop_ohm"]:
                problem = f"that is {ohms:.2f} ohm: check its joints, its choke and its shunt"
            else:
                yield self._inputs(k, ohms * (down_a + up_a) + (down_v + up_v) / 2)
        yield name, not problem, f"{seen}; {problem}" if problem else seen

    def _pulse(self, k: int, amps: float) -> tuple[float, float]:
        """Pulse link k. Returns the current that it reads, and m: see _test_link()."""
        before_v = self._sample_v()
        self._links.pulse(k, amps, before_v)
        try:
            time.sleep_us(_SETTLE_US)
            volts = self._sample_v()
        finally:
            amps = self._links.end_pulse(k)
        return amps, volts[k] - before_v[k] - volts[k + 1] + before_v[k + 1]

    def _inputs(self, k: int, error_v: float) -> "Finding":
        """Judge two inputs. `error_v` is how much too high cell k reads, relative to cell k + 1."""
        name, most_v = f"inputs {k + 1} and {k + 2}", _STRICTER * 2 * tolerance_v(self._board)
        if abs(error_v) < most_v:
            return name, True, f"they agree within {1000 * most_v:.0f} mV"
        high, low = (k + 1, k + 2) if error_v > 0 else (k + 2, k + 1)
        chips = [f"0x{each:02x}" for each in self._board["monitor"]["addresses"][k : k + 2]]
        part = "the INA226s at " + " and ".join(chips) if chips else "the monitor and its filters"
        seen = f"cell {high} reads {abs(error_v):.2f} V too high beside cell {low}"
        return name, False, f"{seen}; check {part} against a meter"

    def _test_string(self, sensor: "Ina226") -> "Iterator[Finding | None]":
        """Test the string's current sensor with the load, or else with the source."""
        name, board, guard, paths = "string's sensor", self._board, self._guard, []
        # Read pack.ohms before a survey adds the taps' resistance to it.
        least_ohm = _LEAST_OHMS * sum(self._pack.ohms)
        if guard.load and min(self._pack.volts) > board["discharge"]["cutoff_v"]:
            load_a = -sum(self._pack.volts) / board["discharge"]["load_ohm"]
            paths.append(("load", guard.load, load_a))
        if "relay" in board["pins"]:
            paths.append(("source", guard.source, board["charge"]["current_a"]))
        parts = board["current_sensor"]
        chip = f"the INA226 at 0x{parts['address']:02x}"
        shunt = f"check that the shunt of {chip} is {1000 * parts['shunt_ohm']:g} mohm"
        for what, relay, rated_a in paths:
            try:
                if relay is guard.source and not (yield from self._may_charge()):
                    break
                before_v = sum(self._sample_v())
                yield from self._connect(relay)
                amps, step_v = sensor.measure(), sum(self._sample_v()) - before_v
            except Trip as trip:
                yield name, False, f"{trip.detail}; {shunt}, and check the {what}"
                return
            finally:
                relay.open()
            yield None
            if abs(amps) < _LEAST_SHARE * abs(rated_a):
                continue
            seen = f"reads {amps:.2f} A with the {what} on"
            least_v = least_ohm * abs(amps) - _STEP_NOISE_V
            if amps * rated_a < 0:
                yield name, False, f"{seen}; IN+ and IN- of {chip} are swapped"
            elif amps / rated_a > _MOST_RATIO or abs(step_v) < least_v:
                seen += f", and the cells move by {1000 * abs(step_v):.0f} mV"
                yield name, False, f"{seen}; {shunt}, and check the {what}"
            else:
                yield name, True, seen
            return
        yield name, None, "no current flows; try again with the source on, and level cells"

    def _connect(self, relay: "Relay") -> "Iterator[None]":
        relay.close()
        for _ in range(_FLOW_TICKS):
            yield

    def _may_charge(self) -> "Generator[None, None, bool]":
        """Return whether the source's relay may close, by the same tests as in a charge."""
        pack, limits = self._pack, self._limits
        coldest_c, warmest_c = min(pack.temps_c), max(pack.temps_c)
        if coldest_c <= limits["charge_min_c"] or warmest_c >= limits["charge_max_c"]:
            return False
        headroom = Headroom(self._board, pack)
        if headroom.is_safe_unmeasured(pack.volts):
            return True
        for _ in Resistance(self._board, pack, self._monitor, self._links).survey():
            yield
        return bool(max(headroom.outlook_v(pack.volts)) <= headroom.closing_v)

    def _sample_v(self) -> list[float]:
        if volts := self._monitor.sample_v():
            return volts
        raise Trip("sensor-bus", "the cell monitor gives no answer while current flows")
