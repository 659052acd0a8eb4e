"""The ladder's circuit: a half bridge for each pair of cells, their tap wires, a source and a load.

While the rig has no fault, the capacitors at the board keep the ripple out of the tap wires, so the
wires and the cells carry means over whole PWM periods. The monitor sits at the board's end of the
same wires. The supply and the load have leads of their own, with a fuse.
"""

from array import array

from host_sim.inputs.setup import Setup
from host_sim.plants.chips.ina226 import BusInputs
from host_sim.plants.chips.ltc6811 import Ltc6811Chain
from host_sim.plants.guard import HARDWARE_TRIP
from host_sim.plants.parts import Fuse, Relay
from host_sim.plants.plant import WAVEFORM_NS, Plant
from host_sim.plants.protector import Protector
from host_sim.plants.supply import Supply
from host_sim.plants.terminals import Terminals
from host_sim.rigs.ladder.broken import BrokenLadder
from host_sim.rigs.ladder.builds import build_of
from host_sim.rigs.ladder.driver import CUT_OFF_A, DrivenBridge, with_dead_time
from host_sim.rigs.ladder.faulty import FaultyLinks
from host_sim.rigs.ladder.half_bridge import LOWER, UPPER, HalfBridge
from host_sim.rigs.ladder.means import Duties, Flow, board_volts, flow_of, solve
from host_sim.rigs.ladder.mistakes import Mistakes

_NO_PULSE_NS = 600_000_000  # if no link starts, time 0 is this long after the power comes on
_SAME_A = 0.005  # a smaller change in the string's current keeps the links' solution valid
PAUSE_S = 0.0005
_SETTLING_NS = 50_000_000  # how long the chokes and the supply take to settle after any change
_BROKEN_STEP_S, _SHORTED_STEP_S = 0.01, 0.0001
_BREAKS = ("open-wire", "battery-open", "switch-stuck")


class LadderCircuit(Plant):
    monitor: Ltc6811Chain | BusInputs

    def __init__(self, setup: Setup, detailed: bool) -> None:
        super().__init__(setup, detailed)
        board, cells = setup.board, len(self.cells)
        link, pins = board["link"], board["pins"]
        loop_ohm = link["loop_ohm"] * setup.scenario.wiring.loop_resistance_pct / 100
        self._build = build = build_of(board)
        if not setup.scenario.ideal:
            self.tap_ohms[1:] = [ohms + build.fuse_ohm for ohms in self.tap_ohms[1:]]
        self._driven = bool(link["driver_dead_ns"])
        kind = DrivenBridge if self._driven else HalfBridge
        self.links = [kind(f"link {k + 1}", link, loop_ohm, self.referee) for k in range(cells - 1)]
        self._mistakes = Mistakes(setup.scenario.wiring.mistakes, cells - 1)
        for k, each in enumerate(self.links):
            each.ohms += (self._mistakes.shunt_times(k) - 1) * link["shunt_ohm"]
        self._halted = False  # by the protector
        self.switches = tuple(f"S{n + 1}" for n in range(2 * len(self.links)))
        self.cycle_s = 1e-3 / link["frequency_khz"]
        self.link_as = [0.0] * len(self.links)  # all that has gone through each choke
        self._gpios: list[tuple[int, int]] = list(zip(pins["upper"], pins["lower"], strict=True))
        self._gates_of: dict[int, int] = {}  # for each state of the pins that has been seen
        self._trip_a: float = CUT_OFF_A if self._driven else HARDWARE_TRIP * link["trip_a"]
        self._dead_share: float = link["driver_dead_ns"] * 1e-9 / self.cycle_s

        source_a, full_v = board["charge"]["current_a"], board["source"]["limit_v"]
        # The user sets the supply higher by the diode's drop.
        knee_v = 0 if setup.scenario.ideal else build.diode_v
        diode_ohm = build.diode_rise_v / source_a
        self.supply = Supply(setup, full_v + knee_v, source_a, knee_v, diode_ohm)
        self.supply.output_v = self.supply.volts
        self.terminals = Terminals(setup, self.supply, self.source, self.load)
        load_a = full_v / self.terminals.rated_ohm
        self.fuse = Fuse(2.4 * max(source_a, load_a))  # 3 A in boards/ladder.md
        self._faulty: FaultyLinks | None = None
        self._stuck_gates = 0
        self._only_balances = setup.scenario.start == "balance"

        self._still = self._flow = Flow([0.0] * len(self.links), [0.0] * cells, 0.0, 0.0)
        self._string_a = 0.0
        self._string_as = self._taken_as = self._heat_j = 0.0
        self._gain_as, self._linked_s = [0.0] * cells, 0.0
        self._fed_ns = 0

        self._duties: Duties = ()  # averaged
        self._solved: dict[Duties, Flow] = {}
        self._solved_a = 0.0
        self._sample_ns = self._mean_ns = self._last_mean_ns = self._disturbed_ns = 0  # detailed
        self._period_ns = round(self.cycle_s * 1e9)
        if detailed:
            self.edge_mask |= sum(1 << upper | 1 << lower for upper, lower in self._gpios)
            self.waveform = {f"link{k + 1}_a": array("f") for k in range(len(self.links))}
        self._cells_moved()
        self._board_v = [cell.emf_v for cell in self.cells]  # detailed

    def string_as(self) -> float:
        return self._string_as

    def totals(self) -> dict[str, float]:
        return self.terminals.totals() | {"links_on": self._linked_s}

    def has_gates_on(self) -> bool:
        return bool(self.gates or self._switching())

    def _relay_amps(self, relay: Relay) -> float:
        return self.terminals.amps_in(relay)

    def _obey(self, protector: Protector) -> None:
        tripped = protector.over.tripped or protector.under.tripped
        self._halted = tripped and self.board["protector"]["stops_link"]
        super()._obey(protector)

    def _rewire(self) -> None:
        faults, last, self._disturbed_ns = self.faults, len(self.links) - 1, self.now_ns
        self.terminals.short_load("load-short" in faults)
        self.supply.lose("source-loss" in faults)
        if "load-short" not in faults:
            self.fuse.replace()
        if not any(name in faults for name in _BREAKS):
            self._faulty, self._stuck_gates = None, 0
            return
        if not self._faulty:
            circuit = BrokenLadder(self.cells, self.tap_ohms, self._monitor_v(), self._build)
            fuse_a = self._build.tap_fuse * self.board["link"]["limit_a"]
            self._faulty = FaultyLinks(circuit, self.links, self.terminals, fuse_a, self.referee)
        self._faulty.circuit.open_cells = faults.get("battery-open", set())
        self._faulty.loose_taps = faults.get("open-wire", set())
        self._faulty.stuck = {min(k, last): k for k in faults.get("switch-stuck", ())}
        self._stuck_gates = sum(3 << 2 * k for k in self._faulty.stuck)

    def _powered(self) -> bool:
        """Time 0 is the first pulse after the firmware's tests. See _conduct() if none comes."""
        return bool(self.gates) and self._past_tests()

    def _past_tests(self) -> bool:
        return self._only_balances or self.source.closed or self.load.closed

    def _gates_from(self, pins: int) -> int:
        if pins not in self._gates_of:
            wired = self._mistakes.gates
            pairs = (wired(k, pins >> upper & 3) for k, (upper, _) in enumerate(self._gpios))
            self._gates_of[pins] = sum(pair << 2 * k for k, pair in enumerate(pairs))
        return 0 if self._halted else self._gates_of[pins]

    def _switch(self, gates: int) -> None:
        changed, self._disturbed_ns = (gates ^ self.gates) & ~self._stuck_gates, self.now_ns
        while changed:
            shift = changed.bit_length() - 1 & ~1
            self.links[shift >> 1].switch(self.now_ns, gates >> shift & 3)
            changed &= ~(3 << shift)

    def _conduct(self, until_ns: int) -> None:
        if self._driven:
            self._follow_enable((until_ns - self.now_ns) * 1e-9)
        if self.started_ns is None and (
            self.source.closed or self.load.closed or self._switching()
        ):
            self._fed_ns += until_ns - self.now_ns
            if self._fed_ns >= _NO_PULSE_NS:
                self.started_ns = until_ns
        if self.detailed:
            if until_ns >= self._mean_ns or until_ns >= self._sample_ns:
                self._follow(until_ns)
        elif self._faulty:
            self._average_broken(self._faulty, until_ns)
        else:
            self._average((until_ns - self.now_ns) * 1e-9)

    def _follow_enable(self, dt_s: float) -> None:
        """On the starter boards the guard also enables the source, the load and the drivers."""
        enabled = self.is_switching()
        self.source.drive(self.now_ns, self.pins * enabled)
        self.load.drive(self.now_ns, self.pins * enabled)
        self._timer_ns = min(self._timer_ns, self.source.moves_ns, self.load.moves_ns)
        for k, amps in enumerate(self._build.drains_a([c.emf_v for c in self.cells], enabled)):
            self._gain_as[k] -= amps * dt_s

    def _overload(self, t_ns: int) -> None:
        """Trip the guard's comparator on an overload. A driver chip protects itself instead."""
        if not self._driven:
            self.trip(t_ns)
            self.hold_fault("comparator", True)

    def _feed(self, flow: Flow, dt_s: float) -> float:
        """Solve for the string's current, given this flow in the links."""
        ohms = 1e9 if self.fuse.blown else self._ohms
        return self.terminals.solve(0 if self.fuse.blown else self._emf_v + flow.lift_v, ohms, dt_s)

    def _pass(self, string_a: float, dt_s: float, links_s: float) -> None:
        """Pass the string's mean current for `dt_s`, and the links' for `links_s`."""
        fuse = self.fuse
        if (fuse.heat_a2s or not -fuse.holds_a < string_a < fuse.holds_a) and not fuse.blown:
            dt_s = min(dt_s, fuse.lasts_s(string_a))
            fuse.carry(string_a, dt_s)
        self._string_a = string_a
        self._string_as += string_a * dt_s
        self.terminals.flow(dt_s)
        if links_s:
            link_a, gain_a, _, loss_w = self._flow
            gain_as, link_as = self._gain_as, self.link_as
            self._heat_j += loss_w * links_s
            self._linked_s += links_s * any(link_a)
            for k, amps in enumerate(gain_a):
                gain_as[k] += amps * links_s
            for k, amps in enumerate(link_a):
                link_as[k] += amps * links_s

    # Edge by edge.

    def _follow(self, until_ns: int) -> None:
        if self.started_ns is None:
            self._sample_ns = until_ns + 1
        else:
            self._sample_ns = max(self._sample_ns, self.now_ns)
        links = self.links
        if self._faulty:
            links = [link for k, link in enumerate(links) if k not in self._faulty.stuck]
        elif self._is_steady():
            self._skip(until_ns)
        while (t_ns := min(self._sample_ns, self._mean_ns)) <= until_ns:
            for link in links:
                link.run_to(t_ns)
            if t_ns == self._sample_ns:
                self._sample_ns += WAVEFORM_NS
                for link, column in zip(self.links, self.waveform.values(), strict=True):
                    column.append(link.amps)
            if t_ns == self._mean_ns:
                self._take_means(t_ns)
        if self.started_ns is None:
            self._sample_ns = 0

    def _is_steady(self) -> bool:
        disturbed_ns = max(self._disturbed_ns, self.source.moved_ns, self.load.moved_ns)
        return not self.gates and self.now_ns - disturbed_ns > _SETTLING_NS

    def _skip(self, until_ns: int) -> None:
        """Skip ahead while the chokes are empty. One mean then covers the whole stretch."""
        step_ns = 2 * self._period_ns
        self._mean_ns += max(0, until_ns - self._mean_ns) // step_ns * step_ns
        samples = max(0, until_ns - self._sample_ns) // WAVEFORM_NS
        self._sample_ns += samples * WAVEFORM_NS
        for column in self.waveform.values():
            column.frombytes(bytes(samples * column.itemsize))

    def _take_means(self, t_ns: int) -> None:
        """Every other period, find the bridges' next voltages from the charge that has flowed."""
        dt_s = max(1, t_ns - self._last_mean_ns) * 1e-9
        self._last_mean_ns, self._mean_ns = t_ns, t_ns + 2 * self._period_ns
        gain_a, link_a = [0.0] * len(self.cells), []
        for k, link in enumerate(self.links):
            gain_a[k] += link.lower_as / dt_s
            gain_a[k + 1] -= link.upper_as / dt_s
            link_a.append((link.lower_as + link.upper_as) / dt_s)
            link.lower_as = link.upper_as = 0.0
            if not (self._driven or -self._trip_a < link.amps < self._trip_a):
                self.trip(t_ns)
        if faulty := self._faulty:
            duties = tuple(each for each in self._switching() if each[0] in faulty.stuck)
            string_a = faulty.step(t_ns, duties, gain_a, self.cycle_s, dt_s)
            for k in faulty.stuck:
                link_a[k] = self.links[k].amps
            self._flow = flow_of(self.cells, self._string_a, link_a, faulty.circuit.mesh_a)
            self._board_v = faulty.circuit.board_v
        else:
            self._flow = flow_of(self.cells, self._string_a, link_a, gain_a)
            string_a = self._feed(self._flow, dt_s)
            self._board_v = board_volts(self.cells, self.tap_ohms, gain_a, string_a)
        self._pass(string_a, dt_s, dt_s)
        for k, link in enumerate(self.links):
            link.lower_v, link.upper_v = self._board_v[k : k + 2]

    # By cycle averages.

    def _switching(self) -> Duties:
        """The links whose gates the guard lets through."""
        if self.pwm_changed:
            self.pwm_changed, duty = False, self.pwm.duty
            self._duties = tuple(
                [(k, up, duty(b)) for k, (a, b) in enumerate(self._gpios) if (up := duty(a))]
            )
            self._duties = self._mistakes.duties(self._duties)
            if self._driven:
                self._duties = tuple(
                    with_dead_time(each, self._dead_share) for each in self._duties
                )
        return self._duties if self._duties and self.is_switching() and not self._halted else ()

    def _average(self, dt_s: float) -> None:
        duties = self._switching()
        if not duties:
            self._flow = self._still
            self._pass(self._feed(self._still, dt_s), dt_s, 0.0)
            return
        links_s = dt_s
        if self._flow is self._still:  # the currents rise with the loop's time constant
            link = self.links[0]
            links_s -= min(dt_s, link.henries / (link.ohms + self.cells[0].ohms))
            if self.started_ns is None and self._past_tests():
                self.started_ns = self.now_ns
        self._flow = flow = self._solved.get(duties) or self._solve(duties)
        string_a = self._feed(flow, dt_s)
        if not -_SAME_A < string_a - self._solved_a < _SAME_A:
            self._solved.clear()
            self._string_a = self._solved_a = string_a
            self._flow = flow = self._solve(duties)
            string_a = self._feed(flow, dt_s)
        if not self.fault_line_high():
            self._average(dt_s)
            return
        self._pass(string_a, dt_s, links_s)
        periods = dt_s / self.cycle_s
        for k, _, _ in duties:
            link, amps = self.links[k], flow.link_a[k]
            link.periods += periods
            if amps < link.edge_a:
                link.soft[UPPER] += periods
            if amps > -link.edge_a:
                link.soft[LOWER] += periods

    def _solve(self, duties: Duties) -> Flow:
        link_a, gain_a = solve(
            self.links, duties, self.cycle_s, self.cells, self.tap_ohms, self._solved_a
        )
        flow = self._solved[duties] = flow_of(self.cells, self._string_a, link_a, gain_a)
        if max(link_a) > self._trip_a or min(link_a) < -self._trip_a:
            self._overload(self.now_ns)
            if self._driven:  # the driver cuts out, and its retries carry almost no current
                flow = self._solved[duties] = self._still
        return flow

    def _average_broken(self, faulty: FaultyLinks, until_ns: int) -> None:
        t_ns, none = self.now_ns, self._still.gain_a
        while t_ns < until_ns:
            duties = self._switching()
            dt_s = (until_ns - t_ns) * 1e-9
            if duties or max(map(abs, faulty.circuit.mesh_a)) > faulty.fuses[0].holds_a:
                dt_s = min(dt_s, _SHORTED_STEP_S if duties and faulty.stuck else _BROKEN_STEP_S)
            for k in set(range(len(self.links))) - {k for k, _, _ in duties} - faulty.stuck.keys():
                self.links[k].amps = 0.0
            string_a = faulty.step(t_ns, duties, none, self.cycle_s, dt_s)
            link_a = [link.amps for link in self.links]
            self._flow = flow_of(self.cells, self._string_a, link_a, faulty.circuit.mesh_a)
            self._pass(string_a, dt_s, dt_s)
            t_ns += round(dt_s * 1e9)
            if duties and self.started_ns is None and self._past_tests():
                self.started_ns = self.now_ns
            if max(map(abs, self._flow.link_a)) > self._trip_a:
                self._overload(t_ns)

    # The cells.

    def _take_charge_as(self) -> list[float]:
        string_as, self._taken_as = self._string_as - self._taken_as, self._string_as
        gain_as, self._gain_as = self._gain_as, [0.0] * len(self.cells)
        return [string_as + charge_as for charge_as in gain_as]

    def _peak_amps(self, mean_amps: list[float]) -> list[float]:
        """Each cell's highest current. A detailed plant uses the last mean over whole periods.

        The inrush from the supply's capacitor is left out. It ends within a millisecond, which is
        too brief to charge a cell.
        """
        most_a, gain_a = self.supply.full_scale_a, self._flow.gain_a
        if self.detailed:
            return [min(self._string_a, most_a) + amps for amps in gain_a]
        if min(mean_amps) <= most_a:
            return mean_amps
        # Only an inrush exceeds the supply's limit in every cell.
        return [most_a + amps for amps in gain_a]

    def _take_heat_j(self) -> float:
        heat_j, self._heat_j = self._heat_j, 0.0
        return heat_j

    def _cells_moved(self) -> None:
        self._solved.clear()
        self._emf_v = self._ohms = 0.0
        for cell in self.cells:
            self._emf_v += cell.emf_v
            self._ohms += cell.ohms

    def _monitor_v(self) -> list[float]:
        if self.detailed:
            return self._board_v
        if self._faulty:
            self.catch_up(self.monitor.converts_ns)  # into the pause that the firmware has begun
            return self._faulty.circuit.board_v
        if duties := self._switching():
            flow = self._solved.get(duties) or self._solve(duties)
            return board_volts(self.cells, self.tap_ohms, flow.gain_a, self._feed(flow, PAUSE_S))
        string_a = self._feed(self._still, PAUSE_S)
        return [cell.emf_v + cell.ohms * string_a for cell in self.cells]
