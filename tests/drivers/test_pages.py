"""Each driver's page in the manual."""

import re
import tomllib
from pathlib import Path

import pytest

from daq.config.load import rig_from
from drivers.registry import driver_names, load_driver

ROOT = Path(__file__).parents[2]
INDEX = (ROOT / "docs/instruments.md").read_text(encoding="utf-8")
PAGES = dict(re.findall(r"\[`([\w-]+)`\]\((instruments/[\w-]+\.md)\)", INDEX))
ALL = [(role, name) for role in ("laser", "sensor", "stage") for name in driver_names(role)]


def page_of(name):
    return (ROOT / "docs" / PAGES.get(name, f"instruments/{name}.md")).read_text(encoding="utf-8")


def rig_with(sample):
    """A sample's tables take the place of the minimal rig's, but for the air, which it may give in part."""
    rig = tomllib.loads((ROOT / "config/rigs/minimal.toml").read_text(encoding="utf-8"))
    return rig_from(rig | sample | {"air": rig["air"] | sample.get("air", {})}, "the sample")


@pytest.mark.parametrize(("role", "name"), ALL)
def test_a_driver_has_a_page_with_its_settings_and_a_sample_that_validates(role, name):
    page = page_of(name)
    samples = [
        text for text in re.findall(r"```toml\n(.*?)```", page, re.DOTALL) if f'driver = "{name}"' in text
    ]
    assert samples
    for sample in samples:
        rig = rig_with(tomllib.loads(sample))
        sections = rig.instruments.values() if role == "sensor" else [getattr(rig, role)]
        assert name in [section.driver for section in sections]
    assert re.search(r"(not|never)\s+been\s+run\s+on\s+hardware", page)
    assert [
        key for key in load_driver(role, name).Settings.model_fields if f"`{key}`" not in page + INDEX
    ] == []
