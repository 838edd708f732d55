"""Repeats a blocking step in a thread of its own, at moments that the event loop chooses."""

import asyncio
import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

_log = logging.getLogger("dmi")


class _Daemon(Executor):
    """One thread. Unlike a pool's it is a daemon, so a server that hangs cannot keep the process alive."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def submit(self, job: Callable[[], Any], /) -> Future[Any]:  # type: ignore[override]
        if self._thread.ident is None:
            self._thread.start()
        self._jobs.put((future := Future[Any](), job))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        while item := self._jobs.get():
            future, job = item
            try:
                future.set_result(job())
            except BaseException as error:
                # The event loop would never hear of a StopIteration, and would end on a SystemExit.
                (failure := RuntimeError()).__cause__ = error
                future.set_exception(failure)


class Worker:
    """`step` returns how long to wait before the next step unless it is woken, or None after the last.

    It is no task, so nothing cancels it while others still wait for its work.
    Whatever a step raises ends the worker, and is logged and given to `on_failure` on the event loop.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], float | None],
        on_failure: Callable[[BaseException], None] | None = None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._thread = _Daemon(name)
        self._name, self._step, self._on_failure = name, step, on_failure
        self._timer: asyncio.TimerHandle | None = None
        self._woken = self._resting = False
        self.ended = asyncio.Event()
        self._begin()

    def wake(self) -> None:
        """Take another step as soon as possible. Any thread may call this."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        self._woken = True
        if self._resting:
            self._begin()

    def _begin(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._woken, self._resting = None, False, False
        try:
            self._loop.run_in_executor(self._thread, self._step).add_done_callback(self._after)
        except RuntimeError as error:  # the system has no thread to give
            self._end(error)

    def _after(self, step: asyncio.Future[float | None]) -> None:
        if error := step.exception():
            self._end(error.__cause__ or error)
        elif (wait_s := step.result()) is None:
            self._end(None)
        elif self._woken or not wait_s:
            self._begin()
        else:
            self._resting = True
            if wait_s < math.inf:
                self._timer = self._loop.call_later(wait_s, self._begin)

    def _end(self, error: BaseException | None) -> None:
        self._thread.shutdown()
        self.ended.set()
        if error:
            _log.error("the thread %s failed", self._name, exc_info=error)
            if self._on_failure:
                self._on_failure(error)
