"""Questions and answers on one link, kept in step through time-outs and cancellations."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from drivers.errors import CommandRefused, LinkError, NoReply, ProtocolError
from drivers.links.deadline import Deadline
from drivers.links.link import Link, excerpt

T = TypeVar("T")


class Dialogue:
    """An answer is always read to its end, even if its caller has been cancelled.

    After a missing or unreadable answer nobody can tell which question the next bytes belong to, so all
    further questions are refused. The way back is a new link and the driver's handshake.
    """

    def __init__(self, link: Link, timeout_s: float) -> None:
        self.link = link
        self.timeout_s = timeout_s
        self._lock = asyncio.Lock()
        self._reading: asyncio.Task[Any] | None = None

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Sole use of the link, with nothing owed from earlier questions. Turns are given in order."""
        async with self._lock:
            if self._reading is not None and not self._reading.done():
                await asyncio.wait([self._reading])
            self._check_in_step()
            yield

    async def ask(
        self, request: str, read: Callable[[Deadline], Coroutine[Any, Any, T]], extra_s: float = 0.0
    ) -> T:
        """Send `request` before yielding to any other task, and return what `read` makes of the answer."""
        self._check_in_step()
        self.link.send(request.encode("latin-1"))
        reading = asyncio.create_task(read(Deadline(self.timeout_s + extra_s)))
        self._reading = reading
        # A cancelled caller leaves the error to the next turn, and there may never be one.
        reading.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.wait([reading])
        return reading.result()

    async def seek(self, request: str, pattern: str, hint: str = "") -> re.Match[str]:
        """Ask, and pass over all lines before the first that holds `pattern`. This is how to get in step."""

        async def read(deadline: Deadline) -> re.Match[str]:
            line = ""
            try:
                while not (match := re.search(pattern, line := await self.link.read_line(deadline))):
                    if deadline.expired():
                        raise NoReply
            except NoReply as error:
                if not line:
                    raise NoReply(f"{error}, when asked {excerpt(request.strip())}{hint}") from None
                raise self.unexpected(request, line, hint) from None
            return match

        return await self.ask(request, read)

    async def expect(self, pattern: str, request: str, deadline: Deadline) -> re.Match[str]:
        """For use inside `read`: the very next line must be `pattern`."""
        line = await self.link.read_line(deadline)
        if match := re.fullmatch(pattern, line.strip(" "), re.ASCII):
            return match
        raise self.unexpected(request, line)

    def unexpected(self, request: str, answer: str, hint: str = "") -> ProtocolError:
        return ProtocolError(f"{self.link.address}: {excerpt(request.strip())} got {excerpt(answer)}{hint}")

    async def close(self) -> None:
        await self.link.close()
        if self._reading is not None:
            await asyncio.wait([self._reading])

    def _check_in_step(self) -> None:
        if self._reading is None or not self._reading.done():
            return
        error = LinkError("a reply was not read") if self._reading.cancelled() else self._reading.exception()
        if error is not None and not isinstance(error, CommandRefused):
            raise LinkError(f"out of step until it is connected again, after: {error}")
