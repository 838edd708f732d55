"""Background threads that cannot die unnoticed, and that cannot keep the process alive."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

REAL_TIME = True
"""The virtual clock sets this to False. It has no threads, and no names or addresses of this computer."""

_log = logging.getLogger("dmi")
_listeners: list[Callable[[str], None]] = []


def start_thread(
    name: str, work: Callable[[], None], on_death: Callable[[str], None] | None = None
) -> threading.Thread:
    """If `work` raises, `on_death` gets a sentence about it, in that thread. The death is reported in any case."""

    def run() -> None:
        try:
            work()
        except BaseException as error:  # A vendor's library may even call sys.exit.
            try:
                if on_death:
                    on_death(obituary(name, error))
            finally:
                report_death(name, error)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread


def report_death(name: str, error: BaseException | None) -> None:
    for listener in list(_listeners):
        listener(obituary(name, error))
    _log.error("%s", obituary(name, error), exc_info=error)


@contextmanager
def hearing_of_deaths(listener: Callable[[str], None]) -> Iterator[None]:
    """`listener` is called on the running loop."""
    loop = asyncio.get_running_loop()

    def pass_on(sentence: str) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            loop.call_soon_threadsafe(listener, sentence)

    _listeners.append(pass_on)
    try:
        yield
    finally:
        _listeners.remove(pass_on)


def in_own_thread(name: str, call: Callable[[], T]) -> Future[T]:
    """For a call that may hang. In a pool it would take a place from others, and hold up the exit."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()  # So that one waiter who gives up cannot cancel it for all.

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    start_thread(name, run, lambda sentence: future.set_exception(OSError(sentence)))
    return future


async def result_of(future: Future[T]) -> T:
    """Unlike `asyncio.wrap_future`, it does not mind a thread that outlives the loop."""
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def announce(_: object) -> None:
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(done.set)

    future.add_done_callback(announce)
    await done.wait()
    return future.result()


def obituary(name: str, error: BaseException | None) -> str:
    return f"the thread {name!r} has died: {error!r}"
