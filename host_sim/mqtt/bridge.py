"""Keeps a connection to the broker, publishes the monitor's feed there, and listens for commands.

All of that happens in one thread, which only reads the feed. So the monitor never waits for the
broker. Nothing is queued for a broker that is slow or gone: it gets the newest state once it can.
"""

import json
import secrets
import threading
import time
from collections.abc import Callable
from math import inf
from typing import Any, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from host_sim.bench.overview import with_overview
from host_sim.live.feed import Feed
from host_sim.mqtt import discovery
from host_sim.mqtt.broker import Broker
from host_sim.mqtt.commands import Commands
from host_sim.mqtt.topics import HOME_ASSISTANT_STATUS, topics_for

_KEEPALIVE_S = 10  # the broker publishes "offline" for us after 1.5 times this much silence
_STALE_S = 5  # the Pico sends a reading every second
_PERIODS_S = (1, discovery.EXPIRY_S / 3)
_POLL_S, _RETRY_S, _GOODBYE_S = 0.1, 2, 2
_SUSPENDED_S = 5  # a longer pause of this thread means that the program was suspended
# A change in one of these keys is published at once.
_NEWS = ("state", "fault", "cause", "remedy", "problem", "reply")


class Bridge:
    """A context manager. `send` and `may_start` are for Commands, and `tell` takes a note."""

    def __init__(
        self,
        broker: Broker,
        feed: Feed,
        send: Callable[[str], None],
        tell: Callable[[str], None],
        may_start: bool = False,
        period_s: float = 1,
    ) -> None:
        self.broker, self.feed, self.commands = broker, feed, Commands(send, tell, may_start)
        self.period_s = max(_PERIODS_S[0], min(period_s, _PERIODS_S[1]))
        self.client_id = f"evencell{secrets.token_hex(6)}"
        self.closing = threading.Event()
        self._tell, self._told = tell, ""
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._run, self.commands.run)
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self.commands.close()
        for thread in self._threads:
            thread.join(_GOODBYE_S)

    def rig(self) -> discovery.Rig:
        status = self.feed.status
        modes = tuple(self.feed.modes) if self.commands.may_start else ()
        has_heat_sink = status.get("heat_sink", True)
        return discovery.Rig(status["board"], len(status["series"]), has_heat_sink, modes)

    def is_online(self) -> bool:
        age_s = self.feed.age_s()
        return self.feed.connected and age_s is not None and age_s < _STALE_S

    def state(self) -> dict[str, Any]:
        charged_wh, discharged_wh = (round(wh, 3) for wh in self.feed.energy_wh)
        more = {"charged_wh": charged_wh, "discharged_wh": discharged_wh}
        return with_overview(self.feed.status) | more | {"reply": self.commands.reply}

    def note(self, text: str) -> None:
        if text != self._told:
            self._tell(f"MQTT: {text}")
        self._told = text

    def _run(self) -> None:
        pause_s = 0.0
        while not self.closing.wait(pause_s):
            pause_s = _RETRY_S if self.feed.status else _POLL_S
            if self.feed.status:
                try:
                    _Session(self).run()
                except Exception as error:  # a garbled packet can make paho raise anything
                    why = getattr(error, "strerror", None) or error
                    self.note(f"no connection to {self.broker}: {why}. It keeps trying")


class _Session:
    """One connection to the broker. Anything still unsent is dropped when it ends."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._rig = bridge, bridge.rig()
        self._topics = topics_for(self._rig.board)
        self._configs = discovery.messages(self._rig)
        self._refusal = ""
        self._unsent: paho.MQTTMessageInfo | None = None  # the last that was published
        self._announced = False
        self._online: bool | None = None  # as published
        self._news: list[Any] = []
        self._state_due_s = self._resumed_s = -inf
        self._awake_s = time.monotonic()

        self._client = paho.Client(
            CallbackAPIVersion.VERSION2, bridge.client_id, protocol=paho.MQTTv5
        )
        self._client.on_connect, self._client.on_message = self._on_connect, self._on_message
        self._client.will_set(self._topics.availability, "offline", qos=1, retain=True)
        self._client.username_pw_set(bridge.broker.username, bridge.broker.password)
        if bridge.broker.tls:
            self._client.tls_set_context(bridge.broker.tls)

    def run(self) -> None:
        """Serve until the bridge closes or the board changes. Raises OSError for a lost link."""
        bridge, client = self._bridge, self._client
        try:
            client.connect(bridge.broker.host, bridge.broker.port, _KEEPALIVE_S, clean_start=True)
            self._awake_s = time.monotonic()
            while not bridge.closing.is_set() and bridge.rig() == self._rig:
                if client.loop(_POLL_S) != paho.MQTT_ERR_SUCCESS:
                    raise ConnectionError(self._refusal or "the broker has closed it, or is silent")
                self._look_at_clock()
                if client.is_connected() and (not self._unsent or self._unsent.is_published()):
                    self._publish_what_is_due()
        finally:
            client.on_connect = client.on_message = None  # or a reference cycle keeps sockets open
            if connection := client.socket():
                connection.close()  # with no DISCONNECT, so the broker publishes the will

    def _publish_what_is_due(self) -> None:
        online, now_s = self._bridge.is_online(), time.monotonic()
        if not self._announced:
            self._announced, self._online, self._state_due_s = True, None, -inf
            for topic, config in self._configs.items():
                self._publish(topic, config, retain=True)
        if online:
            state = self._bridge.state()
            news = [state.get(key) for key in _NEWS]
            if now_s >= self._state_due_s or news != self._news or not self._online:
                self._state_due_s, self._news = now_s + self._bridge.period_s, news
                self._publish(self._topics.state, json.dumps(state, separators=(",", ":")))
        if online != self._online:
            self._online = online
            self._publish(self._topics.availability, "online" if online else "offline", retain=True)

    def _publish(self, topic: str, payload: str, retain: bool = False) -> None:
        self._unsent = self._client.publish(topic, payload, retain=retain)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code.is_failure:
            self._refusal = f"the broker refuses: {str(code).lower()}"
            return
        # Ask the broker not to send old retained commands, and to keep the retain flag on new ones.
        fresh = SubscribeOptions(
            qos=1, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        others = (HOME_ASSISTANT_STATUS, self._topics.availability, self._topics.config("+", "+"))
        self._client.subscribe(self._topics.command, options=fresh)
        self._client.subscribe([(topic, SubscribeOptions(noLocal=True)) for topic in others])
        self._bridge.note(f"publishing {self._topics.state} at {self._bridge.broker}")

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        if topic == self._topics.command:
            if payload:  # an empty payload only deletes a stored command
                modes, objection = self._bridge.feed.modes, self._objection(message)
                self._bridge.commands.receive(payload, modes, objection)
        elif topic == HOME_ASSISTANT_STATUS:
            self._announced &= payload != b"online"
        elif topic == self._topics.availability:
            if payload == b"offline" and self._online:  # the will of an earlier connection
                self._online = None
        elif message.retain and payload and topic not in self._configs:
            self._publish(topic, "", retain=True)  # an entity that this rig no longer has

    def _objection(self, message: paho.MQTTMessage) -> str:
        if message.retain:
            return "a retained command is never obeyed"
        if self._look_at_clock() < self._resumed_s + _SUSPENDED_S:
            return "it may have waited while the monitor was suspended"
        return "" if self._bridge.is_online() else "the Pico does not answer"

    def _look_at_clock(self) -> float:
        now_s = time.monotonic()
        if now_s > self._awake_s + _SUSPENDED_S:
            self._resumed_s = now_s
        self._awake_s = now_s
        return now_s
