"""The names under which one rig appears."""

import re
import zlib
from typing import NamedTuple

# Home Assistant publishes "online" here when it has started.
HOME_ASSISTANT_STATUS = "homeassistant/status"


class Topics(NamedTuple):
    state: str
    availability: str
    command: str
    device_id: str  # for Home Assistant, which allows only letters, digits, _ and -

    def config(self, component: str, key: str) -> str:
        return f"homeassistant/{component}/{self.device_id}/{key}/config"


def topics_for(board: str) -> Topics:
    """The topics for a board. Its name is cleaned to make one topic level, with no wildcard."""
    level = "".join(c if c.isprintable() and c not in "/+#" else "_" for c in board[:100]) or "_"
    plain = re.sub(r"[^a-z0-9_-]", "_", level.lower())
    if plain != board:  # so that two names which differ stay two devices
        plain += f"_{zlib.crc32(board.encode(errors='replace')):08x}"
    leaves = ("state", "availability", "command")
    state, availability, command = (f"evencell/{level}/{leaf}" for leaf in leaves)
    return Topics(state, availability, command, f"evencell_{plain}")
