"""A typed client for programs that operate a rig."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager, suppress
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from daq.config.site import MqttSettings
from daq.errors import DmiError
from daq.ids import new_id
from daq.mqtt import link
from daq.mqtt.link import BrokerError, Incoming, Link, Outgoing, open_link
from daq.mqtt.messages import PUBLISHED, RETAINED, Event, Message, Reply, Result, State, Status, topic
from daq.mqtt.sender import FEATURE
from daq.runs.states import Refused
from daq.tasks import running

__all__ = ["BrokerError", "Client", "NoService", "Refused", "find_rigs"]

M = TypeVar("M", bound=Message)
BACKLOG = 20_000
"""The most messages that wait for a slow reader. Beyond it the reader gets an error, not a silent gap."""
_STATUS_WAIT_S = 0.05
"""How long an abort may wait for the retained status, which says whether it may name its sender."""


class NoService(DmiError):
    """The broker is there, and the rig's service is not."""


class Feed:
    """The messages that arrive from the moment that it was opened."""

    def __init__(self) -> None:
        self._queue: asyncio.Queue[Message | DmiError] = asyncio.Queue()

    def put(self, item: Message | DmiError) -> None:
        if self._queue.qsize() < BACKLOG:
            self._queue.put_nowait(item)
        elif self._queue.qsize() == BACKLOG:
            self._queue.put_nowait(DmiError("messages were lost, because they were not read"))

    def __aiter__(self) -> AsyncIterator[Message]:
        return self

    async def __anext__(self) -> Message:
        if isinstance(item := await self._queue.get(), DmiError):
            raise item
        return item

    async def next(self, kind: type[M], matches: Callable[[M], bool] = lambda _: True) -> M:
        """The next such message. Raises NoService if the service goes offline first."""
        while True:
            message = await anext(self)
            if isinstance(message, kind) and matches(message):
                return message
            if isinstance(message, Status) and not message.online:
                raise NoService("the service has gone offline")


class Client:
    """Use it with `async with`. A command that the service refuses raises `Refused`, which has a `code`."""

    def __init__(self, rig: str, settings: MqttSettings | None = None, timeout_s: float = 10.0) -> None:
        self.rig = rig
        self._settings = settings or MqttSettings()
        self._timeout_s = timeout_s
        self._latest: dict[type[Message], Message] = {}
        self._result: Result | None = None
        self._sender = link.network.sender()
        self._feeds: list[Feed] = []
        self._lost: BrokerError | None = None
        self._link: Link
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._link = await stack.enter_async_context(open_link(self._settings, self._receive))
            await stack.enter_async_context(running(self._watch_link()))
            await self._link.subscribe(topic(self.rig, "+"))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @contextmanager
    def feed(self, retained: bool = False) -> Iterator[Feed]:
        """With `retained`, it begins with the last result, state and status."""
        feed = Feed()
        for name in reversed(RETAINED) if retained else ():
            if message := self._latest.get(PUBLISHED[name]):
                feed.put(message)
        if self._lost:
            feed.put(self._lost)
        self._feeds.append(feed)
        try:
            yield feed
        finally:
            self._feeds.remove(feed)

    async def latest(self, kind: type[M]) -> M:
        """The last message of this kind, or the first to come."""
        if isinstance(message := self._latest.get(kind), kind):
            return message
        with self.feed() as feed:
            return await self._in_time(feed, kind, lambda _: True)

    async def command(self, name: str, **keys: Any) -> Reply:
        """A `sender` among the keys is laid over this program's user, host and name."""
        claim = {**self._sender, **(keys.pop("sender", None) or {})}
        document = {
            "id": new_id(),
            **{key: value for key, value in keys.items() if value is not None},
        }
        if name == "abort":
            with suppress(TimeoutError, NoService):
                async with asyncio.timeout(_STATUS_WAIT_S):
                    await self.latest(Status)
        elif not (await self.latest(Status)).online:
            raise NoService(f"the service of rig {self.rig!r} is offline")
        status = self._latest.get(Status)
        if isinstance(status, Status) and status.online and FEATURE in status.features:
            document["sender"] = claim
        with self.feed() as feed:
            await self._link.publish(Outgoing(topic(self.rig, f"cmd/{name}"), document))
            reply = await self._in_time(feed, Reply, lambda reply: reply.id == document["id"])
        if reply.error:
            raise Refused(reply.error.code, reply.error.message)
        return reply

    async def start(self, plan: Mapping[str, Any]) -> str:
        """Returns the run's id at once."""
        return str((await self.command("start", plan=dict(plan))).run_id)

    async def run(self, plan: Mapping[str, Any]) -> Result:
        """Start a run and wait for its result, through any pause."""
        return await self.result(await self.start(plan))

    async def result(self, run_id: str) -> Result:
        """Wait until the run has ended and the rig is free for the next."""
        with self.feed(retained=True) as feed:
            await feed.next(State, lambda state: not _is_busy_with(state, run_id))
        with self.feed(retained=True) as feed:
            return await self._in_time(feed, Result, lambda result: result.run_id == run_id)

    async def pause(self) -> None:
        await self.command("pause")

    async def take(self) -> None:
        """Returns at once. The axis must stand until the state has its next `instruction`."""
        await self.command("take")

    async def resume(self, run_id: str | None = None) -> str:
        return str((await self.command("resume", run_id=run_id)).run_id)

    async def abort(self) -> None:
        await self.command("abort")

    async def zero(self, position_mm: float | None = None) -> None:
        """`position_mm` is for a stage with no connection: the position that the machine shows, by default 0."""
        await self._until_done("zero", position_mm=position_mm)

    async def home(self) -> None:
        await self._until_done("home")

    async def move(self, target_mm: float, speed_mm_s: float | None = None) -> None:
        await self._until_done("move", target_mm=target_mm, speed_mm_s=speed_mm_s)

    async def reset(self) -> None:
        await self._until_done("reset")

    async def _until_done(self, name: str, **keys: Any) -> None:
        with self.feed() as feed:
            reply = await self.command(name, **keys)
            event = await feed.next(Event, lambda event: getattr(event, "id", None) == reply.id)
        if event.code != "command_done":
            raise DmiError(f"{name} failed: {event.message}")

    async def _in_time(self, feed: Feed, kind: type[M], matches: Callable[[M], bool]) -> M:
        try:
            async with asyncio.timeout(self._timeout_s):
                return await feed.next(kind, matches)
        except TimeoutError:
            raise NoService(
                f"no {kind.__name__.lower()} from rig {self.rig!r} in {self._timeout_s:g} s; "
                "is `dmi serve` running, and may this user send commands?"
            ) from None

    def _receive(self, incoming: Incoming) -> None:
        if kind := PUBLISHED.get(incoming.topic.rpartition("/")[2]):
            with suppress(ValidationError):
                self._hear(kind.model_validate_json(incoming.payload))

    def _hear(self, message: Message) -> None:
        """A resumed run has its earlier result retained. That is held back while the state says that another is due."""
        if isinstance(message, Result):
            self._result = message
        elif isinstance(message, Event) and message.code == "run_resumed":
            self._forget_result(message.run_id)
        state = message if isinstance(message, State) else self._latest.get(State)
        if self._result is None or _may_be_stale(self._result, state):
            self._latest.pop(Result, None)
        elif self._latest.get(Result) is not self._result:
            self._hand_on(self._result)
        if not isinstance(message, Result):
            self._hand_on(message)

    def _hand_on(self, message: Message) -> None:
        self._latest[type(message)] = message
        for feed in self._feeds:
            feed.put(message)

    def _forget_result(self, run_id: str | None) -> None:
        """A service of an earlier version does not say that a result is due, and may be idle before it is stored."""
        if self._result and self._result.run_id == run_id:
            self._result = None

    async def _watch_link(self) -> None:
        try:
            await self._link.until_lost()
        except BrokerError as error:
            self._lost = error
            for feed in self._feeds:
                feed.put(error)


def _is_busy_with(state: State, run_id: str) -> bool:
    """It is being measured, or evaluated after a crash."""
    return state.run_id == run_id or state.result_due == state.resumable_run_id == run_id


def _may_be_stale(result: Result, state: Message | None) -> bool:
    due = (state.run_id, state.result_due) if isinstance(state, State) else (result.run_id,)
    return result.outcome == "interrupted" and result.run_id in due


async def find_rigs(settings: MqttSettings, wait_s: float = 0.3) -> list[str]:
    """The names of the rigs that are online at a broker."""
    online: dict[str, bool] = {}

    def receive(incoming: Incoming) -> None:
        with suppress(ValidationError):
            online[incoming.topic.split("/")[1]] = Status.model_validate_json(incoming.payload).online

    async with open_link(settings, receive) as probe:
        await probe.subscribe(topic("+", "status"))
        await asyncio.sleep(wait_s)
    return sorted(name for name, there in online.items() if there)
