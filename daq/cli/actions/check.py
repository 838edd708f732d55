"""`dmi check`: each instrument's identity and a live reading."""

from contextlib import suppress
from typing import Any

from daq.acquisition.fineness import coarse_further_axes, rest_error_nm, too_coarse
from daq.acquisition.station import Station
from daq.alarms import Alarms
from daq.cli.actions.link_trace import settings_of
from daq.cli.terminal.text import printable
from daq.clock import Clock
from daq.config.plausibility import suspects
from daq.config.rig import LASER, STAGE, Rig
from daq.config.site import Site
from daq.config.unconnected import CANNOT_STOP
from daq.errors import RigInUse
from daq.mqtt.client import BrokerError, Client, NoService
from daq.mqtt.messages import Environment, Status
from drivers.errors import InstrumentError
from drivers.links.causes import greeting_cause
from drivers.roles import StopsFromThread

Finding = dict[str, Any]
_SERVICE_WAIT_S = 2.0
_NO_WATCHDOG = "This driver cannot stop the stage while the service is stalled."


async def check_rig(rig: Rig, site: Site) -> dict[str, Any]:
    if not rig.simulated:
        await _require_no_service(rig, site)
    station = Station(rig, Alarms(Clock()))
    try:
        failed = await station.connect()
        found = {name: await _examine(station, name, failed.get(name)) for name in station.supervisors}
    finally:
        await station.close()
    doubts = [{"code": one.code, "message": one.message} for one in suspects(rig, station.compensator.values)]
    ok = all(one["ok"] for one in found.values())
    return {"rig": rig.name, "ok": ok, "instruments": found, "doubts": doubts}


async def _require_no_service(rig: Rig, site: Site) -> None:
    """A second client would change a scanner's list and take a controller's error codes in mid-run."""
    with suppress(BrokerError, NoService):
        async with Client(rig.name, site.mqtt, _SERVICE_WAIT_S) as client:
            if (await client.latest(Status)).online:
                await client.latest(Environment)
                raise RigInUse(rig.name, "it owns the instruments; ask it with `dmi status`")


async def _examine(station: Station, name: str, error: InstrumentError | None) -> Finding:
    supervisor = station.supervisors[name]
    finding: Finding = {
        "driver": supervisor.section.driver,
        **station.identities().get(name, {}),
        "limits": list(getattr(supervisor.driver, "limits", ())),
    }
    if error and not supervisor.identity and (cause := greeting_cause(error, settings_of(station.rig, name))):
        finding["likely_cause"] = cause
    try:
        if error:
            raise error
        examine = {LASER: _laser, STAGE: _stage}.get(name, _sensor)
        reading, problems = await examine(station, name)
    except InstrumentError as failure:
        reading, problems = {}, [str(failure)]
    finding["limits"] += reading.pop("limits", ())
    return finding | {"ok": not problems, "reading": reading, "problems": problems}


async def _laser(station: Station, name: str) -> tuple[Finding, list[str]]:
    block = await station.drivers.laser.read()
    rig, cycle_nm = station.rig, abs(station.compensator.setup.optics.mm_per_cycle) * 1e6
    reading = {
        "rate_hz": block.rate_hz,
        "resolution_nm": cycle_nm * block.fineness_of(0).step / block.counts_per_cycle,
        "good_to_nm": rest_error_nm(rig, block, 0),
        "counts": int(block.counts[0, -1]),
        "limits": list(coarse_further_axes(rig, block)),
    }
    faults = zip((name for name, _ in rig.rows), block.faults, strict=True)
    problems = [f"{beam}: {str(fault.name).lower().replace('_', ' ')}" for beam, fault in faults if fault]
    return reading, problems + [f"{beam}: {cause}" for beam, cause in too_coarse(rig, block).items()]


async def _stage(station: Station, name: str) -> tuple[Finding, list[str]]:
    if not station.rig.stage.connected:
        return {"travel_mm": list(station.axis.travel_mm), "note": CANNOT_STOP}, []
    status, (low, high) = await station.drivers.stage.status(), station.axis.travel_mm
    reading: Finding = {"position_mm": status.position_mm, "homed": status.homed, "travel_mm": [low, high]}
    if not isinstance(station.drivers.stage, StopsFromThread):
        reading["limits"] = [_NO_WATCHDOG]
    problems = [f"{status.fault.value} {status.detail}"] if status.fault else []
    if low >= high:
        problems.append("stage.travel_mm lies outside the controller's limits")
    return reading, problems


async def _sensor(station: Station, name: str) -> tuple[Finding, list[str]]:
    keys = [key for key, sensor in station.rig.sensors.items() if sensor.instrument == name]
    reading = {key: station.compensator.values.get(key) for key in keys}
    return reading, [alarm.message for alarm in station.alarms.active if alarm.subject in keys]


def print_findings(findings: dict[str, Any]) -> None:
    print(f"The file is valid. Rig {findings['rig']}:")
    for name, found in findings["instruments"].items():
        identity = " ".join(filter(None, (found.get(key) for key in ("model", "serial", "firmware"))))
        print(printable(f"\n{'ok    ' if found['ok'] else 'FAILED'}  {name} ({found['driver']}) {identity}"))
        for key, value in found["reading"].items():
            print(f"        {key} = {f'{value:.8g}' if isinstance(value, float) else value}")
        for problem in found["problems"]:
            print(printable(f"        {problem}"))
        if "likely_cause" in found:
            print(f"        Likely cause: {found['likely_cause']}")
        for caution in found.get("cautions", "").splitlines():
            print(printable(f"        Caution: {caution}"))
        for limit in found["limits"]:
            print(printable(f"        Limit: {limit}"))
    for doubt in findings["doubts"]:
        print(printable(f"\nDoubt: {doubt['message']}"))
