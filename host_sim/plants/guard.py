"""The way from the Pico's pins to the power: the hardware guard, the FAULT line and the relays."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

from host_sim.inputs.setup import Setup
from host_sim.plants.chips.buses import I2cDevice, Modulator, SpiDevice
from host_sim.plants.parts import NEVER, Relay
from host_sim.plants.referee import Referee, RelayWear

MONOSTABLE_NS = 50_000
HARDWARE_TRIP = 1.07  # the guard's comparators trip at this many times the firmware's trip level
_TRIP_HOLD_NS = 300_000_000
_SLICE_NS = 1_000_000


class Guarded(ABC):
    """Keeps the plant's clock, in nanoseconds from the Pico's first boot.

    A detailed plant follows every edge. An averaged one works from the PWM's duty, or from its
    rig's stand-in for core 1.
    """

    def __init__(self, setup: Setup, detailed: bool) -> None:
        pins, open_ms = setup.board["pins"], setup.true("relays.open_ms")
        self.detailed = detailed
        self.referee = Referee()
        self.i2c: dict[int, I2cDevice] = {}
        self.spi: SpiDevice | None = None
        self.pwm: Modulator  # the engine sets it
        self.pwm_changed = True  # the engine sets this whenever a duty or a period may have changed
        self.now_ns = 0
        self.started_ns: int | None = None  # time 0: see _powered()
        self.pins: int = 0
        self.gates = 0  # as the switches see them
        self.gate_times_ns = array("q")
        self.gate_states: list[int] = []
        self.source = Relay(pins.get("relay"), open_ms, not setup.scenario.ideal)
        self.load = Relay(pins.get("load"), open_ms, not setup.scenario.ideal)
        self.wear = {
            self.source: RelayWear(self.referee, "the source's relay", setup.board),
            self.load: RelayWear(self.referee, "the load's relay", setup.board),
        }

        guard = setup.board.values.get("guard")
        self._monostable_ns: int = 1000 * guard["timeout_us"] if guard else MONOSTABLE_NS
        self._heartbeat_gpio: int = pins["heartbeat"]
        self._heartbeat_mask = 1 << self._heartbeat_gpio
        self.select_mask: int = 1 << pins["cs"] if "cs" in pins else 0
        self.edge_mask = self._heartbeat_mask if detailed else 0  # where PWM edges are followed
        self._fault_mask: int = 1 << pins["fault"]
        self._readback_mask: int = 1 << pins.get("enabled", 30)
        self.button_mask: int = 1 << pins.get("button", 31)
        # The input pins' levels, without the guard's readback.
        self.inputs: int = self._fault_mask | self.button_mask
        self.fallen = 0  # the inputs that have had a falling edge
        self._fault_holders: set[str] = set()  # all that pulls FAULT low
        self._fault_stuck_high = False
        self._tripped_until_ns = self._enabled_until_ns = self._timer_ns = 0
        self._edges: list[tuple[int, int, int, int]] = []
        self._actions: list[tuple[int, int, Callable[[], None]]] = []
        self._order = count()

    # What each rig supplies.

    @abstractmethod
    def _gates_from(self, pins: int) -> int:
        """The switches that these pins ask for."""

    @abstractmethod
    def _switch(self, gates: int) -> None:
        """The switches change from self.gates to these."""

    @abstractmethod
    def _conduct(self, until_ns: int) -> None:
        """Run the circuit from now_ns, with the switches as they are."""

    @abstractmethod
    def _relay_amps(self, relay: Relay) -> float:
        """What this relay has just been carrying."""

    def _powered(self) -> bool:
        """True once power can flow, which sets the scenario's time 0 if nothing else has yet."""
        return bool(self.gates) and self.source.closed

    # What the engines call.

    def drive(self, t_ns: int, mask: int, levels: int) -> None:
        """The Pico sets the pins under `mask`, now or later. A released pin is pulled low."""
        if mask & self.select_mask:
            mask ^= self.select_mask
            if self.spi:
                self.spi.select(t_ns, not levels & self.select_mask)
        if mask:
            heappush(self._edges, (t_ns, next(self._order), mask, levels))

    def catch_up(self, until_ns: int) -> None:
        """Run the circuit up to this time."""
        while self.detailed and until_ns - self.now_ns > 2 * _SLICE_NS:
            self.catch_up(self.now_ns + _SLICE_NS)  # short slices keep the queue of edges small
        self.pwm.emit(until_ns)
        edges = self._edges
        while edges and edges[0][0] <= until_ns:
            t_ns, _, mask, levels = heappop(edges)
            changed = (self.pins ^ levels) & mask
            if changed == self._heartbeat_mask and t_ns < self._enabled_until_ns:
                self.pins ^= changed  # by far the commonest edge, and nothing else follows from it
                self._enabled_until_ns = t_ns + self._monostable_ns
            elif changed:
                self._run_to(t_ns)
                self._change_pins(changed)
        self._run_to(until_ns)

    def read(self, t_ns: int, mask: int = -1) -> int:
        """The levels at the Pico's input pins, of which those under `mask` are wanted."""
        if not mask & self._readback_mask:
            return self.inputs
        self.catch_up(t_ns)
        return self.inputs | self._readback_mask * self.is_switching()

    def sink(self, t_ns: int, mask: int, sinking: bool) -> None:
        """The Pico pulls a pin low, or lets it go. That matters on the open-drain FAULT line."""
        if mask == self._fault_mask and sinking != ("pico" in self._fault_holders):
            self.catch_up(t_ns)
            self.hold_fault("pico", sinking)

    def is_switching(self) -> bool:
        """True if the guard passes the gates. An averaged plant sees only a heartbeat from PWM."""
        if not self.inputs & self._fault_mask:
            return False
        if self.detailed:
            return self.now_ns < self._enabled_until_ns
        return 0 < self.pwm.period_ns(self._heartbeat_gpio) < 2 * self._monostable_ns

    def has_gates_on(self) -> bool:
        return bool(self.gates)

    def fault_line_high(self) -> bool:
        return bool(self.inputs & self._fault_mask)

    # For the rigs.

    def at(self, t_ns: int, action: Callable[[], None]) -> None:
        heappush(self._actions, (t_ns, next(self._order), action))
        self._timer_ns = min(self._timer_ns, t_ns)

    def hold_fault(self, holder: str, holding: bool) -> None:
        """FAULT is low while anything holds it."""
        (self._fault_holders.add if holding else self._fault_holders.discard)(holder)
        high = self._fault_stuck_high or not self._fault_holders
        if self.fault_line_high() and not high:
            self.fallen |= self._fault_mask
        self.inputs = self.inputs & ~self._fault_mask | self._fault_mask * high
        self._update()

    def trip(self, t_ns: int) -> None:
        """A comparator in the guard fires. FAULT stays low for a while after the cause ends."""
        if t_ns >= self._tripped_until_ns:
            self.at(t_ns, self._follow_trip)
        self._tripped_until_ns = t_ns + _TRIP_HOLD_NS

    def _follow_trip(self) -> None:
        holding = self.now_ns < self._tripped_until_ns
        if holding:
            self.at(self._tripped_until_ns, self._follow_trip)
        self.hold_fault("comparator", holding)

    def _run_to(self, t_ns: int) -> None:
        while (due_ns := self._timer_ns) <= t_ns:
            if due_ns > self.now_ns:
                self._conduct(due_ns)
                self.now_ns = due_ns
            for relay, wear in self.wear.items():
                while relay.moves_ns <= self.now_ns:
                    if relay.move():
                        wear.opened(self.now_ns, self._relay_amps(relay))
            while self._actions and self._actions[0][0] <= self.now_ns:
                heappop(self._actions)[2]()
            self._update()
        if t_ns > self.now_ns:
            self._conduct(t_ns)
            self.now_ns = t_ns
            if self._timer_ns <= t_ns:  # the circuit has tripped the guard
                self._run_to(t_ns)

    def _change_pins(self, changed: int) -> None:
        self.pins ^= changed
        if changed & self._heartbeat_mask:
            self._enabled_until_ns = self.now_ns + self._monostable_ns
        if changed & (self.source.mask | self.load.mask):
            self.source.drive(self.now_ns, self.pins)
            self.load.drive(self.now_ns, self.pins)
        self._update()

    def _update(self) -> None:
        """Pass the pins through the guard, and find the time of the next timed event."""
        now_ns = self.now_ns
        beating = now_ns < self._enabled_until_ns
        gates = self._gates_from(self.pins)
        if not (beating and self.inputs & self._fault_mask):
            gates = 0
        if gates != self.gates:
            self._switch(gates)
            self.gates = gates
            self.gate_times_ns.append(now_ns)
            self.gate_states.append(gates)
        if self.started_ns is None and self._powered():
            self.started_ns = now_ns
        self._timer_ns = min(
            self._enabled_until_ns if beating else NEVER,
            self.source.moves_ns,
            self.load.moves_ns,
            self._actions[0][0] if self._actions else NEVER,
        )
