"""Everything that a report says, as plain text and figures. A renderer adds only the layout."""

from collections.abc import Callable

from daq import __version__
from daq.errors import InputError
from daq.reports import common, drift, positioning
from daq.reports.blocks import Content, Section, section
from daq.reports.model import Report

_KINDS: dict[str, tuple[str, Callable[[Report], list[Section]], str]] = {
    "iso230-2": ("Positioning test, ISO 230-2", positioning.sections, positioning.BASIS),
    "drift": ("Drift test", drift.sections, ""),
}
"""The title, the sections, and what the footer adds."""


def compose(report: Report) -> Content:
    result = report.result
    if (kind := result.get("kind", "iso230-2")) not in _KINDS:
        raise InputError(f"dmi-daq {__version__} has no report for a test of kind {kind!r}")
    title, sections, basis = _KINDS[kind]
    slipped, simulated = common.slipped(report), common.simulation(report)
    marks = [notice.headline for notice in (simulated, slipped) if notice]
    return Content(
        title=title,
        subject=f"Run {result['run_id']}" if result.get("run_id") else str(result.get("source") or "Points"),
        marks=marks,
        sections=[one for one in (section("", slipped, simulated), *sections(report)) if one.blocks],
        footer=f"Report by dmi-daq {__version__}. {basis}".strip(),
    )
