"""What a reader says of a record that has changed or vanished."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from daq.errors import DmiError

_RECORDS = {
    "runs": "the description",
    "blocks": "the block that starts at sample {first_sample}",
    "readings": "sensor reading {state}",
    "datums": "the zeroing numbered {state}",
    "points": "the point at sample {first_sample} in revision {revision}",
    "results": "the result in revision {revision}",
    "events": "event {seq}",
    "commands": "command {seq} of service start {boot_id}",
    "trend": "trend record {seq} of service start {boot_id}",
    "checkpoints": "the running summary",
    "holds": "the hold against pruning",
    "prunings": "the note on the pruning",
    "tallies": "the count of the {counted}",
}


@dataclass(frozen=True)
class Damage:
    table: str
    """Empty if the fault is in the file's own structure."""
    run_id: str | None
    key: Mapping[str, Any]
    """As far as it is known. In a damaged record the key may be what is wrong."""
    message: str

    @classmethod
    def of(cls, table: str, key: Mapping[str, Any], fault: str = "is damaged") -> "Damage":
        record = _RECORDS[table].format_map({name: _shown(value) for name, value in key.items()})
        return cls.among(table, key, f"{record}{{of_run}} {fault}")

    @classmethod
    def among(cls, table: str, key: Mapping[str, Any], words: str) -> "Damage":
        """`{of_run}` in the words stands for the run, if there is one."""
        run_id = None if key.get("run_id") is None else _shown(key["run_id"])
        key = {name: value if isinstance(value, int) else _shown(value) for name, value in key.items()}
        return cls(table, run_id, key, words.replace("{of_run}", f" of run {run_id}" if run_id else ""))


class Damaged(DmiError):
    """A stored record cannot be read, and never will be."""

    def __init__(self, damage: Damage | str) -> None:
        cure = "; `dmi database check` lists all damage, and a backup may hold what is lost"
        super().__init__(damage if isinstance(damage, str) else damage.message + cure)


class Pruned(DmiError):
    """A run's raw samples were removed on purpose."""


def _shown(value: Any) -> str:
    """A damaged key may hold anything, such as what a terminal would obey."""
    text = str(value)[:100]
    return text if text.isprintable() else ascii(text)
