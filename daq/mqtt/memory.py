"""MQTT brokers in memory, for the virtual clock. They know no passwords, TLS, access lists or addresses."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import lru_cache

from daq.config.site import MqttSettings
from daq.errors import DmiError
from daq.mqtt.link import BrokerError, Incoming, Link, Network, Outgoing
from daq.mqtt.witness import Witness

_LATENCY_S = 0.0005
_FIRST_PORT = 40_000


@lru_cache(maxsize=1024)
def _matches(pattern: str, topic: str) -> bool:
    for wanted, level in itertools.zip_longest(pattern.split("/"), topic.split("/")):
        if wanted == "#":
            return True
        if level is None or wanted not in ("+", level):
            return False
    return True


class _Session:
    """One client's link."""

    def __init__(
        self,
        broker: "MemoryBroker",
        receive: Callable[[Incoming], None],
        will: Outgoing | None,
        version5: bool,
    ) -> None:
        self.will = will
        self.lost = asyncio.Event()
        self._broker, self._receive, self._version5 = broker, receive, version5
        self._keeps_flag: dict[str, bool] = {}
        """For each subscription, whether a live message keeps its retain flag."""

    async def subscribe(self, topic: str, qos: int = 1, as_published: bool = False) -> None:
        await self._reach_broker()
        self._keeps_flag[topic] = as_published and self._version5
        for message in self._broker.retained.values():
            if _matches(topic, message.topic):
                self._send(message)

    async def publish(self, message: Outgoing) -> None:
        payload = message.payload
        await self._reach_broker()
        correlation = message.correlation if self._version5 else None
        self._broker.publish(Incoming(message.topic, payload, message.retain, None, correlation))

    async def until_lost(self) -> None:
        await self.lost.wait()
        self._check()

    def offer(self, message: Incoming) -> None:
        if flags := [
            keeps for pattern, keeps in self._keeps_flag.items() if _matches(pattern, message.topic)
        ]:
            self._send(replace(message, retained=False) if message.retained and not any(flags) else message)

    def _send(self, message: Incoming) -> None:
        if not self._version5 and (message.response_topic or message.correlation):
            message = replace(message, response_topic=None, correlation=None)
        asyncio.get_running_loop().call_later(_LATENCY_S, self._arrive, message)

    def _arrive(self, message: Incoming) -> None:
        if not self.lost.is_set():
            self._receive(message)

    async def _reach_broker(self) -> None:
        await asyncio.sleep(_LATENCY_S)
        self._check()

    def _check(self) -> None:
        if self.lost.is_set():
            raise BrokerError(f"the broker at port {self._broker.port}: the connection was lost")


class MemoryBroker:
    def __init__(self, port: int) -> None:
        self.port = port
        self.running = True
        self.retained: dict[str, Incoming] = {}
        self.sessions: list[_Session] = []

    def start(self) -> None:
        self.running = True

    def stop(self) -> None:
        """As if it were killed: it drops its clients, sends no will, and forgets what it retained."""
        self.running = False
        self.drop_clients()
        self.retained.clear()

    def drop_clients(self) -> None:
        """As if the network had failed. Their wills are published."""
        sessions, self.sessions = self.sessions, []
        for session in sessions:
            session.lost.set()
            if will := session.will:
                self.publish(Incoming(will.topic, will.payload, will.retain))

    def publish(self, message: Incoming) -> None:
        """Any bytes, as another program might send them."""
        if message.retained and message.payload:
            self.retained[message.topic] = message
        elif message.retained:
            self.retained.pop(message.topic, None)
        for session in self.sessions:
            session.offer(message)


class MemoryNetwork(Network):
    def __init__(self) -> None:
        self._brokers: dict[int, MemoryBroker] = {}

    def start_broker(self, port: int = 0) -> MemoryBroker:
        """Port 0 takes a free one."""
        port = port or next(free for free in itertools.count(_FIRST_PORT) if free not in self._brokers)
        if port in self._brokers and self._brokers[port].running:
            raise DmiError(f"the embedded broker cannot listen on port {port}: Address already in use")
        self._brokers[port] = broker = MemoryBroker(port)
        return broker

    def sender(self) -> dict[str, str]:
        """The same on every computer, so that a seed fixes all that is stored."""
        return {"user": "operator", "host": "virtual", "program": "simulation"}

    @asynccontextmanager
    async def embedded_broker(self, settings: MqttSettings, witness: Witness) -> AsyncIterator[MqttSettings]:
        broker = self.start_broker(settings.port)
        try:
            yield settings.model_copy(update={"port": broker.port})
        finally:
            # Later, for the service's goodbye to reach its subscribers.
            broker.running = False
            asyncio.get_running_loop().call_later(2 * _LATENCY_S, broker.stop)

    @asynccontextmanager
    async def connect(
        self,
        settings: MqttSettings,
        receive: Callable[[Incoming], None],
        will: Outgoing | None,
        version5: bool,
    ) -> AsyncIterator[Link]:
        if settings.tls or settings.secret():
            raise NotImplementedError("a broker in memory has no TLS and no passwords; run this in real time")
        await asyncio.sleep(2 * _LATENCY_S)
        if not (broker := self._brokers.get(settings.port)) or not broker.running:
            raise BrokerError(f"the broker at {settings.host}:{settings.port}: Connection refused")
        broker.sessions.append(session := _Session(broker, receive, will, version5))
        try:
            yield session
        finally:
            session.lost.set()
            if session in broker.sessions:
                broker.sessions.remove(session)
