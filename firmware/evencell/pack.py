"""What the firmware knows of the cells. The stage and the gauge write it, and the rest read it."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

# Temperatures at or beyond these come from an open or a shorted sensor, not from a cell.
LOWEST_C = -45
HIGHEST_C = 125


def coldness(temp_c: float, from_c: float = 25) -> float:
    """1/T - 1/T_from. By Arrhenius' law, a resistance grows by exp(activation_k * coldness)."""
    return 1 / (temp_c + 273.15) - 1 / (from_c + 273.15)


class Pack:
    """Cells are listed from the bottom of the string, and charge current is positive.

    Where a cell is a group, `volts` is the mean voltage of the group's cells.
    """

    def __init__(self, nominal_ohms: list[float], calibration: "dict[str, Any]") -> None:
        self.volts = [0.0] * len(nominal_ohms)
        # Where a cell is a group: the lowest and the highest cell voltage in each group.
        self.extremes_v: tuple[list[float], list[float]] | None = None
        # Uncalibrated extremes_v, if there is a calibration, so that it cannot widen a trip limit.
        self.raw_extremes_v: tuple[list[float], list[float]] | None = None
        self.least_current_gain = 1.0  # the smallest calibration gain of any current, 1 at most
        self.inputs_v = self.volts  # the cell monitor's reading of each input
        self.taps_v: list[float] = []  # tap voltages, where a cell is the difference of two taps
        self.input_cells = list(range(len(nominal_ohms)))  # the cell that each input belongs to
        self.amps = [0.0] * len(nominal_ohms)
        self.ohms = nominal_ohms  # series resistance, measured where a stage can
        self.ohms_drift = 1.0  # temperature correction applied to `ohms` since their measurement
        self.string_a = 0.0
        # A current above this is real, not sensor offset. 0 where none can flow with the gates off.
        self.least_string_a = 0.0
        self.read_in_pause = False  # `volts` are taken while no current flows
        self.read_without_links = False  # `inputs_v` are taken with only the string's current on
        self.temps_c: list[float] = []
        self.switch_c = 25.0  # of the power stage's heat sink
        self.ready = False  # every voltage and temperature has been read at least once
        self.highest_input_v = 0.0  # in the last conversion, unfiltered
        self.chips: list[str] = []
        self.bus_errors: dict[str, str] = {}  # each failing chip's error, until it answers again
        self.soc: list[float] = []  # from 0 to 1, once the pack is ready
        # Each soc's uncertainty. Two cells may really be level if their socs differ by less than
        # the sum of their uncertainties.
        self.soc_doubt = array("f")
        self.shared_doubt = 0.0  # a further uncertainty, common to all cells
        self.least_soc = 0.0  # what the emptiest cell holds at worst: see gauge/floor.py
        self.hysteresis_v = array("f")  # how far each cell is believed to rest above its curve
        self.capacity_ah = array("f")  # as learned
        self.learned_ohms = array("f")  # series resistance, as it would be at 25 C
        self.channels: dict[str, tuple[str, float, Callable[[], float]]] = {}
        self._calibration = calibration

    def name(self, k: int) -> str:
        return f"a cell in group {k + 1}" if self.extremes_v else f"cell {k + 1}"

    def lowest_v(self) -> list[float]:
        """Each cell's voltage, or the lowest in each group."""
        return self.extremes_v[0] if self.extremes_v else self.volts

    def lowest(self, verb: str) -> str:
        """Describe the lowest cell. With the verb "is at": "cell 2 is at 3.10 V"."""
        volts = self.lowest_v()
        return f"{self.name(volts.index(min(volts)))} {verb} {min(volts):.2f} V"

    def own_v(self) -> list[float]:
        """Each cell's voltage without the drop in its series resistance."""
        if self.read_in_pause:
            return self.volts
        return [v - r * amps for v, r, amps in zip(self.volts, self.ohms, self.amps)]

    def add_channel(
        self, name: str, unit: str, span: float, read: "Callable[[], float]"
    ) -> tuple[float, float]:
        """Register a channel for calibration. Returns (zero, gain): true = (raw - zero) gain.

        `span` is the channel's typical size, which limits the zero that the user may set.
        """
        self.channels[name] = (unit, span, read)
        gain: float = self._calibration.get(f"cal.{name}.gain", 1)
        if unit == "A":
            self.least_current_gain = min(self.least_current_gain, gain)
        return self._calibration.get(f"cal.{name}.zero", 0), gain
