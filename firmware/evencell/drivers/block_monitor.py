"""Two ADS1115 ADCs that read two 12 V blocks, their thermistors and the heat sink's thermistor.

On the first chip, AIN0 sees the top of the string and AIN1 its middle, through equal dividers. AIN2
and AIN3 see the thermistors of the lower and the upper block. AIN0 of the second chip sees the heat
sink's thermistor.
"""

from evencell.drivers import ads1115, bus, thermistor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.config import Board
    from evencell.pack import Pack

_MUX = (ads1115.AIN1, ads1115.AIN0_MINUS_AIN1, ads1115.AIN2, ads1115.AIN3)
_SCAN = (0, 1, 2, 0, 1, 0, 1, 3, 0, 1)  # one conversion a tick, mostly of the blocks


class BlockMonitor:
    """Reports the median of each input's last three readings, which rejects a single glitch."""

    def __init__(self, board: "Board", pack: "Pack") -> None:
        address = board["monitor"]["address"]
        self._name = f"ADS1115 at 0x{address:02x}"
        i2c, heat_sink_address = bus.i2c(board["pins"]), board["monitor"]["heat_sink_address"]
        self._chip = ads1115.Ads1115(i2c, address)
        self._heat_sink_name = f"ADS1115 at 0x{heat_sink_address:02x}"
        self._heat_sink = ads1115.Ads1115(i2c, heat_sink_address)
        self._heat_sink_converting = False
        self._divider = board["monitor"]["divider"]
        self._thermistor = board["thermistor"]
        self._pack = pack
        self._history: list[list[float]] = [[], [], [], []]
        self._slot = 0
        self._converting = False
        pack.temps_c = [0.0, 0.0]
        pack.chips += [self._name, self._heat_sink_name]
        self._calibration = (
            pack.add_channel("cell1", "V", 12, lambda: pack.volts[0]),
            pack.add_channel("cell2", "V", 12, lambda: pack.volts[1]),
        )
        self._raw_v = [0.0, 0.0]
        if self._calibration != ((0, 1), (0, 1)):
            pack.raw_extremes_v = (self._raw_v, self._raw_v)

    def poll(self) -> None:
        """Collect one conversion and start the next. Calls must be CONVERSION_MS apart."""
        try:
            if self._converting:
                self._store(_SCAN[self._slot], self._chip.result_v())
                self._slot = (self._slot + 1) % len(_SCAN)
                self._pack.bus_errors.pop(self._name, None)
            self._chip.start(_MUX[_SCAN[self._slot]])
            self._converting = True
        except OSError as error:
            self._converting = False
            self._pack.bus_errors[self._name] = str(error)
        if self._slot < 2 or self._heat_sink_name in self._pack.bus_errors:
            self._poll_heat_sink()

    def _poll_heat_sink(self) -> None:
        converting, self._heat_sink_converting = self._heat_sink_converting, False
        try:
            if converting:
                self._pack.switch_c = self._celsius(self._heat_sink.result_v())
                self._pack.bus_errors.pop(self._heat_sink_name, None)
            else:
                self._heat_sink.start(ads1115.AIN0)
                self._heat_sink_converting = True
        except OSError as error:
            self._pack.bus_errors[self._heat_sink_name] = str(error)

    def _celsius(self, volts: float) -> float:
        return thermistor.celsius(volts / self._thermistor["supply_v"], self._thermistor)

    def _store(self, channel: int, volts: float) -> None:
        pack, history = self._pack, self._history[channel]
        history.append(volts)
        if len(history) > 3:
            del history[0]
        volts = sorted(history)[len(history) >> 1]
        if channel < 2:
            zero, gain = self._calibration[channel]
            self._raw_v[channel] = raw_v = volts * self._divider
            pack.volts[channel] = (raw_v - zero) * gain
            pack.highest_input_v = max(
                abs(pack.volts[1 - channel]), abs(history[-1]) * self._divider
            )
        else:
            pack.temps_c[channel - 2] = self._celsius(volts)
        if not pack.ready:
            pack.ready = all(len(readings) == 3 for readings in self._history)
