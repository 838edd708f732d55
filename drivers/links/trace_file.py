"""Writes a trace as JSON lines, in a thread of its own and within a bounded size."""

import json
import logging
import threading
from collections import Counter
from contextlib import suppress
from pathlib import Path

from drivers.links.threads import start_thread
from drivers.links.trace import Record

PART_BYTES = 16 << 20
_MOST_WAITING_BYTES = 8 << 20
_FLUSH_S = 0.2

log = logging.getLogger("dmi.trace")


def later_parts(path: Path) -> tuple[Path, Path]:
    """Where the newest records go once the file is full, and those before them."""
    return path.with_name(f"{path.name}.latest"), path.with_name(f"{path.name}.previous")


class TraceFile:
    """The file keeps the beginning, which a replay needs. Two more parts keep the end, where the fault is.

    A disk that is slow or full costs records, and never holds up an instrument.
    """

    def __init__(self, path: Path, heading: Record, part_bytes: int = PART_BYTES) -> None:
        self._path, self._part_bytes = path, part_bytes
        self._file = path.open("xb")
        self._size = 0
        self._lock = threading.Lock()
        self._waiting = [heading]
        self._waiting_bytes = 0
        self._lost: Counter[int] = Counter()
        self._closing = threading.Event()
        self._thread = start_thread("trace", self._work)

    def keep(self, record: Record) -> None:
        with self._lock:
            self._waiting_bytes += 200 + len(record.get("sent") or record.get("received") or "")
            if self._waiting_bytes <= _MOST_WAITING_BYTES:
                self._waiting.append(record)
            else:
                self._lost[record["link"]] += 1

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)

    def _work(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_S):
                self._write_waiting()
            self._write_waiting()
        except OSError as error:
            log.error("%s: the trace ends here, as it cannot be written: %s", self._path, error)
        finally:
            with suppress(OSError):
                self._file.close()

    def _write_waiting(self) -> None:
        with self._lock:
            records = self._waiting + [{"link": link, "lost": count} for link, count in self._lost.items()]
            self._waiting, self._waiting_bytes, self._lost = [], 0, Counter()
        for record in records:
            line = json.dumps(record).encode() + b"\n"
            if self._size and self._size + len(line) > self._part_bytes:
                self._next_part()
            self._size += self._file.write(line)
        self._file.flush()

    def _next_part(self) -> None:
        latest, previous = later_parts(self._path)
        self._file.close()
        with suppress(FileNotFoundError):
            latest.replace(previous)
        self._file, self._size = latest.open("wb"), 0
