"""The result of a file, with what the user tells of its test."""

from dataclasses import dataclass, field
from pathlib import Path

from daq.errors import InputError
from daq.files.tables.choices import Choices
from daq.imports.particulars import Particulars
from daq.kinds import KINDS, USUAL
from daq.runs.file_reader import Evaluated, Limits
from daq.runs.kind import Kind


@dataclass(frozen=True)
class Request:
    """All that a command says about a file."""

    choices: Choices = field(default_factory=Choices)
    kind: str | None = None
    particulars: Particulars = field(default_factory=Particulars)
    limits: Limits = field(default_factory=Limits)


def evaluate(path: Path, request: Request) -> Evaluated:
    kind = _kind_of(request.kind)
    assert kind.file_reader
    reader = kind.file_reader()
    try:
        own, points = reader.read(path, request.choices)
    except InputError as error:
        if request.kind is None and (others := _other_kinds(path, request.choices)):
            cures = " or ".join(f"--kind {name}" for name in others)
            raise InputError(f"{error}. If this is no positioning test, give {cures}") from None
        raise
    document = {"run_id": None, "source": path.name, "outcome": "completed", "doubts": [], **own}
    if kind.name != USUAL:
        document["kind"] = kind.name
    if request.limits:
        document |= reader.judged(document, request.limits)
    return Evaluated(document | request.particulars.document(), points)


def _readable() -> dict[str, Kind]:
    return {kind.folder: kind for kind in KINDS.values() if kind.file_reader}


def _kind_of(name: str | None) -> Kind:
    kind = next((kind for kind in KINDS.values() if (name or USUAL) in (kind.name, kind.folder)), None)
    if kind is None or kind.file_reader is None:
        raise InputError(f"--kind: a file cannot be read as {name!r}; choose from {', '.join(_readable())}")
    return kind


def _other_kinds(path: Path, choices: Choices) -> list[str]:
    found = []
    for name, kind in _readable().items():
        if kind.name != USUAL and kind.file_reader and kind.file_reader().recognises(path, choices):
            found.append(name)
    return found
