"""The ladder rig: its circuit, and what its sensors and the referee see of that."""

from host_sim.inputs.setup import Setup
from host_sim.plants.faults import NO_LINE
from host_sim.plants.sensors import FIRST_ADC_GPIO
from host_sim.rigs.ladder.circuit import PAUSE_S, LadderCircuit
from host_sim.rigs.ladder.means import means_since
from host_sim.rigs.ladder.sensors import LadderSensors, SecondInputs

_RATED_SHARE = 1.05  # of limit_a, for a choke's mean over a second


class LadderPlant(LadderCircuit):
    IMMUNE = NO_LINE | dict.fromkeys(("core1-hang", "adc-overrun"), "it has no loop on core 1")

    def __init__(self, setup: Setup, detailed: bool) -> None:
        super().__init__(setup, detailed)
        board, link = setup.board, setup.board["link"]
        self.peak_link_a = 0.0  # the highest mean choke current that a sensor has been shown
        self._rated_a: float = _RATED_SHARE * link["limit_a"]
        # The charge totals at the sensors' last update, and at the last whole second.
        self._sensed_as = 0.0
        self._shown_as, self._second_as = list(self.link_as), list(self.link_as)
        self._second_ns = 0

        self.sensors = LadderSensors(board, self.noise, self.i2c, self._mistakes)
        self.sensor, self.link_sensors = self.sensors.string, self.sensors.links
        if board["monitor"]["chip"] == "ina226":
            self.monitor = self.sensors.bus_inputs(lambda: self.sensing.as_wired(self._monitor_v()))
        else:
            self.monitor = self._add_ltc6811(self._monitor_v)
        if second := board.values.get("second_reading"):
            self.i2c[second["address"]] = SecondInputs(second, self._holders_v, self.noise)

    def adc_code(self, channel: int, t_ns: int) -> int:
        for key, cell in (("thermistor", 0), ("top_thermistor", len(self.cells) - 1)):
            if channel + FIRST_ADC_GPIO == self.board["pins"].get(key):
                return self.adc.convert(self.sensing.thermistor_v(cell))
        return super().adc_code(channel, t_ns)

    def _flowed(self, from_ns: int, to_ns: int, charge_as: list[float]) -> None:
        per_s = 1e9 / (to_ns - from_ns)
        string_a, self._sensed_as = (self._string_as - self._sensed_as) * per_s, self._string_as
        link_a = self._flow.link_a  # an averaged plant shows the INA226s the settled currents
        if self.detailed:
            link_a = means_since(self.link_as, self._shown_as, per_s)
        else:
            string_a = self._settled_string_a()
        self.sensor.observe(from_ns, to_ns, string_a)
        for k, sensor in enumerate(self.link_sensors):
            sensor.observe(from_ns, to_ns, link_a[k])
        if self._flow is not self._still:
            self.peak_link_a = max(
                self.peak_link_a, max(self._flow.link_a), -min(self._flow.link_a)
            )
        if to_ns - self._second_ns >= 10**9:
            means_a = means_since(self.link_as, self._second_as, 1e9 / (to_ns - self._second_ns))
            self._second_ns = to_ns
            for link, amps in zip(self.links, means_a, strict=True):
                if abs(amps) > self._rated_a:
                    self.referee.record("over-current", to_ns, link.name, f"{amps:.2f} A for 1 s")

    def _settled_string_a(self) -> float:
        """Averaged: the current at the end of a step. While the supply lags, the mean is less."""
        return self._feed(self._flow, PAUSE_S) if not self._faulty else self._string_a

    def _holders_v(self) -> list[float]:
        """The cells' voltages on their own side of the tap fuses, while the links pause."""
        if "battery-open" in self.faults:
            return self._monitor_v()
        settled = not (self.detailed or self._faulty)
        string_a = self._feed(self._still, PAUSE_S) if settled else self._string_a
        return self.sensing.as_wired([cell.emf_v + cell.ohms * string_a for cell in self.cells])
