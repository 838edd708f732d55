import subprocess
import sys
from pathlib import Path

import pytest

from drivers.errors import LinkError
from drivers.registry import driver_names, load_driver
from drivers.roles import DriverSettings

ROOT = Path(__file__).parents[2]
ALL = [(role, name) for role in ("laser", "sensor", "stage") for name in driver_names(role)]
ARGUMENTS = {"umd": [[1]], "vaisala": [["pressure"]], "keysight-34970a": [["101"]], "pi-gcs": []}


@pytest.mark.parametrize(("role", "name"), ALL)
def test_every_setting_is_described_and_only_the_address_is_needed(role, name):
    settings = load_driver(role, name).Settings
    manual = (ROOT / "docs/instruments.md").read_text(encoding="utf-8")
    assert issubclass(settings, DriverSettings)
    for key, field in settings.model_fields.items():
        assert field.description
        assert field.is_required() == (key == "address")
        assert f"`{key}`" in manual


@pytest.mark.parametrize(("role", "name"), ALL)
async def test_a_driver_that_is_not_connected_says_so_and_can_be_closed(role, name, tmp_path):
    driver_class = load_driver(role, name)
    driver = driver_class(driver_class.Settings(address=str(tmp_path / "port")), *ARGUMENTS[name])
    await driver.close()
    with pytest.raises(LinkError, match="no such port"):
        await driver.connect()
    with pytest.raises(LinkError, match="not connected"):
        await (driver.status() if role == "stage" else driver.read())
    await driver.close()


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(LookupError, match=r"no sensor driver 'umd'.*keysight-34970a, vaisala"):
        load_driver("sensor", "umd")


def test_loading_drivers_does_not_import_pyvisa():
    program = f"import sys, drivers.registry as r; [r.load_driver(*d) for d in {ALL}]; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "drivers.thermometers.keysight_34970a" in modules
    assert "pyvisa" not in modules
