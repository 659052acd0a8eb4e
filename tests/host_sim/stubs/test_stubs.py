"""The stubs refuse what MicroPython 1.25 refuses, so that a mistake shows before a Pico does."""

import errno
import json
import subprocess
from pathlib import Path

import pytest

from helpers import make_plant, needs_emulator
from host_sim.engines.emulator import node
from host_sim.stubs.chip import Chip
from host_sim.stubs.flash import Flash
from host_sim.stubs.pico import firmware_on

SCRATCH1 = 0x40058010


@pytest.fixture
def module():
    return firmware_on(Chip(make_plant())).module


def test_time_takes_only_whole_numbers_and_deltas_that_ticks_diff_can_undo(module):
    time = module("time")
    for sleep in (time.sleep_ms, time.sleep_us):
        with pytest.raises(TypeError):
            sleep(1.0)
    assert time.ticks_diff(time.ticks_add(5, 2**29 - 1), 5) == 2**29 - 1
    for delta in (2**29, -(2**29)):
        with pytest.raises(OverflowError):
            time.ticks_add(5, delta)


def test_mem32_holds_32_bits_and_reads_them_with_a_sign(module):
    mem32 = module("machine").mem32
    mem32[SCRATCH1] = 0x1_FFFF_FFFE
    assert mem32[SCRATCH1] == -2
    with pytest.raises(ValueError, match="aligned"):
        mem32[SCRATCH1 + 2]
    with pytest.raises(TypeError):
        mem32[SCRATCH1] = 1.0


def test_the_watchdog_has_a_longest_timeout(module):
    module("machine").WDT(timeout=8388)
    with pytest.raises(ValueError, match="8388"):
        module("machine").WDT(timeout=8389)


@pytest.mark.parametrize(("baud", "polarity", "phase"), [(10**6, 0, 1), (2 * 10**6, 1, 1)])
def test_spi_must_suit_the_ltc6811(module, baud, polarity, phase):
    machine = module("machine")
    pins = {"sck": machine.Pin(18), "mosi": machine.Pin(19), "miso": machine.Pin(16)}
    with pytest.raises(NotImplementedError):
        machine.SPI(0, baud, polarity=polarity, phase=phase, **pins)


def test_a_pio_program_keeps_its_memory_until_it_is_removed(module):
    rp2, program = module("rp2"), module("evencell.stages.npc.gates").leg_program
    first = program(3)
    for number in range(2):
        rp2.StateMachine(number, first)
    with pytest.raises(OSError, match="ENOMEM"):
        rp2.StateMachine(0, program(3))
    rp2.PIO(0).remove_program()
    rp2.StateMachine(0, program(3))


def test_a_new_file_is_empty_until_it_is_closed():
    files = {}
    flash = Flash(Chip(make_plant()), files)
    with flash.open("new", "w") as file:
        file.write("text")
        assert files == {"new": b""}
    flash.os.rename("new", "old")
    assert files == {"old": b"text"}
    with pytest.raises(OSError, match="ENOENT") as error:
        flash.os.rename("new", "old")
    assert error.value.args[0] == errno.ENOENT


def test_flash_is_not_written_under_the_watchdog(module):
    watchdog, store = (
        module("evencell.drivers.watchdog").Watchdog(),
        module("evencell.config.store"),
    )
    watchdog.start()
    with pytest.raises(RuntimeError, match="stalls"):
        store.write("a.json", {"a": 1})
    watchdog.stop()
    store.write("a.json", {"a": 2})
    assert store.read("a.json") == {"a": 2}


@needs_emulator
def test_the_emulators_quick_path_does_what_its_library_does():
    script = Path(__file__).with_name("thumb_check.mjs")
    found = json.loads(subprocess.check_output([node.executable(), script, node.packages()]))
    assert found["wrong"] == []
    assert found["taken"] > 200_000
    assert found["missed"] > 20_000
