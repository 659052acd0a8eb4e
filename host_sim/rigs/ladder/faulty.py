"""What drives a broken ladder: its links, a switch that has failed short, and the terminals."""

from host_sim.plants.parts import Fuse, overload
from host_sim.plants.referee import Referee
from host_sim.plants.terminals import Terminals
from host_sim.rigs.ladder.broken import Branch, BrokenLadder
from host_sim.rigs.ladder.half_bridge import HalfBridge
from host_sim.rigs.ladder.means import Duties


class FaultyLinks:
    """Steps a ladder with faults. Cell k's stuck switch is the one that puts a choke across it."""

    def __init__(
        self,
        circuit: BrokenLadder,
        links: list[HalfBridge],
        terminals: Terminals,
        fuse_a: float,
        referee: Referee,
    ) -> None:
        self.circuit = circuit
        self._links, self._terminals, self._referee = links, terminals, referee
        self.fuses = [Fuse(fuse_a) for _ in range(len(links) + 2)]  # one in each tap
        self.loose_taps: set[int] = set()
        self.stuck: dict[int, int] = {}  # for each link with a stuck switch: that switch's cell

    def step(
        self, t_ns: int, duties: Duties, fed_a: list[float], period_s: float, dt_s: float
    ) -> float:
        """Set the current of each link that is in `duties` or stuck. Return the string current."""
        circuit, cells = self.circuit, len(self.fuses) - 1
        circuit.open_taps = self.loose_taps | {n for n, f in enumerate(self.fuses) if f.blown}
        links, branches = [], []
        for k, cell in self.stuck.items():
            links.append(self._links[k])
            branches.append(self._link(k, float(cell > k), 0.0, period_s, dt_s))
        for k, upper, lower in duties:
            if k not in self.stuck:
                links.append(self._links[k])
                up, dead = (1 + upper - lower) / 2, (1 - upper - lower) / 2
                branches.append(self._link(k, up, dead, period_s, dt_s))
        for k, upper, lower in duties:
            if k in self.stuck:  # the sound switch closes across both cells
                ohms = 2 * circuit.build.switch_ohm / (lower if self.stuck[k] > k else upper)
                branches.append(Branch({k: 1, k + 1: 1}, lambda v, r, own=ohms: -v / (r + own)))  # type: ignore[misc]
        branches.append(Branch({cells: 1}, lambda v, r: self._terminals.solve(v, r, dt_s)))
        amps = circuit.step(fed_a, branches, dt_s)
        for link, link_a in zip(links, amps, strict=False):
            link.amps = link_a
        overload(self.fuses, circuit.tap_amps(), dt_s)
        for k, cell in self.stuck.items():
            if circuit.mesh_a[cell] < -self.fuses[0].holds_a:
                detail = f"{-circuit.mesh_a[cell]:.0f} A through link {k + 1}"
                self._referee.record("shorted-cell", t_ns, f"cell {cell + 1}", detail)
        return amps[-1]

    def _link(self, k: int, up: float, dead: float, period_s: float, dt_s: float) -> Branch:
        """`up` is the upper switch's share of the period, and `dead` that of one dead time."""
        link = self._links[k]
        link.lower_v, link.upper_v = (max(0.01, v) for v in self.circuit.board_v[k : k + 2])
        choke_ohm, edge_a = link.henries / dt_s, link.half_ripple_a(period_s)
        held_v = choke_ohm * link.amps

        def law(volts: float, ohms: float) -> float:
            return link.settled(held_v - volts, ohms + link.ohms + choke_ohm, dead, edge_a)[0]

        return Branch({k: 1 - up, k + 1: -up}, law)
