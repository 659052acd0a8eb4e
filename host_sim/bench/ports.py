"""Find the Pico's serial port, and say what to do when it cannot be opened."""

import errno
import socket
from urllib.parse import urlsplit

import serial
from serial.tools import list_ports

from host_sim.bench import handshake
from host_sim.errors import InputError

_RASPBERRY_PI, _MICROPYTHON = 0x2E8A, 0x0005
READ_S = 0.02  # the longest that one read waits


def find(device: str) -> str:
    if device not in ("", "auto"):
        return device
    ports = list_ports.comports()
    picos = sorted(str(p.device) for p in ports if (p.vid, p.pid) == (_RASPBERRY_PI, _MICROPYTHON))
    if not picos:
        raise InputError(
            "no Pico with MicroPython found; plug it in with a data cable, copy the file from "
            "`evencell image` to it while BOOTSEL is held, or name its port with --device or "
            "EVENCELL_DEVICE"
        )
    if len(picos) > 1:
        raise InputError(f"{len(picos)} Picos found; choose with --device {' or '.join(picos)}")
    return picos[0]


def open_port(device: str) -> serial.Serial:
    """Open the port for this program alone."""
    if shared := handshake.connect(device):
        shared.close()
        raise InputError(
            f"{device}: `evencell monitor` or `measure` has the port, and this command needs it "
            "to itself; end that one with Ctrl-C"
        )
    if "://" in device and not device.startswith("socket://"):
        raise InputError(f"--device: give a serial port or socket://HOST:PORT, not {device}")
    try:
        return serial.serial_for_url(
            device, 115200, timeout=READ_S, write_timeout=5, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{device}: {_advice(device, error)}") from None


def open_socket(device: str) -> socket.socket:
    try:
        address = urlsplit(device)
        if not (address.hostname and address.port):
            raise ValueError
        return socket.create_connection((address.hostname, address.port), timeout=5)
    except ValueError:
        raise InputError(f"--device: write socket://HOST:PORT, not {device}") from None
    except OSError as error:
        raise InputError(f"{device}: {_advice(device, error)}") from None


def busy(device: str) -> str:
    return f"{device}: {_BUSY}"


_BUSY = "the port is busy; close Thonny, mpremote or the program that has it open"


def _advice(device: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    # Windows denies access to a port that is in use.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in str(error):
        return _BUSY
    if number in (errno.EACCES, errno.EPERM):
        return "no permission; run `sudo usermod -aG dialout $USER` and log in again"
    if device.startswith("socket://"):
        return "nothing listens there; start `evencell emulate` with that port"
    return "no such serial port; check the cable, or leave --device out"
