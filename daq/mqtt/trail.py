"""Writes the audit trail: every command that is carried out, and a bounded share of the others."""

import json
import logging
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

from daq.mqtt.commands import COMMANDS, MAX_ID
from daq.mqtt.excerpt import excerpt, shortened
from daq.mqtt.sender import claim_in
from daq.mqtt.witness import Origin
from daq.runs.logbook import Logbook
from daq.store.trail import LEFT_OUT, SHUTDOWN
from daq.views.trail import BY_SERVICE, Entry, answer_text, asked_text, sender_text

PERIOD_S, MOST, MOST_ALIKE = 3600.0, 200, 20
"""Of the commands that are not carried out, so many are kept in a period, and so many of one sort."""
_FIRST_COUNT_S, _LONGEST_COUNT_S = 1.0, 600.0
_NAME, _MESSAGE = 40, 500

_log = logging.getLogger("dmi")


@dataclass(frozen=True)
class Request:
    name: str
    data: dict[str, Any] | None
    """None if the payload could not be decoded."""
    origin: Origin

    @property
    def arguments(self) -> dict[str, Any] | None:
        return self.data and {key: value for key, value in self.data.items() if key not in ("id", "sender")}

    @property
    def sender(self) -> dict[str, Any]:
        return {"claimed": claim_in((self.data or {}).get("sender")), "known": self.origin}


class Trail:
    def __init__(self, logbook: Logbook) -> None:
        self._logbook = logbook
        self._kept: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        self._period_ends_s = self._count_due_s = 0.0
        self._count_every_s = _FIRST_COUNT_S

    def accepted(self, request: Request, reply: dict[str, Any]) -> None:
        self._write(Entry(request.name, request.arguments, request.sender, True, reply))

    def not_accepted(self, request: Request, reply: dict[str, Any], repeated: bool = False) -> None:
        """With `repeated`, its id was used before and it got that command's reply."""
        name, sender = request.name if request.name in COMMANDS else "other", request.sender
        sort = f"{name} {'repeated' if repeated else reply['error']['code']}"
        if not self._has_room(json.dumps([sort, sender])):
            self._left_out[sort] += 1
            return
        reply = reply | {"id": reply["id"] and shortened(reply["id"], MAX_ID)}
        if error := reply.get("error"):
            reply["error"] = error | {"message": shortened(error["message"], _MESSAGE)}
        if repeated:
            reply["repeated"] = True
        arguments = request.arguments and excerpt(request.arguments)
        self._write(Entry(shortened(request.name, _NAME), arguments, sender, False, reply))

    def shutdown(self, cause: str, run_id: str | None) -> None:
        """The service stops the stage and interrupts the run by itself."""
        reply = {"id": None, "ok": True, "run_id": run_id}
        self._write(Entry(SHUTDOWN, {"cause": cause}, BY_SERVICE, True, reply))

    def count_when_due(self) -> None:
        """Soon at first, and then less and less often, so that the counts are no flood themselves."""
        if self._left_out and (now_s := time.monotonic()) >= self._count_due_s:
            self._count_due_s = now_s + self._count_every_s
            self._count_every_s = min(2 * self._count_every_s, _LONGEST_COUNT_S)
            self.count()

    def count(self) -> None:
        if counts := dict(self._left_out):
            self._left_out.clear()
            reply = {"id": None, "ok": False, "count": sum(counts.values()), "counts": counts}
            self._write(Entry(LEFT_OUT, {}, BY_SERVICE, False, reply))

    def _has_room(self, sort: str) -> bool:
        if (now_s := time.monotonic()) >= self._period_ends_s:
            self._period_ends_s, self._count_every_s = now_s + PERIOD_S, _FIRST_COUNT_S
            self._kept.clear()
        if self._kept[sort] >= MOST_ALIKE or self._kept.total() >= MOST:
            return False
        self._kept[sort] += 1
        return True

    def _write(self, entry: Entry) -> None:
        self._logbook.note_command(**vars(entry))
        level = logging.INFO if entry.accepted else logging.WARNING
        _log.log(level, "command: %s, from %s: %s", asked_text(entry), sender_text(entry), answer_text(entry))
