"""What the service has to say, kept in order and within bounds while the broker is slow or away."""

import asyncio
from collections import deque
from itertools import islice
from typing import Any

from daq.mqtt.link import Link, Outgoing
from daq.mqtt.messages import RETAINED, topic

CAPACITY = 10_000
_REFUSAL_ROOM = 200
_IN_FLIGHT = 10


class Outbox:
    def __init__(self, rig: str) -> None:
        self._rig = rig
        self.connected = False
        self.dropped = 0
        self._queue: deque[Outgoing] = deque()
        self._retained: dict[str, Outgoing] = {}
        self._telemetry: dict[str, Outgoing] = {}
        self._queued, self._fresh, self._empty = asyncio.Event(), asyncio.Event(), asyncio.Event()

    def state(self, document: dict[str, Any]) -> None:
        self.retain("state", document)

    def result(self, document: dict[str, Any]) -> None:
        self.retain("result", document)

    def point(self, document: dict[str, Any]) -> None:
        self.put(Outgoing(topic(self._rig, "point"), document))

    def event(self, document: dict[str, Any]) -> None:
        self.put(Outgoing(topic(self._rig, "event"), document))

    def retain(self, name: str, document: dict[str, Any]) -> None:
        message = Outgoing(topic(self._rig, name), document, retain=True)
        if self._retained.get(name) != message:
            self._retained[name] = message
            if self.connected:
                self.put(message)

    def telemetry(self, name: str, document: dict[str, Any]) -> None:
        """Only the latest of each name is worth sending."""
        self._telemetry[name] = Outgoing(topic(self._rig, name), document, qos=0)
        self._fresh.set()

    def put(self, message: Outgoing, expendable: bool = False) -> None:
        if len(self._queue) >= (_REFUSAL_ROOM if expendable else CAPACITY):
            self.dropped += 1
            return
        self._queue.append(message)
        self._empty.clear()
        self._queued.set()

    def repeat_retained(self) -> None:
        """With the status last, so that a client that sees it online finds the rest current."""
        self._queue.extend(self._retained[name] for name in reversed(RETAINED) if name in self._retained)
        self._empty.clear()
        self._queued.set()

    async def drained(self) -> None:
        await self._empty.wait()

    async def send(self, link: Link) -> None:
        """A message leaves the queue only once the broker has it."""
        self.connected = True
        self.repeat_retained()
        try:
            while True:
                await self._queued.wait()
                batch = list(islice(self._queue, _IN_FLIGHT))
                for failure in await asyncio.gather(*map(link.publish, batch), return_exceptions=True):
                    if failure:
                        raise failure
                    self._queue.popleft()
                if not self._queue:
                    self._queued.clear()
                    self._empty.set()
        finally:
            self.connected = False
            self._queue = deque(message for message in self._queue if not message.retain)

    async def send_telemetry(self, link: Link) -> None:
        while True:
            await self._fresh.wait()
            self._fresh.clear()
            while self._telemetry:
                await link.publish(self._telemetry.popitem()[1])
