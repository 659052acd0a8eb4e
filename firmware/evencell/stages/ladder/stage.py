"""The ladder on core 0. The PWM slices make every edge, so it has no fast loop."""

import time

from evencell.charge import BALANCE, CHARGE, DISCHARGE, SERVICE
from evencell.drivers import bus
from evencell.drivers.cell_monitor import CellMonitor
from evencell.drivers.ina226 import Ina226
from evencell.safety.faults import Trip
from evencell.stages.base import Stage
from evencell.stages.ladder.bridges import Bridges
from evencell.stages.ladder.links import AVERAGES, Links
from evencell.stages.ladder.policy import Policy
from evencell.stages.ladder.ratio import RatioTest
from evencell.stages.ladder.resistance import SETTLED_TICKS, Resistance
from evencell.stages.ladder.source import DONE, FEEDING, LEVELLING, MEASURING, Source
from evencell.stages.ladder.taps import TapPulse, TapWatch
from evencell.timing import cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Iterator

    from machine import I2C

    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.cell_monitor import Inputs
    from evencell.drivers.guard import Guard
    from evencell.pack import Pack
    from evencell.safety.watch import Watch
    from evencell.stages.base import Finding

_PLAN_MS = 1000  # cell time (see timing.py) between two plans of the links' currents
_SETTLE_US = 100  # for the capacitors at the taps, once the chokes are empty
_SLOW_SETTLE_US = 500  # the same on a rig of modules, whose capacitors charge through fuses
_LEAST_STRING = 0.03  # of the source's current: many times an INA226's offset
# A cell that has met its voltage limit may rise this many times as much as its resistance says.
_POLARISED = 2
_LEAST_LOAD = 0.05  # of the load's rated current: less counts as no load


class PowerStage(Stage):
    """The cell monitor shares its tap wires with the links, so the links pause while it reads.

    `pack.volts` is that reading, plus the drop that the links' current makes in the cell itself.
    """

    tick_ms = 100
    can_pause = True

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch", guard: "Guard") -> None:
        super().__init__(board, pack, watch, guard)
        self._bridges = Bridges(board)
        i2c, link, sensor = bus.i2c(board["pins"]), board["link"], board.get("current_sensor")
        self._string = None
        if sensor:
            self._string = Ina226(i2c, sensor["address"], sensor["shunt_ohm"], pack, AVERAGES)
        self._links = Links(board, pack, i2c, self._bridges, watch.suspect)
        self._monitor = CellMonitor(self._inputs(i2c), pack)
        self._second = None
        if "second_reading" in board:
            from evencell.stages.ladder.second import SecondReading

            self._second = SecondReading(board["second_reading"], i2c, pack, watch.suspect)
        fed, loaded = "relay" in board["pins"], "load" in board["pins"]
        able = ((CHARGE, fed), (DISCHARGE, loaded), (BALANCE, True), (SERVICE, fed and loaded))
        self.modes = tuple([mode for mode, is_able in able if is_able])
        self._policy = Policy(board, pack)
        self._taps = TapWatch()
        self._pulse = TapPulse(board, self._bridges, self._monitor)
        self._resistance = Resistance(board, pack, self._monitor, self._links)
        self._survey: Iterator[bool] | None = None
        self._source = Source(board, pack, guard.source)
        self._ratio = RatioTest(board, self._bridges, self._links, self._monitor)
        emptying_us = link["choke_uh"] * link["trip_a"] / board["profile"]["limits"]["min_v"]
        self._quiet_us = int(self._bridges.period_us + emptying_us)
        self._quiet_us += _SLOW_SETTLE_US if link["driver_dead_ns"] else _SETTLE_US
        self._plan_ms = cell_ms(board, _PLAN_MS)
        self._trip_v: float = board["profile"]["limits"]["trip_v"]
        # With a cell above this voltage, the links' currents are planned in every tick.
        self._hurry_v: float = (self._trip_v + board["charge"]["charge_v"]) / 2
        self._relays = (False, False)
        self._unmoved_ticks = SETTLED_TICKS + 1  # since a relay last moved
        self._duties: list[float] = []
        self._paused_us = 0
        self._plan_due_ms = 0.0
        self._mode = ""  # none while stopped
        pack.read_without_links = True
        pack.least_string_a = _LEAST_STRING * board["charge"]["current_a"]

    def _inputs(self, i2c: "I2C") -> "Inputs":
        """Return the cell monitor's driver. The other driver is not imported, to save heap."""
        board = self.board
        if board["monitor"]["chip"] == "ltc6811":
            from evencell.drivers.ltc_inputs import LtcInputs

            return LtcInputs(board)
        from evencell.drivers.ina_inputs import InaInputs

        sensors = dict(zip(board["link"]["addresses"], self._links.sensors))
        if self._string:
            sensors[board["current_sensor"]["address"]] = self._string
        return InaInputs(board, i2c, sensors)

    def sense(self, dt_ms: int) -> None:
        pack, monitor = self.pack, self._monitor
        if self._string:
            self.watch.attempt(self._measure_string, self._string)
        links_a = self.watch.attempt(self._links.measure, 1 - self._paused_us / 1000 / dt_ms)
        links_a = links_a or [0.0] * len(pack.volts)
        pack.amps = [pack.string_a + amps for amps in links_a]

        self._duties = self._links.regulate(monitor.volts)
        began_us = time.ticks_us()
        if self._bridges.pause(self._duties):
            time.sleep_us(self._quiet_us)
        if self._second:
            self._second.start()
        monitor.start()
        monitor.wait_until_sampled()
        self._bridges.resume()
        self._paused_us = time.ticks_diff(time.ticks_us(), began_us)

        fresh = monitor.finish()
        if self._second:
            self._second.compare(monitor.latest_v() if fresh else [])
        if fresh:
            pack.volts = [v + r * i for v, r, i in zip(monitor.volts, pack.ohms, links_a)]
            pack.ready = True
            if monitor.calibrated:
                raw_v = [v + r * i for v, r, i in zip(monitor.raw_v(), pack.ohms, links_a)]
                pack.raw_extremes_v = (raw_v, raw_v)
            if self._mode and (tap := self._taps.suspect(monitor.volts, dt_ms)):
                self._pulse.test(tap - 1, self._duties)
            self._resistance.follow_relays(any(self._relays), self._unmoved_ticks)
            if self._mode and not self.guard.source.closed:
                self._check_rested(monitor.volts)

    def prepare(self) -> bool:
        return self._links.zeroed and (not self._string or self._string.zeroed())

    def control(self, target: "Target", dt_ms: int) -> None:
        if not self._mode:
            self._bridges.start()
            self.guard.heartbeat.connect_to_pwm()
        if target.mode != self._mode:
            if target.mode == CHARGE:  # the links' last plan left no room for the source
                self._links.stop()
            self._mode, self._survey = target.mode, None
            self._plan_due_ms = 0
        if self._survey:
            if not next(self._survey, False):
                self._survey = None
            return
        self._test_inputs(target, dt_ms)
        if target.precharging:
            self._precharge(target, dt_ms)
            return
        was_closed = self.guard.source.closed
        if target.mode == CHARGE and self._pulse.passed:
            self._switch_source(target, dt_ms)
        elif target.mode == DISCHARGE and not target.unattended:
            load_a = sum(self.pack.volts) / self.board["discharge"]["load_ohm"]
            if -self.pack.string_a < _LEAST_LOAD * load_a:
                self.suspect("no-load", "the load takes none")
        self._plan_due_ms -= dt_ms
        if max(self.pack.volts) > self._hurry_v:
            self._spare_the_highest()
        if self.guard.source.closed != was_closed or self._unmoved_ticks == SETTLED_TICKS:
            self._plan_due_ms = 0
        elif self._unmoved_ticks < SETTLED_TICKS:
            return
        if not self.board["balance"]:  # but a precharge may have used the links
            self._links.wanted_a = [0.0] * len(self._links.wanted_a)
        elif self._plan_due_ms <= 0 and not self._survey:
            self._plan_due_ms = self._plan_ms
            closing = self.guard.source.closed and not was_closed
            self._plan(target, target.mode == CHARGE and (closing or self._source.may_give_more()))

    def must_go_on(self) -> bool:
        return self.guard.source.closed and self._policy.is_holding()

    def is_under_way(self) -> bool:
        return self._source.state != MEASURING

    def stop(self) -> None:
        self._bridges.stop()
        self._links.stop()
        self._pulse.restart()
        self._mode = ""

    def connect_source(self) -> None:
        self._source.begin()

    def connect_load(self, target: "Target") -> None:
        """Cut the links first: through unequal cells, the load's inrush would overload a choke."""
        self._cut_links()
        super().connect_load(target)

    def at_limit(self, target: "Target") -> bool:
        return self._source.state in (LEVELLING, DONE) or super().at_limit(target)

    def tapered(self) -> bool:
        """Always False: Source detects the taper, and reports it through cut_short()."""
        return False

    def cut_short(self) -> str:
        return self._source.cause if self._source.state == DONE else ""

    def test_power(self) -> "Iterator[Finding | None]":
        from evencell.stages.ladder.selftest import PowerTest

        test = PowerTest(self, self._bridges, self._links, self._monitor)
        return test.findings(self._string, self._second)

    def gate_pins(self) -> list[tuple[str, int]]:
        gpios = [gpio + n for gpio in self.board["pins"]["upper"] for n in (0, 1)]
        return [(f"S{n + 1}", gpio) for n, gpio in enumerate(gpios)]

    def _plan(self, target: "Target", source_to_come: bool) -> None:
        source, volts, doubt = self._source, self._monitor.volts, self._resistance.doubt()
        if doubt > 1 and self.guard.source.closed and not self._relays[0]:
            self._links.stop()  # the source's step is about to show what the cells can take
            return
        polarised = _POLARISED if source.rests else 1
        factor = max(1.1 * doubt, polarised)
        outlook_v = source.headroom.outlook_v(volts, factor) if source_to_come else None
        ohms = [doubt * each for each in self.pack.ohms]
        ending = target.mode == CHARGE and source.is_ending()
        wanted_a = self._policy.choke_amps(volts, outlook_v, ohms, polarised, target, ending)
        self._links.wanted_a = wanted_a
        unmeasured = self._resistance.hampers(volts, target.cell_v) and any(wanted_a)
        if unmeasured and target.mode != DISCHARGE and not self.guard.source.closed:
            self._begin_survey()

    def _spare_the_highest(self) -> None:
        """Replan now, and cut the links if ramping down would let the highest cell trip."""
        pack, self._plan_due_ms = self.pack, 0
        k = pack.volts.index(max(pack.volts))
        rise_v = (pack.amps[k] - pack.string_a) * (pack.ohms[k] + self._policy.steep_ohm)
        if rise_v > max(0, self._trip_v - pack.volts[k]):
            self._cut_links()

    def _cut_links(self) -> None:
        self._links.stop()
        self._duties = []
        self._bridges.switch([])

    def _begin_survey(self) -> None:
        self._links.stop()
        self._survey, self._plan_due_ms = self._resistance.survey(), 0

    def _test_inputs(self, target: "Target", dt_ms: int) -> None:
        """Run the tap and ratio tests. In `balance`, only coarse inputs need the tap test."""
        if self.pack.bus_errors or self._relays != self._closed() or self._unmoved_ticks < 2:
            return  # a relay's step of current would look like a loose tap
        began_us, linked = time.ticks_us(), any(self._duties)
        if target.mode != BALANCE or (self._monitor.coarse and linked):
            self._pulse.step(self._duties, dt_ms)
        if linked and self._unmoved_ticks > SETTLED_TICKS and not self.must_go_on():
            self._ratio.step(self._duties, dt_ms)
        self._paused_us += time.ticks_diff(time.ticks_us(), began_us)

    def _precharge(self, target: "Target", dt_ms: int) -> None:
        """Precharge from the healthy cells. If all are low, pulse the source if unattended."""
        pulsing = self.guard.source.closed
        wanted_a = [] if pulsing else self._policy.precharge_amps(self._monitor.volts, target)
        self._links.wanted_a = wanted_a or [0.0] * len(self._links.wanted_a)
        if not (wanted_a or target.unattended):
            raise Trip("cell-under-voltage", "no cell has the charge to precharge the others")
        if not wanted_a:
            self._source.pulse(target.string_a, dt_ms)

    def _switch_source(self, target: "Target", dt_ms: int) -> None:
        source, volts = self._source, self._monitor.volts
        self._policy.watch(volts, dt_ms)
        if source.state == FEEDING and self._unmoved_ticks < SETTLED_TICKS:
            source.check_closing(self._monitor.latest_v())
            return
        slack_v = self._policy.slack_v(target.cell_v)
        source.step(volts, target, slack_v, self._resistance.known, dt_ms)
        if source.state == MEASURING:
            self._begin_survey()
        elif not target.loaded and (absence := source.absence()):
            self.suspect("no-source", absence)

    def _closed(self) -> tuple[bool, bool]:
        return self.guard.source.closed, bool(self.guard.load and self.guard.load.closed)

    def _measure_string(self, sensor: Ina226) -> None:
        relays, was_closed = self._closed(), any(self._relays)
        moved, self._relays = relays != self._relays, relays
        self._unmoved_ticks = 1 if moved else min(self._unmoved_ticks, SETTLED_TICKS) + 1
        try:
            unfed = sensor.poll() and not (any(relays) or was_closed)
            if unfed and abs(sensor.raw_a()) <= self.pack.least_string_a:
                sensor.take_as_zero()
        finally:
            self.pack.string_a = sensor.amps

    def _check_rested(self, volts: list[float]) -> None:
        """Check for over-voltage in the paused readings, as the links' current can mask it.

        The last conversion must agree, as the median may still show the source's current.
        """
        highest_v = max(volts)
        if min(highest_v, self.pack.highest_input_v) > self._trip_v:
            detail = f"cell {volts.index(highest_v) + 1} rests at {highest_v:.2f} V"
            self.suspect("cell-over-voltage", detail)
