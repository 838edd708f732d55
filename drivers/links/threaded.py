"""The base of links whose library blocks."""

import asyncio
import threading
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

from drivers.errors import LinkError
from drivers.links.causes import NO_ANSWER, likely_cause
from drivers.links.deadline import Deadline
from drivers.links.link import Link
from drivers.links.threads import obituary, start_thread

POLL_S = 0.05
WRITE_TIMEOUT_S = 2.0
_IMPORT_ALLOWANCE_S = 3.0


class ThreadedLink(Link):
    """Opens, writes and closes in one thread of its own, strictly in order.

    The thread is a daemon, unlike an executor's, so a port that hangs cannot keep the process alive.
    """

    def __init__(self, address: str) -> None:
        super().__init__(address)
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._opened = self._loop.create_future()
        self._closed = self._loop.create_future()
        self._started = False

    @abstractmethod
    def _open_port(self, timeout_s: float) -> None: ...

    @abstractmethod
    def _write_port(self, data: bytes) -> None: ...

    @abstractmethod
    def _close_port(self) -> None:
        """Also called after `_open_port` has failed."""

    async def open(self, timeout_s: float) -> None:
        self._started = True
        start_thread(self.address, lambda: self._work(timeout_s))
        if not await Deadline(timeout_s + _IMPORT_ALLOWANCE_S).wait(self._opened):
            self._fail(NO_ANSWER)
        self._check_open()

    def _write(self, data: bytes) -> None:
        self._jobs.put(lambda: None if self._seized else self._write_port(data))

    def _write_from_thread(self, data: bytes) -> None:
        written = threading.Event()
        self._jobs.put(lambda: self._write_port(data))
        self._jobs.put(written.set)
        if not written.wait(WRITE_TIMEOUT_S + 1):
            raise LinkError(f"{self.address}: the port takes no bytes")

    async def _release(self) -> None:
        self._jobs.put(None)
        if self._started:
            await Deadline(WRITE_TIMEOUT_S + 1).wait(self._closed)

    def _work(self, timeout_s: float) -> None:
        try:
            self._open_and_serve(timeout_s)
        except BaseException as error:
            # Before the port is closed, or its reader would blame the cable first.
            self._fail(obituary(self.address, error))
            raise
        finally:
            with suppress(Exception):
                self._close_port()
            self._announce(self._closed)

    def _open_and_serve(self, timeout_s: float) -> None:
        # pyserial and pyvisa raise anything from termios.error to a bare Exception.
        try:
            self._open_port(timeout_s)
        except Exception as error:
            self._fail(likely_cause(error))
        self._announce(self._opened)
        try:
            while job := self._jobs.get():
                job()
        except Exception as error:
            # Nothing is written after a failed write: it could complete half a command.
            self._lose(error)

    def _lose(self, error: Exception) -> None:
        self._fail(f"the link broke; is the instrument unplugged or switched off? ({error})")

    def _announce(self, done: asyncio.Future[None]) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(done.set_result, None)
