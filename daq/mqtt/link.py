"""One connection to a broker. This is the only module of the service that knows the MQTT library."""

import asyncio
import json
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from daq.config.site import MqttSettings
from daq.errors import DmiError, InputError
from daq.mqtt.sender import this_program
from daq.mqtt.witness import Witness

KEEPALIVE_S = 10
_TIMEOUT_S = 5.0

_log = logging.getLogger("dmi")
_library_log = logging.getLogger("dmi.mqtt.library")
_library_log.setLevel(logging.CRITICAL)


class BrokerError(DmiError):
    """The broker cannot be reached, refused us, or went away."""


@dataclass(frozen=True)
class Incoming:
    topic: str
    payload: bytes
    retained: bool
    response_topic: str | None = None
    correlation: bytes | None = None


@dataclass(frozen=True)
class Outgoing:
    topic: str
    document: Mapping[str, Any]
    qos: int = 1
    retain: bool = False
    correlation: bytes | None = None

    @property
    def payload(self) -> bytes:
        return json.dumps(self.document, allow_nan=False).encode()


class Link(Protocol):
    """Each call raises `BrokerError` once the connection is lost."""

    async def subscribe(self, topic: str, qos: int = 1, as_published: bool = False) -> None:
        """With `as_published`, MQTT 5 keeps the retain flag even on a message that is delivered live."""

    async def publish(self, message: Outgoing) -> None: ...

    async def until_lost(self) -> None: ...


class Network:
    """How brokers are started and reached."""

    def embedded_broker(
        self, settings: MqttSettings, witness: Witness
    ) -> AbstractAsyncContextManager[MqttSettings]:
        from daq.mqtt.broker import embedded

        return embedded(settings, witness)

    def sender(self) -> dict[str, str]:
        """What a client here says of itself."""
        return this_program()

    def connect(
        self,
        settings: MqttSettings,
        receive: Callable[[Incoming], None],
        will: Outgoing | None,
        version5: bool,
    ) -> AbstractAsyncContextManager[Link]:
        return _over_a_socket(settings, receive, will, version5)


network = Network()
"""The virtual clock puts one in memory here."""


def open_link(
    settings: MqttSettings,
    receive: Callable[[Incoming], None],
    will: Outgoing | None = None,
    version5: bool = False,
) -> AbstractAsyncContextManager[Link]:
    """A clean session, so that the broker stores no command for us while we are away."""
    return network.connect(settings, receive, will, version5)


class _SocketLink:
    def __init__(self, client: aiomqtt.Client, version5: bool, where: str) -> None:
        self._client = client
        self._version5 = version5
        self._where = where

    async def subscribe(self, topic: str, qos: int = 1, as_published: bool = False) -> None:
        options = SubscribeOptions(qos=qos, retainAsPublished=as_published)  # type: ignore[no-untyped-call,unused-ignore]
        with _broker_errors(self._where):
            granted = await (
                self._client.subscribe(topic, options=options)
                if self._version5
                else self._client.subscribe(topic, qos)
            )
        if any(getattr(code, "value", code) >= 0x80 for code in granted):  # type: ignore[operator,unused-ignore]
            raise BrokerError(f"{self._where} does not let this user subscribe to {topic}")

    async def publish(self, message: Outgoing) -> None:
        properties = None
        if self._version5 and message.correlation is not None:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call,unused-ignore]
            properties.CorrelationData = message.correlation
        with _broker_errors(self._where):
            await self._client.publish(
                message.topic, message.payload, message.qos, message.retain, properties
            )

    async def until_lost(self) -> None:
        with _broker_errors(self._where):
            await anext(self._client.messages)


@asynccontextmanager
async def _over_a_socket(
    settings: MqttSettings, receive: Callable[[Incoming], None], will: Outgoing | None, version5: bool
) -> AsyncIterator[Link]:
    where = f"the broker at {settings.host}:{settings.port}"
    # Files may be on a disk that hangs. The library looks the host's name up in a thread by itself.
    password, tls = await asyncio.to_thread(lambda: (settings.secret(), _tls(settings)))
    client = aiomqtt.Client(
        settings.reachable_host,
        settings.port,
        username=settings.username,
        password=password,
        identifier=f"dmi-{secrets.token_hex(8)}",
        protocol=aiomqtt.ProtocolVersion.V5 if version5 else aiomqtt.ProtocolVersion.V311,
        will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain) if will else None,
        keepalive=KEEPALIVE_S,
        timeout=_TIMEOUT_S,
        tls_context=tls,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        queue_type=_handing_to(receive),
        logger=_library_log,
    )
    _write_only_while_open(client)
    try:
        with _broker_errors(where):
            await _enter(client)
        try:
            yield _SocketLink(client, version5, where)
        finally:
            with suppress(aiomqtt.MqttError):
                await client.__aexit__(None, None, None)
    finally:
        _discard(client)


async def _enter(client: aiomqtt.Client) -> None:
    """The library connects in a thread, which must be waited for even if we are cancelled."""
    entering = asyncio.ensure_future(client.__aenter__())
    try:
        await asyncio.shield(entering)
    except asyncio.CancelledError:
        with suppress(aiomqtt.MqttError):
            await entering
        raise


def _write_only_while_open(client: aiomqtt.Client) -> None:
    """The library watches a socket's number a turn later, when it may be closed, or another link's."""
    loop = asyncio.get_running_loop()

    def write() -> None:
        try:
            client._client.loop_write()
        except Exception as error:
            if not client._disconnected.done():
                client._disconnected.set_exception(error)

    def watch(sock: Any) -> None:
        if sock.fileno() >= 0:
            loop.add_writer(sock.fileno(), write)

    def register(_client: object, _userdata: object, sock: object) -> None:
        loop.call_soon_threadsafe(watch, sock)

    client._client.on_socket_register_write = register


def _discard(client: aiomqtt.Client) -> None:
    """The library leaves its socket open when the handshake or the goodbye fails."""
    client._client._sock_close()
    if client._disconnected.done() and not client._disconnected.cancelled():
        client._disconnected.exception()


def _handing_to(receive: Callable[[Incoming], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """The library's queue either grows without limit or drops messages. With none, a flood waits in the socket."""

    class Direct(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            extra = [getattr(item.properties, name, None) for name in ("ResponseTopic", "CorrelationData")]
            try:
                receive(Incoming(item.topic.value, item.payload, bool(item.retain), *extra))
            except Exception:
                _log.exception("a message on %s could not be handled", item.topic.value)

    return Direct


@contextmanager
def _broker_errors(where: str) -> Iterator[None]:
    try:
        yield
    except aiomqtt.MqttError as error:
        raise BrokerError(f"{where}: {error.__cause__ or error}") from None


class _TidySocket(ssl.SSLSocket):
    """The library leaves the socket open when it does not trust the broker's certificate."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls(settings: MqttSettings) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    ca_file = settings.ca_file or (settings.cert_file if settings.embedded else None)
    try:
        context = ssl.create_default_context(cafile=ca_file and settings.path(ca_file))
        context.sslsocket_class = _TidySocket
        if settings.embedded:
            # Our own broker is reached by its loopback address, and shows the very certificate that we hold.
            context.check_hostname = False
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        elif settings.cert_file:
            context.load_cert_chain(
                settings.path(settings.cert_file), settings.key_file and settings.path(settings.key_file)
            )
    except OSError as error:
        raise InputError(f"mqtt: ca_file, cert_file or key_file cannot be used: {error}") from None
    return context
