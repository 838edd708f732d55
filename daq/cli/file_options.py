"""The options of the commands that evaluate a file from another system."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.errors import InputError
from daq.files.tables.choices import Choices

if TYPE_CHECKING:
    from daq.imports.evaluating import Request


def _text(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"Of a file: {meaning}")


KindOfFile = Annotated[str | None, _text("--kind", "KIND", "positioning (the default), drift or jitter.")]
Item = Annotated[str | None, _text("--item", "NAME", "what was measured.")]
Serial = Annotated[str | None, _text("--serial", "TEXT", "the item's serial number.")]
Customer = Annotated[str | None, _text("--customer", "NAME", "for whom it was measured.")]
Operator = Annotated[str | None, _text("--operator", "NAME", "who measured it.")]
Note = Annotated[str | None, _text("--note", "TEXT", "a note for the report.")]
Day = Annotated[str | None, _text("--date", "YYYY-MM-DD", "the day of the test.")]
Limit = Annotated[
    list[str] | None, _text("--limit", "PARAMETER=LENGTH", "a limit, such as A=10um. May be repeated.")
]
Expanded = Annotated[
    list[str] | None, _text("--uncertainty", "PARAMETER=LENGTH", "the U that goes with each limit, if known.")
]
Short = Annotated[
    bool, typer.Option("--accept-short-test", help="Of a file: judge it even if it is short or incomplete.")
]

_PARTICULARS = ("item", "serial", "customer", "operator", "note", "date")
_ALL = ("kind", *_PARTICULARS, "limit", "uncertainty", "accept_short_test")


def choices_of(given: Mapping[str, Any]) -> Choices:
    return Choices.of(given["column"], given["unit"], given["where"], given["sheet"])


def request_of(given: Mapping[str, Any]) -> "Request":
    """From a command's arguments, by their names."""
    from daq.files.toml import validate
    from daq.imports.evaluating import Request
    from daq.imports.particulars import Particulars, lengths_nm
    from daq.runs.file_reader import Limits

    texts = {key: given[key].strip() for key in _PARTICULARS if given[key] is not None}
    limits = Limits(
        lengths_nm("--limit", given["limit"]),
        lengths_nm("--uncertainty", given["uncertainty"]),
        given["accept_short_test"],
    )
    return Request(choices_of(given), given["kind"], validate(Particulars, texts, "the options"), limits)


def require_none(given: Mapping[str, Any], run_id: str) -> None:
    if used := [key for key in _ALL if given[key]]:
        raise InputError(f"--{used[0].replace('_', '-')} is for a file, and {run_id} is a stored run")
