"""What a positioning report shows beside ISO 230-2: outliers, notes and the figures of VDI/DGQ 3441."""

from collections.abc import Mapping
from typing import Any

from daq.analysis.vdi3441 import NAMES
from daq.reports.blocks import Grid, Notice, Paragraph, Section, section
from daq.reports.units import LengthUnit, counted, plain

Document = Mapping[str, Any]


def outlier_notice(result: Document) -> Notice | None:
    """Page one has room for the worst alone."""
    if not (found := result.get("outliers")):
        return None
    more = " All are listed under Outliers." if len(found) > 1 else ""
    return Notice("warning", f"{counted(len(found), 'suspect reading')}.", found[0]["message"] + more)


def notes(result: Document) -> Paragraph | None:
    text = " ".join(note["message"] for note in result.get("notes", ()))
    return Paragraph(text, "note") if text else None


def outliers(result: Document, unit: LengthUnit) -> Section:
    rows = [
        [plain(one["target_mm"]), str(one["cycle"]), one["direction"]]
        + [unit.text(one[key]) for key in ("deviation_nm", "excess_nm")]
        for one in result.get("outliers", ())
    ]
    headings = ["Target (mm)", "Cycle", "Direction", "Deviation", "From the other readings"]
    note = "These readings lie too far from the others to be scatter. Every parameter includes them."
    return section("Outliers", Grid(headings, rows, labels=3, note=note))


def vdi3441(result: Document, unit: LengthUnit) -> Section:
    values = result.get("vdi3441") or {}
    if all(values.get(key) is None for key in NAMES):
        return section("VDI/DGQ 3441")
    rows = [[*names, unit.text(values[key])] for key, names in NAMES.items()]
    note = f"{values['note']} P and U are its names for errors of the axis; no measurement uncertainty is stated."
    return section("VDI/DGQ 3441", Grid(["Parameter", "Symbol", "Value"], rows, labels=2, note=note))
