"""MicroPython runs this file at every boot. It starts only intact firmware, on an RP2040."""

import binascii
import json
import sys
import time


def wrong_platform() -> str:
    """Why the firmware must not run here, or nothing. Uses no .mpy file, as one might not load."""
    version = sys.implementation.version
    if version[:2] < (1, 25):  # before 1.25, a flash write hangs once core 1 has been used
        name = ".".join([str(part) for part in version[:3]])
        return "MicroPython " + name + " is too old; install 1.25 or later, from `evencell image`"
    machine: str = sys.implementation._machine
    if not machine.endswith("RP2040"):  # a Pico 2 has its PLLs at the PWM's and watchdog's address
        return "this is a " + machine + "; evencell needs a Raspberry Pi Pico with an RP2040"
    return ""


def damaged_file() -> str:
    """The first file that is not as manifest.json lists it, or nothing."""
    name = "manifest.json"
    try:
        with open(name) as listing:
            manifest: dict[str, int] = json.load(listing)["crc32"]
        for name, crc32 in manifest.items():
            with open(name, "rb") as file:
                if binascii.crc32(file.read()) != crc32:
                    return name
    except (OSError, ValueError, KeyError):
        return name
    return ""


def main() -> None:
    cause = wrong_platform()
    name = "" if cause else damaged_file()
    if name:
        cause = name + " is missing or from another build: a deploy was cut off; deploy again"
    if not cause:
        from evencell.app import run

        cause = run()
    # No pin has been touched, so the pull-downs hold the gates off and the relays open.
    while True:
        print(json.dumps({"event": "refused", "cause": cause}))
        time.sleep_ms(1000)


main()
