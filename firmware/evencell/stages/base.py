"""What the supervisor asks of a power stage."""

from evencell.charge import CHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Iterable

    from evencell.charge import Target
    from evencell.config import Board
    from evencell.drivers.guard import Guard
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

    Finding = tuple[str, bool | None, str]  # what was checked, whether it passed, and the detail


class Stage:
    """A stage is built with its gates off. Core 0 then calls it once a tick.

    It reports what it finds to `suspect`. Any method but stop() may also raise Trip, if it cannot
    go on. Those with a body suit most stages as they are.
    """

    tick_ms = 50
    modes: tuple[str, ...] = (CHARGE,)
    can_pause = False  # stop() leaves the relays alone, and control() goes on after it
    near = 0.003  # a cell within this share of the set point has reached it

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch", guard: "Guard") -> None:
        self.board = board
        self.pack = pack
        self.watch, self.suspect = watch, watch.suspect
        self.guard = guard
        self.degraded = ""  # what the stage is working around, if anything
        self.pace = 1.0  # while that slows the charge, its time limit runs this slowly too

    def sense(self, dt_ms: int) -> None:
        """Bring the pack's readings up to date. Runs in every state."""
        raise NotImplementedError

    def prepare(self) -> bool:
        """Take one step of the start-up checks. True once the relay may close.

        A stage that can turn its source down asks it for a little, to find a welded relay.
        """
        raise NotImplementedError

    def control(self, target: "Target", dt_ms: int) -> None:
        """Balance, and in CHARGE mode charge within the target. Its mode may change at any tick."""
        raise NotImplementedError

    def stop(self) -> None:
        """The gates are off when this returns. Safe at any time, and more than once."""
        raise NotImplementedError

    def connect_source(self) -> None:
        """A charge begins. A stage that cannot turn its source down may leave this for later."""
        self.guard.source.close()

    def connect_load(self) -> None:
        """In service. A stage may need a few ticks for it."""
        assert self.guard.load
        self.guard.load.close()

    def line_is_back(self) -> bool:
        """At rest. It must be further inside its limits than a running stage needs."""
        return True

    def must_go_on(self) -> bool:
        """For a stage that can pause: at the moment, a cell would suffer by that."""
        return False

    def is_under_way(self) -> bool:
        """The soft start lasts until this."""
        return True

    def test_relay(self) -> None:
        """The rig has stopped without a fault. For a stage that cannot find a weld at the start."""

    def at_limit(self, target: "Target") -> bool:
        """Bulk ends: the first cell has reached the set point."""
        return max(self.pack.volts) >= target.cell_v * (1 - self.near)

    def all_at_limit(self, target: "Target") -> bool:
        """And none above it: there the current is cut back, and says nothing of the charge."""
        volts, margin_v = self.pack.volts, target.cell_v * self.near
        return target.cell_v - margin_v <= min(volts) and max(volts) <= target.cell_v + margin_v

    def tapered(self) -> bool:
        """With all_at_limit(), the charge is complete."""
        return bool(max(self.pack.amps) <= self.board["charge"]["tail_a"])

    def tapered_alike(self) -> bool:
        """An old cell is further from full at the same current, so it must near the others'."""
        amps = self.pack.amps
        return bool(max(amps) - min(amps) <= self.board["charge"]["tail_a"] / 2)

    def cut_short(self) -> str:
        """Why the charge can go no further, though not every cell is full. Usually nothing."""
        return ""

    # For the self-test and the gate walk.

    def gate_pins(self) -> list[tuple[str, int]]:
        """Each switch's name and GPIO."""
        raise NotImplementedError

    def test_power(self) -> "Iterable[Finding | None]":
        """Checks that need a little current, one step in each tick. The guard is armed."""
        return ()

    def source_connected(self) -> bool:
        """As far as the stage can tell with the relay open and no fast loop running."""
        return False

    def describe_source(self) -> str:
        """What prepare() has found."""
        return "its start-up checks pass"

    def fast_period_us(self) -> float:
        """The fast loop's period by core 0's clock, or 0 if the stage has none."""
        return 0
