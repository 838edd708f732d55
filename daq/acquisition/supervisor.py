"""Keeps one instrument connected, and sure to be the same instrument."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import asdict

from daq.acquisition.claim import StageInUse
from daq.alarms import Alarm, Alarms, Effect
from daq.config.rig import Instrument as InstrumentSection
from drivers.errors import InstrumentError
from drivers.roles import Identity, Instrument

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 5.0


class WrongInstrument(InstrumentError):
    code = "wrong_instrument"


class LinkSpent(InstrumentError):
    """We have ourselves made the connection useless. The instrument is lost only if a new one fails."""


def _shown(value: object) -> str:
    return f"{value:z.12g}" if isinstance(value, float) else str(value)


class Supervisor:
    def __init__(
        self, name: str, section: InstrumentSection, driver: Instrument, alarms: Alarms, effect: Effect
    ) -> None:
        self.name = name
        self.section = section
        self.driver = driver
        self.identity: Identity | None = None
        self.online = False
        self.before_reconnecting: Callable[[], Awaitable[None]] | None = None
        self._alarms = alarms
        self._effect = effect

    async def connect(self) -> Identity:
        found = await self.driver.connect()
        if self.section.serial and found.serial and found.serial != self.section.serial:
            raise WrongInstrument(f"its serial number is {found.serial!r}, not {self.section.serial!r}")
        if self.identity and (found.model, found.serial) != (self.identity.model, self.identity.serial):
            raise WrongInstrument(f"{found.model} {found.serial} answers where {self._known()} was")
        self.identity, self.online = found, True
        return found

    @property
    def cautions(self) -> list[str]:
        """What about the instrument's set-up bears on a result, in sentences."""
        found = list(getattr(self.driver, "cautions", ()))
        if self.section.serial and self.identity and not self.identity.serial:
            found.append("It tells no serial number, so the one in the rig file cannot be checked.")
        return found

    def described(self) -> dict[str, str]:
        """As a run stores it. Clients expect texts, so each setting and each caution is a line of one."""
        assert self.identity
        facts = getattr(self.driver, "facts", {})
        lines = {
            "settings": [f"{name} = {_shown(value)}" for name, value in facts.items()],
            "cautions": self.cautions,
        }
        texts = {
            key: "\n".join(" ".join(one.split()) for one in found) for key, found in lines.items() if found
        }
        return {"driver": self.section.driver, **asdict(self.identity), **texts}

    async def keep(self, serve: Callable[[], Awaitable[None]]) -> None:
        """Run `serve`, which ends only by failing, and connect again each time that it does."""
        while True:
            try:
                await serve()
            except LinkSpent:
                self.online = False
            except InstrumentError as error:
                self._report("instrument_lost", error)
            await self._reconnect()

    async def _reconnect(self) -> None:
        delay_s = FIRST_RETRY_S
        while not self.online:
            await self.driver.close()
            await asyncio.sleep(delay_s)
            delay_s = min(2 * delay_s, LONGEST_RETRY_S)
            try:
                if self.before_reconnecting:
                    await self.before_reconnecting()
                await self.connect()
            except (WrongInstrument, StageInUse) as error:
                self._report(error.code, error)
            except InstrumentError as error:
                if not self._alarms.is_active("instrument_lost", self.name):
                    self._report("instrument_lost", error)
        for code in (WrongInstrument.code, StageInUse.code, "instrument_lost"):
            self._alarms.clear(code, self.name)

    def _report(self, code: str, error: InstrumentError) -> None:
        self.online = False
        self._alarms.set(Alarm(code, self.name, f"{self.name}: {error}", self._effect))

    def _known(self) -> str:
        return f"{self.identity.model} {self.identity.serial}" if self.identity else ""
