"""The service's log. Writing to it waits neither for the terminal nor for the disk."""

import logging
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from daq.cli.terminal.text import printable
from daq.cli.terminal.unblocked import unblocked_output
from drivers.links.threads import report_death

_log = logging.getLogger("dmi")


class _Plain(logging.Formatter):
    converter = time.gmtime  # type: ignore[assignment,unused-ignore]

    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))

    def formatException(self, ei: Any) -> str:
        return "\n".join(_traceback_lines(ei[1], seen=set()))


def _traceback_lines(error: BaseException | None, seen: set[int]) -> Iterator[str]:
    """Without the lines of source, which Python would read from the disk."""
    if error is None or id(error) in seen:
        return
    seen.add(id(error))
    before = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    for earlier in (before, *(error.exceptions if isinstance(error, BaseExceptionGroup) else ())):
        yield from _traceback_lines(earlier, seen)
    yield "Traceback (most recent call last):"
    for frame, line in traceback.walk_tb(error.__traceback__):
        yield f'  File "{frame.f_code.co_filename}", line {line}, in {frame.f_code.co_name}'
    yield f"{type(error).__name__}: {error}"


def _log_warning(message: object, category: type, file: str, line: int, *_: object) -> None:
    _log.warning("%s:%d: %s: %s", file, line, category.__name__, message)


def _log_unraisable(what: Any) -> None:
    _log.warning("%s", what.err_msg or "an error was ignored", exc_info=what.exc_value)


def _report_thread(what: threading.ExceptHookArgs) -> None:
    """For the threads of libraries and of a lab's own drivers."""
    report_death(what.thread.name if what.thread else "?", what.exc_value)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Whatever is printed meanwhile is queued too, so a terminal that takes no output holds nothing up."""
    hooks = [
        (warnings, "showwarning", _log_warning),
        (sys, "unraisablehook", _log_unraisable),
        (threading, "excepthook", _report_thread),
    ]
    with unblocked_output(), ExitStack() as stack:
        handler = logging.StreamHandler()
        handler.setFormatter(_Plain("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
        logging.getLogger().addHandler(handler)
        stack.callback(logging.getLogger().removeHandler, handler)
        _log.setLevel(logging.INFO)
        for owner, name, hook in hooks:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, hook)
        yield
