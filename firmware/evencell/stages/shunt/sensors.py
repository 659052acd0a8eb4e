"""The groups' slow readings: voltages from the LTC6811s, currents from an INA226 per group."""

from evencell.drivers import bus
from evencell.drivers.cell_monitor import CellMonitor
from evencell.drivers.ina226 import Ina226
from evencell.drivers.ltc_inputs import LtcInputs
from evencell.safety.faults import Trip
from evencell.stages.shunt.ratings import input_spans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack
    from evencell.safety.watch import Watch

STALE_TICKS = 3  # for this long after a change, an INA226 may still report the earlier current

_ZERO_SHARE = 0.05  # of cell_limit_a: the most that a current sensor's zero may be off


def _typical(amps: list[float]) -> float:
    """Return the median current, as one group may be open or have a wrong sensor."""
    return sorted(amps, key=abs)[(len(amps) - 1) // 2]


class Sensors:
    """Every voltage is for one cell: a pair's reading is halved."""

    def __init__(self, board: "Board", pack: "Pack", watch: "Watch") -> None:
        self._pack = pack
        self._attempt = watch.attempt
        self._monitor = CellMonitor(LtcInputs(board), pack)
        i2c, sensor = bus.i2c(board["pins"]), board["current_sensor"]
        self._currents = [
            Ina226(i2c, address, sensor["shunt_ohm"], pack, channel=f"current{group}")
            for group, address in enumerate(sensor["addresses"], 1)
        ]
        self._most_zero_a: float = _ZERO_SHARE * board["charge"]["cell_limit_a"]
        pack.least_string_a = self._most_zero_a
        self._unfed_ticks = STALE_TICKS
        divider = board["monitor"]["divider"]
        self._scales: list[float] = []
        self._groups: list[tuple[int, int, float]] = []  # first input, end, scale of their sum
        for spans in input_spans(board):
            first = len(self._scales)
            self._scales += [divider / span for span in spans]
            self._groups.append((first, len(self._scales), divider / sum(spans)))
        pack.input_cells = [k for k, spans in enumerate(input_spans(board)) for _ in spans]
        self.highest_v = [0.0] * len(self._groups)
        self._lowest_v = [0.0] * len(self._groups)
        pack.extremes_v = (self._lowest_v, self.highest_v)
        if self._monitor.calibrated:
            pack.raw_extremes_v = (self._lowest_v[:], self.highest_v[:])

    def read(self, fed: bool) -> bool:
        """Read the sensors. `fed` means a relay may be closed. True if the voltages are new."""
        pack, attempt = self._pack, self._attempt
        fresh = attempt(self._monitor.read)
        self._unfed_ticks = 0 if fed else min(self._unfed_ticks + 1, STALE_TICKS)
        polled = [sensor for sensor in self._currents if attempt(sensor.poll)]
        unfed = self._unfed_ticks == STALE_TICKS
        if unfed and abs(_typical([each.raw_a() for each in self._currents])) <= self._most_zero_a:
            for sensor in polled:
                sensor.take_as_zero()
        pack.amps = [sensor.amps for sensor in self._currents]
        # A converter only takes current from its group, and one converter is always off.
        pack.string_a = _typical(pack.amps) if unfed else max(pack.amps)
        return bool(fresh)

    def publish(self, held: int) -> None:
        """Copy the voltages to the pack, but not group `held`'s (from 1): it may be open."""
        inputs_v = self._monitor.volts
        self._find_extremes(inputs_v, held, self._lowest_v, self.highest_v)
        if self._pack.raw_extremes_v:
            self._find_extremes(self._monitor.raw_v(), held, *self._pack.raw_extremes_v)
        for k, (first, end, scale) in enumerate(self._groups):
            if k + 1 != held:
                self._pack.volts[k] = sum(inputs_v[first:end]) * scale
        self._pack.ready = True

    def _find_extremes(
        self, inputs_v: list[float], held: int, lowest_v: list[float], highest_v: list[float]
    ) -> None:
        cells_v = [volts * scale for volts, scale in zip(inputs_v, self._scales)]
        for k, (first, end, _) in enumerate(self._groups):
            if k + 1 != held:
                group = cells_v[first:end]
                lowest_v[k], highest_v[k] = min(group), max(group)

    def zeroed(self) -> bool:
        for group, sensor in enumerate(self._currents, 1):
            if abs(sensor.zero_a) > self._most_zero_a:
                detail = f"group {group} reads {sensor.zero_a:.2f} A with the relays open"
                raise Trip("current-sensor", detail)
        return all(sensor.zeroed() for sensor in self._currents)
