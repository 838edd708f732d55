"""The fields of a certificate, from the command line or from the person at the terminal."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.terminal.text import note
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.config.site import DatabaseSettings
    from daq.reports.certificate.fields import Field
    from daq.views.report import Report

Fields = Annotated[
    list[str] | None,
    typer.Option("--field", metavar="KEY=VALUE", help="A field of an .xml certificate. May be repeated."),
]


def given_fields(fields: Sequence[str] | None, output: Path) -> dict[str, str]:
    if not fields:
        return {}
    from daq.reports.certificate.fields import checked

    if output.suffix.lower() != ".xml":
        raise InputError("--field: only a certificate, whose name ends in .xml, has fields")
    answers = {}
    for field in fields:
        key, equals, text = field.partition("=")
        if not equals:
            raise InputError(f"--field: write {field!r} as KEY=VALUE")
        if key in answers:
            raise InputError(f"--field: {key} is given twice")
        answers[key] = checked(key, text)
    return answers


def write_certificate(
    report: "Report",
    answers: dict[str, str],
    path: Path,
    database: "DatabaseSettings",
    maybe_a_copy: bool = False,
) -> None:
    """Asks for what is missing, if there is a terminal. The run is held in `database` before the file appears."""
    from daq.files.output import replacing
    from daq.reports.certificate.document import render_dcc
    from daq.reports.certificate.fields import MissingFields, number_of
    from daq.upkeep.holds import hold_for_certificate

    try:
        data = render_dcc(report, answers)
    except MissingFields as missing:
        if not (sys.stdin and sys.stdin.isatty()):
            raise
        data = render_dcc(report, answers | {field.key: _ask(field) for field in missing.fields})
    with replacing(path) as scratch:
        scratch.write_bytes(data)
        run_id, number = report.result["run_id"], number_of(report, answers)
        if warning := hold_for_certificate(database, run_id, number, upgrade=not maybe_a_copy):
            note(f"WARNING: {warning}")
        elif maybe_a_copy:
            note(f"If this database is a copy, hold the run in the live one too: dmi database hold {run_id}")


def _ask(field: "Field") -> str:
    from daq.reports.certificate.fields import checked

    while True:
        try:
            if text := checked(field.key, typer.prompt(field.label, err=True).strip()):
                return text
        except InputError as error:
            note(str(error))
