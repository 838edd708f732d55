"""Commands that read a table, run in the test's own process."""

import csv
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from daq.cli import app
from daq.errors import InputError

PUBLISHED = Path(__file__).parents[1] / "published"


def printed(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).stdout


def answer(*arguments):
    return json.loads(printed(*arguments, "--json"))


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        printed(*arguments)
    return str(caught.value)


def written(folder, text, name="table.csv"):
    """Rows may be parted by ` / `."""
    (path := folder / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return path


def published(name):
    with (PUBLISHED / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
