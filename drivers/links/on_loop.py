"""The base of links whose socket belongs to the event loop."""

import socket
from contextlib import suppress
from typing import Any

from drivers.errors import LinkError
from drivers.links.link import Link


class LoopLink(Link):
    def __init__(self, address: str) -> None:
        super().__init__(address)
        self._transport: Any = None
        self._lost = self._loop.create_future()

    def _note_loss(self) -> None:
        """The loop closes the socket next, and must not do so under another thread."""
        with self._sending:
            self._lost.set_result(None)

    def _write_from_thread(self, data: bytes) -> None:
        """Straight into the socket, which never makes its caller wait."""
        with self._sending:
            if self._transport is None or self._lost.done():
                raise LinkError(f"{self.address}: the connection is not open")
            try:
                with self._transport.get_extra_info("socket").dup() as copy:
                    self._send_whole(copy, data)
            except OSError as error:
                raise LinkError(f"{self.address}: nothing can be sent ({error})") from None

    def _send_whole(self, connection: socket.socket, data: bytes) -> None:
        """What the loop still holds may be half a command, or a move. Neither is completed, now or later."""
        with suppress(BlockingIOError):
            if not self._transport.get_write_buffer_size() and connection.send(data) == len(data):
                return
        connection.shutdown(socket.SHUT_WR)
        raise LinkError(f"{self.address}: the instrument has not taken the bytes that were sent before")
