"""What all links share: a bounded store of received bytes, and reading from it against a deadline."""

import asyncio
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import LinkError, NoReply, ProtocolError
from drivers.links.deadline import Deadline
from drivers.links.trace import tap_for

MAX_UNREAD_BYTES = 4 << 20
MAX_LINE_BYTES = 4096
_SEIZED = "the link was taken over to send a stop"


@dataclass(frozen=True)
class Chunk:
    data: bytes
    received_s: float


def excerpt(data: bytes | bytearray | str) -> str:
    """An instrument's words, made short and printable for an error message."""
    text = data if isinstance(data, str) else data.decode("latin-1")
    return ascii(text[:80]) + ("..." if len(text) > 80 else "")


class Link(ABC):
    """One connection, opened once. One task at a time may read; any may send."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._loop = asyncio.get_running_loop()
        self._text = bytearray()
        self._guard = threading.Lock()  # Over the fields below, which reader threads touch.
        self._chunks: list[Chunk] = []
        self._unread_bytes = 0
        self._waiter: asyncio.Future[None] | None = None
        self._failure: str | None = None
        self._sending = threading.Lock()  # Held only for steps that cannot block.
        self._seized = False
        self._tap = tap_for(address)

    @abstractmethod
    async def open(self, timeout_s: float) -> None:
        """Raises `LinkError` with the likely cause. `close` must follow, whatever the outcome."""

    @abstractmethod
    async def _release(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    def _write_from_thread(self, data: bytes) -> None:
        """Return once the bytes have gone out, without any help from the loop."""
        raise LinkError(f"{self.address}: this kind of link is written only by the event loop")

    def _ask_for_bytes(self, deadline: Deadline) -> None:  # noqa: B027
        """For links on which an instrument talks only when it is read."""

    def _hold_back(self, hold: bool) -> None:  # noqa: B027
        """For links that can make the instrument wait while much is unread. Called on the loop."""

    async def close(self) -> None:
        """Let what was sent go out, then release the port. Never raises."""
        self._fail("the link has been closed", "closed")
        await self._release()

    def conceal(self, name: str, secret: str) -> None:
        """From now on a trace shows `<name>` in place of a password, in both directions."""
        if self._tap:
            self._tap.conceal(name, secret)

    def send(self, data: bytes) -> None:
        """Queue bytes without waiting. They go out whole and in the order of the calls."""
        self._check_open()
        if self._tap:
            self._tap.note("sent", data)
        with self._sending:
            self._check_not_seized()
            self._write(data)

    def seize(self) -> Callable[[bytes], None]:
        """Take the link from the event loop for good. For another thread, while that loop may be stalled.

        Every `send` and every read fails from now on, and what waits to be sent is dropped. The function that
        is returned sends bytes after the last whole `send`, and raises `LinkError` unless they have gone out.
        """
        with self._sending:
            self._seized = True
        self._failure = self._failure or _SEIZED

        def send(data: bytes) -> None:
            try:
                self._write_from_thread(data)
                if self._tap:
                    self._tap.note("sent", data)
            finally:
                self._wake()

        return send

    async def read_chunks(self, deadline: Deadline) -> list[Chunk]:
        """All that has arrived, with its times. For streams; not to be mixed with `read_line`."""
        while not (chunks := self._take()):
            self._check_open()
            if not await self._wait(deadline):
                part = f" after {excerpt(self._text)}" if self._text else ""
                raise NoReply(f"{self.address}: silent for {deadline.seconds:g} s{part}")
        self._check_not_seized()
        return chunks

    async def read_line(self, deadline: Deadline, end: bytes = b"\n") -> str:
        """The next line as Latin-1, without its ending or a CR before that."""
        self._check_not_seized()
        while (length := self._text.find(end, 0, MAX_LINE_BYTES)) < 0:
            if len(self._text) >= MAX_LINE_BYTES:
                raise ProtocolError(f"{self.address}: no line end in {excerpt(self._text)}")
            self._text += b"".join(chunk.data for chunk in await self.read_chunks(deadline))
        line = self._text[:length]
        del self._text[: length + len(end)]
        return line.decode("latin-1").removesuffix("\r")

    def discard(self) -> bytes:
        """Drop, and return, all that has arrived and not been read."""
        dropped = bytes(self._text) + b"".join(chunk.data for chunk in self._take())
        self._text.clear()
        return dropped

    async def drain(self, quiet_s: float, deadline: Deadline) -> None:
        """Drop bytes until there is a pause. A flush would miss those still inside an adapter."""
        self.discard()
        with suppress(NoReply):
            while chunks := await self.read_chunks(Deadline(quiet_s)):
                if deadline.expired():
                    raise ProtocolError(f"{self.address}: keeps sending unasked: {excerpt(chunks[-1].data)}")

    def _check_open(self) -> None:
        if self._failure is not None:
            raise LinkError(f"{self.address}: {self._failure}")

    def _check_not_seized(self) -> None:
        """Nobody can tell an answer from before the seizure from one to the bytes that followed it."""
        if self._seized:
            raise LinkError(f"{self.address}: {_SEIZED}")

    def _take(self) -> list[Chunk]:
        with self._guard:
            if self._unread_bytes > MAX_UNREAD_BYTES:
                raise ProtocolError(f"{self.address}: over {MAX_UNREAD_BYTES >> 20} MiB arrived unread")
            chunks, self._chunks, self._unread_bytes = self._chunks, [], 0
        self._hold_back(False)
        return chunks

    async def _wait(self, deadline: Deadline) -> bool:
        with self._guard:
            if self._chunks or self._failure is not None:
                return True
            waiter = self._waiter = self._loop.create_future()
        self._ask_for_bytes(deadline)
        return await deadline.wait(waiter) or bool(self._chunks)

    def _receive(self, data: bytes) -> None:
        """May be called from any thread."""
        chunk = Chunk(data, time.monotonic())
        if self._tap:
            self._tap.note("received", data)
        with self._guard:
            self._unread_bytes += len(data)
            if self._unread_bytes <= MAX_UNREAD_BYTES:
                self._chunks.append(chunk)
        self._wake()

    def _fail(self, cause: str, event: str = "failed") -> None:
        """May be called from any thread. The first cause is kept, and earlier bytes can still be read."""
        with self._guard:
            self._failure = self._failure or cause
        if self._tap:
            self._tap.end(event, cause)
        self._wake()

    def _wake(self) -> None:
        with self._guard:
            waiter, self._waiter = self._waiter, None
        if waiter is not None:
            with suppress(RuntimeError):  # The loop has ended.
                self._loop.call_soon_threadsafe(waiter.set_result, None)
