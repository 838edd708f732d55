"""An entry of the audit trail, and its parts as text of one line for the log and the terminal."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

BY_SERVICE = {"claimed": {}, "known": {"service": True}}
_ASKED = 200


@dataclass(frozen=True)
class Entry:
    name: str
    arguments: dict[str, Any] | None
    """None if they could not be read, or were not kept."""
    sender: Mapping[str, Any]
    """What it has `claimed`, and what is `known`."""
    accepted: bool
    reply: dict[str, Any]


def asked_text(entry: Entry) -> str:
    arguments = {key: value for key, value in (entry.arguments or {}).items() if key != "expires_at"}
    text = " ".join(f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in arguments.items())
    return _line(f"{entry.name} {text[:_ASKED]}{'...' if len(text) > _ASKED else ''}")


def sender_text(entry: Entry) -> str:
    """A claim is quoted, so that it cannot pass for what is known."""
    claimed, known = entry.sender["claimed"], entry.sender["known"]
    if known.get("service"):
        return "the service"
    places = [_place(one) for one in known.get("one_of", [known]) if one]
    words = ["@".join(claimed[key] for key in ("user", "host") if key in claimed), claimed.get("program")]
    words.append(claimed.get("browser") and f"browser at {claimed['browser']}")
    said = json.dumps(", ".join(filter(None, words)), ensure_ascii=False)
    return _line((" or ".join(places) or "someone") + (f" who says {said}" if claimed else ""))


def answer_text(entry: Entry) -> str:
    reply = entry.reply
    if "counts" in reply:
        sorts = ", ".join(f"{count} {sort}" for sort, count in reply["counts"].items())
        return f"{reply['count']} more were not carried out: {sorts}"
    if reply.get("repeated"):
        return "not carried out: its id was used before"
    if error := reply.get("error"):
        return _line(f"refused, {error['code']}: {error['message']}")
    facts = [
        f"{word} {reply[key]}"
        for word, key in (("run", "run_id"), ("revision", "revision"))
        if reply.get(key)
    ]
    return _line(", ".join(["accepted", *facts]))


def _place(known: Mapping[str, str]) -> str:
    if "account" in known:
        return f"the account {known['account']}"
    return f"{known['address']} as {known['login']}" if "login" in known else known["address"]


def _line(text: str) -> str:
    """A sender must not be able to write a line of its own."""
    return " ".join(text.split())
