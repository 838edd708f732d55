"""The base of the class with which a kind evaluates a test that another system measured."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from daq.analysis.points import Point
from daq.errors import InputError
from daq.files.tables.choices import Choices


class Evaluated(NamedTuple):
    document: dict[str, Any]
    """The kind's part of the result, with `simulated`, `notes` and `doubts`."""
    points: Sequence[Point] = ()


@dataclass(frozen=True)
class Limits:
    """Each under its parameter's key, such as `A_nm`."""

    limits_nm: Mapping[str, float] = field(default_factory=dict)
    expanded_nm: Mapping[str, float] = field(default_factory=dict)
    """The uncertainties that the other system states."""
    accept_short_test: bool = False

    def __bool__(self) -> bool:
        return self != Limits()


class FileReader(ABC):
    @abstractmethod
    def read(self, path: Path, choices: Choices) -> Evaluated: ...

    def recognises(self, path: Path, choices: Choices) -> bool:
        """Whether to suggest this kind for a file that was refused as the usual one."""
        return False

    def judged(self, document: dict[str, Any], limits: Limits) -> dict[str, Any]:
        """The keys that the limits add to the result."""
        raise InputError("--limit: this kind of test has no verdict")
