"""Keeps every other process of this computer off a stage, before anything is sent to it."""

import asyncio
import getpass
import hashlib
import os
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from daq.acquisition.noticeboard import noticeboard
from drivers.errors import InstrumentError, LinkError
from drivers.links import threads
from drivers.links.causes import LINE_SETTINGS
from drivers.links.deadline import Deadline
from drivers.links.places import Place, places_of
from drivers.roles import DriverSettings, Stage

T = TypeVar("T")

_PATIENCE_S, _RENEWAL_S = 10.0, 1.0
_OF_THE_LINK = {"address", "timeout_s", "visa_library", *LINE_SETTINGS}


class StageInUse(InstrumentError):
    code = "stage_in_use"


class StageClaim:
    """`holder` says who we are. `warn` is told if this computer does not let the claim be made."""

    def __init__(
        self, driver: Stage, settings: DriverSettings, holder: str, warn: Callable[[str], object]
    ) -> None:
        self._driver, self._address, self._holder, self._warn = driver, settings.address, holder, warn
        own = settings.model_dump(exclude=_OF_THE_LINK)
        # A driver that does not say which axis it drives may have that in any of its settings.
        self._axis: str = getattr(driver, "axis_name", repr(own))
        self._board = noticeboard()
        self._lock = threading.Lock()
        self._held: dict[str, ExitStack] = {}
        self._released = self._warned = False

    async def take(self) -> None:
        """Raises `StageInUse`, or another `InstrumentError` if the address leads nowhere."""
        if not threads.REAL_TIME:
            return
        places = await self._in_time(places_of(self._address))
        if locate := getattr(self._driver, "locate", None):
            await self._hold(places, only=False)
            places |= await self._in_time(places_of(await locate()))
        await self._hold(places, only=True)

    async def renew(self) -> None:
        """Before reconnecting, since the address may lead elsewhere now. Only a rival holds up a stop that is owed."""
        try:
            await self._in_time(self.take(), _RENEWAL_S)
        except StageInUse:
            raise
        except InstrumentError:
            return

    async def release(self) -> None:
        self._released = True
        if threads.REAL_TIME:
            with suppress(LinkError):
                await self._hold(set(), only=True)

    async def _hold(self, places: set[Place], only: bool) -> None:
        if (titles := {self._title(place) for place in places}) == set(self._held) and titles:
            return
        changing = threads.in_own_thread("claim", lambda: self._change(titles, only))
        try:
            await self._in_time(threads.result_of(changing))
        except OSError as error:
            if not self._warned:
                self._warn(f"nothing keeps a second service off this stage, as it cannot be claimed: {error}")
            self._warned = True

    def _change(self, titles: set[str], only: bool) -> None:
        with self._lock:
            if not self._released:
                for title in sorted(titles - self._held.keys()):
                    self._held[title] = self._post(title)
            for title in self._held.keys() - titles if only else ():
                self._held.pop(title).close()

    def _post(self, title: str) -> ExitStack:
        """We post first and look afterwards, so of two who start together at least one sees the other."""
        with ExitStack() as until:
            posted, notices = self._board.post(title, _described(self._holder), until), []
            with suppress(OSError):
                notices = self._board.others()
            rivals = [text for other, text in notices if _overlap(title, other)]
            if rivals or not posted:
                holder = "".join(c if c.isprintable() else " " for c in next(iter(rivals), ""))
                raise StageInUse(f"the stage at {self._address} is held by {holder or 'another process'}")
            return until.pop_all()

    def _title(self, place: Place) -> str:
        parts = (place.where, place.port, "" if place.serial else self._axis)
        return "-".join(
            part and hashlib.sha256(part.encode(errors="replace")).hexdigest()[:10] for part in parts
        )

    async def _in_time(self, work: Awaitable[T], seconds: float = _PATIENCE_S) -> T:
        task = asyncio.ensure_future(work)
        try:
            if not await Deadline(seconds).wait(task):
                raise LinkError(
                    f"{self._address}: looking this address up takes too long; check the name server"
                )
            return task.result()
        finally:
            task.cancel()
            await asyncio.wait([task])


def _overlap(one: str, other: str) -> bool:
    """A title names a host or device, a port and an axis. An empty port or axis stands for any."""
    ours, theirs = one.split("-"), other.split("-")
    rest_agrees = all(a == b or not a or not b for a, b in zip(ours[1:], theirs[1:], strict=False))
    return ours[0] == theirs[0] and rest_agrees


def _described(holder: str) -> str:
    """Of the command line only the subcommand, since the rest may hold a password."""
    command = " ".join(["dmi", *sys.argv[1:2]]) if sys.argv[1:2] in (["serve"], ["check"]) else "a program"
    text = f"{holder}: {command}, process {os.getpid()}"
    with suppress(ImportError, KeyError, OSError):
        text += f" of user {getpass.getuser()}"
    with suppress(OSError):
        text += f", started in {Path.cwd()}"
    return text
