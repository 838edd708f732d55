"""What a driver of any role must do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import pytest

from daq.contract.case import Case, Limit
from daq.contract.rig import HASTY_S, connected
from drivers.errors import InstrumentError, LinkError


class Contract:
    """A test that takes `case` runs on each case's first link, and one that takes `on_each_link` on all.

    `in_real_time` is like `on_each_link`, for a test that needs threads.
    """

    cases: ClassVar[Mapping[str, Case]]
    pytestmark: ClassVar = [pytest.mark.asyncio]

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        # Only a project that runs its tests on the virtual clock knows this mark.
        known = any(line.startswith("real_time") for line in metafunc.config.getini("markers"))
        for argument, most in (("case", 1), ("on_each_link", None), ("in_real_time", None)):
            if argument in metafunc.fixturenames:
                marks = [pytest.mark.real_time] if known and argument == "in_real_time" else []
                chosen = [
                    pytest.param(replace(case, links=(link,)), id=f"{name}-{link}", marks=marks)
                    for name, case in self.cases.items()
                    for link in case.links[:most]
                ]
                metafunc.parametrize(argument, chosen)

    @pytest.mark.parametrize("kind", ["silence", "garbage", "late_reply"])
    async def test_a_failed_line_is_a_named_error(self, case: Case, kind: str) -> None:
        async with connected(case, HASTY_S) as rig:
            rig.inject(kind, duration_s=1e3)
            with pytest.raises(InstrumentError):
                await rig.use_until_error()

    async def test_it_comes_back_after_unplugging_and_another_unit_shows(self, on_each_link: Case) -> None:
        async with connected(on_each_link) as rig:
            for kind, same in [("disconnect", True), ("swapped_identity", rig.has(Limit.NO_SERIAL_NUMBER))]:
                rig.inject(kind, duration_s=0.05)
                with pytest.raises(LinkError):
                    await rig.use_until_error()
                assert (await rig.reconnect() == rig.identity) == same
                assert await rig.use()
            assert rig.bench.moves() == []
