"""Datagrams to and from one host. Each chunk is one datagram."""

import asyncio
import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from drivers.errors import LinkError
from drivers.links.causes import NO_ANSWER, likely_cause
from drivers.links.deadline import Deadline
from drivers.links.lookup import on_first_address
from drivers.links.on_loop import LoopLink


class UdpLink(LoopLink, asyncio.DatagramProtocol):
    """The socket is not given the right to broadcast, so the system refuses a broadcast address."""

    async def open(self, timeout_s: float) -> None:
        connecting = asyncio.create_task(self._connect(*self._host_and_port()))
        try:
            if not await Deadline(timeout_s).wait(connecting):
                self._fail(NO_ANSWER)
        finally:
            connecting.cancel()
            await asyncio.wait([connecting])
        self._check_open()

    def _host_and_port(self) -> tuple[str, int]:
        with suppress(ValueError):
            parts = urlsplit(self.address)
            if parts.hostname and parts.port and parts.path in ("", "/"):
                return parts.hostname, parts.port
        raise LinkError(f"{self.address}: write this address as udp://host:port")

    async def _connect(self, host: str, port: int) -> None:
        try:
            self._transport, _ = await on_first_address(
                host,
                lambda address: self._loop.create_datagram_endpoint(
                    lambda: self, remote_addr=(address, port)
                ),
            )
            if ipaddress.ip_address(self._transport.get_extra_info("peername")[0]).is_multicast:
                self._fail("name one host, not a multicast group")
        except (OSError, ValueError) as error:
            self._fail(likely_cause(error))

    def datagram_received(self, data: bytes, addr: object) -> None:
        self._receive(data)

    def error_received(self, exc: Exception) -> None:
        self._fail(likely_cause(exc))

    def connection_lost(self, exc: Exception | None) -> None:
        self._note_loss()

    def _write(self, data: bytes) -> None:
        if self._transport is None:
            raise LinkError(f"{self.address}: the socket is not open")
        self._transport.sendto(data)

    async def _release(self) -> None:
        if self._transport is not None:
            self._transport.close()
            await Deadline(1.0).wait(self._lost)
