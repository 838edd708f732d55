"""What a virtual machine's host does to a delay: it takes processor time away, most of all on waking a core."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def stolen_s() -> float:
    """Since the machine started, as a mean over its cores."""
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def _spin(core: int, parent: int) -> None:
    # In our session it would use up the share that Linux gives to the processes which are being timed.
    os.setsid()
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text("19")
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        os.sched_yield()


@contextmanager
def cores_awake() -> Iterator[None]:
    """As `idle=poll` would: a loop on each core, which gives way to any other work."""
    loops = [
        multiprocessing.Process(target=_spin, args=(core, os.getpid()), daemon=True)
        for core in os.sched_getaffinity(0)
    ]
    for loop in loops:
        loop.start()
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.join()
