"""Notes each call on one thread that can wait for a disk, a terminal, a peer, a name server or another thread.

`python -m tests.stopping.spy serve` watches the service's loop from "ready" until its instruments are closed.
"""

import io
import json
import re
import runpy
import socket
import sqlite3
import ssl
import sys
import threading
from collections import deque
from contextlib import contextmanager
from pathlib import Path

ROOT = str(Path(__file__).parents[2])
REPORT = "blocking.json"

_MODULES = {"posix", "io", "_io", "_sqlite3", "select", "fcntl", "termios", "pwd", "grp"}
"""All their functions count, but for the harmless ones. So one that nobody thought of counts too."""
_HARMLESS = {
    "fspath",
    "getpid",
    "urandom",
    "_path_normpath",
    "_path_splitroot_ex",
    "cpu_count",
    "text_encoding",
}
_FUNCTIONS = {
    "sleep",
    "getaddrinfo",
    "getnameinfo",
    "gethostbyname",
    "gethostbyname_ex",
    "gethostbyaddr",
    "fork_exec",
}
_FILES = (io.FileIO, io.BufferedReader, io.BufferedWriter, io.BufferedRandom, io.TextIOWrapper)
_PLAIN = {str, bytes, bytearray, list, dict, set, deque, re.Pattern}
_ON_A_SOCKET = ("accept", "_accept", "connect", "recv", "send")
_WAITS = {"Thread.join", "Condition.wait"}


def _blocks(function):
    name, owner = function.__name__, getattr(function, "__self__", None)
    if type(owner) in _PLAIN:
        return False
    if isinstance(owner, socket.socket):
        return name.startswith(_ON_A_SOCKET) and owner.fileno() >= 0 and owner.getblocking()
    if isinstance(owner, ssl.SSLContext):
        return name.startswith("load_") or name == "set_default_verify_paths"
    if isinstance(owner, (*_FILES, sqlite3.Connection, sqlite3.Cursor)):
        return True
    return name in _FUNCTIONS or (function.__module__ in _MODULES and name not in _HARMLESS)


class Spy:
    def __init__(self):
        self.found = {}
        """The calls, by the chain of the project's functions that led to them."""
        self.called = set()

    def see(self, frame, event, function):
        if event == "c_call":
            if _blocks(function):
                self._note(frame, function.__qualname__)
        elif event == "call":
            self.called.add(name := frame.f_code.co_qualname)
            if name in _WAITS and not _starts_a_thread(frame):
                self._note(frame, name)

    def _note(self, frame, call):
        chain = []
        while frame:
            file = frame.f_code.co_filename
            if file.startswith(ROOT) and "site-packages" not in file:
                chain.append(f"{Path(file).relative_to(ROOT).as_posix()}: {frame.f_code.co_qualname}")
            frame = frame.f_back
        self.found.setdefault(" < ".join(chain), set()).add(call)


def _starts_a_thread(frame):
    """That waits only for the system's scheduler."""
    caller = frame.f_back and frame.f_back.f_back
    return caller is not None and caller.f_code is threading.Thread.start.__code__


@contextmanager
def spying():
    spy = Spy()
    sys.setprofile(spy.see)
    try:
        yield spy
    finally:
        sys.setprofile(None)


def _main():
    from daq import systemd
    from daq.acquisition.station import Station

    spy, notify, close = Spy(), systemd.notify, Station.close

    def begin_when_ready(message):
        notify(message)
        if message == "READY=1":
            sys.setprofile(spy.see)

    def end(station):
        sys.setprofile(None)
        found = {place: sorted(calls) for place, calls in spy.found.items()}
        Path(REPORT).write_text(json.dumps({"found": found, "called": sorted(spy.called)}))
        return close(station)

    systemd.notify, Station.close = begin_when_ready, end
    runpy.run_module("daq", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main()
