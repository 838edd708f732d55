"""What the embedded broker tells the service beside the messages: who sent them, and what went wrong."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Origin = dict[str, Any]
"""The `address` of a connection, and its `login` if the broker has checked one."""

_MESSAGES, _ORIGINS, _COMPARED_BYTES = 20_000, 4, 200_000


class Origins:
    """MQTT does not say who published a message, so the broker notes it here. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: OrderedDict[int, list[Origin]] = OrderedDict()

    def note(self, topic: str, payload: bytes, origin: Origin) -> None:
        key = _key(topic, payload)
        with self._lock:
            others = [one for one in self._seen.pop(key, ()) if one != origin]
            self._seen[key] = [*others, origin][-_ORIGINS:]
            if len(self._seen) > _MESSAGES:
                self._seen.popitem(last=False)

    def of(self, topic: str, payload: bytes) -> Origin:
        """Empty if it is not known. Where several have sent these very bytes, none is singled out."""
        key = _key(topic, payload)
        with self._lock:
            found = self._seen.get(key, [{}])
        return found[0] if len(found) == 1 else {"one_of": found}


def _key(topic: str, payload: bytes) -> int:
    return hash((topic, len(payload), bytes(payload[:_COMPARED_BYTES])))


@dataclass(frozen=True)
class Witness:
    """The functions are called on the service's event loop."""

    on_oversize: Callable[[str, Origin], None]
    """Takes the reason why a client was dropped, and where that client was."""
    on_failure: Callable[[str | None], None]
    """Takes the reason why the broker has stopped, or None when it runs again."""
    origins: Origins = field(default_factory=Origins)
