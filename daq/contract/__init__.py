"""The contract suites: what a driver of each role must do, judged by a simulated instrument.

Derive a test class from a role's suite and give it `cases`. Needs the extra `dmi-daq[contract]`.
"""

import pytest

pytest.register_assert_rewrite(
    *(f"{__name__}.{name}" for name in ("rig", "suite", "laser", "sensor", "stage"))
)

from daq.contract.case import Case, Limit  # noqa: E402
from daq.contract.laser import LaserContract  # noqa: E402
from daq.contract.replay import replayed  # noqa: E402
from daq.contract.rig import connected, eventually  # noqa: E402
from daq.contract.sensor import SensorContract  # noqa: E402
from daq.contract.stage import StageContract  # noqa: E402

__all__ = [
    "Case",
    "LaserContract",
    "Limit",
    "SensorContract",
    "StageContract",
    "connected",
    "eventually",
    "replayed",
]
