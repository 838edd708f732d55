"""The service's two connections to the broker.

One takes commands, and may be flooded. The other publishes and listens only for aborts and rivals, so that
neither a stop nor a result ever queues behind other people's messages.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from daq.alarms import Alarm, Alarms
from daq.config.site import MqttSettings
from daq.errors import RigInUse
from daq.mqtt.command_handler import CommandHandler
from daq.mqtt.link import BrokerError, Incoming, Link, Outgoing, open_link
from daq.mqtt.messages import topic
from daq.mqtt.outbox import Outbox
from daq.mqtt.witness import Origins
from daq.tasks import race

_RETAINED_WAIT_S, _HEARTBEAT_WAIT_S = 0.2, 3.0
_LONGEST_RETRY_S = 2.0
_GOODBYE_S = 3.0


async def first_contact(settings: MqttSettings, rig: str) -> bool:
    """Make sure that the broker takes us and that nobody serves this rig. Returns whether it speaks MQTT 5."""
    if settings.embedded:
        return False
    if settings.protocol == "auto":
        with suppress(BrokerError):
            await _refuse_rival(settings, rig, version5=True)
            return True
    await _refuse_rival(settings, rig, version5=settings.protocol == "5")
    return settings.protocol == "5"


async def _refuse_rival(settings: MqttSettings, rig: str, version5: bool) -> None:
    """A retained "online" may be left from a computer that lost power; live telemetry cannot be."""
    claimed, alive = asyncio.Event(), asyncio.Event()

    def receive(message: Incoming) -> None:
        if message.topic == topic(rig, "status") and _document(message).get("online") is True:
            claimed.set()
        elif message.topic == topic(rig, "environment") and not message.retained:
            alive.set()

    async with open_link(settings, receive, version5=version5) as link:
        await link.subscribe(topic(rig, "status"))
        await link.subscribe(topic(rig, "environment"), qos=0)
        with suppress(TimeoutError):
            async with asyncio.timeout(_RETAINED_WAIT_S):
                await claimed.wait()
            async with asyncio.timeout(_HEARTBEAT_WAIT_S):
                await alive.wait()
    if alive.is_set():
        raise RigInUse(rig, f"it is publishing on the broker at {settings.host}:{settings.port}")


class Gateway:
    def __init__(
        self,
        settings: MqttSettings,
        version5: bool,
        rig: str,
        outbox: Outbox,
        handler: CommandHandler,
        alarms: Alarms,
        origins: Origins,
    ) -> None:
        self._settings = settings
        self._version5 = version5
        self._rig = rig
        self._outbox = outbox
        self._handler = handler
        self._alarms = alarms
        self._origins = origins
        self._status: dict[str, Any] = {}
        self.listening = asyncio.Event()
        self._outranked = asyncio.Event()

    async def run(self, status: dict[str, Any]) -> None:
        self._set_status(status)
        await race(self._keep(self._take_commands), self._keep(self._publish))

    async def until_outranked(self) -> None:
        """Two services that started in the same moment both pass `first_contact`. The younger one gives way."""
        await self._outranked.wait()
        raise RigInUse(self._rig, "it was on the broker first")

    async def say_goodbye(self) -> None:
        """The last will is not sent on a clean disconnection."""
        self._set_status({**self._status, "online": False})
        with suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_S if self._outbox.connected else 0):
                await self._outbox.drained()

    def _set_status(self, status: dict[str, Any]) -> None:
        self._status = status
        self._outbox.retain("status", status)

    async def _keep(self, connection: Callable[[], Awaitable[None]]) -> None:
        delay_s = 0.1
        while True:
            started_s = asyncio.get_running_loop().time()
            try:
                await connection()
            except BrokerError as error:
                self._alarms.set(Alarm("broker_lost", "broker", f"{error}; any run goes on"))
            lasted_s = asyncio.get_running_loop().time() - started_s
            delay_s = 0.1 if lasted_s > 10 else min(2 * delay_s, _LONGEST_RETRY_S)
            await asyncio.sleep(delay_s)

    async def _take_commands(self) -> None:
        async with open_link(self._settings, self._on_command, version5=self._version5) as link:
            await link.subscribe(topic(self._rig, "cmd/+"), as_published=True)
            self._handler.caught_up()
            self.listening.set()
            self._note_recovery()
            try:
                await link.until_lost()
            finally:
                self.listening.clear()

    async def _publish(self) -> None:
        will = Outgoing(topic(self._rig, "status"), {**self._status, "online": False}, retain=True)
        async with open_link(self._settings, self._on_urgent, will, self._version5) as link:
            await link.subscribe(topic(self._rig, "cmd/abort"), as_published=True)
            await link.subscribe(topic(self._rig, "status"))
            try:
                await race(link.until_lost(), self._send(link), self._outbox.send_telemetry(link))
            except BrokerError:
                # If the broker is only slow, it takes our leaving for a clean one and keeps the will back.
                with suppress(BrokerError):
                    await link.publish(Outgoing(will.topic, will.document, qos=0, retain=True))
                raise

    async def _send(self, link: Link) -> None:
        await self.listening.wait()  # so that "online" means that commands are heard
        asyncio.get_running_loop().call_soon(self._note_recovery)
        await self._outbox.send(link)

    def _note_recovery(self) -> None:
        if self.listening.is_set() and self._outbox.connected:
            self._alarms.clear("broker_lost", "broker")

    def _on_command(self, message: Incoming) -> None:
        name = message.topic.rpartition("/")[2]
        reply = self._answer(name, message)
        if name != "abort":  # the other connection answers its own copy
            self._reply(message, reply, expendable=not reply["ok"])

    def _on_urgent(self, message: Incoming) -> None:
        if message.topic == topic(self._rig, "cmd/abort"):
            reply = self._answer("abort", message, overtaking=True)
            self._reply(message, reply, expendable=not reply["ok"])
        elif not message.retained and self._status["online"]:
            self._on_status(_document(message))

    def _answer(self, name: str, message: Incoming, overtaking: bool = False) -> dict[str, Any]:
        origin = self._origins.of(message.topic, message.payload)
        return self._handler.answer(name, message.payload, message.retained, origin, overtaking)

    def _on_status(self, other: dict[str, Any]) -> None:
        theirs, ours = (
            (str(status.get("started_at")), str(status.get("boot_id"))) for status in (other, self._status)
        )
        if other.get("online") is True and theirs < ours:
            self._outranked.set()
        elif other.get("online") is not True or theirs != ours:
            self._outbox.repeat_retained()

    def _reply(self, request: Incoming, reply: dict[str, Any], expendable: bool) -> None:
        topics = [topic(self._rig, "reply")]
        if request.response_topic and self._may_answer_on(request.response_topic):
            topics.append(request.response_topic)
        for name in topics:
            self._outbox.put(Outgoing(name, reply, correlation=request.correlation), expendable)

    def _may_answer_on(self, name: str) -> bool:
        """A caller must not make the service publish a command, or another rig's state, in its own name."""
        if any(mark in name for mark in "+#$\0"):
            return False
        return name.startswith(topic(self._rig, "reply/")) or not name.startswith("dmi/")


def _document(message: Incoming) -> dict[str, Any]:
    try:
        document = json.loads(message.payload)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}
