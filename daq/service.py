"""Wires the service together, and takes it apart again in the order that loses nothing."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from typing import Any

from daq import __version__, systemd
from daq.acquisition import telemetry
from daq.acquisition.samples import Samples
from daq.acquisition.station import Station
from daq.alarms import Alarm, Alarms, Event
from daq.clock import Clock, iso
from daq.config.rig import Rig
from daq.config.site import MqttSettings, Site
from daq.errors import DmiError
from daq.ids import new_id
from daq.mqtt import link, sender
from daq.mqtt.command_handler import REMEMBERED, CommandHandler
from daq.mqtt.gateway import Gateway, first_contact
from daq.mqtt.outbox import Outbox
from daq.mqtt.trail import Request, Trail
from daq.mqtt.witness import Origin, Witness
from daq.runs.conductor import Conductor
from daq.runs.logbook import Logbook
from daq.runs.takeover import Takeover
from daq.store import trail
from daq.store.database import Database
from daq.store.queries import Archive
from daq.store.writer import Writer
from daq.tasks import race, running
from daq.upkeep.growth import StorageGauge

_HEARTBEAT_S = 1.0
_FIRST_SAMPLES_S = 3.0


class Service:
    """Made by `serving`."""

    def __init__(self, rig: Rig, site: Site) -> None:
        self.rig = rig
        self.site = site
        self.mqtt: MqttSettings = site.mqtt
        """Where clients find the broker, with the port that was taken."""
        self._clock = Clock()
        self._alarms = Alarms(self._clock)
        self._database = Database(site.database)
        self._writer = Writer(self._database, rig.name, self._alarms)
        self._logbook = Logbook(rig, new_id(), self._clock, self._alarms, self._writer)
        self._gauge = StorageGauge(self._database, lambda: self._logbook.run_id)
        self._outbox = Outbox(rig.name)
        self._station = Station(rig, self._alarms)
        self._conductor = Conductor(self._station, self._logbook, self._clock, self._outbox)
        self._trail = Trail(self._logbook)
        self._handler = CommandHandler(self._conductor, self._trail)
        self._tasks: list[asyncio.Task[Any]] = []
        self._sampled = asyncio.Event()
        self._position_due_s = 0.0
        self._alarms.on_event.append(self._on_event)
        self._station.laser.on_samples.append(self._on_samples)

    async def until_failure(self) -> None:
        done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()

    async def _open(self, stack: AsyncExitStack) -> None:
        """Rivals are ruled out before any instrument or stored run is touched."""
        stack.callback(self._database.close)
        await self._writer.open()
        stack.push_async_callback(self._writer.close)
        await stack.enter_async_context(self._gauge.measuring())
        witness = Witness(self._on_oversize, self._on_broker_failure)
        if self.mqtt.embedded:
            self.mqtt = await stack.enter_async_context(link.network.embedded_broker(self.mqtt, witness))
        stack.callback(self._trail.count)
        version5 = await first_contact(self.mqtt, self.rig.name)
        await self._open_instruments(stack)
        takeover = Takeover(self._database, self._writer, self._logbook, self._conductor, self._alarms)
        await stack.enter_async_context(running(takeover.run(self.rig.name, self._recall)))
        await takeover.settled.wait()
        gateway = Gateway(
            self.mqtt, version5, self.rig.name, self._outbox, self._handler, self._alarms, witness.origins
        )
        self._conductor.announce()
        work = (gateway.run(self._status()), gateway.until_outranked(), self._heartbeat())
        self._tasks += await stack.enter_async_context(running(*work))
        stack.push_async_callback(gateway.say_goodbye)
        stack.push_async_callback(self._conductor.close)
        stack.push(self._note_shutdown)
        stack.callback(systemd.notify, "STOPPING=1")
        await race(self._outbox.drained(), self.until_failure())
        self._alarms.emit("info", "service_started", f"rig {self.rig.name} is ready")
        self._station.announce_cautions()
        systemd.notify("READY=1")
        takeover.online.set()

    async def _open_instruments(self, stack: AsyncExitStack) -> None:
        stack.push_async_callback(self._station.close)
        if failed := await self._station.connect():
            lines = "".join(f"\n  {name}: {error}" for name, error in failed.items())
            raise DmiError(f"{len(failed)} of {len(self._station.supervisors)} instruments failed:{lines}")
        self._tasks += await stack.enter_async_context(running(self._station.run()))
        await race(self._sampled.wait(), asyncio.sleep(_FIRST_SAMPLES_S))

    async def _recall(self) -> None:
        archive = Archive(self._database)
        replies, damaged = await asyncio.to_thread(trail.replies, archive, self.rig.name, REMEMBERED)
        self._handler.recall(replies)
        if damaged:
            message = f"{damaged} stored commands are damaged, so their ids are not remembered"
            self._alarms.emit("alarm", "record_damaged", message)

    def _note_shutdown(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """`dmi serve` leaves without an error only for a signal, or when its window is closed."""
        cause = "told to end" if error is None else f"failed: {type(error).__name__}"
        self._trail.shutdown(cause, self._logbook.run_id)

    def _on_oversize(self, why: str, origin: Origin) -> None:
        reply = {"id": None, "ok": False, "error": {"code": "too_large", "message": why}}
        self._trail.not_accepted(Request("packet", None, origin), reply)

    def _on_broker_failure(self, message: str | None) -> None:
        if message is None:
            self._alarms.clear("broker_failed", "broker")
        else:
            self._alarms.set(Alarm("broker_failed", "broker", message))

    async def _heartbeat(self) -> None:
        trend_due_s, dropped = 0.0, 0
        while True:
            environment = telemetry.environment(self._station, self._clock)
            position = telemetry.position(self._station, self._clock)
            self._outbox.telemetry("environment", environment)
            self._outbox.telemetry(
                "health", telemetry.health(self._station) | {"storage": self._gauge.figures}
            )
            if self._station.laser.latest is None:
                self._outbox.telemetry("position", position)
            if self._logbook.run_id is None:
                self._clock.sync()
                if time.monotonic() >= trend_due_s:
                    trend_due_s = time.monotonic() + self.site.database.trend_s
                    self._logbook.note_trend(position | environment)
            if (count := self._outbox.dropped - dropped) and self._outbox.connected:
                dropped = self._outbox.dropped
                self._alarms.emit(
                    "info", "messages_dropped", f"{count} messages could not be published", count=count
                )
            self._trail.count_when_due()
            self._conductor.announce()
            systemd.notify("WATCHDOG=1")
            await asyncio.sleep(_HEARTBEAT_S)

    def _on_samples(self, samples: Samples) -> None:
        if self._station.laser.ready:
            self._sampled.set()
        if (now_s := time.monotonic()) >= self._position_due_s:
            self._position_due_s = max(now_s, self._position_due_s + 1 / self.mqtt.position_hz)
            self._outbox.telemetry("position", telemetry.position(self._station, self._clock))

    def _on_event(self, event: Event) -> None:
        self._outbox.event({**event.document(), "run_id": self._logbook.run_id})
        self._conductor.announce()

    def _status(self) -> dict[str, Any]:
        return {
            "online": True,
            "boot_id": self._logbook.boot_id,
            "started_at": iso(datetime.now(UTC)),
            "version": __version__,
            "features": [sender.FEATURE],
            "simulated": self.rig.simulated,
            "instruments": self._station.identities(),
            "travel_mm": list(self._station.axis.travel_mm),
            "max_speed_mm_s": self.rig.stage.max_speed_mm_s,
            "defaults": self._station.rig.defaults.model_dump(),
            "configuration": self._station.rig.model_dump(mode="json"),
        }


@asynccontextmanager
async def serving(rig: Rig, site: Site) -> AsyncIterator[Service]:
    """The running service. Leaving stops the stage, closes any run as interrupted, flushes and says offline."""
    service = Service(rig, site)
    async with AsyncExitStack() as stack:
        await service._open(stack)
        yield service
