"""A scripted operator, who knows only what MQTT tells: resumes when the rig allows, and resets after a fault."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from benchmarks.campaign.diary import Diary, Halt, Permit
from daq.config.site import MqttSettings
from daq.errors import DmiError
from daq.mqtt.client import BrokerError, Client, NoService, Refused
from daq.mqtt.messages import Message, Point, Result, State, Status

_LOOK_S, _GLANCE_S = 0.02, 0.1
_THINK_S = 0.25
"""Before each try at resuming, so that a stage which goes on by itself has the time to show it."""


class Operator:
    def __init__(
        self, rig: str, mqtt: MqttSettings, now: Callable[[], float], block_beam: Callable[[str], None]
    ) -> None:
        """`block_beam` puts a hand through the named beam, which is done when a refusal asks for it."""
        self.diary = Diary()
        self._rig, self._mqtt, self._now = rig, mqtt, now
        self._block_beam = block_beam
        self._client: Client | None = None
        self._state: State | None = None
        self._online = False

    @property
    def state(self) -> State | None:
        return self._state if self._online else None

    @property
    def under_way(self) -> bool:
        """As far as is known: a run goes on while the broker is away."""
        state = self._state
        return state is not None and state.run_id is not None and state.state in ("preparing", "running")

    def service_ended(self) -> None:
        self._state, self._online = None, False

    async def listen(self) -> None:
        """Comes back sooner than the service does, and so hears what it kept through an outage."""
        while True:
            with suppress(BrokerError):
                async with Client(self._rig, self._mqtt) as self._client:
                    with self._client.feed(retained=True) as feed:
                        async for message in feed:
                            self._hear(message)
            self._client, self._online = None, False
            await asyncio.sleep(_LOOK_S)

    async def start(self, plan: Mapping[str, Any]) -> None:
        while True:
            await self.settle()
            with suppress(Refused):
                self.diary.run_id = await self._permit("start", plan=dict(plan))
                return
            await asyncio.sleep(_THINK_S)

    async def pause(self) -> None:
        with suppress(DmiError):
            await self._connected().pause()
            self.diary.halts.append(Halt(self._now(), "pause"))

    async def see_through(self) -> None:
        """Until the run has ended for good."""
        while not (self.diary.result and self.diary.result.outcome != "interrupted"):
            try:
                await self._attend()
            except DmiError as error:
                if isinstance(error, Refused) and error.code == "rig_changed":
                    return
            await asyncio.sleep(_GLANCE_S)

    async def settle(self) -> None:
        """Until the rig is idle."""
        while not (self.state and self.state.state == "idle"):
            with suppress(DmiError):
                await self._reset_if_needed()
            await asyncio.sleep(_LOOK_S)

    async def _attend(self) -> None:
        await self._reset_if_needed()
        if (state := self.state) is None or state.activity:
            return
        if state.state == "paused" and any(alarm.code == "wrong_instrument" for alarm in state.alarms):
            await self._connected().abort()
        elif state.state == "paused" or state.resumable_run_id == self.diary.run_id:
            await asyncio.sleep(_THINK_S)
            await self._permit("resume", run_id=self.diary.run_id)

    async def _reset_if_needed(self) -> None:
        if self.state and self.state.state == "fault":
            await asyncio.sleep(_THINK_S)
            await self._connected().command("reset")

    async def _permit(self, name: str, **keys: Any) -> str | None:
        """A command whose answer was lost may have been carried out, so it counts."""
        client, sent_s, homes = self._connected(), self._now(), name == "home"
        try:
            reply = await client.command(name, **keys)
        except (BrokerError, NoService):
            self.diary.permits.append(Permit(sent_s, self._now(), homes))
            raise
        except Refused as refusal:
            if refusal.code == "not_homed":
                await self._permit("home")
            if "block this beam" in str(refusal):
                self._block_beam(str(refusal).partition(":")[0])
            raise
        self.diary.permits.append(Permit(sent_s, self._now(), homes))
        return reply.run_id

    def _connected(self) -> Client:
        if self._client is None or not self._online:
            raise NoService("the rig cannot be reached")
        return self._client

    def _hear(self, message: Message) -> None:
        match message:
            case Status():
                self._online = message.online
            case State():
                self._state = message
            case Point():
                self.diary.announced.append(message)
            case Result() if message.run_id == self.diary.run_id:
                self.diary.result = message
