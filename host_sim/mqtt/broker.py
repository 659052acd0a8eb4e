"""Where the broker is, and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from host_sim.errors import InputError

USERNAME, PASSWORD = "EVENCELL_MQTT_USERNAME", "EVENCELL_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def broker_at(url: str, ca_file: Path | None = None) -> Broker:
    """From mqtt://[USER@]HOST[:PORT]. No error repeats the URL, as it might hold a password."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        if parts.scheme not in _PORTS or port == 0 or not host.encode("idna"):
            raise ValueError
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError
    except ValueError:
        raise InputError("--mqtt: write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS") from None
    if parts.password is not None:
        raise InputError(
            f"--mqtt: other users can see a command line; put the password in {PASSWORD}"
        )
    username = unquote(parts.username or "") or os.environ.get(USERNAME) or None
    password = os.environ.get(PASSWORD) or None
    if password and not username:
        raise InputError(f"{PASSWORD} is set, so write mqtt://USER@HOST, or set {USERNAME}")
    if not f"{username}{password}".isprintable():
        raise InputError(f"the user name or {PASSWORD} has a character that cannot be printed")
    if ca_file and parts.scheme != "mqtts":
        raise InputError("--mqtt-ca is for TLS; write mqtts:// in place of mqtt://")
    tls = _tls(ca_file) if parts.scheme == "mqtts" else None
    return Broker(host, port or _PORTS[parts.scheme], tls, username, password)


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    """A TLS context that checks the broker's certificate and its host name."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"--mqtt-ca: {ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"--mqtt-ca: {ca_file}: {error.strerror}") from None
