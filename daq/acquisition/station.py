"""All the instruments of one rig, working together."""

import asyncio
from functools import partial
from typing import Any

from daq.acquisition.agreement import Agreement
from daq.acquisition.axis import Axis
from daq.acquisition.claim import StageClaim, StageInUse
from daq.acquisition.compensator import Compensator
from daq.acquisition.environment import Environment
from daq.acquisition.laser import Laser
from daq.acquisition.supervisor import Supervisor
from daq.acquisition.unconnected import UnconnectedAxis
from daq.alarms import Alarms, Effect
from daq.config.load import build_drivers
from daq.config.rig import LASER, STAGE, Rig
from daq.config.travel import suited
from daq.errors import DmiError
from daq.tasks import race
from drivers.errors import InstrumentError
from drivers.links.threads import hearing_of_deaths


class Station:
    def __init__(self, rig: Rig, alarms: Alarms) -> None:
        self.rig = rig
        """Once connected, with the settings that suit the travel which the controller tells."""
        self.alarms = alarms
        self.drivers = drivers = build_drivers(rig)
        self.compensator = Compensator(rig)
        self.environment = Environment(self.compensator, alarms)
        self.laser = Laser(self.compensator, self.environment, alarms)
        if rig.stage.connected:
            self.axis = Axis(rig.stage, drivers.stage, alarms)
        else:
            mm_per_cycle = self.compensator.setup.optics.mm_per_cycle
            self.axis = watched = UnconnectedAxis(rig.stage, drivers.stage, alarms, mm_per_cycle)
            self.laser.on_samples.append(watched.track.feed)
        self.agreement = Agreement(rig.limits, self.axis, self.laser, alarms)
        self.axis.on_poll.append(self.agreement.check)
        # A lost sensor pauses a run only once its reading is too old.
        self.supervisors = {
            LASER: Supervisor(LASER, rig.laser, drivers.laser, alarms, Effect.PAUSE),
            STAGE: Supervisor(STAGE, rig.stage, drivers.stage, alarms, Effect.PAUSE),
        } | {
            name: Supervisor(name, rig.instruments[name], driver, alarms, Effect.NONE)
            for name, driver in drivers.sensors.items()
        }
        self._claim = self._new_claim() if rig.stage.connected else None
        self.supervisors[STAGE].before_reconnecting = self._claim.renew if self._claim else None

    @property
    def sets_speed(self) -> bool:
        """False if the controller moves at a speed of its own, whatever it is asked."""
        return getattr(self.drivers.stage, "sets_speed", True)

    async def connect(self) -> dict[str, InstrumentError]:
        """Try every instrument and take a first reading. Returns those that failed.

        If another process holds the stage, the rest are probably its instruments too, and none is touched.
        """
        unreached = await self._claim_stage()
        others = [name for name in self.supervisors if name != LASER and name not in unreached]
        errors = await asyncio.gather(*map(self._connect, others))
        # Last, since a board streams from then on, and a fast one would overrun before anybody reads it.
        found = zip([LASER, *others], [await self._connect(LASER), *errors], strict=True)
        return {name: error for name, error in found if error} | unreached

    async def run(self) -> None:
        work = {LASER: partial(self.laser.stream, self.drivers.laser), STAGE: partial(self.axis.follow)}
        work |= {
            name: partial(self.environment.poll, name, one) for name, one in self.drivers.sensors.items()
        }
        with (
            hearing_of_deaths(partial(self.alarms.emit, "alarm", "thread_died")),
            self.axis.watched(self.rig.limits.stall_s),
        ):
            kept = (self.supervisors[name].keep(serve) for name, serve in work.items())
            await race(self.environment.watch(), *kept)

    async def close(self) -> None:
        try:
            await asyncio.gather(*(supervisor.driver.close() for supervisor in self.supervisors.values()))
        finally:
            if self._claim:
                await self._claim.release()

    def identities(self) -> dict[str, dict[str, str]]:
        return {name: one.described() for name, one in self.supervisors.items() if one.identity}

    def announce_cautions(self) -> None:
        for name, supervisor in self.supervisors.items():
            for caution in supervisor.cautions:
                self.alarms.emit("warning", "instrument_caution", f"{name}: {caution}", subject=name)

    def _new_claim(self) -> StageClaim:
        driver: Any = self.drivers.stage
        settings = driver.Settings.model_validate(self.rig.stage.driver_settings)
        warn = partial(self.alarms.emit, "warning", "stage_unclaimed")
        return StageClaim(driver, settings, f"rig {self.rig.name!r}", warn)

    async def _claim_stage(self) -> dict[str, InstrumentError]:
        try:
            if self._claim:
                await self._claim.take()
        except StageInUse as error:
            raise DmiError(f"{error.code}: {error}") from None
        except InstrumentError as error:
            return {STAGE: error}
        return {}

    async def _connect(self, name: str) -> InstrumentError | None:
        try:
            await self.supervisors[name].connect()
            if name == STAGE:
                await self.axis.refresh()
                self.rig = suited(self.rig, self.axis.travel_mm)
                self.axis.section, self.agreement.limits = self.rig.stage, self.rig.limits
            elif name != LASER:
                await self.environment.read(name, self.drivers.sensors[name])
        except InstrumentError as error:
            return error
        return None
