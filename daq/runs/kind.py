"""Finds the classes of one kind of test in its folder."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from daq.results.run import Result
    from daq.runs.evaluator import Evaluator
    from daq.runs.file_reader import FileReader
    from daq.runs.plan import Plan
    from daq.runs.procedure import Procedure
    from daq.views.view import View


@dataclass(frozen=True)
class Kind:
    """A module is imported when it is first needed, so the console never loads a procedure."""

    name: str
    package: str

    @property
    def plan(self) -> "type[Plan]":
        return self._classes("plan", "Plan")[0]

    @property
    def result(self) -> "type[Result]":
        return self._classes("result", "Result")[0]

    @property
    def evaluator(self) -> "type[Evaluator]":
        return self._classes("result", "Evaluator")[0]

    @property
    def view(self) -> "type[View[Any]]":
        return self._classes("view", "View")[0]

    @property
    def folder(self) -> str:
        return self.package.rpartition(".")[2]

    @property
    def file_reader(self) -> "type[FileReader] | None":
        """If another system's file can give a test of this kind."""
        return self._classes("from_file", "FileReader")[0] if find_spec(f"{self.package}.from_file") else None

    def procedure(self, connected: bool) -> "type[Procedure[Any, Any]]":
        """For a stage that dmi-daq commands, or for one with no connection."""
        return next(one for one in self._classes("procedure", "Procedure") if one.connected == connected)

    def load(self) -> None:
        """Import all that a service needs for it."""
        for module in ("plan", "procedure", "result"):
            import_module(f"{self.package}.{module}")

    def _classes(self, module: str, base: str) -> list[type[Any]]:
        """Those that the module itself derives from the base of this name."""
        name = f"{self.package}.{module}"
        own = [
            one
            for one in vars(import_module(name)).values()
            if isinstance(one, type) and one.__module__ == name
        ]
        if not (found := [one for one in own if base in [parent.__name__ for parent in one.__mro__[1:]]]):
            raise TypeError(f"{name} must define a subclass of {base}")
        return found
