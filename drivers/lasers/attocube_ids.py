"""attocube IDS3010. It reports picometres that it has compensated for air, so its compensation is switched off."""

import time
from collections.abc import Sequence

from pydantic import Field

from drivers.errors import CommandRefused
from drivers.lasers.attocube_rpc import AttocubeSettings, Rpc, meaning
from drivers.lasers.polled import UNFLAGGED_SLIP, Faults, PolledBoard
from drivers.links.address import link_for
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link, excerpt
from drivers.links.serial_port import SerialLine
from drivers.roles import BeamFault, Identity

_ALL_AXES, _TYPED_INDEX = -1, 2
_VACUUM = 1.000000001
"""The unit takes only an index above 1."""
_VACUUM_TOLERANCE = 1e-8
_AXIS_MASKS = range(8)
_FAULTS = dict.fromkeys((8, 2061, 2083, 2084, 2085), BeamFault.NO_SIGNAL) | {2086: BeamFault.NO_REFERENCE}
_RESET_S, _RESET_EVERY_S = 20.0, 0.25


class IdsSettings(AttocubeSettings):
    rate_hz: float = Field(default=100.0, ge=10, le=100, description="The most polls in a second.")
    data_age_s: float = Field(
        default=0.02, ge=0, le=10, description="How far the unit's averaging reaches back, in s."
    )


class AttocubeIds(PolledBoard):
    Settings = IdsSettings
    wavelength_nm = 1530.0
    counts_per_cycle = 765_000
    """Picometres in half of that wavelength."""
    limits = (
        "The unit's own air compensation is switched off, and stays off for other programs.",
        "It does not say why an axis is invalid, so overspeed shows as a lost beam.",
        UNFLAGGED_SLIP,
    )

    def __init__(self, settings: IdsSettings, axes: Sequence[int]) -> None:
        if not axes or not set(axes) <= {1, 2, 3}:
            raise ValueError(f"an IDS3010 has axes 1, 2 and 3, not {list(axes)}")
        super().__init__(settings.address, settings.timeout_s, axes, settings.rate_hz, settings.data_age_s)
        self._rpc: Rpc
        self._index = _VACUUM
        self._counts = [0] * len(axes)
        self._reset_due_s = 0.0

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(115200))

    async def _set_up(self, dialogue: Dialogue) -> Identity:
        rpc = self._rpc = Rpc(dialogue)
        identity = await rpc.identify()
        if (mode := await rpc.get(str, ".system.getCurrentMode")) != "measurement running":
            raise CommandRefused(f"{self._address}: it is in {excerpt(mode)}; start the measurement")
        if await rpc.get(int, ".axis.getPassMode"):
            raise CommandRefused(f"{self._address}: set it to single pass, and give the optics in laser.fold")
        # What the unit assumes with the ECU disabled is not known, so it is given an index instead.
        await rpc.do("ecu.enable")
        await rpc.do("ecu.manual.setRefractiveIndex", _ALL_AXES, _VACUUM)
        await rpc.do("ecu.setRefractiveIndexCompensationMode", _ALL_AXES, _TYPED_INDEX)
        self._index = await self._index_in_use()
        if not (await rpc.get(bool, "ecu.getEnabled") and 1 <= self._index <= 1 + _VACUUM_TOLERANCE):
            raise rpc.error(f"its air compensation will not switch off (index {self._index!r})")
        return identity

    async def _index_in_use(self) -> float:
        return await self._rpc.get(float, "ecu.getRefractiveIndexForCompensation", _ALL_AXES)

    async def _poll(self, dialogue: Dialogue) -> tuple[list[int], Faults]:
        status, lengths = await self._rpc.call(".displacement.getAxesDisplacement")
        if status in _FAULTS:
            return self._counts, (_FAULTS[status],) * len(self._axes)
        if status not in _AXIS_MASKS:
            raise self._rpc.error(f"it has stopped or restarted and lost its count ({meaning(status)})")
        if len(lengths) != 3 or not all(type(pm) is int and abs(pm) < 1 << 48 for pm in lengths):
            raise self._rpc.error(f"{excerpt(str(lengths))} are not three displacements")
        if (index := await self._index_in_use()) != self._index:
            raise self._rpc.error(f"it has restarted, or been told to compensate for air (index {index!r})")
        self._counts = [round(lengths[axis - 1] * index) for axis in self._axes]
        return self._counts, tuple(
            BeamFault.NO_SIGNAL if status >> axis - 1 & 1 else BeamFault.NONE for axis in self._axes
        )

    async def _recover(self, dialogue: Dialogue) -> None:
        if time.monotonic() < self._reset_due_s:
            return
        # Its status is of no use: the next poll tells whether the beam is back.
        await self._rpc.call(".system.resetError", False, extra_s=_RESET_S)
        self._reset_due_s = time.monotonic() + _RESET_EVERY_S
