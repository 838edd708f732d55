"""The administrative fields of a certificate. What is missing is asked for, and never made up."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from daq.errors import InputError
from daq.reports.certificate.elements import writable
from daq.views.report import Report

LOCATIONS = ("laboratory", "customer", "laboratoryBranch", "customerBranch", "other")


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    required: bool = True
    in_plan: bool = False

    @property
    def home(self) -> str:
        """Where it can be given once for every certificate, or for every one of a run."""
        if self.key.startswith("lab_"):
            return f"{self.key.removeprefix('lab_')} under [lab] in rig.toml"
        return f"{self.key} in the plan of a new run" if self.in_plan else ""


FIELDS = (
    Field("lab_name", "The laboratory's name"),
    Field("lab_street", "The laboratory's street", required=False),
    Field("lab_post_code", "The laboratory's post code", required=False),
    Field("lab_city", "The laboratory's city"),
    Field("lab_country", "The laboratory's country, as two capitals"),
    Field("lab_responsible", "The person responsible for the certificate"),
    Field("stage_name", "The stage's name", in_plan=True),
    Field("stage_serial", "The stage's serial number", in_plan=True),
    Field("customer", "The customer", in_plan=True),
    Field("customer_city", "The customer's city", in_plan=True),
    Field("operator", "The operator", required=False, in_plan=True),
    Field("note", "A note", required=False, in_plan=True),
    Field("certificate_number", "The certificate's number", required=False),
    Field("location", "Where the stage was measured", required=False),
)


class MissingFields(InputError):
    """Carries the fields, so that a prompt or a form can ask for them."""

    def __init__(self, fields: list[Field]) -> None:
        self.fields = fields
        lines = (f"\n  {field.key}: {field.label} (or set {field.home})" for field in fields)
        super().__init__(f"the certificate needs these; give each as --field KEY=VALUE:{''.join(lines)}")


def checked(key: str, text: str) -> str:
    if key not in (keys := [field.key for field in FIELDS]):
        raise InputError(f"the certificate has no field {key!r}; choose from {', '.join(keys)}")
    if not text.strip():
        return ""
    if key == "lab_country" and not re.fullmatch("[A-Z]{2}", text):
        raise InputError(f"lab_country: {text!r} is not the two capitals of ISO 3166-1, such as DE")
    if key == "location" and text not in LOCATIONS:
        raise InputError(f"location: there is no {text!r}; choose from {', '.join(LOCATIONS)}")
    return writable(text, key)


def number_of(report: Report, fields: Mapping[str, str]) -> str:
    """The certificate's number: the one that was given, or else the run and its revision."""
    result = report.result
    return fields.get("certificate_number", "").strip() or f"{result['run_id']}-r{result['revision']}"


def gathered(report: Report, answers: Mapping[str, str]) -> dict[str, str]:
    """Every field, empty where an optional one is not known. An answer comes before the lab and the plan."""
    plan, lab = report.result.get("plan") or {}, report.lab.model_dump()
    known = {
        field.key: (plan if field.in_plan else lab).get(field.key.removeprefix("lab_")) or ""
        for field in FIELDS
    }
    known |= {key: text for key, text in answers.items() if checked(key, text)}
    values = {key: checked(key, text) for key, text in known.items()}
    if missing := [field for field in FIELDS if field.required and not values[field.key]]:
        raise MissingFields(missing)
    return values
