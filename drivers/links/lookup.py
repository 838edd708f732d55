"""Looks host names up so that a name server which hangs holds up nothing else."""

import asyncio
import ipaddress
import socket
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from drivers.links import threads

T = TypeVar("T")

_PATIENCE_S = 0.5
"""After this, a name that has been looked up before is taken to mean what it did then."""

_latest: dict[str, Future[list[str]]] = {}
_known: dict[str, list[str]] = {}


async def addresses_of(host: str) -> list[str]:
    """Raises `OSError` or `ValueError`, and may wait for ever. However often it is asked, a name takes one thread."""
    with suppress(ValueError):
        ipaddress.ip_address(host)
        return [host]
    if not threads.REAL_TIME:
        return [host]
    if host not in _latest or _latest[host].done():
        _latest[host] = threads.in_own_thread(f"look-up of {host}", lambda: _look_up(host))
    try:
        async with asyncio.timeout(_PATIENCE_S if host in _known else None):
            return await threads.result_of(_latest[host])
    except (TimeoutError, socket.gaierror) as error:
        # A stop may be owed to the instrument, and must not wait for the name server to come back.
        if host in _known and error.errno in (None, socket.EAI_AGAIN):
            return _known[host]
        raise


async def on_first_address(host: str, connect: Callable[[str], Awaitable[T]]) -> T:
    """Tries each address of the host in turn, and raises the last one's error."""
    *others, last = await addresses_of(host)
    for address in others:
        with suppress(OSError):
            return await connect(address)
    return await connect(last)


def _look_up(host: str) -> list[str]:
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    _known[host] = list(dict.fromkeys(_written(place) for *_, place in found))
    return _known[host]


def _written(place: tuple[object, ...]) -> str:
    """A link-local IPv6 address needs its interface."""
    return f"{place[0]}%{place[3]}" if len(place) == 4 and place[3] else str(place[0])
