"""The Fluke 1620A DewK, a thermo-hygrometer with two sensors."""

from collections.abc import Sequence

from drivers.errors import CommandRefused
from drivers.links.dialogue import Dialogue
from drivers.thermometers.fluke_readout import (
    STAMP,
    STAMP_HINT,
    UNIT,
    VALUE,
    Fetched,
    FlukeReadout,
    FlukeSettings,
    ask,
    number,
)
from drivers.units import UNITS

_SENSORS = {"1": ("temperature", "humidity"), "2": ("temperature2", "humidity2")}
_SENSOR_OF = {channel: sensor for sensor, channels in _SENSORS.items() for channel in channels}
_TEMPERATURES = {"C": UNITS["degC"], "F": UNITS["degF"]}


class Fluke1620A(FlukeReadout):
    Settings = FlukeSettings
    model = "1620"

    def __init__(self, settings: FlukeSettings, channels: Sequence[str]) -> None:
        if not channels or not set(channels) <= set(_SENSOR_OF):
            raise ValueError(f"a 1620A has the channels {', '.join(_SENSOR_OF)}, not {list(channels)}")
        super().__init__(settings, [_SENSOR_OF[channel] for channel in channels])
        self._channels = set(channels)

    def unit(self, channel: str) -> str:
        return "degC" if channel.startswith("temperature") else "%"

    async def _set_up(self, dialogue: Dialogue) -> None:
        dialogue.link.send(b"FORM:TDST:STAT 1\r")

    async def _fetch(self, dialogue: Dialogue, name: str) -> Fetched:
        pattern = f"([01]), *{name},{VALUE},{UNIT},{VALUE}, *%,{STAMP}"
        unread, degrees, unit, percent = (await ask(dialogue, f"FETC? {name}", pattern, STAMP_HINT)).groups()
        if (convert := _TEMPERATURES.get(unit)) is None:
            raise CommandRefused(f"{self._address}: sensor {name} shows {unit!a}, not C or F")
        # What a missing sensor gives is not published. No room has 0 %RH, and 0 °C would pass for a reading.
        values = (None, None) if number(percent) == 0 else (convert(number(degrees)), number(percent))
        both = zip(_SENSORS[name], values, strict=True)
        return Fetched(
            unread == "1", {channel: value for channel, value in both if channel in self._channels}
        )
