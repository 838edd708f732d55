"""The embedded broker, for a rig on one computer. It has a thread of its own, so its load is not the service's."""

import asyncio
import hmac
import logging
import ssl
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.session import Session

from daq.config.site import MqttSettings, is_loopback
from daq.errors import DmiError, InputError
from daq.mqtt.witness import Origin, Origins, Witness
from daq.tasks import race, running, to_its_end

MAX_PACKET = 16 * 2**20
"""As in the shipped settings of Mosquitto. It must hold the largest result."""
_RESTART_S, _GOODBYE_S, _END_S = 1.0, 0.1, 5.0

_log = logging.getLogger("dmi")


class _Limited(StreamReaderAdapter):  # type: ignore[misc,unused-ignore]
    """Follows the packets' lengths, and ends the connection before it reads one that is too long."""

    def __init__(self, reader: asyncio.StreamReader, on_oversize: Callable[[int], None]) -> None:
        super().__init__(reader)
        self._on_oversize = on_oversize
        self._header = bytearray()
        self._left = 0

    async def read(self, n: int = -1) -> bytes:
        """The library reads a packet's first bytes, which give its length, one at a time."""
        if not 0 <= n <= (self._left or 1):
            raise ConnectionAbortedError("a packet is longer than it says")
        data: bytes = await super().read(n)
        if self._left:
            self._left -= n
            return data
        self._header += data
        if len(self._header) > 1 and self._header[-1] < 0x80:
            self._left = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(self._header[1:]))
            self._header.clear()
            if self._left > MAX_PACKET:
                self._on_oversize(self._left)
                raise ConnectionAbortedError("a packet is too long")
        elif len(self._header) > 4:
            raise ConnectionAbortedError("a packet has no length")
        return data


class _Amqtt(Broker):  # type: ignore[misc,unused-ignore]
    """amqtt 0.12, with one password and without two of its faults."""

    def __init__(self, username: str | None, password: str | None, origins: Origins) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._credentials = _joined(username, password) if password else None
        self._origins = origins

    async def until_stuck(self) -> None:
        """One task hands on all messages. Without it clients could still connect, and would hear nothing."""
        assert self._broadcast_task
        await asyncio.shield(self._broadcast_task)
        raise RuntimeError("it hands on no more messages")

    async def _broadcast_message(
        self, session: Session | None, topic: str | None, data: Any, force_qos: int | None = None
    ) -> None:
        if session and topic and "/cmd/" in topic:
            login = {"login": session.username} if self._credentials else {}
            self._origins.note(topic, data or b"", {"address": session.remote_address, **login})
        await super()._broadcast_message(session, topic, data, force_qos)

    async def _authenticate(self, session: Session, _: Any) -> bool:
        offered = _joined(session.username, session.password)
        return self._credentials is None or hmac.compare_digest(offered, self._credentials)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # It would greet each new client with the retained messages of everybody else's subscriptions.
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _client_message_loop(self, client_session: Session, handler: Any) -> None:
        await super()._client_message_loop(client_session, handler)
        # It would drop what a client published just before it left.
        while not client_session.delivered_message_queue.empty():
            delivered = asyncio.get_running_loop().create_future()
            delivered.set_result(client_session.delivered_message_queue.get_nowait())
            await self._handle_message_delivery(client_session, handler, delivered)


def _joined(username: str | None, password: str | None) -> bytes:
    return repr((username, password)).encode()


@asynccontextmanager
async def embedded(settings: MqttSettings, witness: Witness) -> AsyncIterator[MqttSettings]:
    """Yields the settings with which this computer reaches the broker. One that fails is started again."""
    broker = await asyncio.to_thread(EmbeddedBroker, settings)
    # It logs whole packets, passwords included, and a traceback for every client that just leaves.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        await broker.start(witness)
        async with running(broker.keep(witness)):
            yield broker.settings
    finally:
        await to_its_end(broker.stop())


class EmbeddedBroker:
    def __init__(self, settings: MqttSettings) -> None:
        """It reads the files of the password and the certificate."""
        self._password = settings.secret()
        if not is_loopback(settings.host) and not self._password:
            raise InputError(
                f"mqtt.host: the embedded broker will not listen on {settings.host} without a username and a "
                "password. To use a broker that is already there, set embedded = false"
            )
        self.settings = settings
        self._tls = _server_tls(settings)
        self._ending: Future[None] = Future()
        self._ended: Future[str] = Future()
        self._thread: threading.Thread | None = None

    async def start(self, witness: Witness) -> None:
        loop, started = asyncio.get_running_loop(), Future[int]()
        self._ending, self._ended = Future(), Future()
        # A future that runs is not cancelled with a task that waits for it.
        for future in (started, self._ending, self._ended):
            future.set_running_or_notify_cancel()

        def on_oversize(size: int, origin: Origin) -> None:
            why = f"a packet had {size} bytes, and the most is {MAX_PACKET}; its sender was disconnected"
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(witness.on_oversize, why, origin)

        self._thread = threading.Thread(
            target=self._run, args=(started, witness.origins, on_oversize), name="dmi-broker", daemon=True
        )
        self._thread.start()
        try:
            self.settings = self.settings.model_copy(update={"port": await asyncio.wrap_future(started)})
        except OSError as error:
            raise DmiError(
                f"the embedded broker cannot listen on {self.settings.host}:{self.settings.port}: {error.strerror}. "
                "If a broker or another rig is already there, set mqtt.embedded = false or choose another mqtt.port"
            ) from None

    async def keep(self, witness: Witness) -> None:
        while True:
            cause = await asyncio.wrap_future(self._ended)
            witness.on_failure(f"the embedded broker has stopped, and is being started again: {cause}")
            await asyncio.sleep(_RESTART_S)
            with suppress(Exception):  # `_ended` has it
                await self.start(witness)
                witness.on_failure(None)

    async def stop(self) -> None:
        if self._thread:
            self._ending.set_result(None)
            await asyncio.to_thread(self._thread.join, _END_S)

    def _run(
        self, started: Future[int], origins: Origins, on_oversize: Callable[[int, Origin], None]
    ) -> None:
        cause = "it was told to"
        try:
            # Windows' default loop closes a listening socket for good if a client leaves as it is being accepted.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._serve(started, origins, on_oversize))
        except BaseException as error:
            cause = repr(error)
            if not started.done():
                started.set_exception(error)
        self._ended.set_result(cause)

    async def _serve(
        self, started: Future[int], origins: Origins, on_oversize: Callable[[int, Origin], None]
    ) -> None:
        writers: set[asyncio.StreamWriter] = set()

        async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            def drop(size: int) -> None:
                on_oversize(size, {"address": writer.get_extra_info("peername")[0]})
                writer.transport.abort()

            writers.add(writer)
            try:
                await broker.external_connected(
                    _Limited(reader, drop), StreamWriterAdapter(writer), "default"
                )
            except (Exception, asyncio.CancelledError) as error:
                _log.debug("a client of the embedded broker was dropped: %s", type(error).__name__)
            finally:
                writers.discard(writer)
                writer.close()

        async def until_told() -> None:
            await asyncio.wrap_future(self._ending)
            server.close()
            await asyncio.sleep(_GOODBYE_S)  # for the service's goodbye to reach its subscribers

        broker = _Amqtt(self.settings.username, self._password, origins)
        await broker.start()
        server = await asyncio.start_server(attend, self.settings.host, self.settings.port, ssl=self._tls)
        try:
            started.set_result(server.sockets[0].getsockname()[1])
            await race(until_told(), broker.until_stuck())
        finally:
            server.close()
            for writer in writers:
                writer.transport.abort()
            await broker.shutdown()


def _server_tls(settings: MqttSettings) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    if settings.cert_file is None:
        raise InputError("mqtt.cert_file: the embedded broker needs a certificate for TLS")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(
            settings.path(settings.cert_file), settings.key_file and settings.path(settings.key_file)
        )
    except OSError as error:
        raise InputError(f"mqtt: cert_file or key_file cannot be used: {error}") from None
    return context
