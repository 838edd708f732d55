"""One connection that only listens. It is the one module among the drivers that knows the MQTT library."""

import asyncio
import secrets
import ssl
import time
from collections.abc import Iterable
from dataclasses import dataclass

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from drivers.errors import LinkError
from drivers.links.deadline import Deadline
from drivers.links.threads import start_thread
from drivers.mqtt.settings import TopicSettings

_KEEPALIVE_S = 10
_TURN_S = 0.05
_BAD_LOGIN = (134, 135)
"""A bad user name or password, and "not authorized", as the library numbers them."""


@dataclass(frozen=True)
class Message:
    payload: bytes
    received_s: float
    received_unix_s: float


class Subscription:
    """Keeps the latest live message of each topic.

    It listens in a thread, so a message is dated rightly even while the event loop is stalled. The session is
    clean and the QoS is 0, so the broker queues nothing for us that could arrive late.
    """

    def __init__(self, settings: TopicSettings, topics: Iterable[str]) -> None:
        self._settings = settings
        self._topics = sorted(set(topics))
        self.latest: dict[str, Message] = {}
        self.retained: set[str] = set()
        self.subscribed = False
        self._failure: str | None = None
        self._client = Client(
            CallbackAPIVersion.VERSION2, f"dmi-{secrets.token_hex(8)}", reconnect_on_failure=False
        )
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._thread = start_thread(settings.address, self._listen, self._fail)

    def check(self) -> None:
        if self._failure is not None:
            raise LinkError(f"{self._settings.address}: {self._failure}")

    async def close(self) -> None:
        self._fail("the link has been closed")
        # A thread that is still trying to reach the broker ends by itself.
        deadline = Deadline(1.0)
        while self._thread.is_alive() and not deadline.expired():
            await asyncio.sleep(0.01)

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause

    def _listen(self) -> None:
        try:
            self._client.username_pw_set(self._settings.username, self._settings.secret())
            if self._settings.tls:
                self._client.tls_set_context(self._tls())
            self._client.connect(*self._settings.endpoint, _KEEPALIVE_S)
            while self._failure is None and not self._client.loop(_TURN_S):
                pass
            self._fail("the broker has gone away, or has closed the connection")
            self._client.disconnect()
        except LinkError as error:
            self._fail(str(error).removeprefix(f"{self._settings.address}: "))
        except Exception as error:  # The library lets out whatever a damaged packet causes.
            self._fail(f"no connection to the broker: {error}")
        finally:
            if (sock := self._client.socket()) is not None:
                sock.close()

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self._settings.ca_file)
        except OSError as error:
            raise OSError(f"ca_file cannot be used: {error}") from None
        context.sslsocket_class = _TidySocket
        return context

    def _on_connect(self, client: Client, _user: object, _flags: object, code: ReasonCode, _: object) -> None:
        if code.is_failure:
            advice = "; check the username and password" if code.value in _BAD_LOGIN else ""
            self._fail(f"the broker refused us ({code}){advice}")
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(
        self, _client: Client, _user: object, _id: int, codes: list[ReasonCode], _: object
    ) -> None:
        for topic, code in zip(self._topics, codes, strict=True):
            if code.is_failure:
                self._fail(f"the broker does not let this user subscribe to {topic}")
        self.subscribed = True

    def _on_message(self, _client: Client, _user: object, message: MQTTMessage) -> None:
        # In MQTT 3.1.1 only a message out of the broker's store has the flag, however it was published.
        if message.retain:
            self.retained.add(message.topic)
        else:
            self.latest[message.topic] = Message(bytes(message.payload), time.monotonic(), time.time())


class _TidySocket(ssl.SSLSocket):
    """The library leaves the socket open when it does not trust the broker's certificate."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise
