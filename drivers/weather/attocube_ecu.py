"""The weather unit of an attocube IDS3010, read through a connection of its own to the interferometer."""

import math
from collections.abc import Mapping, Sequence

from drivers.errors import CommandRefused
from drivers.lasers.attocube_rpc import AttocubeSettings, Rpc
from drivers.links.address import link_for
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.linked import LinkedDriver
from drivers.links.serial_port import SerialLine
from drivers.roles import Identity

_CHANNELS = {
    "temperature": ("ecu.getTemperatureInDegrees", "degC", 1.0),
    "pressure": ("ecu.getPressureInHPa", "Pa", 100.0),
    "humidity": ("ecu.getHumidityInPercent", "%", 1.0),
}


class AttocubeEcu(LinkedDriver):
    Settings = AttocubeSettings
    limits = ("The identity is the interferometer's, so another ECU on the same one is not noticed.",)

    def __init__(self, settings: AttocubeSettings, channels: Sequence[str]) -> None:
        if not channels or not set(channels) <= _CHANNELS.keys():
            raise ValueError(f"an ECU has the channels {', '.join(_CHANNELS)}, not {list(channels)}")
        super().__init__(settings.address, settings.timeout_s)
        self._channels = tuple(channels)
        self._rpc: Rpc

    def unit(self, channel: str) -> str:
        return _CHANNELS[channel][1]

    async def read(self) -> Mapping[str, float | None]:
        self._connected()
        values = {channel: await self._value(channel) for channel in self._channels}
        # Asked last, since an ECU that is unplugged or disabled may leave its last values behind.
        live = await self._rpc.get(bool, "ecu.getConnected") and await self._rpc.get(bool, "ecu.getEnabled")
        return values if live else dict.fromkeys(values)

    async def _value(self, channel: str) -> float | None:
        method, _, scale = _CHANNELS[channel]
        try:
            value = scale * await self._rpc.get(float, method)
        except (CommandRefused, OverflowError):
            return None
        return value if math.isfinite(value) else None

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(115200))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        self._rpc = Rpc(dialogue)
        host = await self._rpc.identify()
        await self._rpc.do("ecu.enable")
        return Identity(f"{host.model} ECU", host.serial, host.firmware)
