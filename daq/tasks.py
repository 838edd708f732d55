"""Ending asyncio tasks for certain, and only where they may end."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel and wait. It repeats, because Python 3.11's `wait_for` can swallow a cancellation.

    If we are cancelled ourselves meanwhile, that waits until the tasks have ended.
    """
    cancelled = None
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        try:
            await asyncio.wait(pending, timeout=0.5)
        except asyncio.CancelledError as error:
            cancelled = error
    if cancelled:
        raise cancelled


async def to_its_end(work: Coroutine[Any, Any, None]) -> None:
    """If we are cancelled meanwhile, that waits until the work is done."""
    task, cancelled = asyncio.create_task(work), None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancelled = error
    task.result()
    if cancelled:
        raise cancelled


@asynccontextmanager
async def running(*work: Coroutine[Any, Any, Any]) -> AsyncIterator[list[asyncio.Task[Any]]]:
    """Run the coroutines beside the body. The first error among them is raised when the body ends."""
    tasks = [asyncio.create_task(item) for item in work]
    try:
        yield tasks
    finally:
        await cancel(*tasks)
        errors = [error for task in tasks if not task.cancelled() and (error := task.exception())]
    if errors:
        raise errors[0]


async def race(*work: Coroutine[Any, Any, Any]) -> None:
    """Run the coroutines until one of them ends or fails."""
    async with running(*work) as tasks:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
