"""The rig's latest messages and how old they are. All browsers share this, and none of it grows."""

import asyncio
import logging
import math
import time
from collections import deque
from contextlib import suppress
from contextvars import ContextVar
from datetime import timedelta
from functools import partial
from typing import Any, TypeVar

from pydantic import ValidationError

from daq.config.rig import Rig
from daq.config.site import Site
from daq.console.state.database import Reader
from daq.console.state.run_points import RunPoints, stored_points
from daq.errors import DmiError
from daq.mqtt.client import Client, NoService
from daq.mqtt.messages import Environment, Event, Health, Message, Point, Position, Result, State, Status
from daq.tasks import race

M = TypeVar("M", bound=Message)
STALE_S = 3.0
"""Three of the service's heartbeats. A command that takes longer to arrive is refused."""
_RETRY_S, _TREND_S = 1.0, 3600
browser: ContextVar[str | None] = ContextVar("browser", default=None)
"""The address of the browser whose click is being served, for the audit trail."""

_log = logging.getLogger("dmi")


def _sender() -> dict[str, str | None]:
    return {"program": "dmi console", "browser": browser.get()}


class RigState:
    def __init__(self, name: str, site: Site) -> None:
        self.name = name
        self.site = site
        self.reader = Reader(site.database)
        self.rig: Rig | None = None
        self.simulated = False
        self.points: RunPoints | None = None
        """Of the run under way, or else of the last."""
        self.points_error = ""
        self.trend: deque[dict[str, Any]] = deque(maxlen=_TREND_S)
        self.events: deque[Event] = deque(maxlen=50)
        self._client: Client | None = None
        self._broker_error = "connecting"
        self._heard: dict[type[Message], tuple[Message, float]] = {}
        self._recent: deque[Point | Event] = deque(maxlen=5000)
        self._reread = asyncio.Event()

    async def run(self) -> None:
        await race(self._listen(), self._keep_points())

    def last(self, kind: type[M]) -> M | None:
        """However old it is."""
        message, _ = self._heard.get(kind, (None, 0))
        return message if isinstance(message, kind) else None

    def current(self, kind: type[M]) -> M | None:
        """None unless it describes the rig as it is now."""
        limits_s = {Position: max(1.5, 2 / self.site.mqtt.position_hz), Environment: STALE_S}
        return None if self.outage() or self._age_s(kind) > limits_s.get(kind, math.inf) else self.last(kind)

    def outage(self) -> tuple[str, str] | None:
        """A headline and its detail, if the rig is out of reach."""
        if self._client is None:
            return "No connection to the broker", f"A run may still be going on. ({self._broker_error})"
        if (status := self.last(Status)) is None or not status.online:
            return "The service is offline", f"Start `dmi serve` for rig {self.name}."
        if (age_s := self._age_s(Health)) > STALE_S:
            since = f"for {age_s:.0f} s" if math.isfinite(age_s) else "yet"
            return "The service is not responding", f"Nothing has come from it {since}."
        return None

    async def command(self, name: str, **keys: Any) -> None:
        """Nothing is kept for later: what cannot be sent now is refused."""
        health = self.last(Health)
        if (outage := self.outage()) or not (self._client and health):
            raise NoService(f"{outage[0] if outage else 'No connection'}, so nothing was sent")
        # By the service's own clock, which need not agree with ours.
        expiry = health.time + timedelta(seconds=self._age_s(Health) + STALE_S)
        await self._client.command(name, expires_at=expiry.isoformat(), sender=_sender(), **keys)

    async def stop(self) -> None:
        """Tried even if the service seems to be away."""
        if self._client is None:
            raise NoService("there is no connection to the broker")
        await self._client.command("abort", sender=_sender())

    def _age_s(self, kind: type[Message]) -> float:
        return time.monotonic() - self._heard[kind][1] if kind in self._heard else math.inf

    async def _listen(self) -> None:
        while True:
            try:
                async with Client(self.name, self.site.mqtt, timeout_s=2 * STALE_S) as client:
                    await self._follow(client)
            except DmiError as error:
                # A service that has said goodbye takes its embedded broker with it.
                status = self._heard[Status][0] if Status in self._heard else None
                if str(error) != self._broker_error and not (
                    isinstance(status, Status) and not status.online
                ):
                    _log.warning("console: %s", error)
                self._broker_error = str(error)
            await asyncio.sleep(_RETRY_S)

    async def _follow(self, client: Client) -> None:
        self._heard.clear()
        self._client = client
        try:
            with client.feed(retained=True) as feed:
                async for message in feed:
                    self._hear(message)
        finally:
            self._client = None

    def _hear(self, message: Message) -> None:
        self._heard[type(message)] = message, time.monotonic()
        match message:
            case Status(online=True):
                self.rig, self.simulated = None, bool(message.simulated)
                with suppress(ValidationError):  # of a service of another version
                    self.rig = Rig.model_validate(message.configuration)
                self._reread.set()
            case State(run_id=str(run_id)) if self.points is None or self.points.run_id != run_id:
                self.points = RunPoints(run_id, message.kind or "")
                self._reread.set()
            case Result():
                state = self.last(State)
                if (self.points is None or self.points.run_id != message.run_id) and not (
                    state and state.run_id
                ):
                    self.points = RunPoints(message.run_id, message.kind)
                self._reread.set()
            case Environment():
                self._extend_trend(message)
            case Point() | Event():
                self._note(message)

    def _extend_trend(self, environment: Environment) -> None:
        if self.trend and (environment.time - self.trend[-1]["time"]).total_seconds() > 2 * STALE_S:
            self.trend.append({"time": environment.time})  # so that no line is drawn across the gap
        self.trend.append(environment.model_dump())

    def _note(self, message: Point | Event) -> None:
        self._recent.append(message)
        if self.points:
            self.points.hear(message)
        if isinstance(message, Event) and message.code != "command_done":
            self.events.appendleft(message)
            if getattr(message, "alarm", None) == "database_lost":
                self._reread.set()

    async def _keep_points(self) -> None:
        """The database has what was measured while we were not listening."""
        while True:
            await self._reread.wait()
            self._reread.clear()
            if (old := self.points) is None:
                continue
            try:
                points = await self.reader.read(partial(stored_points, run_id=old.run_id))
            except DmiError as error:
                # A run is announced a moment before it is stored.
                self.points_error = str(error) if old.last else ""
                self._reread.set()
                await asyncio.sleep(_RETRY_S)
                continue
            for message in self._recent:
                points.hear(message)
            if self.points is old:
                self.points, self.points_error = points, ""
