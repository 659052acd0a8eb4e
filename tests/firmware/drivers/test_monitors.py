"""The sensor chips: each model by its bytes, and each driver against its model."""

import struct

import pytest

from helpers import EMULATOR, MS, Probed, firmware_module, make_plant
from host_sim.inputs.scenario import Sensors
from host_sim.plants.chips import ltc6811
from host_sim.plants.chips.ads1115 import Ads1115
from host_sim.plants.chips.ina226 import Ina226
from host_sim.plants.sensors import Noise
from host_sim.stubs.chip import Chip
from host_sim.stubs.pico import firmware_on

QUIET = Noise(0, Sensors(noise=False))
US = 1000


@pytest.mark.parametrize(
    ("command", "check"), [("0001", "3d6e"), ("0004", "07c2"), ("0360", "f46c")]
)
def test_the_pec_of_the_datasheets_examples(command, check):
    data = bytes.fromhex(command)
    assert ltc6811.pec(data).hex() == f"{firmware_module('drivers.ltc6811').pec(data):04x}" == check


class Bus:
    """Two chips with three cells each."""

    def __init__(self):
        volts = [3.1, 3.2, 3.3, 3.4, 3.5, 3.6]
        self.chain = ltc6811.Ltc6811Chain([3, 3], lambda: volts, lambda _: [1, 2, 3], QUIET)
        self.t_ns = 0

    def send(self, text, read=0, then_us=0):
        data = b"".join(word + ltc6811.pec(word) for word in map(bytes.fromhex, text.split()))
        self.chain.select(self.t_ns, True)
        answer = self.chain.exchange(self.t_ns, data + b"\xff" * 8 * read)
        self.chain.select(self.t_ns, False)
        self.t_ns += then_us * US
        return [answer[4 + 8 * n : 10 + 8 * n] for n in range(read)]


def test_a_sleeping_chain_wakes_one_chip_after_the_other():
    bus = Bus()
    default, silent = bytes.fromhex("f80000000000"), b"\xff" * 6
    assert bus.send("0002", 2, then_us=400) == [silent, silent]
    assert bus.send("0002", 2, then_us=400) == [default, silent]
    assert bus.send("0002", 2, then_us=5000) == [default, default]
    assert bus.send("0002", 2, then_us=20) == [silent, silent]  # the ports had gone idle
    assert bus.send("0002", 2) == [default, default]


def test_the_first_settings_reach_the_farthest_chip_and_sleep_clears_them():
    bus = Bus()
    bus.send("", then_us=800)
    bus.send("0001 fc0000000000 fd0000000000")
    assert [group[0] for group in bus.send("0002", 2, then_us=2_000_000)] == [0xFD, 0xFC]
    bus.send("", then_us=800)
    assert [group[0] for group in bus.send("0002", 2)] == [0xF8, 0xF8]


def test_a_conversion_waits_for_the_reference_and_a_bad_pec_starts_none():
    bus = Bus()
    bus.send("", then_us=800)
    bus.chain.select(bus.t_ns, True)
    bus.chain.exchange(bus.t_ns, bytes.fromhex("0360f46d"))
    bus.chain.select(bus.t_ns, False)
    for _ in range(3):
        assert bus.send("0004", 1, then_us=3000) == [b"\xff" * 6]
    bus.send("0360", then_us=3500)
    assert bus.send("0004", 1, then_us=3500) == [b"\xff" * 6]
    codes = [struct.unpack("<3H", group) for group in bus.send("0004", 2)]
    assert codes == [(31000, 32000, 33000), (34000, 35000, 36000)]


def test_the_ina226_by_its_bytes():
    chip = Ina226(0.002, QUIET)

    def read(register):
        chip.write(0, bytes([register]))
        return chip.read(0).hex()

    assert [read(register) for register in (0, 0xFE, 0xFF)] == ["4127", "5449", "2260"]
    chip.write(0, bytes.fromhex("05 0a 00"))  # the datasheet's example: 10 A through 2 milliohms
    chip.observe(0, 3 * MS, 10)
    assert [read(register) for register in (1, 4, 6, 6)] == ["1f40", "2710", "0008", "0000"]
    chip.write(3 * MS, bytes.fromhex("00 43 25"))  # four shunt conversions of 1.1 ms
    chip.observe(3 * MS, 5_200_000, -10)
    assert read(6) == "0000"
    chip.observe(5_200_000, 8 * MS, 0)
    assert (read(6), read(1)) == ("0008", "f060")  # -5 A


@pytest.mark.parametrize("engine", ["switching", EMULATOR])
def test_every_cell_of_a_chain_with_unused_inputs_has_its_own_number(engine):
    with Probed(engine, "ac-direct-45") as bench:
        bench.plant.monitor.cell_v = lambda: [3 + 0.02 * k for k in range(45)]
        bench.plant.cells[44].temp_c = bench.plant.cells[44].ambient_c = 40
        bench.wait(2)
        status = bench.status()
    assert status["mv"] == pytest.approx([3000 + 20 * k for k in range(45)], abs=2)
    assert status["c"] == [25] * 7 + [40]


@pytest.mark.parametrize("tap", [0, 1, 11, 12, 13, 44, 45])
def test_a_loose_tap_is_named_before_any_voltage_is_believed(tap):
    with Probed(scenario="ac-direct-45", settings={"autostart": True}) as bench:
        bench.wait(2)
        bench.plant.monitor.taps.open(tap, 0.5)
        change = bench.wait(0.2)[-1]
    assert change["fault"] == "open-wire"
    assert change["cause"].startswith(f"tap {tap},")


def test_spoiled_bytes_are_never_believed_and_a_reset_chip_is_set_up_again():
    with Probed(scenario="ac-direct-charge", settings={"autostart": True}) as bench:
        bench.wait(2)
        chain, count = bench.plant.monitor, iter(range(10**6))
        exchange = chain.exchange

        def noisy(t_ns, data):
            answer = exchange(t_ns, data)
            return (
                answer[:5] + b"\x00" + answer[6:]
                if next(count) % 101 == 0 and answer[5:]
                else answer
            )

        chain.exchange = noisy
        assert bench.wait(10) == []
        chain.exchange = exchange
        chain._chips[0].sleep()
        bench.plant.sensor.write(bench.now_ns, bytes.fromhex("00 80 00"))
        assert bench.wait(3) == []
        assert chain._chips[0].config[0] == 0xFD
        assert bench.plant.sensor._registers[0] != 0x4127


@pytest.mark.parametrize("filter_nf", [10, 100])
@pytest.mark.parametrize("tap", [0, 2, 4])
def test_a_loose_tap_that_its_filter_holds_in_place_is_found(tap, filter_nf):
    with Probed(scenario="ac-direct-charge", settings={"autostart": True}) as bench:
        bench.wait(2)
        chain = bench.plant.monitor
        chain.filter_nf = filter_nf
        chain.taps.open(tap)
        change = bench.next_record("state", 11)
    assert change["fault"] == "open-wire"
    assert change["cause"].startswith(f"tap {tap},")


class I2cBus:
    """One chip on the stubs' I2C bus, under a clock that the test moves."""

    def __init__(self, device):
        self.device = device
        self.chip = Chip(make_plant(detailed=False))
        self.chip.plant.i2c = {0x40: device}
        self.module = firmware_on(self.chip).module
        self.i2c = self.module("evencell.drivers.bus").i2c({"sda": 20, "scl": 21})


class InaBus(I2cBus):
    def __init__(self):
        super().__init__(Ina226(0.01, QUIET))
        pack = self.module("evencell.pack").Pack([0.05], {})
        self.errors = pack.bus_errors
        self.driver = self.module("evencell.drivers.ina226").Ina226(self.i2c, 0x40, 0.01, pack)
        self.driver.poll()

    def poll_after(self, ms, amps):
        from_ns = self.chip.now_ns
        self.chip.now_ns += ms * MS
        if amps is not None:
            self.device.observe(from_ns, self.chip.now_ns, amps)
        return self.driver.poll()


@pytest.mark.parametrize("whole_writes", [0, 1])
def test_the_ads1115_gives_no_voltage_when_it_refuses_a_byte(whole_writes):
    bus = I2cBus(Ads1115(lambda _: 1.5, QUIET))
    ads1115 = bus.module("evencell.drivers.ads1115")
    driver = ads1115.Ads1115(bus.i2c, 0x40)
    driver.start(ads1115.AIN1)
    bus.chip.now_ns += ads1115.CONVERSION_MS * MS
    assert driver.result_v() == pytest.approx(1.5, abs=1e-3)
    bus.chip.i2c_acks = [3] * whole_writes + [0]
    with pytest.raises(OSError, match="acknowledged"):
        driver.result_v()


@pytest.mark.parametrize("whole_writes", [0, 1, 2])
def test_the_ina226_gives_no_current_when_it_refuses_a_byte(whole_writes):
    bus = InaBus()
    assert bus.poll_after(100, -2)
    bus.chip.i2c_acks = [3] * whole_writes + [0]
    assert not bus.poll_after(100, -2)
    assert bus.driver.amps == 0  # an old reading would look like a welded relay
    assert list(bus.errors.values()) == ["a byte was not acknowledged"]


def test_an_ina226_is_blamed_only_once_its_slowest_clock_would_have_finished():
    bus = InaBus()
    assert (bus.poll_after(77, None), bus.errors) == (False, {})
    assert not bus.poll_after(4, None)
    assert list(bus.errors.values()) == ["no new conversion"]


def test_no_reading_of_an_ina226_that_has_been_reset_is_believed():
    bus = InaBus()
    assert bus.poll_after(100, 1)
    bus.device.write(bus.chip.now_ns, bytes.fromhex("00 80 00"))
    assert not bus.poll_after(100, 3)
    assert list(bus.errors.values()) == ["it has lost its settings"]
    assert (bus.poll_after(100, 2), bus.errors) == (True, {})
    assert bus.driver.amps == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("beta_k", [2000, 5000])
@pytest.mark.parametrize(("r25_ohm", "pullup_ohm"), [(1e4, 1e4), (1e5, 1e3), (1e3, 1e5)])
def test_an_open_or_shorted_thermistor_is_never_a_temperature(r25_ohm, pullup_ohm, beta_k):
    thermistor = firmware_module("drivers.thermistor")
    parts = {"r25_ohm": r25_ohm, "pullup_ohm": pullup_ohm, "beta_k": beta_k}
    assert thermistor.celsius(r25_ohm / (r25_ohm + pullup_ohm), parts) == pytest.approx(25)
    assert thermistor.celsius(0.999, parts) <= thermistor.LOWEST_C
    assert thermistor.celsius(0.001, parts) >= thermistor.HIGHEST_C
