import asyncio
import threading

import pytest

from tests.drivers.peer import Peer, until


@pytest.fixture
async def closing():
    """Closes what it is given, last first, and then fails the test if a task or a link's thread is left."""
    things = []
    threads = set(threading.enumerate())

    def add(thing):
        things.append(thing)
        return thing

    yield add
    for thing in reversed(things):
        await thing.close()
    await until(lambda: not [t for t in set(threading.enumerate()) - threads if t.daemon])
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.fixture
def peer_on(closing):
    return lambda kind, answers=(): closing(Peer(kind, answers))
