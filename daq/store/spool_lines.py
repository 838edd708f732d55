"""A batch of writes as the spool holds it.

It has a line for each write: its CRC-32 in hexadecimal, and its JSON. In format 1 it was one JSON list.
"""

import base64
import json
import zlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from daq.store.checksums import UNCHECKED
from daq.store.records import Write


def packed(batch: Sequence[Write]) -> bytes:
    """No tally tells that an update was lost, and a run is of no use without its row, so those go in twice."""
    lines = [line(write) for write in batch for _ in range(1 + (write.update or write.table == "runs"))]
    # Two line ends, so that a flip in one does not spoil both its neighbours.
    return b"\n\n".join(lines)


def unpacked(payload: bytes) -> tuple[list[Write], list[bytes]]:
    """The whole writes, and the damaged lines."""
    found = [(text, _writes(text)) for text in payload.split(b"\n") if text or not payload]
    return [write for _, writes in found for write in writes], [text for text, writes in found if not writes]


def line(write: Write) -> bytes:
    text = json.dumps([write.table, write.update, dict(write.row)], default=_pack).encode()
    return b"%08x%s" % (zlib.crc32(text), text)


def _writes(text: bytes) -> list[Write]:
    """Empty if the line is damaged. Nothing vouches for one of format 1, so its rows get no checksums."""
    old = text.startswith(b"[[")
    if not old and text[:8] != b"%08x" % zlib.crc32(text[8:]):
        return []
    try:
        records = json.loads(text if old else b"[%s]" % text[8:], object_hook=_unpack)
        return [
            Write(table, row | {"checksum": UNCHECKED} if old and not update else row, update)
            for table, update, row in records
        ]
    except (ValueError, TypeError):
        return []


def _pack(value: datetime | bytes) -> dict[str, str]:
    if isinstance(value, datetime):
        return {"$time": value.isoformat()}
    return {"$bytes": base64.b64encode(value).decode()}


def _unpack(value: dict[str, Any]) -> Any:
    if value.keys() == {"$time"}:
        return datetime.fromisoformat(value["$time"])
    return base64.b64decode(value["$bytes"]) if value.keys() == {"$bytes"} else value
