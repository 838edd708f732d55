"""A TCP connection on the event loop."""

import asyncio
import socket
import sys
from contextlib import suppress
from urllib.parse import urlsplit

from drivers.errors import LinkError
from drivers.links.causes import NO_ANSWER, likely_cause
from drivers.links.deadline import Deadline
from drivers.links.lookup import on_first_address
from drivers.links.on_loop import LoopLink

_HOLD_BYTES = 1 << 20
"""The rest waits in the socket and then at the source, which numbers what it has to drop."""
_FIRST_BUFFER_BYTES = 1 << 16
"""It grows for a fast stream, since a read costs its reader much the same whatever its size."""
_SOCKET_BYTES = 8 << 20
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


def tune(connection: socket.socket) -> None:
    """Send small writes at once, and notice within half a minute that an idle peer has gone."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        with suppress(AttributeError, OSError):  # Not every system has each of them.
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _make_room(connection: socket.socket) -> None:
    """So that a fast stream outlasts a stall of this computer. The memory is taken only while it is needed."""
    with suppress(OSError):
        if sys.platform == "linux":
            # SO_RCVBUF is capped at a fraction of this by default, while a low-water mark grows the buffer to fit.
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, _SOCKET_BYTES)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 1)
        else:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.hostname and parts.port and parts.path in ("", "/"):
            return parts.hostname, parts.port
    raise LinkError(f"{address}: write a network address as tcp://host:port")


class TcpLink(LoopLink, asyncio.BufferedProtocol):
    def __init__(self, address: str) -> None:
        super().__init__(address)
        self._buffer = memoryview(bytearray(_FIRST_BUFFER_BYTES))

    async def open(self, timeout_s: float) -> None:
        host, port = _host_and_port(self.address)
        connecting = asyncio.create_task(self._connect(host, port))
        try:
            if not await Deadline(timeout_s).wait(connecting):
                self._fail(NO_ANSWER)
        finally:
            connecting.cancel()
            await asyncio.wait([connecting])
        self._check_open()

    async def _connect(self, host: str, port: int) -> None:
        try:
            self._transport, _ = await on_first_address(
                host, lambda address: self._loop.create_connection(lambda: self, address, port)
            )
            tune(connection := self._transport.get_extra_info("socket"))
            _make_room(connection)
        except (OSError, ValueError) as error:
            self._fail(likely_cause(error))

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._receive(bytes(self._buffer[:nbytes]))
        if len(self._buffer) == nbytes < _HOLD_BYTES:
            self._buffer = memoryview(bytearray(2 * nbytes))
        if self._unread_bytes >= _HOLD_BYTES:
            self._hold_back(True)

    def _hold_back(self, hold: bool) -> None:
        if self._transport:
            (self._transport.pause_reading if hold else self._transport.resume_reading)()

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(f"the connection broke ({exc})" if exc else "the instrument closed the connection")
        self._note_loss()

    def _write(self, data: bytes) -> None:
        if self._transport is None or self._transport.is_closing():
            raise LinkError(f"{self.address}: the connection is not open")
        self._transport.write(data)

    async def _release(self) -> None:
        if self._transport is None:
            return
        self._transport.close()
        if not await Deadline(1.0).wait(self._lost):
            self._transport.abort()
