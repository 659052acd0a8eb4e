"""The source's relay during a charge. The ladder can only switch its supply on or off.

measuring <-> resting <-> feeding
                 |           |       by one of the _endings()
                 +-> levelling -> done
"""

from evencell.charge import EDGE_SHARE
from evencell.stages.ladder.headroom import Headroom
from evencell.timing import HOUR_MS, MINUTE_MS, OnDelay, cell_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.relay import Relay
    from evencell.pack import Pack

MEASURING = "measuring"  # the links must find the cells' resistances before the relay may close
RESTING = "resting"  # the relay is open for AT_LIMIT, TOO_WARM or NO_ROOM
FEEDING = "feeding"  # the only state with the relay closed. A precharge has no state here
LEVELLING = "levelling"  # the source has done its part, and the links do the rest
DONE = "done"

AT_LIMIT, TOO_WARM, NO_ROOM = "a cell is at its limit", "too warm", "no room for the current"

# Shares of the set point, or of the supply's voltage. A supply is set by hand, to within 1 %.
_NEAR = 0.003  # three times the error of a calibrated input
_OVERSHOOT = 0.006  # a cell may be this far over, which leaves room for a supply 0.4 % high
_TOO_HIGH = 0.0045  # a supply this far over is reported as too high
_TOO_LOW = 0.005  # a supply this far under costs a lithium cell 2 % of its charge
_LOWEST_LOADED = 0.015  # a supply 1 % low, plus its diode's drop. Lower means a weak sun
_LOWEST = 0.03  # with the string further under the supply's voltage, the whole current should flow
_SAG = 0.001  # a taper raises the string's voltage, so a fall by this much is a loss of the source
# The share of the set point that is full enough. Three rests lower it by about 1 % of charge.
_ENOUGH, _LESS_PER_REST = 0.997, 0.0008

_TAIL_MS = 20_000  # for the links to settle. All times are cell time: see timing.py
_GRACE_MS = 10_000  # for the links to divert current from a high cell
# Each rest is twice as long as the last, to spare the relay's contacts.
_REST_MS, _MOST_DOUBLINGS = MINUTE_MS, 5
_PULSE_PERIOD_MS = 4 * MINUTE_MS  # 15 relay openings an hour, in a TOO_WARM rest or a precharge
_PATIENT_RESTS = 2  # after more rests than this, a nearly full pack counts as full


class Source:
    def __init__(self, board: "Board", pack: "Pack", relay: "Relay") -> None:
        self._board, self._pack, self._relay = board, pack, relay
        self._balancing: bool = board["balance"]
        self._limit_a: float = board["charge"]["current_a"]
        self._limit_v: float = board["source"]["limit_v"]
        self._tail_a: float = board["charge"]["tail_a"]
        self._over = OnDelay(cell_ms(board, _GRACE_MS * self._balancing))
        self._level = OnDelay(cell_ms(board, _TAIL_MS, 2000))
        self._rest_ms = cell_ms(board, _REST_MS, 1000)
        self._pulse_period_ms = cell_ms(board, _PULSE_PERIOD_MS, 1000)
        self._pulse_mas = 0.0  # the charge saved up for a precharge pulse, in ampere-milliseconds
        self._advice = f"set the supply to give the pack {self._limit_v:.2f} V"
        self.state, self._state_ms = DONE, 0
        self._peak_v = 0.0  # the string's peak under current since the relay closed
        self.begin()

    def begin(self) -> None:
        self.cause = self.reason = ""  # why the charge has ended, and why it rests
        self._wait_ms, self.rests = 0.0, 0  # only the rests for AT_LIMIT are counted
        self.headroom = Headroom(self._board, self._pack)
        self._enter(MEASURING)

    def step(
        self, paused_v: list[float], target: "Target", slack_v: float, measured: bool, dt_ms: int
    ) -> None:
        """Run one tick. `slack_v` is how far the links may take a cell past the set point.

        `measured` means that the cells' resistances have been measured.
        """
        self._paused_v, self._target, self._slack_v = paused_v, target, slack_v
        self._state_ms += dt_ms
        if self.state == FEEDING:
            self._feed(dt_ms)
        elif self.state == LEVELLING:
            level = self._level.step(max(map(abs, self._pack.amps)) <= self._tail_a / 2, dt_ms)
            late = self._state_ms > HOUR_MS * self._board["charge"]["absorption_limit_h"]
            # With a load on, waiting to level would only drain the cells.
            if level or late or target.loaded or not self._balancing:
                self._enter(DONE)
        elif self.state != DONE:
            self._wait_ms -= dt_ms
            known = measured or self.headroom.is_safe_unmeasured(paused_v)
            if known and self._wait_ms <= 0 and target.share >= EDGE_SHARE:
                self._try_to_close()
            else:
                self.state = RESTING if known else MEASURING
                self._relay.open()  # a precharge may have ended in a pulse

    def check_closing(self, latest_v: list[float]) -> None:
        """Reopen the relay if a cell jumps past trip_v. Pass the latest reading: a median lags."""
        if self.headroom.was_wrong(latest_v):
            self._rest(AT_LIMIT)

    def pulse(self, mean_a: float, dt_ms: int) -> None:
        """Precharge a pack whose cells are all low, by pulsing the source to average `mean_a`."""
        burst_mas = mean_a * self._pulse_period_ms
        self._pulse_mas += (mean_a - max(0, self._pack.string_a)) * dt_ms
        if self._pulse_mas >= burst_mas > 0:
            self._pulse_mas = burst_mas
            self._relay.close()
        elif self._pulse_mas <= 0:
            self._relay.open()

    def is_ending(self) -> bool:
        """True if the current is tapering, or the source has done its part."""
        tapering = self._pack.string_a < self._limit_a / 2 and self._shortfall() < _LOWEST
        return self.state in (LEVELLING, DONE) or (self.state == FEEDING and tapering)

    def may_give_more(self) -> bool:
        """True if the current may jump: the relay is about to close, or the sun may come out."""
        if self.state == FEEDING:
            return self._pack.string_a < self._limit_a / 2 and self._shortfall() > _LOWEST
        return self.state in (MEASURING, RESTING) and self._wait_ms <= self._rest_ms

    def absence(self) -> str:
        """Return a message if the source is gone, or "". Unattended, even a trickle is enough."""
        weak_is_gone = self._shortfall() > _LOWEST and not self._target.unattended
        least_a = self._limit_a / 10 if weak_is_gone else self._tail_a / 4
        if self.state != FEEDING or self._pack.string_a >= least_a or self._holds_its_voltage():
            return ""
        protector = self._board.get("protector")
        nearly_full = self._peak_v > (1 - _LOWEST) * self._limit_v
        if nearly_full and protector and not protector["pulls_fault"]:
            return "the protector has tripped, or the source is lost; check each cell with a meter"
        return "the source gives none; " + self._advice

    # The transitions.

    def _try_to_close(self) -> None:
        self._fed_v = fed_v = self.headroom.outlook_v(self._paused_v)
        limit_v = self._target.cell_v * (1 + _OVERSHOOT)
        room = max(fed_v) <= (self.headroom.closing_v if self._balancing else limit_v)
        if self._has_enough():
            room = room and sum(fed_v) <= limit_v * len(fed_v) and self.rests <= _PATIENT_RESTS
        if room:
            self.headroom.note_closing(fed_v)
            self._enter(FEEDING)
        else:
            self._rest(NO_ROOM)

    def _feed(self, dt_ms: int) -> None:
        pack, set_point_v = self._pack, self._target.cell_v
        limit_v = set_point_v * (1 + _OVERSHOOT) + self._slack_v
        over = max(pack.volts) > limit_v and max(pack.own_v()) > set_point_v
        self._peak_v *= 1 - _SAG * dt_ms / self._pulse_period_ms  # a supply may drift that fast
        if pack.string_a > self._tail_a / 4:
            self._peak_v = max(self._peak_v, sum(self._paused_v))
        if self.headroom.is_used_up(self._paused_v) or self._over.step(over, dt_ms):
            self._rest(AT_LIMIT)
        elif self._target.share < EDGE_SHARE:
            self._rest(TOO_WARM)
        else:
            self._look_for_an_ending(dt_ms)

    def _rest(self, reason: str) -> None:
        self._enter(RESTING)
        self.reason = reason
        self._wait_ms = self._pulse_period_ms if reason == TOO_WARM else self._rest_ms / 10
        if reason == AT_LIMIT:
            self._wait_ms = self._rest_ms * (1 << min(self.rests, _MOST_DOUBLINGS))
            self.rests += 1
            self._fed_v = self._pack.volts
        self._look_for_an_ending(0)

    def _look_for_an_ending(self, dt_ms: int) -> None:
        for holds, least_ms, cause in self._endings():
            held_ms = self._held_ms[cause] = self._held_ms.get(cause, 0) + dt_ms if holds else 0
            if holds and (not least_ms or held_ms >= cell_ms(self._board, least_ms, 2000)):
                self.cause = self._describe(cause)
                self._enter(LEVELLING)
                return

    def _enter(self, state: str) -> None:
        self.state, self._state_ms, self._peak_v = state, 0, 0.0
        (self._relay.close if state == FEEDING else self._relay.open)()
        self._held_ms: dict[str, int] = {}  # for how long each ending's test has held
        self._over.held_ms = self._level.held_ms = 0

    def _endings(self) -> "tuple[tuple[bool, int, str], ...]":
        """The ways to end a charge, in order: a test, how long it must hold, and the cause."""
        pack, set_point_v, tail_a = self._pack, self._target.cell_v, self._tail_a
        if self.state == FEEDING:
            tapered = max(pack.amps) <= tail_a and self._holds_its_voltage()
            tapered = tapered and not self._target.holding
            overfull = min(pack.volts) > set_point_v and min(pack.own_v()) > set_point_v
            flows = pack.string_a > tail_a
            # A supply set too low runs for longer, which partly makes up for its low voltage.
            return (
                (tapered and not self._is_low(), _TAIL_MS, "every cell is at the tail current"),
                (tapered and pack.string_a <= tail_a / 5, _TAIL_MS, "the current has died away"),
                (tapered, 2 * HOUR_MS, "the current has long been under the tail"),
                (overfull and flows, _TAIL_MS, "every cell is past the charge voltage"),
            )
        own_v, no_room, enough = pack.own_v(), self.reason == NO_ROOM, self._has_enough()
        level = max(own_v) - min(own_v) <= 2 * _NEAR * set_point_v + self._slack_v
        most_v = set_point_v * (1 + _TOO_HIGH) if enough else self.headroom.closing_v
        all_over = no_room and sum(self._fed_v) > most_v * len(own_v)
        tried = no_room and self.rests > _PATIENT_RESTS
        stuck = self.reason != TOO_WARM and not self._balancing
        return (
            (stuck, 0, "no room for the source's current in {}"),
            (level and all_over, 0, "the cells are level, with no room for more"),
            (tried and enough, 0, "after three rests there is still no room in {}"),
        )

    def _holds_its_voltage(self) -> bool:
        """True if the supply is at its voltage, so that a small current is a taper, not a cloud."""
        if sum(self._paused_v) < (1 - _SAG) * self._peak_v:
            return False
        if not self._target.unattended:
            return self._shortfall() < _LOWEST
        return self._shortfall() < (_LOWEST_LOADED if self._peak_v else _NEAR)

    def _shortfall(self) -> float:
        """Return how far the string is under the supply's voltage, as a share of it."""
        return 1 - sum(self._pack.volts) / self._limit_v

    def _error_v(self) -> float:
        return sum(self._pack.volts) - len(self._pack.volts) * self._target.cell_v

    def _is_low(self) -> bool:
        """True if the supply is set too low."""
        most = _LOWEST_LOADED if self._target.loaded else _TOO_LOW
        return self._error_v() < -most * self._limit_v

    def _has_enough(self) -> bool:
        """True if the pack would be full enough once levelled. Valid only for rested cells."""
        share = _ENOUGH - _LESS_PER_REST * self.rests
        return sum(self._pack.own_v()) > share * self._target.cell_v * len(self._pack.volts)

    def _describe(self, cause: str) -> str:
        """Return the cause with the readings added, and advice if the supply seems misadjusted."""
        volts, error_v = self._pack.volts, self._error_v()
        least_v = min(self._target.cell_v, max(self._fed_v))
        full = [f"cell {k + 1}" for k, fed_v in enumerate(self._fed_v) if fed_v >= least_v]
        cause = cause.format(", ".join(full))
        cause += f": the cells reached {min(volts):.3f} to {max(volts):.3f} V"
        cause += f" at {self._pack.string_a:.2f} A"
        if self.state == RESTING and not self.rests and min(volts) > self._target.cell_v:
            return cause + "; the pack reads above charge_v, so the source was not used"
        if self.state == RESTING and self._balancing:
            return f"{cause}; the supply may be too high; {self._advice}"
        if self.state == FEEDING and (self._is_low() or error_v > _TOO_HIGH * self._limit_v):
            side = "high" if error_v > 0 else "low"
            return f"{cause}; the supply reads {abs(error_v):.2f} V too {side}; {self._advice}"
        return cause
