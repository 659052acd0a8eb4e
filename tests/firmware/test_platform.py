"""The firmware touches nothing on a chip or a MicroPython that it was not made for."""

import json
from types import SimpleNamespace

import pytest

from host_sim import paths
from host_sim.loader import Firmware

WRONG = pytest.mark.parametrize(
    ("implementation", "words"),
    [
        ({"version": (1, 25, 0, ""), "_machine": "Raspberry Pi Pico2 with RP2350"}, "RP2350"),
        ({"version": (1, 26, 1, ""), "_machine": "Raspberry Pi Pico2 with RP2350-RISCV"}, "RP2040"),
        ({"version": (1, 24, 1, ""), "_machine": "Raspberry Pi Pico with RP2040"}, "1.24.1 is too"),
        ({"version": (1, 18, 0)}, "1.18.0 is too old"),
    ],
)


def without_hardware(implementation, printed):
    """Its `machine` is empty, so any use of it raises an error that no test here expects."""

    def sleep_ms(_):
        raise KeyboardInterrupt

    modules = {
        "sys": SimpleNamespace(implementation=SimpleNamespace(**implementation)),
        "time": SimpleNamespace(sleep_ms=sleep_ms),
        "machine": SimpleNamespace(mem32=None),
        "micropython": SimpleNamespace(const=lambda value: value),
        "gc": SimpleNamespace(threshold=lambda _: None),
        "os": SimpleNamespace(),
        "select": SimpleNamespace(),
    }
    return Firmware(modules, {"print": printed.append})


@WRONG
def test_main_names_the_wrong_chip_or_version(implementation, words):
    printed = []
    with pytest.raises(KeyboardInterrupt):
        without_hardware(implementation, printed).run((paths.FIRMWARE / "main.py").read_text())
    (record,) = map(json.loads, printed)
    assert record["event"] == "refused"
    assert words in record["cause"]


@WRONG
def test_a_program_of_the_users_cannot_import_the_firmware_there(implementation, words):
    with pytest.raises(ImportError, match=r"needs an RP2040 with MicroPython 1\.25"):
        without_hardware(implementation, []).module("evencell.app")
