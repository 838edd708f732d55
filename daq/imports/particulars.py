"""What a file does not say of its test: the item, the day, the customer and the limits."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from pydantic import Field, field_validator

from daq.config.section import Section
from daq.config.text import Text
from daq.errors import InputError
from daq.files.tables.units import nm_per


class Particulars(Section):
    """The names are those of the flags."""

    item: Text = Field("", serialization_alias="stage_name")
    serial: Text = Field("", serialization_alias="stage_serial")
    customer: Text = ""
    operator: Text = ""
    note: Text = ""
    date: str = ""

    @field_validator("date")
    @classmethod
    def _a_past_day(cls, text: str) -> str:
        try:
            day = date.fromisoformat(text)
        except ValueError:
            raise ValueError(f"write the day of the test as 2026-01-31, not {text!r}") from None
        if day > datetime.now(UTC).date() + timedelta(days=1):
            raise ValueError(f"{text} has not come yet")
        return day.isoformat()

    def document(self) -> dict[str, Any]:
        """The keys of a result that hold them."""
        texts = self.model_dump(by_alias=True, exclude_defaults=True, exclude={"date"})
        return {key: value for key, value in (("plan", texts), ("measured_on", self.date)) if value}


def lengths_nm(option: str, texts: Sequence[str] | None) -> dict[str, float]:
    """From texts such as `A=10um` or `R_up=0.0002 in`."""
    found = {}
    for text in texts or ():
        name, _, length = (part.strip() for part in text.partition("="))
        if not (name and re.match(r"\d", length) and (nm := nm_per(length))):
            raise InputError(
                f"{option}: write {text!r} as PARAMETER=LENGTH, with a unit and above 0, as in A=10um"
            )
        if (key := f"{name[0].upper()}{name[1:].lower()}_nm") in found:
            raise InputError(f"{option}: {name} is given twice")
        found[key] = float(nm)
    return found
