"""A thread that stops the stage when the event loop, whose job that is, stalls during a motion."""

import asyncio
import itertools
import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath

from drivers.links.deadline import Deadline
from drivers.links.threads import start_thread

LOOK_S = 0.05
REPEAT_S = 0.25
"""A stop can overtake a move that went out just before it, so it is sent twice."""
_PATIENCE_S = 10.0
_CALLS_NAMED = 3
_LEAST_SHARE = 0.2
"""A process that gets this much of a processor counts as running."""

_log = logging.getLogger("dmi")


@dataclass
class Stall:
    began_s: float
    place: str
    outcome: str = "a watchdog is sending the stop"
    dealt_with: bool = False

    def sentence(self) -> str:
        lasted_s = time.monotonic() - self.began_s
        return f"the service stalled for {lasted_s:.1f} s during a move, in {self.place}; {self.outcome}"


class _RunningTime:
    """Leaves out time in which the whole process was held, as by a suspended or overloaded computer.

    The loop is no later than this thread then, and needs no help. Time in which the process computed does count,
    since a call that keeps Python's lock holds this thread up too.
    """

    def __init__(self) -> None:
        self._wall_s, self._processor_s = time.monotonic(), time.process_time()

    def lap_s(self) -> float:
        wall_s, processor_s = time.monotonic(), time.process_time()
        lap_s = min(wall_s - self._wall_s, max(2 * LOOK_S, (processor_s - self._processor_s) / _LEAST_SHARE))
        self._wall_s, self._processor_s = wall_s, processor_s
        return lap_s


class Watchdog:
    """While the stage may be moving, it keeps asking the loop for a sign of life."""

    def __init__(self) -> None:
        self.stall: Stall | None = None
        """From the moment at which the thread decides to stop the stage, until `stand_down`."""
        self._lock = threading.Lock()
        self._moving = self._asking = False

    def expect_motion(self, moving: bool) -> None:
        """If `stall` is None after this has been given False, that motion is left alone."""
        with self._lock:
            self._moving = moving

    async def stand_down(self) -> None:
        """Wait until the thread has finished with the driver, and watch anew."""
        deadline = Deadline(_PATIENCE_S)
        while self.stall and not self.stall.dealt_with and not deadline.expired():
            await asyncio.sleep(LOOK_S)
        self.stall = None

    @contextmanager
    def on_duty(
        self,
        limit_s: float,
        stop: Callable[[], None],
        on_waking: Callable[[], object],
        on_death: Callable[[str], None],
    ) -> Iterator[None]:
        """`on_waking` runs on the loop after a stall, before any byte or timer from the stall is seen."""
        loop, loop_thread, ended = asyncio.get_running_loop(), threading.get_ident(), threading.Event()

        def answer() -> None:
            with self._lock:
                self._asking = False
            if self.stall:
                on_waking()

        def ask() -> None:
            loop.call_soon_threadsafe(answer)

        def watch() -> None:
            while stall := self._next_stall(limit_s, ask, loop_thread, ended):
                _send_stops(stall, stop)

        def died(sentence: str) -> None:
            loop.call_soon_threadsafe(on_death, sentence)

        start_thread("watchdog", watch, died)
        try:
            yield
        finally:
            with self._lock:
                ended.set()

    def _next_stall(
        self, limit_s: float, ask: Callable[[], None], loop_thread: int, ended: threading.Event
    ) -> Stall | None:
        running, silent_s, asked_s = _RunningTime(), 0.0, time.monotonic()
        while not ended.wait(LOOK_S):
            silent_s += running.lap_s()
            with self._lock:
                if not self._moving or self.stall or ended.is_set():
                    silent_s = 0.0
                elif not self._asking:
                    self._asking, silent_s, asked_s = True, 0.0, time.monotonic()
                    ask()
                elif silent_s >= limit_s:
                    self.stall = Stall(asked_s, _place_of(loop_thread))
                    return self.stall
        return None


def _send_stops(stall: Stall, stop: Callable[[], None]) -> None:
    sent = False
    for wait_s in (0, REPEAT_S):
        time.sleep(wait_s)
        try:
            stop()
            sent, stall.outcome = True, "a watchdog sent the stop"
        except Exception as error:  # A lab's driver may raise anything.
            if not sent:
                stall.outcome = f"the watchdog could not send the stop: {error}"
    stall.dealt_with = True
    # The loop may never wake to tell of it. This comes last, since the loop may be stuck in the log.
    _log.error("watchdog: %s", stall.sentence())


def _place_of(thread: int) -> str:
    """The innermost calls, without their source lines: it may be the disk that hangs."""
    calls = itertools.islice(traceback.walk_stack(sys._current_frames()[thread]), _CALLS_NAMED)
    return " from ".join(
        f"{frame.f_code.co_name} ({PurePath(frame.f_code.co_filename).name}:{line})" for frame, line in calls
    )
