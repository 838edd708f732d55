import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("DMI_REFERENCE_DATA")
    if not folder:
        pytest.skip("DMI_REFERENCE_DATA does not name the folder of real runs, which the project does not ship")
    return Path(folder)
