"""The one list of the kinds of test. Each has a folder here; `docs/architecture.md` says what goes into it."""

from typing import TYPE_CHECKING, Any

from daq import __version__
from daq.errors import InputError
from daq.files.toml import validate
from daq.runs.kind import Kind
from daq.runs.plan import Plan

if TYPE_CHECKING:
    from daq.views.report import Report
    from daq.views.view import View

_FOLDERS = {
    "iso230-2": "positioning",
    "drift": "drift",
    "jitter": "jitter",
    "settle": "settle",
    "step": "step",
    "sweep": "sweep",
}

KINDS = {name: Kind(name, f"{__name__}.{folder}") for name, folder in _FOLDERS.items()}
USUAL = next(iter(KINDS))
"""The kind of a plan, or of a file of points, that names none."""


def kind_named(name: str | None) -> Kind:
    """Of a stored run or a result, which a later version may have made."""
    if (kind := KINDS.get(name or USUAL)) is None:
        raise InputError(f"dmi-daq {__version__} has no report for a test of kind {name!r}")
    return kind


def view_of(report: "Report") -> "View[Any]":
    kind = kind_named(report.run.kind)
    return kind.view(report, kind.result.model_validate(report.judged))


def plan_from(data: object, source: str) -> Plan:
    """Check a plan's keys. Errors name `source`."""
    name = data.get("kind", USUAL) if isinstance(data, dict) else USUAL
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"{source}: kind: choose from {', '.join(KINDS)}")
    return validate(KINDS[name].plan, data, source)
