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

    # What was checked, whether it passed (None for no verdict), and the detail.
    Finding = tuple[str, bool | None, str]


class Stage:
    """A stage is built with its gates off. Core 0 then calls it once a tick.

    It reports what it finds to `suspect`. sense(), prepare() and control() may also raise Trip, if
    they cannot go on. Other methods must not, as not every caller catches it. The methods that are
    implemented here are defaults, which suit most stages.
    """

    tick_ms = 50
    modes: tuple[str, ...] = (CHARGE,)
    can_pause = False  # stop() leaves the relays alone, and control() goes on after it
    near = 0.003  # a cell within this share of the set point has reached it
    # Steady cells above this share of the set point are full. It allows for a supply 1 % low.
    settled_share = 0.985

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch", guard: "Guard") -> None:
        self.board = board
        self.pack = pack
        self.watch, self.suspect = watch, watch.suspect
        self.guard = guard
        self.degraded = ""  # what the stage is working around, if anything
        self.pace = 1.0  # the time limit's clock rate: under 1 while a workaround slows the charge

    def sense(self, dt_ms: int) -> None:
        """Bring the pack's readings up to date. Runs in every state."""
        raise NotImplementedError

    def prepare(self) -> bool:
        """Take one step of the start-up checks. True once the relay may close.

        A stage that can turn its source down asks it for a small current, to find a welded relay.
        """
        raise NotImplementedError

    def control(self, target: "Target", dt_ms: int) -> None:
        """Run the stage for one tick in the target's mode, which may change at any tick."""
        raise NotImplementedError

    def stop(self) -> None:
        """The gates are off when this returns. Safe at any time, and more than once."""
        raise NotImplementedError

    def connect_source(self) -> None:
        """Close the source's relay. A stage may put this off, and close it later in control()."""
        self.guard.source.close()

    def connect_load(self, target: "Target") -> None:
        """Close the load's relay. In service, a stage may need a few calls to do so."""
        assert self.guard.load
        self.guard.load.close()

    def line_is_back(self) -> bool:
        """True if the AC line is fit for a restart, by tighter limits than those of a run."""
        return True

    def must_go_on(self) -> bool:
        """True if a pause at this moment would harm a cell."""
        return False

    def is_under_way(self) -> bool:
        """True once the stage is ready for the soft start to end."""
        return True

    def test_relay(self) -> None:
        """Start a test for a welded relay after a run, if the one in prepare() is not enough."""

    def at_limit(self, target: "Target") -> bool:
        """True once voltage limits the current, which ends bulk: by default, at the first cell."""
        return max(self.pack.volts) >= target.cell_v * (1 - self.near)

    def all_at_limit(self, target: "Target") -> bool:
        """True if every cell is at the set point, and none is above it.

        Above the set point the current is cut back, so a small current would not prove a full cell.
        """
        volts, margin_v = self.pack.volts, target.cell_v * self.near
        return target.cell_v - margin_v <= min(volts) and max(volts) <= target.cell_v + margin_v

    def tapered(self) -> bool:
        """True if no cell takes more than tail_a. With all_at_limit(), the charge is complete."""
        return bool(max(self.pack.amps) <= self.board["charge"]["tail_a"])

    def tapered_alike(self) -> bool:
        """True if the cells' currents are alike. At the same current, an old cell is less full."""
        amps = self.pack.amps
        return bool(max(amps) - min(amps) <= self.board["charge"]["tail_a"] / 2)

    def cut_short(self) -> str:
        """Return why the stage itself ends the charge, or "". The cells need not be full."""
        return ""

    # For the self-test and the gate walk.

    def gate_pins(self) -> list[tuple[str, int]]:
        """Each switch's name and GPIO."""
        raise NotImplementedError

    def test_power(self) -> "Iterable[Finding | None]":
        """Checks that need a little current, one step in each tick. The guard is armed."""
        return ()

    def source_connected(self) -> bool:
        """True if a source is detected, with the relay open and no fast loop running.

        A stage that cannot detect its source returns False.
        """
        return False

    def describe_source(self) -> str:
        """The self-test's text for a stage that has started: the source's voltage, if known."""
        return "its start-up checks pass"

    def fast_period_us(self) -> float:
        """The fast loop's period by core 0's clock, or 0 if the stage has none."""
        return 0
