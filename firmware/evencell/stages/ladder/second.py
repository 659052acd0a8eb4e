"""A second reading of each tap, by an ADC (ADS1115) that shares no part with the cell monitor."""

from evencell.drivers import ads1115

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from machine import I2C

    from evencell.pack import Pack

# Two sound readings differ by up to 0.6 % and 8 mV: the two chips' errors, and the divider's.
_APART_SHARE, _APART_V = 0.008, 0.01


class SecondReading:
    """Reads one tap in each tick, in the same pause of the links as the monitor."""

    def __init__(
        self, parts: "dict[str, Any]", i2c: "I2C", pack: "Pack", suspect: "Callable[..., None]"
    ) -> None:
        self._chip = ads1115.Ads1115(i2c, parts["address"], ads1115.FASTEST)
        self._name = f"ADS1115 at 0x{parts['address']:02x}"
        self._scale: float = 1 + parts["top_ohm"] * (
            1 / parts["bottom_ohm"] + 1 / ads1115.INPUT_OHM
        )
        self._errors, self._suspect = pack.bus_errors, suspect
        self._tap = 0  # from 0, for the top of cell 1
        self._started = False
        self._complaints = [""] * len(pack.volts)
        # The monitor's reading of each tap, less the ADS1115's.
        self.apart_v = [0.0] * len(pack.volts)
        pack.chips.append(self._name)

    def start(self) -> None:
        """Call just before the monitor's start(), whose wait then covers this conversion too."""
        self._tap = (self._tap + 1) % len(self.apart_v)
        try:
            self._chip.start(ads1115.AIN0 + self._tap)
            self._started = True
        except OSError as error:
            self._errors[self._name], self._started = str(error), False

    def compare(self, cell_v: list[float]) -> None:
        """Compare one tap with the monitor's latest readings, `cell_v`, which may be empty."""
        if not self._started:
            return
        try:
            second_v = self._scale * self._chip.result_v()
        except OSError as error:
            self._errors[self._name] = str(error)
            return
        self._errors.pop(self._name, None)
        if cell_v:
            tap, first_v = self._tap, sum(cell_v[: self._tap + 1])
            self.apart_v[tap], self._complaints[tap] = first_v - second_v, ""
            if abs(first_v - second_v) > _APART_V + _APART_SHARE * second_v:
                said = f"tap {tap + 1} reads {first_v:.3f} V, but {second_v:.3f} V by the "
                self._complaints[tap] = said + self._name
        for complaint in self._complaints:
            if complaint:
                self._suspect("second-reading", complaint)
