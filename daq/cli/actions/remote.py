"""Reaching a rig's service from the command line."""

from collections.abc import AsyncIterator, Awaitable, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from typing import Any

from daq.cli.loop import ENDING, signalled
from daq.cli.options import Place
from daq.cli.terminal.storage import describe_storage
from daq.cli.terminal.text import describe_state, print_table, printable
from daq.errors import DmiError, InputError
from daq.mqtt.client import BrokerError, Client, NoService, Refused, find_rigs
from daq.mqtt.messages import Environment, Health, Position, State, Status
from daq.tasks import race

_BAD_INPUT = {"bad_plan", "bad_command", "too_large", "too_deep", "out_of_travel", "too_fast"}


async def rig_at(place: Place) -> str:
    """The rig that was named, or else the only one that is online."""
    if place.name:
        return place.name
    mqtt = place.site.mqtt
    for wait_s in (0.2, 1.5):
        if names := await find_rigs(mqtt, wait_s):
            break
    else:
        raise NoService(f"no rig is online at {mqtt.host}:{mqtt.port}; is `dmi serve` running?")
    if len(names) > 1:
        raise InputError(f"several rigs are online: {', '.join(names)}; choose one with --name or --rig")
    return names[0]


@asynccontextmanager
async def connect(place: Place, source: str = "") -> AsyncIterator[Client]:
    """`source` is the file to blame if the service finds the input bad."""
    try:
        async with Client(await rig_at(place), place.site.mqtt) as client:
            yield client
    except Refused as refusal:
        if refusal.code in _BAD_INPUT:
            raise InputError(f"{source or refusal.code}: {refusal}") from None
        raise DmiError(f"{refusal.code}: {refusal}") from None
    except BrokerError as error:
        hint = "; is `dmi serve` running?" if place.site.mqtt.embedded else ""
        raise BrokerError(f"{error}{hint}") from None


async def until_done(client: Client, work: Awaitable[None]) -> None:
    """A move by hand does not outlast the command that asked for it."""

    async def finish() -> None:
        await work

    with signalled(*ENDING) as ended:
        await race(finish(), ended.wait())
        if ended.is_set():
            await client.abort()
            raise DmiError("stopped")


async def snapshot(client: Client) -> dict[str, Any]:
    status = await client.latest(Status)
    document = {"rig": client.rig, **status.model_dump(mode="json")}
    if status.online:
        document |= (await client.latest(State)).model_dump(mode="json")
        # The retained status outlives a service that hangs. Telemetry does not, and its absence raises.
        for kind in (Position, Environment):
            document[kind.__name__.lower()] = (await client.latest(kind)).model_dump(mode="json")
        health = (await client.latest(Health)).model_dump(mode="json")
        if storage := health.get("storage"):  # a service of an earlier version has none
            age = datetime.fromisoformat(health["time"]) - datetime.fromisoformat(storage["time"])
            document["storage"] = storage | {"age_s": max(age.total_seconds(), 0)}
    return document


def describe_position(position: Mapping[str, Any]) -> str:
    if position["valid"]:
        laser = f"{position['position_mm']:.6f} mm"
    else:
        laser = "no beam" if not position["signal"] else "doubtful" if position["zeroed"] else "not zeroed"
    stage = "not connected" if position["stage_mm"] is None else f"{position['stage_mm']:.6f} mm"
    return f"laser {laser}, controller {stage}" + (", not homed" if position["homed"] is False else "")


def print_status(document: Mapping[str, Any]) -> None:
    if not document["online"]:
        print(f"{document['rig']}: offline")
        return
    print(f"{document['rig']}{' (simulated)' if document['simulated'] else ''}: {describe_state(document)}")
    if run_id := document["resumable_run_id"]:
        print(printable(f"run {run_id} was interrupted; `dmi resume` goes on with it"))
    for alarm in document["alarms"]:
        print(printable(f"ALARM {alarm['code']}: {alarm['message']}"))
    if position := document.get("position"):
        print(describe_position(position))
    values = {key: value for key, value in document.get("environment", {}).items() if key != "time"}
    print_table(
        [(key, value and f"{value:.{10 if 'index' in key else 7}g}") for key, value in values.items()]
    )
    if storage := document.get("storage"):
        print(printable("\n".join(describe_storage(storage))))
